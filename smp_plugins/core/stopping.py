"""When a run has nothing more to gain, and why."""

from enum import Enum
from typing import TYPE_CHECKING

import numpy as np

from .lower_bound import LowerBound
from .published import PublishedSearch
from .verdict import bound_on, obstacle, verdict

if TYPE_CHECKING:
    from .engine import Engine

# All for each variable.
DEFAULT_BUDGET = 1000
PATIENCE = 200
GAIN = 1e-6  # the least that counts, as a share of the way from the first result to the best


class Stop(Enum):
    EXHAUSTED = "every point of the space has been evaluated"
    GAP = "the gap is within gap_tol"
    INFEASIBLE = "curvature_bounds prove the problem infeasible"
    XTOL = "the best simplex is smaller than xtol"
    STALLED = "the best value has stopped improving"
    DEFAULT_BUDGET = "the default budget is spent"


class Stopping:
    """Reads an engine and never changes what it will ask for."""

    def __init__(self, engine: "Engine") -> None:
        self._engine = engine
        self._tracker: LowerBound | None = None
        self._next_verdict = 0
        self._read = 0
        self._first = self._level = np.inf
        self._last_gain = 0

    @property
    def default_budget(self) -> int:
        n = self._engine.history.space.dimension
        if self._engine.options.refine:
            return DEFAULT_BUDGET * max(n, 1)
        return 3**n + DEFAULT_BUDGET * n * n  # the paper's stop never comes on a plateau or a step

    def finished(self) -> Stop | None:
        """A reason that ends a run whatever its budget."""
        history = self._engine.history
        idle = self._engine.used_up and not len(history.pending)
        if idle or len(history.results) >= history.space.size:
            return Stop.EXHAUSTED
        return None if self._engine.options.gap_tol is None else self._gap_closed()

    def enough(self) -> Stop | None:
        """A reason that ends a run which was given no budget."""
        engine = self._engine
        count = len(engine.history.results)
        if count >= self.default_budget:
            return Stop.DEFAULT_BUDGET
        if isinstance(engine.mesh_search, PublishedSearch):
            return Stop.XTOL if engine.mesh_search.converged() else None
        if engine.options.gap_tol is not None and not obstacle(engine):
            return None
        self._read_gains()
        patience = max(PATIENCE * engine.history.space.dimension, self._last_gain)
        return (
            Stop.STALLED if self._level < np.inf and count >= self._last_gain + patience else None
        )

    def _read_gains(self) -> None:
        history = self._engine.history
        for record in history.results[self._read :]:
            self._read += 1
            violation, value = history.rank(record)
            if violation > 0 or not history.usable.rows[record]:
                continue
            if self._level == np.inf:
                self._first = value
            if value < self._level - GAIN * abs(self._first - value):
                self._level, self._last_gain = value, self._read

    def _gap_closed(self) -> Stop | None:
        engine = self._engine
        history, search, options = engine.history, engine.mesh_search, engine.options
        if search is None or not search.started or obstacle(engine):
            return None
        if not history.usable.rows[search.cover.records.rows].all():
            return None
        self._tracker = self._tracker or bound_on(engine, search.cover)
        bound = self._tracker.value()
        if self._tracker.contradicted.any() or len(history.results) < self._next_verdict:
            return None
        if bound < history.eta - (options.gap_tol or 0):
            return None
        # An estimate from a few points is worthless: a grid can miss all of a function's shape.
        if engine.given_curvatures is None and len(search.cover.edges) < options.exploration_steps:
            return None
        found = verdict(engine)  # slower, and also checks the points between the vertices
        if found.bound is not None and found.certified == (engine.given_curvatures is not None):
            if found.bound == np.inf:
                return Stop.INFEASIBLE
            if history.eta - found.bound <= (options.gap_tol or 0):
                return Stop.GAP
        self._next_verdict = int(1.1 * len(history.results))
        return None
