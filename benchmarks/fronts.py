"""Several objectives: the share of a reference front's hypervolume, beside NSGA-II and TPE."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from itertools import product

import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from benchmarks.overhead import peak_megabytes, seconds
from smp_plugins import SMPSampler
from smp_plugins.core import Engine
from testbed.fronts import PYMOO, SHAPES, drive, engine_for, from_pymoo, share

GROUPS = PYMOO | {"shapes": SHAPES}
BUDGETS = 10, 40  # evaluations a variable
REFERENCE_BUDGET, REFERENCE_POPULATION = 24_000, 100  # of NSGA-II, where the front is not known


def smp(task, budget, seed, without=None):
    explorers = [explorer for explorer in Engine.explorers if explorer.__name__ != without]
    return drive(
        engine_for(task, type("Ablation", (Engine,), {"explorers": explorers})), task, budget
    )


def nsga2(task, budget, seed, population=20):
    results, count = [], task.n_objectives

    class Box(Problem):
        def _evaluate(self, x, out):
            for axis, levels in task.levels.items():
                x[:, axis] = np.round(x[:, axis] * (levels - 1)) / (levels - 1)
            results.extend(values := task.evaluate(x))
            out["F"], out["G"] = np.split(np.nan_to_num(values, nan=1e30), [count], axis=1)

    box = Box(n_var=task.dimension, n_obj=count, n_ieq_constr=task.n_constraints, xl=0, xu=1)
    res = minimize(box, NSGA2(pop_size=population), ("n_eval", budget), seed=seed)
    return np.array(results) if population < REFERENCE_POPULATION else res.F


def study(task, budget, sampler):
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    results = []

    def suggest(trial, v):
        if v.categorical:
            return trial.suggest_categorical(v.name, list(v.values()))
        return trial.suggest_float(v.name, 0, 1, step=v.step)

    def objective(trial):
        results.extend(task.evaluate(np.array([[suggest(trial, v) for v in task.variables()]])))
        objectives, constraints = np.split(np.minimum(results[-1], 1e30), [task.n_objectives])
        for j, value in enumerate(np.nan_to_num(constraints, nan=1e30)):
            trial.set_constraint(f"g{j}", float(value))
        return objectives.tolist()

    directions = ["minimize"] * task.n_objectives
    optuna.create_study(directions=directions, sampler=sampler).optimize(objective, n_trials=budget)
    return np.array(results)


def tpe(task, budget, seed):
    return study(task, budget, optuna.samplers.TPESampler(seed=seed))


SOLVERS = {"SMP": smp, "NSGA-II": nsga2, "TPE": tpe} | {
    f"SMP, no {name}": partial(smp, without=name) for name in ("FrontSteps", "Ends", "Surrogate")
}


@cache
def reference(group, name, instance):
    if (task := GROUPS[group][name](instance)).pareto_set is not None:
        return task.true_front()
    if instance:  # a bend does not move the front
        return reference(group, name, 0)
    return nsga2(task, REFERENCE_BUDGET, 1, REFERENCE_POPULATION)


def shares(job):
    solver, group, name, instance = job
    task, front = GROUPS[group][name](instance), reference(group, name, instance)
    results = SOLVERS[solver](task, max(BUDGETS) * task.dimension, instance)
    return [share(task.feasible(results[: each * task.dimension]), front) for each in BUDGETS]


def overhead(name, sizes):
    task = from_pymoo(name, 0, **sizes)
    ours, theirs = seconds(study, task, 1000, SMPSampler()), seconds(tpe, task, 1000, 1)
    engine = engine_for(task)
    _, early, _, late = (seconds(drive, engine, task, count) for count in (400, 200, 4300, 200))
    return (
        f"{name}, {task.n_objectives} objectives: 1,000 trials take {ours / theirs:.2f} of TPE's "
        f"time; a step at 5,000 takes {late / early:.1f} times as long as one at 500"
    )


def many(name, sizes):
    drive(engine_for(task := from_pymoo(name, 0, **sizes)), task, 1000)
    return f"{name}, {task.n_objectives} objectives, 1,000 evaluations: {peak_megabytes():.0f} MB"


def print_overhead():
    jobs = [
        (overhead, "bnh", {}),
        (overhead, "zdt1", {"n_var": 6}),
        (overhead, "dtlz2", {"n_var": 6}),
    ]
    for job in [*jobs, (many, "dtlz2", {"n_var": 10, "n_obj": 8})]:
        with ProcessPoolExecutor(1) as pool:  # a new process, for its own peak of memory
            print(pool.submit(*job).result(), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=list(SOLVERS), default=list(SOLVERS))
    parser.add_argument("--groups", nargs="+", choices=list(GROUPS), default=list(GROUPS))
    parser.add_argument("--instances", type=int, choices=range(1, 5), default=2)
    parser.add_argument("--each", action="store_true", help="a line for each problem too")
    parser.add_argument("--overhead", action="store_true", help="time and memory instead")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    if arguments.overhead:
        return print_overhead()
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for solver, group in product(arguments.solvers, arguments.groups):
            names, count = list(GROUPS[group]), arguments.instances
            runs = pool.map(
                shares, product([solver], [group], names, range(count)), chunksize=count
            )
            means = np.reshape(list(runs), (len(names), count, -1)).mean(axis=1)
            rows = [*zip(names, means, strict=True)] * arguments.each
            for name, (early, late) in [*rows, (group, means.mean(axis=0))]:
                print(f"{solver}, {name}: {early:.2f} / {late:.2f}", flush=True)


if __name__ == "__main__":
    main()
