"""What holds a point back: the constraints and the bounds that it touches."""

import contextlib

import numpy as np

from ..arrays import Floats, Mask, lengths, smallest
from ..context import Context
from ..history.history import History
from .answer import Answer
from .location import locate, next_levels

KNOWN = "known_constraints"  # their name among the active ones
# In the unit cube.
LEAST_REACH, MAX_REACH = 1e-6, 1e-3  # within which a constraint is touched
ERROR_FACTOR = 30  # between those, that reach is so many times the point's own error
FLAG_REACH = 0.02  # a flag's edge is found by bisection, and so less closely
ON_BOUND = 1e-7  # a step that a bound stops lands on it
NOISY_MARGIN = 3  # standard errors, beyond the noise of one evaluation
SLOPE_POINTS = 4  # for each variable, so that some lie across each constraint


def active_constraints(context: Context, record: int, answer: Answer | None) -> list[str]:
    """Those that a point touches, and those that rule out a better level of a discrete variable."""
    history, reach = context.history, _reach(context, record)
    active = np.flatnonzero(
        _barring(history, record) | touched_constraints(context, record, answer)
    )
    names = [history.outputs.names[j] for j in active if j]
    return list(dict.fromkeys(names + [KNOWN] * _touches_known(history, record, reach)))


def touched_constraints(context: Context, record: int, answer: Answer | None = None) -> Mask:
    """Which outputs are constraints that the point lies on, or nearly. Under noise it is the first
    of the `answer`, which keeps a margin."""
    history = context.history
    touched = _touched(history, record, _reach(context, record))
    if answer is not None and len(answer.records):
        near = -answer.values[0] < NOISY_MARGIN * answer.errors[0] + answer.noise[0]
        touched = np.where(context.diagnosis.noise.outputs, near, touched)
    touched[history.outputs.objectives] = False
    return touched | history.outputs.of_equalities


def _barring(history: History, record: int) -> Mask:
    """For each next level, what all its better results violate; or else what any of them does."""
    others = next_levels(history, record)
    better = others[history.objective[others] < history.objective[record]]
    levels, violated = history.points[better], history.values[better] > 0
    levels = levels[:, history.space.free[history.space.discrete]]
    violated[:, 0] = False
    barring = np.zeros(history.n_outputs, dtype=bool)
    for level in set(map(tuple, levels)):
        there = violated[(levels == level).all(axis=1)]
        always = there.all(axis=0)
        barring |= always if always.any() else there.any(axis=0)
    return barring


def _reach(context: Context, record: int) -> float:
    if context.history.violations[record]:
        return MAX_REACH
    return float(np.clip(ERROR_FACTOR * locate(context, record).error, LEAST_REACH, MAX_REACH))


def _touched(history: History, record: int, reach: float) -> Mask:
    """The constraints whose boundary is within reach of a point, by nearby slopes."""
    others = np.flatnonzero(history.usable)
    distances = lengths(history.units[others] - history.units[record])
    others, distances = others[distances > 1e-9], distances[distances > 1e-9]
    near = smallest(distances, SLOPE_POINTS * history.space.dimension)
    values = history.values[record]
    with np.errstate(over="ignore"):
        slopes = np.abs(history.values[others[near]] - values) / distances[near, None]
    touched = -values <= reach * np.fmax.reduce(slopes, axis=0, initial=0)
    # A flag that passes says nothing of how near its edge is. Better results just beyond it do.
    flags = are_flags(history)
    flagged = history.values[others[distances < FLAG_REACH]]
    otherwise_met = ~(flagged[:, ~flags][:, history.n_objectives :] > 0).any(axis=1)
    flagged = flagged[(flagged[:, 0] < values[0]) & otherwise_met]
    touched[flags] = (np.vstack([values, flagged])[:, flags] > 0).any(axis=0)
    return touched


def are_flags(history: History) -> Mask:
    """Which outputs are constraints with one value wherever they are met, as `max(g, 0)` has."""
    values = history.values[history.usable]
    met = values <= 0
    highest = values.max(axis=0, where=met, initial=-np.inf)
    flags = (met.sum(axis=0) > 1) & ~(met & (values < highest)).any(axis=0)
    flags[history.outputs.objectives] = False
    return flags & ~history.outputs.of_equalities


def _touches_known(history: History, record: int, reach: float) -> bool:
    if history.known is None:
        return False
    space, centre = history.space, history.units[record]
    moves = np.diag(np.maximum(space.cell(centre), reach))[~space.categorical]
    with contextlib.suppress(ValueError, TypeError):  # its faults are for the search to raise
        return not all(map(history.admits, (centre + np.vstack([moves, -moves])).clip(0, 1)))
    return False


def on_a_bound(unit: Floats) -> Mask:
    return np.minimum(unit, 1 - unit) <= ON_BOUND


def bounds_touched(history: History, record: int) -> dict[str, str]:
    """The variables on a bound, and which. One with two levels is always on one."""
    space = history.space
    unit = space.encode(space.nearest(history.points[record]))
    return {
        variable.name: "lower" if at < 0.5 else "upper"
        for variable, at in zip(
            [space.declared[i] for i in space.free], space.masked(unit), strict=True
        )
        if on_a_bound(at) and variable.levels > 2 and not variable.categorical
    }
