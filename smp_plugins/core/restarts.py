"""Points spread over the box, each a start for refinement."""

import itertools

import numpy as np

from .arrays import Floats, lengths
from .history import History, State
from .region import Region
from .sequence import emptiest, space_filling
from .surroundings import Surroundings
from .trust_step import best_step

CANDIDATES = 4
RADIUS = 0.2
SPREAD = 0.9  # of each axis: the bounds make poor starts


class Restarts:
    """The first point is the centre."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._count = 0
        self._waiting: list[int] = []
        self._starts: list[int] = []

    def next_start(self) -> tuple[int, float] | None:
        if not self._starts:
            return None
        record = min(self._starts, key=self._history.rank)
        self._starts.remove(record)
        return record, RADIUS

    def propose(self) -> Floats | None:
        history, n = self._history, self._history.space.dimension
        if not self._count or not history.n_taken:
            return np.full(n, 0.5)
        if self._count % 8 == 1 and (unit := self._unconstrained()) is not None:
            return unit
        if n <= 3 and self._count <= 2**n:
            # The middles of the box's orthants, which a mesh will soon need as well.
            units = np.array(list(itertools.product((0.25, 0.75), repeat=n)))
        else:
            units = 0.5 + SPREAD * (space_filling(self._count * CANDIDATES, CANDIDATES, n) - 0.5)
            if history.best is not None and self._count % 2:
                # Good minima tend to lie together, so every other start is halfway to the best.
                best = history.units.rows[history.best]
                units = np.where(history.space.categorical, units, (units + best) / 2)
        return emptiest(units, history.units.rows[-1000:])

    def _unconstrained(self) -> Floats | None:
        """The minimum of the objective's model alone, if it is inside the box.

        A constraint that stops a descent says nothing of the feasible parts beyond it.
        """
        history, best = self._history, self._history.best
        if history.n_functions == 1 or best is None or not history.usable.rows[best]:
            return None
        region = Region(history.space, history.units.rows[best], 0.5)
        if not len(region.axes):
            return None
        view = Surroundings(history, region, best)
        if len(view.records) <= len(region.axes):
            return None
        z = best_step(view.fit().select(slice(1)), view.walls()).z
        unit = region.unit(z)
        inside = 0.02 < lengths(z) < 0.99 and np.all(np.abs(unit[region.axes] - 0.5) < 0.5)
        return unit if inside and history.is_new(unit) else None

    def accept(self, record: int) -> None:
        self._count += 1
        self._waiting.append(record)

    def absorb(self) -> None:
        history, waiting = self._history, self._waiting
        self._starts += [record for record in waiting if history.usable.rows[record]]
        self._waiting = [record for record in waiting if history.states[record] == State.PENDING]
