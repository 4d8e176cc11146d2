"""Smooth objectives that span many orders of magnitude on their box. The minimum of each is 0."""

import numpy as np

from testbed.problems import Task

DIMENSIONS = 2, 3, 5, 8
EVALUATIONS = 60  # a variable


def _goldstein_price(a, b):
    first = 1 + (a + b + 1) ** 2 * (19 - 14 * a + 3 * a**2 - 14 * b + 6 * a * b + 3 * b**2)
    second = 30 + (2 * a - 3 * b) ** 2 * (18 - 32 * a + 12 * a**2 + 48 * b - 36 * a * b + 27 * b**2)
    return first * second - 3


def _beale(a, b):
    return sum((level - a + a * b**k) ** 2 for k, level in enumerate([1.5, 2.25, 2.625], 1))


def _classic(function, stretch):
    def make(random, n):
        shift = random.uniform(-0.3, 0.3, 2)
        return 2, lambda x: function(*stretch * (x + shift))

    return make


def _bowl(profile):
    """A function of turned and stretched offsets from the minimum."""

    def make(random, n):
        axes = np.linalg.qr(random.normal(size=(n, n)))[0] * np.geomspace(1, 3, n)
        centre = random.uniform(-1.2, 1.2, n)
        return n, lambda x: profile((x - centre) @ axes)

    return make


def _exponential_fit(random, n):
    design = random.normal(0, 1.5 / np.sqrt(n), (4 * n, n))
    data = np.exp(design @ random.uniform(-1.2, 1.2, n))
    return n, lambda x: np.sum((np.exp(design @ x) - data) ** 2)


FAMILIES = {
    "Goldstein-Price": _classic(_goldstein_price, 1),
    "Beale": _classic(_beale, 2.25),
    "exponential fit": _exponential_fit,
    "exponential": _bowl(lambda z: np.expm1(z @ z / len(z))),
    "quartic": _bowl(lambda z: z @ z + (z @ z) ** 2),
    "octic": _bowl(lambda z: (1 + z @ z) ** 4 - 1),
    "cosh": _bowl(lambda z: np.sum(np.cosh(z) - 1)),
}


def steep(family, instance):
    random = np.random.default_rng(instance)
    n, function = FAMILIES[family](random, DIMENSIONS[instance % len(DIMENSIONS)])
    return Task(lambda x: [function(np.asarray(x))], np.full(n, -2.0), np.full(n, 2.0), 0.0)
