"""The results in the space of the variables."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats, Ints, Mask
from ..core.paper import minorant
from ..core.paper.triangulation import Triangulation
from ..core.report.bound import minorants_on, whole_triangulation
from ..core.report.run import Run
from .colours import colour_bar
from .common import (
    AS_TEXT,
    BEST,
    FAILED,
    INFEASIBLE,
    LARGEST,
    MARGIN,
    MESH,
    STAR,
    bound_label,
    label_axis,
    legend_above,
    new_axes,
    positions,
    run_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The results that have no colour. Each has a shape of its own.
MARKS: dict[str, dict[str, Any]] = {
    "infeasible": {"marker": "o", "facecolors": "none", "edgecolors": INFEASIBLE},
    "penalty": {"marker": "^", "facecolors": "none", "edgecolors": "#cc79a7"},
    "wild": {"marker": "v", "facecolors": "none", "edgecolors": "#cc79a7"},
    "pruned": {"marker": "s", "facecolors": "none", "edgecolors": "#999999"},
    "failed": {"marker": "x", "color": FAILED},
}
AREA, LEAST_AREA = 30, 9  # of a mark, in square points
CROWD = 150  # results; with more, the marks shrink and the mesh fades
EDGE = 0.025  # of the height: where results without a value sit


def plot_search(
    source: Any,
    variables: Sequence[str | int] | None = None,
    *,
    objective: str | int = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Draw the evaluated points, coloured by value, and mark the answer: one point, or a front.

    Args:
        source: The result of `minimize` with `SMP`, or an Optuna study.
        variables: One or two, by name or position. The default is the first two that vary.
            One is drawn against the objective, with its bound if there is no other variable or
            objective.
        objective: Which of several gives the colours, by name or position.
        ax: The axes to draw on, which are returned; by default those of a new figure.
    """
    run = run_of(source)
    history = run.view.history
    names = _names(run, variables)
    (shown,) = positions([objective], run.names, "objective")
    ax = ax or new_axes()
    sign, name = run.signs[shown], run.names[shown]
    values = sign * history.values[:, shown].clip(-LARGEST, LARGEST)
    records = np.array([r for r in history.results if set(names).issubset(run.asked(r))])
    if not len(records):
        raise ValueError(f"No trial has all of {names}.")
    by_record = np.column_stack([_columns(run, each) for each in names])
    places, columns = np.take_along_axis(history.points, by_record, 1), by_record[records[0]]
    x, y = places[:, 0], places[:, 1] if len(columns) == 2 else values
    kinds = _kinds(run, records)
    area = max(AREA * min(CROWD / len(records), 1) ** 0.5, LEAST_AREA)

    if len(feasible := kinds.pop("feasible")):
        feasible = feasible[np.argsort(-sign * values[feasible], kind="stable")]  # best on top
        colours = colour_bar(ax, run, shown, values[feasible])
        style = {"c": values[feasible], "s": area, "linewidths": 0, "zorder": 3, **colours}
        ax.scatter(x[feasible], y[feasible], label="feasible", **style)
    for kind, own in kinds.items():
        if len(own):
            style = {"s": 0.7 * area, "linewidths": 0.8, "zorder": 2, "label": kind, **MARKS[kind]}
            if len(columns) == 2 or kind == "infeasible":
                ax.scatter(x[own], y[own], **style)
            else:
                _draw_on_edge(ax, x[own], sign, style)
    if len(best := np.intersect1d(_on_front(run), records).astype(int)):
        _draw_best(ax, run, x[best], y[best], area)

    label_axis(ax, "x", run, columns[0], records[0])
    if len(columns) == 2:
        label_axis(ax, "y", run, columns[1], records[0])
        if history.space.dimension == 2 and (mesh := whole_triangulation(run.view)) is not None:
            _draw_mesh(ax, mesh, history.points[:, columns])
    else:
        ax.set_ylabel(name, **AS_TEXT)
        if history.space.dimension == history.n_objectives == 1:
            _draw_minorant(ax, run, columns[0])
    legend_above(ax, _caption(run, names, records))
    return ax


def _kinds(run: Run, records: Ints) -> dict[str, Ints]:
    """Those of each kind of result."""
    history = run.view.history
    valued, pruned = ~np.isnan(history.objective[records]), _pruned(run, records)
    wild = np.isin(records, run.wild)
    usable = (history.sound & ~history.penalised)[records] & ~wild
    met = history.violations[records] == 0
    masks = {
        "feasible": usable & met,
        "infeasible": usable & ~met,
        "penalty": valued & ~(usable | wild),
        "wild": wild,
        "pruned": pruned,
        "failed": ~valued & ~pruned,
    }
    return {kind: records[mask] for kind, mask in masks.items()}


def _pruned(run: Run, records: Ints) -> Mask:
    """The search takes a trial that was pruned without a report for a failure; the run knows."""
    history, (outcomes, params, _) = run.view.history, run.results
    pruned = history.pruned[records]
    trials = [params(place).items() for place in np.flatnonzero(outcomes.pruned).tolist()]
    for k in np.flatnonzero(np.isnan(history.objective[records]) & ~pruned) if trials else ():
        point = run.params(history.points[records[k]]).items()
        pruned[k] = any(trial <= point for trial in trials)
    return pruned


