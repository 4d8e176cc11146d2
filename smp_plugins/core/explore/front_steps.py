"""Local searches from the front into its gaps and past its ends, by the volume they promise."""

from dataclasses import dataclass

import numpy as np

from ..data.arrays import Floats, lengths, smallest
from ..data.front import hypervolume
from ..data.history import History, State
from ..data.options import Options
from ..local.local_search import Experience, LocalSearch
from ..local.path import Memory
from ..local.refinement import radius_at
from ..models.aim import Aim
from .explorer import Bid, Conditions, Explorer

WEIGHT = 30
REFERENCE = 1.2
OPEN_TOP = 1.5
END_WIDTH = 1.0
END_TOP = 10
END_WORTH = 1.0
MEMORY = 0.5
LEAST_TRUST = 0.02
PESS = 0
SLACK = 0.5
HOPE = 0.5
GEOMETRY = 0.05
DOUBT = 0.5
PLANS = 8
CAREFUL=20
LEAST_CARE=.05
LATE=4
AMPLE=.02
EM=.85
MAX_ALIVE = 32
SPAN_SHARE = 0.6


@dataclass
class Attempt:
    search: LocalSearch
    record: int | None = None  # that it waits for
    n_spent: int = 0
    forecast: Floats | None = None
    end: int | None = None
    promise: float = 0.0
    trust: float = 1.0
    frame: object = None


