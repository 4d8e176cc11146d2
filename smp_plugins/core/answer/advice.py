"""Whether the user can stop: the evidence in a few sentences, and then what to do."""

from typing import NamedTuple

import numpy as np

from ..data.front import hypervolume
from ..view import RunView
from .bound import Bound
from .minima import locate, typical_lag
from .outcomes import Outcomes
from .progress import Ends, ends_of, largest_hole, last_gain, least_gain
from .stopping import REFERENCE

PROVED = 1e-4  # of a typical result's distance from the best: a smaller certified gap is closed
PINNED = 1e-3  # of each range
QUIET = 20  # evaluations a variable without a gain, and no fewer than it took to get there
SMALL_HOLE = 0.02
UNANIMOUS = 6


class Advice(NamedTuple):
    can_stop: bool
    text: str


def advice_on(view: RunView, outcomes: Outcomes, bound: Bound) -> Advice:
    """`outcomes` are those of the whole run, of which the view may be a part."""
    count = len(outcomes.values)
    if bound.value == np.inf:
        return Advice(True, "It is proved that no point meets the constraints. You can stop.")
    if not outcomes.feasible.any():
        return Advice(False, _without_a_result(view, outcomes))
    if bound.certified and bound.gap is not None and _is_closed(view, outcomes, bound.gap):
        by = f" by more than {bound.gap:.3g}" if bound.gap else ""
        return Advice(True, f"It is proved that no point is better{by}. You can stop.")
    if view.history.n_objectives > 1:
        sentences, doubt = _on_a_front(view, outcomes)
    elif view.history.incumbent.feasible:
        sentences, doubt = _on_the_best(view, outcomes)
    else:
        sentences, doubt = [], f"the present ranges have no feasible result among the {count}"
    if doubt is not None:
        verdict = f"{doubt[0].upper()}{doubt[1:]}, so go on."
    elif bound.certified:
        verdict = "You can stop, or go on to narrow the proved gap."
    elif view.given_curvatures is None and not view.obstacle():
        verdict = "You can stop, or give curvature_bounds for a proof."
    else:
        verdict = "You can stop."
    return Advice(doubt is None, " ".join([*sentences, verdict]))


def _without_a_result(view: RunView, outcomes: Outcomes) -> str:
    if not len(outcomes.values):
        return "Nothing has been evaluated yet, so go on."
    if np.isnan(outcomes.values[:, 0]).all():
        return "No evaluation has given a value. Check the function and its ranges, then go on."
    hole = (
        f"A feasible region of {_share(largest_hole(view.history))} of the space could still hide"
    )
    proof = ", or give curvature_bounds to prove that there is none"
    provable = view.given_curvatures is None and not view.obstacle()
    return f"{hole} between the points, so go on{proof * provable}."


def _is_closed(view: RunView, outcomes: Outcomes, gap: float) -> bool:
    if view.options.gap_tol is not None or not gap:
        return gap <= (view.options.gap_tol or 0)
    return view.history.n_objectives == 1 and gap <= PROVED * typical_lag(view.history)


def _on_the_best(view: RunView, outcomes: Outcomes) -> tuple[list[str], str | None]:
    history, count = view.history, len(outcomes.values)
    assert history.incumbent.record is not None
    least, n = least_gain(history), history.space.dimension
    took = last_gain(outcomes, least)
    error = locate(history, history.incumbent.record).error
    ends, hole = ends_of(history, view.descents, least), largest_hole(history)
    sentences = [
        _precision(view, error),
        _quiet(count - took, noisy=bool(history.noise.level)),
        _descents(ends),
        f"A basin that fills {_share(hole)} of the space could hide between the points.",
    ]
    return [*filter(None, sentences)], None


def _on_a_front(view: RunView, outcomes: Outcomes) -> tuple[list[str], str | None]:
    count, n = len(outcomes.values), view.history.space.dimension
    recent = min(count // 2, 50 * max(n, 1))
    shares, corner = outcomes.frame()(outcomes.values), np.full(outcomes.values.shape[1], REFERENCE)
    before, now = (hypervolume(shares[outcomes.front(k)], corner) for k in (count - recent, count))
    growth = 1 - before / now
    sentence = f"The last {_counted(recent, 'evaluation')} brought {_share(growth)} of the front's hypervolume."
    return [sentence], None


def _precision(view: RunView, error: float) -> str:
    if view.history.space.discrete.all():
        return ""
    if view.history.noise.level:
        return "Noise hides where exactly the best point is."
    if error == np.inf:
        return "The best point is not pinned down."
    return f"The best point is pinned down to {_share(error)} of the ranges."


def _quiet(since: int, *, noisy: bool) -> str:
    beyond = " by more than the noise" * noisy
    when = f"{_counted(since, 'evaluation')} ago" if since else "with the latest evaluation"
    return f"The best value last improved{beyond} {when}."


def _descents(ends: Ends) -> str:
    total = ends.n_best + ends.n_elsewhere
    if not total:
        return ""
    return (
        f"Of {_counted(total, 'separate descent')}, {ends.n_best} ended at that value and "
        f"{ends.n_elsewhere} elsewhere."
    )


def _counted(count: int, thing: str) -> str:
    return f"{count} {thing}{'s' * (count != 1)}"


def _share(share: float) -> str:
    return "under 0.001%" if share < 1e-5 else f"{float(f'{100 * share:.2g}'):g}%"
