"""What holds the best point back: the constraints and bounds that it touches, and their prices."""

import contextlib

import numpy as np

from ..arrays import TINY, Floats, Ints, Mask, lengths, smallest
from ..context import Context
from ..history.history import History
from ..problem.outputs import Role
from ..problem.space import SAME_LEVEL
from ..surrogates.quadratics import fit
from ..trust_region.sample_set import most_samples
from .location import locate, next_levels

KNOWN = "known_constraints"  # their name among the active ones
# In the unit cube.
LEAST_REACH, MAX_REACH = 1e-6, 1e-3  # within which a constraint is touched
ERROR_FACTOR = 30  # between those, that reach is so many times the point's own error
ON_BOUND = 1e-7  # a step that a bound stops lands on it
CLOSEST = 3e-13  # nearer points differ by rounding
SLOPE_POINTS = 4  # for each variable, so that some lie across each constraint
N_FITS = 20  # each without the nearest points of the one before
N_AGREEING, AGREEMENT = 3, 0.025  # so many fits in a row must agree, to this share of a price
IMBALANCE = 0.03  # of the objective's slope; if prices leave more, something else holds the point
DEPENDENT = 1e-2  # a unit normal this near the span of the others has no price of its own


def active_constraints(context: Context, record: int) -> list[str]:
    """Those that a point touches, and those that rule out a better level of a discrete variable."""
    history, reach = context.history, _reach(context, record)
    active = np.flatnonzero(_barring(history, record) | _touched(history, record, reach))
    names = [history.outputs.names[j] for j in active if j]
    return list(dict.fromkeys(names + [KNOWN] * _touches_known(history, record, reach)))


def touched_constraints(context: Context, record: int) -> Mask:
    """Which outputs are constraints that the point lies on, or nearly."""
    return _touched(context.history, record, _reach(context, record))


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
    touched[0] = False
    return touched | history.outputs.of_equalities


def _touches_known(history: History, record: int, reach: float) -> bool:
    if history.known is None:
        return False
    space, centre = history.space, history.units[record]
    moves = np.diag(np.maximum(space.cell(centre), reach))[~space.categorical]
    with contextlib.suppress(ValueError, TypeError):  # its faults are for the search to raise
        return not all(map(history.admits, (centre + np.vstack([moves, -moves])).clip(0, 1)))
    return False


def bounds_touched(history: History, record: int) -> dict[str, str]:
    """The variables on a bound, and which. One with two levels is always on one."""
    space = history.space
    unit = space.encode(space.nearest(history.points[record]))
    return {
        variable.name: "lower" if at < 0.5 else "upper"
        for variable, at in zip(
            [space.declared[i] for i in space.free], space.masked(unit), strict=True
        )
        if min(at, 1 - at) <= ON_BOUND and variable.levels > 2 and not variable.categorical
    }


def constraint_prices(context: Context, record: int) -> dict[str, float]:
    """The multipliers in `grad f + sum(price * grad g) = 0`, along the real variables that are
    off their bounds. A price is given only if fits to different points agree on it."""
    history, outputs, names = (
        context.history,
        context.history.outputs,
        context.history.outputs.names,
    )
    touched = touched_constraints(context, record)
    active = np.flatnonzero(touched & ~outputs.having(Role.LOWER_SIDE)).tolist()
    unit = history.units[record, history.space.real(history.units[record])]
    free = np.minimum(unit, 1 - unit) > ON_BOUND
    unknown = np.isnan(history.values[record, active]).any()
    if not active or not free.any() or unknown or context.diagnosis.noise:
        return {}
    one_sided = ~outputs.of_equalities[active]
    with np.errstate(all="ignore"):  # a price that overflows is left out
        gradients = _gradients(history, record, np.array([0, *active]))
        estimates = [_multipliers(slopes[:, free], one_sided) for slopes in gradients]
        columns = np.reshape(estimates, (-1, len(active))).T
        prices = {names[j]: _agreed(column) for j, column in zip(active, columns, strict=True)}
    return {name: price for name, price in prices.items() if price is not None}


def _agreed(estimates: Floats) -> float | None:
    rows = (estimates[k : k + N_AGREEING] for k in range(len(estimates) - N_AGREEING + 1))
    return next((float(row[0]) for row in rows if np.ptp(row) <= AGREEMENT * abs(row[0])), None)


def _gradients(history: History, record: int, functions: Ints) -> list[Floats]:
    """Of these functions, along the real variables: one estimate from each set of points."""
    real, values = history.space.real(history.units[record]), history.values[:, functions]
    moves = history.units - history.units[record]
    alike = (np.abs(moves[:, ~real]) < SAME_LEVEL).all(axis=1)
    distances = lengths(moves := moves[:, real])
    size = moves.shape[1]
    valid = history.usable & alike & np.isfinite(values).all(axis=1) & (distances > CLOSEST)
    records = np.flatnonzero(valid)[np.argsort(distances[valid], kind="stable")]
    count = min(size * (size + 3), most_samples(size))
    found = []
    for first in np.arange(N_FITS) * ((size + 1) // 2):
        if len(chosen := records[first : first + count]) <= size:
            break
        radius, changes = distances[chosen[size]], values[chosen] - values[record]
        scales = np.abs(changes).max(axis=0) + TINY
        if not np.isfinite(scales).all():
            break
        slopes = fit(moves[chosen] / radius, changes / scales, np.eye(size)).functions.gradients
        found.append(slopes * scales[:, None] / radius)
    return found


def _multipliers(slopes: Floats, one_sided: Mask) -> Floats:
    """From the objective's gradient and the constraints'; NaN where they do not determine one."""
    sizes = np.hypot.reduce(slopes, axis=1, initial=0)
    if not (sizes[0] > 0 and np.isfinite(sizes).all()):
        return np.full(len(one_sided), np.nan)
    directions = slopes / np.where(sizes, sizes, np.inf)[:, None]
    pull, normals = -directions[0], directions[1:].T.copy()
    # Two opposed inequalities are an equality. Only the one that is pressed bears a load.
    opposed = (normals.T @ normals < DEPENDENT**2 - 1).any(axis=1)
    idle = opposed & one_sided & (np.linalg.lstsq(normals, pull, DEPENDENT)[0] < 0)
    normals[:, idle] = 0
    loads = np.linalg.lstsq(normals, pull, DEPENDENT**2)[0]
    own = np.array([_apart(normals, k) > DEPENDENT for k in range(len(loads))])
    if lengths(normals @ loads - pull) > IMBALANCE or np.any(loads[own & one_sided] < -IMBALANCE):
        return np.full(len(loads), np.nan)
    known = own & ~(one_sided & (loads < 0))
    return np.where(known, loads * sizes[0] / sizes[1:], np.where(idle, 0, np.nan))


def _apart(columns: Floats, k: int) -> float:
    """The distance of one column from the span of the others."""
    others = np.delete(columns, k, axis=1)
    within = others @ np.linalg.lstsq(others, columns[:, k], DEPENDENT**2)[0]
    return float(lengths(columns[:, k] - within))
