"""A conditional search as one run, for the report, the plots and the stop."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..answer.outcomes import Outcomes
from ..answer.run import AllResults, Recommendation, Run
from ..answer.stopping import Stop
from ..data.arrays import Floats
from ..data.incumbent import WORST, Incumbent
from ..engine import Engine
from .branches import Branch
from .conditional_search import ConditionalSearch
from .trial import Point, Trial


def run_of(
    search: ConditionalSearch,
    params: Callable[[Point], dict[str, Any]],
    signs: tuple[float, ...],
    names: tuple[str, ...],
) -> Run:
    """The search of the best branch, among all the trials. `params` says a point as the user
    would, and `signs` and `names` are the objectives'."""
    branch = _shown_branch(search)
    shown = None if branch is None else search.search(branch)
    view = (shown.engine if shown else Engine([], n_objectives=search.n_objectives)).view
    ended = [trial for _, trial in sorted(search.trials.items()) if not trial.running]

    def shown_params(point: Floats) -> dict[str, Any]:
        return params(shown.named(point)) if shown else {}

    def recommended() -> Recommendation:
        noise, trial = search.recommended()
        return noise, None if trial is None else params(dict(trial.values))

    results = AllResults(_outcomes(search, ended), lambda place: params(dict(ended[place].values)))
    one_part = branch is not None and not _has_it_all(search, view.history.incumbent)
    return Run(
        view,
        shown_params,
        given_signs=signs,
        given_names=names,
        given_results=results,
        given_recommendation=recommended,
        one_part=one_part,
        others_used_up=one_part and search.used_up,
    )


def stop_of(search: ConditionalSearch) -> Stop | None:
    """A reason to end the study. One branch of several can give none."""
    return search.searches()[0].stopping.finished() if len(search.branches) == 1 else None


def _shown_branch(search: ConditionalSearch) -> Branch | None:
    """For a front, the one with the most members; `best_branch` has only the newest."""
    if search.n_objectives == 1 or not len(search.front):
        return search.best_branch
    points = [search.trials[number].point for number in search.front.members.tolist()]
    tried = (branch for branch in search.branches if branch.tried)
    return max(tried, key=lambda branch: sum(map(branch.holds, points)), default=None)


def _has_it_all(search: ConditionalSearch, incumbent: Incumbent) -> bool:
    """Whether one engine does. The best trials can also lie outside today's ranges."""
    if len(search.branches) != 1:
        return False
    if incumbent.several:
        return sorted(incumbent.front.values.tolist()) == sorted(search.front.values.tolist())
    overall = search.best.rank if search.best else WORST
    return incumbent.rank(incumbent.record).objective == overall.objective


def _outcomes(search: ConditionalSearch, trials: list[Trial]) -> Outcomes:
    failure = (np.nan,) * search.n_objectives
    values = [failure if trial.rank == WORST else trial.objectives for trial in trials]
    feasible = [not trial.rank.violation and search.admits(trial.values) for trial in trials]
    pruned = [trial.pruned and (trial.whole or trial.refused) for trial in trials]
    return Outcomes(np.reshape(values, (-1, len(failure))), *np.array([feasible, pruned], bool))
