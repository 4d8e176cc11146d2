"""Learning curves, and what a pruned one would have come to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .arrays import Floats, Table, median

SAME_UNITS = 2  # curves' worth of belief that differences at a step last to the end
PRIOR_DOUBT = 0.05  # of the rise above the usual curve; it fades as more curves show the true error
LARGEST = 1e100  # values are clipped, so that their squares stay finite
MAX_SLOPE = 1e6  # bounds an estimate where all curves begin alike


class Curve(NamedTuple):
    """An objective with the finite values that were reported on the way, by rising step."""

    steps: tuple[float, ...]
    values: tuple[float, ...]
    final: float | None  # None if it was pruned


class Estimates(NamedTuple):
    values: Floats  # NaN where there is no pruned curve
    doubts: Floats  # standard deviations


class Curves:
    """A pruned curve is compared, at its last step, with those that went further."""

    def __init__(self) -> None:
        self.any_pruned = False
        self._rows: dict[int, int] = {}
        self._curves: list[Curve] = []
        self._ends = Table((3,))  # the last step, the value there, and the final value
        self._columns: dict[float, Table] = {}  # every curve's value at a step

    def add(self, key: int, curve: Curve) -> None:
        self.any_pruned |= curve.final is None
        self._rows[key] = len(self._curves)
        self._curves.append(curve)
        end = curve.steps[-1], curve.values[-1], curve.final
        self._ends.append(np.array(end, dtype=float).clip(-LARGEST, LARGEST))

    def estimates(self, keys: Sequence[int]) -> Estimates:
        """The final values of those that were pruned, judged from these curves alone."""
        found = Estimates(np.full(len(keys), np.nan), np.zeros(len(keys)))
        if not self.any_pruned:
            return found
        rows = np.array([self._rows.get(key, -1) for key in keys], dtype=int)
        places, rows = np.flatnonzero(rows >= 0), rows[rows >= 0]
        steps, lasts, finals = self._ends.rows[rows].T
        pruned, errors = np.isnan(finals), np.zeros(len(rows))
        offset = median((finals - lasts)[~pruned]) if not pruned.all() else 0.0
        for step in np.unique(steps[pruned])[::-1]:  # so that each estimate serves the next
            here = pruned & (steps == step)
            column = self._column(step)[rows]
            further = ~np.isnan(column + finals)
            if further.any():
                finals[here], errors[here] = _continued(
                    lasts[here], column[further], finals[further], errors[further]
                )
            else:
                finals[here] = lasts[here] + offset
        places = places[pruned]
        found.values[places], found.doubts[places] = finals[pruned], errors[pruned]
        return found

    def at(self, step: float, count: int) -> Floats:
        """The value at this step for each key below `count`; NaN if it did not get there.

        A curve that begins later has its first value.
        """
        values = np.full(count, np.nan)
        values[[*self._rows]] = self._column(step)[[*self._rows.values()]]
        return values

    def _column(self, step: float) -> Floats:
        column = self._columns.setdefault(step, Table())
        for curve in self._curves[len(column) :]:
            value = np.interp(step, curve.steps, curve.values, right=np.nan)
            column.append(np.clip(value, -LARGEST, LARGEST))
        return column.rows


def _continued(
    values: Floats, passed: Floats, finals: Floats, errors: Floats
) -> tuple[Floats, Floats]:
    """Carry values at a step over to the end, along a line through the curves that passed it.

    Its slope is the ratio of the spreads. Least squares would flatten it, and could turn it over,
    since a pruner lets only a narrow band pass.
    """
    count, at_step, at_end = len(passed), median(passed), median(finals)
    before, after = np.abs(passed - at_step), np.abs(finals - at_end)
    ratio = after.sum() / before.sum() if after.any() and before.any() else 1.0
    slope = min(ratio, MAX_SLOPE) ** (count / (count + SAME_UNITS))
    misses = np.abs(finals - at_end - slope * (passed - at_step))
    rises = slope * (values - at_step)
    unknown = PRIOR_DOUBT * np.abs(rises) / np.sqrt(count)
    return at_end + rises, np.sqrt(median(misses) ** 2 + median(errors) ** 2 + unknown**2)
