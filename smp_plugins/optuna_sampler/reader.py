"""A study as the journal of a conditional search."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ..core import Engine, Options, Report
from ..core.answer.outcomes import Outcomes
from ..core.answer.run import Recommendation, Run, Whole
from ..core.answer.stopping import Stop
from ..core.conditional.branches import Branch
from ..core.conditional.conditional_search import ConditionalSearch
from ..core.conditional.trial import Trial
from ..core.data.arrays import Floats
from ..core.data.incumbent import WORST, Incumbent
from ..core.data.known import HostFunction
from . import coding
from .distributions import external


class StudyReader:
    """Passes each change in a study's trials to a search, once."""

    def __init__(self, options: Options, known_constraints: Callable | None) -> None:
        self._options, self._known = options, known_constraints
        self._reset(None, (1.0,))

    def _reset(self, identity: Any, signs: tuple[float, ...]) -> None:
        known = HostFunction(self._limits, self._params) if self._known else None
        self.search = ConditionalSearch(self._options, known, len(signs))
        self.distributions: dict[str, BaseDistribution] = {}  # the latest of each parameter
        self.latest: dict[str, float] = {}  # the value in the last trial to have ended
        self._signs = signs  # -1 for an objective that is maximised
        self._identity = identity
        self._n_seen = 0
        self._open: list[int] = []

    def read(self, study: optuna.Study) -> None:
        # Unbound, since under HyperbandPruner the study's own method shows one bracket only.
        trials = optuna.Study.get_trials(study, deepcopy=False)
        signs = tuple(-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions)
        identity = study.study_name, signs, trials[0].datetime_start if trials else None
        if identity != self._identity or len(trials) < self._n_seen:
            self._reset(identity, signs)
        still_open = []
        for position in [*self._open, *range(self._n_seen, len(trials))]:
            trial = trials[position]
            if trial.state != TrialState.WAITING:
                self.take(trial)
            if not trial.state.is_finished():
                still_open.append(position)
        self._open, self._n_seen = still_open, len(trials)

    def take(self, trial: FrozenTrial) -> None:
        self.distributions.update(trial.distributions)
        translated = coding.translated(trial, self._signs, self.distributions)
        self.search.record(translated)
        if not translated.running:
            self.latest.update(translated.values)

    def _params(self, point: dict[str, float]) -> dict[str, Any]:
        values = self.search.order.arranged(point)
        return {name: external(self.distributions[name], v) for name, v in values.items()}

    def _limits(self, point: dict[str, float]) -> Any:
        assert self._known is not None
        return self._known(self._params(point))

    def _ended(self) -> list[Trial]:
        return [trial for _, trial in sorted(self.search.trials.items()) if not trial.running]

    def run(self, names: Sequence[str] | None = None) -> Run:
        """The search of the best branch, among all the trials. `names` are the objectives'."""
        branch = self._best_branch()
        search = None if branch is None else self.search.search(branch)
        engine = search.engine if search else Engine([], n_objectives=len(self._signs))

        def params(point: Floats) -> dict[str, Any]:
            return self._params(search.named(point)) if search else {}

        ended = self._ended()
        whole = Whole(self._outcomes(ended), lambda place: self._params(dict(ended[place].values)))
        partial = branch is not None and not self._is_whole(engine.view.history.incumbent)
        return Run(
            engine.view,
            params,
            given_signs=self._signs,
            given_names=tuple(names or ()),
            given_whole=whole,
            given_recommendation=self._recommended,
            partial=partial,
            others_used_up=partial and self.search.used_up,
        )

    def _best_branch(self) -> Branch | None:
        """The one that holds the best trial, or the most of a front."""
        search = self.search
        if search.n_objectives == 1 or not len(search.front):
            return search.best_branch
        points = [search.trials[number].point for number in search.front.members.tolist()]
        tried = (branch for branch in search.branches if branch.tried)
        return max(tried, key=lambda branch: sum(map(branch.holds, points)), default=None)

    def _is_whole(self, incumbent: Incumbent) -> bool:
        """Whether one search has it all. The best trials can also lie outside today's ranges."""
        search, best = self.search, self.search.best
        if len(search.branches) != 1:
            return False
        if incumbent.several:
            return sorted(incumbent.front.values.tolist()) == sorted(search.front.values.tolist())
        own, overall = incumbent.rank(incumbent.record), best.rank if best else WORST
        return own.objective == overall.objective

    def _outcomes(self, trials: list[Trial]) -> Outcomes:
        failure = (np.nan,) * len(self._signs)
        values = [failure if trial.rank == WORST else trial.objectives for trial in trials]
        feasible = [not t.rank.violation and self.search.admits(t.values) for t in trials]
        pruned = [trial.pruned and (trial.whole or trial.refused) for trial in trials]
        return Outcomes(np.reshape(values, (-1, len(failure))), *np.array([feasible, pruned], bool))

    def stop(self) -> Stop | None:
        if len(self.search.branches) != 1:
            return None
        return self.search.searches()[0].stopping.finished()

    def _recommended(self) -> Recommendation:
        noise, trial = self.search.recommended()
        return noise, None if trial is None else self._params(dict(trial.values))

    def report(self, names: Sequence[str] | None = None) -> Report:
        stop = self.stop()
        return self.run(names).report(stop.value if stop else "the study asked for no more trials")
