"""Geometry steps: points whose only purpose is to improve the sample set's poisedness."""

from functools import partial

import numpy as np

from ..arrays import TINY, Floats, lengths
from .hard_limits import LimitTracker
from .local_model import QuadraticModel
from .step import Step
from .subproblem import HardLimits, best_step

# The poisedness that is asked for: before a first step, and before a failed step is believed.
FIRST_POISEDNESS, POISED = 0.02, 0.25
# In radii, along the direction wanted.
SHORTEST_REACH = 0.1  # a point that the box cuts shorter adds too little
ALIKE = 0.3  # two sides that reach this far, and differ by less, serve equally
TIE_BREAK = 1e-6  # so that rounding does not choose the side
# Near a limit beyond which there is no objective, a point leans inwards and stops short.
INWARD, SAFE_SHARE = 0.3, 0.8


def geometry_step(
    model: QuadraticModel, wanted: float, tracker: LimitTracker, last: Step | None
) -> Floats | None:
    """A unit point along the least spanned direction, if the poisedness is below the `wanted`.
    The `last` step's models say which side looks better."""
    samples = model.samples
    history, region = samples.context.history, samples.region
    if (poisedness := samples.poisedness(with_pending=True)).value >= wanted:
        return None
    direction, factor = poisedness.weakest, 1.0
    if last is None:
        factor = samples.context.draws.stencil(len(direction))[np.abs(direction).argmax()]
    sides = [factor * direction, -factor * direction]
    tracker.update(samples)
    limits = tracker.limits()
    risky = not samples.no_objective and (limits.curved or samples.unrelaxable)
    if risky or history.known is not None:
        sides = [tracker.admitted(_safe(z, model, limits), partial(np.dot, -z)) for z in sides]
        last = None
    units = [region.unit(z) for z in sides]
    reaches = [abs(float(region.offsets(unit) @ direction)) for unit in units]
    # Take the side that the box cuts off less; if they are alike, the one that looks better.
    merits = [-reaches[0] - TIE_BREAK, -reaches[1]]
    if last and len(last.z) == len(direction) and np.ptp(reaches) < ALIKE < min(reaches):
        merits = [last.merit(last.functions(z)) for z in sides]
    for side in np.argsort(merits, kind="stable"):
        if reaches[side] > SHORTEST_REACH and history.is_new(units[side]):
            return units[side]
    return None


def _safe(direction: Floats, model: QuadraticModel, limits: HardLimits) -> Floats:
    """Far along the direction, yet well inside the limits beyond which there is no objective."""
    samples = model.samples
    last = samples.context.history.n_objectives - 1  # one objective's place is taken by `aim`
    with_constraints = samples.unrelaxable and not samples.no_objective
    functions = model.functions.select(slice(last, None if with_constraints else last + 1))
    normals = [*functions.slopes(direction)[1:][functions(direction)[1:] > 0]]
    for limit in limits.curved:
        normals += [*limit.slopes(direction)[limit(direction) > -INWARD]]
    aim = direction - INWARD * sum(normal / (lengths(normal) + TINY) for normal in normals)
    z = best_step(functions.with_objective(-aim), limits).z
    return z * (SAFE_SHARE if normals else 1)
