"""The sample set of a trust region: the nearest points, and the models fitted to them."""

from typing import NamedTuple

import numpy as np

from ..data.arrays import Floats, Ints, Mask, smallest
from ..data.history import History
from ..sides.cliffs import cliffs, flags
from ..sides.scarps import Scarp, scarp
from .aim import Aim, Reduction
from .compression import bent, likeliest_knees
from .edges import Sides
from .quadratics import Piecewise, Quadratics, fit, weakest_direction
from .region import Region

MAX_POINTS = 260  # in a model, or three a variable if that is more
KNEES = np.array([np.inf, 1.0, 0.03])  # of the objective's compression, in typical changes
EVIDENCE = 3.0  # the gain in log-likelihood that compression must bring
# Points for each coefficient of a quadratic, in a narrow and a wide set. The surplus shows misfit.
OVERSAMPLING, WIDE_OVERSAMPLING = 1.25, 2
NARROW_POINTS = 5.5  # a variable, at most; up to five variables that is a whole quadratic's
SIDE_POINTS = 25  # a variable, that edges are learnt from: each holds one bit at most
LARGEST = 1e50  # scaled values are clipped, so that their products stay finite


class Fitting(NamedTuple):
    wide: bool  # to many points
    dense: bool  # without the region's couplings


WHOLE = Fitting(wide=True, dense=False)


def sample_sizes(size: int) -> tuple[int, int]:
    """Of a narrow and a wide set, with so many axes. They differ only above five."""
    n_coefficients, most = size * (size + 3) / 2, max(MAX_POINTS, 3 * size)
    whole = int(min(OVERSAMPLING * n_coefficients + 2, most))
    if whole <= NARROW_POINTS * size:
        return whole, whole
    return int(NARROW_POINTS * size), int(min(WIDE_OVERSAMPLING * n_coefficients, most))


