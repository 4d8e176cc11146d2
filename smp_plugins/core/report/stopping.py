"""When a run has nothing more to gain, and why."""

from enum import Enum

import numpy as np

from ..bounds.lower_bound import LowerBound
from ..history.front import Normaliser, nondominated
from ..history.history import History
from ..view import RunView
from .bound import bound_of, minorants_on
from .outcomes import growth

# Evaluations for each variable.
DEFAULT_BUDGET = 1000
PATIENCE = 200  # nearly all GKLS functions of two variables show their basin within it
GAIN = 1e-6  # the least that counts, as a share of the way from the first result to the best
# A continuous front always gains a little. This share of its hypervolume is too little to see.
FRONT_GAIN = 1e-3
FRONT_CHECKS = 4  # in each patience, since a hypervolume is slow
RECHECK = 1.1  # the history's growth between two full checks of the bound, which are slow


class Stop(Enum):
    EXHAUSTED = "every point of the space has been evaluated"
    EVERY_STEP = "every combination of the steps that the model rounds to has been evaluated"
    NOTHING_NEW = "every further point that was tried is moved onto an evaluated one"
    NOTHING_ADMITTED = "no further point that meets known_constraints could be found"
    GAP = "the gap is within gap_tol"
    INFEASIBLE = "curvature_bounds prove the problem infeasible"
    XTOL = "the most promising region is smaller than xtol"
    STALLED = "the best value has stopped improving"
    FRONT_STALLED = "the front has all but stopped improving"
    DEFAULT_BUDGET = "the default budget is spent"


class Stopping:
    """Follows one run."""

    def __init__(self, view: RunView) -> None:
        self._view = view
        self._tracker: LowerBound | None = None
        self._next_check = 0
        self._read = self._n_disqualified = 0
        self._first = self._level = np.inf
        self._last_gain = 0
        self._checked = 0, 0  # the count and the history's revision at the front's last check
        self._front_gain = np.inf

    @property
    def default_budget(self) -> int:
        n = self._view.history.space.dimension
        if self._view.options.refine:
            return DEFAULT_BUDGET * max(n, 1)
        return 3**n + DEFAULT_BUDGET * n * n  # the paper's stop never comes on a plateau or a step

    @property
    def patience(self) -> int:
        """Evaluations without a gain, in which the search has had a fair chance of one."""
        n = self._view.history.space.dimension
        return PATIENCE * n + (0 if self._view.options.refine else 3**n)

    def finished(self) -> Stop | None:
        """A reason that ends a run whatever its budget."""
        history, exhausted = self._view.history, self._view.diagnosis.exhausted
        if exhausted and history.moved:
            return Stop.NOTHING_NEW
        if exhausted and history.space.grids:
            return Stop.EVERY_STEP
        if exhausted:
            some_left = history.known is not None and history.n_tried < history.space.size
            return Stop.NOTHING_ADMITTED if some_left else Stop.EXHAUSTED
        return None if self._view.options.gap_tol is None else self._gap_closed()

    def enough(self) -> Stop | None:
        """A reason that ends a run which was given no budget."""
        view = self._view
        count = len(view.history.results)
        if count >= self.default_budget:
            return Stop.DEFAULT_BUDGET
        if view.has_mesh and not view.options.refine:
            return Stop.XTOL if view.converged else None
        if view.options.gap_tol is not None and not view.why_no_bound():
            return None
        if view.history.incumbent.several:
            return Stop.FRONT_STALLED if self._front_stalled() else None
        self._read_gains()
        patience = max(self.patience, self._last_gain)
        return (
            Stop.STALLED if self._level < np.inf and count >= self._last_gain + patience else None
        )

    def _front_stalled(self) -> bool:
        """Checked at fixed counts, so that it does not matter when the run was resumed."""
        history, patience = self._view.history, self.patience
        count = len(history.results)
        count -= count % max(patience // FRONT_CHECKS, 1)
        if count > patience and self._checked != (count, history.revision):
            self._checked = count, history.revision
            self._front_gain = _front_gain(history, count - patience, count)
        return self._front_gain < FRONT_GAIN

    def _read_gains(self) -> None:
        history = self._view.history
        if history.n_disqualified > self._n_disqualified:  # their gains were none
            self._n_disqualified, self._read, self._level = history.n_disqualified, 0, np.inf
        for record in history.results[self._read :]:
            self._read += 1
            violation, value = history.incumbent.rank(record)
            if violation > 0 or not history.usable[record]:
                continue
            if self._level == np.inf:
                self._first = value
            if value < self._level - GAIN * abs(self._first - value):
                self._level, self._last_gain = value, self._read

    def _gap_closed(self) -> Stop | None:
        view = self._view
        history, triangulation, options = view.history, view.triangulation, view.options
        if triangulation is None or view.why_no_bound():
            return None
        if not history.usable[triangulation.records.rows].all():
            return None
        self._tracker = self._tracker or minorants_on(view, triangulation)
        gap, tolerance = self._tracker.gap(), options.gap_tol or 0
        if self._tracker.contradicted.any() or len(history.results) < self._next_check:
            return None
        if gap > tolerance:
            return None
        # An estimate from a few points is worthless: a grid can miss all of a function's shape.
        if view.given_curvatures is None and len(triangulation.edges) < options.exploration_steps:
            return None
        found = bound_of(view)  # slower, and also checks the points between the vertices
        if found.certified == (view.given_curvatures is not None):
            if found.value == np.inf:
                return Stop.INFEASIBLE
            if found.gap is not None and found.gap <= tolerance:
                return Stop.GAP
        self._next_check = int(RECHECK * len(history.results))
        return None


def _front_gain(history: History, before: int, after: int) -> float:
    """The share of the hypervolume of the first `after` results that the first `before` lack."""
    records = np.array(history.results[:after])
    values, usable = history.objectives[records], history.usable[records]
    feasible = history.feasible[records]
    if not feasible[:before].any():
        return np.inf
    old, new = (
        some[nondominated(some)] for some in (values[:before][feasible[:before]], values[feasible])
    )
    normaliser = Normaliser.around(new, lambda: values[usable])
    return growth(normaliser(old), normaliser(new))
