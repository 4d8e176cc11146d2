"""Sequential quadratic programming along a ridge."""

import numpy as np

from ...arrays import TINY, Floats, Mask, lengths
from ...context import Context
from ...surrogates.quadratics import Quadratics
from ...trust_region.kinks import MAX_DIMENSION
from ...trust_region.radius import FULL_STEP, VERY_SUCCESSFUL
from ...trust_region.region import Region
from ...trust_region.subproblem import HardLimits, best_step
from ..gains import NEW_PLACE
from ..script import Steps
from .crossing import Line, find_tip
from .sides import Gradients, Stencil, measured, with_room

FIRST_REACH, LAST_REACH = 0.1, 1e-5  # the first radius, for one variable, and the last
PRECISION = 0.1  # of a return to the ridge, in offsets of the stencil that follows
MOST_RETURN = 0.3  # of a step's length: from further off, the old normal may miss a bent ridge
SHARP = 0.2  # the slope of c against that of h, at most
NEGLIGIBLE = 1e-9  # a predicted reduction, in slopes of c
FLAT = 0.1  # h counts as linear once its gradient has changed by less than this share of c's
DAMPING = 0.2  # the share of a curvature that an update must leave; Powell's value
REMEASURED = 30  # gradients that call for a step so many times longer were lost in rounding
MARGIN = 3  # times the bend that a constraint showed on the last step
# After so many failed steps, some variable has met a wall of its own, such as a penalty. Further
# ones move a random share of the variables, and shrink more slowly.
WHOLE_TRIES, MOVED_SHARE, LEAST_MOVED = 2, 0.4, 3
MAX_FAILED = 20  # by then the gradients must be wrong
CONTRACTION, PARTIAL_CONTRACTION = 0.4, 0.8


