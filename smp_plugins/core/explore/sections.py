"""Searches along one variable at a time through the best point."""

import numpy as np

from ..data.arrays import Floats
from ..data.history import History, State
from ..data.options import Options
from ..local.refinement import Start
from ..meshes.basins import BasinSearch
from ..models.region import holding_radius
from .explorer import SPARE, Bid, Conditions, Coverage, Explorer

LINE_POINTS = 8  # on each line in the first round; more in each later one
LISTED_LEVELS = 8  # a discrete variable with no more is tried at every level
PATIENCE = 12  # sections without a gain that halve their share
LEAST_WEIGHT = 0.05  # a new best point elsewhere can make them useful again
DISCRETE_FACTOR = 2  # nothing else tries the levels around the best point one by one
COARSE = 0.01  # a level's neighbour is worth refining if it is at least this far


class Sections(Explorer):
    """Takes the variables in rotation: a mesh on a line, or a list of a variable's levels."""

    refines_freely = True

    def __init__(self, history: History, options: Options) -> None:
        super().__init__(history, options)
        self._visits = 0
        self._listed: list[Floats] = []
        self._line: BasinSearch | None = None
        self._left = 0  # points that the line may still have
        self._place = (0, b"")  # the line's axis and origin
        self._spent: set[tuple[int, bytes]] = set()  # places of lines with nothing more to offer
        self._waiting: list[int] = []
        self._stagnation = 0  # sections since one held a best point
        self._own: set[int] = set()
        self._neighbours: list[tuple[Floats, float]] = []  # to refine, each with a radius
        self._refined: set[bytes] = set()  # combinations of levels

    @staticmethod
    def applies(history: History, options: Options) -> bool:
        return history.space.dimension > 1

    def bid(self, conditions: Conditions) -> Bid:
        """Falls from about 1 while sections find no better point."""
        weight = LEAST_WEIGHT + 1 / (1 + (self._stagnation / PATIENCE) ** 2)
        if self._history.space.has_grid:
            return Bid(DISCRETE_FACTOR * weight)
        return Bid(weight if conditions.coverage == Coverage.NONE else SPARE)

    def next_start(self) -> Start | None:
        """A neighbouring level can only be judged once the real variables have adapted to it."""
        history = self._history
        for k, (unit, radius) in enumerate(self._neighbours):
            record = history.find(history.space.decode(unit))
            if record is not None and history.usable[record]:
                del self._neighbours[k]
                return record, radius
        return None

    def propose(self) -> Floats | None:
        history = self._history
        if history.incumbent.record is None:
            return None
        for _ in range(history.space.dimension + 1):
            while self._listed:
                if history.is_new(self._listed[0]):
                    return self._listed[0]
                del self._listed[0]
            if self._line is not None and self._left > 0:
                unit = self._line.propose()
                if unit is not None or self._waiting:
                    return unit
                self._spent.add(self._place)
            self._turn(history.units[self._origin(history.incumbent.record)].copy())
        return None

    def accept(self, record: int) -> None:
        new = self._history.states[record] == State.PENDING
        if new:
            self._own.add(record)
        if self._listed:
            del self._listed[0]
        elif self._line is not None:
            self._line.accept(record)
            self._waiting += [record] * new
            self._left -= new

    def absorb(self) -> None:
        if self._history.incumbent.record in self._own:
            self._stagnation = 0
        self._waiting = [r for r in self._waiting if self._history.states[r] == State.PENDING]
        if self._line is not None:
            self._line.absorb()

    def _origin(self, best: int) -> int:
        """A front's newest member takes turns with each of its ends, a round at a time."""
        history = self._history
        turn = self._visits // history.space.dimension % (history.n_objectives + 1)
        return history.incumbent.end(turn - 1) if turn and history.incumbent.feasible else best

    def _turn(self, origin: Floats) -> None:
        space = self._history.space
        rounds, axis = divmod(self._visits, space.dimension)
        self._visits += 1
        self._stagnation += 1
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
        if variable.step is None or (rounds and not variable.categorical):
            if variable.levels <= LISTED_LEVELS:
                self._listed += moved(space.levels(axis).tolist())
            elif self._place not in self._spent:
                self._line = BasinSearch(self._history, self._options, np.array([axis]), origin)
                self._left = LINE_POINTS * (rounds + 1)

    def _note_neighbours(self, origin: Floats, radius: float) -> None:
        space = self._history.space
        for unit in [origin, *self._listed]:
            levels = space.decode(unit)[space.free[space.discrete]].tobytes()
            if levels not in self._refined and unit is not origin:
                self._neighbours.append((unit, radius))
            self._refined.add(levels)
