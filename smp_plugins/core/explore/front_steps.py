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

WEIGHT = 8
REFERENCE = 1.2
OPEN_TOP = 1.5
END_WIDTH = 0.3
SLACK = 0.5
HOPE = 0.5
GEOMETRY = 0.05
DOUBT = 0.5
PLANS = 4
MAX_ALIVE = 32
SPAN_SHARE = 0.6


@dataclass
class Attempt:
    search: LocalSearch
    record: int | None = None  # that it waits for
    n_spent: int = 0
    forecast: Floats | None = None


class FrontSteps(Explorer):
    refines = True

    def __init__(self, history: History, options: Options) -> None:
        super().__init__(history, options)
        self._front = history.incumbent.front
        self._memory = Memory(idle=set())
        self._attempts: dict[int, Attempt] = {}  # by the corner's serial
        self._worths: dict[int, float] = {}  # of the corners that were tried, as a share of room
        self._n_ended: dict[int, int] = {}
        self._experience: dict[int, Experience] = {}  # by record
        self._offer: tuple[tuple[int, int], int, Floats | None] | None = None

    @staticmethod
    def applies(history: History, options: Options) -> bool:
        return history.n_objectives > 1 and not history.space.categorical.all()

    def bid(self, conditions: Conditions) -> Bid:
        return Bid(WEIGHT if len(self._front) else 0.0)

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
                attempt.record = None

    def _boxes(self) -> tuple[Floats, Floats]:
        front, frame = self._front, self._history.incumbent.frame
        tops, floors = frame(front.corners).clip(max=OPEN_TOP), frame(front.floors)
        spacing = SLACK * len(front) ** (-1 / (self._history.n_objectives - 1))
        widths = (tops - floors).clip(0) + spacing
        return tops, np.where(tops <= 0, np.maximum(widths, END_WIDTH), widths)

    def _choose(self) -> tuple[int, Floats | None]:
        front = self._front
        if not len(front):
            return -1, None
        self._forget()
        tops, widths = self._boxes()
        rooms = (widths - (tops - REFERENCE).clip(0)).clip(1e-9).prod(axis=1)
        worths = HOPE * rooms
        places = np.searchsorted(front.serials, [*self._worths])
        worths[places] = rooms[places] * [*self._worths.values()]
        busy = [serial for serial, each in self._attempts.items() if each.record is not None]
        worths[np.isin(front.serials, busy)] = 0
        best: tuple[float, int, Floats | None] = 0.0, -1, None
        for place in smallest(-worths, PLANS * (1 + len(busy))).tolist():
            if worths[place] <= best[0]:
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
        attempt.forecast = search.forecast()
        worth = GEOMETRY * room if attempt.forecast is None else self._gain(attempt.forecast)
        return unit, max(worth, 1e-6 * room) * DOUBT**attempt.n_spent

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
        return Attempt(search)

    def _gain(self, values: Floats) -> float:
        """In hypervolume, if the pending steps turn out as forecast."""
        frame = self._history.incumbent.frame
        waiting = (each for each in self._attempts.values() if each.record is not None)
        known = [self._front.values, *(e.forecast for e in waiting if e.forecast is not None)]
        point, reference = frame(values), np.full(len(values), REFERENCE)
        point = np.minimum(point, reference - (REFERENCE - 1) / 2)
        covered = hypervolume(np.maximum(frame(np.vstack(known)), point), reference)
        return float((reference - point).clip(0).prod() - covered)
