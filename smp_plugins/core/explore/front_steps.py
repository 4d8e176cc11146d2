"""Refines a front: of the steps into its holes and past its ends, the one that is worth most."""

from typing import NamedTuple

import numpy as np

from ..data.arrays import Floats, Ints, smallest
from ..data.history import History, State
from ..data.options import Options
from ..local.hole_descent import HoleDescent, Lessons
from ..local.holes import Holes
from .explorer import Bid, Conditions, Explorer

# Its weight has a part for the volume that it lately gains, and one for how often it gains any.
PEAK_WEIGHT = 30  # a short run is nearly all its own
AMPLE_GAIN = 0.007  # in hypervolume, for each step: it earns the peak
GREATEST_GAIN = 2 * AMPLE_GAIN  # that counts, so that one lucky step is soon forgotten
STEADY_WEIGHT, LEAST_SUCCESS = 4, 0.1
MEMORY = 0.85  # of those two means, from one step to the next
HOPE = 0.5  # of its room: a hole's worth before it has a plan, and again after each descent
# A plan costs a fit. Early on, every hole that might beat the best plan gets one; later few do.
MAX_PLANS = 8
CAREFUL_UNTIL, LEAST_CARE = 20, 0.05  # evaluations a variable; then the factor on the hopes falls
MAX_IDLE = 32  # descents that are kept for a later turn


class Plan(NamedTuple):
    unit: Floats
    worth: float
    descent: HoleDescent


class FrontSteps(Explorer):
    leads = True

    def __init__(self, history: History, options: Options) -> None:
        super().__init__(history, options)
        self._lessons: Lessons = {}
        self._descents: dict[int, HoleDescent] = {}  # by the corner's serial, latest last
        # For each corner: its worth as a share of its room, and how many descents have ended.
        self._serials: Ints = np.empty(0, dtype=int)
        self._shares: Floats = np.empty(0)
        self._n_ended: Ints = np.empty(0, dtype=int)
        self._gain, self._success = AMPLE_GAIN, 1.0
        self._offer: tuple[tuple[int, int], Plan | None] | None = None

    @staticmethod
    def applies(history: History, options: Options) -> bool:
        return history.n_objectives > 1 and not history.space.categorical.all()

    def bid(self, conditions: Conditions) -> Bid:
        weight = PEAK_WEIGHT * min(self._gain / AMPLE_GAIN, 1)
        weight += STEADY_WEIGHT * max(self._success, LEAST_SUCCESS)
        return Bid(weight if self._history.incumbent.feasible else 0.0)

    def propose(self) -> Floats | None:
        moment = self._history.moment
        if self._offer is None or self._offer[0] != moment:
            self._offer = moment, self._choose() if self._history.incumbent.feasible else None
        return None if (plan := self._offer[1]) is None else plan.unit

    def accept(self, record: int) -> None:
        assert self._offer is not None and self._offer[1] is not None
        self._offer[1].descent.accept(record)
        self._offer = None

    def absorb(self) -> None:
        for descent in self._descents.values():
            if descent.awaited is None or self._history.states[descent.awaited] == State.PENDING:
                continue
            if (gain := descent.absorb()) is not None:
                self._gain = MEMORY * self._gain + (1 - MEMORY) * min(gain, GREATEST_GAIN)
                self._success = MEMORY * self._success + (1 - MEMORY) * (gain > 0)

    def _choose(self) -> Plan | None:
        history, holes = self._history, Holes(self._history)
        self._follow(holes.serials)
        busy = {s: each for s, each in self._descents.items() if each.awaited is not None}
        expected = [each.forecast for each in busy.values() if each.forecast is not None]
        hopes = np.where(np.isin(holes.serials, [*busy]), 0, self._shares * holes.rooms)
        care = np.clip((CAREFUL_UNTIL * history.space.dimension / len(history)) ** 2, LEAST_CARE, 1)
        best: Plan | None = None
        for corner in smallest(-hopes, MAX_PLANS).tolist():
            if care * hopes[corner] <= (best.worth if best else 0):
                break
            plan = self._plan(holes, corner, expected)
            if plan and (not best or plan.worth > best.worth):
                best = plan
        return best

    def _follow(self, serials: Ints) -> None:
        """Forget the corners that are gone. New ones come last."""
        kept = np.isin(self._serials, serials, assume_unique=True)
        n_new = len(serials) - int(kept.sum())
        self._serials = serials
        self._shares = np.append(self._shares[kept], np.full(n_new, HOPE))
        self._n_ended = np.append(self._n_ended[kept], np.zeros(n_new, dtype=int))
        idle = np.array([s for s, each in self._descents.items() if each.awaited is None], int)
        for serial in np.setdiff1d(idle, idle[np.isin(idle, serials)][-MAX_IDLE:]).tolist():
            del self._descents[serial]

    def _plan(self, holes: Holes, corner: int, expected: list[Floats]) -> Plan | None:
        serial = int(holes.serials[corner])
        descent = self._descents.pop(serial, None) or self._begin(holes, corner)
        if descent is None:
            self._shares[corner] = 0
        elif (found := descent.plan(holes, corner, expected)) is None:
            self._n_ended[corner] += 1
            self._shares[corner] = HOPE ** (1 + self._n_ended[corner])
        else:
            self._descents[serial], self._shares[corner] = descent, found[1] / holes.rooms[corner]
            return Plan(*found, descent)
        return None

    def _begin(self, holes: Holes, corner: int) -> HoleDescent | None:
        """From the next of the hole's sides, while any is left."""
        history, sides = self._history, holes.sides(corner).tolist()
        starts = [r for r in sides if history.usable[r] and history.admits(history.units[r])]
        if (turn := self._n_ended[corner]) >= len(starts):
            return None
        return HoleDescent(history, holes, corner, starts[turn], self._lessons)
