"""A trial step, and the merit function that judges it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import TINY, Floats, lengths
from .local_model import Functions, LocalModel
from .sample_set import SampleSet
from .scalarisation import Scalarisation
from .subproblem import FAR_VIOLATION, Solution

ACCURATE = 0.02  # an actual reduction this near the predicted one is no luck on a rough function
# The merit function's weight on a violation exceeds the multiplier, or it would not be exact.
PENALTY_FACTOR = 2
LEAST_PENALTY = 0.3  # in slopes of the objective, for a constraint that has no multiplier yet


@dataclass(frozen=True)
class Step:
    """A solution of the subproblem. Its values are in the terms of its `scalarisation`.

    The merit function is the exact l1 penalty function (Nocedal and Wright, 2006). Where
    the models see no feasible point in the region, it is the largest violation.
    """

    model: LocalModel
    scalarisation: Scalarisation
    functions: Functions  # the model's, scalarised
    z: Floats
    feasible: bool  # by the models
    multipliers: Floats
    penalties: Floats  # on each constraint's violation
    on_boundary: bool  # a hidden constraint holds it back

    @property
    def samples(self) -> SampleSet:
        return self.model.samples

    @property
    def scale(self) -> float:
        """The objective's typical change, in the user's units: the unit of a reduction."""
        return self.scalarisation.scales[0]

    @cached_property
    def length(self) -> float:
        """In radii."""
        return float(lengths(self.z))

    def merit(self, scaled: Floats) -> float:
        if not self.feasible:
            return float(np.max(self.penalties * scaled[1:], initial=0))
        return float(scaled[0] + self.penalties @ np.maximum(scaled[1:], 0))

    def reduction(self, scaled: Floats) -> float:
        """Of the merit function, from the centre to a point with these values."""
        return self.merit(self.functions.values) - self.merit(scaled)

    @cached_property
    def predicted_reduction(self) -> float:
        return self.reduction(self.functions(self.z))

    def ratio(self, actual_reduction: float) -> float:
        """Rho. It is vast, with the sign of the actual reduction, where none was predicted."""
        return actual_reduction / max(self.predicted_reduction, TINY)

    def was_accurate(self, actual_reduction: float) -> bool:
        predicted = self.predicted_reduction
        return abs(actual_reduction - predicted) < ACCURATE * predicted

    @property
    def lagrangian_hessian(self) -> Floats:
        return np.tensordot(np.append(1, self.multipliers), self.functions.hessians, 1)


def penalties_for(functions: Functions, solution: Solution, z: Floats) -> Floats:
    """The merit function's weight on each constraint's violation, for the step z."""
    if len(functions.values) == 1:
        return np.empty(0)
    violations = functions.values[1:]
    inverse_scales = 1 / np.maximum(functions.ranges()[1:] + 1e-100, FAR_VIOLATION * violations)
    if not solution.feasible:
        return inverse_scales
    floor = LEAST_PENALTY * (lengths(functions.gradients[0]) or 1) * inverse_scales
    penalties = np.maximum(PENALTY_FACTOR * solution.multipliers, floor)
    rise, penalty = functions(z)[0], penalties @ np.maximum(violations, 0)
    if 0 < penalty < PENALTY_FACTOR * rise:  # reaching feasibility must count as a reduction
        penalties *= PENALTY_FACTOR * rise / max(penalty, 1e-30 * rise)
    return penalties
