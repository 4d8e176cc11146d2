"""What a strategy is: a search that says for itself whether it applies, and what it deserves."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from enum import IntEnum
from typing import Protocol

from ..arrays import Floats
from ..context import Context
from ..paper.mesh_search import MeshSearch
from .gains import Bid, Gains
from .multistart import Multistart, Start

# Weights.
SPARE = 1e-4  # of a strategy that only keeps spare workers busy
KEEN = 1e3  # of one that should have nearly all turns for as long as it gains most
AT_ONCE = 1e8  # for the test of noise, and for a descent from the user's point in a narrow well
OPENING = 1e11  # for the first points, on which all others depend

MAX_DESCENT_BUDGET = 30  # about one descent: a long spell with no start must not buy many


class Search(Protocol):
    """The scheduler is one, and so is everything that it gives turns: strategies and descents.

    For each point the engine calls `prepare`, `propose` and, if it takes the point, `accept`.
    After each result it calls `observe`.
    """

    def prepare(self) -> None:
        """Its turn has come: make the decisions that need no evaluation."""

    def propose(self) -> Floats | None:
        """The unit point that it wants next, if any. It changes no state."""

    def accept(self, record: int) -> None:
        """The proposal is this record, whose result may or may not be in.

        A known point costs no turn, so the next proposal must be another.
        """

    def observe(self) -> None:
        """Take in whichever accepted records are no longer pending."""


class Coverage(IntEnum):
    """How much of the exploring one strategy can do alone."""

    NONE = 0
    AXES = 1  # soon enough it sees along every axis
    BOX = 2


class Strategy(ABC):
    """Proposes points across the box, and offers some as starts for descents.

    A subclass needs `bid` and `propose`, and a place in `portfolio.py`. It may use no clock and no
    unseeded randomness, because a resumed run is a replay.
    """

    # Its descents may cost any number of evaluations, not only as many as it has had itself.
    descends_freely = False
    # Its proposal is a point to evaluate again.
    repeats = False
    # Its search of a mesh over the whole box, if it has one. That gives the run a lower bound.
    mesh_search: MeshSearch | None = None

    def __init__(self, context: Context, descents: Multistart) -> None:
        self._context, self._descents = context, descents
        self._history, self._diagnosis = context.history, context.diagnosis
        self.gains = Gains(context.history)
        self._descent_budget = 0  # what its descents may spend; its own points earn more

    @staticmethod
    def applies(context: Context) -> bool:
        """Whether it suits this space and these outputs. It is asked before any result."""
        return True

    @property
    def coverage(self) -> Coverage:
        return Coverage.NONE

    @property
    def replicates(self) -> bool:
        """Whether it may have points to evaluate again, even once no new one is left."""
        return False

    @abstractmethod
    def bid(self, coverage: Coverage) -> Bid:
        """Its prior weights, which may begin a test that has fallen due. `coverage` is the most
        that any strategy gives."""

    def searches(self) -> Iterator[Search]:
        """Who may take its turn, in order: the descents from its starts, and then itself."""
        if self.descends_freely or self._descent_budget >= 0:
            yield from self._descents.of(self, self.next_start)
        yield self

    def pay_for(self, record: int, search: Search) -> None:
        """One of its `searches` has taken a turn."""
        earned = 1 if search is self else -1
        self._descent_budget = min(self._descent_budget + earned, MAX_DESCENT_BUDGET)

    def prepare(self) -> None:
        """As in `Search`. A strategy with no state needs only `propose`."""
        return None

    def propose(self) -> Floats | None:
        """A point within the unit cube, or None to pass. A known point costs no turn, so one that
        `accept` does not move on from would shut out all other strategies: use `history.is_new`."""
        return None

    def accept(self, record: int) -> None:
        return None

    def observe(self) -> None:
        return None

    def next_start(self) -> Start | None:
        """A point that is worth a descent. A new best point gets one in any case."""
        return None
