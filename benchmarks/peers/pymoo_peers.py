"""pymoo's evolutionary algorithms."""

from functools import partial

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.soo.nonconvex.cmaes import CMAES
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.isres import ISRES
from pymoo.core.mixed import MixedVariableGA
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Integer, Real
from pymoo.optimize import minimize

from benchmarks.peers.forms import FIRST_STEP, HUGE
from benchmarks.solver import new_seed
from testbed.hosts import TaskProblem

POPULATION = 20  # pymoo's default of 100 would spend these budgets in a few generations


def _restarts(make, task, budget, problem=None):
    problem = problem or TaskProblem(task, replace_nan_values_by=HUGE)
    for _ in range(budget):
        minimize(problem, make(task), ("n_eval", budget), seed=new_seed())


def _cma_es(task):
    return CMAES(x0=(task.lower + task.upper) / 2, sigma=FIRST_STEP, restarts=9)


de = partial(_restarts, lambda task: DE(pop_size=POPULATION))
cma_es = partial(_restarts, _cma_es)
isres = partial(_restarts, lambda task: ISRES(n_offsprings=2 * POPULATION, rule=1 / 7))
nsga2 = partial(_restarts, lambda task: NSGA2(pop_size=POPULATION))


def ga(task, budget):
    """`MixedVariableGA` where there are integers."""
    if not task.n_integers:
        return _restarts(lambda task: GA(pop_size=POPULATION), task, budget)

    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = task.evaluate(np.array([x[name] for name in self.vars], dtype=float))[0]

    variables = {
        f"x{i}": Integer(bounds=(int(a), int(b))) if i < task.n_integers else Real(bounds=(a, b))
        for i, (a, b) in enumerate(zip(task.lower, task.upper, strict=True))
    }
    _restarts(lambda task: MixedVariableGA(POPULATION), task, budget, Mixed(vars=variables))


def nsga2_front(task, budget, population=POPULATION, seed=None):
    """The objectives of the last front."""
    count = task.n_objectives

    class Box(Problem):
        def _evaluate(self, x, out):
            for axis, levels in task.levels.items():
                x[:, axis] = np.round(x[:, axis] * (levels - 1)) / (levels - 1)
            values = np.nan_to_num(task.evaluate(x), nan=HUGE)
            out["F"], out["G"] = np.split(values, [count], axis=1)

    box = Box(n_var=task.dimension, n_obj=count, n_ieq_constr=task.n_constraints, xl=0, xu=1)
    return minimize(box, NSGA2(population), ("n_eval", budget), seed=seed or new_seed()).F
