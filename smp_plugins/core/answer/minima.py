"""Which evaluated points are local minima, and how precisely, by the points around them."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from ..data.arrays import Floats, lengths
from ..data.history import History
from ..models.edges import Edges
from ..models.region import Region
from ..models.sample_set import SampleSet
from ..models.subproblem import best_step

MAX_MINIMA = 20  # more than a user reads
MAX_CANDIDATES = 200  # each costs a fit
NEIGHBOURS = 3  # that a candidate must beat
# In the unit cube.
SEPARATION = 0.03  # nearer minima are one
LOCATED = 0.004  # a listed minimum is at most this far from the true one
TIGHT = 1e-5  # points this near show rounding to a model, but only a finished descent leaves them
NEXT_LEVEL = 0.1  # how far the real variables may have to move with a step of an integer
WIDENING = 10  # of the radius, while the models' minimum lies beyond it
INSIDE = 0.5  # in radii: a shorter step ends at the models' own minimum
NO_PROMISE = 1e-9  # of a model's range: a step along a level floor gains no more
LEVEL = 1e-6  # of the largest curvature: along a flatter direction, a minimum is a whole floor
SAME_VALUE = 1e-6  # of a typical result's distance from the best


class Location(NamedTuple):
    """What the points around one say of the minimum there."""

    error: float  # about how far off it is, in the unit cube; infinite if they show none
    nearest: float = 0.0  # the distance of the next point
    on_slope: bool = False  # they show that it is far off
    level: bool = False  # some direction changes nothing


def local_minima(history: History) -> list[int]:
    """The best point unless it is seen to lie on a slope, and the others that are confirmed."""
    best = history.incumbent.record
    if best is None or not history.incumbent.feasible:
        return []
    feasible = np.flatnonzero(history.usable & (history.violations == 0))
    if len(feasible) < 2 or history.noise.level:  # noise makes dips that are no minima
        return [best]
    found = {best: locate(history, best)}
    values, tie = history.values[:, 0], SAME_VALUE * typical_lag(history)
    feasible = feasible[np.argsort(values[feasible], kind="stable")]
    units = history.units[feasible]
    # Records that the searches see apart may have been moved to one place.
    spots = (
        np.array([*map(history.space.encode, history.points[feasible])]) if history.moved else units
    )
    nearest = KDTree(units).query(units, k=min(1 + NEIGHBOURS, len(units)))[1]
    lowest = nearest.min(axis=1) == np.arange(len(units))
    for place in np.flatnonzero(lowest)[1:MAX_CANDIDATES]:
        record = int(feasible[place])
        if lengths(spots[:place] - spots[place]).min() <= SEPARATION or len(found) == MAX_MINIMA:
            continue
        if not _beats_next_levels(history, record):
            continue
        here = locate(history, record)
        floors = (values[other] for other, there in found.items() if there.level and here.level)
        # A model alone is not believed: some point must have been tried that near.
        located = max(here.error, here.nearest) <= LOCATED
        if located and not any(values[record] <= floor + tie for floor in floors):
            found[record] = here
    return [record for record, location in found.items() if not location.on_slope]


def typical_lag(history: History) -> float:
    """How far a typical result is from the best value. Results that crowd together count once."""
    records = np.flatnonzero(history.usable)
    cells = np.floor(history.units[records] / SEPARATION)
    records = records[np.unique(cells, axis=0, return_index=True)[1]]
    lags = np.abs(_clipped(history.values[records, 0]) - _clipped(history.incumbent.eta))
    return float(np.median(lags[lags > 0])) if lags.any() else 0.0


def _clipped(values: Floats | float) -> Floats:
    """So that differences stay finite."""
    return np.clip(values, -1e300, 1e300)


def _real_region(history: History, record: int, radius: float) -> Region:
    """Around a record, with the discrete variables held."""
    region = Region(history.space, history.units[record], radius)
    region.hold(np.flatnonzero(history.space.discrete).tolist())
    return region


def locate(history: History, record: int) -> Location:
    """Along the real variables. Models are asked at the scale of the nearest points first."""
    region = _real_region(history, record, 1.0)
    size = len(region.axes)
    if not size or not history.usable[record]:
        return Location(np.inf if size else 0.0)
    distances = lengths(SampleSet(history, region, record).offsets)
    if len(distances) <= size:
        return Location(np.inf)
    radius = max(float(distances[size]), TIGHT)
    while True:
        samples = SampleSet(history, region := _real_region(history, record, radius), record)
        models = samples.fit()
        curvatures = np.abs(np.linalg.eigvalsh(models.hessians[0]))
        level = bool(curvatures.min() <= LEVEL * curvatures.max())
        if distances[size] < TIGHT:
            return Location(float(distances[size]), level=level)
        walls = region.walls()._replace(curved=tuple(Edges().surfaces(samples.sides)))
        z, extent = best_step(models, walls).z, models.ranges()[0]
        if not extent:  # a plateau
            return Location(np.inf)
        step = float(lengths(z)) * (-models(z)[0] > NO_PROMISE * extent)
        if step < INSIDE or radius >= SEPARATION:
            break
        radius = min(WIDENING * radius, SEPARATION)
    nearest = float(distances[0])
    # A slope that is measured over some distance is off by about as much.
    error = step * radius + nearest**2 if step < INSIDE else np.inf
    smooth = not (history.unsure or history.space.discrete.any() or len(samples.sides.bad))
    return Location(error, nearest, smooth and step * radius > INSIDE * SEPARATION, level)


def _beats_next_levels(history: History, record: int) -> bool:
    """Whether the levels on either side of each integer have been tried nearby, and are worse."""
    space, centre = history.space, history.units[record]
    moves: Floats = history.units - centre
    near = (lengths(moves[:, ~space.discrete]) <= NEXT_LEVEL) & (history.usable | history.failed)
    one_changed = np.sum(np.abs(moves[:, space.discrete]) > 1e-12, axis=1) == 1
    rank = history.incumbent.rank
    for way in (1, -1):
        levels = space.neighbour(centre, way)
        for axis in np.flatnonzero(space.discrete & ~space.categorical & (levels != centre)):
            there = near & one_changed & (np.abs(history.units[:, axis] - levels[axis]) < 1e-12)
            others = [rank(other) for other in np.flatnonzero(there).tolist()]
            if not others or min(others) <= rank(record):
                return False
    return True
