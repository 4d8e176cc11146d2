"""The explorer that triangulates the whole box."""

import numpy as np

from ..bounds.scope import MAX_DIMENSION, seeks_bound
from ..data.arrays import Floats
from ..data.history import History
from ..data.options import Options
from ..local.refinement import Start
from ..meshes.basins import BasinSearch
from ..meshes.gap_search import GapSearch
from .explorer import Bid, Conditions, Coverage, Explorer

SMALL_DIMENSION = 3  # up to it, the 3^N points of the start are few
# A mesh says little before it has grown, so others help for this many evaluations a variable.
SMALL_LEAD_IN, LARGE_LEAD_IN = 20, 60
FRONT_PROOF_WEIGHT = 12  # above a front's steps, which unlike one point's never come to an end
LEAD_IN_WEIGHT = 0.2  # of a large start, which a short run would never finish


class BoxMesh(Explorer):
    """Looks for basins, or closes the gap where the user asks for a bound."""

    mesh_search: BasinSearch

    def __init__(self, history: History, options: Options) -> None:
        super().__init__(history, options)
        n = history.space.dimension
        self.requested = seeks_bound(history, options)
        if self.requested:
            self.mesh_search = GapSearch(history, options)
        else:
            self.mesh_search = BasinSearch(history, options, np.arange(n), np.full(n, 0.5))

    @staticmethod
    def applies(history: History, options: Options) -> bool:
        return history.space.dimension <= MAX_DIMENSION and not history.space.categorical.any()

    @property
    def urgent(self) -> bool:
        """There is no bound until the start is complete."""
        return self.requested and not self.mesh_search.started

    @property
    def coverage(self) -> Coverage:
        n = self._history.space.dimension
        small = n <= SMALL_DIMENSION
        if self.mesh_search.full:
            return Coverage.NONE
        if self.requested or len(self._history) >= (SMALL_LEAD_IN if small else LARGE_LEAD_IN) * n:
            return Coverage.BOX
        return Coverage.AXES if small else Coverage.NONE

    def bid(self, conditions: Conditions) -> Bid:
        if self.mesh_search.full:
            return Bid(0.0)
        if self.requested and self._history.n_objectives > 1:
            return Bid(FRONT_PROOF_WEIGHT)
        return Bid(LEAD_IN_WEIGHT if self.coverage == Coverage.NONE else 1.0)

    def propose(self) -> Floats | None:
        return self.mesh_search.propose()

    def accept(self, record: int) -> None:
        self.mesh_search.accept(record)

    def absorb(self) -> None:
        self.mesh_search.absorb()

    def next_start(self) -> Start | None:
        return self.mesh_search.next_start()
