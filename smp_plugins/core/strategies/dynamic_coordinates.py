"""Wide steps in a few variables at once, for rugged functions of many."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

from ..arrays import TINY, Floats, Ints, lengths, smallest
from ..context import Context
from .gains import FADING_POWER, Bid
from .multistart import Multistart
from .strategy import KEEN, Coverage, Strategy

LEAST_DIMENSION = 6  # ordered variables; with fewer, the mesh and the lines cover the box
# Its bid grows steeply with the function's ruggedness, so that a smooth one pays next to nothing.
RUGGED, STEEPNESS, MOST_KEEN = 0.25, 6, 15 * KEEN
STEADY_SHARE = 0.3  # of that bid, early on: its gains are rare, so they take many tries to show
LEAST_WEIGHT = 0.3
PATIENCE, YOUTH = 0.75, 3.5  # evaluations a variable; the second halves its steady weight
# Each turn draws a step's size and the number of variables that it moves, log-uniformly.
SIZES, COUNTS = (0.07, 0.35), (0.5, 6)
CANDIDATES = 200
GREEDS = 0.3, 0.5, 0.8, 0.95  # the prediction's weight against the novelty's, in turn; DYCORS's own
MAX_POINTS = 130  # more would cost time, and lie too far away to help
APART = 0.02  # of a descent's cluster of points, the model takes only the best within this
LENGTH, NUGGET = 3.0, 1e-3  # of the kernel: so long that it is nearly a sum over the variables


class DynamicCoordinates(Strategy):
    """Dynamic coordinate search (DYCORS: Regis and Shoemaker, 2013). It moves a few random
    variables of the best point, and screens many such candidates on a surrogate.

    The surrogate is of the results' ranks, which take in constraints, failures and penalties. Its
    kernel is of the city-block distance, so what a move did for one variable carries over to other
    points. The steps stay wide, since a descent does better at short ones.
    """

    def __init__(self, context: Context, descents: Multistart) -> None:
        super().__init__(context, descents)
        self._kept: Ints = np.zeros(0, dtype=int)
        self._n_read = self._count = 0
        self._offer: tuple[tuple[int, int], Floats | None] | None = None

    @staticmethod
    def applies(context: Context) -> bool:
        space = context.history.space
        wide = (~space.categorical).sum() >= LEAST_DIMENSION
        return context.history.n_objectives == 1 and wide and not space.conditional

    def bid(self, coverage: Coverage) -> Bid:
        diagnosis, n = self._diagnosis, self._history.space.dimension
        # The Bayesian search does better under noise or on a grid, and a fit's restarts are cheap.
        if diagnosis.inexact or diagnosis.presumed_rough or diagnosis.least_squares:
            return Bid(0.0)
        keen = min(KEEN * (diagnosis.smoothness.ruggedness / RUGGED) ** STEEPNESS, MOST_KEEN)
        steady = STEADY_SHARE * keen / (1 + (self._count / (YOUTH * n)) ** FADING_POWER)
        return Bid(LEAST_WEIGHT + steady, keen, PATIENCE * n)

    def prepare(self) -> None:
        if self._offer is None or self._offer[0] != self._history.moment:
            self._read()
            self._offer = self._history.moment, self._choose()

    def propose(self) -> Floats | None:
        return None if self._offer is None else self._offer[1]

    def accept(self, record: int) -> None:
        self._count, self._offer = self._count + 1, None

    def _read(self) -> None:
        history, rank = self._history, self._history.incumbent.rank
        for record in history.results[self._n_read :]:
            near = lengths(history.units[self._kept] - history.units[record]) < APART
            if all(rank(record) < rank(other) for other in self._kept[near]):
                self._kept = np.append(self._kept[~near], record)
        self._n_read = len(history.results)

    def _choose(self) -> Floats | None:
        history, best = self._history, self._history.incumbent.record
        if best is None:
            return None
        units = self._candidates(centre := history.units[best])
        predictions, novelties = self._surrogate(centre, units)
        greed = GREEDS[self._count % len(GREEDS)]
        scores = greed * _normalised(predictions) - (1 - greed) * _normalised(novelties)
        fresh = filter(history.is_new, units[scores.argsort(kind="stable")])
        return next(filter(history.admits, fresh), None)

    def _candidates(self, centre: Floats) -> Floats:
        space, random = self._history.space, self._context.draws.generator(len(self._history))
        size, count = (np.exp(random.uniform(*np.log(ends))) for ends in (SIZES, COUNTS))
        moved = random.random((CANDIDATES, len(centre))) < count / len(centre)
        moved[np.arange(CANDIDATES), random.integers(len(centre), size=CANDIDATES)] |= ~moved.any(
            axis=1
        )
        units = centre + np.maximum(size, space.cell(centre)) * moved * random.standard_normal(
            moved.shape
        )
        units = np.where(units > 1, 2 - units, np.abs(units)).clip(0, 1)  # reflected at the bounds
        return space.snap(np.where(space.categorical & moved, random.random(moved.shape), units))

    def _surrogate(self, centre: Floats, units: Floats) -> tuple[Floats, Floats]:
        """The mean and the deviation of a Gaussian process. A pending point counts as a middling
        one."""
        history = self._history
        records = self._kept[smallest(lengths(history.units[self._kept] - centre), MAX_POINTS)]
        order = np.lexsort([history.objective[records], history.violations[records]])
        ranks = np.append(order.argsort() - (len(order) - 1) / 2, 0 * history.pending[-MAX_POINTS:])
        known = history.units[np.append(records, history.pending[-MAX_POINTS:])]
        kernel = np.exp(-cdist(np.vstack([known, units]), known, "cityblock") / LENGTH)
        root = np.linalg.cholesky(kernel[: len(known)] + NUGGET * np.eye(len(known)))
        solved = solve_triangular(
            root, np.column_stack([ranks, kernel[len(known) :].T]), lower=True
        )
        return solved[:, 0] @ solved[:, 1:], np.sqrt(
            1 - (solved[:, 1:] ** 2).sum(axis=0).clip(0, 1)
        )


def _normalised(values: Floats) -> Floats:
    return (values - values.min()) / (np.ptp(values) + TINY)
