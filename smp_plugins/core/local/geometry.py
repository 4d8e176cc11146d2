"""Geometry steps: points whose only purpose is that the samples span every direction."""

import numpy as np

from ..data.arrays import Floats
from ..data.history import History
from ..models.region import Region
from ..models.sample_set import SampleSet
from .step import Step

# How well the samples must span: before a first step, and before a poor step is believed.
FIRST_SPAN, SPAN = 0.02, 0.25
# In radii, along the direction wanted.
SHORTEST_REACH = 0.1  # a point that the box cuts shorter adds too little
ALIKE = 0.3  # two sides that reach this far, and differ by less, serve equally
TIE_BREAK = 1e-6  # so that rounding does not choose the side


def geometry_step(
    history: History, region: Region, samples: SampleSet, span: float, last: Step | None
) -> Floats | None:
    """A point along the direction that the samples span least, if that is less than `span`."""
    direction, weakest = samples.weakest(with_pending=True)
    if weakest >= span:
        return None
    sides = [direction, -direction]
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
