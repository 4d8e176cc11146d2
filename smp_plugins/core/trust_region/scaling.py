"""The terms in which functions are modelled: in typical changes, and warped if that is likelier.

An objective is warped from its least value up, towards its logarithm or its square. A constraint is
warped on both sides of zero.
"""

import copy
from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Ints
from ..problem.parts import Part
from ..surrogates.quadratics import Guesses, fit
from ..surrogates.warp import MOST_KNEES, bend, bend_compression, compression, unbend, warp
from .sample_set import SampleSet

OBJECTIVE_KNEES = np.inf, 2.0, 0.1  # in typical changes
TIPS = np.array([0.5, 4.0])  # how far below the least value a cone's may lie, in the same
LEAST_TIP = 1e-6  # a nearer one would magnify rounding
CONSTRAINT_KNEES = np.array([np.inf, 1.0, 1e-2, 1e-8])  # in usual sizes
OBJECTIVE_EVIDENCE = CONSTRAINT_EVIDENCE = 3.0  # the log-likelihood that a warp must gain
# More for a square, for each degree of freedom. It makes a true cone a quadratic, but also smooths
# a corner of several pieces a little, and then hides those.
CONE_EVIDENCE = 0.5
WIDE = 100  # a constraint's largest size against its usual one; a quadratic can follow less
LARGEST = 1e50  # scaled values are clipped, so that their products stay finite


class Scaling:
    """In its terms an objective is zero at the centre, and a binary or unknown constraint is
    met."""

    def __init__(self, samples: SampleSet, *, may_square: bool = True) -> None:
        self._may_square = may_square
        history, self._uses = samples.context.history, samples.context.options.uses
        centre, binary = samples.centre, samples.around.binary
        n_outputs, count = history.n_outputs, history.n_objectives
        self._n_objectives, self._middles, self._binary = count, history.outputs.middles, binary
        self._no_objective = bool(history.partial[centre])
        self.origin = samples.values(centre).copy()
        self.scales = np.ones(n_outputs)
        self._constraint_knees = np.full(n_outputs, np.inf)
        self.objective_knees, self._floors = np.full(count, np.inf), np.zeros(count)
        self._bent_centre = np.zeros(count)  # its warped height above the floor, if a warp is on

    def fit(
        self,
        functions: Ints,
        offsets: Floats,
        values: Floats,
        axes: Floats,
        couplings: Floats | None,
        guesses: Guesses | None,
    ) -> tuple[Floats, Floats]:
        """Choose these functions' forms, and give their gradients and Hessians in them.

        `values` has every function's at the `offsets`. The rest is as in `quadratics.fit`.
        """
        values = np.vstack([self.origin, values])[:, functions]
        if np.isnan(values).any():
            values = _filled(np.vstack([np.zeros(offsets.shape[1]), offsets]), values)
            self.origin[functions] = values[0]
        own = functions[functions >= self._n_objectives]
        if len(own) and self._uses(Part.WARPED_CONSTRAINTS):
            self._constraint_knees[own] = likeliest_knees(
                values[:, -len(own) :],
                self._middles[own],
                offsets.shape[1],
                lambda changes: fit(offsets, changes, axes).misfits,
            )
            values = warped_constraints(
                values, self._constraint_knees[functions], self._middles[functions]
            )
        changes = values[1:] - values[0]
        self.scales[functions] = scales = _typical(changes[: 2 * offsets.shape[1] + 1], changes)
        changes = _ratios(changes, scales)
        if functions[0] >= self._n_objectives:  # constraints alone
            found = fit(offsets, changes, axes, guesses=guesses).functions
            return found.gradients, found.hessians
        return self._fit_with_objectives(offsets, changes, axes, couplings, guesses)

    def _fit_with_objectives(
        self,
        offsets: Floats,
        changes: Floats,
        axes: Floats,
        couplings: Floats | None,
        guesses: Guesses | None,
    ) -> tuple[Floats, Floats]:
        """Each objective is fitted with all the knees at once, and the likeliest form is kept."""
        count = self._n_objectives
        self._floors = np.minimum(changes[:, :count].min(axis=0), 0)
        # Most often, though, it is the user's zero.
        above_zero = _ratios(self.origin[:count], self.scales[:count]) + self._floors
        tips = np.where(above_zero > LEAST_TIP, above_zero, TIPS[0])
        knees = np.array([[*OBJECTIVE_KNEES, *-TIPS, -tip] for tip in tips.tolist()])
        heights = (changes[:, :count] - self._floors)[:, :, None]
        bent = bend(np.concatenate([-self._floors[None, :, None], heights]), knees[:, 1:])
        forms = np.concatenate([changes[:, :count, None], bent[1:] - bent[0]], axis=2)
        columns = np.concatenate([forms.reshape(len(forms), -1), changes[:, count:]], axis=1)
        if guesses is not None:
            guesses = guesses.select(
                np.append(
                    np.arange(count).repeat(knees.shape[1]), np.arange(count, changes.shape[1])
                )
            )
        found, misfits, _ = fit(offsets, columns, axes, couplings, guesses=guesses)
        freedom = max(len(heights) - offsets.shape[1], 0)
        # The Jacobian's part of the likelihood.
        stretch = freedom * np.log(bend_compression(heights, knees)).mean(axis=0)
        stretch[knees < 0] += (
            CONE_EVIDENCE * freedom if self._may_square and self._uses(Part.CONES) else np.inf
        )
        misfits = misfits[: stretch.size].reshape(stretch.shape)
        choices = (misfits + stretch + OBJECTIVE_EVIDENCE * (np.inf > knees)).argmin(axis=1)
        choices *= bool(choices.any() and self._uses(Part.WARPED_OBJECTIVE))
        self.objective_knees = knees[np.arange(count), choices]
        self._bent_centre = bent[0, np.arange(count), choices - 1]
        kept = np.arange(stretch.size - count, len(found.values))
        kept[:count] = knees.shape[1] * np.arange(count) + choices
        return found.gradients[kept], found.hessians[kept]

    def __call__(self, values: Floats) -> Floats:
        """Of one point or many."""
        count, changes = self._n_objectives, np.zeros(values.shape)
        if not self._no_objective:
            changes[..., :count] = values[..., :count] - self.origin[:count]
        if len(self.scales) > count:
            warped = warped_constraints(values, self._constraint_knees, self._middles)[..., count:]
            changes[..., count:] = np.where(np.isnan(warped), 0, warped)
        result = _ratios(changes, self.scales)
        result[..., self._binary] = -1
        for k, knee in enumerate(self.objective_knees.tolist()):
            if knee < np.inf:
                result[..., k] = bend(result[..., k] - self._floors[k], knee) - self._bent_centre[k]
        return result

    def without_warp(self) -> "Scaling":
        """A copy in which the objectives are only scaled."""
        plain = copy.copy(self)
        plain.objective_knees = np.full(self._n_objectives, np.inf)
        return plain

    def objectives(self, scaled: Floats) -> Floats:
        """Back in the user's units."""
        count = self._n_objectives
        changes = scaled[:count].copy()
        for k in np.flatnonzero(self.objective_knees < np.inf):
            knee, floor = self.objective_knees[k], self._floors[k]
            changes[k] = floor + unbend(changes[k] + self._bent_centre[k], knee)
        return self.origin[:count] + changes * self.scales[:count]


