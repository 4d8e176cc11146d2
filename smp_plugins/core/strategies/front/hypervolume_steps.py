"""Refines a front: of the steps into its search zones, the one that is worth most."""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints, smallest
from ...context import Context
from ...history.history import State
from ...trust_region.descent import Experience
from ..gains import Bid
from ..multistart import Multistart
from ..strategy import Coverage, Strategy
from .zone_descent import ZoneDescent
from .zones import SearchZones

# Its weight has a part for the volume that it lately gains, and one for how often it gains any.
PEAK_WEIGHT = 30  # a short run is nearly all its own
AMPLE_GAIN = 0.007  # in hypervolume, for each step: it earns the peak
GREATEST_GAIN = 2 * AMPLE_GAIN  # that counts, so that one lucky step is soon forgotten
STEADY_WEIGHT, LEAST_SUCCESS = 4, 0.1
FAINT_NOISE = 0.01  # of the front's range: under more, the gains are mostly luck
MEMORY = 0.85  # of those two means, from one step to the next
PRIOR_WORTH = (
    0.5  # of its volume: a zone's worth before it has a plan, and again after each descent
)
# A plan costs a fit. Early on, every zone that might beat the best plan gets one; later few do.
MAX_PLANS = 8
CAREFUL_UNTIL, LEAST_CARE = 20, 0.05  # evaluations a variable; then the factor on the priors falls
MAX_IDLE = 32  # descents that are kept for a later turn


class Plan(NamedTuple):
    unit: Floats
    worth: float
    descent: ZoneDescent


class HypervolumeSteps(Strategy):
    """Greedy hypervolume improvement on local models. Each search zone may have a descent on its
    own Chebyshev scalarisation, and the step that is predicted to gain most is taken. It does for a
    front what the leader does for one point.

    These descents are not in the `Multistart` pool, which runs each to its end in turn. Here they
    are many, are compared step by step, and are mostly dropped after one.
    """

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        self._lessons: dict[int, Experience] = {}
        self._by_zone: dict[int, ZoneDescent] = {}  # by the corner's serial, latest last
        # For each corner: its worth as a share of its volume, and how many descents have ended.
        self._serials: Ints = np.empty(0, dtype=int)
        self._shares: Floats = np.empty(0)
        self._n_ended: Ints = np.empty(0, dtype=int)
        self._gain, self._success = AMPLE_GAIN, 1.0
        self._offer: tuple[tuple[int, int], Plan | None] | None = None

    @staticmethod
    def applies(context: Context) -> bool:
        return context.history.n_objectives > 1 and not context.history.space.categorical.all()

    def bid(self, coverage: Coverage) -> Bid:
        weight = PEAK_WEIGHT * min(self._gain / AMPLE_GAIN, 1)
        weight += STEADY_WEIGHT * max(self._success, LEAST_SUCCESS)
        incumbent, noise = self._history.incumbent, self._diagnosis.noise
        if noise and incumbent.feasible:
            blur = (
                noise.levels[self._history.outputs.objectives] / incumbent.normaliser.spread
            ).max()
            weight /= 1 + min(blur / FAINT_NOISE, 1e9) ** 2
        return Bid(weight if incumbent.feasible else 0.0)

    def prepare(self) -> None:
        moment = self._history.moment
        if self._offer is None or self._offer[0] != moment:
            self._offer = moment, self._choose() if self._history.incumbent.feasible else None

    def propose(self) -> Floats | None:
        plan = self._offer and self._offer[1]
        return plan.unit if plan else None

    def accept(self, record: int) -> None:
        assert self._offer is not None and self._offer[1] is not None
        self._offer[1].descent.accept(record)
        self._offer = None

    def observe(self) -> None:
        for descent in self._by_zone.values():
            if descent.awaited is None or self._history.states[descent.awaited] == State.PENDING:
                continue
            if (gain := descent.observe()) is not None:
                self._gain = MEMORY * self._gain + (1 - MEMORY) * min(gain, GREATEST_GAIN)
                self._success = MEMORY * self._success + (1 - MEMORY) * (gain > 0)

    def _choose(self) -> Plan | None:
        history, zones = self._history, SearchZones(self._history)
        self._follow(zones.serials)
        busy = {s: each for s, each in self._by_zone.items() if each.awaited is not None}
        expected = [each.forecast for each in busy.values() if each.forecast is not None]
        priors = np.where(np.isin(zones.serials, [*busy]), 0, self._shares * zones.volumes)
        care = np.clip((CAREFUL_UNTIL * history.space.dimension / len(history)) ** 2, LEAST_CARE, 1)
        best: Plan | None = None
        for corner in smallest(-priors, MAX_PLANS).tolist():
            if care * priors[corner] <= (best.worth if best else 0):
                break
            plan = self._plan(zones, corner, expected)
            if plan and (not best or plan.worth > best.worth):
                best = plan
        return best

    def _follow(self, serials: Ints) -> None:
        """Forget the corners that are gone. New ones come last."""
        kept = np.isin(self._serials, serials, assume_unique=True)
        n_new = len(serials) - int(kept.sum())
        self._serials = serials
        self._shares = np.append(self._shares[kept], np.full(n_new, PRIOR_WORTH))
        self._n_ended = np.append(self._n_ended[kept], np.zeros(n_new, dtype=int))
        idle = np.array([s for s, each in self._by_zone.items() if each.awaited is None], int)
        for serial in np.setdiff1d(idle, idle[np.isin(idle, serials)][-MAX_IDLE:]).tolist():
            del self._by_zone[serial]

    def _plan(self, zones: SearchZones, corner: int, expected: list[Floats]) -> Plan | None:
        serial = int(zones.serials[corner])
        descent = self._by_zone.pop(serial, None) or self._begin(zones, corner)
        if descent is None:
            self._shares[corner] = 0
        elif (found := descent.plan(zones, corner, expected)) is None:
            self._n_ended[corner] += 1
            self._shares[corner] = PRIOR_WORTH ** (1 + self._n_ended[corner])
        else:
            self._by_zone[serial], self._shares[corner] = descent, found[1] / zones.volumes[corner]
            return Plan(*found, descent)
        return None

    def _begin(self, zones: SearchZones, corner: int) -> ZoneDescent | None:
        """From the next of the zone's defining points, while any is left."""
        history, defining = self._history, zones.defining(corner).tolist()
        starts = [r for r in defining if history.usable[r] and history.admits(history.units[r])]
        if (turn := self._n_ended[corner]) >= len(starts):
            return None
        return ZoneDescent(self._context, zones, corner, starts[turn], self._lessons)
