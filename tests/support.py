"""What several test modules share."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import optuna
import pytest
from pymoo.optimize import minimize

from smp_plugins import SMP
from testbed.hosts import TaskProblem, objective, sampler_for
from testbed.problems import Task

ROOT = Path(__file__).parent.parent


def slow(*values):
    """A case of `parametrize` that the quick run leaves out."""
    return pytest.param(*values, marks=pytest.mark.slow)


def box(function, lower, upper, n_constraints=0, optimum=0.0):
    lower, upper = np.array(lower, dtype=float), np.array(upper, dtype=float)
    return Task(function, lower, upper, optimum, n_constraints)


def cloud(seed, count=60, n=3):
    """The centre, then the nearest first."""
    points = np.random.default_rng(seed).normal(size=(count, n))
    return np.vstack([np.zeros(n), points[np.argsort(np.linalg.norm(points, axis=1))]])


def changed(task, change):
    """The task with `change(x, values)` in place of its values."""
    return replace(task, evaluate=lambda x: change(x, task.evaluate(x)))


def run_pymoo(task, budget=None, **options):
    """The result, and the points evaluated."""
    problem = TaskProblem(task)
    result = minimize(problem, SMP(**options), None if budget is None else ("n_eval", budget))
    return result, np.array(problem.calls)


def run_optuna(task, budget, **options):
    study = optuna.create_study(sampler=sampler_for(**options))
    study.optimize(objective(task), n_trials=budget)
    return study, points_of(study)


def points_of(study):
    trials = study.get_trials(deepcopy=False)
    return np.array([[t.params[name] for name in sorted(t.params)] for t in trials])


def history_of(study):
    """What the sampler has made of the study."""
    return study.sampler._run_in(study).view.history


def n_distinct(study):
    return len({tuple(sorted(t.params.items())) for t in study.get_trials(deepcopy=False)})


def run_python(*arguments, cwd=None):
    """What a new process prints."""
    environment = {**os.environ, "PYTHONPATH": str(ROOT), "MPLBACKEND": "Agg"}
    command = [sys.executable, *map(str, arguments)]
    process = subprocess.run(
        command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=600
    )
    assert process.returncode == 0, process.stderr
    return process.stdout
