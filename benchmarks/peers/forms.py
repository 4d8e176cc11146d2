"""A task in the forms that the peers take."""

import numpy as np
from scipy.stats import qmc

FIRST_STEP = 0.2  # of the box's width: COCO's usual start for CMA-ES, given to all local methods
# For a peer with no constraints, in units of the optimum's size: above any ordinary value.
INFEASIBLE, FAILED = 1e3, 1e9
HUGE = 1e30  # in place of NaN, for a peer that only ranks its points


def to_box(task, unit):
    return task.lower + np.clip(unit, 0, 1) * (task.upper - task.lower)


def starts(task, count):
    """The centre of the unit cube, then Sobol points."""
    sobol = qmc.Sobol(task.dimension, scramble=False).fast_forward(1)
    return (sobol.random()[0] for _ in range(count))


def feasibility_first(task):
    """One value, by which feasible points come first, then infeasible ones, then failures."""
    size = max(1.0, abs(task.optimum))

    def evaluate(x):
        values = task.evaluate(x)
        violation = np.maximum(task.excesses(values), 0).sum()
        merit = values[0] if violation == 0 else task.optimum + INFEASIBLE * size + violation
        return float(merit) if np.isfinite(merit) else FAILED * size

    return evaluate
