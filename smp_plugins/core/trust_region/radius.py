"""The trust region's update: how far the models are trusted after each kind of iteration."""

import numpy as np

from ..arrays import Floats, lengths
from ..context import Context
from ..problem.parts import Part
from ..surrogates.quadratics import Piecewise
from .region import Region
from .step import Step

SMALLEST_RADIUS = 1e-9  # below it, rounding rules the models
SUCCESSFUL, VERY_SUCCESSFUL = 0.1, 0.7  # the usual thresholds on rho, eta_1 and eta_2
EXPANSION, CONTRACTION = 2, 0.5  # the next radius, in lengths of the step
# Factors on the radius.
STRONGEST_CONTRACTION = 0.2  # one bad step says little about much shorter ones
AFTER_FAILURE = 0.6  # mild, because a boundary also keeps the next step from the failed point
# Most steps onto a hidden constraint's boundary cross it, and each tells as much as a good one.
BEYOND_BOUNDARY, ALONG_BOUNDARY = 0.93, 1.4
AFTER_NO_SAMPLES = 0.25
CRITICALITY = 0.03  # strong: the criticality step only checks the models at a finer scale
CRITICALITY_ON_GRID = 0.3  # mild, so that discrete axes are held one at a time
FULL_STEP = 0.9  # of the radius: only a step that it held back enlarges it
# A region far smaller than its samples' spacing shrinks slowly, or it would collapse before they
# can follow, and its models would lose their curvature.
SPACING_SHARE = 0.5
RENEWED = 2  # a step renews about 2 of N directions, so the radius may always fall by 2 / N
# When a minimum counts as located, and further steps only polish it.
STEP_GROWTH = 3  # the next steps may be this many times as long as the last
POLISHING = 1e-3  # of the box: they are shorter than this
SETTLED = 1e-6  # and the objective changes by this share of its first slope, as at a smooth one
POLISHED = 1e-8  # the same share, once the value too is known to many digits


def radius_factor(ratio: float, length: float, *, final: bool, on_boundary: bool) -> float:
    """The classical update (Conn, Scheinberg and Vicente, 2009), for a step of this
    `length` in radii whose actual reduction was `ratio` times the predicted one. An unsuccessful
    step contracts the region strongly only if that verdict is `final`: no retry with better poised
    samples follows."""
    if on_boundary and ratio >= SUCCESSFUL:
        return ALONG_BOUNDARY if length > FULL_STEP else 1
    if ratio >= VERY_SUCCESSFUL:
        return max(EXPANSION * length, CONTRACTION)
    if ratio < SUCCESSFUL and final:
        return max(CONTRACTION * length, STRONGEST_CONTRACTION)
    return max(length, CONTRACTION)


def least_factor(spacing: float, size: int) -> float:
    """For a region of so many axes, whose nearest samples reach out to `spacing` radii."""
    return min(SPACING_SHARE * spacing, 1 - RENEWED / size)


class TrustRegion(Region):
    """A region whose radius and shape follow the outcomes of its steps."""

    def __init__(self, context: Context, centre: Floats, radius: float) -> None:
        super().__init__(context.history.space, centre, radius)
        self._options = context.options
        self.step_size = radius  # how far its steps now go, in the unit cube
        self.shrinking = False
        self.n_criticality_steps = 0  # in a row
        self._last_change = 0.0  # the last predicted reduction or its error, in the user's units
        self._first_slope = 0.0  # the objective's, at the first feasible step
        self._trusted = 0.0  # the radius before the criticality steps

    @property
    def polishing(self) -> bool:
        return self.step_size < POLISHING and self._last_change <= SETTLED * self._first_slope

    @property
    def polished(self) -> bool:
        """Far enough for a minimum that is not the best."""
        return self.polishing and self._last_change <= POLISHED * self._first_slope

    @property
    def collapsed(self) -> bool:
        return self.radius < SMALLEST_RADIUS

    def after_step(self, step: Step, reduction: float, distance: float, *, final: bool) -> None:
        """With the step's actual `reduction`, and the `distance` that it went in the unit cube."""
        scale, predicted = step.scale * step.feasible, step.predicted_reduction
        self._first_slope = self._first_slope or scale / self.radius
        self._last_change = scale * max(predicted, abs(predicted - reduction))
        ratio, length, size = step.ratio(reduction), min(step.length, 1), len(step.z)
        factor = radius_factor(ratio, length, final=final, on_boundary=step.on_boundary)
        if ratio >= VERY_SUCCESSFUL and length > FULL_STEP and not step.on_boundary:
            # If criticality steps came before, they were at a saddle.
            factor, self._trusted = max(factor, self._trusted / self.radius), 0.0
        factor = max(factor, least_factor(float(lengths(step.samples.offsets[:size][-1])), size))
        self.radius *= factor
        self.shrinking, self.n_criticality_steps = factor < 1, 0
        self.step_size = min(self.radius, STEP_GROWTH * distance)
        self._follow_curvature(step)
        self.radius = min(self.radius, np.sqrt(len(self.axes)))

    def _follow_curvature(self, step: Step) -> None:
        if isinstance(step.functions, Piecewise):  # pieces need no help, so it grows round again
            self.reshape(self.shape.T @ self.shape, 0)
        elif step.feasible and len(step.z) > 1 and not self.on_grid:
            hessian = step.lagrangian_hessian
            if self._options.uses(Part.COUPLINGS):
                self.learn_couplings(hessian)
            if self._options.uses(Part.RESHAPING):
                self.reshape(hessian, float(lengths(step.functions.gradients[0])))

    def after_failure(self, *, on_boundary: bool) -> None:
        self.radius *= BEYOND_BOUNDARY if on_boundary else AFTER_FAILURE
        self.step_size = min(self.step_size, self.radius)

    def after_no_samples(self) -> None:
        self.radius *= AFTER_NO_SAMPLES

    def after_null_step(self) -> None:
        """The models' minimum is the centre, though they are not yet poised enough to say so."""
        self.step_size = 0

    def after_criticality_step(self) -> None:
        self.n_criticality_steps, self._last_change = self.n_criticality_steps + 1, 0.0
        self._trusted = max(self._trusted, self.radius)
        self.radius *= CRITICALITY_ON_GRID if self.on_grid else CRITICALITY
