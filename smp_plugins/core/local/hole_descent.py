"""A local search from a side of one hole in the front, and what its next point is worth."""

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

# What the descents of a run hand on, by record. Most take one step, and so learn little themselves.
Lessons = dict[int, Experience]


class HoleDescent:
    def __init__(
        self, history: History, holes: Holes, corner: int, start: int, lessons: Lessons
    ) -> None:
        self._history, self._lessons, self._end = history, lessons, holes.end(corner)
        experience = lessons.get(start)
        span = lengths(history.units[holes.sides(corner)] - history.units[start]).max()
        radius = max(experience.radius if experience else radius_at(history, start), REACH * span)
        self._search = LocalSearch(history, start, radius, Memory(screens=False), holes.aim(corner))
        if experience is not None:
            self._search.inherit(experience)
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
        return unit, float(worth * DOUBT**self._n_spent)

    def accept(self, record: int) -> None:
        self._search.accept(record)
        self.awaited = record

    def absorb(self) -> float | None:
        """Take in the awaited result. Gives its gain, if one was forecast."""
        history, lessons, record = self._history, self._lessons, self.awaited
        assert record is not None
        start, self.awaited = self._search.path.centre, None
        self._search.absorb()
        lessons[start] = lessons[record] = self._search.experience
        self._n_spent += 1
        if not self._promise:
            return None
        if record not in history.incumbent.front:
            return 0.0
        return self._holes.gain(history.values[record, : history.n_objectives], self._end, [])
