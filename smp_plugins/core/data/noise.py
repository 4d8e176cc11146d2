"""Whether the objective is noisy, told by *twins*: points so near that no function could differ.

Ripples, kinks and steps all vanish between twins, and noise does not. So a deterministic function
is not taken for a noisy one, however rough it is.
"""

import numpy as np
from scipy.spatial.distance import cdist

from .arrays import Floats, Mask, smallest

TWIN = 1e-6  # of the distance to the nearest other point
JUMP = 2e-3  # of the differences to those others; even a cusp like sqrt|x| keeps less
STEEPEST = 30  # times the slope to those others: up to it, a difference shows that there is none
ROUNDING = 1e-9  # of a value
JUMPS = 2  # that prove noise, since one pair can straddle a step
# The results' growth before another try.
AFTER_SMALL = 1.3  # the others will soon be nearer, and differ less
AFTER_TIE = 3  # counts may be equal by chance, but are far more often equal for good
STEADY = 0.2  # two jumps in a row that differ by a smaller share are a slope, as near a pole
NEIGHBOURS = 8  # beyond the twins themselves, enough for a median


class Noise:
    def __init__(self) -> None:
        self._jumps: list[float] = []
        self._n_smooth = 0
        self._retry_at = 0.0

    @property
    def level(self) -> float:
        """A rough standard deviation; zero unless there is noise."""
        if len(self._jumps) < max(JUMPS, self._n_smooth + 1):
            return 0.0
        return float(np.mean(self._jumps))

    @property
    def is_absent(self) -> bool:
        """Whether twins have shown that there is none."""
        return bool(self._n_smooth) and not self.level

    def is_open(self, n_results: int) -> bool:
        """Whether another twin would help to settle it."""
        return not (self.level or self._n_smooth) and n_results >= self._retry_at

    def take(
        self, units: Floats, values: Floats, usable: Mask, record: int, n_results: int
    ) -> None:
        """Compare a new result with its twin, if it has one."""
        distances = np.where(usable, cdist(units[record, None], units)[0], np.inf)
        distances[record] = np.inf
        if distances.min() > TWIN:
            return
        near = smallest(distances, NEIGHBOURS + JUMPS)
        near = near[distances[near] < np.inf]
        others = near[distances[near] * TWIN > distances[near[0]]]
        if not len(others) or len(near) - len(others) > JUMPS:
            return
        difference = abs(values[record] / 2 - values[near[0]] / 2) if usable[record] else 0
        usual = np.median(np.abs(values[others] / 2 - values[near[0]] / 2))
        shortness = distances[near[0]] / np.median(distances[others])
        if not difference:
            self._retry_at = AFTER_TIE * n_results
        elif difference <= max(STEEPEST * shortness * usual, ROUNDING * abs(values[record])):
            self._n_smooth += 1
        elif len(near) - len(others) > 1 and _is_steady(values[[record, *near[:2]]]):
            self._jumps.clear()
            self._retry_at = AFTER_SMALL * n_results
        elif difference > JUMP * usual:
            self._jumps.append(2 * difference)
        else:
            self._retry_at = AFTER_SMALL * n_results

    def take_repeat(self, first: float, second: float) -> bool:
        """Say whether a second result at the very same point is news."""
        differs = abs(first - second) > ROUNDING * abs(first)
        self._jumps += [abs(first - second)] * differs
        return differs


def _is_steady(values: Floats) -> bool:
    """Whether three twins in a row rise or fall evenly, which noise seldom does."""
    first, second = np.diff(values / 2)
    return bool(abs(second - first) < STEADY * abs(first))
