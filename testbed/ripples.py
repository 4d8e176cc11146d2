"""Ripples on a trend: very many local minima, of which the lowest lie near the trend's floor.

Each function is turned at random, and has its minimum of zero at a random place in the box.
"""

import numpy as np
from numpy import cos, exp, pi, sin

from testbed.problems import Task

DIMENSIONS = 4, 6, 10
EVALUATIONS = 50  # a variable
FLOOR, CEILING = 1e-4, 1e3


def _ackley(z):
    z = 32 * z
    return 20 + np.e - 20 * exp(-0.2 * np.sqrt(np.mean(z**2))) - exp(np.mean(cos(2 * pi * z)))


def _bohachevsky(z):
    x, y = 15 * z[:-1], 15 * z[1:]
    return np.sum(x**2 + 2 * y**2 - 0.3 * cos(3 * pi * x) - 0.4 * cos(4 * pi * y) + 0.7)


def _griewank(z):
    z = 100 * z
    return 1 + z @ z / 4000 - np.prod(cos(z / np.sqrt(1 + np.arange(len(z)))))


def _levy(z):
    w = 2.5 * z
    inner = np.sum(w[:-1] ** 2 * (1 + 10 * sin(pi * w[:-1] + 1) ** 2))
    return sin(pi * w[0]) ** 2 + inner + w[-1] ** 2 * (1 + sin(2 * pi * w[-1]) ** 2)


def _rastrigin(z):
    z = 5.12 * z
    return np.sum(z**2 + 10 - 10 * cos(2 * pi * z))


def _washboard(z):
    """A narrow bowl with fine ripples, as a simulator's grid or step control leaves them."""
    return np.sum((np.geomspace(1, 5, len(z)) * z) ** 2 + 0.05 * (1 - cos(60 * z)))


FAMILIES = {
    each.__name__[1:]: each
    for each in (_ackley, _bohachevsky, _griewank, _levy, _rastrigin, _washboard)
}


def ripples(family, instance):
    n = DIMENSIONS[instance % len(DIMENSIONS)]
    random = np.random.default_rng([list(FAMILIES).index(family), instance])
    turn, best = np.linalg.qr(random.normal(size=(n, n)))[0], random.uniform(-0.6, 0.6, n)
    return Task(lambda x: [FAMILIES[family](turn @ (x - best))], -np.ones(n), np.ones(n), 0.0)
