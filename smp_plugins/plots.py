"""Pictures of a pymoo result or an Optuna study. Matplotlib is imported on first use."""

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from .core.answer.bound import bound_curve, minorants_on, whole_triangulation
from .core.answer.report import Run
from .core.data.arrays import Floats
from .core.data.history import State
from .core.paper import minorant
from .core.paper.triangulation import Triangulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEASIBLE, INFEASIBLE, FAILED, BEST, MESH = "#0072b2", "#e69f00", "#555555", "#d62728", "#c0c0c0"


def plot_search(
    source: Any, variables: Sequence[str | int] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Draw the mesh and the evaluated points.

    Args:
        source: The result of `minimize` with `SMP`, or an Optuna study.
        variables: One or two, by name or position. The default is the first two that vary.
            One is drawn against the objective, with its minorant if it is the only one.
        ax: The axes to draw on, which are returned; by default those of a new figure.
    """
    run = _run_of(source)
    history = run.view.history
    columns = _columns(run, variables)
    ax = ax or _new_axes()
    points = history.points
    x = points[:, columns[0]]
    y = points[:, columns[1]] if len(columns) == 2 else run.sign * history.values[:, 0]

    if len(columns) == 2 and (triangulation := whole_triangulation(run.view)) is not None:
        _draw_mesh(ax, triangulation, points[:, columns])
    elif len(columns) == history.space.dimension == 1:
        _draw_minorant(ax, run, columns[0])

    states = np.array(history.states)
    done, failed = states == State.DONE, states == State.FAILED
    feasible = done & (history.violations == 0)
    for label, chosen, style in (
        ("feasible", feasible, {"color": FEASIBLE}),
        ("infeasible", done & ~feasible, {"facecolors": "none", "edgecolors": INFEASIBLE}),
    ):
        if chosen.any():
            ax.scatter(x[chosen], y[chosen], s=14, label=label, zorder=3, **style)  # type: ignore[arg-type]
    if failed.any() and len(columns) == 2:
        ax.scatter(x[failed], y[failed], s=18, marker="x", color=FAILED, label="failed", zorder=3)
    elif failed.any():  # they have no value, so they sit on the lower edge
        edge = np.full(failed.sum(), 0.02)
        ax.plot(
            x[failed], edge, "x", color=FAILED, label="failed", transform=ax.get_xaxis_transform()
        )
    if feasible.any():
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
        ax.set_ylabel(run.objective_name, parse_math=False, usetex=False)
    ax.legend(
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=6,
        frameon=False,
        columnspacing=1,
        handletextpad=0.3,
    )
    return ax


def plot_convergence(source: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the best feasible value, and the bound if there is one, against evaluations.

    Args:
        source: The result of `minimize` with `SMP`, or an Optuna study.
        ax: The axes to draw on, which are returned; by default those of a new figure.
    """
    run = _run_of(source)
    ax = ax or _new_axes()
    values = np.fmin.accumulate(run.feasible_values())
    counts = np.arange(1, len(values) + 1)
    ax.step(counts, run.sign * values, where="post", color=FEASIBLE, label="best value")
    final = run.bound()
    counts_at, bounds = bound_curve(run.view, final)
    if np.isfinite(bounds).any():
        kind = "certified" if final.certified else "estimated"
        side = "lower" if run.sign > 0 else "upper"
        shown = np.where(np.isfinite(bounds), bounds, np.nan)
        ax.step(
            counts_at,
            run.sign * shown,
            where="post",
            color=BEST,
            ls="--",
            label=f"{kind} {side} bound",
        )
        if np.isfinite(values[-1]):  # the first bounds are so low that they would flatten the rest
            top = np.nanmax(values)
            floor = max(
                np.nanmin(shown), values[-1] - 2 * max(top - values[-1], values[-1] - bounds[-1])
            )
            if top > floor:
                pad = 0.05 * (top - floor)
                ax.set_ylim(*sorted([run.sign * (floor - pad), run.sign * (top + pad)]))
    ax.set_xlabel("evaluations")
    ax.set_ylabel(run.objective_name, parse_math=False, usetex=False)
    ax.legend(frameon=False)
    return ax


def _run_of(source: Any) -> Run:
    """An adapter gives its run through `_run`. A result holds its adapter as `algorithm`."""
    adapter = getattr(source, "algorithm", source)
    if hasattr(type(adapter), "_run"):
        run = type(adapter)._run(adapter)
    elif hasattr(source, "get_trials"):
        from .optuna_sampler import SMPSampler

        sampler = source.sampler if isinstance(source.sampler, SMPSampler) else SMPSampler()
        run = sampler._run_in(source)
    else:
        raise TypeError(
            f"Expected a pymoo result of SMP or an Optuna study, not {type(source).__name__}."
        )
    if not run.view.history.results:
        raise ValueError("There is nothing to draw: no evaluation has ended yet.")
    return run


def _new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib: pip install 'smp-plugins[plots]'.") from error
    return pyplot.subplots(layout="constrained")[1]


def _columns(run: Run, variables: Sequence[str | int] | None) -> list[int]:
    space = run.view.history.space
    names = [variable.name for variable in space.variables]
    if variables is None:
        variables = space.free[:2].tolist() or [0]
    chosen = [variables] if isinstance(variables, str | int) else list(variables)
    if len(chosen) not in (1, 2):
        raise ValueError(f"variables must name one or two of {names}, not {len(chosen)}.")
    for each in chosen:
        if each not in names and each not in range(len(names)):
            raise ValueError(f"There is no variable {each!r}; there are {names}.")
    return [names.index(each) if isinstance(each, str) else int(each) for each in chosen]


def _label(ax: "Axes", side: str, run: Run, column: int) -> None:
    history = run.view.history
    variable = history.space.variables[column]
    axis = getattr(ax, f"{side}axis")
    axis.set_label_text(variable.name, parse_math=False, usetex=False)
    if variable.log:
        getattr(ax, f"set_{side}scale")("log")
    elif variable.categorical:
        point, levels = history.points[0], list(variable.values())
        points = [np.where(np.arange(len(point)) == column, level, point) for level in levels]
        labels = [str(run.params(each)[variable.name]) for each in points]
        axis.set_ticks(levels, labels, parse_math=False, usetex=False)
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
    label = "minorant" if run.sign > 0 else "majorant"
    ax.plot(x.reshape(-1)[order], run.sign * heights.reshape(-1)[order], color=MESH, label=label)
