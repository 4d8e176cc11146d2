"""A study as the journal of a conditional search."""

from collections.abc import Callable, Sequence
from typing import Any

import optuna
from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ..core import Options, Report
from ..core.answer.run import Run
from ..core.conditional.conditional_search import ConditionalSearch
from ..core.conditional.overview import run_of, stop_of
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
        self._open: dict[int, FrozenTrial] = {}  # by position, as each was last seen

    def read(self, study: optuna.Study) -> None:
        # Unbound, since under HyperbandPruner the study's own method shows one bracket only.
        trials = optuna.Study.get_trials(study, deepcopy=False)
        signs = tuple(-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions)
        identity = study.study_name, signs, trials[0].datetime_start if trials else None
        if identity != self._identity or len(trials) < self._n_seen:
            self._reset(identity, signs)
        still_open = {}
        for position in [*self._open, *range(self._n_seen, len(trials))]:
            trial = trials[position]
            # A storage never alters a trial that it has given out. But what is enqueued for one can
            # only be read once some trial has shown each parameter's distribution.
            same = trial is self._open.get(position) and "fixed_params" not in trial.system_attrs
            if not same and trial.state != TrialState.WAITING:
                self.take(trial)
            if not trial.state.is_finished():
                still_open[position] = trial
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

    def run(self, names: Sequence[str] | None = None) -> Run:
        """`names` are the objectives'."""
        return run_of(self.search, self._params, self._signs, tuple(names or ()))

    def report(self, names: Sequence[str] | None = None) -> Report:
        stop = stop_of(self.search)
        return self.run(names).report(stop.value if stop else "the study asked for no more trials")
