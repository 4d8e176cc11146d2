"""The descents that belong to no strategy bid for their turns as strategies do."""

from collections.abc import Iterator

import numpy as np

from ..arrays import median
from ..context import Context
from ..problem.parts import Part
from ..trust_region.descent import Descent
from .gains import Bid
from .multistart import Multistart
from .strategy import AT_ONCE, KEEN, Coverage, Search, Strategy

# The leader's bids. Its patience is for each of N + 2 evaluations, about a model and a step.
DESCENDING = Bid(8, KEEN, 2)  # always above the explorers: a valley is slow, but leads on
POLISHING = Bid(1e-3, 15, 0.7)  # a few more steps give the last digits, and further ones nothing
ROUGH = Bid(0.05, 66, 1)  # three turns in four beside the Bayesian search, while it gains
BRANCH_FACTOR = 0.3  # in a conditional space, where a descent sees one branch only
NOISY_DIMENSION = 4  # beyond it, noise leaves ever less for N^2 / 2 coefficients to win
ROUGH_LEAD_IN = 12  # evaluations, beyond N, that survey a rough function before any descent

FORMER_WEIGHT = 3  # one that has lost the lead may win it back, and soon gives up if it cannot
# Finishing the others only completes the list of minima, so it waits, and then gets few turns.
FINISHING_FROM = 30  # evaluations a variable
FINISHING_WEIGHT, CLOSE_WEIGHT = 0.05, 0.5  # the latter if it may be as good as the best
CLOSE = 0.05  # of the median result's distance from the best value
REVIEW_INTERVAL = 8  # in points; to rank them at every turn would cost time
FIRST_RESULTS = 100  # give that median as well as all would, and at a bounded cost


class LeadingDescent(Strategy):
    """The descent that holds the best point."""

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        self._leader: Descent | None = None

    def bid(self, coverage: Coverage) -> Bid:
        history, leader, n = self._history, self._descents.leader, self._history.n_active
        if leader is not self._leader:
            self._leader = leader
            self.gains.renew()
        if leader is None:
            return Bid(0.0)
        if leader.may_be_in_a_well:
            return Bid(AT_ONCE)
        factor, bid = 1.0, POLISHING if leader.region.polishing else DESCENDING
        if self._diagnosis.rough:
            factor, bid = float(len(history) >= ROUGH_LEAD_IN + n), ROUGH
            factor *= BRANCH_FACTOR if history.space.conditional else 1
            factor /= max(n / NOISY_DIMENSION, 1) ** 2 if self._diagnosis.noise else 1
        return Bid(factor * bid.steady, factor * bid.keen, (n + 2) * bid.patience)

    def searches(self) -> Iterator[Search]:
        yield from filter(None, [self._descents.leader])


class OtherDescents(Strategy):
    """Former leaders, and then the best of the descents that have been set aside."""

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        self._usual: float | None = None  # the median result
        self._review_at, self._is_worth_more = 0, False

    def bid(self, coverage: Coverage) -> Bid:
        if self._descents.former_leaders:
            return Bid(FORMER_WEIGHT)
        if len(self._history) >= self._review_at:
            self._review_at = len(self._history) + REVIEW_INTERVAL
            self._is_worth_more = any(map(self._is_close, self._unfinished()[:1]))
        return Bid(CLOSE_WEIGHT if self._is_worth_more else FINISHING_WEIGHT)

    def searches(self) -> Iterator[Search]:
        yield from [*self._descents.former_leaders, *self._unfinished()]

    def _unfinished(self) -> list[Descent]:
        due = len(self._history) >= FINISHING_FROM * self._history.space.dimension
        due = due and self._context.options.uses(Part.FINISHING_DESCENTS)
        return self._descents.unfinished() if due else []

    def _is_close(self, descent: Descent) -> bool:
        history = self._history
        if history.incumbent.several or not history.incumbent.feasible:
            return False
        if self._usual is None:
            self._usual = median(
                np.append(history.objective[history.usable][:FIRST_RESULTS], history.incumbent.eta)
            )
        lag = history.objective[descent.path.centre] - history.incumbent.eta
        return bool(lag < CLOSE * (self._usual - history.incumbent.eta))
