"""The default search: says whose turn it is among the explorers and the local searches."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .arrays import Floats
from .basins import BasinSearch
from .gap_search import GapSearch
from .history import History, State
from .local_search import LocalSearch
from .options import Options
from .refinement import Refinement, Start
from .restarts import Restarts
from .sections import Sections
from .surrogate import Surrogate

MESH_DIMENSIONS = 5
SPARE = 1e-4  # the weight of an explorer that only keeps spare workers busy
PARKED_INTERVAL = 20  # evaluations between two of an outclassed search
MAX_ALLOWANCE = 30
MAX_CLAIM = 2.0


class Search(Protocol):
    def propose(self) -> Floats | None:
        """The unit point it wants next, if any. Nothing is promised until `accept`."""

    def accept(self, record: int) -> None:
        """The last proposal is this record, whose result may or may not be in."""

    def absorb(self) -> None:
        """Take in whichever accepted records are no longer pending."""


class Explorer(Search, Protocol):
    def next_start(self) -> Start | None:
        """A point that is worth refining."""


@dataclass
class Team:
    """An explorer, with the local searches that it starts."""

    explorer: Explorer
    allowance: float = 0.0  # evaluations those may still spend; the explorer's own earn more
    claim: float = 0.0  # its share of the evaluations so far, less those it has had


class Scheduler:
    def __init__(
        self, history: History, options: Options, given: Floats | None, with_mesh: bool = True
    ) -> None:
        self._history = history
        self._refinement = Refinement(history)
        n = history.space.dimension
        self._sections: Sections | None = None
        self.mesh_search: BasinSearch | None = None
        self._teams = {"restarts": Team(Restarts(history), allowance=np.inf)}
        if with_mesh and n <= MESH_DIMENSIONS and not history.space.categorical.any():
            if given is None and options.gap_tol is None:
                self.mesh_search = BasinSearch(history, options, np.arange(n), np.full(n, 0.5))
            else:
                self.mesh_search = GapSearch(history, options, given)
            self._teams["mesh"] = Team(self.mesh_search)
        if with_mesh and n > 1:
            self._sections = Sections(history, options)
            self._teams["sections"] = Team(self._sections, allowance=np.inf)
        self._teams["surrogate"] = Team(Surrogate(history))
        self._weights: dict[str, float] = {}
        self._credit = 0.0  # the leader's, earned by others' evaluations
        self._barren = 0  # the leaders' evaluations since one of them found a best point
        self._led: list[int] = []
        self._parked_at = 30 * n
        self._offer: tuple[str, Search] = "restarts", self._teams["restarts"].explorer

    @property
    def _rough(self) -> bool:
        """With discrete variables, as in tuning a model, roughness is presumed."""
        if self._history.space.discrete.any():
            return not self._refinement.smooth
        return self._refinement.rough

    def _share_out(self) -> dict[str, float]:
        """Each team's share. A mesh needs 3^N points to begin, so others carry a short run."""
        n, count = self._history.space.dimension, len(self._history)
        sections = self._sections.promise if self._sections else 0.0
        closing_gap = isinstance(self.mesh_search, GapSearch)
        if self.mesh_search is None or self.mesh_search.full:
            weights = {"restarts": 1.0, "sections": sections, "mesh": 0.0}
        elif closing_gap or count >= (20 if n <= 3 else 60) * n:
            weights = {"restarts": SPARE, "sections": SPARE, "mesh": 1.0}
        elif n <= 3:
            weights = {"restarts": 1.0, "sections": SPARE, "mesh": 1.0}
        else:
            weights = {"restarts": 1.0, "sections": sections, "mesh": 0.2}
        weights["surrogate"] = 0.0
        if self._history.space.discrete.any():
            weights |= {"sections": 2 * sections, "surrogate": 0.3}
        if self._rough:
            # The surrogate has a short run to itself, and fades as the points outgrow it.
            if count < 60 + 5 * n and not closing_gap:
                weights = {name: weight * SPARE for name, weight in weights.items()}
            weights["surrogate"] = 0.1 + 1 / (0.05 + (count / (70 + 5 * n)) ** 4)
        total = sum(weights[name] for name in self._teams)
        return {name: weights[name] / total for name in self._teams if weights[name]}

    def _leader_price(self, leader: LocalSearch) -> float:
        """The evaluations that others get for each of the leader's; more while it gains nothing."""
        n, count = self._history.space.dimension, len(self._history)
        if self._rough:
            doublings = min(2 * self._barren / (n + 2), 3 + leader.barren / n, 10)
            return np.inf if count < 12 + n else 0.3 * 2**doublings
        if leader.polishing:
            return 0.3 * min(2 / n, 1) * 2 ** min(3 * leader.barren / n, 12)
        return 0.0 if count < 100 * n else 0.25  # a slow descent must not use up a long run

    def _turns(self) -> Iterator[tuple[str, Search]]:
        """Everyone, in order of their claim to the next evaluation."""
        refinement = self._refinement
        if not self._history.n_taken:
            yield "centre", self._teams["restarts"].explorer
        if isinstance(self.mesh_search, GapSearch) and not self.mesh_search.started:
            yield "mesh", self.mesh_search  # there is no bound until its start is complete
        refinement.update_leader()
        leader = refinement.leader
        if leader is not None and self._credit >= self._leader_price(leader):
            yield "leader", leader
        if len(self._history) >= self._parked_at:
            yield from (("parked", search) for search in refinement.parked())
        self._weights = weights = self._share_out()
        for name in sorted(weights, key=lambda name: -self._teams[name].claim - weights[name]):
            team = self._teams[name]
            if team.allowance >= 0:
                yield from ((name, s) for s in refinement.rivals(name, team.explorer.next_start))
            yield name, team.explorer

    def propose(self) -> Floats | None:
        for name, search in self._turns():
            if (unit := search.propose()) is not None:
                self._offer = name, search
                return unit
        return None

    def accept(self, record: int) -> None:
        name, search = self._offer
        search.accept(record)
        if self._history.states[record] != State.PENDING:
            return
        leader = self._refinement.leader
        price = 0.0 if leader is None else self._leader_price(leader)
        if name == "leader":
            self._credit -= price
            self._led.append(record)
            return
        self._credit = min(self._credit + 1, max(price, 1) if price < np.inf else 1)
        if name == "parked":
            self._parked_at = len(self._history) + PARKED_INTERVAL
        elif name in self._teams:
            team = self._teams[name]
            for other, weight in self._weights.items():
                self._teams[other].claim = min(self._teams[other].claim + weight, MAX_CLAIM)
            team.claim = max(team.claim - 1, -MAX_CLAIM)
            if team.allowance < np.inf:
                team.allowance = min(
                    team.allowance + (1 if search is team.explorer else -1), MAX_ALLOWANCE
                )

    def absorb(self) -> None:
        history = self._history
        for team in self._teams.values():
            team.explorer.absorb()
        self._refinement.absorb()
        for record in self._led:
            if history.states[record] != State.PENDING:
                self._barren = 0 if record == history.best else self._barren + 1
        self._led = [record for record in self._led if history.states[record] == State.PENDING]
