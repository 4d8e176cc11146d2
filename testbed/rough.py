"""Families of black boxes that crash, jump, bend sharply or are flat.

Each is a function of a seed, which also picks N. The least feasible objective is 0, and an
ordinary point has about 1.
"""

from dataclasses import replace
from functools import partial
from zlib import crc32

import numpy as np
from scipy import optimize

from testbed.problems import Task

DIMENSIONS = (2, 3, 4, 6)
EVALUATIONS = 50  # a variable
FLOOR, CEILING = 1e-6, 10  # errors are clipped to these before their geometric mean is taken


def _stretch(random, n, ratio=3):
    """A rotation, then scales whose geometric mean is 1."""
    rotation = np.linalg.qr(random.normal(size=(n, n)))[0]
    return ratio ** np.linspace(-0.5, 0.5, n)[:, None] * rotation


def _direction(random, n):
    direction = random.normal(size=n)
    return direction / np.linalg.norm(direction)


def _ellipsoid(random, centre, radius):
    """Negative inside."""
    shape = _stretch(random, len(centre)) / radius
    return lambda x: np.sum((shape @ (x - centre)) ** 2) - 1, shape


def _inside(random, n, radius=0.35):
    """Limits that bend inwards, and the floor of a bowl beyond them."""
    centre = random.uniform(0.38, 0.62, n)
    limit, shape = _ellipsoid(random, centre, radius)
    return [limit], centre + np.linalg.solve(shape, 1.7 * _direction(random, n))


def _outside(random, n):
    centre = 0.5 + 0.25 * _direction(random, n)
    limit, shape = _ellipsoid(random, centre, 0.22)
    return [lambda x: -limit(x)], centre + np.linalg.solve(shape, 0.5 * _direction(random, n))


def _corner(random, n):
    """Two limits, one flat and one bent, that meet at the optimum at about a right angle."""
    first, second = np.linalg.qr(random.normal(size=(n, 2)))[0].T
    tip = 0.5 + 0.1 * (first + second) + random.uniform(-0.05, 0.05, n)
    limits = [lambda x: 4 * first @ (x - tip), lambda x: 4 * (second + (x - tip) / 2) @ (x - tip)]
    return limits, tip + 0.2 * (first + second)


def _limited(region, random, n):
    """A smooth objective, and the greatest of the limits."""
    limits, floor = region(random, n)
    shape = _stretch(random, n, 2)

    def bowl(x):
        return np.sqrt(0.1 + np.sum((shape @ (x - floor)) ** 2))

    slacks = [{"type": "ineq", "fun": lambda x, limit=limit: -limit(x)} for limit in limits]
    keywords = {"method": "SLSQP", "bounds": [(0, 1)] * n, "constraints": slacks, "tol": 1e-14}
    ends = [optimize.minimize(bowl, start, **keywords) for start in random.random((8, n))]
    least = min(end.fun for end in ends if max(limit(end.x) for limit in limits) < 1e-9)
    return lambda x: (bowl(x) - least) / 0.3, lambda x: max(limit(x) for limit in limits)


def _stated(say, region, random, n):
    """`say(f, g, level)` gives what the black box returns. A level is for a penalty."""
    f, g = _limited(region, random, n)
    level = 10 ** random.uniform(1, random.choice([2, 12]))
    return lambda x: say(f(x), g(x), level)


def _crash(f, g, level):
    return [f if g <= 0 else np.nan]


def _valley(measure, random, n):
    """`measure` of a point's stretched offset from the optimum."""
    shape, aim = 2 * _stretch(random, n), random.uniform(0.15, 0.85, n)
    return lambda x: [measure(shape @ (x - aim))]


def _smooth(y):
    return np.log1p(y @ y) + np.sum(y**4)


def _flaky(family, random, n):
    """A tenth of the evaluations fail, wherever they are."""
    evaluate = family(random, n)
    return lambda x: [np.nan] if crc32(np.array(x, dtype=float)) % 10 == 0 else evaluate(x)


