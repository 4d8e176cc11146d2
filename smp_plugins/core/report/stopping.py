"""When a run has nothing more to gain, and why."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from ..bounds.lower_bound import LowerBound
from ..view import RunView
from .answer import Answers
from .bound import bound_of, minorants_on
from .chance import ENOUGH, chance_of_gain, chance_of_growth
from .outcomes import Outcomes
from .progress import (
    FrontProgress,
    Progress,
    Surroundings,
    front_progress_of,
    progress_of,
    standings,
    surroundings_of,
)

# Evaluations for each variable.
DEFAULT_BUDGET = 1000
PATIENCE = 200  # nearly all GKLS functions of two variables show their basin within it
FRONT_BITS = 5  # of a count, which then lags by a sixteenth at most
RECHECK = 1.1  # the history's growth between two full checks of the bound, which are slow


class Stop(Enum):
    EXHAUSTED = "every point of the space has been evaluated"
    EVERY_STEP = "every combination of the steps that the model rounds to has been evaluated"
    NOTHING_NEW = "every further point that was tried is moved onto an evaluated one"
    NOTHING_ADMITTED = "no further point that meets known_constraints could be found"
    GAP = "the gap is within gap_tol"
    INFEASIBLE = "curvature_bounds prove the problem infeasible"
    XTOL = "the most promising region is smaller than xtol"
    PROVED = "curvature_bounds prove that no gain is left"
    UNLIKELY = "a further gain is unlikely"
    DEFAULT_BUDGET = "the default budget is spent"


class Verdict(NamedTuple):
    """Where there is a chance, it alone decides whether there is a stop."""

    stop: Stop | None = None
    chance: float | None = None  # of a gain
    tolerance: float | None = None  # the least that counts as one
    progress: Progress | FrontProgress | None = None
    surroundings: Surroundings = Surroundings()


class Stopping:
    """Follows one run."""

    def __init__(self, view: RunView) -> None:
        self._view = view
        self._tracker: LowerBound | None = None
        self._next_check = 0
        self._front: tuple[object, FrontProgress] | None = None

    @property
    def default_budget(self) -> int:
        n = self._view.history.space.dimension
        if self._view.options.refine:
            return DEFAULT_BUDGET * max(n, 1)
        return 3**n + DEFAULT_BUDGET * n * n  # the paper's stop never comes on a plateau or a step

    @property
    def patience(self) -> int:
        """How many evaluations without a gain a host's own rule by tolerance should wait."""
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
        tolerance = self._view.options.gap_tol
        return None if tolerance is None else self._gap_closed(tolerance)

    def enough(self, answers: Answers) -> Stop | None:
        """A reason that ends a run which was given no budget."""
        history = self._view.history
        stop = self.verdict(Outcomes.of(history), answers, hasty=True).stop
        return stop or (
            Stop.DEFAULT_BUDGET if len(history.results) >= self.default_budget else None
        )

    def verdict(
        self, outcomes: Outcomes, answers: Answers, *, lacks_best: bool = False, hasty: bool = False
    ) -> Verdict:
        """The one rule, for the report and for a run that ends by itself. `outcomes` are those of
        the whole run, some of whose best the view may lack. A `hasty` verdict has the same `stop`,
        but may understate a chance that is too high in any case."""
        view, history = self._view, self._view.history
        if not lacks_best:
            if stop := self.finished() or self._proved(outcomes):
                is_sure = stop != Stop.GAP or view.given_curvatures is not None
                return Verdict(stop, 0.0 if is_sure else None, self._gap_tolerance(outcomes))
            awaits_a_repeat = history.all_tried and not view.diagnosis.noise
            if awaits_a_repeat or (view.options.gap_tol is not None and not view.why_no_bound()):
                return Verdict()
        if view.has_mesh and not view.options.refine:
            return Verdict(Stop.XTOL if view.converged else None)
        answer = answers.now(lagging=True)
        if not (outcomes := standings(history, outcomes, answer)).feasible.any():
            return Verdict()
        if history.n_objectives > 1:
            return self._on_a_front(outcomes)
        seen = progress_of(view, outcomes, 0.0 if answer is None else float(answer.noise[0, 0]))
        around = Surroundings()
        if not hasty or chance_of_gain(seen, around) < ENOUGH:
            around = surroundings_of(view, seen.tolerance)
        chance = chance_of_gain(seen, around)
        return Verdict(
            Stop.UNLIKELY if chance < ENOUGH else None, chance, seen.tolerance, seen, around
        )

    def _on_a_front(self, outcomes: Outcomes) -> Verdict:
        """A hypervolume is slow, so a long run's is measured only at fixed counts."""
        count = len(outcomes.values)
        count -= count % 2 ** max(count.bit_length() - FRONT_BITS, 0)
        count = max(count, int(outcomes.feasible.argmax()) + 1)
        key = count, outcomes.values[:count].tobytes(), outcomes.feasible[:count].tobytes()
        if self._front is None or self._front[0] != key:
            self._front = key, front_progress_of(self._view, outcomes, count)
        chance = chance_of_growth(seen := self._front[1])
        return Verdict(Stop.UNLIKELY if chance < ENOUGH else None, chance, seen.tolerance, seen)

    def _gap_tolerance(self, outcomes: Outcomes) -> float | None:
        """Without `gap_tol`, a proof has to rule out only the gains that count."""
        view = self._view
        if view.options.gap_tol is not None or view.history.n_objectives > 1:
            return view.options.gap_tol
        return progress_of(view, outcomes, 0.0).tolerance if outcomes.feasible.any() else None

    def _proved(self, outcomes: Outcomes) -> Stop | None:
        view = self._view
        if view.given_curvatures is None or view.options.gap_tol is not None:
            return None
        stop = (
            self._gap_closed(self._gap_tolerance(outcomes) or 0.0) if view.options.refine else None
        )
        return Stop.PROVED if stop == Stop.GAP else stop

    def _gap_closed(self, tolerance: float) -> Stop | None:
        view = self._view
        history, triangulation, options = view.history, view.triangulation, view.options
        if triangulation is None or view.why_no_bound():
            return None
        if not history.usable[triangulation.records.rows].all():
            return None
        self._tracker = self._tracker or minorants_on(view, triangulation)
        gap = self._tracker.gap()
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
