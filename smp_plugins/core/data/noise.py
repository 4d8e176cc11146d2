"""Whether the objective is noisy, told by *twins*: points so near that no function could differ.

Ripples, kinks and steps all vanish between twins, and noise does not. So a deterministic function
is not taken for a noisy one, however rough it is.
"""

import numpy as np

from .arrays import Floats, Mask, lengths, smallest

TWIN = 1e-5  # of the distance to the nearest other point; a cusp like sqrt|x| keeps 0.3% there
JUMP = 0.01  # of the differences to those others; where noise rules them, 1% of twins are so alike
ROUNDING = 1e-9  # of a value
JUMPS = 2  # that prove noise, since one pair can straddle a step
RETRY = 3  # the results' growth after twins that said nothing, as equal counts do
NEIGHBOURS = 8  # beyond the twins themselves, enough for a median


class Noise:
    def __init__(self) -> None:
        self._jumps: list[float] = []
        self._n_smooth = 0
        self._retry_at = 0

    @property
    def level(self) -> float:
        """A rough standard deviation; zero unless there is noise."""
        if len(self._jumps) < max(JUMPS, self._n_smooth + 1):
            return 0.0
        return float(np.mean(self._jumps))

    def is_open(self, n_results: int) -> bool:
        """Whether another twin would help to settle it."""
        return not (self.level or self._n_smooth) and n_results >= self._retry_at

    def take(
        self, units: Floats, values: Floats, usable: Mask, record: int, n_results: int
    ) -> None:
        """Compare a new result with its twin, if it has one."""
        distances = np.where(usable, lengths(units - units[record]), np.inf)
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
        if not difference:
            self._retry_at = RETRY * n_results
        elif difference > max(JUMP * usual, ROUNDING * abs(values[record])):
            self._jumps.append(2 * difference)
        else:
            self._n_smooth += 1

    def take_repeat(self, first: float, second: float) -> bool:
        """Say whether a second result at the very same point is news."""
        differs = abs(first - second) > ROUNDING * abs(first)
        self._jumps += [abs(first - second)] * differs
        return differs
