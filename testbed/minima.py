"""Functions whose local minima are all known, and a check of those that a report lists."""

import numpy as np
from numpy import cos, pi
from scipy import optimize

from smp_plugins.core.report import compose
from smp_plugins.core.report.run import Run
from testbed.problems import Task

SAME_PLACE = 0.01  # of the box: a local solver that moves less has stayed at the minimum


def _himmelblau(point):
    x, y = point
    return [(x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2]


def _branin(point):
    x, y = point
    valley = y - 5.1 * x**2 / (4 * pi**2) + 5 * x / pi - 6
    return [valley**2 + 10 * (1 - 1 / (8 * pi)) * cos(x) + 10]


# Each with its minima, which are all global.
HIMMELBLAU = (
    Task(_himmelblau, np.full(2, -5.0), np.full(2, 5.0), 0.0),
    np.array([[3, 2], [-2.805118, 3.131312], [-3.779310, -3.283186], [3.584428, -1.848126]]),
)
BRANIN = (
    Task(_branin, np.array([-5.0, 0.0]), np.array([10.0, 15.0]), 5 / (4 * pi)),
    np.array([[-pi, 12.275], [pi, 2.275], [3 * pi, 2.475]]),
)


def report_of(engine, by_name=False):
    """Its parameters go by position, or by name."""
    variables = engine.view.history.space.declared
    keys = [variable.name if by_name else k for k, variable in enumerate(variables)]
    return compose.report_of(
        Run(engine.view, lambda point: dict(zip(keys, point.tolist(), strict=True))), ""
    )


def listed(report):
    return np.array([list(minimum["params"].values()) for minimum in report.local_minima])


def is_real(task, point):
    """Whether Nelder-Mead, started small at this point of an unconstrained task, stays there."""
    width = task.upper - task.lower
    start = (point - task.lower) / width
    steps = np.diag(np.where(start > 0.5, -1e-3, 1e-3))
    end = optimize.minimize(
        lambda unit: task.evaluate(task.lower + unit * width)[0],
        start,
        method="Nelder-Mead",
        bounds=[(0, 1)] * task.dimension,
        options={"initial_simplex": np.vstack([start, start + steps]), "xatol": 1e-6},
    ).x
    return bool(np.linalg.norm(end - start) < SAME_PLACE)
