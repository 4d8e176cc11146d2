"""What each strategy has lately gained, and the part of its bid that this earns it."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from ..arrays import lengths
from ..history.history import History
from ..history.incumbent import WORST

NEW_PLACE = 3e-3  # of the box: gains that move the best point less only polish it
FADING_POWER = 4  # steep, so that a strategy that has stopped paying costs a long run nothing
WINDOW = 5, 2  # evaluations, and so many for each variable: about two gradients and a step
LEAST_MERIT = 0.05  # however much more a rival gains; with no turns, it could never catch up


class Bid(NamedTuple):
    """A strategy's prior weights. That of one which explores a smooth function is about 1."""

    steady: float  # whatever it gains; this is the floor of exploration
    keen: float = 0.0  # in addition, for as long as it gains
    patience: float = 1.0  # that halves after so many evaluations with no best point in a new place


class Gains:
    """One strategy's account, as in the sliding-window bandits of Garivier and Moulines (2011)."""

    def __init__(self, history: History) -> None:
        self.n_idle = 0  # its evaluations since it took the best point to a new place
        self.rate = 0.0  # by how much its latest ones have improved the best point, on average
        self._history, self._place = history, history.incumbent.record
        self._latest = deque[float](maxlen=WINDOW[0] + WINDOW[1] * history.space.dimension)

    def renew(self, kept: int = 0) -> None:
        """Its failures so far no longer say anything, except for the last so many."""
        self.n_idle = min(self.n_idle, kept)

    def clear(self) -> None:
        self._latest.clear()
        self.rate = 0.0

    def book(self, record: int, before: int | None) -> None:
        """One of its evaluations has ended. `before` was the best point until then."""
        units, is_best = self._history.units, record == self._history.incumbent.record
        self._latest.append(self._gain(before, record) if is_best else 0.0)
        self.n_idle, self.rate = self.n_idle + 1, sum(self._latest) / (len(self._latest) + 1)
        if is_best and (
            self._place is None or lengths(units[record] - units[self._place]) > NEW_PLACE
        ):
            self.n_idle, self._place = 0, record

    def _gain(self, before: int | None, best: int) -> float:
        """In the violation, or else in the objective."""
        was, now = map(self._history.incumbent.rank, (before, best))
        is_alike = (was.violation > 0) == (now.violation > 0)
        if self._history.incumbent.several or not (is_alike and now < was < WORST):
            return 0.0
        return min(was.violation - now.violation or was.objective - now.objective, 1e300)


def merits(accounts: Sequence[Gains], bids: Sequence[Bid]) -> list[float]:
    """A merit fades while its strategy gains nothing, and is in proportion to its rate of gain
    against the best of the keen bidders'. While none of those gains, as on a front, it only
    fades."""
    fresh = [
        bool(bid.keen) / (1 + (account.n_idle / bid.patience) ** FADING_POWER)
        for account, bid in zip(accounts, bids, strict=True)
    ]
    rates = [each and each * account.rate for each, account in zip(fresh, accounts, strict=True)]
    if not (best := max(rates)):
        return fresh
    return [each * max(rate / best, LEAST_MERIT) for each, rate in zip(fresh, rates, strict=True)]
