"""The peers. Each takes a task and a budget, and runs until the task's `evaluate` raises."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np
import optuna
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.isres import ISRES
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Integer, Real
from pymoo.optimize import minimize
from scipy import optimize
from scipy.stats import qmc

from testbed.hosts import TaskProblem, objective

# SciPy's solvers end within a tolerance of a constraint, on either side; only one side counts.
MARGIN = 1e-8
POPULATION = 20  # pymoo's default of 100 would spend these budgets in a few generations


def _feasibility_first(task):
    """For peers with no constraints: every infeasible point is worse than every feasible one."""
    ceiling = task.optimum + 1e3 * max(1.0, abs(task.optimum))

    def evaluate(x):
        value, *constraints = task.evaluate(x)
        violation = np.maximum(constraints, 0).sum()
        return ceiling + violation if violation > 0 else value

    return evaluate


def _pymoo(make, task, budget):
    for seed in itertools.count(1):
        minimize(TaskProblem(task), make(task), ("n_eval", budget), seed=seed)


def _cma(task):
    return CMAES(x0=(task.lower + task.upper) / 2, sigma=0.2, restarts=9)


def _mixed_ga(task, budget):
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = task.evaluate(np.array([x[name] for name in self.vars], dtype=float))[0]

    variables = {
        f"x{i}": Integer(bounds=(int(a), int(b))) if i < task.n_integers else Real(bounds=(a, b))
        for i, (a, b) in enumerate(zip(task.lower, task.upper, strict=True))
    }
    for seed in itertools.count(1):
        algorithm = MixedVariableGA(pop_size=POPULATION)
        minimize(Mixed(vars=variables), algorithm, ("n_eval", budget), seed=seed)


def _optuna(make, task, budget):
    optuna.create_study(sampler=make(seed=1)).optimize(objective(task), n_trials=2 * budget)


def _optuna_cma(task, budget):
    penalised = _feasibility_first(task)
    plain = replace(task, evaluate=lambda x: [penalised(x)], n_constraints=0)
    _optuna(partial(optuna.samplers.CmaEsSampler, with_margin=task.n_integers > 0), plain, budget)


def _direct(task, budget):
    bounds = optimize.Bounds(task.lower, task.upper)
    limits = {"maxfun": 2 * budget, "maxiter": budget, "vol_tol": 0, "len_tol": 0}
    optimize.direct(_feasibility_first(task), bounds, **limits)


def _slack(task, to_box=lambda x: x):
    def slack(x):
        return -np.asarray(task.evaluate(to_box(x))[1:]) - MARGIN

    return [{"type": "ineq", "fun": slack}] if task.n_constraints else []


def _shgo(task, budget):
    """Sobol sampling, doubled until the budget ends; points met again cost nothing."""
    bounds = list(zip(task.lower, task.upper, strict=True))
    for power in range(4, int(np.log2(budget)) + 2):
        optimize.shgo(
            lambda x: task.evaluate(x)[0],
            bounds,
            constraints=_slack(task) or None,
            n=2**power,
            sampling_method="sobol",
        )


def _restarts(method, options, task, budget):
    """A local method from the centre, then from Sobol points."""

    def to_box(u):
        return task.lower + np.clip(u, 0, 1) * (task.upper - task.lower)

    sobol = qmc.Sobol(task.dimension, scramble=False).fast_forward(1)
    for _ in range(budget):
        optimize.minimize(
            lambda u: task.evaluate(to_box(u))[0],
            sobol.random()[0],
            method=method,
            bounds=[(0, 1)] * task.dimension,
            constraints=_slack(task, to_box),
            options=options,
        )


def nelder_mead(task, budget):
    """Restarted like the others. A failure is worse than any violation."""
    penalised, n = _feasibility_first(task), task.dimension
    sobol = qmc.Sobol(n, scramble=False).fast_forward(1)

    def evaluate(u):
        return np.nan_to_num(penalised(task.lower + u * (task.upper - task.lower)), nan=np.inf)

    for _ in range(budget):
        (start,) = sobol.random()
        simplex = np.vstack([start, start + np.diag(np.where(start > 0.5, -0.2, 0.2))])
        options = {"initial_simplex": simplex, "xatol": 1e-8, "fatol": np.inf, "adaptive": n > 4}
        optimize.minimize(
            evaluate, start, method="Nelder-Mead", bounds=[(0, 1)] * n, options=options
        )


PEERS = {
    "COBYQA restarts": partial(
        _restarts, "COBYQA", {"initial_tr_radius": 0.2, "final_tr_radius": 1e-7}
    ),
    "SLSQP restarts": partial(_restarts, "SLSQP", {"ftol": 1e-10, "maxiter": 200}),
    "SciPy direct": _direct,
    "SciPy shgo": _shgo,
    "pymoo DE": partial(_pymoo, lambda task: DE(pop_size=POPULATION)),
    "pymoo GA": partial(_pymoo, lambda task: GA(pop_size=POPULATION)),
    "pymoo CMA-ES": partial(_pymoo, _cma),
    "pymoo ISRES": partial(_pymoo, lambda task: ISRES(n_offsprings=2 * POPULATION, rule=1 / 7)),
    "pymoo MixedVariableGA": _mixed_ga,
    "Optuna TPE": partial(_optuna, optuna.samplers.TPESampler),
    "Optuna CMA-ES": _optuna_cma,
    "Optuna Random": partial(_optuna, optuna.samplers.RandomSampler),
    "Optuna GP": partial(_optuna, partial(optuna.samplers.GPSampler, deterministic_objective=True)),
}
