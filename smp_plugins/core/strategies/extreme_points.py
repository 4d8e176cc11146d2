"""Goes to the far ends of the feasible region, for an objective that is a count."""

import numpy as np

from ..arrays import Floats, Ints
from ..context import Context
from ..trust_region.local_model import QuadraticModel
from ..trust_region.region import Region
from ..trust_region.sample_set import SampleSet
from ..trust_region.subproblem import best_step
from .gains import Bid
from .strategy import Coverage, Strategy

WEIGHT = 20  # the Bayesian search's own, with which it shares a short run
PATIENCE = 4  # points a variable without a gain that halve its weight
MAX_DIMENSION = 20  # beyond it, the constraints' models cannot reach across the box
TIED_SHARE = 0.5  # of the results: where more repeat another's objective, that is a count
REACHES = 1.0, 0.5, 1.0, 0.15  # of the box's diagonal; short ones suit constraints that bend
MARGIN = 1e-7  # of a constraint's range, against rounding
TRIES = 4  # for a point that is new


class ExtremePoints(Strategy):
    """Minimises a random linear function under the constraints' models, which gives an extreme
    point of their feasible set. A count often falls there, as variables meet their bounds, while
    near points show no way down."""

    @staticmethod
    def applies(context: Context) -> bool:
        history, space = context.history, context.history.space
        constrained = history.n_objectives == 1 and history.n_outputs > 1
        return constrained and not space.discrete.all() and space.dimension <= MAX_DIMENSION

    def bid(self, coverage: Coverage) -> Bid:
        if not (self._diagnosis.rough and len(self._origins())):
            return Bid(0.0)
        return Bid(0.0, WEIGHT, PATIENCE * self._history.space.dimension)

    def propose(self) -> Floats | None:
        history, origins = self._history, self._origins()
        random = self._context.draws.generator(len(history))
        for _ in range(TRIES if len(origins) else 0):
            unit = self._far_end(int(random.choice(origins)), random)
            if unit is not None and history.is_new(unit):
                return unit
        return None

    def _origins(self) -> Ints:
        """The feasible records that have the best value, if the objective is a count."""
        history, ties = self._history, self._diagnosis.ties
        if ties.n_tied <= TIED_SHARE * ties.n_usable:
            return np.zeros(0, dtype=int)
        return np.flatnonzero(history.feasible & (history.objective == history.incumbent.eta))

    def _far_end(self, origin: int, random: np.random.Generator) -> Floats | None:
        """As far in a random direction as the constraints' models allow."""
        history = self._history
        if not (n := int(history.space.ordered(history.units[origin]).sum())):
            return None
        region = Region(history.space, history.units[origin], random.choice(REACHES) * np.sqrt(n))
        models = QuadraticModel(SampleSet(self._context, region, origin)).functions
        models = models.with_objective(random.standard_normal(n))
        solution = best_step(models.raised(MARGIN * models.ranges()), region.box())
        return region.unit(solution.z) if solution.feasible else None
