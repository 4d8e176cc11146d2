"""Problems whose Lagrange multipliers are known, in badly scaled units."""

from typing import NamedTuple

import numpy as np

from smp_plugins.core import Engine, Variable


class Priced(NamedTuple):
    engine: Engine
    prices: dict[str, float]  # the true ones


def solved(seed, evaluations):
    """After so many evaluations a variable. Up to three curved constraints meet at the optimum,
    and with every third seed some are equalities. One more, "far", is not active."""
    random = np.random.default_rng(seed)
    n = (2, 3, 5, 8)[seed % 4]
    count = random.integers(1, min(n, 3) + 1)
    one_sided = count - (0 if seed % 3 else random.integers(1, count + 1))
    optimum, normals = random.uniform(-0.5, 0.5, n), random.normal(size=(count, n))
    equal = np.arange(count) >= one_sided
    loads = random.uniform(0.3, 2, count) * np.where(equal, random.choice([-1, 1], count), 1)
    bends = 0.05 + random.uniform(0, 0.5, count) * ~equal
    x_units, f_unit = 10 ** random.uniform(-3, 3, n), 10 ** random.uniform(-6, 6)
    # An equality's tolerance is absolute, which limits its units.
    g_units = 10 ** np.where(equal, random.uniform(-1, 2, count), random.uniform(-4, 4, count))
    names = [f"g{j}" for j in range(count)]
    engine = Engine(
        [Variable(f"x{i}", -2 * unit, 3 * unit) for i, unit in enumerate(x_units)],
        constraints=[*names[:one_sided], "far"],
        equalities=names[one_sided:],
    )
    for _ in range(evaluations * n):
        d = (point := engine.ask()) / x_units - optimum
        g = g_units * (normals @ d + bends * (np.cosh(d) - 1).sum())
        f = 5 - loads @ normals @ d + (d**2 + 0.3 * d**4).sum() + 0.2 * np.sin(d).sum() ** 3 / n
        engine.tell(point, f_unit * f, [*g[:one_sided], d[0] - 1], g[one_sided:])
    return Priced(engine, dict(zip(names, loads * f_unit / g_units, strict=True)))
