"""A study as the journal of a campaign."""

from dataclasses import replace
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ..core import Engine, Options, Report
from ..core.arrays import Floats
from ..core.branch_search import BranchSearch
from ..core.branches import Trial
from ..core.campaign import Campaign, rank
from ..core.report import Run
from ..core.stopping import Stop
from . import coding


class StudyReader:
    """Passes each change in a study's trials to a campaign, once."""

    def __init__(self, options: Options) -> None:
        self._options = options
        self._reset(None)

    def _reset(self, identity: Any) -> None:
        self.campaign = Campaign(self._options)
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
        self.campaign.record(translated)
        if not translated.running:
            self.latest.update(translated.values)

    def _params(self, point: dict[str, float]) -> dict[str, Any]:
        return {name: coding.external(self.distributions[name], v) for name, v in point.items()}

    def _best_search(self) -> BranchSearch | None:
        searches, best = self.campaign.searches(), self.campaign.best
        holding = [s for s in searches if best is not None and s.branch.holds(best.point)]
        return next(iter(holding or searches), None)

    def _ended(self) -> list[Trial]:
        return [trial for _, trial in sorted(self.campaign.trials.items()) if not trial.running]

    def run(self, objective_name: str = "objective") -> Run:
        """The search of the branch that holds the best trial."""
        search, best = self._best_search(), self.campaign.best
        if search is None:
            return Run(Engine([]), lambda point: {}, self.sign)

        def params(point: Floats) -> dict[str, Any]:
            return self._params(search.named(point))

        # The best trial can also lie outside today's ranges.
        history = search.engine.history
        held = (np.inf, np.inf) if history.best is None else history.rank(history.best)
        whole = len(self.campaign.branches) == 1 and held[1] == rank(best)[1]
        values = [np.nan if rank(trial)[0] else rank(trial)[1] for trial in self._ended()]
        return Run(search.engine, params, self.sign, objective_name, None if whole else values)

    def stop(self) -> Stop | None:
        if len(self.campaign.branches) != 1:
            return None
        return self.campaign.searches()[0].engine.stopping.finished()

    def report(self) -> Report:
        stop, ended, best = self.stop(), self._ended(), self.campaign.best
        report = replace(
            self.run().report(stop.value if stop else "the study asked for no more trials"),
            n_evaluations=len(ended),
            n_failures=sum(rank(trial) == rank(None) for trial in ended) - self._n_pruned,
        )
        if best is None or rank(best)[0] > 0:
            return report
        return replace(
            report, params=self._params(dict(best.values)), value=self.sign * rank(best)[1]
        )
