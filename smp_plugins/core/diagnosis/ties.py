"""Equal values at different points: the sign of a plateau, a count, or a rounded result."""

from collections import Counter

import numpy as np

from ..arrays import TINY, Floats, Ints, Mask
from ..history.history import History
from ..surrogates.robust_process import NoiseFacts, RobustProcess
from ..surrogates.score_map import Readings
from .pairs import LARGEST

# Signs of noisy counts.
LEAST_RESULTS, MOST_RESULTS = 16, 100  # that a regression is fitted to
TIED_SHARE = 0.3  # of them
FEW_VALUES = 3  # at most
LEAST_SCATTER = 0.6  # in steps; a smooth function of exact integers leaves far less
MOST_SCATTER = 6  # under more noise, hardly one pair in twenty would tie

PRINTED_VALUES, PRINTED_DIGITS = 8, 12  # that are looked at for a printout's rounding, at most


class Ties:
    """Among a run's results, kept up to date as they come."""

    def __init__(self, history: History) -> None:
        self._history, self.revision = history, history.revision
        self._counts = Counter[float]()  # of each objective's value
        self._n_read, self._top = 0, -np.inf
        self._rows: set[bytes] = set()
        self.n_usable = 0
        self.n_wholly_tied = 0  # in every output; a first model's points, often symmetric, aside

    def update(self) -> None:
        history = self._history
        for record in history.results[self._n_read :]:
            if history.usable[record]:
                self._counts[value := history.objective.item(record)] += 1
                self._top, self.n_usable = max(self._top, value), self.n_usable + 1
                if record > history.space.dimension:
                    self.n_wholly_tied += (row := history.values[record].tobytes()) in self._rows
                    self._rows.add(row)
        self._n_read = len(history.results)

    @property
    def all_alike(self) -> bool:
        """Whether no two differ, in an objective or in their violation."""
        history = self._history
        if len(self._counts) > 1 or history.curves.any_pruned:
            return False
        rows = np.column_stack([history.objectives, history.violations])[history.results]
        return np.array_equal(rows[1:], rows[:-1], equal_nan=True)

    @property
    def n_tied(self) -> int:
        """How many usable ones repeat an earlier one's objective."""
        return self.n_usable - len(self._counts)

    @property
    def n_at_top(self) -> int:
        """How many have the highest, which may be a flat penalty."""
        return self._counts[self._top]

    @property
    def below_top(self) -> tuple[int, int]:
        """How many results lie below the highest value, and how many of those are tied."""
        return self.n_usable - self.n_at_top, self.n_tied - max(self.n_at_top - 1, 0)


def is_flat(moves: Floats, shortest: float) -> bool:
    """Whether moves that left a value as it was show a plateau. A function that ignores some
    variables has ties too, but not in all directions. A move below `shortest` may tie by rounding.
    """
    return bool(len(moves) and np.linalg.matrix_rank(moves, shortest) == moves.shape[1])


def steps_of(values: Floats) -> Floats:
    """For each column that has ties, the least gap between its values; else 0."""
    gaps = np.diff(np.sort(values, axis=0), axis=0)
    steps = np.where(gaps > 0, gaps, np.inf).min(axis=0, initial=np.inf)
    return np.where((gaps == 0).any(axis=0) & (steps < np.inf), steps, 0)


def lie_on_a_lattice(values: Floats) -> bool:
    """Whether all are a few whole steps apart, as counts and shares of a test set are."""
    gaps = np.diff(np.unique(values.clip(-LARGEST, LARGEST)))
    steps = gaps / gaps.min(initial=np.inf).clip(1e-100)
    return bool(np.all((np.abs(steps - steps.round()) < 1e-3) & (steps < 1e6)))


def resolution_of(values: Floats) -> float:
    """The step at the least of these values, if they have passed through single precision or a
    printout with few digits; or else zero."""
    latest, size = values[-PRINTED_VALUES:].clip(-1e30, 1e30), min(abs(values.min()), 1e30)
    if np.array_equal(latest, latest.astype(np.float32)):
        return float(np.spacing(np.float32(size)))
    for digits in range(1, PRINTED_DIGITS + 1):
        if all(float(f"{value:.{digits}g}") == value for value in latest):
            return 10.0 ** (np.floor(np.log10(size + TINY)) + 1 - digits)
    return 0.0


def _latest(history: History) -> Ints:
    records = np.array(history.results[-MOST_RESULTS:], dtype=int)
    return records[history.usable[records]]


def _latest_values(history: History) -> Floats:
    return history.values[_latest(history)].clip(-LARGEST, LARGEST)


def have_few_values(history: History) -> Mask:
    """The outputs that vary, but only as a flag or a rare count does."""
    n_changes = (np.diff(np.sort(_latest_values(history), axis=0), axis=0) > 0).sum(axis=0)
    return (n_changes > 0) & (n_changes < FEW_VALUES)


def look_like_counts(history: History, among: Mask) -> Mask:
    """The outputs that come in steps, and scatter by about a step around a regression. Replicates
    of those may tie although they are noisy."""
    found = np.zeros(history.n_outputs, dtype=bool)
    for output in np.flatnonzero(among):
        values, units = _latest_values(history)[:, output], history.units[_latest(history)]
        step, ones = steps_of(values[:, None]).item(), np.ones(len(values))
        tied = len(np.unique(values)) <= (1 - TIED_SHARE) * len(values)
        if step and tied and len(values) >= LEAST_RESULTS and not np.isnan(values).any():
            readings = Readings(
                history.space.masked(units), values, ones, *np.zeros((3, len(values)))
            )
            facts = NoiseFacts(True, 0, step)
            process = RobustProcess(history.space.categorical, readings, facts, is_limit=False)
            scatter = np.median(process.estimates(readings, ones > 0).noise) / step
            found[output] = LEAST_SCATTER < scatter < MOST_SCATTER
    return found
