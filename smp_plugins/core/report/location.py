"""What the results around a point say of it: how near a minimum is, and what is better nearby."""

from typing import NamedTuple

import numpy as np

from ..arrays import Ints, lengths
from ..context import Context
from ..diagnosis.ties import is_flat
from ..history.history import History
from ..problem.space import SAME_LEVEL
from ..surrogates.hidden_constraints import HiddenConstraints
from ..trust_region.local_model import QuadraticModel
from ..trust_region.region import Region
from ..trust_region.sample_set import SampleSet
from ..trust_region.subproblem import best_step

# In the unit cube.
SEPARATION = 0.03  # nearer minima are one
TIGHT = 1e-5  # points this near show rounding to a model, but only a finished descent leaves them
NEXT_LEVEL = 0.1  # how far the real variables may have to move with a step of a discrete one
WIDENING = 10  # of the radius, while the models' minimum lies beyond it
INSIDE = 0.5  # in radii: a shorter step ends at the models' own minimum
NO_REDUCTION = 1e-7  # of a model's range: a step along a level floor gains no more
NO_REDUCTION_AMID_TIES = 1e-2  # more, since points along the floor leave a model poor across it
LEVEL = 1e-4  # of the largest curvature: along a flatter direction, a minimum is a whole floor
# A gain counts above this share of the best value, or of a typical result's distance from it.
GAIN = 1e-6
ROUNDING = 1e-13  # of that distance; it matters where the best value is zero


class Location(NamedTuple):
    error: float  # about how far off the minimum is, in the unit cube; infinite if none shows
    nearest: float = 0.0  # the distance of the next point
    on_slope: bool = False  # the minimum is seen to be far off
    level: bool = False  # some direction changes nothing
    on_plateau: bool = False  # none does
    tied: bool = False  # the next point has the same value
    fall: float = 0.0  # by about so much the minimum is lower, in the objective's units


def locate(context: Context, record: int) -> Location:
    """Along the real variables. Models are asked at the scale of the nearest points first."""
    history = context.history
    region = _real_region(history, record, 1.0)
    size, values = len(region.axes), history.objective
    if not size or not history.usable[record]:
        return Location(np.inf if size else 0.0)
    samples = SampleSet(context, region, record)
    distances = lengths(samples.offsets)
    if len(distances) <= size:
        return Location(np.inf)
    ties = (values[samples.records] == values[record]) & (distances > TIGHT)
    if ties[distances > TIGHT][:size].all() and is_flat(samples.offsets[ties], TIGHT / 2):
        return Location(np.inf, level=True, on_plateau=True, tied=True)
    tied, nearest = bool(values[samples.records[0]] == values[record]), float(distances[0])
    radius = max(float(distances[size]), TIGHT)
    no_reduction = NO_REDUCTION_AMID_TIES if ties.any() else NO_REDUCTION
    while True:  # the radius grows to its limit
        region = _real_region(history, record, radius)
        model = QuadraticModel(SampleSet(context, region, record))
        models, sides = model.functions, model.samples.around.sides
        curvatures = np.abs(np.linalg.eigvalsh(models.hessians[0]))
        level = bool(curvatures.min() <= LEVEL * curvatures.max() or ties.any())
        if distances[size] < TIGHT and _was_approached(history, record):
            return Location(float(distances[size]), level=level, tied=tied)
        limits = region.box()._replace(curved=tuple(HiddenConstraints().boundaries(sides)))
        z = best_step(models, limits).z
        step = float(lengths(z)) if -models(z)[0] > no_reduction * models.ranges()[0] else 0.0
        if step < INSIDE or radius >= SEPARATION:
            break
        radius = min(WIDENING * radius, SEPARATION)
    fall = max(-float(models(z)[0]), 0) * float(model.scaling.scales[0])
    if step >= INSIDE and ties.any() and fall < negligible_gain(context):
        step = 0.0  # points that all lie along a floor leave a model only their rounding to follow
    # A slope that is measured over some distance is off by about as much.
    error = step * radius + nearest**2 if step < INSIDE else np.inf
    smooth = not (context.diagnosis.inexact or history.space.has_grid or len(sides.bad))
    on_slope = smooth and step * radius > INSIDE * SEPARATION
    return Location(error, nearest, on_slope, level, tied=tied, fall=fall)


def _was_approached(history: History, record: int) -> bool:
    """A descent leaves a trail to its minimum. Without one, a cluster is one probe made again."""
    distances = lengths(history.units - history.units[record])
    return bool(((distances > TIGHT) & (distances < SEPARATION)).any())


def _real_region(history: History, record: int, radius: float) -> Region:
    region = Region(history.space, history.units[record], radius)
    region.hold(np.flatnonzero(history.space.discrete).tolist())
    return region


def next_levels(history: History, record: int) -> Ints:
    """The near results that differ in one category, or by one level of one ordered variable."""
    space, centre, units = history.space, history.units[record], history.units
    changed = (np.abs(units - centre) > SAME_LEVEL) & space.discrete
    adjacent = [np.abs(units - space.neighbour(centre, way)) < SAME_LEVEL for way in (1, -1)]
    one_step = (changed & (space.categorical | adjacent[0] | adjacent[1])).any(axis=1)
    near = lengths((units - centre)[:, ~space.discrete]) <= NEXT_LEVEL
    ended = history.usable | history.failed
    return np.flatnonzero((changed.sum(axis=1) == 1) & one_step & near & ended)


def is_beaten_on_next_level(history: History, record: int) -> bool:
    rank = history.incumbent.rank
    return any(rank(other) < rank(record) for other in next_levels(history, record).tolist())


def negligible_gain(context: Context) -> float:
    history = context.history
    lag, size = typical_lag(history), abs(history.incumbent.eta)
    return max(GAIN * min(lag, size), ROUNDING * lag, context.diagnosis.noise.level)


def typical_lag(history: History, best: float | None = None) -> float:
    """How far a typical result is from the best value. Results that crowd together count once."""
    records = np.flatnonzero(history.usable)
    cells = np.floor(history.units[records] / SEPARATION)
    records = records[np.unique(cells, axis=0, return_index=True)[1]]
    best = history.incumbent.eta if best is None else best
    halves = np.abs(history.objective[records] / 2 - best / 2)  # never overflow
    return 2 * float(np.median(halves[halves > 0].clip(max=1e300))) if halves.any() else 0.0
