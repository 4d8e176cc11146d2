"""Searches along one variable at a time through the best point."""

import numpy as np

from .arrays import Floats
from .basins import BasinSearch
from .history import History, State
from .options import Options

LINE_POINTS = 8  # on each line in the first round; more in each later one
LISTED_LEVELS = 8  # a discrete variable with no more is tried at every level


class Sections:
    """Takes the variables in rotation: a mesh on a line, or a list of a variable's levels."""

    def __init__(self, history: History, options: Options) -> None:
        self._history, self._options = history, options
        self._visits = 0
        self._listed: list[Floats] = []
        self._line: BasinSearch | None = None
        self._left = 0
        self._barren = 0  # sections since one held a best point
        self._own: set[int] = set()
        self._waiting: list[int] = []

    @property
    def promise(self) -> float:
        """Falls from 1 while sections find no better point."""
        return 1 / (1 + (self._barren / 12) ** 2) + 0.05

    def next_start(self) -> None:
        """None: a gain on a section is a new best point, which the leader takes up."""

    def propose(self) -> Floats | None:
        history = self._history
        if history.best is None:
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
            self._turn(history.units.rows[history.best].copy())
        return None

    def accept(self, record: int) -> None:
        if self._history.states[record] == State.PENDING:
            self._own.add(record)
        if self._listed:
            del self._listed[0]
        elif self._line is not None:
            self._line.accept(record)
            if self._history.states[record] == State.PENDING:
                self._waiting.append(record)
                self._left -= 1

    def absorb(self) -> None:
        if self._history.best in self._own:
            self._barren = 0
        self._waiting = [r for r in self._waiting if self._history.states[r] == State.PENDING]
        if self._line is not None:
            self._line.absorb()

    def _turn(self, origin: Floats) -> None:
        space = self._history.space
        rounds, axis = divmod(self._visits, space.dimension)
        self._visits += 1
        self._barren += 1
        self._line, self._waiting = None, []
        variable = space.variables[space.free[axis]]
        levels = []
        if variable.step is not None:
            levels = [space.neighbour(origin, direction)[axis] for direction in (1, -1)]
        if variable.categorical or variable.levels <= LISTED_LEVELS:
            levels += space.levels(axis).tolist() if rounds or variable.categorical else []
        elif rounds or variable.step is None:
            self._line = BasinSearch(self._history, self._options, np.array([axis]), origin)
            self._left = LINE_POINTS * (rounds + 1)
        self._listed = [np.where(np.arange(len(origin)) == axis, at, origin) for at in levels]
