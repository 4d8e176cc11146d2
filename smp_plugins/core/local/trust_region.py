"""How far a local search trusts its models, by how their steps have turned out."""

import numpy as np

from ..data.arrays import Floats, lengths
from ..data.space import Space
from ..models.quadratics import Piecewise
from ..models.region import Region
from .step import Step

SMALLEST_RADIUS = 1e-9  # below it, rounding rules the models
POLISHING = 1e-3  # with steps this short, a minimum counts as located
SETTLED = 1e-6  # and they risk no more than this share of the first slope, as at a smooth one
POLISHED = 1e-8  # the same share, once the value too is known to many digits
POOR, GOOD = 0.1, 0.7  # the usual ratios of the actual gain to the promised
# Factors on the radius. Those after a step are in terms of its length.
EXPANSION = 2
CONTRACTION = 0.5
STRONGEST_CONTRACTION = 0.2  # one bad step says little about much shorter ones
# A region far smaller than its samples' spacing shrinks slowly, or it would collapse before they
# can follow, and its models would lose their curvature.
SPACING_SHARE = 0.5
RENEWED = 2  # of the N directions, by one step; the radius may always fall by that share
AFTER_FAILURE = 0.6  # mild, because an edge also keeps the next step from the failed point
# Most steps onto an edge are lost, and each tells as much as one that is not.
BEYOND_EDGE, ALONG_EDGE = 0.93, 1.4
FULL_STEP = 0.9  # of the radius: only a step that it held back enlarges it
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
        self._stake = 0.0  # what the last step promised or missed by, in the objective's units
        self._first_slope = 0.0  # the objective's, at the first feasible step
        self._trusted = 0.0  # the radius before the models were checked at finer scales
        self.n_unpromising = 0  # times in a row that the models promised nothing

    @property
    def polishing(self) -> bool:
        return self.stride < POLISHING and self._stake <= SETTLED * self._first_slope

    @property
    def polished(self) -> bool:
        """Far enough for a minimum that is not the best."""
        return self.polishing and self._stake <= POLISHED * self._first_slope

    @property
    def collapsed(self) -> bool:
        return self.radius < SMALLEST_RADIUS

    def after_step(self, step: Step, gain: float, length: float, *, blameless: bool) -> None:
        """`length` is in the unit cube. A poor step is `blameless` if its samples were poor."""
        scale = step.samples.scales[0] * step.feasible
        self._first_slope = self._first_slope or scale / self.radius
        self._stake = scale * max(step.promise, abs(step.promise - gain))
        reach = min(float(lengths(step.z)), 1)
        factor = max(reach, CONTRACTION)
        if step.on_edge and gain >= POOR * step.expected:
            factor = ALONG_EDGE if reach > FULL_STEP else 1
        elif gain >= GOOD * step.expected:
            factor = max(EXPANSION * reach, CONTRACTION)
            if reach > FULL_STEP:  # a check that finds a way down has found a saddle
                factor, self._trusted = max(factor, self._trusted / self.radius), 0.0
        elif gain < POOR * step.expected and not blameless:
            factor = max(CONTRACTION * reach, STRONGEST_CONTRACTION)
        spacing = float(lengths(step.samples.offsets[: len(step.z)][-1]))  # in radii
        factor = max(factor, min(SPACING_SHARE * spacing, 1 - RENEWED / len(step.z)))
        self.radius *= factor
        self.shrinking, self.n_unpromising = factor < 1, 0
        self.stride = min(self.radius, STRIDE * length)
        if isinstance(step.models, Piecewise):  # pieces need no help from the shape
            self.reshape(self.shape.T @ self.shape, 0)
        elif step.feasible and len(step.z) > 1 and not self.on_grid:
            self.learn_couplings(hessian := step.lagrangian_hessian)
            self.reshape(hessian, float(lengths(step.models.gradients[0])))
        self.radius = min(self.radius, np.sqrt(len(self.axes)))

    def after_failure(self, *, expected: bool) -> None:
        self.radius *= BEYOND_EDGE if expected else AFTER_FAILURE
        self.stride = min(self.stride, self.radius)

    def after_no_samples(self) -> None:
        self.radius *= AFTER_NO_SAMPLES

    def after_no_promise(self) -> None:
        self.n_unpromising, self._stake = self.n_unpromising + 1, 0.0
        self._trusted = max(self._trusted, self.radius)
        self.radius *= AFTER_NO_PROMISE_ON_GRID if self.on_grid else AFTER_NO_PROMISE


class Roughness:
    """On a smooth function, values differ and errors fall as the steps get shorter."""

    def __init__(self) -> None:
        self.n_ties = 0
        self.misses: list[tuple[float, float]] = []  # the length and error of each poor step

    def compare(self, objectives: Floats, known: Floats) -> None:
        """Take in a step's result. `known` are the centre's and then the samples'.

        A tie at the top, above the centre, may be a flat penalty. The search must go on until it
        has points enough to see that cliff.
        """
        at_top = (objectives == known.max(axis=0)).all() and (objectives > known[0]).any()
        self.n_ties += bool((known == objectives).all(axis=1).any() and not at_top)

    @property
    def evident(self) -> bool:
        if self.n_ties >= TIES or not self.misses:
            return self.n_ties >= TIES
        length, error = self.misses[-1]
        longer = [earlier for at, earlier in self.misses if at > ERROR_SPAN * length]
        return len(longer) > 1 and error > max(longer[-2:]) / 2 > 0
