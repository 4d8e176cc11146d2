"""One step of a local search: where the models point, and how to judge what comes of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..data.arrays import TINY, Floats, lengths
from ..data.history import History
from ..models.quadratics import Piecewise, Quadratics
from ..models.region import Region
from ..models.sample_set import SampleSet
from ..models.subproblem import FAR_VIOLATION, Solution, Walls, best_step
from .kinks import Kinks
from .limits import Limits

Models = Quadratics | Piecewise
ROUNDING = 4 * np.finfo(float).eps
ACCURATE = 0.02  # a gain this near the promise would be a coincidence on a rough function
ERROR_SHARE = 0.7  # of a constraint's last model error, kept as a margin
SHORT = 0.01  # a step this short should end feasible, whatever margin that takes
FLIPS = 3  # axes that may be rounded the other way; each costs a subproblem
# The merit function's weight on a violation exceeds the multiplier, or it would not be exact.
PENALTY_FACTOR = 2
LEAST_PENALTY = 0.3  # in slopes of the objective, for a constraint that has no multiplier yet
MARGIN_SHARES = 1, 0.1, 1e-3  # tried in turn, where the whole margin leaves no room
KEPT_GAIN = 0.1  # of a step's gain, that its margin must leave: none would look like a minimum
BAND_SHARE = 0.9  # of an equality's tolerance, that a margin may take
SOLVER_SLACK = 1e-9  # in radii: above the subproblem's own tolerance
LEAST_LENGTH = 1e-3  # in radii: the solver is no more precise on a shorter step
EXPLAINED = 0.5  # of a violation: a model's error that is so large accounts for it
OVERSHOOT_GROWTH = 2  # the margin doubles until a short step ends feasible
DISTINCT = 2e-13  # in the unit cube: far enough for the history to see a new point


@dataclass(frozen=True)
class Step:
    """A step and what the models expect of it, in the terms of `SampleSet.scaled`."""

    samples: SampleSet
    models: Models
    z: Floats
    feasible: bool  # by the models; if not, only the violation counts
    multipliers: Floats
    penalties: Floats  # on each constraint's violation in the merit function
    on_edge: bool  # an edge holds it back
    unreduced: Models  # with one for each objective

    def merit(self, scaled: Floats) -> float:
        if not self.feasible:
            return float(np.max(self.penalties * scaled[1:], initial=0))
        return float(scaled[0] + self.penalties @ np.maximum(scaled[1:], 0))

    def gain(self, scaled: Floats) -> float:
        return self.merit(self.models.values) - self.merit(scaled)

    @cached_property
    def promise(self) -> float:
        return self.gain(self.models(self.z))

    def foretold(self, gain: float) -> bool:
        return abs(gain - self.promise) < ACCURATE * self.promise

    @property
    def expected(self) -> float:
        """The promise, as a positive number to compare gains with."""
        return max(self.promise, TINY)

    @property
    def lagrangian_hessian(self) -> Floats:
        return np.tensordot(np.append(1, self.multipliers), self.models.hessians, 1)


class Stepper:
    """Makes steps that aim inside the constraints, because neither host has a tolerance."""

    def __init__(self, history: History, region: Region) -> None:
        self._history, self._region = history, region
        self._reduced = slice(history.n_objectives - 1, None)  # one objective, and the constraints
        self._half_widths = history.functions.half_widths[self._reduced]
        self.last: Step | None = None
        self.errors: Floats = np.zeros(len(self._half_widths))  # of the models at the last step
        self.length = np.inf  # of that step, in the unit cube
        self._overshoot = np.zeros_like(self.errors)
        self.limits, self._kinks = Limits(history, region), Kinks(history, region)

    def step(self, samples: SampleSet) -> Step:
        self.limits.update(samples)
        smooth = samples.models
        unreduced = smooth if samples.blind else self._kinks.models(samples, smooth)
        models = samples.reduced(unreduced)
        steering = _deepening(smooth.select(self._reduced)) if samples.blind else models
        solution = self._solve(samples, steering)
        solution = solution._replace(feasible=solution.feasible and not samples.blind)
        z, on_edge = self._snapped(solution.z), self.limits.on_edge(solution.z)
        penalties = _penalties(models, solution, z)
        _, feasible, multipliers = solution
        step = Step(samples, models, z, feasible, multipliers, penalties, on_edge, unreduced)
        if self._history.known is not None:
            z = self.limits.admitted(z, lambda z: step.merit(models(z)))
            step = replace(step, z=self._snapped(z))
        self.last = step
        return step

    def _snapped(self, z: Floats) -> Floats:
        return self._region.offsets(self._region.unit(z))

    def learn(self, step: Step, record: int) -> Floats:
        """Take in how far off the models were, and give the result in their terms.

        The region must not have moved yet.
        """
        told, samples = self._history.values[record], step.samples
        scaled = samples.reduced_values(each := samples.scaling(told))
        errors = np.abs(scaled - step.models(step.z)) * samples.scales
        values = told[self._reduced]
        self.errors = np.where(np.isnan(values), 0, errors)
        self.length = float(lengths(self._history.units[record] - self._region.centre)) + TINY
        self._kinks.learn(record, step.z, np.where(np.isnan(told), np.nan, each), self.length)
        # A violation that the model's error does not explain comes from the solver's tolerance.
        unexplained = (self.errors < EXPLAINED * values) & step.feasible & (self.length < SHORT)
        unexplained[0] = False
        self._overshoot = OVERSHOOT_GROWTH * np.where(
            unexplained, values.clip(self._overshoot, 1e300), 0
        )
        return scaled

    def _solve(self, samples: SampleSet, models: Models) -> Solution:
        region, walls = self._region, self.limits.walls()
        solution = best_step(models, walls)
        if region.on_grid:
            solution, walls = self._rounded(samples, models, solution)
        if not solution.feasible or len(models.values) == 1:
            return solution
        margins = self._margins(samples, models, solution.z)
        if np.any((models(solution.z) + margins)[1:] > 0):
            inside = np.all(models.values[1:] <= 0)
            highest = KEPT_GAIN * models(solution.z)[0] if inside else np.inf
            for share in MARGIN_SHARES:
                safer = best_step(models.raised(share * margins), walls, solution.z)
                if safer.feasible and models(safer.z)[0] <= highest:
                    return safer
        return solution

    def _rounded(
        self, samples: SampleSet, models: Models, relaxed: Solution
    ) -> tuple[Solution, Walls]:
        """Round the discrete axes and solve again for the others. If that is infeasible, round
        an axis the other way, or stay on the centre's levels."""
        region, space = self._region, self._history.space
        nearest = region.unit(relaxed.z)
        left_over = np.where(space.discrete, region.exact(relaxed.z) - nearest, 0)
        other = np.where(left_over > 0, space.neighbour(nearest, 1), space.neighbour(nearest, -1))
        doubtful = np.argsort(-np.abs(left_over) / (space.cell(nearest) + TINY), kind="stable")
        axes = np.arange(space.dimension)
        flips = [
            np.where(axes == k, other, nearest)
            for k in doubtful[:FLIPS]
            if abs(left_over[k]) > 1e-9
        ]
        found = []
        for unit in (nearest, *flips, region.centre):
            z, walls = region.offsets(unit), self.limits.walls(held=unit)
            if not space.discrete[region.axes].all():
                levels = region.offsets(np.where(space.discrete, unit, region.centre))
                z = z if lengths(z) < 1 else levels
            clear = all(np.all(wall(z) <= 0) for wall in walls.curved)
            solution = Solution(z, clear and bool(np.all(models(z)[1:] <= 0)), relaxed.multipliers)
            if not space.discrete[region.axes].all() and lengths(z) < 1:
                solution = best_step(models, walls, z)
            found.append((solution, walls))
            if found[0][0].feasible or not relaxed.feasible:
                break
        feasible = [each for each in found if each[0].feasible]
        return min(feasible, key=lambda each: models(each[0].z)[0], default=found[0])

    def _margins(self, samples: SampleSet, models: Models, z: Floats) -> Floats:
        length = float(lengths(self._region.unit(z) - self._region.centre))
        expected = ERROR_SHARE * self.errors * min(length / self.length, 1)
        margins = np.maximum(expected, self._overshoot * (length < SHORT)) / samples.scales
        rounding = (
            SOLVER_SLACK * max(float(lengths(z)), LEAST_LENGTH) + 4 * ROUNDING / self._region.radius
        )
        # From just outside, go far enough in for the solver to notice and the point to be new.
        entry = (SOLVER_SLACK + DISTINCT / self._region.radius) * (models.values > 0)
        margins += (rounding + entry) * lengths(models.gradients)
        margins[0] = 0
        return np.minimum(margins, BAND_SHARE * self._half_widths / samples.scales)


def _penalties(models: Models, solution: Solution, z: Floats) -> Floats:
    """The merit function's weight on each constraint's violation, for the step z."""
    if len(models.values) == 1:
        return np.empty(0)
    inverse_scales = 1 / np.maximum(models.ranges()[1:] + 1e-100, FAR_VIOLATION * models.values[1:])
    if not solution.feasible:
        return inverse_scales
    floor = LEAST_PENALTY * (lengths(models.gradients[0]) or 1) * inverse_scales
    penalties = np.maximum(PENALTY_FACTOR * solution.multipliers, floor)
    cost, cure = models(z)[0], penalties @ np.maximum(models.values[1:], 0)
    if 0 < cure < PENALTY_FACTOR * cost:  # reaching feasibility must count as a gain
        penalties *= PENALTY_FACTOR * cost / max(cure, 1e-30 * cost)
    return penalties


def _deepening(models: Quadratics) -> Quadratics:
    """With no objective to follow, aim deep inside the constraints that are violated."""
    weights = (models.values > 0) / (models.ranges() + 1e-100)
    weights[0] = 0
    return models.with_objective(
        weights @ models.gradients, np.tensordot(weights, models.hessians, 1)
    )
