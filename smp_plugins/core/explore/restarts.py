"""Points spread over the box, each a start for refinement."""

import itertools

import numpy as np

from ..data.arrays import Floats
from ..data.history import History, State
from ..data.options import Options
from ..data.sequence import emptiest, space_filling
from ..local.refinement import FIRST_RADIUS, Start
from .explorer import SPARE, SPREAD, Bid, Conditions, Coverage, Explorer

CANDIDATES = 4  # few, or the emptiest would always lie near a corner
ORTHANT_DIMENSION = 3  # up to it, the orthants are few enough to try each


class Restarts(Explorer):
    """Proposes the centre, then the emptiest of a few points of a space-filling sequence."""

    refines_freely = True

    def __init__(self, history: History, options: Options) -> None:
        super().__init__(history, options)
        self._count = 0
        self._waiting: list[int] = []
        self._starts: list[int] = []

    @property
    def urgent(self) -> bool:
        return not self._history.n_taken

    def bid(self, conditions: Conditions) -> Bid:
        return Bid(SPARE if conditions.coverage == Coverage.BOX else 1.0)

    def next_start(self) -> Start | None:
        if not self._starts:
            return None
        record = min(self._starts, key=self._history.incumbent.rank)
        self._starts.remove(record)
        return record, FIRST_RADIUS

    def propose(self) -> Floats | None:
        history, n = self._history, self._history.space.dimension
        if not self._count or not history.n_taken:
            return np.full(n, 0.5)
        if n <= ORTHANT_DIMENSION and self._count <= 2**n:
            # The middles of the box's orthants, which a mesh will soon need as well.
            units = np.array(list(itertools.product((0.25, 0.75), repeat=n)))
        else:
            units = 0.5 + SPREAD * (space_filling(self._count * CANDIDATES, CANDIDATES, n) - 0.5)
            if history.incumbent.record is not None and self._count % 2:
                units = self._halfway(units, history.units[history.incumbent.record])
        return emptiest(units, history.units)

    def _halfway(self, units: Floats, best: Floats) -> Floats:
        """Good minima tend to lie together, so every other start is halfway to the best."""
        return np.where(self._history.space.categorical, units, (units + best) / 2)

    def accept(self, record: int) -> None:
        self._count += 1
        self._waiting.append(record)

    def absorb(self) -> None:
        history, waiting = self._history, self._waiting
        self._starts += [
            record for record in waiting if history.usable[record] or history.partial[record]
        ]
        self._waiting = [record for record in waiting if history.states[record] == State.PENDING]
