"""Whether a run has an honest lower bound, and what it is."""

from dataclasses import dataclass

import numpy as np

from ..data.history import State
from ..paper.lower_bound import LowerBound
from ..paper.triangulation import Triangulation, recovered, replayed
from ..view import RunView

CURVE_POINTS = 80  # enough for a picture; each costs a search of the mesh


@dataclass(frozen=True)
class Bound:
    value: float | None  # infinite if nothing can be feasible; else None for several objectives
    certified: bool
    note: str
    triangulation: Triangulation | None = None  # the one under its minorants
    gap: float | None = None  # no feasible point beats every point of the front by more


def whole_triangulation(view: RunView) -> Triangulation | None:
    """The search's own, with the mesh points that other workers evaluated."""
    return recovered(view.history, view.triangulation) if view.has_mesh else None


def minorants_on(view: RunView, triangulation: Triangulation, *, given: bool = True) -> LowerBound:
    """From the user's curvature bounds if there are any and `given` is set; else an estimate."""
    curvatures = view.given_curvatures if given else None
    return LowerBound(view.history, triangulation, curvatures, view.options.reliability)


def bound_of(view: RunView) -> Bound:
    history, eta = view.history, view.history.incumbent.eta
    if not history.results:
        return Bound(None, False, "nothing was evaluated")
    if reason := view.why_no_bound():
        return Bound(None, False, reason)
    whole = whole_triangulation(view)
    if history.states.count(State.DONE) >= history.space.size:
        return _found(view, eta, True, "every point was evaluated", whole)
    if history.incumbent.several:
        return Bound(None, False, "several objectives need curvature_bounds")
    if whole is None or not history.usable[whole.records.rows].all():
        return Bound(None, False, "the mesh is incomplete: some of its points have no result yet")

    note = "from estimated curvature"
    if view.given_curvatures is not None:
        given = minorants_on(view, whole)
        given.catch_up()
        given.measure_inner_points(np.flatnonzero(history.usable))
        if not given.contradicted.any():
            return _found(view, min(given.value(), eta), True, "from curvature_bounds", whole)
        note += f"; the evaluations contradict curvature_bounds for {_contradictions(view, given)}"
    estimate = minorants_on(view, whole, given=False)
    estimate.catch_up()
    estimate.measure_inner_points(np.array([history.incumbent.record]))
    value = min(estimate.value(), eta)
    if value == np.inf:
        return Bound(None, False, f"no point looks feasible, {note}")
    return _found(view, value, False, note, whole)


def _found(
    view: RunView, value: float, certified: bool, note: str, whole: Triangulation | None
) -> Bound:
    incumbent = view.history.incumbent
    gap = incumbent.eta - value if incumbent.feasible else None
    return Bound(
        None if incumbent.several and value < np.inf else value, certified, note, whole, gap
    )


def _contradictions(view: RunView, given: LowerBound) -> str:
    names = view.history.functions.names
    wrong = {  # by name, since an equality is two functions
        names[j]: f"{given.curvatures[j]:.6g} given, at least {given.needed[j]:.6g} seen"
        for j in np.flatnonzero(given.contradicted)
    }
    return ", ".join(f"{name} ({figures})" for name, figures in wrong.items())


def bound_curve(view: RunView, final: Bound) -> tuple[list[int], list[float]]:
    """The way to the final bound, against the number of results; nothing if there is none."""
    history, whole = view.history, final.triangulation
    if final.value is None or whole is None:
        return [], []
    arrivals = np.zeros(len(history), dtype=int)
    arrivals[history.results] = np.arange(1, len(history.results) + 1)
    times = np.maximum.accumulate(arrivals[whole.records.rows])
    growing = replayed(whole, 0)
    n_start = len(growing.records)
    tracker = minorants_on(view, growing, given=final.certified)
    counts, bounds = [], []
    for size in np.unique(np.geomspace(n_start, len(times), CURVE_POINTS).round().astype(int)):
        for vertex in range(len(growing.records), size):
            growing.split(whole.edges[vertex - n_start], whole.records.rows[vertex])
        counts.append(int(times[size - 1]))
        bounds.append(min(tracker.value(), history.incumbent.eta))
    return [*counts, len(history.results)], [*bounds, final.value]


def gap_curve(view: RunView, final: Bound) -> tuple[list[int], list[float]]:
    """The way to the final gap, against the number of results; nothing if there is none."""
    return ([], []) if final.gap is None else ([len(view.history.results)], [final.gap])
