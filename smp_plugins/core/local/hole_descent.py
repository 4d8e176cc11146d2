"""A local search from a side of one hole in the front, and what its next point is worth."""

from dataclasses import dataclass, field

import numpy as np

from ..data.arrays import Floats, lengths
from ..data.history import History
from .holes import Holes
from .local_search import Experience, LocalSearch
from .path import Memory
from .refinement import radius_at

REACH = 0.6  # of the way to the hole's other sides, so that one step can land in its middle
GEOMETRY = 0.05  # of the hole's room: the worth of a point that has no forecast
LEAST_WORTH = 1e-6  # of the room, since a step that gains no volume still improves the models
DOUBT = 0.5  # on the worth, for each evaluation that has left the hole open
MEMORY = 0.5  # of the trust, from one step to the next
LEAST_TRUST = 0.02  # so that a large promise is still followed up


@dataclass
class Lessons:
    """What the descents of a run hand on. Most take one step, and so learn little themselves."""

    experience: dict[int, Experience] = field(default_factory=dict)  # by record
    # The share of the forecast gains that came true: near a record, or at an objective's end.
    trust: dict[int, float] = field(default_factory=dict)
    end_trust: dict[int, float] = field(default_factory=dict)


class HoleDescent:
    def __init__(
        self, history: History, holes: Holes, corner: int, start: int, lessons: Lessons
    ) -> None:
        self._history, self._lessons, self._end = history, lessons, holes.end(corner)
        experience = lessons.experience.get(start)
        span = lengths(history.units[holes.sides(corner)] - history.units[start]).max()
        radius = max(experience.radius if experience else radius_at(history, start), REACH * span)
        self._search = LocalSearch(history, start, radius, Memory(screens=False), holes.aim(corner))
        if experience is not None:
            self._search.inherit(experience)
        self._trust = (
            lessons.trust.get(start, 1.0)
            if self._end is None
            else lessons.end_trust.get(self._end, 1.0)
        )
        self._holes, self._promise, self._n_spent = holes, 0.0, 0
        self.forecast: Floats | None = None  # of the objectives, at its latest point
        self.awaited: int | None = None

    def plan(
        self, holes: Holes, corner: int, expected: list[Floats]
    ) -> tuple[Floats, float] | None:
        """Its next point and the worth of that, unless it has ended."""
        self._search.reconsider()
        if (unit := self._search.propose()) is None or not self._history.is_new(unit):
            return None
        self._holes, self.forecast, room = holes, self._search.forecast(), holes.rooms[corner]
        self._promise = (
            0.0 if self.forecast is None else holes.gain(self.forecast, self._end, expected)
        )
        worth = GEOMETRY * room if self.forecast is None else max(self._promise, LEAST_WORTH * room)
        return unit, float(worth * self._trust * DOUBT**self._n_spent)

    def accept(self, record: int) -> None:
        self._search.accept(record)
        self.awaited = record

    def absorb(self) -> float | None:
        """Take in the awaited result. Gives its gain, if one was forecast."""
        history, lessons, record = self._history, self._lessons, self.awaited
        assert record is not None
        start, self.awaited = self._search.path.centre, None
        self._search.absorb()
        lessons.experience[start] = lessons.experience[record] = self._search.experience
        self._n_spent += 1
        if not self._promise:
            return None
        values, gain = history.values[record, : history.n_objectives], 0.0
        if record in history.incumbent.front:
            gain = self._holes.gain(values, self._end, [])
        share = min(gain / self._promise, 1)
        self._trust = float(np.maximum(MEMORY * self._trust + (1 - MEMORY) * share, LEAST_TRUST))
        if self._end is None:
            lessons.trust[start] = lessons.trust[record] = self._trust
        else:
            lessons.end_trust[self._end] = self._trust
        return gain
