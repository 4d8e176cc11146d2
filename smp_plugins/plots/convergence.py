"""Progress against evaluations."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.answer.bound import bound_curve, gap_curve
from ..core.answer.run import Run
from ..core.answer.stopping import REFERENCE
from ..core.data.front import hypervolume
from .common import AS_TEXT, BEST, FEASIBLE, new_axes, run_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VOLUME_POINTS = 100  # enough for a picture; with many objectives each takes a while


def plot_convergence(source: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the best feasible value, and the bound if there is one, against evaluations. With
    several objectives, draw the front's hypervolume, and the gap if there is one.

    Args:
        source: The result of `minimize` with `SMP`, or an Optuna study.
        ax: The axes to draw on, which are returned; by default those of a new figure.
    """
    run = run_of(source)
    ax = ax or new_axes()
    ax.set_xlabel("evaluations")
    if len(run.names) == 1:
        _draw_best(ax, run)
    else:
        _draw_volume(ax, run)
        _draw_gap(ax, run)
    return ax


def _draw_best(ax: "Axes", run: Run) -> None:
    outcomes, sign = run.whole.outcomes, run.signs[0]
    values = np.fmin.accumulate(np.where(outcomes.feasible, outcomes.values[:, 0], np.nan))
    counts = np.arange(1, len(values) + 1)
    ax.step(counts, sign * values, where="post", color=FEASIBLE, label="best value")
    final = run.bound()
    counts_at, bounds = bound_curve(run.view, final)
    if np.isfinite(bounds).any():
        kind = "certified" if final.certified else "estimated"
        label = f"{kind} {'lower' if sign > 0 else 'upper'} bound"
        shown = np.where(np.isfinite(bounds), bounds, np.nan)
        ax.step(counts_at, sign * shown, where="post", color=BEST, ls="--", label=label)
        if np.isfinite(values[-1]):  # the first bounds are so low that they would flatten the rest
            top = np.nanmax(values)
            floor = max(
                np.nanmin(shown), values[-1] - 2 * max(top - values[-1], values[-1] - bounds[-1])
            )
            if top > floor:
                pad = 0.05 * (top - floor)
                ax.set_ylim(*sorted([sign * (floor - pad), sign * (top + pad)]))
    ax.set_ylabel(run.names[0], **AS_TEXT)
    ax.legend(frameon=False)


def _draw_volume(ax: "Axes", run: Run) -> None:
    """As a share of the box around the final front, so that the objectives' units drop out."""
    outcomes = run.whole.outcomes
    counts = np.unique(np.linspace(1, len(outcomes.values), VOLUME_POINTS).round().astype(int))
    volumes = [0.0] * len(counts)
    if outcomes.feasible.any():
        shares, corner = outcomes.frame()(outcomes.values) / REFERENCE, np.ones(len(run.names))
        volumes = [hypervolume(shares[outcomes.front(count)], corner) for count in counts]
    ax.step(counts, volumes, where="post", color=FEASIBLE, label="hypervolume")
    ax.set_ylabel("hypervolume")


def _draw_gap(ax: "Axes", run: Run) -> None:
    """On a scale of its own, at the right."""
    counts, gaps = gap_curve(run.view, run.bound())
    if np.isfinite(gaps).sum() < 2:
        return
    right = ax.twinx()
    shown = np.where(np.isfinite(gaps), gaps, np.nan)
    lines = right.step(counts, shown, where="post", color=BEST, ls="--", label="certified gap")
    right.set_ylabel("certified gap")
    if np.nanmin(shown) > 0:
        right.set_yscale("log")
    right.legend(handles=[ax.lines[-1], *lines], loc="center right", frameon=False)
