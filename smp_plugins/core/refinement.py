"""The local searches of a run: who leads, who follows, and who is set aside."""

from collections.abc import Callable, Iterator

import numpy as np

from .arrays import lengths
from .history import History
from .local_search import LocalSearch, Outcome, Trails

FIRST_RADIUS = 0.2
MAX_RIVALS = 64  # of one explorer at once
MAX_PARKED = 32
Start = tuple[int, float]  # a record, and a first radius


class Refinement:
    """The leader holds the best point. Rivals descend from the starts that explorers offer."""

    def __init__(self, history: History) -> None:
        self.leader: LocalSearch | None = None
        self._history = history
        self._rivals: dict[str, list[LocalSearch]] = {}
        self._deposed: list[LocalSearch] = []
        self._parked: list[LocalSearch] = []
        self._trails = Trails()
        self._best: int | None = None
        self._roughness = 0

    @property
    def rough(self) -> bool:
        """Whether more searches have met plateaus or noise than have converged."""
        return self._roughness > 0

    @property
    def smooth(self) -> bool:
        """Whether quadratic models have proved themselves."""
        return self._trails.n_accurate >= 3 and not self.rough

    def rivals(self, name: str, next_start: Callable[[], Start | None]) -> Iterator[LocalSearch]:
        """An explorer's searches, then new ones for as long as the caller goes on."""
        yield from [*self._deposed, *self._rivals.setdefault(name, [])]
        self._retire()
        while len(self._rivals[name]) < MAX_RIVALS and (start := next_start()) is not None:
            if start[0] not in self._trails.centres:
                self._rivals[name].append(LocalSearch(self._history, *start, self._trails))
                yield self._rivals[name][-1]

    def parked(self) -> list[LocalSearch]:
        """Outclassed searches, best first. Finishing them locates the other minima."""
        return sorted(self._parked, key=self._rank)[:2]

    def _rank(self, search: LocalSearch) -> tuple[float, float]:
        return self._history.rank(search.centre)

    def absorb(self) -> None:
        for search in self._searches():
            search.absorb()

    def _searches(self) -> list[LocalSearch]:
        rivals = [search for searches in self._rivals.values() for search in searches]
        return [*rivals, *self._deposed, *self._parked, *([self.leader] if self.leader else [])]

    def _remove(self, search: LocalSearch) -> None:
        for searches in (*self._rivals.values(), self._deposed, self._parked):
            if search in searches:
                searches.remove(search)
        if search is self.leader:
            self.leader = None

    def _retire(self) -> None:
        for search in self._searches():
            if search.outcome is None:
                continue
            self._remove(search)
            self._roughness += (search.outcome == Outcome.ROUGH) - (
                search.outcome == Outcome.CONVERGED
            )
            if search.outcome != Outcome.MERGED:
                self._trails.ends.append(search.centre)
            if search.outcome == Outcome.OUTCLASSED:
                search.resume()
                self._parked.append(search)
                if len(self._parked) > MAX_PARKED:
                    self._parked.remove(max(self._parked, key=self._rank))

    def update_leader(self) -> None:
        """Hand the best point to the search that found it or is near it, or else to a new one."""
        self._retire()
        history, best, leader = self._history, self._history.best, self.leader
        if best is None or best == self._best or not history.usable.rows[best]:
            return
        self._best = best
        finder = next((search for search in self._searches() if best in search.visited), None)
        if finder is None and best not in self._trails.centres:
            if leader is not None and leader.covers(best):
                leader.move_to(best)
                return
            finder = LocalSearch(history, best, self._radius_at(best), self._trails)
        if finder is not None and finder is not leader:
            self._remove(finder)
            self.leader = finder
            if leader is not None and leader.n_steps:
                self._deposed.append(leader)

    def _radius_at(self, record: int) -> float:
        """About the spacing of the points around it."""
        units = self._history.units.rows
        count = self._history.space.dimension
        if len(units) <= count:
            return FIRST_RADIUS
        spacing = np.partition(lengths(units - units[record]), count)[count]
        return float(np.clip(0.7 * spacing, 1e-3, FIRST_RADIUS))
