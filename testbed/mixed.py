"""Coupled integers and reals under constraints that cut off the objective's own minimum.

Each problem is convex once its integers are fixed, so the optimum is found by trying them all.
"""

from itertools import product

import numpy as np
from scipy.optimize import minimize

from testbed.problems import Task

SHAPES = (2, 1), (2, 3), (3, 2), (4, 0)  # integers, and reals
LEVELS = 6
EVALUATIONS = 50  # a variable


def _budget(random, inside, aim):
    """A plane between a feasible point and the objective's minimum."""
    normal = (aim - inside) * random.uniform(0.3, 1, len(aim))
    return [lambda x: normal @ (x - (inside + aim) / 2)]


def _ball(random, inside, aim):
    radius = random.uniform(0.4, 0.7) * np.linalg.norm(aim - inside)
    return [lambda x: np.sum((x - inside) ** 2) - radius**2]


def _both(random, inside, aim):
    return _budget(random, inside, aim) + _ball(random, inside, aim)


FAMILIES = {"budget": _budget, "ball": _ball, "both": _both}


def mixed(family, instance):
    random = np.random.default_rng(instance)
    n_integers, n_reals = SHAPES[instance % len(SHAPES)]
    n = n_integers + n_reals
    axes = np.linalg.qr(random.normal(size=(n, n)))[0] * np.geomspace(1, 4, n)
    inside = random.integers(0, LEVELS // 2, n).astype(float)
    aim = random.uniform(LEVELS / 2, LEVELS - 1, n)
    constraints = FAMILIES[family](random, inside, aim)

    def evaluate(x):
        objective = np.sqrt(1 + np.sum(((x - aim) @ axes) ** 2))
        return np.array([objective, *(constraint(x) for constraint in constraints)])

    combinations = product(range(LEVELS), repeat=n_integers)
    optimum = min(_least(evaluate, levels, inside[n_integers:]) for levels in combinations)
    return Task(
        evaluate, np.zeros(n), np.full(n, LEVELS - 1.0), optimum, len(constraints), n_integers
    )


def _least(evaluate, levels, reals):
    """The least feasible value with these integers, sought from these reals."""

    def values(reals):
        return evaluate(np.append(levels, reals))

    def excess(reals):
        return np.sum(np.maximum(values(reals)[1:], 0) ** 2)

    bounds = [(0, LEVELS - 1)] * len(reals)
    # SLSQP is slow to give up where nothing is feasible.
    if len(reals) and minimize(excess, reals, bounds=bounds).fun < 1e-3:
        met = {"type": "ineq", "fun": lambda reals: -values(reals)[1:]}
        reals = minimize(lambda y: values(y)[0], reals, bounds=bounds, constraints=met, tol=1e-9).x
    objective, *constraints = values(reals)
    return float(objective) if max(constraints) < 1e-8 else np.inf
