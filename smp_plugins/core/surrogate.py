"""Expected improvement on a Gaussian process, for spaces and objectives that are not smooth.

Minorants and quadratic models assume bounded curvature. Categories, coarse integers, plateaus
and noise have none, and a regression that pools all points makes better use of them.
"""

import numpy as np
from scipy.special import ndtr
from scipy.stats import rankdata

from .arrays import Floats, Ints
from .gaussian_process import GaussianProcess
from .history import History
from .sequence import space_filling

MAX_POINTS = 120  # in the process: the best half, and the newest of the others
SPREAD_CANDIDATES = 256
NEAR_CANDIDATES = 128
NEAR_SCALES = np.array([0.3, 0.1, 0.03])
MAX_PENDING = 64
RETUNE = 1.08  # the history's growth between fits of the kernel


class Surrogate:
    def __init__(self, history: History) -> None:
        self._history = history
        self._process = GaussianProcess(history.space.categorical)
        self._tuned_at = 0
        self._offer: tuple[tuple[int, int], Floats | None] | None = None

    def next_start(self) -> None:
        """None: the leader takes up any new best point."""

    def propose(self) -> Floats | None:
        history = self._history
        moment = history.n_taken, len(history.results)
        if self._offer is None or self._offer[0] != moment:
            self._offer = moment, self._choose()
        return self._offer[1]

    def accept(self, record: int) -> None:
        self._offer = None

    def absorb(self) -> None:
        pass

    def _choose(self) -> Floats | None:
        history, space = self._history, self._history.space
        random = np.random.default_rng(len(history))
        records, scores = self._training_set()
        if len(records) < 5 + min(space.dimension, 20) / 2 or not scores.any():
            return self._first_new(self._spread(random))
        units = history.units.rows[records]
        if len(history.results) >= RETUNE * self._tuned_at:
            self._tuned_at = len(history.results)
            self._process.tune(units, scores)
        pending = history.units.rows[history.pending[-MAX_PENDING:]]
        self._process.condition(units, scores, pending)
        level = self._process.predict(units)[0].min()

        def improvement(candidates: Floats) -> Floats:
            mean, deviation = self._process.predict(candidates)
            z = (level - mean) / deviation
            return deviation * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))

        wide = random.random((SPREAD_CANDIDATES, space.dimension))
        candidates = np.vstack(
            [space.snap(wide), self._near(units[np.argsort(scores)[:4]], random)]
        )
        for _ in range(2):
            candidates = candidates[np.argsort(-improvement(candidates), kind="stable")]
            candidates = np.vstack([candidates[:32], self._near(candidates[:4], random)])
        return self._first_new(candidates[np.argsort(-improvement(candidates), kind="stable")])

    def _training_set(self) -> tuple[Ints, Floats]:
        """Records and their scores: the feasible by value, then the infeasible, then failures."""
        history = self._history
        records = np.array(history.results, dtype=int)
        violations = np.where(
            history.usable.rows[records], history.violations.rows[records], np.inf
        )
        values = history.values.rows[records, 0]
        if len(records) > MAX_POINTS:
            order, half = np.lexsort([values, violations]), MAX_POINTS // 2
            kept = np.concatenate([order[:half], np.sort(order[half:])[-half:]])
            records, violations, values = records[kept], violations[kept], values[kept]
        scores, feasible = np.zeros(len(records)), violations == 0
        if feasible.any():
            scores[feasible] = _compressed(values[feasible] - values[feasible].min())
        ranks = rankdata(violations[~feasible], "dense")
        scores[~feasible] = scores.max(initial=0) + 0.5 * ranks / ranks.max(initial=1)
        if not scores.any() or not np.ptp(scores):
            return records, np.zeros(len(records))
        return records, (scores - scores.mean()) / scores.std()

    def _spread(self, random: np.random.Generator) -> Floats:
        """Candidates, first those that are least crowded, in each variable and in all."""
        space, taken = self._history.space, self._history.units.rows[-MAX_POINTS:]
        units = space_filling(64 * len(self._history), 64, space.dimension)
        units = np.where(space.categorical, random.random(units.shape), 0.5 + (units - 0.5) * 0.9)
        units = space.snap(units)
        gaps = np.abs(units[:, None] - taken)
        gaps = np.where(space.categorical, gaps > 1e-9, gaps)
        crowding = np.exp(-((gaps * 4) ** 2)).sum(axis=(1, 2)) / space.dimension
        crowding += np.exp(-4 * (gaps**2).sum(axis=2)).sum(axis=1)
        crowding += (gaps[:, :, space.categorical] == 0).sum(axis=(1, 2))
        return units[np.argsort(crowding, kind="stable")]

    def _near(self, centres: Floats, random: np.random.Generator) -> Floats:
        """The centres, with a few variables changed in each copy."""
        space = self._history.space
        shape = NEAR_CANDIDATES, space.dimension
        units = centres[np.arange(shape[0]) % len(centres)]
        scales = np.maximum(random.choice(NEAR_SCALES, (shape[0], 1)), space.cell(centres[0]))
        moved = np.clip(units + scales * random.standard_normal(shape), 0, 1)
        moved = np.where(space.categorical, random.random(shape), moved)
        chance = np.where(space.discrete, 1.5, 3.0) / max(space.dimension, 3)
        return space.snap(np.where(random.random(shape) < chance, moved, units))

    def _first_new(self, candidates: Floats) -> Floats | None:
        return next((unit for unit in candidates if self._history.is_new(unit)), None)


def _compressed(heights: Floats) -> Floats:
    """Logarithmic above the typical height, so that neither units nor a long tail matter."""
    if not heights.any():
        return heights
    knee = np.median(heights[heights > 0]) / 2
    return np.log1p(np.minimum(heights, 150 * knee) / knee)
