"""One step of a local search: where the models point, and how to judge what comes of it."""

from dataclasses import dataclass, replace

import numpy as np

from .arrays import Floats, lengths
from .history import History
from .local_model import Quadratics
from .region import Region
from .surroundings import Surroundings
from .trust_step import Solution, Walls, best_step

ROUNDING = 4 * np.finfo(float).eps
ERROR_SHARE = 0.7  # of a constraint's last model error, kept as a margin
SHORT = 0.01  # a step this short should end feasible, whatever margin that takes
FLIPS = 3


@dataclass(frozen=True)
class Step:
    """A step and what the models expect of it, in the terms of `Surroundings.scaled`."""

    view: Surroundings
    models: Quadratics
    z: Floats
    feasible: bool  # by the models; if not, only the violation counts
    multipliers: Floats
    penalties: Floats  # on each constraint's violation in the merit function

    def merit(self, scaled: Floats) -> float:
        if not self.feasible:
            return float(np.max(self.penalties * scaled[1:], initial=0))
        return float(scaled[0] + self.penalties @ np.maximum(scaled[1:], 0))

    def gain(self, scaled: Floats) -> float:
        return self.merit(self.models.values) - self.merit(scaled)

    @property
    def promise(self) -> float:
        return self.gain(self.models(self.z))

    @property
    def lagrangian_hessian(self) -> Floats:
        return np.tensordot(np.append(1, self.multipliers), self.models.hessians, 1)


class Stepper:
    """Makes steps that aim inside the constraints, because neither host has a tolerance."""

    def __init__(self, history: History, region: Region) -> None:
        self._history, self._region = history, region
        self.errors = np.zeros(history.n_functions)  # of the models at the last step
        self.length = np.inf  # of that step, in the unit cube
        self._overshoot = np.zeros(history.n_functions)

    def step(self, view: Surroundings) -> Step:
        models = view.fit()
        solution = self._solve(view, models)
        z = self._region.offsets(self._region.unit(solution.z))
        penalties = 1 / np.maximum(models.ranges()[1:] + 1e-100, 1e-6 * models.values[1:])
        if solution.feasible:
            floor = 0.3 * lengths(models.gradients[0]) * penalties
            penalties = np.maximum(2 * solution.multipliers, floor)
            cost, cure = models(z)[0], penalties @ np.maximum(models.values[1:], 0)
            if 0 < cure < 2 * cost:  # reaching feasibility must count as a gain
                penalties *= 2 * cost / max(cure, 1e-30 * cost)
        return Step(view, models, z, solution.feasible, solution.multipliers, penalties)

    def learn(self, step: Step, record: int) -> None:
        """Take in how far off the models were. The region must not have moved yet."""
        values = self._history.values.rows[record]
        errors = np.abs(step.view.scaled(values) - step.models(step.z)) * step.view.scales
        self.errors = np.where(np.isnan(values), 0, errors)
        self.length = (
            float(lengths(self._history.units.rows[record] - self._region.centre)) + 1e-300
        )
        # A violation that the model's error does not explain comes from the solver's tolerance.
        unexplained = (self.errors < values / 2) & step.feasible & (self.length < SHORT)
        unexplained[0] = False
        self._overshoot = 2 * np.where(unexplained, np.clip(values, self._overshoot, 1e300), 0)

    def _solve(self, view: Surroundings, models: Quadratics) -> Solution:
        region, walls = self._region, view.walls()
        solution = best_step(models, walls)
        if self._history.space.discrete[region.axes].any():
            solution, walls = self._rounded(view, models, solution)
        if not solution.feasible or len(models.values) == 1:
            return solution
        margins = self._margins(view, models, solution.z)
        if np.any((models(solution.z) + margins)[1:] > 0):
            for share in (1, 0.1, 1e-3):
                tightened = replace(models, values=models.values + share * margins)
                if (safer := best_step(tightened, walls, solution.z)).feasible:
                    return safer
        return solution

    def _rounded(
        self, view: Surroundings, models: Quadratics, relaxed: Solution
    ) -> tuple[Solution, Walls]:
        """Round the discrete axes and solve again for the others. If that is infeasible, round
        an axis the other way, or stay on the centre's levels."""
        region, space = self._region, self._history.space
        nearest = region.unit(relaxed.z)
        left_over = np.where(space.discrete, region.exact(relaxed.z) - nearest, 0)
        other = np.where(left_over > 0, space.neighbour(nearest, 1), space.neighbour(nearest, -1))
        doubtful = np.argsort(-np.abs(left_over) / (space.cell(nearest) + 1e-300), kind="stable")
        axes = np.arange(space.dimension)
        flips = [
            np.where(axes == k, other, nearest)
            for k in doubtful[:FLIPS]
            if abs(left_over[k]) > 1e-9
        ]
        found = []
        for unit in (nearest, *flips, region.centre):
            z, walls = region.offsets(unit), view.walls(held=unit)
            if not space.discrete[region.axes].all():
                levels = region.offsets(np.where(space.discrete, unit, region.centre))
                z = z if lengths(z) < 1 else levels
            solution = Solution(z, bool(np.all(models(z)[1:] <= 0)), relaxed.multipliers)
            if not space.discrete[region.axes].all() and lengths(z) < 1:
                solution = best_step(models, walls, z)
            found.append((solution, walls))
            if found[0][0].feasible or not relaxed.feasible:
                break
        feasible = [each for each in found if each[0].feasible]
        return min(feasible, key=lambda each: models(each[0].z)[0], default=found[0])

    def _margins(self, view: Surroundings, models: Quadratics, z: Floats) -> Floats:
        length = float(lengths(self._region.unit(z) - self._region.centre))
        expected = ERROR_SHARE * self.errors * min(length / self.length, 1)
        margins = np.maximum(expected, self._overshoot * (length < SHORT)) / view.scales
        rounding = 1e-9 * max(float(lengths(z)), 1e-3) + 4 * ROUNDING / self._region.radius
        # From just outside, go far enough in for the solver to notice and the point to be new.
        entry = (1e-9 + 2e-13 / self._region.radius) * (models.values > 0)
        margins += (rounding + entry) * lengths(models.gradients)
        margins[0] = 0
        return np.minimum(margins, 0.9 * self._history.half_widths / view.scales)
