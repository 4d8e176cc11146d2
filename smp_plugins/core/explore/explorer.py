"""What an explorer is: a search that says for itself whether it applies, and what it deserves."""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import NamedTuple, Protocol

from ..data.arrays import Floats
from ..data.history import History
from ..data.options import Options
from ..local.refinement import Start
from ..paper.mesh_search import MeshSearch

SPARE = 1e-4  # the weight of an explorer that only keeps spare workers busy
SPREAD = 0.9  # of each axis, for space-filling points: the bounds are seldom good places


class Search(Protocol):
    """The scheduler is one, and so is everything that it gives turns."""

    def propose(self) -> Floats | None:
        """The unit point it wants next, if any. Nothing is promised until `accept`."""

    def accept(self, record: int) -> None:
        """The last proposal is this record, whose result may or may not be in.

        A known point costs no turn, so the next proposal must be another.
        """

    def absorb(self) -> None:
        """Take in whichever accepted records are no longer pending."""


class Coverage(IntEnum):
    """How much of the exploring one explorer can do alone."""

    NONE = 0
    AXES = 1  # soon enough it sees along every axis
    BOX = 2


class Conditions(NamedTuple):
    rough: bool  # local searches meet plateaus or noise
    coverage: Coverage  # the most that any explorer gives


class Bid(NamedTuple):
    weight: float  # shares of the evaluations are in proportion to it
    exclusive: bool = False  # the others only keep spare workers busy


class Explorer(ABC):
    """Proposes points across the box, and offers some as starts for local searches."""

    # Its local searches may cost any number of evaluations, not only as many as it has had.
    refines_freely = False
    # It does for a front what the leader does for one point, so no exclusive bid sets it aside.
    leads = False
    # The user has asked for its outcome, so no exclusive bid sets it aside.
    requested = False
    # Its search of a mesh over the whole box, if it has one. That gives the run a lower bound.
    mesh_search: MeshSearch | None = None

    def __init__(self, history: History, options: Options) -> None:
        self._history, self._options = history, options

    @staticmethod
    def applies(history: History, options: Options) -> bool:
        return True

    @property
    def urgent(self) -> bool:
        """Whether it goes before all others, local searches included."""
        return False

    @property
    def coverage(self) -> Coverage:
        return Coverage.NONE

    @abstractmethod
    def bid(self, conditions: Conditions) -> Bid:
        """Its weight now, about 1 for an ordinary share."""

    @abstractmethod
    def propose(self) -> Floats | None:
        """A point of the unit cube. Without an `accept` that moves on, it must be a new one."""

    def accept(self, record: int) -> None:
        """As in `Search`. An explorer with no state needs neither this nor `absorb`."""
        return None

    def absorb(self) -> None:
        return None

    def next_start(self) -> Start | None:
        """A point that is worth refining. A new best point is refined in any case."""
        return None
