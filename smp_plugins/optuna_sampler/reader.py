"""A study as the journal of a conditional search."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ..core import Engine, Options, Report
from ..core.answer.report import Recommendation, Run
from ..core.answer.stopping import Stop
from ..core.conditional.branches import Trial
from ..core.conditional.conditional_search import ConditionalSearch
from ..core.data.arrays import Floats
from ..core.data.incumbent import WORST
from . import coding
from .distributions import external


class StudyReader:
    """Passes each change in a study's trials to a search, once."""

    def __init__(self, options: Options, known_constraints: Callable | None) -> None:
        self._options, self._known = options, known_constraints
        self._reset(None)

    def _reset(self, identity: Any) -> None:
        self.search = ConditionalSearch(self._options, self._limits if self._known else None)
        self.distributions: dict[str, BaseDistribution] = {}  # the latest of each parameter
        self.latest: dict[str, float] = {}  # the value in the last trial to have ended
        self.sign = 1.0
        self._identity = identity
        self._n_seen = 0
        self._open: list[int] = []
        self._n_pruned = 0

    def read(self, study: optuna.Study) -> None:
        # Unbound, since under HyperbandPruner the study's own method shows one bracket only.
        trials = optuna.Study.get_trials(study, deepcopy=False)
        identity = study.study_name, trials[0].datetime_start if trials else None
        if identity != self._identity or len(trials) < self._n_seen:
            self._reset(identity)
        self.sign = -1.0 if study.direction == StudyDirection.MAXIMIZE else 1.0
        still_open = []
        for position in [*self._open, *range(self._n_seen, len(trials))]:
            trial = trials[position]
            if trial.state != TrialState.WAITING:
                self.take(trial)
            if not trial.state.is_finished():
                still_open.append(position)
            self._n_pruned += trial.state == TrialState.PRUNED
        self._open, self._n_seen = still_open, len(trials)

    def take(self, trial: FrozenTrial) -> None:
        self.distributions.update(trial.distributions)
        translated = coding.translated(trial, self.sign, self.distributions)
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

    def run(self, objective_name: str = "objective") -> Run:
        """The search of the branch that holds the best trial."""
        branch, best = self.search.best_branch, self.search.best
        if branch is None:
            return Run(Engine([]).view, lambda point: {}, self.sign)
        search = self.search.search(branch)

        def params(point: Floats) -> dict[str, Any]:
            return self._params(search.named(point))

        # The best trial can also lie outside today's ranges.
        incumbent = search.engine.view.history.incumbent
        held = (
            incumbent.rank(incumbent.record).objective == (best.rank if best else WORST).objective
        )
        whole = held and len(self.search.branches) == 1
        values = [np.nan if t.rank.violation else t.rank.objective for t in self._ended()]
        return Run(search.engine.view, params, self.sign, objective_name, None if whole else values)

    def stop(self) -> Stop | None:
        if len(self.search.branches) != 1:
            return None
        return self.search.searches()[0].stopping.finished()

    def _recommended(self) -> Recommendation:
        noise, trial = self.search.recommended()
        return noise, None if trial is None else self._params(dict(trial.values))

    def report(self) -> Report:
        stop, ended, best = self.stop(), self._ended(), self.search.best
        reason, advice = (
            stop.value if stop else "the study asked for no more trials",
            self._recommended(),
        )
        report = replace(
            self.run().report(reason, advice),
            n_evaluations=len(ended),
            n_failures=sum(trial.rank == WORST for trial in ended) - self._n_pruned,
        )
        if best is None or best.rank.violation > 0:
            return report
        params, value = self._params(dict(best.values)), self.sign * best.rank.objective
        return replace(report, params=params, value=value, recommended=advice[1])
