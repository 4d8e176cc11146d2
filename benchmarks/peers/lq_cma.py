"""CMA-ES with a linear or quadratic surrogate, from the centre and then with larger populations."""

import numpy as np

from benchmarks.peers.forms import FIRST_STEP, feasibility_first, starts, to_box
from benchmarks.solver import new_seed

RESTARTS = 20  # each doubles the population, so no budget outlasts them


def minimise(task, budget):
    import cma

    merit, points = feasibility_first(task), starts(task, budget)
    # The unit cube, but for the integers, whose steps must be 1.
    widths = np.where(np.arange(task.dimension) < task.n_integers, task.upper - task.lower, 1.0)
    options = {"bounds": [0 * widths, widths], "seed": new_seed(), "verbose": -9}
    if task.n_integers:
        options |= {"integer_variables": list(range(task.n_integers)), "CMA_stds": widths}
    cma.fmin_lq_surr2(
        lambda x: merit(to_box(task, x / widths)),
        lambda: next(points) * widths,
        FIRST_STEP,
        options,
        restarts=RESTARTS,
    )
