"""A study as a run, for the report and the plots."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..history.incumbent import WORST
from ..report.outcomes import Outcomes
from ..report.run import AllResults, Run
from .order import natural
from .trial import Point, Trial
from .trial_log import TrialLog


def run_of(
    log: TrialLog,
    params: Callable[[Point], dict[str, Any]],
    signs: tuple[float, ...],
    names: tuple[str, ...],
    first_is_own: bool,
) -> Run:
    """The live engine, among all the trials: some may lie outside today's ranges. `params` says a
    point as the user would, and `signs` and `names` are the objectives'. `first_is_own` says
    that the user has chosen the first trial."""
    follower = log.follower()
    ended = [trial for _, trial in sorted(log.trials.items()) if not trial.running]
    ended = [t for t in ended if t.values or t.objectives or t.pruned]  # the others never began

    def as_evaluated(point: Floats) -> dict[str, Any]:
        """A trial may not have asked for all that was proposed."""
        named = follower.named(point)
        whole = (log.trials[number] for number in sorted(log.holders(named)))
        return params(next((dict(trial.values) for trial in whole if trial.whole), named))

    outcomes = _outcomes(log, ended)
    results = AllResults(
        outcomes,
        lambda place: params(dict(ended[place].values)),
        lambda place: dict(sorted(ended[place].constraints.items(), key=lambda c: natural(c[0]))),
    )
    start = 0 if first_is_own and ended and not ended[0].number else None
    own = Outcomes.of(follower.history)
    has_best = np.array_equal(own.values[own.front()], outcomes.values[outcomes.front()])
    asked = {record: trial.values.keys() for record, trial in follower.trials.items()}
    view = follower.engine.view
    return Run(view, as_evaluated, signs, names, results, not has_best, asked, start=start)


def _outcomes(log: TrialLog, trials: list[Trial]) -> Outcomes:
    failure = (np.nan,) * log.n_objectives
    values = [
        failure if trial.rank == WORST or log.gaps.spoils(trial.residuals) else trial.objectives
        for trial in trials
    ]
    feasible = [not trial.rank.violation and log.admits(trial.values) for trial in trials]
    pruned = [trial.pruned and (trial.whole or trial.refused) for trial in trials]
    masks = np.array([feasible, pruned], bool)
    return Outcomes.judged(np.reshape(values, (-1, len(failure))), *masks)
