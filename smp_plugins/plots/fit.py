"""A fit: the residuals at its best point, and how its parameters are correlated."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats
from ..core.report.run import Run
from ..core.report.uncertainty import uncertainty_of
from .common import AS_TEXT, FEASIBLE, MESH, new_axes, run_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

SIZE = 9.5, 4.0  # of a new figure with both, in inches
MAX_NUMBERED = 8  # parameters; with more, the numbers would not fit their cells
CROWD = 300  # residuals; with more, the marks shrink and are drawn as an image


def plot_fit(source: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the residuals at the best point, and beside them the parameters' correlations.

    Args:
        source: The result of `minimize` with `SMP`, or an Optuna study, with residuals.
        ax: The axes to draw on, which are returned; by default those of a new figure.
    """
    run = run_of(source)
    view, history, best = run.view, run.view.history, run.best_record
    if best is None or not has_residuals(run):
        raise ValueError(
            'The best point came without residuals, which are out["residuals"] in pymoo and '
            'trial.set_user_attr("residuals", ...) in Optuna.'
        )
    correlations = uncertainty_of(view).correlations or {}
    both = len(correlations) > 1
    if ax is None:
        ax = new_axes(SIZE if both else None)
    _draw_residuals(ax, history.residuals[best])
    if both:
        _draw_correlations(_split_off(ax), correlations)
    return ax


def has_residuals(run: Run) -> bool:
    best = run.best_record
    return best is not None and not np.isnan(run.view.history.residuals.sums.view[best])


def _split_off(ax: "Axes") -> "Axes":
    """New axes in the right part of the room that these have."""
    figure, (left, bottom, right, top) = ax.figure, ax.get_position().extents
    room = ax.get_subplotspec()
    room = room or figure.add_gridspec(1, 1, left=left, bottom=bottom, right=right, top=top)[0]
    grid = room.subgridspec(1, 2, width_ratios=[3, 2], wspace=0.05)
    ax.set_subplotspec(grid[0])
    return figure.add_subplot(grid[1])


def _draw_residuals(ax: "Axes", residuals: Floats) -> None:
    spread, crowding = np.sqrt(np.nanmean(residuals**2)), max(len(residuals) / CROWD, 1)
    ax.axhspan(-spread, spread, color=MESH, alpha=0.4, linewidth=0)
    ax.axhline(0, color="black", linewidth=0.6)
    style: dict[str, Any] = {"s": max(14 / crowding**0.5, 1), "rasterized": crowding > 1}
    ax.scatter(range(len(residuals)), residuals, color=FEASIBLE, linewidths=0, **style)
    ax.set(xlabel="position", ylabel="residual")
    ax.set_title(f"Residuals: root mean square {spread:.3g} (grey)", fontsize="medium")
    ax.locator_params("x", integer=True)


def _draw_correlations(ax: "Axes", correlations: dict[str, dict[str, float]]) -> None:
    names = list(correlations)
    matrix = np.array([[*row.values()] for row in correlations.values()])
    ax.imshow(matrix, cmap="RdBu_r", vmin=-1, vmax=1, aspect="auto")
    ax.yaxis.tick_right()
    style = {"fontsize": "small" if len(names) <= 2 * MAX_NUMBERED else 4, **AS_TEXT}
    ax.set_xticks(range(len(names)), names, rotation=45, ha="right", **style)
    ax.set_yticks(range(len(names)), names, **style)
    ax.set_title("Correlations: red +1, blue -1", fontsize="medium")
    for (row, column), value in np.ndenumerate(matrix if len(names) <= MAX_NUMBERED else []):
        colour = "white" if abs(value) > 0.6 else "black"
        ax.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour, size="small")