class SampleSet:
    """The nearest points to a centre, and models of all functions fitted to them.

    The models predict `each_scaled` values: an objective is zero at the centre and may be
    compressed, and every function is divided by its typical change. In `scaled` values, `scales`
    and `reduced` models, the `aim` has put one objective in place of several.
    """

    def __init__(
        self,
        history: History,
        region: Region,
        centre: int,
        aim: Aim | None = None,
        fitting: Fitting = WHOLE,
    ) -> None:
        size = len(region.axes)
        units = history.units
        self._all_offsets = offsets = region.offsets(units)
        self._squares = squares = np.einsum("ij,ij->i", offsets, offsets)
        squares[squares == 0] = np.inf
        if size < units.shape[1]:
            held = np.setdiff1d(np.arange(units.shape[1]), region.axes)
            squares[np.abs(units[:, held] - region.centre[held]).max(axis=1) > 1e-12] = np.inf
        self._history, self._region, self._axes = history, region, region.axes
        self._centre, self._origin = centre, history.values[centre]
        self._aim, self._n_objectives = aim, history.n_objectives
        self._ceilings: Floats  # for each function, the value above which a point is past a cliff
        self._unfinished = history.failed | history.pruned  # a pruner's limit is an edge too
        self._middles = history.functions.middles
        # With no objective at the centre, only the constraints are modelled.
        self.blind = bool(history.partial[centre])

        # Whether it refines the answer itself: the best point, or a part of the front.
        self.at_best = aim is not None or centre == history.incumbent.record
        self.sides = self._find_sides()

        few, many = sample_sizes(size)
        count = many if fitting.wide else few
        self._couplings = None if fitting.dense else region.couplings
        self.records = self._constraint_records = self._nearest(self._graded, count)
        if history.partial.any():
            partial = history.partial & ~self._any_constraint(history.values > self._ceilings)
            self._constraint_records = self._nearest(self._graded | partial, count)
            self.records = self._constraint_records if self.blind else self.records
        self.offsets = offsets[self.records]
        pending = history.pending[squares[history.pending] < np.inf]
        self.pending = pending, offsets[pending]

    def with_fitting(self, fitting: Fitting) -> "SampleSet":
        return SampleSet(self._history, self._region, self._centre, self._aim, fitting)

    def _any_constraint(self, mask: Mask) -> Mask:
        return np.logical_or.reduce(mask[:, self._n_objectives :], axis=1)

    def _nearest(self, among: Mask, count: int) -> Ints:
        distances = np.where(among, self._squares, np.inf)
        near = smallest(distances, count)
        return near[distances[near] < np.inf]

    def _find_sides(self) -> Sides:
        """Also sets `flags`, `scarps`, and the *graded* records: those fit to model objectives."""
        history, offsets, n_objectives = self._history, self._all_offsets, self._n_objectives
        count = min(SIDE_POINTS * offsets.shape[1], MAX_POINTS)
        near = self._nearest(history.usable | self._unfinished, count)
        valued = np.concatenate([[self._centre], near[(history.usable | history.partial)[near]]])
        values = history.values[valued].clip(-1e300, 1e300)
        values[history.partial[valued], :n_objectives] = np.nan
        places = offsets[valued]
        units = history.units[valued]
        faces = np.concatenate([units == 0, units == 1], axis=1)
        self._ceilings, n_divided = cliffs(places, values, n_objectives, faces)
        self.flags, self._graded = flags(places, values, n_objectives), history.usable
        self.scarps = self._find_scarps(valued, values)
        self._ceilings[[*self.scarps]] = np.inf  # far points on a scarp may look like a cliff
        if has_cliff := self._ceilings.min() < np.inf:
            near = near[self._squares[near] <= self._squares[valued[n_divided - 1]]]
        if self.scarps or has_cliff:
            self._graded = history.usable & ~self._over(slice(None), self._ceilings).any(axis=1)
        elif not (self.flags.any() or self._unfinished.any()):
            return Sides(offsets[near], offsets[:0], near[:0], self._region.radius)
        bad = self._beyond(near)
        good = near[~bad & self._graded[near]]
        return Sides(offsets[good], offsets[near[bad]], near[bad], self._region.radius)

    def _find_scarps(self, records: Ints, values: Floats) -> dict[int, Scarp]:
        """By objective. One that has a cliff has a scarp only if the search has met it before."""
        if self.blind or self._region.on_grid:
            return {}
        usable, scarps = self._history.usable[records], {}
        points = self._history.units[records[usable]][:, self._axes]
        for k in range(self._n_objectives):
            known = self._region.ground_slopes.get(k, 0.0)
            wanted = known or self._ceilings[k] == np.inf
            if wanted and (found := scarp(points, values[usable, k], known)):
                scarps[k] = found
        return scarps

    def _over(self, records: Ints | slice, ceilings: Floats) -> Mask:
        values = self._history.values[records]
        over = values > ceilings
        for k, found in self.scarps.items():
            over[:, k] = values[:, k] > found.ceilings(self._history.units[records][:, self._axes])
        return over

    def _beyond(self, records: Ints) -> Mask:
        """Which results are bad for a reason that no model of a function shows."""
        history, values = self._history, self._history.values[records]
        over = self._over(records, np.where(self.flags, 0, self._ceilings))
        explained = self._any_constraint((values > 0) & ~over)
        failed, partial = self._unfinished[records], history.partial[records]
        lost = over[:, : self._n_objectives].any(axis=1) | failed
        return (failed & ~partial) | self._any_constraint(over) | (lost & ~explained)

    def is_good(self, record: int) -> bool:
        """Whether a result, which may be a later one, is on the centre's side of every edge."""
        over = self._over(np.array([record]), np.where(self.flags, 0, self._ceilings))
        return bool(self._history.usable[record] and not over.any())

    @property
    def guarded(self) -> bool:
        """Whether the objective is lost at some near points that violate a constraint."""
        return not self._graded[self._constraint_records].all()

    def weakest(self, *, with_pending: bool) -> tuple[Floats, float]:
        if with_pending:
            return weakest_direction(np.concatenate([self.offsets, self.pending[1]]))
        return weakest_direction(self.offsets)

    def fit(self) -> Quadratics:
        """A function with no samples is taken to be flat."""
        size, n_functions = self.offsets.shape[1], len(self._origin)
        count = self._n_objectives
        self._scales, self._constraint_knees = np.ones(n_functions), np.full(n_functions, np.inf)
        self._objective_knees, self._floors = np.full(count, np.inf), np.zeros(count)
        gradients, hessians = np.zeros((n_functions, size)), np.zeros((n_functions, size, size))
        functions = np.flatnonzero(~self.flags)
        groups = [(self.records, functions)]
        if self.blind or self.guarded:
            groups = [
                (self._constraint_records, functions[count:]),
                (self.records, functions[:count]),
            ]
        for records, group in groups[: 1 if self.blind else 2]:
            if len(records) and len(group):
                gradients[group], hessians[group] = self._fit(records, group)
        self.scales, self._reduction = self._scales, None
        if count > 1:
            self._reduction = self._reduce()
            self.scales = np.append(self._reduction.scale, self._scales[count:])
        return Quadratics(self.each_scaled(self._origin), gradients, hessians)

    def _reduce(self) -> Reduction:
        count = self._n_objectives
        self._aim = aim = self._aim or Aim.at_front(self._history, self._centre)
        ends = np.tile(self._origin, (2, 1))
        ends[:, :count] = aim.corner, aim.corner - aim.widths
        corner, floor = self.each_scaled(ends)[:, :count]
        return Reduction(corner, corner - floor)

    @property
    def corner(self) -> Floats:
        """The objectives that a point must beat. Call it after `fit`."""
        return self._aim.corner if self._aim else self._history.incumbent.front.corners[0]

    def reduced(self, models: Quadratics | Piecewise) -> Quadratics | Piecewise:
        return models if self._reduction is None else self._reduction.models(models)

    def fit_one_objective(self) -> Quadratics:
        """The last one's model and the constraints', for a caller that steers by another."""
        return self.fit().select(slice(self._n_objectives - 1, None))

    def _fit(self, records: Ints, functions: Ints) -> tuple[Floats, Floats]:
        offsets, axes = self._all_offsets[records], self._region.axis_directions
        values = np.vstack([self._origin, self._history.values[records]])[:, functions]
        if np.isnan(values).any():
            values = _filled(np.vstack([np.zeros(offsets.shape[1]), offsets]), values)
            self._origin = self._origin.copy()
            self._origin[functions] = values[0]
        if len(own := functions[functions >= self._n_objectives]):
            self._constraint_knees[own] = likeliest_knees(
                values[:, -len(own) :],
                self._middles[own],
                offsets.shape[1],
                lambda changes: fit(offsets, changes, axes)[2],
            )
            values = bent(values, self._constraint_knees[functions], self._middles[functions])
        changes = values[1:] - values[0]
        self._scales[functions] = scales = _typical(changes[: 2 * offsets.shape[1] + 1], changes)
        changes = _ratios(changes, scales)
        if functions[0] >= self._n_objectives:  # constraints alone
            return fit(offsets, changes, axes)[:2]
        return self._fit_with_objectives(offsets, changes)

    def _fit_with_objectives(self, offsets: Floats, changes: Floats) -> tuple[Floats, Floats]:
        """An objective that spans orders of magnitude is more nearly quadratic when compressed.
        So each is fitted with all the `KNEES` at once, and the likeliest form is kept."""
        count, axes = self._n_objectives, self._region.axis_directions
        self._floors = np.minimum(changes[:, :count].min(axis=0), 0)
        heights = (changes[:, :count] - self._floors)[:, :, None]
        compressed = _compress(heights, KNEES[1:]) - _compress(-self._floors[:, None], KNEES[1:])
        forms = np.concatenate([changes[:, :count, None], compressed], axis=2)
        columns = np.concatenate([forms.reshape(len(forms), -1), changes[:, count:]], axis=1)
        gradients, hessians, misfits = fit(offsets, columns, axes, self._couplings)
        freedom = max(len(heights) - offsets.shape[1], 0)
        stretch = freedom * np.log1p(heights / KNEES).mean(axis=0)  # the Jacobian's part
        misfits = misfits[: stretch.size].reshape(stretch.shape)
        choices = (misfits + stretch + EVIDENCE * (np.inf > KNEES)).argmin(axis=1)
        self._objective_knees = KNEES[choices]
        kept = np.append(
            len(KNEES) * np.arange(count) + choices, np.arange(stretch.size, len(gradients))
        )
        return gradients[kept], hessians[kept]

    def column(self, function: int, count: int) -> tuple[Ints, Floats, Floats]:
        """The centre and the nearest records that measure a function; their offsets, and its
        scaled values. Call it after `fit`."""
        history = self._history
        values = history.values[:, function]
        measured = self._graded | (history.partial & (function >= self._n_objectives))
        among = measured & (values <= self._ceilings[function])
        records = np.append(self._centre, self._nearest(among, count))
        if np.isnan(values[self._centre]) or self.flags[function]:
            records = records[:0]
        return (
            records,
            self._all_offsets[records],
            self.each_scaled(history.values[records])[:, function],
        )

    def each_scaled(self, values: Floats) -> Floats:
        """Values of one point or many, in the models' terms. A flag or an unknown is met."""
        values = bent(values, self._constraint_knees, self._middles)
        result = _ratios(np.where(np.isnan(values), 0, values), self._scales)
        result[..., self.flags] = -1
        for k, (knee, floor) in enumerate(zip(self._objective_knees, self._floors, strict=True)):
            change = 0 if self.blind else values[..., k] - self._origin[k]
            result[..., k] = _ratios(change, self._scales[k])
            if knee < np.inf:
                result[..., k] = _compress(result[..., k] - floor, knee) - _compress(-floor, knee)
        return result

    def scaled(self, values: Floats) -> Floats:
        return self.reduced_values(self.each_scaled(values))

    def reduced_values(self, each: Floats) -> Floats:
        """From `each_scaled` values to `scaled` ones."""
        return each if self._reduction is None else self._reduction.values(each)

    def objectives(self, each_scaled: Floats) -> Floats:
        """In the user's units."""
        count = self._n_objectives
        changes = each_scaled[:count].copy()
        for k in np.flatnonzero(self._objective_knees < np.inf):
            knee, floor = self._objective_knees[k], self._floors[k]
            height = changes[k] + _compress(-floor, knee)
            changes[k] = floor + min(height, 0) + knee * np.expm1(np.clip(height / knee, 0, 100))
        return self._origin[:count] + changes * self._scales[:count]


def _ratios(values: Floats | float, scales: Floats) -> Floats:
    with np.errstate(over="ignore"):
        scaled = values / scales
    return np.minimum(np.maximum(scaled, -LARGEST), LARGEST)  # `clip` is mostly overhead here


def _compress(heights: Floats | float, knee: Floats | float) -> Floats:
    """Logarithmic above the knee, and linear below zero."""
    return knee * np.log1p(np.maximum(heights, 0) / knee) + np.minimum(heights, 0)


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
