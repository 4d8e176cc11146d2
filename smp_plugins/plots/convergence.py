"""Progress against evaluations."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.arrays import Floats
from ..core.history.front import hypervolume
from ..core.report.bound import bound_curve, gap_curve
from ..core.report.outcomes import REFERENCE
from ..core.report.rows import why_no_best
from ..core.report.run import Run
from .common import (
    AS_TEXT,
    BEST,
    FEASIBLE,
    INFEASIBLE,
    LARGEST,
    MARGIN,
    ROUNDING,
    bound_label,
    new_axes,
    run_of,
    shortfalls,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

VOLUME_POINTS = 100  # enough for a picture; with many objectives each takes a while
HUGE = 10  # times as far from the best as most steps, or most results: such a start is cut off
DIGITS = 1e-3  # of the median shortfall: steps nearer to the best only add digits
LOGARITHMIC = 4  # a positive curve that falls by this factor gets a log scale
MOST_FACTOR = 300  # on that scale; a factor of two then has a tenth of the height
VANISHED = 1e-8  # of the median shortfall: a smaller value is zero, and its last factor no news
BOUND_ROOM = 1.0  # of the curve's height, which the view may add for the bound


def plot_convergence(source: Any, *, ax: "Axes | None" = None) -> "Axes":
    """Draw the best feasible value, and a bound that tells something, against evaluations. With
    several objectives, draw the front's hypervolume, and the gap if there is one. With nothing
    feasible, draw the least violation.

    Args:
        source: The result of `minimize` with `SMP`, or an Optuna study.
        ax: The axes to draw on, which are returned; by default those of a new figure.
    """
    run = run_of(source)
    ax = ax or new_axes()
    ax.set_xlabel("evaluations")
    ax.locator_params(axis="x", integer=True)
    if not run.results.outcomes.feasible.any() and len(_violations(run)):
        _draw_violation(ax, run)
    elif len(run.names) == 1:
        _draw_best(ax, run)
    else:
        _draw_volume(ax, run)
        _draw_gap(ax, run)
    return ax


def _violations(run: Run) -> Floats:
    """Each result's, or nothing if no constraint was seen to be violated."""
    history = run.view.history
    violations = history.violations[history.results]
    measured = (violations > 0) & (violations < LARGEST)
    return np.where(measured, violations, np.nan) if measured.any() else np.empty(0)


def _draw_violation(ax: "Axes", run: Run) -> None:
    curve = np.fmin.accumulate(_violations(run))
    label = f"least violation, {curve[-1]:.3g}"
    ax.step(np.arange(1, len(curve) + 1), curve, where="post", label=label, **_style(INFEASIBLE))
    ax.set(xlim=(0, (1 + MARGIN) * len(curve)), ylabel="sum of the violations")
    if np.nanmax(curve) > LOGARITHMIC * curve[-1]:
        _take_log_scale(ax, curve[-1], np.nanmax(curve))
    else:
        ax.set_ylim(0, (1 + 5 * MARGIN) * np.nanmax(curve))
    title = "no feasible point was found"
    ax.legend(loc="upper right", edgecolor="none", title=title, title_fontsize="small")


def _style(colour: str) -> dict[str, Any]:
    return {"color": colour, "marker": "o", "markersize": 4, "markevery": [-1]}


def _take_log_scale(ax: "Axes", low: float, high: float) -> None:
    from matplotlib import ticker

    pad = min((high / low) ** MARGIN, 2)
    ax.set(yscale="log", ylim=(low / pad, high * pad))
    if high <= MOST_FACTOR * low:
        ax.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set(major_formatter="{x:g}", minor_formatter=ticker.NullFormatter())


