"""The results in the space of the variables."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.answer.bound import minorants_on, whole_triangulation
from ..core.answer.run import Run
from ..core.data.arrays import Floats
from ..core.data.history import State
from ..core.paper import minorant
from ..core.paper.triangulation import Triangulation
from .common import (
    AS_TEXT,
    BEST,
    FAILED,
    MESH,
    draw_front,
    draw_results,
    legend_above,
    new_axes,
    positions,
    run_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_search(
    source: Any, variables: Sequence[str | int] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the mesh and the evaluated points, and mark the best or those of the front.

    Args:
        source: The result of `minimize` with `SMP`, or an Optuna study.
        variables: One or two, by name or position. The default is the first two that vary.
            One is drawn against the first objective, with its minorant if there is no other
            variable or objective.
        ax: The axes to draw on, which are returned; by default those of a new figure.
    """
    run = run_of(source)
    history = run.view.history
    columns = _columns(run, variables)
    ax = ax or new_axes()
    points = history.points
    x = points[:, columns[0]]
    y = points[:, columns[1]] if len(columns) == 2 else run.signs[0] * history.values[:, 0]

    if len(columns) == 2 and (triangulation := whole_triangulation(run.view)) is not None:
        _draw_mesh(ax, triangulation, points[:, columns])
    elif len(columns) == history.space.dimension == history.n_objectives == 1:
        _draw_minorant(ax, run, columns[0])

    states = np.array(history.states)
    done, failed = states == State.DONE, states == State.FAILED
    feasible = done & (history.violations == 0)
    draw_results(ax, x, y, feasible, done & ~feasible)
    if failed.any() and len(columns) == 2:
        ax.scatter(x[failed], y[failed], s=18, marker="x", color=FAILED, label="failed", zorder=3)
    elif failed.any():  # they have no value, so they sit on the lower edge
        edge = np.full(failed.sum(), 0.02)
        ax.plot(
            x[failed], edge, "x", color=FAILED, label="failed", transform=ax.get_xaxis_transform()
        )
    if feasible.any() and history.incumbent.several:
        front = _on_front(run)
        draw_front(ax, x[front], y[front])
    elif feasible.any():
        best = history.incumbent.record
        ax.scatter(
            x[best],
            y[best],
            s=170,
            marker="*",
            color=BEST,
            edgecolors="white",
            label="best",
            zorder=4,
        )

    _label(ax, "x", run, columns[0])
    if len(columns) == 2:
        _label(ax, "y", run, columns[1])
    else:
        ax.set_ylabel(run.names[0], **AS_TEXT)
    legend_above(ax)
    return ax


def _columns(run: Run, variables: Sequence[str | int] | None) -> list[int]:
    space = run.view.history.space
    names = [variable.name for variable in space.variables]
    if variables is None:
        variables = space.free[:2].tolist() or [0]
    columns = positions(variables, names, "variable")
    if len(columns) not in (1, 2):
        raise ValueError(f"variables must name one or two of {names}, not {len(columns)}.")
    return columns


def _on_front(run: Run) -> list[int]:
    """The records of the view's front, without those that another branch dominates."""
    own, outcomes = run.view.history.incumbent.front, run.whole.outcomes
    overall = set(map(tuple, outcomes.values[outcomes.front()]))
    return [
        r for r, values in zip(own.members, own.values, strict=True) if tuple(values) in overall
    ]


def _label(ax: "Axes", side: str, run: Run, column: int) -> None:
    history = run.view.history
    variable = history.space.variables[column]
    axis = getattr(ax, f"{side}axis")
    axis.set_label_text(variable.name, **AS_TEXT)
    if variable.log:
        getattr(ax, f"set_{side}scale")("log")
    elif variable.categorical:
        point, levels = history.points[0], list(variable.values())
        points = [np.where(np.arange(len(point)) == column, level, point) for level in levels]
        labels = [str(run.params(each)[variable.name]) for each in points]
        axis.set_ticks(levels, labels, **AS_TEXT)
    elif variable.step is not None and variable.step.is_integer():
        axis.get_major_locator().set_params(integer=True)


def _draw_mesh(ax: "Axes", triangulation: Triangulation, places: Floats) -> None:
    """With more than two variables, the edges' shadows on the chosen pair."""
    from matplotlib.collections import LineCollection

    distinct, index = np.unique(places[triangulation.records.rows], axis=0, return_inverse=True)
    corners = np.sort(index.reshape(-1)[triangulation.mesh.simplices.rows], axis=1)
    pairs = itertools.combinations(corners.T, 2)
    keys = np.unique(np.concatenate([np.unique(a * len(distinct) + b) for a, b in pairs]))
    edges = distinct[np.column_stack(np.divmod(keys, len(distinct)))]
    ax.add_collection(LineCollection(list(edges), colors=MESH, linewidths=0.5, label="mesh"))


def _draw_minorant(ax: "Axes", run: Run, column: int) -> None:
    """The minorant behind the report's bound."""
    history, found = run.view.history, run.bound()
    triangulation = found.triangulation or whole_triangulation(run.view)
    if triangulation is None:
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
    curved = history.space.variables[column].log and not found.certified
    ends = history.points[records[ids], column]
    x = (np.geomspace if curved else np.linspace)(ends[:, 0], ends[:, 1], len(shares), axis=1)
    order = np.argsort(x, axis=None, kind="stable")
    sign = run.signs[0]
    label = "minorant" if sign > 0 else "majorant"
    ax.plot(x.reshape(-1)[order], sign * heights.reshape(-1)[order], color=MESH, label=label)