def warped_constraints(values: Floats, knees: Floats, middles: Floats) -> Floats:
    """`middles` are the values at which the forms are straight: both sides of an equality must
    be warped alike."""
    which = knees < np.inf
    if not which.any():
        return values
    result, knees, middles = values.copy(), knees[which], middles[which]
    result[..., which] = warp(values[..., which] - middles, knees) + warp(middles, knees)
    return result


def likeliest_knees(
    values: Floats, middles: Floats, dimension: int, misfits_of: Callable[[Floats], Floats]
) -> Floats:
    """`values` are those of the centre and then of the others, nearest first. `misfits_of` gives
    the negative log-likelihood of each column of changes from the centre."""
    knees, freedom = np.full(values.shape[1], np.inf), len(values) - 1 - dimension
    sizes = np.abs(values - middles)
    usual = np.sort(sizes[: 2 * dimension + 2], axis=0)[min(len(sizes) // 2, dimension + 1)]
    apart = usual > np.maximum(-WIDE * middles, 1 / MOST_KNEES)  # not just an equality's band
    wide = np.flatnonzero(apart & (sizes.max(axis=0) / WIDE > usual))
    if freedom < 1 or not len(wide):
        return knees
    tried = np.outer(usual[wide], CONSTRAINT_KNEES)
    columns = np.repeat(wide, len(CONSTRAINT_KNEES))
    forms = warped_constraints(values[:, columns], tried.ravel(), middles[columns])
    changes = forms[1:] - forms[0]
    spans = np.abs(changes).max(axis=0)
    stretch = np.log(compression(sizes[1:, columns], tried.ravel()))
    costs = misfits_of(changes / spans) + freedom * (np.log(spans) + stretch.mean(axis=0))
    choices = (
        costs.reshape(tried.shape) + CONSTRAINT_EVIDENCE * (np.inf > CONSTRAINT_KNEES)
    ).argmin(axis=1)
    knees[wide] = usual[wide] * CONSTRAINT_KNEES[choices]
    return knees


def _ratios(values: Floats | float, scales: Floats) -> Floats:
    with np.errstate(over="ignore"):
        scaled = values / scales
    return np.minimum(np.maximum(scaled, -LARGEST), LARGEST)  # `clip` is mostly overhead here


def _typical(nearest: Floats, every: Floats) -> Floats:
    middle = np.sort(np.abs(nearest), axis=0)[len(nearest) // 2]
    largest = np.abs(every).max(axis=0)
    return np.where(middle > 0, middle, np.where(largest > 0, largest, 1.0))


def _filled(offsets: Floats, values: Floats) -> Floats:
    """Give each constraint's missing values those of a plane through the known ones."""
    design = np.column_stack([np.ones(len(offsets)), offsets])
    values = values.copy()
    for column in values.T:
        missing = np.isnan(column)
        if missing.all():
            column[:] = -1
        elif missing.any():
            plane = np.linalg.lstsq(design[~missing], column[~missing], None)[0]
            column[missing] = design[missing] @ plane
    return values
