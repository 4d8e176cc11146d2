"""SciPy's solvers. The local ones restart until the budget ends."""

from contextlib import suppress
from functools import partial

import numpy as np
from scipy import optimize
from scipy.spatial import QhullError

from benchmarks.peers.forms import FIRST_STEP, feasibility_first, starts, to_box

# SciPy's solvers end within a tolerance of an inequality, on either side; only one side counts.
MARGIN = 1e-8


def _constraints(task, evaluate):
    slacks = {"type": "ineq", "fun": lambda x: -np.asarray(task.split(evaluate(x))[1]) - MARGIN}
    residuals = {"type": "eq", "fun": lambda x: task.split(evaluate(x))[2]}
    return [slacks] * bool(task.n_constraints) + [residuals] * bool(task.n_equalities)


def _restarts(method, options, task, budget):
    def evaluate(unit):
        return task.evaluate(to_box(task, unit))

    for start in starts(task, budget):
        optimize.minimize(
            lambda unit: evaluate(unit)[0],
            start,
            method=method,
            bounds=[(0, 1)] * task.dimension,
            constraints=_constraints(task, evaluate),
            options=options,
        )


cobyqa = partial(_restarts, "COBYQA", {"initial_tr_radius": FIRST_STEP, "final_tr_radius": 1e-7})
slsqp = partial(_restarts, "SLSQP", {"ftol": 1e-10, "maxiter": 200})


def nelder_mead(task, budget):
    merit, n = feasibility_first(task), task.dimension
    for start in starts(task, budget):
        edges = np.diag(np.where(start > 0.5, -FIRST_STEP, FIRST_STEP))
        simplex = np.vstack([start, start + edges])
        options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": np.inf, "adaptive": n > 4}
        optimize.minimize(
            lambda unit: merit(to_box(task, unit)),
            start,
            method="Nelder-Mead",
            bounds=[(0, 1)] * n,
            options=options | {"maxfev": budget},
        )


def direct(task, budget):
    bounds = optimize.Bounds(task.lower, task.upper)
    calls = budget * (20 if task.n_integers else 2)  # many of its points round to the same one
    limits = {"maxfun": calls, "maxiter": budget, "vol_tol": 0, "len_tol": 0}
    optimize.direct(feasibility_first(task), bounds, **limits)


def shgo(task, budget):
    """Sobol sampling, doubled until the budget ends; points met again cost nothing."""
    for power in range(4, int(np.log2(budget)) + 2):
        with suppress(QhullError):  # too few points to span the space
            optimize.shgo(
                lambda x: task.evaluate(x)[0],
                list(zip(task.lower, task.upper, strict=True)),
                constraints=_constraints(task, task.evaluate) or None,
                n=2**power,
                sampling_method="sobol",
            )
