"""What holds the best point back: the constraints and bounds that it touches, and their prices."""

import numpy as np

from ..data.arrays import Floats, Ints, Mask, lengths, smallest
from ..data.history import History
from ..models.quadratics import fit

# In the unit cube.
ACTIVE_DISTANCE = 1e-3  # about the precision of a located minimum
ON_BOUND = 1e-4
CLOSEST = 3e-13  # nearer points differ by rounding
SLOPE_POINTS = 4  # for each variable, so that some lie across each constraint
MAX_POINTS = 260  # in one fit, which bounds its cost
N_FITS, N_AGREEING = 20, 3  # each without the nearest points of the one before; so many in a row
AGREEMENT = 0.025  # between those fits, as a share of a price
# Shares of the objective's slope.
IMBALANCE = 0.03  # what the prices may leave of it; with more, something else holds the point
NEGLIGIBLE = 1e-3  # a constraint that bears less has the price zero
DEPENDENT = 1e-2  # a unit normal this near the span of the others has no price of its own


def active_functions(history: History, record: int, within: float = ACTIVE_DISTANCE) -> list[int]:
    """The constraints whose boundary is `within` a distance of a point, by nearby slopes."""
    others = np.flatnonzero(history.usable)
    distances = lengths(history.units[others] - history.units[record])
    others, distances = others[distances > 1e-9], distances[distances > 1e-9]
    near = smallest(distances, SLOPE_POINTS * history.space.dimension)
    values = history.values[record]
    slopes = np.abs(history.values[others[near]] - values) / distances[near, None]
    reach = within * np.fmax.reduce(slopes, axis=0, initial=0)
    return [
        j
        for j in range(1, len(values))
        if -values[j] <= reach[j] or history.functions.half_widths[j] < np.inf
    ]


def bounds_touched(history: History, record: int) -> dict[str, str]:
    """The variables on a bound, and which. One with two levels is always on one."""
    space = history.space
    unit = space.encode(space.nearest(history.points[record]))
    return {
        variable.name: "lower" if at < 0.5 else "upper"
        for variable, at in zip((space.variables[i] for i in space.free), unit, strict=True)
        if min(at, 1 - at) <= ON_BOUND and variable.levels > 2 and not variable.categorical
    }


def constraint_prices(history: History, record: int) -> dict[str, float]:
    """The multipliers in `grad f + sum(price * grad g) = 0`, along the real variables that are
    off their bounds. A price is given only if fits to different points agree on it."""
    names, n_equalities = history.functions.names, len(history.functions.equalities)
    mirrored = range(len(names) - n_equalities, len(names))  # an equality's second function
    active = [j for j in active_functions(history, record, ON_BOUND) if j not in mirrored]
    if not active or history.noise.level or history.space.discrete.all():
        return {}
    unit = history.units[record, ~history.space.discrete]
    free, one_sided = np.minimum(unit, 1 - unit) > ON_BOUND, history.functions.half_widths == np.inf
    estimates = np.array(
        [
            _multipliers(slopes[:, free], np.hypot.reduce(slopes[0]), one_sided[active])
            for slopes in _gradients(history, record, np.array([0, *active]))
        ]
    ).reshape(-1, len(active))
    prices = {}
    for j, column in zip(active, estimates.T, strict=True):
        rows = (column[k : k + N_AGREEING] for k in range(len(column) - N_AGREEING + 1))
        agreed = (row[0] for row in rows if np.ptp(row) <= AGREEMENT * abs(row[0]))
        if (price := next(agreed, None)) is not None:
            prices[names[j]] = float(price)
    return prices


def _gradients(history: History, record: int, functions: Ints) -> list[Floats]:
    """Of these functions, along the real variables: one estimate from each set of points."""
    discrete, values = history.space.discrete, history.values[:, functions]
    moves = history.units - history.units[record]
    alike = (np.abs(moves[:, discrete]) < 1e-12).all(axis=1)
    distances = lengths(moves := moves[:, ~discrete])
    size = moves.shape[1]
    valid = history.usable & alike & np.isfinite(values).all(axis=1) & (distances > CLOSEST)
    records = np.flatnonzero(valid)[np.argsort(distances[valid], kind="stable")]
    count = min(size * (size + 3), max(MAX_POINTS, 3 * size))
    found = []
    for first in np.arange(N_FITS * np.isfinite(values[record]).all()) * ((size + 1) // 2):
        if len(chosen := records[first : first + count]) <= size:
            break
        radius, changes = distances[chosen[size]], values[chosen] - values[record]
        scales = np.abs(changes).max(axis=0) + 1e-300
        slopes = fit(moves[chosen] / radius, changes / scales, np.eye(size))[0]
        found.append(slopes * scales[:, None] / radius)
    return found


def _multipliers(slopes: Floats, whole_slope: float, one_sided: Mask) -> Floats:
    """From the objective's gradient and the constraints'; NaN where they do not determine one."""
    sizes = np.hypot.reduce(slopes[1:], axis=1, initial=0)
    if not (slopes.shape[1] and whole_slope > 0):
        return np.full(len(sizes), np.nan)
    normals, pull = slopes[1:].T / np.where(sizes, sizes, np.inf), -slopes[0] / whole_slope
    loads = np.linalg.lstsq(normals, pull, DEPENDENT**2)[0]
    own = np.array([_apart(normals, k) > DEPENDENT for k in range(len(sizes))])
    if lengths(normals @ loads - pull) > IMBALANCE or np.any(loads[own & one_sided] < -IMBALANCE):
        return np.full(len(sizes), np.nan)
    loads[np.abs(loads) < NEGLIGIBLE] = 0
    known = own & ~(one_sided & (loads < 0))
    return np.where(known, loads * whole_slope / np.where(sizes, sizes, np.inf), np.nan)


def _apart(columns: Floats, k: int) -> float:
    """The distance of one column from the span of the others."""
    others = np.delete(columns, k, axis=1)
    within = others @ np.linalg.lstsq(others, columns[:, k], DEPENDENT**2)[0]
    return float(lengths(columns[:, k] - within))
