"""Optuna's samplers. `make` gives one for the keyword `seed`."""

from dataclasses import replace
from functools import partial

import numpy as np
import optuna

from benchmarks.peers.forms import HUGE, feasibility_first
from benchmarks.solver import Solver, new_seed
from testbed.hosts import objective


def minimise(make, task, budget):
    optuna.create_study(sampler=make(seed=new_seed())).optimize(objective(task), 2 * budget)


def cma_es(task, budget):
    merit = feasibility_first(task)
    plain = replace(task, evaluate=lambda x: [merit(x)], n_constraints=0, n_equalities=0)
    minimise(partial(optuna.samplers.CmaEsSampler, with_margin=task.n_integers > 0), plain, budget)


def objectives_of(task):
    def suggest(trial, v):
        if v.categorical:
            return trial.suggest_categorical(v.name, list(v.values()))
        return trial.suggest_float(v.name, 0, 1, step=v.step)

    def evaluate(trial):
        (values,) = task.evaluate(np.array([[suggest(trial, v) for v in task.variables()]]))
        objectives, constraints = np.split(np.minimum(values, HUGE), [task.n_objectives])
        for j, value in enumerate(np.nan_to_num(constraints, nan=HUGE)):
            trial.set_constraint(f"g{j}", float(value))
        return objectives.tolist()

    return evaluate


def front(make, task, budget):
    directions = ["minimize"] * task.n_objectives
    study = optuna.create_study(directions=directions, sampler=make(seed=new_seed()))
    study.optimize(objectives_of(task), budget)


def solver(make):
    return Solver(partial(minimise, make), partial(front, make), make)
