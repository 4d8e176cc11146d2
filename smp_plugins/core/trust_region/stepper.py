"""From a local model to a trial step: the subproblem, with integers and safety margins."""

from dataclasses import replace

import numpy as np

from ..arrays import TINY, Floats, lengths
from ..context import Context
from ..problem.parts import Part
from ..surrogates.quadratics import Quadratics
from .hard_limits import LimitTracker
from .kinks import Kinks
from .local_model import Functions, QuadraticModel
from .region import Region
from .residual_model import ResidualSelection
from .scalarisation import Scalarisation, Target
from .step import Step, penalties_for
from .subproblem import HardLimits, Solution, best_step

ROUNDING = 4 * np.finfo(float).eps
ERROR_SHARE = 0.7  # of a constraint's last model error, kept as a margin
SHORT = 0.01  # a step this short should end feasible, whatever margin that takes
FLIPS = 3  # axes that may be rounded the other way; each costs a subproblem
MARGIN_SHARES = 1, 0.1, 1e-3  # tried in turn, where the whole margin leaves no room
KEPT_REDUCTION = 0.1  # the share that a margin must leave: none would look like a minimum
BAND_SHARE = 0.9  # of an equality's tolerance, that a margin may take
SOLVER_SLACK = 1e-9  # in radii: above the subproblem's own tolerance
LEAST_LENGTH = 1e-3  # in radii: the solver is no more precise on a shorter step
EXPLAINED = 0.5  # of a violation: a model's error that is so large accounts for it
OVERSHOOT_GROWTH = 2  # the margin doubles until a short step ends feasible
DISTINCT = 2e-13  # in the unit cube: far enough for the history to see a new point


