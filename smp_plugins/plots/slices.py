"""The models' slices through the answer, one along each variable."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.ndimage import label

from ..core.arrays import Floats, Mask
from ..core.problem.outputs import Role
from ..core.report.binding import KNOWN
from ..core.report.importances import importances
from ..core.report.run import Run
from ..core.report.surface import Surface, surface_of
from .common import (
    AS_TEXT,
    FEASIBLE,
    INFEASIBLE,
    MARGIN,
    MOST_PANELS,
    STAR,
    answer_label,
    label_axis,
    legend_for,
    new_panels,
    positions,
    run_of,
    shortfalls,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MODEL = "prediction, and its uncertainty"
REACHES = 1, 0.3, 0.1, 0.03  # of the ranges, on each side of the answer
CLEARLY = 0.01  # of a slice's height
PLACES = 121  # along a slice
TALL, FLAT = 20, 0.1  # a panel's height: at most, in median shortfalls; at least, in the tallest
MOST_LIMITS = 16  # constraints, the most often violated first; each takes a fit
MOST_LEVELS = 25  # of a variable whose levels are drawn one by one


def plot_slices(
    source: Any,
    variables: Sequence[str | int] | None = None,
    *,
    objective: str | int = 0,
    figure: "Figure | None" = None,
) -> "Figure":
    """Draw what the models expect if one variable leaves the answer, and where that breaks a limit.

    Args:
        source: The result of `minimize` with `SMP`, or an Optuna study.
        variables: By name or position. The default is all, or the twelve that matter most.
        objective: Which of several, by name or position. The slices go through its best point.
        figure: An empty figure to draw on, which is returned; by default a new one.
    """
    run = run_of(source)
    (shown,) = positions([objective], run.names, "objective")
    if (through := _answer(run, shown)) is None or run.surface(shown) is None:
        raise ValueError(f"The results do not yet show how {run.names[shown]} varies.")
    record, values = through
    axes, caption = _chosen_axes(run, record, shown, variables)
    panels = new_panels(len(axes), figure)
    slices, surface = _trusted_slices(run, record, values, axes, shown)
    heights = [each.draw(ax, surface) for each, ax in zip(slices, panels, strict=True)]
    _set_heights(
        panels, np.array(heights), run.signs[shown] * values[shown], shortfalls(run, shown)
    )
    panels[0].figure.supylabel(run.names[shown], fontsize="medium", **AS_TEXT)
    legend_for(panels, caption)
    return panels[0].figure  # type: ignore[return-value]


def _trusted_slices(
    run: Run, record: int, values: Floats, axes: list[int], objective: int
) -> tuple[list["_Slice"], Surface]:
    """A model that promises what the search has not found is most likely wrong. The slices then
    keep nearer to the answer, for as long as there are results enough for a model."""
    history = run.view.history
    for reach in REACHES:
        nearer = (
            run.surface(objective)
            if reach == 1
            else surface_of(history, objective, record, run.wild, reach)
        )
        if nearer is not None:
            surface = nearer
            slices = [_Slice(run, record, values, axis, objective, reach) for axis in axes]
            if not any(each.overshoots(surface) for each in slices):
                break
    return slices, surface


def _set_heights(panels: list["Axes"], ranges: Floats, own: float, behind: Floats) -> None:
    """Each panel has its own scale, within limits: a steep wall should not hide the valley beside
    it, and a variable that hardly matters should look flat. `behind` are the shortfalls."""
    reach = TALL * np.median(behind) if len(behind) else np.inf
    ranges = ranges.clip(own - reach, own + reach)
    least = FLAT * np.ptp(ranges, axis=1).max()
    for ax, (low, high) in zip(panels, ranges, strict=True):
        if pad := max(3 * MARGIN * (high - low), (least - high + low) / 2):
            ax.set_ylim(low - pad, high + pad)


def has_slices(run: Run) -> bool:
    """Of the first objective."""
    space, through = run.view.history.space, _answer(run, 0)
    if through is None or run.surface(0) is None:
        return False
    return bool((space.active(run.view.history.units[through[0]]) & ~space.selects).any())


def _answer(run: Run, objective: int) -> tuple[int, Floats] | None:
    """Its record, and its outputs or their estimates."""
    history, answer = run.view.history, run.answer
    if answer is not None and len(answer.records):
        best = answer.values[:, objective].argmin()
        return int(answer.records[best]), answer.values[best]
    record = history.incumbent.anchor(objective) if history.incumbent.feasible else run.best_record
    return (
        None if record is None or not history.usable[record] else (record, history.values[record])
    )


def _chosen_axes(
    run: Run, record: int, objective: int, variables: Sequence[str | int] | None
) -> tuple[list[int], str]:
    """With a caption if some are left out. A variable that selects a branch has no slice."""
    history = run.view.history
    space, unit = history.space, history.units[record]
    axes = np.flatnonzero(space.active(unit) & ~space.selects).tolist()
    names = [space.free_variables[axis].name for axis in axes]
    chosen = (
        axes if variables is None else [axes[k] for k in positions(variables, names, "variable")]
    )
    if not chosen:
        raise ValueError("There is no variable to draw a slice along.")
    if variables is not None or len(axes) <= MOST_PANELS:
        return chosen, ""
    leading = [*(importances(history, [*filter(None, [run.surface(objective)])], unit) or names)]
    kept = [axis for axis, name in zip(axes, names, strict=True) if name in leading[:MOST_PANELS]]
    return kept, f"the {MOST_PANELS} of {len(axes)} variables that matter most"


class _Slice:
    """Each model is shifted to pass through the answer's own `values`."""

    def __init__(
        self, run: Run, record: int, values: Floats, axis: int, objective: int, reach: float
    ) -> None:
        history, space = run.view.history, run.view.history.space
        self._run, self._record, self._values, self._axis = run, record, values, axis
        self._objective = objective
        self._column, variable = space.free[axis], space.free_variables[axis]
        self._is_stepped = variable.categorical or variable.levels <= MOST_LEVELS
        centre = history.units[record]
        low, high = (centre[axis] + np.array([-reach, reach])).clip(0, 1)
        along = space.levels(axis) if self._is_stepped else np.linspace(low, high, PLACES)
        along = along if variable.categorical else along[(low <= along) & (along <= high)]
        along = np.union1d(along, centre[axis : axis + 1])
        self._own = int(along.searchsorted(centre[axis]))
        self._units = np.where(np.arange(len(centre)) == axis, along[:, None], centre)
        self._x = np.array([space.decode(unit)[self._column] for unit in self._units])

    def overshoots(self, surface: Surface) -> bool:
        """Whether it falls clearly below the answer, though no result does, feasible or not."""
        mean = surface.band(self._units, self._own, self._values[self._objective])[1]
        history = self._run.view.history
        least = history.values[history.usable, self._objective].min()
        return bool(mean.min() < mean[self._own] - surface.blur < least)

    def draw(self, ax: "Axes", surface: Surface) -> tuple[float, float]:
        """Gives the range of the curve."""
        run, x, own, value = self._run, self._x, self._own, self._values[self._objective]
        band = surface.band(self._units, own, value)
        low, mean, high = run.signs[self._objective] * band
        if self._is_stepped:
            ax.vlines(x, low, high, color=FEASIBLE, alpha=0.25, linewidth=4)
            ax.plot(x, mean, "o", color=FEASIBLE, markersize=4, label=MODEL)
        else:
            ax.fill_between(x, low, high, color=FEASIBLE, alpha=0.15, linewidth=0)
            ax.plot(x, mean, color=FEASIBLE, label=MODEL)
        ax.scatter(x[own], mean[own], 150, label=answer_label(run), zorder=4, **STAR)
        self._draw_limits(ax, mean, self._broken(band[1] < value - CLEARLY * np.ptp(mean)))
        label_axis(ax, "x", run, self._column, self._record)
        if run.view.history.space.free_variables[self._axis].log:  # the search may have chosen it
            ax.set_xscale("log")
        ax.tick_params(labelsize="small")
        ax.tick_params("x", which="minor", labelbottom=False)
        return mean.min(), mean.max()

    def _draw_limits(self, ax: "Axes", heights: Floats, broken: dict[str, Mask]) -> None:
        """Above the panel, each side names the limit that a move that way would break first."""
        if not (anywhere := np.any([*broken.values()], axis=0)).any():
            return
        verb = "breaks" if len(self._run.front) else "worsens"
        style: dict[str, Any] = {"color": INFEASIBLE, "label": f"{verb} a limit"}
        if self._is_stepped:
            ax.plot(self._x[anywhere], heights[anywhere], "o", fillstyle="none", ms=9, **style)
        else:
            # Each stretch reaches to the last place that is clear.
            style |= {"alpha": 0.2, "linewidth": 0, "transform": ax.get_xaxis_transform()}
            edges = np.flatnonzero(np.diff(anywhere, prepend=False, append=False)).reshape(-1, 2)
            for first, last in (edges - [1, 0]).clip(0, len(anywhere) - 1):
                ax.fill_between(self._x[[first, last]], 0, 1, **style)
        sides: Any = {"left": slice(self._own, None, -1), "right": slice(self._own, None)}
        for side, way in sides.items():
            firsts = {name: own[way].argmax() for name, own in broken.items() if own[way].any()}
            name = min(firsts, key=firsts.__getitem__, default="")
            ax.set_title(name, loc=side, color="#8a5f00", fontsize="small", pad=2, **AS_TEXT)

    def _broken(self, is_better: Mask) -> dict[str, Mask]:
        """By constraint; one that is violated already must get worse. Any move breaks an equality,
        so those are left out. Where the objective `is_better`, some limit is in the way, so the
        slightest sign counts."""
        history, broken = self._run.view.history, {}
        limits = np.flatnonzero(history.outputs.having(Role.INEQUALITY))
        counts = (history.values[:, limits] > 0).sum(axis=0)
        for j in limits[counts > 0][np.argsort(-counts[counts > 0])][:MOST_LIMITS].tolist():
            if (surface := self._run.surface(j)) is not None:
                low, mean, _ = surface.band(self._units, self._own, own := self._values[j])
                beyond = mean > max(own + surface.blur, 0)
                stretches = label(beyond)[0]  # one counts if the model is sure of some part of it
                sure = stretches[beyond & (low > max(own, 0))]
                broken[history.outputs.names[j]] = np.isin(stretches, sure) | (
                    is_better & (mean > max(own, 0))
                )
        if history.known is not None:
            broken[KNOWN] = np.array([not history.admits(unit) for unit in self._units])
        return broken
