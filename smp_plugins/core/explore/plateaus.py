"""Looks further out when values come in steps, so that near points show no way down."""

from collections.abc import Callable

import numpy as np

from ..data.arrays import Floats, Ints, lengths
from ..data.history import History
from ..data.options import Options
from ..local.trust_region import TIES
from ..models.region import Region
from ..models.sample_set import SampleSet
from ..models.subproblem import best_step
from .explorer import Bid, Conditions, Explorer

WEIGHT = 20  # the surrogate's own, with which it shares a short run
PATIENCE = 4  # points a variable without a gain that halve its weight
FADING_POWER = 4  # steep, so that its cost is gone from a long run
MAX_DIMENSION = 20  # a trend has N^2 / 2 coefficients
TREND_POINTS = 1.3, 3  # for each coefficient; drawn at random, so that each fit gives a new point
REACHES = 1.0, 0.5, 1.0, 0.15  # of the box's diagonal; short ones suit constraints that bend
MARGIN = 1e-7  # of a constraint's range, against rounding
TRIES = 4  # for a point that is new


class Plateaus(Explorer):
    """Tries three kinds of point in turn. A rounded value falls in the middle of the lowest step,
    or at the floor of the trend over several steps. A count falls at the far ends of what the
    constraints allow, as variables meet their bounds."""

    def __init__(self, history: History, options: Options) -> None:
        super().__init__(history, options)
        self._count = self._gained_at = 0
        self._eta = np.inf

    @staticmethod
    def applies(history: History, options: Options) -> bool:
        space = history.space
        has_move = history.n_functions > 1 or not space.has_grid
        has_move &= history.n_objectives == 1
        return has_move and not space.discrete.all() and space.dimension <= MAX_DIMENSION

    def bid(self, conditions: Conditions) -> Bid:
        history = self._history
        if not (conditions.rough and self._moves(self._level())):
            return Bid(0.0)
        stagnation = (self._count - self._gained_at) / (PATIENCE * history.space.dimension)
        return Bid(WEIGHT / (1 + stagnation**FADING_POWER), exclusive=stagnation < 1)

    def propose(self) -> Floats | None:
        history = self._history
        random = np.random.default_rng(len(history))
        moves = self._moves(level := self._level())
        for turn in range(self._count, self._count + TRIES * bool(moves)):
            unit = moves[turn % len(moves)](level, random)
            if unit is not None and history.is_new(unit):
                return unit
        return None

    def accept(self, record: int) -> None:
        self._count += 1

    def absorb(self) -> None:
        if self._history.incumbent.eta < self._eta:
            self._eta, self._gained_at = self._history.incumbent.eta, self._count

    def _level(self) -> Ints:
        """The feasible records that have the best value."""
        history = self._history
        return np.flatnonzero(history.feasible & (history.values[:, 0] == history.incumbent.eta))

    def _moves(self, level: Ints) -> list[Callable]:
        history = self._history
        values = history.values[history.usable, 0]
        ties = len(values) - len(np.unique(values))  # results that repeat another's objective
        moves: list[Callable] = []
        if ties >= TIES and 0 < 2 * len(level) < len(values) and not history.space.has_grid:
            moves += [self._middle, self._floor]
        if 2 * ties > len(values) and len(level) and history.n_functions > 1:
            moves += [self._far_end, self._far_end]
        return moves

    def _middle(self, level: Ints, random: np.random.Generator) -> Floats:
        return self._history.units[level].mean(axis=0)

    def _floor(self, level: Ints, random: np.random.Generator) -> Floats | None:
        """The minimum of a quadratic that is fitted to the best points by least squares."""
        history, n = self._history, self._history.space.dimension
        pairs, centre = np.triu_indices(n), int(level[-1])
        count = int((1 + n + len(pairs[0])) * random.uniform(*TREND_POINTS))
        best = sorted(np.flatnonzero(history.usable).tolist(), key=history.incumbent.rank)[:count]
        moves = history.units[best] - history.units[centre]
        if not (radius := float(np.median(lengths(moves)))):
            return None
        z, heights = moves / radius, history.values[best, 0] / 2 - history.incumbent.eta / 2
        design = np.column_stack([np.ones(len(z)), z, z[:, pairs[0]] * z[:, pairs[1]]])
        weights = np.linalg.lstsq(design, heights / (np.abs(heights).max() or 1), None)[0]
        half = np.zeros((n, n))
        half[pairs] = weights[n + 1 :]
        return self._step(centre, radius, weights[1 : n + 1], half + half.T)

    def _far_end(self, level: Ints, random: np.random.Generator) -> Floats | None:
        space = self._history.space
        n = int(np.sum(~space.categorical))
        radius = random.choice(REACHES) * np.sqrt(n)
        return self._step(
            int(random.choice(level)), radius, random.standard_normal(n), np.zeros((n, n))
        )

    def _step(self, centre: int, radius: float, gradient: Floats, hessian: Floats) -> Floats | None:
        """The best point for this objective that the constraints' models allow."""
        region = Region(self._history.space, self._history.units[centre], radius)
        models = SampleSet(self._history, region, centre).fit().with_objective(gradient, hessian)
        solution = best_step(models.raised(MARGIN * models.ranges()), region.walls())
        return region.unit(solution.z) if solution.feasible else None
