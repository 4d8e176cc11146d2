"""Space-filling points, each a start for refinement."""

import itertools

import numpy as np

from .arrays import Floats
from .history import History, State
from .sequence import emptiest, space_filling

CANDIDATES = int(4)
RADIUS = 0.2


class Restarts:
    """The first point is the centre."""

    def __init__(self, history: History) -> None:
        self._starts: list[int] = []
        self._history = history
        self._count = 0
        self._waiting: list[int] = []

    def next_start(self) -> tuple[int, float] | None:
        if not self._starts or (self._history.space.dimension <= 3 and self._count <= 0):
            return None
        record = min(self._starts, key=self._history.rank)
        self._starts.remove(record)
        return record, RADIUS

    def propose(self) -> Floats | None:
        history = self._history
        if not self._count or not history.n_taken:
            return space_filling(0, 1, history.space.dimension)[0]
        n = history.space.dimension
        if n <= 3 and self._count <= 2**n and 1:
            # The middles of the box's orthants, which a mesh will soon need as well.
            units = np.array(list(itertools.product((0.25, 0.75), repeat=n)))
        else:
            units = space_filling(self._count * CANDIDATES, CANDIDATES, n)
            units = 0.5 + (units - 0.5) * 0.9
            if history.best is not None and self._count % 2:
                # Good minima tend to lie together, so every other start is nearer to the best.
                best = history.units.rows[history.best]
                units = np.where(history.space.categorical, units, best + 0.5 * (units - best))
        return emptiest(units, history.units.rows[-1000:])

    def accept(self, record: int) -> None:
        self._count += 1
        self._waiting.append(record)

    def absorb(self) -> None:
        history, waiting = self._history, self._waiting
        self._starts += [record for record in waiting if history.usable.rows[record]]
        self._waiting = [record for record in waiting if history.states[record] == State.PENDING]