def _draw_best(ax: "Axes", run: Run) -> None:
    outcomes, sign = run.results.outcomes, run.signs[0]
    wild = np.isin(outcomes.values[:, 0], run.view.history.objective[run.wild])
    shown = outcomes.feasible & ~wild
    values = np.where(shown, outcomes.values[:, 0], np.nan)
    curve, counts = (
        np.fmin.accumulate(values).clip(-LARGEST, LARGEST),
        np.arange(1, len(values) + 1),
    )
    label = "best value" if run.answer is None else "luckiest value"
    ax.step(counts, sign * curve, where="post", label=label, **_style(FEASIBLE))
    ax.set_xlim(0, (1 + MARGIN) * len(values))
    ax.set_ylabel(run.names[0], **AS_TEXT)
    if not shown.any():
        ax.set_yticks([])
        why = why_no_best(len(values), outcomes.n_failures, int(outcomes.pruned.sum()))
        ax.text(0.5, 0.5, why, ha="center", transform=ax.transAxes)
        return
    steps, best = np.unique(curve[~np.isnan(curve)]), float(curve[-1])
    first = float(values[shown][0])
    height = _height(steps - best, behind := shortfalls(run, 0))
    # A linear axis would hide the last factor of two of a cost or an error that has fallen far.
    if is_log := sign > 0 and min(steps[-1], best + height) > LOGARITHMIC * best > 1 / LARGEST:
        has_vanished = len(behind) > 0 and best < VANISHED * np.median(behind)
        height = height if has_vanished else min(float(steps[-1]), MOST_FACTOR * best) - best
    top, floor, remarks = min(float(steps[-1]), best + height), best, []
    if steps[-1] > best + (1 + MARGIN) * height:
        remarks.append(f"starts off the scale, at {_figure(sign * first, first - best)}")
    beside: dict[str, Any] = {"textcoords": "offset points", "ha": "right", "va": "center"}
    text = _figure(sign * np.nanmin(values), best if is_log else height)
    if run.answer is None:  # else the recommendation's mark is there
        ax.annotate(text, (len(curve), sign * best), (0, 10 * sign), **beside)

    if run.answer is not None and len(run.answer.records):
        value, error = run.answer.values[0, 0], run.answer.errors[0, 0]
        mark: dict[str, Any] = {"marker": "*", "markersize": 12, "color": BEST, "ls": "none"}
        ax.errorbar(
            len(curve), sign * value, 2 * error, label="recommended, ± 2 standard errors", **mark
        )
        top, floor = max(top, value + 2 * error), min(floor, value - 2 * error)

    final, room = run.bound(), best / 2 if is_log else BOUND_ROOM * height
    if final.value is not None and (final.certified or final.value >= best - room):
        counts_at, bounds = bound_curve(run.view, final)
        label = bound_label(final, sign)
        ax.step(counts_at, sign * np.array(bounds), where="post", color=BEST, ls="--", label=label)
        if final.value >= best - room:
            floor = max(bounds[0], min(final.value, best - room / 2))
        else:
            text = _figure(sign * final.value, best - final.value)
            remarks.append(f"bound off the scale, at {text}")
    pad = max(MARGIN * (top - floor or height or abs(best) or 1), ROUNDING * abs(best))
    if is_log:
        _take_log_scale(ax, max(floor, best / 2), top)
    else:
        ax.set_ylim(*sorted([sign * (floor - pad), sign * (top + pad)]))
    corner: Any = "upper right" if sign > 0 else "lower right"
    ax.legend(loc=corner, edgecolor="none", title="\n".join(remarks), title_fontsize="small")


def _figure(value: float, height: float) -> str:
    """With enough digits to place it in a view of this height."""
    larger = ROUNDING * abs(value) < height < abs(value)
    extra = int(np.log10(abs(value) / height)) if larger else 0
    return f"{value:.{4 + extra}g}"


def _height(rises: Floats, behind: Floats) -> float:
    """How far from the best value the view reaches. `rises` are the curve's distances from it,
    in order, and `behind` those of the other results, which serve if the curve has none to show."""
    if not len(behind):
        return float(rises[-1])
    median = float(np.quantile(behind, 0.5, method="lower"))
    rises = rises[(rises > DIGITS * median) & (rises <= HUGE * median)]
    if not len(rises):
        return median
    return float(rises[rises <= HUGE * np.quantile(rises, 0.75, method="lower")][-1])


def _draw_volume(ax: "Axes", run: Run) -> None:
    """As a share of the box around the final front, so that the objectives' units drop out."""
    outcomes = run.results.outcomes
    counts = np.unique(np.linspace(1, len(outcomes.values), VOLUME_POINTS).round().astype(int))
    volumes = [0.0] * len(counts)
    if outcomes.feasible.any():
        shares, corner = outcomes.normaliser()(outcomes.values) / REFERENCE, np.ones(len(run.names))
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
