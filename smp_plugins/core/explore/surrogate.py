"""Expected improvement on a Gaussian process, for spaces and objectives that are not smooth.

Minorants and quadratic models assume bounded curvature. Categories, coarse integers, plateaus
and noise have none, and a regression that pools all points makes better use of them.
"""

import numpy as np
from scipy.special import ndtr
from scipy.stats import rankdata

from ..data.arrays import Floats, Ints
from ..data.history import History
from ..data.options import Options
from ..data.sequence import space_filling
from ..models.gaussian_process import GaussianProcess
from ..models.scales import by_decades
from .explorer import SPREAD, Bid, Conditions, Explorer

# On a rough function it has a short run to itself, and fades as the points outgrow it.
# Each pair is a number of evaluations, and so many more for each variable.
ALONE_UNTIL = 60, 5
FADING_AT = 70, 5
PEAK_WEIGHT, LATE_WEIGHT = 20, 0.1
FADING_POWER = 4  # steep, so that its cost is gone from a long run
FEATURELESS_WEIGHT = 6  # spread points find a small region sooner than a mesh, which hugs the box
DISCRETE_WEIGHT = 0.3  # on a smooth function, for the levels that local models cannot compare

MAX_POINTS = 120  # in the process: the best half, and the newest of the others
MAX_PENDING = 64  # bounds the cost of a step among many workers
RETUNE = 1.08  # the history's growth between fits of the kernel
FIRST_POINTS, MAX_FIRST_POINTS = 5, 15  # spread before a fit, plus one for two variables
INFEASIBLE_RANGE = 0.5  # of scores, above the worst feasible one: enough to show the way in
KNEE = 0.5  # of the median height: the better points keep their true differences
MAX_HEIGHT = 150  # in knees: beyond it, bad values are all alike

# The expected improvement is maximised by a few rounds of mutation; more gained nothing.
SPREAD_CANDIDATES, NEAR_CANDIDATES = 256, 128
ROUNDS, PARENTS, SURVIVORS = 2, 4, 32
NEAR_SCALES = np.array([0.3, 0.1, 0.03])
DISCRETE_CHANGES, REAL_CHANGES = 1.5, 3.0  # variables that a mutation changes, on average

FIRST_CANDIDATES = 64  # enough to find an uncrowded value of each variable
CROWDING = 4  # points crowd each other within about the inverse of this


