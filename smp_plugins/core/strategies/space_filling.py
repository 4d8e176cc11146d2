"""Points spread over the box, each a start for a descent."""

import itertools

import numpy as np

from ..arrays import Floats
from ..context import Context
from ..history.history import State
from ..problem.designs import emptiest, off_the_bounds
from ..problem.parts import Part
from .gains import Bid
from .multistart import FIRST_RADIUS, Multistart, Start
from .strategy import OPENING, SPARE, Coverage, Strategy

CANDIDATES = 4  # few, or the emptiest would always lie near a corner
ORTHANT_DIMENSION = 3  # up to it, the orthants are few enough to try each


class SpaceFilling(Strategy):
    """The restarts of a multistart method: the centre, and then a greedy maximin design. It finds
    other basins where no mesh covers the box."""

    descends_freely = True

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        self._count = 0
        self._waiting: list[int] = []
        self._starts: list[int] = []

    def bid(self, coverage: Coverage) -> Bid:
        if not self._history.n_taken:
            return Bid(OPENING)
        return Bid(SPARE if coverage == Coverage.BOX else 1.0)

    def next_start(self) -> Start | None:
        if not self._starts:
            return None
        record = min(self._starts, key=self._history.incumbent.rank)
        self._starts.remove(record)
        return Start(record, FIRST_RADIUS)

    def propose(self) -> Floats | None:
        history, draws, n = self._history, self._context.draws, self._history.space.dimension
        if not self._count or not history.n_taken:
            return draws.opening(history.space.categorical)
        if n <= ORTHANT_DIMENSION and self._count <= 2**n:
            # The middles of the box's orthants, which a mesh will soon need as well.
            units = np.array(list(itertools.product((0.25, 0.75), repeat=n)))
        else:
            units = off_the_bounds(draws.sequence(self._count * CANDIDATES, CANDIDATES, n))
            best = history.incumbent.record
            if (
                best is not None
                and self._count % 2
                and self._context.options.uses(Part.HALFWAY_STARTS)
            ):
                # Good minima tend to lie together, so every other start is halfway to the best.
                halfway = (units + history.completed(history.units[best])) / 2
                units = np.where(history.space.categorical, units, halfway)
        return emptiest(units, history.units)

    def accept(self, record: int) -> None:
        self._count += 1
        self._waiting.append(record)

    def observe(self) -> None:
        history, waiting = self._history, self._waiting
        self._starts += [r for r in waiting if history.usable[r] or history.partial[r]]
        self._waiting = [r for r in waiting if history.states[r] == State.PENDING]
