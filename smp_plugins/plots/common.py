"""What every picture needs: its run, its axes, and one look."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..core.answer.run import Run
from ..core.data.arrays import Floats, Mask

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FEASIBLE, INFEASIBLE, FAILED, BEST, MESH = "#0072b2", "#e69f00", "#555555", "#d62728", "#c0c0c0"
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}  # for the user's own words


def run_of(source: Any) -> Run:
    """An adapter gives its run through `_run`. A result holds its adapter as `algorithm`."""
    adapter = getattr(source, "algorithm", source)
    if hasattr(type(adapter), "_run"):
        run = type(adapter)._run(adapter)
    elif hasattr(source, "get_trials"):
        from ..optuna_sampler import SMPSampler

        sampler = source.sampler if isinstance(source.sampler, SMPSampler) else SMPSampler()
        run = sampler._run_in(source)
    else:
        raise TypeError(
            f"Expected a pymoo result of SMP or an Optuna study, not {type(source).__name__}."
        )
    if not run.view.history.results:
        raise ValueError("There is nothing to draw: no evaluation has ended yet.")
    return run


def new_axes() -> "Axes":
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError("Plots need Matplotlib: pip install 'smp-plugins[plots]'.") from error
    return pyplot.subplots(layout="constrained")[1]


def positions(chosen: Sequence[str | int] | int, names: Sequence[str], kind: str) -> list[int]:
    """Of the things that a user has chosen by name or position."""
    chosen = [chosen] if isinstance(chosen, str | int) else list(chosen)
    for each in chosen:
        if each not in names and each not in range(len(names)):
            raise ValueError(f"There is no {kind} {each!r}; there are {list(names)}.")
    return [names.index(each) if isinstance(each, str) else int(each) for each in chosen]


def draw_results(ax: "Axes", x: Floats, y: Floats, feasible: Mask, infeasible: Mask) -> None:
    styles: dict[str, tuple[Mask, dict[str, Any]]] = {
        "feasible": (feasible, {"color": FEASIBLE}),
        "infeasible": (infeasible, {"facecolors": "none", "edgecolors": INFEASIBLE}),
    }
    for label, (chosen, style) in styles.items():
        if chosen.any():
            ax.scatter(x[chosen], y[chosen], s=14, label=label, zorder=3, **style)


def draw_front(ax: "Axes", x: Floats, y: Floats, **colours: Any) -> Any:
    style = {"edgecolors": FAILED, **colours} if colours else {"color": BEST}  # some are pale
    return ax.scatter(x, y, s=18, marker="D", linewidths=0.3, label="front", zorder=4, **style)


def legend_above(ax: "Axes") -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(
            loc="lower center",
            bbox_to_anchor=(0.5, 1),
            ncols=6,
            frameon=False,
            columnspacing=1,
            handletextpad=0.3,
        )
