"""Designs with many local minima in many variables, and no trend for a model to find.

Each family is a function of a generator, and gives N and an objective on the unit cube. The
optimum is not known, so errors are from a floor that no design reaches.
"""

from zlib import crc32

import numpy as np
from scipy import optimize
from scipy.spatial.distance import pdist

from testbed.problems import Task

EVALUATIONS, MOST_EVALUATIONS = 40, 600  # a variable, and in all
FLOOR, CEILING = 1e-3, 1e3
TRIM = 0.02  # of a published box, at most, from each side: so that no two runs are alike
# Of the CEC 2011 real-world problems (Das and Suganthan, 2010): number, floor and unit.
PUBLISHED = {
    "sound": (1, 0, 30),
    "lennard_jones": (2, -28.43, 28),
    "radar": (7, 0.5, 1),
    "dispatch_6": (13, 15_400, 15_400),
    "dispatch_15": (15, 32_600, 32_600),
    "dispatch_40": (16, 121_000, 121_000),
    "cassini": (22, 8, 40),
}


def _antenna(random):
    """The highest side lobe of a symmetric line of elements, by the gaps between them."""
    n, angles = int(random.integers(8, 17)), np.linspace(random.uniform(0.09, 0.12), 1, 300)

    def side_lobe(x):
        places = np.cumsum(0.3 + 0.9 * x) - 0.4
        return np.abs(np.cos(2 * np.pi * np.outer(angles, places)).mean(axis=1)).max()

    return n, side_lobe


def _coating(random):
    """The mean reflectance of alternating thin films on a dense substrate, by their thickness."""
    n, waves = int(random.integers(8, 15)), np.linspace(1, random.uniform(1.7, 2.2), 24)

    def reflectance(x):
        field, flux = np.ones(len(waves), dtype=complex), np.full(len(waves), 4.0, dtype=complex)
        for index, thickness in zip(np.resize([3.2, 1.5], n), x, strict=True):
            cos, sin = np.cos(4 * thickness / waves), 1j * np.sin(4 * thickness / waves)
            field, flux = cos * field + sin / index * flux, sin * index * field + cos * flux
        return np.mean(np.abs((field - flux) / (field + flux)) ** 2)

    return n, reflectance


def _route(random):
    """The length of a route through way points, with a toll for each stretch on rough ground."""
    count, hills = int(random.integers(6, 13)), random.uniform(0.1, 0.9, (25, 2))
    shares = np.linspace(0, 1, 6)[:, None, None]

    def cost(x):
        stops = np.vstack([[0.05, 0.05], x.reshape(count, 2), [0.95, 0.95]])
        legs = np.diff(stops, axis=0)
        squares = (((stops[:-1] + shares * legs)[:, :, None] - hills) ** 2).sum(axis=3)
        tolls = 20 * np.exp(-squares / 0.003).sum(axis=2).mean(axis=0)
        return np.linalg.norm(legs, axis=1) @ (1 + tolls) - 0.9 * 2**0.5

    return 2 * count, cost


def _wind_farm(random):
    """The share of their power that turbines lose in each other's wakes."""
    count, winds = int(random.integers(6, 13)), random.uniform(0, np.pi, 7)

    def loss(x):
        places = x.reshape(count, 2)
        first, second = np.triu_indices(count, 1)
        moves = places[first] - places[second]
        across = moves @ [np.sin(winds), -np.cos(winds)]
        widths = 0.03 + 0.1 * pdist(places)[:, None]
        return (np.exp(-((across / widths) ** 2)) * (0.03 / widths) ** 2).sum() / count

    return 2 * count, loss


def _balance(random):
    """Outputs that must meet a demand, less their losses: the miss is weighted into the cost."""
    n, weight = int(random.integers(6, 25)), 10 ** random.uniform(2, 5)
    (linear, square), losses = random.uniform(1, 3, (2, n)), random.normal(size=(n, n)) / n**0.5
    demand = random.uniform(0.35, 0.6) * n

    def cost(x):
        return linear @ x + square @ x**2

    def miss(x):
        return x.sum() - 0.05 * np.sum((losses @ x) ** 2) - demand

    limits = {"bounds": [(0, 1)] * n, "constraints": {"type": "eq", "fun": miss}, "tol": 1e-12}
    least = optimize.minimize(cost, np.full(n, 0.5), **limits).fun
    return n, lambda x: (cost(x) + weight * abs(miss(x))) / least - 1


FAMILIES = {each.__name__[1:]: each for each in (_antenna, _coating, _route, _wind_farm, _balance)}


def _published(name, random):
    from minionpy import CEC2011Functions

    number, floor, unit = PUBLISHED[name]
    problem = CEC2011Functions(number)
    lower, upper = np.array(problem.lb), np.array(problem.ub)
    below, above = random.uniform(0, TRIM, (2, len(lower))) * (upper - lower)
    lower, upper = lower + below, upper - above
    return len(
        lower
    ), lambda x: (float(problem.evaluate(lower + (upper - lower) * x)[0]) - floor) / unit


def rugged(family, instance):
    random = np.random.default_rng([instance, crc32(family.encode())])
    n, cost = _published(family, random) if family in PUBLISHED else FAMILIES[family](random)
    return Task(lambda x: [cost(np.asarray(x))], np.zeros(n), np.ones(n), 0.0)
