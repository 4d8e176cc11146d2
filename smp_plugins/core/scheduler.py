"""Whose turn it is. There is one rule: turns are in proportion to the weight

    steady + keen * merit

`steady` and `keen` are a strategy's bid, and its merit is what it has lately gained, from 0 to 1.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

from .arrays import Floats
from .context import Context
from .history.history import State
from .strategies.descents import LeadingDescent, OtherDescents
from .strategies.gains import merits
from .strategies.multistart import Multistart
from .strategies.noise_test import NoiseTest
from .strategies.strategy import Search, Strategy
from .trust_region.descent import Descent

# In turns. A member that was owed a whole one would go first, however small its weight has become.
MOST_OWED, MOST_AHEAD = 0.99, 2.0


class RoundRobin:
    """Weighted fair queueing (Demers, Keshav and Shenker, 1989): over time, each member gets turns
    in proportion to its weight, though the weights change."""

    def __init__(self, count: int) -> None:
        self._owed = [0.0] * count  # its shares so far, less the turns that it has had
        self._weights: Sequence[float] = ()
        self._order: list[int] = []

    def in_order(self, weights: Sequence[float]) -> list[int]:
        """The members that have a weight, first the one that will soonest be owed a whole turn."""
        members = (k for k, weight in enumerate(weights) if weight)
        self._weights = weights
        self._order = sorted(members, key=lambda k: (1 - self._owed[k]) / weights[k])
        return self._order

    def charge(self, member: int) -> None:
        """Those before it have passed, and so have no share in this turn."""
        rivals = self._order[self._order.index(member) :]
        total = sum(self._weights[k] for k in rivals)
        for k in rivals:
            owed = self._owed[k] + self._weights[k] / total - (k == member)
            self._owed[k] = min(max(owed, -MOST_AHEAD), MOST_OWED)


class Scheduler:
    """The default search: the given strategies, beside the test of noise and the descents."""

    def __init__(self, context: Context, kinds: Sequence[type[Strategy]]) -> None:
        self._history, self.descents = context.history, Multistart(context)
        used = [k for k in kinds if k.applies(context) and context.options.uses(k.__name__)]
        used += [NoiseTest, LeadingDescent, OtherDescents]
        self.strategies = [kind(context, self.descents) for kind in used]
        self._round_robin = RoundRobin(len(self.strategies))
        self.n_points = Counter[str]()  # by the class that has proposed them
        self._turn: tuple[int, Search] | None = None
        self._proposal: Floats | None = None
        self._payers: dict[int, Strategy] = {}  # of the pending records
        self._best = self._history.incumbent.record, self._history.incumbent.feasible

    def prepare(self) -> None:
        self._proposal = None
        for member, search in self._turns():
            search.prepare()
            self._turn, self._proposal = (member, search), search.propose()
            if self._proposal is not None:
                return

    def propose(self) -> Floats | None:
        return self._proposal

    @property
    def repeats(self) -> bool:
        """Whether the proposal is a known point that is to be evaluated again."""
        search = None if self._turn is None or self._proposal is None else self._turn[1]
        return isinstance(search, Strategy) and search.repeats

    def accept(self, record: int) -> None:
        assert self._turn is not None
        member, search = self._turn
        search.accept(record)
        if self._history.states[record] == State.PENDING:
            self._round_robin.charge(member)
            self._payers[record] = payer = self.strategies[member]
            payer.pay_for(record, search)
            self.n_points[type(search if isinstance(search, Descent) else payer).__name__] += 1

    def observe(self) -> None:
        history, (before, was_feasible) = self._history, self._best
        self._best = history.incumbent.record, history.incumbent.feasible
        for strategy in self.strategies if history.incumbent.feasible != was_feasible else ():
            strategy.gains.clear()  # a violation's gains have other units
        for record in [r for r in self._payers if history.states[r] != State.PENDING]:
            self._payers.pop(record).gains.book(record, before)
        self.descents.observe()
        for strategy in self.strategies:
            strategy.observe()

    def _turns(self) -> Iterator[tuple[int, Search]]:
        """Everyone, in order of their right to the next evaluation."""
        history = self._history
        if not history.all_taken:
            self.descents.update_leader()
        for k in self._round_robin.in_order(self._weights()):
            strategy = self.strategies[k]
            if not history.all_taken:
                yield from ((k, search) for search in strategy.searches())
            # Only repeats are left, and the second tries of failures come before them.
            elif strategy.replicates and len(history.failed_once) <= len(history.retrying):
                yield k, strategy

    def _weights(self) -> list[float]:
        coverage = max(strategy.coverage for strategy in self.strategies)
        bids = [strategy.bid(coverage) for strategy in self.strategies]
        earned = merits([strategy.gains for strategy in self.strategies], bids)
        return [bid.steady + bid.keen * merit for bid, merit in zip(bids, earned, strict=True)]
