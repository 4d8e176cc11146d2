"""What an explorer is: a search that says for itself whether it applies, and what it deserves."""

from abc import ABC, abstractmethod
from enum import IntEnum
from typing import NamedTuple

from ..data.arrays import Floats
from ..data.history import History
from ..data.options import Options
from ..local.refinement import Start
from ..paper.mesh_search import MeshSearch

SPARE = 1e-4  # the weight of an explorer that only keeps spare workers busy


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

    # Whether its local searches may cost any number of evaluations, or only as many as it has had.
    refines_freely = False
    # The user has asked for its outcome, so no exclusive bid sets it aside.
    requested = False
    # If it triangulates the whole box, which gives the run a lower bound.
    box_mesh: MeshSearch | None = None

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
    def propose(self) -> Floats | None: ...

    @abstractmethod
    def accept(self, record: int) -> None: ...

    @abstractmethod
    def absorb(self) -> None: ...

    def next_start(self) -> Start | None:
        """A point that is worth refining. A new best point is refined in any case."""
        return None
