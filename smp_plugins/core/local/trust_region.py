"""How far a local search trusts its models, by how their steps have turned out."""

import numpy as np

from ..data.arrays import Floats, lengths
from ..data.space import Space
from ..models.region import Region
from .step import Step

SMALLEST_RADIUS = 1e-9  # below it, rounding rules the models
POLISHING = 1e-3  # with steps this short, a minimum counts as located
POOR, GOOD = 0.1, 0.7  # the usual ratios of the actual gain to the promised
# Factors on the radius. Those after a step are in terms of its length.
EXPANSION = 2.5
CONTRACTION = 0.5
STRONGEST_CONTRACTION = 0.2  # one bad step says little about much shorter ones
AFTER_FAILURE = 0.6  # mild, because a wall also keeps the next step from the failed point
AFTER_NO_SAMPLES = 0.25
AFTER_NO_PROMISE = 0.03  # strong: this only checks the models at a finer scale
AFTER_NO_PROMISE_ON_GRID = 0.3  # mild, so that discrete axes are held one at a time
STRIDE = 3  # the next steps may be this many times as long as the last
# Signs of roughness.
TIES = 2  # one equal value can be symmetry
ERROR_SPAN = 10  # over steps this many times shorter, a smooth function's errors more than halve


class TrustRegion(Region):
    def __init__(self, space: Space, centre: Floats, radius: float) -> None:
        super().__init__(space, centre, radius)
        self.stride = radius  # how far its steps now go
        self.shrinking = False
        self.n_idle = 0  # times in a row that the models promised nothing

    @property
    def polishing(self) -> bool:
        return self.stride < POLISHING

    @property
    def collapsed(self) -> bool:
        return self.radius < SMALLEST_RADIUS

    def after_step(self, step: Step, gain: float, length: float, *, blameless: bool) -> None:
        """`length` is in the unit cube. A poor step is `blameless` if its samples were poor."""
        reach = min(float(lengths(step.z)), 1)
        factor = max(reach, CONTRACTION)
        if gain >= GOOD * step.expected:
            factor = max(EXPANSION * reach, CONTRACTION)
        elif gain < POOR * step.expected and not blameless:
            factor = max(CONTRACTION * reach, STRONGEST_CONTRACTION)
        self.radius *= factor
        self.shrinking, self.n_idle = factor < 1, 0
        self.stride = min(self.radius, STRIDE * length)
        if step.feasible and len(step.z) > 1 and not self.on_grid:
            self.reshape(step.lagrangian_hessian, float(lengths(step.models.gradients[0])))
        self.radius = min(self.radius, np.sqrt(len(self.axes)))

    def after_failure(self) -> None:
        self.radius *= AFTER_FAILURE
        self.stride = min(self.stride, self.radius)

    def after_no_samples(self) -> None:
        self.radius *= AFTER_NO_SAMPLES

    def after_no_promise(self) -> None:
        self.n_idle += 1
        self.radius *= AFTER_NO_PROMISE_ON_GRID if self.on_grid else AFTER_NO_PROMISE


class Roughness:
    """On a smooth function, values differ and errors fall as the steps get shorter."""

    def __init__(self) -> None:
        self.n_ties = 0
        self.misses: list[tuple[float, float]] = []  # the length and error of each poor step

    @property
    def evident(self) -> bool:
        if self.n_ties >= TIES or not self.misses:
            return self.n_ties >= TIES
        length, error = self.misses[-1]
        longer = [earlier for at, earlier in self.misses if at > ERROR_SPAN * length]
        return len(longer) > 1 and error > max(longer[-2:]) / 2 > 0