def _count(random, n):
    """How many amounts are not zero, where their running sums must cover a demand
    but not exceed it by more than a store holds."""
    demand = np.cumsum(random.uniform(0.1, 0.5, n))
    store = random.uniform(0.55, 0.9)
    fewest, covered = 0, 0.0
    for due in demand:  # deliver only when it is due, and then as much as fits
        if covered < due:
            fewest, covered = fewest + 1, min(due + store, covered + 1)
    return lambda x: [
        np.count_nonzero(x) - fewest,
        *(demand - np.cumsum(x)),
        *(np.cumsum(x) - demand - store),
    ]


FAMILIES = {
    "crash": partial(_stated, _crash, _inside),
    "concave": partial(_stated, _crash, _outside),
    "corner": partial(_stated, _crash, _corner),
    "flag": partial(_stated, lambda f, g, _: [f, float(g > 0)], _inside),
    "penalty": partial(_stated, lambda f, g, level: [f if g <= 0 else level], _inside),
    "graded": partial(_stated, lambda f, g, level: [f + (g > 0) * level * (1 + g)], _inside),
    "low step": partial(_stated, lambda f, g, _: [f + (g > 0)], _inside),
    "low penalty": partial(_stated, lambda f, g, _: [f if g <= 0 else 3], _inside),
    "flaky": partial(_flaky, partial(_valley, _smooth)),
    "flaky edge": partial(_flaky, partial(_stated, _crash, _inside)),
    "partial": partial(
        _stated, lambda f, g, _: [f if g <= 0 else np.nan, g], partial(_inside, radius=0.08)
    ),
    "absolute": partial(_stated, lambda f, g, _: [f, abs(g + 1e-4) - 1e-4], _inside),
    "clipped": partial(_stated, lambda f, g, _: [f, max(g, 0)], _inside),
    "jumping limit": partial(_stated, lambda f, g, _: [f, g + 5 * (g > 0)], _inside),
    "worst limit": partial(_stated, lambda f, g, _: [f, g], _corner),
    "hinge": partial(_stated, lambda f, g, _: [f + 5 * max(g, 0)], _inside),
    "steep hinge": partial(_stated, lambda f, g, level: [f + 30 * level * max(g, 0)], _inside),
    "squared hinge": partial(_stated, lambda f, g, _: [f + 1e9 * max(g, 0) ** 2], _inside),
    "l1": partial(_valley, lambda y: np.abs(np.sinh(y)).sum() / 2),
    "minimax": partial(_valley, lambda y: max(np.expm1(y).max(), y @ y - y.sum())),
    "rounded": partial(_valley, lambda y: np.floor(30 * np.sqrt(y @ y)) / 30),
    "well": partial(_valley, lambda y: min(y @ y / (0.05 * len(y)), 1)),
    "count": _count,
    "decades": partial(_valley, _smooth),
    "decades crash": partial(_valley, lambda y: _smooth(y) if y @ y < 0.3 * len(y) else np.nan),
}


def rough(family, seed):
    n = DIMENSIONS[seed % len(DIMENSIONS)]
    random = np.random.default_rng([seed, crc32(family.encode())])
    evaluate = FAMILIES[family](random, n)
    task = Task(evaluate, np.zeros(n), np.ones(n), 0.0, len(evaluate(np.full(n, 0.5))) - 1)
    if not family.startswith("decades"):
        return task
    # Every other variable acts through its logarithm; the rest have wide ranges too.
    lower = 10.0 ** random.integers(-8, 3, n)
    upper, logs = lower * 10.0 ** random.integers(3, 8, n), np.arange(n) % 2 == 0

    def on_logs(x):
        shares = np.log(x / lower) / np.log(upper / lower), (x - lower) / (upper - lower)
        return evaluate(np.where(logs, *shares))

    return replace(task, evaluate=on_logs, lower=lower, upper=upper)


def typical_error(errors):
    return float(np.exp(np.log(np.clip(errors, FLOOR, CEILING)).mean()))
