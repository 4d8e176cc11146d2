"""What a history shows about single points: local minima, and active constraints."""

import numpy as np
from scipy.spatial import KDTree

from ..data.arrays import lengths, smallest
from ..data.history import History
from ..models.edges import Edges
from ..models.region import Region
from ..models.sample_set import SampleSet
from ..models.subproblem import best_step

MAX_MINIMA = 20  # more than a user reads
MAX_CANDIDATES = 200  # each costs a fit
NEIGHBOURS = 3  # that a candidate must beat
NEAR = 2  # in separations: a model with no point this near confirms nothing
SEPARATION = 0.03  # in the unit cube: nearer minima are one
ACCURACY = 0.2  # a minimum is at most this share of SEPARATION from its models' minimum
ACTIVE_DISTANCE = 1e-3  # in the unit cube: about the precision of a located minimum
SLOPE_POINTS = 4  # for each variable, so that some lie across each constraint


def local_minima(history: History) -> list[int]:
    """The best point, then the other feasible ones that a local model confirms as minima."""
    if history.incumbent.record is None or not history.incumbent.feasible:
        return []
    found = [history.incumbent.record]
    feasible = np.flatnonzero(history.usable & (history.violations == 0))
    if len(feasible) < 2 or history.noise.level:  # noise makes dips that are no minima
        return found
    feasible = feasible[np.argsort(history.values[feasible, 0], kind="stable")]
    units = history.units[feasible]
    # Records that the searches see apart may have been moved to one place.
    spots = (
        np.array([*map(history.space.encode, history.points[feasible])]) if history.moved else units
    )
    nearest = KDTree(units).query(units, k=min(1 + NEIGHBOURS, len(units)))[1]
    for place in np.flatnonzero(nearest.min(axis=1) == np.arange(len(units)))[1:MAX_CANDIDATES]:
        apart = lengths(spots[:place] - spots[place]).min() > SEPARATION
        if apart and len(found) < MAX_MINIMA and _confirmed(history, feasible[place]):
            found.append(int(feasible[place]))
    return found


def _confirmed(history: History, record: int, radius: float = SEPARATION) -> bool:
    region = Region(history.space, history.units[record], radius)
    region.refresh()
    if not len(region.axes):
        return False
    samples = SampleSet(history, region, record)
    if len(samples.records) <= len(region.axes) or lengths(samples.offsets[0]) > NEAR:
        return False
    models = samples.fit()
    target = region.unit(
        best_step(models, region.walls()._replace(curved=tuple(Edges().surfaces(samples.sides)))).z
    )
    if models.ranges()[0] > 0 and lengths(region.offsets(target)) < ACCURACY:
        return True
    # The points of a polished minimum show its curvature only at their own scale.
    spread = float(lengths(samples.offsets[-1]))
    return (
        radius == SEPARATION and spread < ACCURACY and _confirmed(history, record, spread * radius)
    )


def active_functions(history: History, record: int) -> list[int]:
    """The constraints whose boundary is within ACTIVE_DISTANCE of a point, by nearby slopes."""
    others = np.flatnonzero(history.usable)
    distances = lengths(history.units[others] - history.units[record])
    others, distances = others[distances > 1e-9], distances[distances > 1e-9]
    near = smallest(distances, SLOPE_POINTS * history.space.dimension)
    values = history.values[record]
    slopes = np.abs(history.values[others[near]] - values) / distances[near, None]
    reach = ACTIVE_DISTANCE * np.fmax.reduce(slopes, axis=0, initial=0)
    return [
        j
        for j in range(1, len(values))
        if -values[j] <= reach[j] or history.functions.half_widths[j] < np.inf
    ]
