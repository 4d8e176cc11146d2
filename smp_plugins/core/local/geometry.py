"""Geometry steps: points whose only purpose is that the samples span every direction."""

from functools import partial

import numpy as np

from ..data.arrays import TINY, Floats, lengths
from ..data.history import History
from ..models.region import Region
from ..models.sample_set import SampleSet
from ..models.subproblem import Walls, best_step
from .step import Stepper

# How well the samples must span: before a first step, and before a poor step is believed.
FIRST_SPAN, SPAN = 0.02, 0.25
# In radii, along the direction wanted.
SHORTEST_REACH = 0.1  # a point that the box cuts shorter adds too little
ALIKE = 0.3  # two sides that reach this far, and differ by less, serve equally
TIE_BREAK = 1e-6  # so that rounding does not choose the side
# Near a limit beyond which an evaluation is lost, a point leans inwards and stops short.
INWARD, SAFE_SHARE = 0.3, 0.8


def geometry_step(
    history: History, region: Region, samples: SampleSet, span: float, stepper: Stepper
) -> Floats | None:
    """A point along the direction that the samples span least, if that is less than `span`."""
    direction, weakest = samples.weakest(with_pending=True)
    if weakest >= span:
        return None
    sides, last, limits = [direction, -direction], stepper.last, stepper.limits
    limits.update(samples)
    walls = limits.walls()
    if history.known is not None or (not samples.blind and (walls.curved or samples.guarded)):
        sides = [
            limits.admitted(_safe(z, samples, walls, history.n_objectives), partial(np.dot, -z))
            for z in sides
        ]
        last = None
    units = [region.unit(z) for z in sides]
    reaches = [abs(float(region.offsets(unit) @ direction)) for unit in units]
    # Take the side that the box cuts off less; if they are alike, the one that looks better.
    merits = [-reaches[0] - TIE_BREAK, -reaches[1]]
    if last and len(last.z) == len(direction) and np.ptp(reaches) < ALIKE < min(reaches):
        merits = [last.merit(last.models(z)) for z in sides]
    for side in np.argsort(merits, kind="stable"):
        if reaches[side] > SHORTEST_REACH and history.is_new(units[side]):
            return units[side]
    return None


def _safe(direction: Floats, samples: SampleSet, walls: Walls, n_objectives: int) -> Floats:
    """Far along the direction, yet well inside the limits beyond which there is no objective."""
    last = n_objectives - 1  # one objective holds the place of the aim below
    guards = samples.guarded and not samples.blind
    models = samples.models.select(slice(last, None if guards else last + 1))
    normals = [*models.slopes(direction)[1:][models(direction)[1:] > 0]]
    for wall in walls.curved:
        normals += [*wall.slopes(direction)[wall(direction) > -INWARD]]
    aim = direction - INWARD * sum(normal / (lengths(normal) + TINY) for normal in normals)
    z = best_step(models.with_objective(-aim), walls).z
    return z * (SAFE_SHARE if normals else 1)