class Follower:
    """Minimises c subject to h = 0, though only c + |h| is seen. The gradients on the two sides
    give those of c and h. Each step is along the tangent, and a line search then returns to the
    ridge, as in the generalised reduced gradient method (Lasdon et al., 1978)."""

    def __init__(self, context: Context, record: int, resolution: float) -> None:
        self._context, self._history = context, context.history
        self._record, self._resolution = record, resolution
        self._real = context.history.space.real(self._centre)
        self._radius = FIRST_REACH * float(self._real.sum()) ** 0.5
        self._hessian: Floats = np.zeros((len(self._real),) * 2)  # of the Lagrangian
        self._bends = np.zeros(context.history.n_outputs)
        self._side = 1.0  # of the tangent, on which the ridge lay last
        self._longest = np.inf  # step, for the bend that the ridge has shown

    @property
    def _centre(self) -> Floats:
        return self._history.units[self._record]

    def steps(self, first: Stencil) -> Steps[None]:
        """Until no step gains, or someone has found a better point elsewhere."""
        history, stencil, normal = self._history, first, None
        before: tuple[Floats, Gradients] | None = None
        while (now := (yield from measured(history, self._centre, stencil, normal))) is not None:
            centre, start = self._centre, self._record
            if (wanted := now.stencil_at(centre, self._resolution)) is None:
                return
            if wanted.step > REMEASURED * stencil.step and self._resolution > 0:
                stencil = wanted
                continue
            is_mild = lengths(now.smooth[0]) > SHARP * lengths(now.normal)
            if is_mild and self._real.sum() <= MAX_DIMENSION:
                return  # a descent's pieces do better at so mild a kink
            if before is not None:
                own, bend = now.smooth[0] - before[1].smooth[0], now.normal - before[1].normal
                normal = now.normal if lengths(bend) < FLAT * lengths(own) else None
                multiplier = -(now.smooth[0] @ wanted.across) / (now.normal @ wanted.across)
                self._hessian = _updated(self._hessian, centre - before[0], own + multiplier * bend)
            yield from self._advance(now, wanted.offset)
            next_one = now.stencil_at(self._centre, self._resolution)
            if self._record == start or next_one is None or self._is_overtaken:
                return
            before, stencil = (centre, now), next_one

    @property
    def _is_overtaken(self) -> bool:
        return self._history.incumbent.record != self._record and bool(
            lengths(self._history.units[self._history.incumbent.record] - self._centre) > NEW_PLACE
        )

    def _advance(self, gradients: Gradients, offset: float) -> Steps[None]:
        """Shorter steps until one gains, or longer ones while they do: gradients cost far more."""
        history, start, moving = self._history, self._record, self._real
        random, n_failed = self._context.draws.generator(len(history)), 0
        while self._radius > LAST_REACH and n_failed < MAX_FAILED:
            unit, predicted = self._step(start, gradients, moving)
            length = float(lengths(unit - history.units[start]))
            reduction, record = history.objective[start] - predicted[0], None
            if reduction > NEGLIGIBLE * lengths(gradients.smooth[0]):
                record = yield from self._restored(
                    history.units[start], unit, predicted[0], gradients, moving, offset
                )
            elif moving is self._real:
                return
            if record is not None:
                self._bends = np.nan_to_num(history.values[record] - predicted).clip(0) / length**2
            if record is not None and history.incumbent.rank(record) < history.incumbent.rank(
                self._record
            ):
                self._record = record
                ratio = (history.objective[start] - history.objective[record]) / reduction
                is_full = FULL_STEP * self._radius <= length <= self._longest / 2
                if n_failed or ratio < VERY_SUCCESSFUL or not is_full:
                    self._radius = min(max(length, self._radius / 2), self._longest)
                    return
                self._radius *= 2
            elif self._record != start:
                self._radius /= 2
                return
            else:
                n_failed += 1
                if n_failed >= WHOLE_TRIES and (n := self._real.sum()) > LEAST_MOVED:
                    share = max(MOVED_SHARE, LEAST_MOVED / n)
                    moving = self._real & (random.random(len(unit)) < share)
                factor = CONTRACTION if moving is self._real else PARTIAL_CONTRACTION
                self._radius = factor * min(self._radius, length or np.inf)

    def _step(self, start: int, gradients: Gradients, moving: Mask) -> tuple[Floats, Floats]:
        """The best point on the tangent, and its predicted outputs."""
        centre, values = self._history.units[start], self._history.values[start]
        region = Region(self._history.space, centre, self._radius)
        region.hold(np.flatnonzero(~moving).tolist())
        if len(axes := region.axes) < 2:
            return centre, values
        normal = gradients.normal[axes] / (lengths(gradients.normal[axes]) + TINY)
        slopes = self._radius * gradients.smooth[:, axes]
        slopes[0] -= (slopes[0] @ normal) * normal
        hessians = MARGIN * self._bends[:, None, None] * self._radius**2 * np.eye(len(axes))
        hessians[0] = region.in_z(self._hessian)
        models, box = Quadratics(np.nan_to_num(values, nan=-1.0), slopes, hessians), region.box()
        tangent = HardLimits(
            np.vstack([box.normals, normal, -normal]), np.append(box.limits, [1e-9] * 2)
        )
        z = best_step(models, tangent).z
        return region.unit(z), models(z)

    def _restored(
        self,
        start: Floats,
        unit: Floats,
        expected: float,
        gradients: Gradients,
        moving: Mask,
        offset: float,
    ) -> Steps[int | None]:
        """The record of a near point on the ridge, unless that is no better than the centre."""
        across = with_room(gradients.normal * moving, unit)
        if not (slope := float(gradients.normal @ across)) > 0:
            return None
        # The tilt has changed by about its own size over the width of the box.
        skew = float(lengths(unit - start).clip(0, 1) * lengths(gradients.smooth[0]) / slope)
        line = Line(unit, across, slope, float(gradients.smooth[0] @ across), skew)
        ceiling = self._history.objective[self._record]
        tip = yield from find_tip(
            self._history, line, expected, PRECISION * offset, ceiling, self._side
        )
        if tip is None:
            return None
        self._side = np.sign(tip.t) or 1.0
        self._longest = MOST_RETURN * float(lengths(unit - start)) ** 2 / (abs(tip.t) + 1e-100)
        (record,) = yield [line.at(tip.t)]
        return record if self._history.usable[record] else None


def _updated(hessian: Floats, move: Floats, change: Floats) -> Floats:
    """The damped BFGS update (Powell, 1978), for this `change` of the gradient."""
    if not hessian.any():
        hessian = np.eye(len(move)) * max(float(move @ change), 0) / (move @ move)
    if not (curvature := move @ (pushed := hessian @ move)) > 0:
        return hessian
    if move @ change < DAMPING * curvature:
        share = (1 - DAMPING) * curvature / (curvature - move @ change)
        change = share * change + (1 - share) * pushed
    return (
        hessian + np.outer(change, change / (move @ change)) - np.outer(pushed, pushed / curvature)
    )
