"""The strategy that triangulates the whole box."""

import numpy as np

from ...arrays import Floats
from ...bounds.scope import MAX_DIMENSION, seeks_bound
from ...context import Context
from ...problem.parts import Part
from ..gains import Bid
from ..multistart import Multistart, Start
from ..strategy import OPENING, Coverage, Strategy
from .basins import BasinSearch
from .gap_search import GapSearch

SMALL_DIMENSION = 3  # up to it, the 3^N points of the start are few
# A mesh says little before it has grown, so others help for this many evaluations a variable.
SMALL_LEAD_IN, LARGE_LEAD_IN = 20, 60
FRONT_PROOF_WEIGHT = 12  # above a front's steps, which unlike one point's never come to an end
LEAD_IN_WEIGHT = 0.2  # of a large start, which a short run would never finish


class BoxMesh(Strategy):
    """Gorodetsky's mesh as the global search of up to five variables. It looks for basins, or
    closes the gap where the user asks for a bound. docs/method.md has its equations."""

    mesh_search: BasinSearch

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        history, options = context.history, context.options
        n = history.space.dimension
        self._proves = seeks_bound(history, options)
        if self._proves:
            self.mesh_search = GapSearch(history, options)
        else:
            self.mesh_search = BasinSearch(history, options, np.arange(n), np.full(n, 0.5))

    @staticmethod
    def applies(context: Context) -> bool:
        space = context.history.space
        return space.dimension <= MAX_DIMENSION and not (
            space.categorical.any() or space.conditional
        )

    @property
    def _is_opening(self) -> bool:
        """There is no bound until the start is complete."""
        return self._proves and not self.mesh_search.started

    @property
    def coverage(self) -> Coverage:
        n = self._history.space.dimension
        small = n <= SMALL_DIMENSION
        if self.mesh_search.full:
            return Coverage.NONE
        if self._proves or len(self._history) >= (SMALL_LEAD_IN if small else LARGE_LEAD_IN) * n:
            return Coverage.BOX
        return Coverage.AXES if small else Coverage.NONE

    def bid(self, coverage: Coverage) -> Bid:
        if self.mesh_search.full:
            return Bid(0.0)
        if self._is_opening:
            return Bid(OPENING)
        if self._proves and self._history.n_objectives > 1:
            return Bid(FRONT_PROOF_WEIGHT)
        return Bid(LEAD_IN_WEIGHT if self.coverage == Coverage.NONE else 1.0)

    def prepare(self) -> None:
        self.mesh_search.prepare()

    def propose(self) -> Floats | None:
        return self.mesh_search.propose()

    def accept(self, record: int) -> None:
        self.mesh_search.accept(record)

    def observe(self) -> None:
        self.mesh_search.observe()

    def next_start(self) -> Start | None:
        start = None if self._is_opening else self.mesh_search.next_start()
        return start if start and self._context.options.uses(Part.START_POINTS) else None
