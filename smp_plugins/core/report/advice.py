"""The verdict on stopping in words: the evidence, the chance of a gain, and what to do."""

import numpy as np

from ..view import RunView
from .answer import Answer
from .bound import Bound
from .chance import ENOUGH
from .location import Location
from .outcomes import Outcomes
from .progress import Endings, FrontProgress, Progress, largest_hole
from .stopping import Stop, Verdict

CLOSER = 0.01  # of the least violation: a smaller fall is no news


def advice_on(
    view: RunView,
    outcomes: Outcomes,
    verdict: Verdict,
    bound: Bound,
    answer: Answer | None,
    *,
    lacks_best: bool,
) -> str:
    """`outcomes` are those of the whole run, some of whose best the view may lack."""
    provable = view.given_curvatures is None and not (lacks_best or view.obstacle())
    if verdict.progress is None:
        if verdict.stop is not None:
            return f"{_why_stop(view, verdict.stop, bound)} You can stop."
        return _why_go_on(view, outcomes, bound, answer, provable=provable)
    if isinstance(verdict.progress, FrontProgress):
        sentences, gain = _on_a_front(verdict.progress)
    else:
        sentences, gain = _on_the_best(view, verdict, verdict.progress)
    more = _counted(len(outcomes.values), "more evaluation")
    chance = f"The chance that {more} would {gain} is {_chance(verdict.chance or 0)}"
    if verdict.stop is None:
        ending = ", so go on."
    elif bound.certified:
        ending = ". You can stop, or go on to narrow the proved gap."
    else:
        ending = f". You can stop{', or give curvature_bounds for a proof' * provable}."
    return " ".join([*filter(None, sentences), chance + ending])


def _why_stop(view: RunView, stop: Stop, bound: Bound) -> str:
    if stop in (Stop.GAP, Stop.PROVED) and bound.certified:
        by = f" by more than {bound.gap:.3g}" if bound.gap else ""
        return f"It is proved that no point is better{by}."
    return {
        Stop.GAP: "The estimated gap is within gap_tol.",
        Stop.INFEASIBLE: "It is proved that no point meets the constraints.",
        Stop.XTOL: "The published method has come to its end.",
        Stop.EXHAUSTED: "Every point has been evaluated.",
    }.get(stop, "Every point that could be found has been evaluated.")


def _why_go_on(
    view: RunView, outcomes: Outcomes, bound: Bound, answer: Answer | None, *, provable: bool
) -> str:
    history = view.history
    if history.all_tried and (n_left := len(history.failed_once)):
        failed = f"{_counted(n_left, 'point')} failed only once and may not fail again"
        return f"No new point is left, but {failed}, so go on."
    if history.all_tried and not view.diagnosis.noise:
        return "No new point is left, but a repeat must yet rule out noise, so go on."
    if answer is not None and answer.plausible:
        return "The noise leaves it open whether any point is feasible, so go on."
    if answer is not None or not outcomes.feasible.any():
        return _without_a_result(view, outcomes, provable=provable)
    if view.options.gap_tol is None:
        return "The published method has not come to its end, so go on."
    gap = "" if bound.gap is None else f", now {bound.gap:.3g},"
    return f"The gap{gap} is not yet shown to be within gap_tol, so go on."


def _without_a_result(view: RunView, outcomes: Outcomes, *, provable: bool) -> str:
    if not len(outcomes.values):
        return "Nothing has been evaluated yet, so go on."
    if outcomes.pruned.all():
        return "Every trial was pruned. Let one run to its end, then go on."
    if np.isnan(outcomes.values[:, 0]).all():
        return "No evaluation has given a value. Check the function and its ranges, then go on."
    if 2 * outcomes.pruned.sum() > len(outcomes.pruned):
        return "Most trials were pruned. Let a feasible one run to its end, then go on."
    if not view.history.results:
        return "No trial lies in the present ranges, so go on."
    proof = ", or give curvature_bounds to prove that there is none" if provable else ""
    violations = view.history.violations[view.history.results]
    last = int(np.argmax(violations <= (1 + CLOSER) * violations.min(initial=np.inf)))
    return (
        f"The violation last fell noticeably {_ago(len(violations) - 1 - last)}. "
        "The widest gap between the points, where a feasible one could hide, is "
        f"{_share(largest_hole(view.history))} of the space, so go on{proof}."
    )


def _on_the_best(view: RunView, verdict: Verdict, seen: Progress) -> tuple[list[str], str]:
    """The evidence, and what counts as a gain."""
    around, hole = verdict.surroundings, largest_hole(view.history)
    sentences = [
        _precision(view, around.location) if view.history.incumbent.feasible else "",
        f"The answer last improved noticeably {_ago(seen.since)}.",
        "" if view.diagnosis.inexact else _descents(around.endings),
        (
            f"The widest gap between the points, where a better one could hide, is {_share(hole)} "
            "of the space."
        )
        * (hole > 0),
    ]
    return sentences, "improve it" + f" by over {seen.tolerance:.2g}" * (seen.tolerance > 0)


def _on_a_front(seen: FrontProgress) -> tuple[list[str], str]:
    gained = f"The last half of the run brought {_share(seen.growth)} of the front's hypervolume."
    return [gained], f"add over {_share(seen.tolerance)}"


def _precision(view: RunView, location: Location) -> str:
    history = view.history
    if not history.space.real(history.units[history.incumbent.record]).any():
        return ""
    if view.diagnosis.noise:
        return "Noise hides where exactly the best point is."
    if location.on_plateau:
        return "The best point lies on a plateau."
    if location.error == np.inf:
        return "The best point is not pinned down."
    if view.diagnosis.least_squares:
        located = f"The best fit is located to {_share(location.error)} of the ranges"
        return f"{located}, which does not say how well the data determine it."
    apart = ", apart from the rounded variables" * bool(history.space.grids)
    return f"The best point is pinned down to {_share(location.error)} of the ranges{apart}."


def _descents(endings: Endings) -> str:
    total = endings.n_best + endings.n_elsewhere
    if total < 2:
        return ""
    seem = "seems" if endings.n_best == 1 else "seem"
    return (
        f"Of {total} separate descents, {endings.n_best} {seem} headed for the best value and "
        f"{endings.n_elsewhere} elsewhere."
    )


def _ago(count: int) -> str:
    return f"{_counted(count, 'evaluation')} ago" if count else "with the last evaluation"


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def _share(share: float) -> str:
    return "under 0.001%" if share < 1e-5 else f"{float(f'{100 * share:.2g}'):g}%"


def _chance(chance: float) -> str:
    """It is rounded away from the chance at which the advice changes."""
    percent = int(100 * chance) if chance < ENOUGH else round(100 * chance)
    return f"about {percent}%" if percent else "under 1%"
