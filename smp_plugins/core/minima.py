"""What a history shows about single points: local minima, and active constraints."""

import numpy as np
from scipy.spatial import KDTree

from .arrays import lengths, smallest
from .history import History
from .region import Region
from .surroundings import Surroundings
from .trust_step import best_step

MAX_MINIMA = 20
MAX_CANDIDATES = 200
SEPARATION = 0.03  # in the unit cube: nearer minima are one
ACCURACY = 0.2  # a minimum is at most this share of SEPARATION from its models' minimum
ACTIVE_DISTANCE = 1e-3


def local_minima(history: History) -> list[int]:
    """The best point, then the other feasible ones that models of their surroundings confirm."""
    if history.best is None or history.eta == np.inf:
        return []
    found = [history.best]
    feasible = np.flatnonzero(history.usable.rows & (history.violations.rows == 0))
    if len(feasible) < 2:
        return found
    feasible = feasible[np.argsort(history.values.rows[feasible, 0], kind="stable")]
    units = history.units.rows[feasible]
    nearest = KDTree(units).query(units, k=min(4, len(units)))[1]
    for place in np.flatnonzero(nearest.min(axis=1) == np.arange(len(units)))[1:MAX_CANDIDATES]:
        apart = lengths(units[:place] - units[place]).min() > SEPARATION
        if apart and len(found) < MAX_MINIMA and _confirmed(history, feasible[place]):
            found.append(int(feasible[place]))
    return found


def _confirmed(history: History, record: int) -> bool:
    region = Region(history.space, history.units.rows[record], SEPARATION)
    region.refresh()
    if not len(region.axes):
        return False
    view = Surroundings(history, region, record)
    if len(view.records) <= len(region.axes) or lengths(view.offsets[0]) > 2:
        return False
    models = view.fit()
    target = region.unit(best_step(models, view.walls()).z)
    return bool(models.ranges()[0] > 0 and lengths(region.offsets(target)) < ACCURACY)


def active_functions(history: History, record: int) -> list[int]:
    """The constraints whose boundary is within ACTIVE_DISTANCE of a point, by nearby slopes."""
    others = np.flatnonzero(history.usable.rows)
    distances = lengths(history.units.rows[others] - history.units.rows[record])
    others, distances = others[distances > 1e-9], distances[distances > 1e-9]
    near = smallest(distances, 4 * history.space.dimension)
    values = history.values.rows[record]
    slopes = np.abs(history.values.rows[others[near]] - values) / distances[near, None]
    reach = ACTIVE_DISTANCE * np.fmax.reduce(slopes, axis=0, initial=0)
    return [
        j
        for j in range(1, len(values))
        if -values[j] <= reach[j] or history.half_widths[j] < np.inf
    ]
