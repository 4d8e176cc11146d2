"""The results in the space of the objectives."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats, Mask
from ..core.history.front import nondominated
from ..core.report.outcomes import Outcomes, in_order
from ..core.report.run import Run
from .common import (
    AS_TEXT,
    BEST,
    FAILED,
    FEASIBLE,
    INFEASIBLE,
    LARGEST,
    MARGIN,
    legend_above,
    new_axes,
    positions,
    run_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

REACH = 1.0  # of the view beyond the front, in its ranges: far results would squash it
COLOURS = "plasma"  # its blue is not that of a feasible point


def plot_front(
    source: Any, objectives: Sequence[str | int] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the front among the other results, and where the true one lies if that is certified.

    Args:
        source: The result of `minimize` with `SMP`, or an Optuna study.
        objectives: Two or more, by name or position; by default all. Two are the axes, and a
            third is the front's colour. With more, each point of the front is a line across them.
        ax: The axes to draw on, which are returned; by default those of a new figure.
    """
    run = run_of(source)
    names = run.names
    if len(names) == 1:
        raise ValueError("plot_front needs several objectives. For one, see plot_convergence.")
    columns = positions(range(len(names)) if objectives is None else objectives, names, "objective")
    if len(set(columns)) < max(len(columns), 2):
        raise ValueError(f"objectives must name two or more of {list(names)}, each once.")
    ax = ax or new_axes()
    (_draw_plane if len(columns) <= 3 else _draw_lines)(ax, run, columns)
    return ax


def _draw_plane(ax: "Axes", run: Run, columns: list[int]) -> None:
    outcomes, pair = run.results.outcomes, columns[:2]
    x, y = (run.signs * outcomes.values.clip(-LARGEST, LARGEST))[:, pair].T
    behind = outcomes.feasible.copy()
    behind[outcomes.front()] = run.answer is not None  # their luck is no part of the front
    _draw_results(ax, x, y, behind, ~(outcomes.feasible | outcomes.penalised | np.isnan(x)))
    if len(front := run.front):
        shown = run.signs * front.clip(-LARGEST, LARGEST)
        colours = {"c": shown[:, columns[2]], "cmap": COLOURS} if columns[2:] else {}
        marks = _draw_front(ax, shown[:, pair[0]], shown[:, pair[1]], _label(run), **colours)
        if colours:
            ax.figure.colorbar(marks, ax=ax).set_label(run.names[columns[2]], **AS_TEXT)
        gap = run.bound().gap
        view = _view(outcomes, front, gap or 0.0)[:, pair]
        if gap is not None:
            stairs = _staircase(front[:, pair], view[1] + gap)
            region = run.signs[pair] * np.vstack([stairs, stairs[::-1] - gap])
            label = "true front lies here" if len(run.names) == 2 else "pair's true front is here"
            ax.fill(*region.T, color=BEST, alpha=0.25, linewidth=0.5, label=label)
        ax.set_xlim(*sorted(run.signs[pair[0]] * view[:, 0]))
        ax.set_ylim(*sorted(run.signs[pair[1]] * view[:, 1]))
    elif run.answer is not None and run.answer.is_unsure:
        x, y = (run.signs * run.answer.values[0, : len(run.signs)])[pair]
        ax.scatter(x, y, s=190, marker="*", color=BEST, label="likeliest", zorder=4)
    ax.set_xlabel(run.names[pair[0]], **AS_TEXT)
    ax.set_ylabel(run.names[pair[1]], **AS_TEXT)
    legend_above(ax)


def _draw_results(ax: "Axes", x: Floats, y: Floats, feasible: Mask, infeasible: Mask) -> None:
    styles: dict[str, tuple[Mask, dict[str, Any]]] = {
        "feasible": (feasible, {"color": FEASIBLE}),
        "infeasible": (infeasible, {"facecolors": "none", "edgecolors": INFEASIBLE}),
    }
    for label, (chosen, style) in styles.items():
        if chosen.any():
            ax.scatter(x[chosen], y[chosen], s=14, label=label, zorder=3, **style)


def _draw_front(ax: "Axes", x: Floats, y: Floats, label: str, **colours: Any) -> Any:
    style = {"edgecolors": FAILED, **colours} if colours else {"color": BEST}  # some are pale
    return ax.scatter(x, y, s=18, marker="D", linewidths=0.3, label=label, zorder=4, **style)


def _label(run: Run) -> str:
    return "front" if run.answer is None else "estimated front"


def _view(outcomes: Outcomes, front: Floats, gap: float) -> Floats:
    """The lower and the upper limit of each objective."""
    normaliser = outcomes.normaliser(front)
    shares = normaliser(outcomes.values)
    near = shares[(np.abs(shares - 0.5) <= 0.5 + REACH).all(axis=1)]
    low = np.minimum(normaliser.values(near.min(axis=0, initial=0)), normaliser.ideal - gap)
    high = normaliser.values(near.max(axis=0, initial=1))
    return np.array([low - MARGIN * (high - low), high + MARGIN * (high - low)])


def _staircase(points: Floats, far: Floats) -> Floats:
    """The edge of the part of a plane that these points dominate, out to `far`."""
    points = points[nondominated(points)]
    x, y = points[in_order(points)].T
    far = np.maximum(far, points.max(axis=0))
    return np.column_stack([np.append(x.repeat(2), far[0]), np.append(far[1], y.repeat(2))])


def _draw_lines(ax: "Axes", run: Run, columns: list[int]) -> None:
    """Parallel coordinates, each from the front's best value at the bottom to its worst."""
    from matplotlib.collections import LineCollection

    outcomes, places = run.results.outcomes, np.arange(len(columns))
    ax.set_xticks(places, [run.names[k] for k in columns], rotation=20, **AS_TEXT)
    ax.set_yticks([0, 1], ["best", "worst"])
    ax.set(xlim=(-0.5, len(columns) - 0.5), ylim=(-2 * MARGIN, 1 + 2 * MARGIN))
    ax.vlines(places, 0, 1, color=FAILED, linewidth=0.8)
    if not len(front := run.front):
        return
    heights = outcomes.normaliser(front)(front)[:, columns]
    front = front[:, columns]
    lines = [np.column_stack([places, row]) for row in heights]
    style: dict[str, Any] = {"cmap": COLOURS, "linewidths": 0.8, "alpha": 0.7}
    ax.add_collection(
        LineCollection(lines, array=heights[:, 0].clip(0, 1), label=_label(run), **style)
    )
    for place, (sign, values) in enumerate(zip(run.signs[columns], front.T, strict=True)):
        ax.text(place, -MARGIN, f"{sign * values.min():.4g}", ha="center", va="center")
        ax.text(place, 1 + MARGIN, f"{sign * values.max():.4g}", ha="center", va="center")