class Surrogate(Explorer):
    def __init__(self, history: History, options: Options) -> None:
        super().__init__(history, options)
        self._process = GaussianProcess(history.space.categorical)
        self._tuned_at = 0
        self._featureless = True  # all results are alike
        self._offer: tuple[tuple[int, int], Floats | None] | None = None

    def bid(self, conditions: Conditions) -> Bid:
        space, count = self._history.space, len(self._history)
        if self._featureless and len(self._history.results) > space.dimension + 1:
            return Bid(FEATURELESS_WEIGHT)
        if not conditions.rough:
            return Bid(DISCRETE_WEIGHT if space.discrete.any() else 0.0)
        alone, fading = (base + each * space.dimension for base, each in (ALONE_UNTIL, FADING_AT))
        weight = LATE_WEIGHT + 1 / (1 / PEAK_WEIGHT + (count / fading) ** FADING_POWER)
        return Bid(weight, exclusive=count < alone)

    def propose(self) -> Floats | None:
        history = self._history
        moment = history.n_taken, len(history.results)
        if self._offer is None or self._offer[0] != moment:
            self._offer = moment, self._choose()
        return self._offer[1]

    def accept(self, record: int) -> None:
        self._offer = None

    def absorb(self) -> None:
        results, rank = self._history.results, self._history.incumbent.rank
        self._featureless = (
            self._featureless and len({*map(rank, [*results[:1], *results[-1:]])}) < 2
        )

    def _choose(self) -> Floats | None:
        history, space = self._history, self._history.space
        random = np.random.default_rng(len(history))
        records, scores = self._training_set()
        if (
            len(records) < min(FIRST_POINTS + space.dimension / 2, MAX_FIRST_POINTS)
            or not scores.any()
        ):
            return self._first_new(self._spread(random))
        units = history.units[records]
        if len(history.results) >= RETUNE * self._tuned_at:
            self._tuned_at = len(history.results)
            self._process.tune(units, scores)
        pending = history.units[history.pending[-MAX_PENDING:]]
        self._process.condition(units, scores, pending)
        level = self._process.predict(units)[0].min()

        def improvement(candidates: Floats) -> Floats:
            mean, deviation = self._process.predict(candidates)
            z = (level - mean) / deviation
            return deviation * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))

        wide = random.random((SPREAD_CANDIDATES, space.dimension))
        candidates = np.vstack(
            [space.snap(wide), self._near(units[np.argsort(scores)[:PARENTS]], random)]
        )
        for _ in range(ROUNDS):
            candidates = candidates[np.argsort(-improvement(candidates), kind="stable")]
            candidates = np.vstack(
                [candidates[:SURVIVORS], self._near(candidates[:PARENTS], random)]
            )
        return self._first_new(candidates[np.argsort(-improvement(candidates), kind="stable")])

    def _training_set(self) -> tuple[Ints, Floats]:
        """Records and their scores: the feasible by value, then the infeasible, then failures."""
        history = self._history
        records = np.array(history.results, dtype=int)
        violations = np.where(history.usable[records], history.violations[records], np.inf)
        values = history.values[records, 0]
        if len(records) > MAX_POINTS:
            order, half = np.lexsort([values, violations]), MAX_POINTS // 2
            kept = np.concatenate([order[:half], np.sort(order[half:])[-half:]])
            records, violations, values = records[kept], violations[kept], values[kept]
        scores, feasible = np.zeros(len(records)), violations == 0
        if feasible.any():
            scores[feasible] = _compressed(values[feasible] - values[feasible].min())
        ranks = rankdata(violations[~feasible], "dense")
        scores[~feasible] = scores.max(initial=0) + INFEASIBLE_RANGE * ranks / ranks.max(initial=1)
        if not scores.any() or not np.ptp(scores):
            return records, np.zeros(len(records))
        return records, (scores - scores.mean()) / scores.std()

    def _spread(self, random: np.random.Generator) -> Floats:
        """Candidates, first those that are least crowded, in each variable and in all."""
        space, taken = self._history.space, self._history.units[-MAX_POINTS:]
        count = len(self._history)
        late = count > MAX_FIRST_POINTS  # the least crowded would then all lie far out
        first = count if late else FIRST_CANDIDATES * count
        units = space_filling(first, FIRST_CANDIDATES, space.dimension)
        units = np.where(
            space.categorical, random.random(units.shape), 0.5 + (units - 0.5) * SPREAD
        )
        if self._featureless and len(self._history.results) > 1:  # any range may be logarithmic
            logs = random.random(space.dimension) < random.random()
            units = np.where(logs, by_decades(space, units), units)
        units = space.snap(units)
        if late:
            return units
        gaps = np.abs(units[:, None] - taken)
        gaps = np.where(space.categorical, gaps > 1e-9, gaps)
        crowding = np.exp(-((gaps * CROWDING) ** 2)).sum(axis=(1, 2)) / space.dimension
        crowding += np.exp(-CROWDING * (gaps**2).sum(axis=2)).sum(axis=1)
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
        chance = np.where(space.discrete, DISCRETE_CHANGES, REAL_CHANGES) / max(
            space.dimension, REAL_CHANGES
        )
        return space.snap(np.where(random.random(shape) < chance, moved, units))

    def _first_new(self, candidates: Floats) -> Floats | None:
        return next(filter(self._history.admits, filter(self._history.is_new, candidates)), None)


def _compressed(heights: Floats) -> Floats:
    """Logarithmic above the typical height, so that neither units nor a long tail matter."""
    if not heights.any():
        return heights
    knee = KNEE * np.median(heights[heights > 0])
    return np.log1p(np.minimum(heights, MAX_HEIGHT * knee) / knee)