def _draw_on_edge(ax: "Axes", x: Floats, sign: float, style: dict[str, Any]) -> None:
    """Results with no height to draw sit on the worse edge."""
    heights = np.full(len(x), 1 - EDGE if sign > 0 else EDGE)
    ax.scatter(x, heights, transform=ax.get_xaxis_transform(), **style)
    ax.update_datalim(np.column_stack([x, heights]), updatey=False)
    ax.margins(y=2 * MARGIN)


def _draw_best(ax: "Axes", run: Run, x: Floats, y: Floats, area: float) -> None:
    if len(run.names) > 1:  # rings behind the points, which keep their colours
        style: dict[str, Any] = {"facecolors": "none", "edgecolors": BEST, "linewidths": 1.2}
        ax.scatter(x, y, s=2 * area, label="front", zorder=2.5, **style)
    else:
        ax.scatter(
            x, y, s=190, label="best" if run.answer is None else "recommended", zorder=4, **STAR
        )


def _caption(run: Run, names: list[str], records: Ints) -> str:
    """What the picture leaves out."""
    space, parts = run.view.history.space, []
    if len(records) < (total := len(run.results.outcomes.values)):
        which = f", those with {' and '.join(names)}" * space.conditional
        parts.append(f"{len(records)} of {total} trials{which}")
    used = set().union(*map(run.asked, records)) & {v.name for v in space.free_variables}
    if hidden := len(used - set(names)):
        parts.append(f"{hidden} more variable{'s' * (hidden > 1)} not shown")
    return "; ".join(parts)


def _names(run: Run, variables: Sequence[str | int] | None) -> list[str]:
    """The best point's variables come first, and of those the ones that select no branch."""
    history, space = run.view.history, run.view.history.space
    asked = run.asked(history.results[0] if run.best_record is None else run.best_record)
    selects = {v.name for v in itertools.compress(space.free_variables, space.selects)}
    names = list(dict.fromkeys(variable.name for variable in space.declared))
    names.sort(key=lambda name: (name not in asked, name in selects))
    if variables is None:
        own = [n for n in names if n in asked and any(v.name == n for v in space.free_variables)]
        variables = ([name for name in own if name not in selects] or own)[:2] or [0]
    chosen = [names[k] for k in positions(variables, names, "variable")]
    if len(chosen) not in (1, 2):
        raise ValueError(f"variables must name one or two of {names}, not {len(chosen)}.")
    return chosen


def _columns(run: Run, name: str) -> Ints:
    """For each record, its variable of this name: branches may each have their own."""
    history = run.view.history
    own = np.flatnonzero([variable.name == name for variable in history.space.declared])
    return own[[history.space.active_variables(point)[own].argmax() for point in history.points]]


def _on_front(run: Run) -> list[int]:
    """The records of the view's front, without those that a trial outside it dominates."""
    if run.answer is not None:
        return run.answer.records.tolist()
    own, outcomes = run.view.history.incumbent.front, run.results.outcomes
    overall = set(map(tuple, outcomes.values[outcomes.front()]))
    return [
        r for r, values in zip(own.members, own.values, strict=True) if tuple(values) in overall
    ]


def _draw_mesh(ax: "Axes", triangulation: Triangulation, places: Floats) -> None:
    from matplotlib.collections import LineCollection

    distinct, index = np.unique(places[triangulation.records.rows], axis=0, return_inverse=True)
    corners = np.sort(index.reshape(-1)[triangulation.mesh.simplices.rows], axis=1)
    pairs = itertools.combinations(corners.T, 2)
    keys = np.unique(np.concatenate([np.unique(a * len(distinct) + b) for a, b in pairs]))
    edges = distinct[np.column_stack(np.divmod(keys, len(distinct)))]
    width = max(0.5 * min(CROWD / len(distinct), 1) ** 0.5, 0.2)
    style: dict[str, Any] = {"colors": MESH, "linewidths": width, "zorder": 1}
    ax.add_collection(LineCollection(list(edges), label="search grid", **style))
    ax.autoscale_view()


def _draw_minorant(ax: "Axes", run: Run, column: int) -> None:
    """The minorant behind the report's bound."""
    history, found = run.view.history, run.bound()
    triangulation = found.triangulation
    if triangulation is None or found.exhaustive:
        return
    bound = minorants_on(run.view, triangulation, given=found.certified)
    bound.catch_up()
    records = triangulation.records.rows[triangulation.mesh.simplices.rows]
    ids = np.argsort(history.units[records, 0].sum(axis=1))
    terms, shares = bound.terms(ids), np.linspace(0, 1, 17)
    heights = np.column_stack(
        [minorant.evaluate(*terms, np.tile([1 - t, t], (len(ids), 1)))[:, 0] for t in shares]
    )
    # Certified minorants are paraboloids in the user's units, estimated ones in the cube's.
    curved = history.space.declared[column].log and not found.certified
    ends = history.points[records[ids], column]
    x = (np.geomspace if curved else np.linspace)(ends[:, 0], ends[:, 1], len(shares), axis=1)
    order = np.argsort(x, axis=None, kind="stable")
    sign = run.signs[0]
    limits = ax.get_ylim()
    x, y = x.reshape(-1)[order], sign * heights.reshape(-1)[order]
    ax.plot(x, y, color=FAILED, linewidth=0.7, zorder=1, label=bound_label(found, sign))
    room = 0.5 * (limits[1] - limits[0])  # a loose bound would flatten the points
    ax.set_ylim(*np.clip(ax.get_ylim(), limits[0] - room, limits[1] + room))
