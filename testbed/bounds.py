"""The lower bound on problems whose curvature and minimum are known."""

import numpy as np

from smp_plugins.core.answer.bound import bound_of
from testbed.problems import least_feasible, sines
from testbed.runs import drive, engine_for

BUDGETS = (30, 100, 300, 1000)


def bounds_after(task, budgets, **options):
    """The bound and the best value after each budget."""
    engine = engine_for(task, **options)
    for budget in budgets:
        drive(engine, task, budget - len(engine.view.history))
        yield bound_of(engine.view), engine.view.history.incumbent.eta


def certified(case, budgets=BUDGETS):
    """The true minimum, and at each budget the certified bound (NaN if none) and the gap."""
    task, curvatures = sines(*case)
    found = list(bounds_after(task, (3**task.dimension, *budgets), curvature_bounds=curvatures))
    bounds = np.array([b.value if b.certified else np.nan for b, _ in found])
    return (
        least_feasible(task),
        bounds,
        found[-1][1] - bounds[-1] if bounds[-1] < np.inf else np.nan,
    )


def caught(case, budget=200):
    task, _ = sines(*case)
    ((found, _),) = bounds_after(task, [budget], curvature_bounds=true_curvatures(task) / 10)
    return not found.certified and "contradict" in found.note


def true_curvatures(task, step=1e-3):
    """The largest norm of each Hessian at random points, by finite differences."""
    x = np.random.default_rng(0).uniform(task.lower, task.upper, (2000, 1, 1, task.dimension))
    a, b = step * np.eye(task.dimension)[:, None], step * np.eye(task.dimension)
    f = task.evaluate
    hessians = (f(x + a + b) - f(x + a - b) - f(x - a + b) + f(x - a - b)) / (4 * step**2)
    return np.abs(np.linalg.eigvalsh(np.moveaxis(hessians, -1, 0))).max(axis=(1, 2))
