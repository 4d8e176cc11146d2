"""A study as the journal of a search."""

import operator
import warnings
from collections.abc import Sequence
from datetime import datetime
from itertools import compress
from typing import Any

import optuna
from optuna.distributions import BaseDistribution
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ..core import Options, Report
from ..core.earlier.table import EarlierRun
from ..core.problem.known_constraints import HostFunction
from ..core.report.compose import report_of
from ..core.report.run import Run
from ..core.trials.overview import run_of
from ..core.trials.trial_search import TrialSearch
from . import coding
from .distributions import external
from .earlier import EarlierRuns
from .private_api import whole_study


class StudyReader:
    """Passes each change in a study's trials to a search, once."""

    def __init__(
        self, options: Options, known_constraints: Any, warm_start: list[EarlierRun] | None = None
    ) -> None:
        """The last two are the sampler's options."""
        self._options, self._known, self._warm_start = options, known_constraints, warm_start
        self.earlier = EarlierRuns([])
        self._reset(None, (1.0,))

    def forget(self) -> None:
        """Begin again from the storage at the next `read`."""
        self._identity = None

    def _reset(self, identity: Any, signs: tuple[float, ...], *, lacking: bool = False) -> None:
        """A study that had known constraints can be read by a sampler that is `lacking` them."""
        function = self._remembered if lacking else self._known and self._limits
        known = HostFunction(function, self.params) if function else None
        self.search = TrialSearch(
            self._options, known, len(signs), lambda: self.earlier.matched(self.distributions)
        )
        self.distributions: dict[str, BaseDistribution] = {}  # the latest of each parameter
        self.latest: dict[str, float] = {}  # the value in the last trial to have ended
        self._signs = signs  # -1 for an objective that is maximised
        self.had: dict[str, tuple[int, bool]] = {}  # the latest trial's word on each limit
        self._lacking = lacking
        self._outside: list[tuple[dict[str, float], float]] = []  # trials' values and excesses
        self._identity = identity
        self._seen: list[FrozenTrial] = []  # as each was last seen
        self._open: list[int] = []  # the numbers of those that had not ended
        self._running: dict[int, FrozenTrial] = {}  # as each was last taken

    def read(
        self, study: optuna.Study, *, running: bool = True, beginning: int | None = None
    ) -> None:
        """Trials are taken in the order in which they ended, and then the `running` ones. So a read
        without those, as for a report, changes nothing that follows. A trial that is only
        `beginning` has nothing to tell, unless it was enqueued, and is passed over to save time."""
        trials = whole_study(study).get_trials(deepcopy=False)
        signs = tuple(-1.0 if d == StudyDirection.MAXIMIZE else 1.0 for d in study.directions)
        if (study.study_name, signs) != self._identity or not _continues(self._seen, trials):
            self.earlier = EarlierRuns.of(whole_study(study), self._warm_start, self._options)
            self._reset((study.study_name, signs), signs)
        self._take_news(trials, running, beginning)
        lacking = self._known is None and self.had.get("known_constraints", (0, False))[1]
        if lacking != self._lacking:
            self._reset(self._identity, signs, lacking=lacking)
            self._take_news(trials, running, beginning)

    def _take_news(self, trials: list[FrozenTrial], running: bool, beginning: int | None) -> None:
        news = [trials[number] for number in (*self._open, *range(len(self._seen), len(trials)))]
        ended = (trial for trial in news if trial.state.is_finished())
        for trial in sorted(ended, key=lambda trial: trial.datetime_complete or datetime.min):
            self.take(trial)
            self._running.pop(trial.number, None)
        for trial in (trial for trial in news if running and trial.state == TrialState.RUNNING):
            if trial.number == beginning and not trial.system_attrs:
                continue
            # A storage never alters a trial that it has given out. But what is enqueued for one can
            # only be read once some trial has shown each parameter's distribution.
            if trial is not self._running.get(trial.number) or "fixed_params" in trial.system_attrs:
                self.take(trial)
                self._running[trial.number] = trial
        self._seen = list(trials)
        self._open = [trial.number for trial in news if not trial.state.is_finished()]

    def take(self, trial: FrozenTrial) -> None:
        self.distributions.update(trial.distributions)
        translated = coding.translated(trial, self._signs, self.distributions)
        for option, given in coding.limits_of(trial).items():
            self.had[option] = max(self.had.get(option, (-1, False)), (trial.number, given))
        if (excess := trial.system_attrs.get(coding.EXCESS, 0)) > 0:
            self._outside.append((dict(translated.values), excess))
        elif translated.objectives and self._known and not self.search.admits(translated.values):
            warnings.warn(
                "Some trials that ended earlier break known_constraints. Optuna lets no sampler "
                "mark a finished trial, so take the best from the report, not study.best_trial.",
                stacklevel=2,
            )
        self.search.record(translated)
        if not translated.running:
            self.latest.update(translated.values)

    def params(self, point: dict[str, float]) -> dict[str, Any]:
        """As the objective gets them. A rebuilt study's proposals may name unknown ones."""
        values, known = self.search.order.arranged(point), self.distributions
        return {name: external(known[name], v) for name, v in values.items() if name in known}

    def _limits(self, point: dict[str, float]) -> Any:
        return self._known(self.params(point))

    def _remembered(self, point: dict[str, float]) -> float:
        matching = (excess for values, excess in self._outside if values.items() <= point.items())
        return max(matching, default=-1.0)

    def run(self, names: Sequence[str] | None = None) -> Run:
        """`names` are the objectives'."""
        enqueued = bool(self._seen) and "fixed_params" in self._seen[0].system_attrs
        return run_of(self.search, self.params, self._signs, tuple(names or ()), enqueued)

    def report(self, names: Sequence[str] | None = None) -> Report:
        stop = self.search.follower().stopping.finished()
        reason = stop.value if stop else "no more trials were asked for"
        return report_of(self.run(names), reason)


def _continues(seen: list[FrozenTrial], trials: list[FrozenTrial]) -> bool:
    """Whether the trials begin with those that were seen, which a rebuilt study's do not."""
    if len(trials) < len(seen):
        return False
    # Most storages give the very same object again for a finished trial, and a rebuilt study never.
    if seen and seen[0] is trials[0]:
        return True
    changed = compress(zip(seen, trials, strict=False), map(operator.is_not, seen, trials))
    return all(_is_same(*pair) for pair in changed)


def _is_same(old: FrozenTrial, new: FrozenTrial) -> bool:
    if not old.state.is_finished():
        return old.state == TrialState.WAITING or old.datetime_start == new.datetime_start
    return _parts(old) == _parts(new) or repr(_parts(old)) == repr(_parts(new))  # NaN is unequal


def _parts(trial: FrozenTrial) -> list[Any]:
    """Without the user's attributes, which may be arrays."""
    parts = trial.params, trial.distributions, trial.intermediate_values, trial.system_attrs
    return [trial.state, trial.values, *(sorted(part.items()) for part in parts)]
