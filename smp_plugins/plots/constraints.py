"""Each constraint against evaluations."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats
from ..core.report.run import Run
from .common import (
    AS_TEXT,
    FEASIBLE,
    INFEASIBLE,
    LARGEST,
    MOST_PANELS,
    STAR,
    answer_label,
    legend_for,
    new_panels,
    positions,
    run_of,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDE = 20  # times the usual size of the values: with larger ones, the scale turns logarithmic
USUAL = 0.75  # the quantile that is taken for that size
CROWD = 300  # results; with more, the marks shrink and are drawn as an image


def plot_constraints(
    source: Any,
    constraints: Sequence[str | int] | None = None,
    *,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw each constraint's value at every evaluation, against its limit of zero.

    Args:
        source: The result of `minimize` with `SMP`, or an Optuna study.
        constraints: By name or position. The default is all, or the twelve most often violated.
        figure: An empty figure to draw on, which is returned; by default a new one.
    """
    run = run_of(source)
    outcomes, _, of_place = run.results
    rows = [of_place(place) for place in range(len(outcomes.values))]
    names = list(dict.fromkeys(name for row in rows for name in row))
    chosen = (
        names
        if constraints is None
        else [names[k] for k in positions(constraints, names, "constraint")]
    )
    if not chosen:
        raise ValueError("There is no constraint to draw.")
    columns = {name: np.array([row.get(name) for row in rows], dtype=float) for name in chosen}
    broken = {name: _broken(run, name, values) for name, values in columns.items()}
    caption = ""
    if constraints is None and len(names) > MOST_PANELS:
        leading = sorted(names, key=lambda name: -broken[name].sum())[:MOST_PANELS]
        chosen = [name for name in names if name in leading]
        caption = f"the {MOST_PANELS} of {len(names)} constraints that were violated most often"
    panels, marked = new_panels(len(chosen), figure), _marked(run)
    for name, ax in zip(chosen, panels, strict=True):
        _draw(ax, columns[name], broken[name], marked, answer_label(run))
        ax.set_title(name, fontsize="medium", **AS_TEXT)
    panels[0].figure.supxlabel("evaluations", fontsize="medium")
    legend_for(panels, caption)
    return panels[0].figure  # type: ignore[return-value]


def _broken(run: Run, name: str, values: Floats) -> Any:
    outputs = run.view.history.outputs
    limits = run.constraints(np.zeros(len(outputs)))  # at which each is only just met
    is_equality = name in outputs.names and outputs.of_equalities[outputs.names.index(name)]
    return (np.abs(values) if is_equality else values) > (limits.get(name) or 0)


def _marked(run: Run) -> int | None:
    """The place of the one answer, or of the closest point."""
    if len(run.names) > 1 or (record := run.best_record) is None:
        return None
    if run.answer is None and len(front := run.results.outcomes.front()):
        return int(front[0])
    params, places = run.params(run.view.history.points[record]), len(run.results.outcomes.values)
    return next((place for place in range(places) if run.results.params(place) == params), None)


def _draw(ax: "Axes", values: Floats, broken: Any, marked: int | None, name: str) -> None:
    values = np.where(np.abs(values) < LARGEST, values, np.nan)
    counts, area = np.arange(1, len(values) + 1), max(10 * min(CROWD / len(values), 1) ** 0.5, 2)
    for label, colour, own in ("met", FEASIBLE, ~broken), ("violated", INFEASIBLE, broken):
        ax.scatter(
            counts[own],
            values[own],
            area,
            color=colour,
            linewidths=0,
            label=label,
            rasterized=len(values) > CROWD,
        )
    ax.axhline(0, color="black", linewidth=0.6)
    if marked is not None:
        ax.scatter(counts[marked], values[marked], 150, label=name, **STAR)
    if len(sizes := np.abs(values[np.abs(values) > 0])):
        usual = max(np.quantile(sizes, USUAL), sizes.max() / WIDE**3)
        if sizes.max() > WIDE * usual:
            ax.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(usual)))
    ax.locator_params(axis="x", integer=True, nbins=4)
    ax.tick_params(labelsize="small")
