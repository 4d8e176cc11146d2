"""Follows each objective to its own minimum, which is an anchor point of the front."""

import numpy as np
from scipy.spatial.distance import cdist

from ...arrays import Floats
from ...context import Context
from ...trust_region.descent import Descent
from ..gains import Bid
from ..multistart import FIRST_RADIUS, Multistart, radius_at
from ..strategy import Coverage, Strategy
from .zones import anchor_target

WEIGHT = 3.0  # a little under what the hypervolume steps keep
LEAD_IN = 12  # evaluations a variable; until then those steps reach further
LOCATED = 1e-3  # of the front's range: an anchor that has moved less needs no new descent
RETRY = 0.1  # of the run, for each retry so far: the wait before one from elsewhere


class Anchor:
    """The descents for one objective: from its best point, and now and then from another."""

    def __init__(self, context: Context, objective: int) -> None:
        self.descent: Descent | None = None
        self._context, self._history, self._objective = context, context.history, objective
        self._value = np.inf  # the best that is accounted for
        self._stops: list[int] = []  # where its descents began and ended
        self._retry_at, self._n_retries = 0.0, 0

    def prepare(self) -> None:
        self._follow_the_best()
        if (descent := self.descent) is None:
            return
        # A descent that has never moved may sit where many pieces meet, which no model resolves.
        history, path = self._history, descent.path
        tried = len(path.visited) > history.space.dimension and path.n_steps > 1
        stuck = tried and path.centre == self._stops[-1]
        if descent.outcome is None and not (descent.region.polishing or stuck):
            return descent.prepare()
        self._stops.append(path.centre)
        self.descent, self._retry_at = None, (1 + RETRY * self._n_retries) * len(history)

    def propose(self) -> Floats | None:
        return None if self.descent is None else self.descent.propose()

    def _follow_the_best(self) -> None:
        history, descent = self._history, self.descent
        best = history.incumbent.anchor(self._objective)
        value = history.objectives[best, self._objective]
        if descent is not None and best in descent.path.visited:
            self._value = value
        if value < self._value - LOCATED * history.incumbent.normaliser.spread[self._objective]:
            self._value = value
            if descent is not None and descent.covers(best):
                descent.move_to(best)
            elif history.usable[best]:
                self._begin(best, radius_at(history, best))
        elif descent is None and len(history) >= self._retry_at:
            self._begin_elsewhere()

    def _begin(self, record: int, radius: float) -> None:
        history = self._history
        self._stops.append(record)
        if history.admits(history.units[record]):
            target = anchor_target(history, self._objective)
            self.descent = Descent(self._context, record, radius, target=target)

    def _begin_elsewhere(self) -> None:
        history = self._history
        apart = cdist(history.units, history.units[self._stops]).min(axis=1, initial=np.inf)
        starts = np.flatnonzero(history.usable & (apart > FIRST_RADIUS))
        self._n_retries += 1
        self._retry_at = (1 + RETRY * self._n_retries) * len(history)
        if len(starts):
            keys = history.objectives[starts, self._objective], history.violations[starts]
            self._begin(int(starts[np.lexsort(keys)[0]]), FIRST_RADIUS)


class Anchors(Strategy):
    """Minimises each objective alone, as normal boundary intersection does first (Das and Dennis,
    1998). A step that must gain hypervolume gives up at a kink or a hidden constraint. These
    descents do not.

    They are its own, not the pool's, so that the objectives alternate point by point and each
    follows its anchor. As starts for the pool, they left five times the error at a kink.
    """

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        self._queue = [
            Anchor(context, objective) for objective in range(context.history.n_objectives)
        ]
        self._next: Floats | None = None

    @staticmethod
    def applies(context: Context) -> bool:
        return context.history.n_objectives > 1 and not context.history.space.categorical.all()

    def bid(self, coverage: Coverage) -> Bid:
        history = self._history
        due = history.incumbent.feasible and len(history) >= LEAD_IN * history.space.dimension
        return Bid(WEIGHT if due else 0.0)

    def prepare(self) -> None:
        """Bring the first that has a point to the head of the queue."""
        for _ in self._queue:
            self._queue[0].prepare()
            self._next = self._queue[0].propose()
            if self._next is not None:
                return
            self._queue.append(self._queue.pop(0))

    def propose(self) -> Floats | None:
        return self._next

    def accept(self, record: int) -> None:
        self._queue.append(anchor := self._queue.pop(0))
        assert anchor.descent is not None
        anchor.descent.accept(record)

    def observe(self) -> None:
        for anchor in self._queue:
            if anchor.descent is not None:
                anchor.descent.observe()