class FrontSteps(Explorer):
    refines = True

    def __init__(self, history: History, options: Options) -> None:
        super().__init__(history, options)
        self._front = history.incumbent.front
        self._memory = Memory(screens=False)
        self._attempts: dict[int, Attempt] = {}  # by the corner's serial
        self._worths: dict[int, float] = {}  # of the corners that were tried, as a share of room
        self._n_ended: dict[int, int] = {}
        self._experience: dict[int, Experience] = {}  # by record
        self._earned, self._success = AMPLE, 1.0
        self._trust: dict[int, float] = {}
        self._offer: tuple[tuple[int, int], int, Floats | None] | None = None

    @staticmethod
    def applies(history: History, options: Options) -> bool:
        return history.n_objectives > 1 and not history.space.categorical.all()

    def bid(self, conditions: Conditions) -> Bid:
        return Bid((LATE * self._success + WEIGHT * min(self._earned / AMPLE, 1)) if len(self._front) else 0.0)

    def propose(self) -> Floats | None:
        moment = len(self._history), len(self._history.results)
        if self._offer is None or self._offer[0] != moment:
            self._offer = moment, *self._choose()
        return self._offer[2]

    def accept(self, record: int) -> None:
        assert self._offer is not None
        attempt, self._offer = self._attempts[self._offer[1]], None
        attempt.search.accept(record)
        attempt.record = record
        attempt.n_spent += 1

    def absorb(self) -> None:
        for attempt in self._attempts.values():
            if attempt.record is not None and self._history.states[attempt.record] != State.PENDING:
                search, start = attempt.search, attempt.search.path.centre
                search.absorb()
                self._experience[start] = self._experience[attempt.record] = search.experience
                if attempt.forecast is not None and attempt.promise > 0:
                    gain = 0.0
                    if attempt.record in self._front:
                        gain = self._gain(
                            self._history.values[attempt.record, : self._history.n_objectives],
                            attempt.end,
                            attempt.record,
                            attempt.frame,
                        )
                    self._earned = EM * self._earned + (1 - EM) * min(gain, 2 * AMPLE)
                    self._success = max(EM * self._success + (1 - EM) * (gain > 0), .1)
                    attempt.trust = MEMORY * attempt.trust + (1 - MEMORY) * min(
                        gain / attempt.promise, 1
                    )
                    attempt.trust = max(attempt.trust, LEAST_TRUST)
                    for key in (
                        (start, attempt.record) if attempt.end is None else (-1 - attempt.end,)
                    ):
                        self._trust[key] = attempt.trust
                attempt.record = None

    def _boxes(self) -> tuple[Floats, Floats]:
        front, frame = self._front, self._history.incumbent.frame
        tops, floors = frame(front.corners).clip(max=OPEN_TOP), frame(front.floors)
        spacing = SLACK * len(front) ** (-1 / (self._history.n_objectives - 1))
        widths = (tops - floors).clip(0) + spacing
        closed = front.neighbours >= 0
        ends = closed.sum(axis=1) == 1
        tops[ends] = np.where(closed[ends], tops[ends], END_TOP)
        widths[ends] = np.where(closed[ends], END_WIDTH, END_TOP)
        return tops, widths

    def _choose(self) -> tuple[int, Floats | None]:
        front = self._front
        if not len(front):
            return -1, None
        self._forget()
        tops, widths = self._boxes()
        rooms = (widths - (tops - REFERENCE).clip(0)).clip(1e-9).prod(axis=1)
        rooms[(front.neighbours >= 0).sum(axis=1) == 1] = END_WORTH * END_WIDTH / len(front)
        worths = HOPE * rooms
        places = np.searchsorted(front.serials, [*self._worths])
        worths[places] = rooms[places] * [*self._worths.values()]
        busy = [serial for serial, each in self._attempts.items() if each.record is not None]
        worths[np.isin(front.serials, busy)] = 0
        care = np.clip((CAREFUL * self._history.space.dimension / len(self._history)) ** 2, LEAST_CARE, 1)
        best: tuple[float, int, Floats | None] = 0.0, -1, None
        for place in smallest(-worths, PLANS * (1 + len(busy))).tolist():
            if worths[place] * care <= best[0]:
                break
            serial = int(front.serials[place])
            unit, worth = self._plan(serial, place, tops[place], widths[place], rooms[place])
            self._worths[serial] = worth / rooms[place]
            if unit is not None and worth > best[0]:
                best = worth, serial, unit
        return best[1:]

    def _forget(self) -> None:
        serials = [*self._worths]
        for serial in np.setdiff1d(serials, self._front.serials, assume_unique=True).tolist():
            del self._worths[serial]
            self._n_ended.pop(serial, None)
        idle = [s for s, each in self._attempts.items() if each.record is None]
        alive = [s for s in idle if s in self._worths][-MAX_ALIVE:]
        for serial in set(idle).difference(alive):
            del self._attempts[serial]

    def _plan(
        self, serial: int, place: int, top: Floats, widths: Floats, room: float
    ) -> tuple[Floats | None, float]:
        attempt = self._attempts.pop(serial, None) or self._begin(serial, place, top, widths)
        if attempt is None:
            return None, 0.0
        search = attempt.search
        search.reconsider()
        if (unit := search.propose()) is None or not self._history.is_new(unit):
            self._n_ended[serial] = self._n_ended.get(serial, 0) + 1
            return None, room * HOPE * DOUBT ** self._n_ended[serial]
        self._attempts[serial] = attempt
        attempt.forecast, attempt.frame = search.forecast(), self._history.incumbent.frame
        worth = attempt.promise = (
            GEOMETRY * room
            if attempt.forecast is None
            else self._gain(attempt.forecast, attempt.end)
        )
        return unit, max(worth, 1e-6 * room) * DOUBT**attempt.n_spent * attempt.trust

    def _begin(self, serial: int, place: int, top: Floats, widths: Floats) -> Attempt | None:
        history, frame = self._history, self._history.incumbent.frame
        neighbours = sorted(set(self._front.neighbours[place].tolist()) - {-1}, reverse=True)
        starts = [r for r in neighbours if history.usable[r] and history.admits(history.units[r])]
        if (turn := self._n_ended.get(serial, 0)) >= len(starts):
            return None
        start = starts[turn]
        experience = self._experience.get(start)
        radius = experience.radius if experience else radius_at(history, start)
        span = lengths(history.units[neighbours] - history.units[start]).max()
        aim = Aim(frame.values(top), widths * frame.spread)
        search = LocalSearch(history, start, max(radius, SPAN_SHARE * span), self._memory, aim)
        search.inherit(experience)
        closed = np.flatnonzero(self._front.neighbours[place] >= 0)
        end = int(closed[0]) if len(closed) == 1 else None
        return Attempt(
            search, end=end, trust=self._trust.get(start if end is None else -1 - end, 1.0)
        )

    def _gain(self, values: Floats, end, without=-1, frame=None) -> float:
        """In hypervolume, if the pending steps turn out as forecast."""
        frame = frame or self._history.incumbent.frame
        waiting = (each for each in self._attempts.values() if each.record is not None)
        known = [
            self._front.values[self._front.members != without],
            *(e.forecast for e in waiting if e.forecast is not None and e.record != without),
        ]
        point, reference = frame(values), np.full(len(values), REFERENCE)
        point = np.minimum(point, reference - (REFERENCE - 1) / 2)
        covered = hypervolume(np.maximum(frame(np.vstack(known)), point), reference)
        gain = float((reference - point).clip(0).prod() - covered)
        if end is not None:
            gain += END_WORTH * max(frame(np.vstack(known))[:, end].min(initial=1) - point[end], 0)
        return gain
