"""The strategy that recognises a sharp ridge by the best point, and has it followed."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, lengths, smallest
from ...context import Context
from ...diagnosis.ties import resolution_of
from ..gains import Bid
from ..multistart import Multistart
from ..script import Probing, Script, Steps
from ..strategy import KEEN, Coverage
from .crossing import Line, find_tip
from .follower import Follower
from .sides import Stencil, with_room

SUSPECT_MISSES = 5  # the persistence of the leaders' misses that makes the test worth its points
BACK_OFF = 1.4  # the growth of the run before another test, since one can miss a ridge
REST = 5  # evaluations a variable after following one, in which others may find a better part of it
# Nobody else can move along a ridge, so it outbids them even while it only measures.
BID = Bid(10, 300 * KEEN, 5)  # its patience is for each of N + 3, which makes about two steps
# How many results, for each variable, it looks at: for the slope near by, and for steep directions.
NEAR_RESULTS, WIDE_RESULTS = 3, 20
ALIKE = 0.5  # the cosine above which two of those are too alike for the test
PROBE, PROBE_RISE = 1e-6, 1e3  # in the unit cube, far below any bend; and at least, in resolutions
STILL_STEEP = 0.5  # of a secant's slope, that a ridge keeps over so short a probe
DEPTH, MOST_DEPTH = 0.1, 0.005  # a guess at the ridge's distance: of a neighbour's, and of the box
UNEXPLAINED = 0.15  # of a rise, that one ridge may leave
# In probes. The first crossing may be far from normal, so its differences need much clearance.
FIRST_PRECISION, FIRST_OFFSET, FIRST_STEP = 0.01, 10, 0.05


class Rise(NamedTuple):
    """From the best point to a neighbour."""

    direction: Floats
    slope: float
    length: float


class RidgeSearch(Probing):
    """For an objective c + |h| in which h is far steeper than c, as where an equality is folded
    into the cost. A descent's models take the ridge h = 0 for curvature, and its region collapses.
    """

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        self._script, self._due_at = Script(context.history), 0.0

    @staticmethod
    def applies(context: Context) -> bool:
        history = context.history
        return history.n_objectives == 1 and (~history.space.discrete).sum() > 1

    def bid(self, coverage: Coverage) -> Bid:
        history, diagnosis = self._history, self._diagnosis
        is_due = diagnosis.smoothness.persistence >= SUSPECT_MISSES and len(history) >= self._due_at
        if self._script.ended and not is_due:
            return Bid(0.0)
        if diagnosis.inexact or diagnosis.least_squares or not history.incumbent.feasible:
            return Bid(0.0)
        if self._script.ended:
            self._script = Script(history, self._steps())
            self._due_at = BACK_OFF * len(history)
            self.gains.renew()
        return BID._replace(patience=BID.patience * (history.n_active + 3))

    def _steps(self) -> Steps[None]:
        history, best = self._history, self._history.incumbent.record
        if best is None or not history.usable[best]:
            return
        if len(rises := self._steepest(best, WIDE_RESULTS)) < 2:
            return
        # Near moves hug the ridge, so wider ones give the directions, and near ones the scale.
        near = [*self._steepest(best, NEAR_RESULTS), rises[0]][0]
        rises[0] = near._replace(direction=rises[0].direction)
        resolution = resolution_of(history.objective[history.usable])
        probe = max(PROBE, PROBE_RISE * resolution / rises[0].slope)
        if (record := (yield from self._on_a_ridge(best, rises[0], rises[1], probe))) is not None:
            stencil = Stencil(rises[0].direction, FIRST_OFFSET * probe, FIRST_STEP * probe)
            yield from Follower(self._context, record, resolution).steps(stencil)
            self._due_at = len(history) + REST * history.n_active

    def _on_a_ridge(self, best: int, first: Rise, second: Rise, probe: float) -> Steps[int | None]:
        """A record near the best that lies on one sharp ridge. On a smooth function, the first
        point mostly shows that there is none."""
        history = self._history
        centre, value = history.units[best], history.objective[best]
        (near,) = yield [(centre + probe * first.direction).clip(0, 1)]
        slope = (history.objective[near] - value) / probe
        if not abs(slope) > STILL_STEEP * first.slope:
            return None
        line, side = Line(centre, first.direction, abs(slope)), -np.sign(slope)
        floor = value - line.slope * min(DEPTH * first.length, MOST_DEPTH)
        tip = yield from find_tip(history, line, floor, FIRST_PRECISION * probe, side=side)
        if tip is None:
            return None
        # On one ridge, two moves that rise equally either add up or cancel out. On a cone, or where
        # several kinks meet, they do neither.
        aside = line.at(tip.t) + probe * second.direction
        (record,) = yield [aside.clip(0, 1)]
        if not (rise := history.objective[record] - tip.value) > 0:
            return None
        (record,) = yield [(aside + rise / tip.slope * first.direction).clip(0, 1)]
        ratio = (history.objective[record] - tip.value) / rise
        if not (abs(ratio) < UNEXPLAINED or abs(ratio - 2) < UNEXPLAINED):
            return None
        (record,) = yield [line.at(tip.t)]
        return record if history.usable[record] else None

    def _steepest(self, best: int, each: int) -> list[Rise]:
        """Two that differ in direction, if there are such."""
        history = self._history
        centre, real = history.units[best], history.space.real(history.units[best])
        moves = history.units - centre
        distances = lengths(moves)
        alike = history.usable & (distances > PROBE) & ~moves[:, ~real].any(axis=1)
        near = smallest(np.where(alike, distances, np.inf), each * int(real.sum()))
        near = near[alike[near]]
        with np.errstate(over="ignore"):
            slopes = (history.objective[near] - history.objective[best]) / distances[near]
        found: list[Rise] = []
        for slope, record in sorted(zip(slopes.tolist(), near.tolist(), strict=True), reverse=True):
            direction = with_room(moves[record], centre)
            differs = all(abs(direction @ other.direction) < ALIKE for other in found)
            if differs and direction.any() and 0 < slope < 1e200:
                found.append(Rise(direction, slope, distances[record]))
        return found[:2]
