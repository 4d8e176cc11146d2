"""Searches along one variable at a time through the best point."""

import itertools

import numpy as np

from ..arrays import Floats
from ..context import Context
from ..history.history import State
from ..problem.parts import Part
from ..trust_region.region import holding_radius
from .gains import Bid
from .mesh.basins import BasinSearch
from .multistart import Multistart, Start
from .strategy import SPARE, Coverage, Strategy

LINE_POINTS = 8  # on each line in the first cycle; more in each later one
LISTED_LEVELS = 8  # a discrete variable with no more is tried at every level
PATIENCE = 12 * LINE_POINTS  # a dozen lines
LEAST_WEIGHT = 0.05  # a new best point elsewhere can make it useful again
DISCRETE_FACTOR = 2  # nothing else tries the levels around the best point one by one
COARSE = 0.01  # a level's neighbour is worth a descent if it is at least this far


class CoordinateSearch(Strategy):
    """Cyclic coordinate search with a global search on each line: the paper's mesh in one variable,
    or a list of the variable's levels. It gives discrete variables their neighbourhood search, and
    takes a front out of separable local ones."""

    descends_freely = True

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        self._n_lines = 0
        self._listed: list[Floats] = []  # levels to try before the line's mesh
        self._line: BasinSearch | None = None
        self._left = 0  # points that the line may still have
        self._place = (0, b"")  # the line's axis and origin
        self._spent: set[tuple[int, bytes]] = set()  # places of lines with nothing more to offer
        self._next: Floats | None = None
        self._waiting: list[int] = []
        self._neighbours: list[tuple[Floats, float]] = []  # to descend from, each with a radius
        self._refined: set[bytes] = set()  # combinations of levels that have had a descent
        self._levels = b""  # those of the best point
        self._due: list[int] = []  # discrete axes whose lines have yet to pass through them

    @staticmethod
    def applies(context: Context) -> bool:
        return context.history.space.dimension > 1

    def bid(self, coverage: Coverage) -> Bid:
        """Noise would hide a better point. Among reals, the dynamic coordinates do better for one
        objective."""
        if self._diagnosis.noise:
            return Bid(SPARE)
        if self._history.space.has_grid:
            return Bid(DISCRETE_FACTOR * LEAST_WEIGHT, DISCRETE_FACTOR, PATIENCE)
        serves_a_front = coverage == Coverage.NONE and self._history.n_objectives > 1
        return Bid(LEAST_WEIGHT, 1.0, PATIENCE) if serves_a_front else Bid(SPARE)

    def next_start(self) -> Start | None:
        """A neighbouring level can only be judged once the real variables have adapted to it."""
        history = self._history
        if self._due or self._listed or not self._context.options.uses(Part.NEXT_LEVELS):
            return None
        records = (history.record_at(unit) for unit, _ in self._neighbours)
        known = [(r, k) for k, r in enumerate(records) if r is not None and history.usable[r]]
        if not known:
            return None
        # A low objective promises most, even where the real variables must yet restore a
        # constraint.
        record, k = min(known, key=lambda each: history.objective[each[0]])
        return Start(record, self._neighbours.pop(k)[1])

    def _follow_the_levels(self, best: int) -> None:
        """When the best point has new levels, their neighbours come before all else."""
        history, space = self._history, self._history.space
        levels = history.units[best][space.discrete].tobytes()
        if levels != self._levels and not (space.discrete.all() or history.incumbent.several):
            self._levels, self._listed, self._line = levels, [], None
            self._refined -= {self._levels_of(unit) for unit, _ in self._neighbours}
            self._neighbours = []
            self._due = np.flatnonzero(space.discrete & space.active(history.units[best])).tolist()

    def _levels_of(self, unit: Floats) -> bytes:
        space = self._history.space
        return space.decode(unit)[space.free[space.discrete]].tobytes()

    def prepare(self) -> None:
        """Go on to the first line that has a new point, for one cycle at most."""
        history, self._next = self._history, None
        if history.incumbent.record is None:
            return
        self._follow_the_levels(history.incumbent.record)
        for _ in range(history.space.dimension + len(self._due) + 1):
            self._listed = list(itertools.dropwhile(lambda u: not history.is_new(u), self._listed))
            if self._listed:
                self._next = self._listed[0]
                return
            if self._line is not None and self._left > 0:
                self._line.prepare()
                self._next = self._line.propose()
                if self._next is not None or self._waiting:
                    return
                self._spent.add(self._place)
            origin = history.units[self._origin(history.incumbent.record)]
            self._begin_line(history.completed(origin).copy())

    def propose(self) -> Floats | None:
        return self._next

    def accept(self, record: int) -> None:
        new = self._history.states[record] == State.PENDING
        if self._listed:
            del self._listed[0]
        elif self._line is not None:
            self._line.accept(record)
            self._waiting += [record] * new
            self._left -= new

    def observe(self) -> None:
        self._waiting = [r for r in self._waiting if self._history.states[r] == State.PENDING]
        if self._line is not None:
            self._line.observe()

    def _origin(self, best: int) -> int:
        """A front's newest member takes turns with each of its anchors, a cycle at a time."""
        history = self._history
        turn = self._n_lines // history.space.dimension % (history.n_objectives + 1)
        return history.incumbent.anchor(turn - 1) if turn and history.incumbent.feasible else best

    def _begin_line(self, origin: Floats) -> None:
        space = self._history.space
        if self._due:
            cycle, axis = 0, self._due.pop(0)
        else:
            self._n_lines += int(np.roll(space.active(origin), -self._n_lines).argmax())
            cycle, axis = divmod(self._n_lines, space.dimension)
            self._n_lines += 1
        self._line, self._waiting, self._place = None, [], (axis, origin.tobytes())
        variable = space.free_variables[axis]

        def moved(levels: list[float]) -> list[Floats]:
            return [np.where(np.arange(len(origin)) == axis, at, origin) for at in levels]

        self._listed = []
        if variable.categorical:
            self._listed = moved(space.levels(axis).tolist())
        elif variable.step is not None:
            self._listed = moved([space.neighbour(origin, way)[axis] for way in (1, -1)])
        cell = 1.0 if variable.categorical else space.cell(origin)[axis]
        if cell >= COARSE and not space.discrete.all():
            self._note_neighbours(origin, holding_radius(cell))
        if variable.step is None or (cycle and not variable.categorical):
            if variable.levels <= LISTED_LEVELS:
                self._listed += moved(space.levels(axis).tolist())
            elif self._place not in self._spent:
                self._line = BasinSearch(
                    self._history, self._context.options, np.array([axis]), origin
                )
                self._left = LINE_POINTS * (cycle + 1)

    def _note_neighbours(self, origin: Floats, radius: float) -> None:
        for unit in [origin, *self._listed]:
            levels = self._levels_of(unit)
            if levels not in self._refined and unit is not origin:
                self._neighbours.append((unit, radius))
            self._refined.add(levels)
