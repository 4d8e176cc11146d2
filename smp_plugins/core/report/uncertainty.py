"""The error bars of a fit, from the points that it has evaluated.

The covariance is s^2 (J'J)^-1, as for any nonlinear regression (Bates and Watts, 1988), within the
bounds and constraints that bind.
"""

import contextlib
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, lengths
from ..context import Context
from ..history.history import History
from ..trust_region.known_limit import KnownLimit
from ..trust_region.region import Region
from .binding import MAX_REACH, ON_BOUND, touched_constraints
from .combinations import determined_combinations
from .jacobian import LEAST_COMPONENT, Directions, directions_of, jacobians_at

NEARLY = 1e-3  # of the sum: an objective that follows it so closely has the error bars of a fit
VAST = 10  # in ranges: so large an error is no more use than none
# In standard errors.
TOUCHING = 3e-3  # a limit that is further off does not bind
AT_MINIMUM = 2  # a point that is further from the minimum is no fit yet
EXACT = 1e-6  # in the unit cube: a perfect fit has no errors to measure that by


class Uncertainty(NamedTuple):
    """By name. Variables that are not real are left out."""

    errors: dict[str, float | None] | None = None
    correlations: dict[str, dict[str, float]] | None = None
    note: str | None = None


def uncertainty_of(context: Context) -> Uncertainty:
    history, link = context.history, context.diagnosis.link
    best = history.incumbent.record
    if not history.residuals or best is None or not history.incumbent.feasible:
        return Uncertainty()
    if history.incumbent.several:
        return Uncertainty(note="The residuals went unused: they serve one objective only.")
    if link.disorder > NEARLY:
        return Uncertainty(
            note="The residuals went unused, since a smaller sum of their squares does not always "
            "give a better objective. If it should, check the direction, and put any weights or "
            "regulariser into the residuals."
        )
    found = _at_point(context, best)
    if link.explains:
        return found
    nearly = (
        "The residuals went unused in the last steps, since the objective and their sum of squares "
        "disagree in the finest digits."
    )
    return found._replace(note=" ".join(filter(None, [nearly, found.note])))


def _without_errors(reason: str) -> Uncertainty:
    return Uncertainty(note=f"There are no error bars: {reason}.")


def _at_point(context: Context, best: int) -> Uncertainty:
    history = context.history
    axes = np.flatnonzero(history.space.real(history.units[best]))
    if not len(axes):
        return Uncertainty({}, {})
    if not context.diagnosis.link.agrees[best]:
        return _without_errors("the best point came without residuals. Begin a new run from it")
    count = history.residuals.count(best)
    touching = TOUCHING * np.sqrt(history.residuals.sums.view[best] / count) if count else 0
    jacobians = jacobians_at(context, best, axes, touched_constraints(context, best))
    known = _known_limits(history, best)
    jacobians = [each.with_limits(*known).binding(touching) for each in jacobians]
    room = np.minimum(unit := history.units[best, axes], 1 - unit)
    on_bound = room <= ON_BOUND
    # A variable that the data do not determine is on its bound by chance, and is not held.
    if (free := directions_of(jacobians)) is not None:
        on_bound &= ~free.undetermined
    bounds = np.eye(len(axes))[on_bound], room[on_bound]
    directions = directions_of([each.with_limits(*bounds).binding(touching) for each in jacobians])
    if directions is not None:
        return _from_directions(context, best, axes, directions)
    if count <= len(axes):
        return _without_errors("there are no more residuals than parameters")
    if context.diagnosis.noise:
        return _without_errors("so far the model's noise hides the residuals' slopes")
    return _without_errors("the points around the best one do not yet show the residuals' slopes")


def _known_limits(history: History, best: int) -> tuple[Floats, Floats]:
    """The normals and slacks of the known constraints."""
    region = Region(history.space, history.units[best], MAX_REACH)
    region.hold(np.flatnonzero(history.space.discrete).tolist())
    centre = np.zeros(len(region.axes))
    if history.known is not None:
        with contextlib.suppress(ValueError, TypeError):  # its faults are for the search to raise
            limit = KnownLimit(history.known, region)
            near = limit(centre) > -1
            return limit.slopes(centre)[near], -limit(centre)[near] * region.radius
    return np.empty((0, len(centre))), np.empty(0)


def _from_directions(context: Context, best: int, axes: Ints, found: Directions) -> Uncertainty:
    history, kept = context.history, ~found.null
    names = np.array([history.space.free_variables[axis].name for axis in axes], dtype=object)
    factors = found.vectors[:, kept] / found.singular_values[kept]  # of (J'J)^-1
    held = lengths(found.vectors * found.scales[:, None]) < LEAST_COMPONENT
    if (freedom := history.residuals.count(best) - int(kept.sum())) < 1:
        errors = {name: None if fixed else np.inf for name, fixed in zip(names, held, strict=True)}
        note = "There are no more residuals than parameters, so they show nothing of the errors."
        return Uncertainty(errors, {}, note)
    deviation = np.sqrt(history.residuals.sums.view[best] / freedom)
    gain, step = lengths(found.components[kept]), factors @ found.components[kept]  # Gauss-Newton
    if gain > AT_MINIMUM * deviation and lengths(step) > EXACT:
        return _without_errors("the best point is not at a minimum of the sum of squares")
    sizes = lengths(factors)
    undetermined = found.undetermined | (deviation * sizes > VAST)
    values = deviation * sizes * history.space.stretch(history.points[best])[axes]
    values[undetermined] = np.inf
    errors = {
        n: None if fixed else float(v) for n, v, fixed in zip(names, values, held, strict=True)
    }
    finite = ~(held | undetermined)
    correlations = _correlations(names[finite].tolist(), factors[finite] / sizes[finite, None])
    if not undetermined.any():
        return Uncertainty(errors, correlations)
    loose = found.null | (deviation * lengths(found.vectors.T) > VAST * found.singular_values)
    combinations = determined_combinations(
        context, best, axes, undetermined, found.vectors[:, loose], found.scales
    )
    only = f" Near the best fit they determine only {' and '.join(combinations)}."
    note = f"The data do not determine {', '.join(names[undetermined])}."
    return Uncertainty(errors, correlations, note + only * bool(combinations))


def _correlations(names: list[str], factors: Floats) -> dict[str, dict[str, float]]:
    matrix = (factors @ factors.T).clip(-1, 1)
    np.fill_diagonal(matrix, 1)
    rows = (dict(zip(names, row, strict=True)) for row in matrix.tolist())
    return dict(zip(names, rows, strict=True))