class Stepper:
    """Makes steps that back off from each constraint by about its model's last error, because
    neither host takes a point that violates one at all."""

    def __init__(self, context: Context, region: Region, target: Target | None) -> None:
        history = context.history
        self._history, self._options = history, context.options
        self._region, self._target = region, target
        self._scalarised = slice(
            history.n_objectives - 1, None
        )  # one objective, and the constraints
        self._half_widths = history.outputs.half_widths[self._scalarised]
        self.last: Step | None = None
        self.errors: Floats = np.zeros(len(self._half_widths))  # of the models at the last step
        self.length = np.inf  # of that step, in the unit cube
        self._overshoot = np.zeros_like(self.errors)
        self.tracker, self.kinks = LimitTracker(context, region), Kinks(context)
        self._residuals = ResidualSelection()

    def step(self, quadratic: QuadraticModel) -> Step:
        samples, tracker = quadratic.samples, self.tracker
        tracker.update(samples)
        refines_answer = (
            self._target is not None or samples.centre == self._history.incumbent.record
        )
        model = self._residuals.model(self.kinks.model(quadratic, refines_answer=refines_answer))
        scalarisation = Scalarisation(model, self._target)
        steering = functions = scalarisation.functions(model.functions)
        if samples.no_objective:
            steering = _restoration(quadratic.functions.select(self._scalarised))
        solution = self._solve(steering, scalarisation.scales)
        solution = solution._replace(feasible=solution.feasible and not samples.no_objective)
        z = self._snapped(solution.z)
        step = Step(
            model,
            scalarisation,
            functions,
            z,
            solution.feasible,
            solution.multipliers,
            penalties_for(functions, solution, z),
            tracker.on_boundary(solution.z),
        )
        if self._history.known is not None:
            z = tracker.admitted(z, lambda z: step.merit(functions(z)))
            step = replace(step, z=self._snapped(z))
        self.last = step
        return step

    def _snapped(self, z: Floats) -> Floats:
        return self._region.offsets(self._region.unit(z))

    def learn(self, step: Step, record: int) -> Floats:
        """Take in how far off the models were, and give the result in their terms.

        The region must not have moved yet.
        """
        told = step.samples.values(record)
        scaled, values = step.scalarisation.values(told), told[self._scalarised]
        errors = np.abs(scaled - step.functions(step.z)) * step.scalarisation.scales
        self.errors = np.where(np.isnan(values), 0, errors)
        self.length = float(lengths(self._history.units[record] - self._region.centre)) + TINY
        self.kinks.learn(record, step.z, self.length)
        self._residuals.learn(record, step.z)
        if len(values) > 1:
            self._learn_overshoot(step, values)
        return scaled

    def _learn_overshoot(self, step: Step, values: Floats) -> None:
        """A violation that the model's error does not explain comes from the solver's tolerance."""
        unexplained = (self.errors < EXPLAINED * values) & step.feasible & (self.length < SHORT)
        unexplained[0] = False
        self._overshoot = OVERSHOOT_GROWTH * np.where(
            unexplained, values.clip(self._overshoot, 1e300), 0
        )

    def _solve(self, functions: Functions, scales: Floats) -> Solution:
        limits = self.tracker.limits()
        solution = best_step(functions, limits)
        if self._region.on_grid:
            solution, limits = self._rounded(functions, solution)
        if not solution.feasible or len(functions.values) == 1:
            return solution
        margins = self._margins(functions, scales, solution.z)
        if np.any((functions(solution.z) + margins)[1:] > 0) and self._options.uses(Part.MARGINS):
            inside = np.all(functions.values[1:] <= 0)
            highest = KEPT_REDUCTION * functions(solution.z)[0] if inside else np.inf
            for share in MARGIN_SHARES:
                safer = best_step(functions.raised(share * margins), limits, solution.z)
                if safer.feasible and functions(safer.z)[0] <= highest:
                    return safer
        return solution

    def _rounded(self, functions: Functions, relaxed: Solution) -> tuple[Solution, HardLimits]:
        """Round the discrete axes and solve again for the others. If that is infeasible, round
        an axis the other way, or stay on the centre's levels."""
        region, space = self._region, self._history.space
        nearest = region.unit(relaxed.z)
        left_over = np.where(space.discrete, region.exact(relaxed.z) - nearest, 0)
        other = np.where(left_over > 0, space.neighbour(nearest, 1), space.neighbour(nearest, -1))
        doubtful = np.argsort(-np.abs(left_over) / (space.cell(nearest) + TINY), kind="stable")
        flips = [
            np.where(np.arange(space.dimension) == k, other, nearest)
            for k in doubtful[:FLIPS]
            if abs(left_over[k]) > 1e-9 and self._options.uses(Part.FLIPPED_LEVELS)
        ]
        found, any_real = [], not space.discrete[region.axes].all()
        for unit in (nearest, *flips, region.centre):
            z, limits = region.offsets(unit), self.tracker.limits(held=unit)
            if any_real and lengths(z) >= 1:
                z = region.offsets(np.where(space.discrete, unit, region.centre))
            if any_real and lengths(z) < 1:
                solution = best_step(functions, limits, z)
            else:
                clear = all(np.all(limit(z) <= 0) for limit in limits.curved)
                feasible = clear and bool(np.all(functions(z)[1:] <= 0))
                solution = Solution(z, feasible, relaxed.multipliers)
            found.append((solution, limits))
            if found[0][0].feasible or not relaxed.feasible:
                break
        candidates = (each for each in found if each[0].feasible)
        return min(candidates, key=lambda each: functions(each[0].z)[0], default=found[0])

    def _margins(self, functions: Functions, scales: Floats, z: Floats) -> Floats:
        length = float(lengths(self._region.unit(z) - self._region.centre))
        expected = ERROR_SHARE * self.errors * min(length / self.length, 1)
        margins = np.maximum(expected, self._overshoot * (length < SHORT)) / scales
        rounding = (
            SOLVER_SLACK * max(float(lengths(z)), LEAST_LENGTH) + 4 * ROUNDING / self._region.radius
        )
        # From just outside, go far enough in for the solver to notice and the point to be new.
        entry = (SOLVER_SLACK + DISTINCT / self._region.radius) * (functions.values > 0)
        margins += (rounding + entry) * lengths(functions.gradients)
        margins[0] = 0
        return np.minimum(margins, BAND_SHARE * self._half_widths / scales)


def _restoration(functions: Quadratics) -> Quadratics:
    """With no objective to follow, go deep inside the constraints that are violated."""
    weights = (functions.values > 0) / (functions.ranges() + 1e-100)
    weights[0] = 0
    return functions.with_objective(
        weights @ functions.gradients, np.tensordot(weights, functions.hessians, 1)
    )
