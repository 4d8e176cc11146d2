"""Whether a run has an honest lower bound, and what it is."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .history import State
from .lower_bound import LowerBound
from .triangulation import Triangulation, recovered, replayed

if TYPE_CHECKING:
    from .engine import Engine

CURVE_POINTS = 80


@dataclass(frozen=True)
class Verdict:
    bound: float | None  # infinite if nothing can be feasible
    certified: bool
    note: str


def obstacle(engine: "Engine") -> str | None:
    """Why this space or these results admit no bound."""
    history = engine.history
    if history.space.categorical.any():
        return "some variables are categorical"
    if engine.mesh_search is None and history.space.dimension:
        return f"with {history.space.dimension} variables the mesh covers only sections of the box"
    if history.failed.any():
        return "some evaluations failed or returned a penalty"
    if np.isnan(history.values.rows[history.usable.rows]).any():
        return "some results lack a constraint"
    return None


def cover_of(engine: "Engine") -> Triangulation | None:
    search = engine.mesh_search
    return (
        None
        if search is None
        else recovered(engine.history, search.cover if search.started else None)
    )


def bound_on(engine: "Engine", cover: Triangulation, *, given: bool = True) -> LowerBound:
    """From the user's curvature bounds if there are any and `given` is set; else an estimate."""
    curvatures = engine.given_curvatures if given else None
    return LowerBound(engine.history, cover, curvatures, engine.options.reliability)


def verdict(engine: "Engine") -> Verdict:
    history = engine.history
    if not history.results:
        return Verdict(None, False, "nothing was evaluated")
    if reason := obstacle(engine):
        return Verdict(None, False, reason)
    if history.states.count(State.DONE) >= history.space.size:
        return Verdict(history.eta, True, "every point was evaluated")
    cover = cover_of(engine)
    if cover is None or not history.usable.rows[cover.records.rows].all():
        return Verdict(None, False, "the mesh is incomplete: some of its points have no result yet")

    note = "from estimated curvature"
    if engine.given_curvatures is not None:
        given = bound_on(engine, cover)
        given.catch_up()
        given.measure_inner_points(np.flatnonzero(history.usable.rows))
        wrong = {
            engine.function_names[
                j
            ]: f"{given.curvatures[j]:.6g} given, at least {given.needed[j]:.6g} seen"
            for j in np.flatnonzero(given.contradicted)
        }
        if not wrong:
            return Verdict(min(given.value(), history.eta), True, "from curvature_bounds")
        listed = ", ".join(f"{name} ({figures})" for name, figures in wrong.items())
        note += f"; the evaluations contradict curvature_bounds for {listed}"
    estimate = bound_on(engine, cover, given=False)
    estimate.catch_up()
    estimate.measure_inner_points(np.array([history.best]))
    bound = min(estimate.value(), history.eta)
    if bound == np.inf:
        return Verdict(None, False, f"no point looks feasible, {note}")
    return Verdict(bound, False, note)


def bound_curve(engine: "Engine") -> tuple[list[int], list[float]]:
    """The bound against the number of results; nothing where `verdict` gives none."""
    history, final, whole = engine.history, verdict(engine), cover_of(engine)
    if final.bound is None or whole is None:
        return [], []
    arrivals = np.zeros(len(history), dtype=int)
    arrivals[history.results] = np.arange(1, len(history.results) + 1)
    times = np.maximum.accumulate(arrivals[whole.records.rows])
    growing = replayed(whole, 0)
    n_start = len(growing.records)
    tracker = bound_on(engine, growing, given=final.certified)
    counts, bounds = [], []
    for size in np.unique(np.geomspace(n_start, len(times), CURVE_POINTS).round().astype(int)):
        for vertex in range(len(growing.records), size):
            growing.split(whole.edges[vertex - n_start], whole.records.rows[vertex])
        counts.append(int(times[size - 1]))
        bounds.append(min(tracker.value(), history.eta))
    return [*counts, len(history.results)], [*bounds, final.bound]
