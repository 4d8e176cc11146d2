"""What every picture needs: its run, its axes, and one look."""

import math
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats
from ..core.report.bound import Bound
from ..core.report.run import Run

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FEASIBLE, INFEASIBLE, FAILED, BEST, MESH = "#0072b2", "#e69f00", "#555555", "#d62728", "#c8c8c8"
MARGIN = 0.05  # of the view, on each side
ENTRY_WIDTH = 0.85  # in inches: about that of an entry in a legend
PANEL, FRAME = (2.7, 2.0), 0.8  # in inches: a panel, and what its figure adds for labels
MOST_COLUMNS, MOST_PANELS = 4, 12
STAR: dict[str, Any] = {"marker": "*", "color": BEST, "edgecolors": "white", "linewidths": 0.7}
CELL = 0.02  # of the box: about the size of a mark
ROUNDING = 1e-12  # of the values' size: nearer ones are equal
LARGEST = 1e300  # leaves room for differences
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # for the user's own words


def run_of(source: Any) -> Run:
    """An adapter gives its run through `_run`. A result holds its adapter as `algorithm`."""
    if isinstance(source, Run):  # from `write_report`, whose pictures share its models
        return source
    adapter = getattr(source, "algorithm", source)
    if hasattr(type(adapter), "_run"):
        run = type(adapter)._run(adapter)
    elif hasattr(source, "get_trials"):
        run = sampler_of(source)._run_in(source)
    else:
        raise TypeError(
            f"Expected a pymoo result of SMP or an Optuna study, not {type(source).__name__}."
        )
    if not run.view.history.results:
        raise ValueError("There is nothing to draw: no evaluation has ended yet.")
    return run


def sampler_of(study: Any) -> Any:
    """A study that was loaded without ours can be read all the same."""
    from ..optuna_sampler import SMPSampler

    return study.sampler if isinstance(study.sampler, SMPSampler) else SMPSampler()


def from_matplotlib(module: str) -> Any:
    try:
        return import_module(f"matplotlib.{module}")
    except ImportError as error:
        raise ImportError("Plots need Matplotlib: pip install 'smp-plugins[plots]'.") from error


def new_axes(size: tuple[float, float] | None = None) -> "Axes":
    return from_matplotlib("pyplot").subplots(figsize=size, layout="constrained")[1]


def new_panels(count: int, figure: "Figure | None") -> list["Axes"]:
    """In rows, on a figure that is sized to hold them."""
    rows = math.ceil(count / MOST_COLUMNS)
    columns = math.ceil(count / rows)
    figure = figure or from_matplotlib("pyplot").figure()
    figure.set_layout_engine("constrained", hspace=0.08)
    figure.set_size_inches(max(columns, 2) * PANEL[0] + FRAME, rows * PANEL[1] + FRAME)
    panels = figure.subplots(rows, columns, squeeze=False).ravel().tolist()
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def legend_for(panels: Sequence["Axes"], caption: str = "") -> None:
    """One for them all, above them."""
    pairs = (zip(*ax.get_legend_handles_labels(), strict=True) for ax in panels)
    entries = {label: handle for own in pairs for handle, label in own}
    legend = panels[0].figure.legend(
        entries.values(),
        entries,
        loc="outside upper center",
        ncols=min(len(entries), MOST_COLUMNS),
        frameon=False,
        fontsize="small",
        title=caption or None,
        title_fontsize="small",
    )
    for text in (legend.get_title(), *legend.get_texts()):
        text.set(**AS_TEXT)


def choices_of(run: Run, column: int, record: int) -> list[str]:
    """Of a category that is active in that record."""
    variable, point = run.view.history.space.declared[column], run.view.history.points[record]
    points = (np.where(np.arange(len(point)) == column, at, point) for at in variable.values())
    return [str(run.params(each).get(variable.name, "")) for each in points]


def label_axis(ax: "Axes", side: str, run: Run, column: int, record: int) -> None:
    """For a variable that is active in that record."""
    history = run.view.history
    variable = history.space.declared[column]
    axis = getattr(ax, f"{side}axis")
    axis.set_label_text(variable.name, **AS_TEXT)
    if variable.log:
        getattr(ax, f"set_{side}scale")("log")
    elif variable.categorical:
        axis.set_ticks(list(variable.values()), choices_of(run, column, record), **AS_TEXT)
    elif variable.step is not None and variable.step.is_integer():
        axis.get_major_locator().set_params(integer=True)


def positions(chosen: Sequence[str | int] | int, names: Sequence[str], kind: str) -> list[int]:
    """Of the things that a user has chosen by name or position."""
    chosen = [chosen] if isinstance(chosen, str | int | np.integer) else list(chosen)
    for each in chosen:
        if each not in names and each not in range(len(names)):
            raise ValueError(f"There is no {kind} {each!r}; there are {list(names)}.")
    return [names.index(each) if isinstance(each, str) else int(each) for each in chosen]


def shortfalls(run: Run, objective: int) -> Floats:
    """How far the feasible results are behind the best, by place in the box: the many points of
    a descent's last steps count once. Penalties and ties are left out."""
    history = run.view.history
    records = np.setdiff1d(np.flatnonzero(history.feasible), run.wild)
    records = records[np.argsort(history.values[records, objective], kind="stable")]
    values = history.values[records, objective].clip(-LARGEST, LARGEST)
    if len(records) < 2:
        return np.empty(0)
    cells = np.round((history.units[records] - history.units[records[0]]) / CELL)
    behind = values - values[0]
    apart = behind[np.unique(cells, axis=0, return_index=True)[1]]
    least = ROUNDING * abs(values[0])
    return apart[apart > least] if np.any(apart > least) else behind[behind > least]


def answer_label(run: Run) -> str:
    return "answer" if len(run.front) else "closest point"


def bound_label(bound: Bound, sign: float) -> str:
    kind = "certified" if bound.certified else "estimated"
    return f"{kind} {'lower' if sign > 0 else 'upper'} bound"


def legend_above(ax: "Axes", caption: str = "") -> None:
    """In as many rows as the axes' width needs."""
    if not (count := len(ax.get_legend_handles_labels()[0])):
        return
    rows = math.ceil(count / max(ax.bbox.width / ax.figure.dpi // ENTRY_WIDTH, 1))
    legend = ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=math.ceil(count / rows),
        frameon=False,
        fontsize="small",
        title=caption or None,
        title_fontsize="small",
        columnspacing=1,
        handlelength=1.4,
        handletextpad=0.3,
    )
    legend.get_title().set(**AS_TEXT)
