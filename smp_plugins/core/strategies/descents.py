"""The descents that belong to no strategy bid for their turns as strategies do."""

from collections.abc import Iterator

from ..problem.parts import Part
from ..trust_region.descent import Descent
from .gains import Bid
from .strategy import AT_ONCE, KEEN, Coverage, Search, Strategy

# The leader's bids. Its patience is for each of N + 2 evaluations, about a model and a step.
DESCENDING = Bid(8, KEEN, 3)  # always above the explorers: a valley is slow, but leads on
POLISHING = Bid(1e-3, 15, 0.7)  # the last digits come in a few more steps, or not at all
ROUGH = Bid(0.05, 66, 1)  # three turns in four beside the Bayesian search, while it gains
BRANCH_FACTOR = 0.3  # in a conditional space, where a descent sees one branch only
NOISY_DIMENSION = 4  # beyond it, noise leaves ever less for N^2 / 2 coefficients to win
ROUGH_LEAD_IN = 12  # evaluations, beyond N, that survey a rough function before any descent

# The others' bids, with a patience for each variable.
FORMER = Bid(3)  # one that has lost the lead may win it back, and soon gives up if it cannot
FINISHING = Bid(0.05, 0.5, 25)  # enough to locate a few more minima, for the report's list
FINISHING_FROM = 30  # evaluations a variable: that list waits until the best has had its time


class LeadingDescent(Strategy):
    """The descent that holds the best point."""

    _leader: Descent | None = None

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
        elif bid is POLISHING and coverage != Coverage.BOX:
            # It reaches no new place, but is not idle while its reductions last. A mesh that covers
            # the box soon finds a lower basin, and then those digits were a waste.
            self.gains.renew(leader.path.stagnation)
        return Bid(factor * bid.steady, factor * bid.keen, (n + 2) * bid.patience)

    def searches(self) -> Iterator[Search]:
        yield from filter(None, [self._descents.leader])


class OtherDescents(Strategy):
    """Former leaders, and then the best of the descents that have been set aside."""

    def bid(self, coverage: Coverage) -> Bid:
        bid = FORMER if self._descents.former_leaders else FINISHING
        return bid._replace(patience=self._history.n_active * bid.patience)

    def searches(self) -> Iterator[Search]:
        yield from list(self._descents.former_leaders)
        due = len(self._history) >= FINISHING_FROM * self._history.space.dimension
        if due and self._context.options.uses(Part.FINISHING_DESCENTS):
            yield from self._descents.unfinished()
