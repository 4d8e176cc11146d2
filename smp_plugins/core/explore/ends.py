"""Follows each objective to its own minimum, which is an end of the front."""

import numpy as np
from scipy.spatial.distance import cdist

from ..data.arrays import Floats
from ..data.history import History
from ..data.options import Options
from ..local.holes import end_aim
from ..local.local_search import LocalSearch
from ..local.path import Memory
from ..local.refinement import FIRST_RADIUS, radius_at
from .explorer import Bid, Conditions, Explorer

WEIGHT = 3.0  # a little under what the steps along the front keep
LEAD_IN = 12  # evaluations a variable; until then those steps reach further
LOCATED = 1e-3  # of the front's range: an end that has moved less needs no new search
RETRY = 0.1  # of the run, for each retry so far: the wait before one from elsewhere


class End:
    """The searches for one objective: from its best point, and now and then from another."""

    def __init__(self, history: History, objective: int) -> None:
        self.search: LocalSearch | None = None
        self._history, self._objective = history, objective
        self._value = np.inf  # the best that is accounted for
        self._stops: list[int] = []  # where its searches began and ended
        self._retry_at, self._n_retries = 0.0, 0

    def propose(self) -> Floats | None:
        history, search = self._history, self.search
        best = history.incumbent.end(self._objective)
        value = history.values[best, self._objective]
        if search is not None and best in search.path.visited:
            self._value = value
        if value < self._value - LOCATED * history.incumbent.frame.spread[self._objective]:
            self._value = value
            if search is not None and search.covers(best):
                search.move_to(best)
            elif history.usable[best]:
                self._begin(best, radius_at(history, best))
        elif search is None and len(history) >= self._retry_at:
            self._begin_elsewhere()
        if (search := self.search) is None:
            return None
        # A search that has never moved may sit where many pieces meet, which no model resolves.
        path = search.path
        tried = len(path.visited) > history.space.dimension and path.n_steps > 1
        stuck = tried and path.centre == self._stops[-1]
        if search.outcome is None and not (search.region.polishing or stuck):
            return search.propose()
        self._stops.append(path.centre)
        self.search, self._retry_at = None, (1 + RETRY * self._n_retries) * len(history)
        return None

    def _begin(self, record: int, radius: float) -> None:
        history = self._history
        self._stops.append(record)
        if history.admits(history.units[record]):
            aim = end_aim(history, self._objective)
            self.search = LocalSearch(history, record, radius, Memory(screens=False), aim)

    def _begin_elsewhere(self) -> None:
        history = self._history
        apart = cdist(history.units, history.units[self._stops]).min(axis=1, initial=np.inf)
        starts = np.flatnonzero(history.usable & (apart > FIRST_RADIUS))
        self._n_retries += 1
        self._retry_at = (1 + RETRY * self._n_retries) * len(history)
        if len(starts):
            keys = history.values[starts, self._objective], history.violations[starts]
            self._begin(int(starts[np.lexsort(keys)[0]]), FIRST_RADIUS)


class Ends(Explorer):
    """A step that must promise volume gives up at a kink or an edge. These searches do not."""

    def __init__(self, history: History, options: Options) -> None:
        super().__init__(history, options)
        self._ends = [End(history, objective) for objective in range(history.n_objectives)]

    @staticmethod
    def applies(history: History, options: Options) -> bool:
        return history.n_objectives > 1 and not history.space.categorical.all()

    def bid(self, conditions: Conditions) -> Bid:
        history = self._history
        due = history.incumbent.feasible and len(history) >= LEAD_IN * history.space.dimension
        return Bid(WEIGHT if due else 0.0)

    def propose(self) -> Floats | None:
        """From the first in line that has a point."""
        for _ in self._ends:
            if (unit := self._ends[0].propose()) is not None:
                return unit
            self._ends.append(self._ends.pop(0))
        return None

    def accept(self, record: int) -> None:
        self._ends.append(end := self._ends.pop(0))
        assert end.search is not None
        end.search.accept(record)

    def absorb(self) -> None:
        for end in self._ends:
            if end.search is not None:
                end.search.absorb()
