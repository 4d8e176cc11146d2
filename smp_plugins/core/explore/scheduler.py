"""Whose turn it is among the local searches and a list of explorers, by deficit round robin."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from ..data.arrays import Floats
from ..data.history import History, State
from ..local.noise_test import NoiseTest
from ..local.refinement import Descent, Refinement
from .explorer import SPARE, Conditions, Coverage, Explorer, Search
from .pacing import LeaderPace, RivalPace

MAX_LOCAL_BUDGET = 30  # about one descent: a long spell with no start must not buy many
MAX_DEFICIT = 2.0  # an explorer that had nothing to propose does not make up for it later


@dataclass
class Account:
    """What an explorer, with the local searches that it starts, has had and is owed."""

    explorer: Explorer
    share: float = 0.0  # of the evaluations, by the latest bids
    deficit: float = 0.0  # its shares so far, less the evaluations that it has had
    local_budget: int = 0  # what its local searches may spend; its own points earn more


class Turn(NamedTuple):
    search: Search
    charge: Callable[[int], None]  # books a new record to whoever pays for it


class Scheduler:
    def __init__(self, history: History, explorers: Sequence[Explorer]) -> None:
        self._history = history
        self._accounts = [Account(explorer) for explorer in explorers]
        self._refinement = Refinement(history)
        self._pace = LeaderPace(history, self._refinement)
        self._noise_test = NoiseTest(history)
        self._rival_pace = RivalPace(history, self._refinement)
        self._turn: Turn | None = None

    @property
    def descents(self) -> list[Descent]:
        return self._refinement.descents

    def propose(self, *, local: bool = False) -> Floats | None:
        """With `local`, only what refines the best point, whether or not that is due."""
        for turn in self._local_turns(forced=True) if local else self._turns():
            if (unit := turn.search.propose()) is not None:
                self._turn = turn
                return unit
        return None

    def accept(self, record: int) -> None:
        assert self._turn is not None
        self._turn.search.accept(record)
        if self._history.states[record] == State.PENDING:
            self._turn.charge(record)

    def absorb(self) -> None:
        for account in self._accounts:
            account.explorer.absorb()
        self._refinement.absorb()
        self._pace.absorb()

    def _turns(self) -> Iterator[Turn]:
        """Everyone, in order of their right to the next evaluation."""
        refinement = self._refinement
        for account in self._accounts:
            if account.explorer.urgent and not self._history.n_taken:  # the first point is free
                yield Turn(account.explorer, lambda record: self._pace.earn())
            elif account.explorer.urgent:
                yield Turn(account.explorer, partial(self._charge, account, 1))
        yield from self._local_turns(forced=False)
        yield from (Turn(search, self._charge_rival) for search in self._rival_pace.due())
        self._share_out()
        bidders = [account for account in self._accounts if account.share]
        for account in sorted(bidders, key=lambda account: -account.deficit - account.share):
            explorer = account.explorer
            if explorer.refines_freely or account.local_budget >= 0:
                for rival in refinement.rivals(explorer, explorer.next_start):
                    yield Turn(rival, partial(self._charge, account, -1))
            yield Turn(explorer, partial(self._charge, account, 1))

    def _local_turns(self, *, forced: bool) -> Iterator[Turn]:
        refinement = self._refinement
        refinement.update_leader()
        if refinement.suspects_noise:
            yield Turn(self._noise_test, _free)
        if refinement.leader is not None and (forced or self._pace.due):
            yield Turn(refinement.leader, _free if forced else self._pace.spend)
        if forced:
            yield from (Turn(a.explorer, _free) for a in self._accounts if a.explorer.leads)

    def _share_out(self) -> None:
        explorers = [account.explorer for account in self._accounts]
        coverage = max((explorer.coverage for explorer in explorers), default=Coverage.NONE)
        conditions = Conditions(self._refinement.rough, coverage)
        bids = [explorer.bid(conditions) for explorer in explorers]
        alone = any(bid.exclusive for bid in bids) and not any(e.requested for e in explorers)
        weights = [
            bid.weight * (SPARE if alone and not (bid.exclusive or explorer.leads) else 1)
            for explorer, bid in zip(explorers, bids, strict=True)
        ]
        total = sum(weights) or 1
        for account, weight in zip(self._accounts, weights, strict=True):
            account.share = weight / total

    def _charge(self, account: Account, earned: int, record: int) -> None:
        self._pace.earn()
        for each in self._accounts:
            each.deficit = min(each.deficit + each.share, MAX_DEFICIT)
        account.deficit = max(account.deficit - 1, -MAX_DEFICIT)
        account.local_budget = min(account.local_budget + earned, MAX_LOCAL_BUDGET)

    def _charge_rival(self, record: int) -> None:
        self._pace.earn()
        self._rival_pace.spend()


def _free(record: int) -> None:
    """The charge for a turn that the scheduler does not pace."""
