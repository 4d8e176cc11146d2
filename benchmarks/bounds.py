"""How sound and how tight the lower bound is."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from benchmarks.problems import gkls, least_feasible, sines
from benchmarks.variants import drive, engine_for
from smp_plugins.core.verdict import verdict

BUDGETS = (30, 100, 300, 1000)


def verdicts(task, budgets, **options):
    """The verdict and the best value after each budget."""
    engine = engine_for(task, **options)
    for budget in budgets:
        drive(engine, task, budget - len(engine.history))
        yield verdict(engine), engine.history.eta


def certified(case, budgets=BUDGETS):
    """The true minimum, and at each budget the certified bound (NaN if none) and the gap."""
    task, curvatures = sines(*case)
    found = list(verdicts(task, (3**task.dimension, *budgets), curvature_bounds=curvatures))
    bounds = np.array([v.bound if v.certified else np.nan for v, _ in found])
    return (
        least_feasible(task),
        bounds,
        found[-1][1] - bounds[-1] if bounds[-1] < np.inf else np.nan,
    )


def caught(case, budget=200):
    task, _ = sines(*case)
    ((found, _),) = verdicts(task, [budget], curvature_bounds=true_curvatures(task) / 10)
    return not found.certified and "contradict" in found.note


def true_curvatures(task, step=1e-3):
    """The largest norm of each Hessian at random points, by finite differences."""
    x = np.random.default_rng(0).uniform(task.lower, task.upper, (2000, 1, 1, task.dimension))
    a, b = step * np.eye(task.dimension)[:, None], step * np.eye(task.dimension)
    f = task.evaluate
    hessians = (f(x + a + b) - f(x + a - b) - f(x - a + b) + f(x - a - b)) / (4 * step**2)
    return np.abs(np.linalg.eigvalsh(np.moveaxis(hessians, -1, 0))).max(axis=(1, 2))


def estimate_too_high(case):
    task = gkls(*case)
    found = verdicts(task, BUDGETS)
    return [np.nan if v.bound is None else v.bound > task.optimum + 1e-9 for v, _ in found]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-instance", type=int, default=1)
    first = parser.parse_args().first_instance
    cases = list(product((1, 2, 3), (0, 1, 2), range(first, first + 24)))
    with ProcessPoolExecutor(2) as pool:
        minima, bounds, gaps = map(np.array, zip(*pool.map(certified, cases), strict=True))
        print(f"{len(cases)} sums of sines; certified bounds given: {(~np.isnan(bounds)).sum()}")
        print(f"above the true minimum: {(bounds > minima[:, None]).sum()}")
        print(f"infeasible: {np.isinf(minima).sum()}, proved so: {np.isinf(bounds[:, -1]).sum()}")
        plane = np.array([case[:2] == (2, 1) for case in cases])
        print(f"median gap at N = 2 with one constraint: {np.nanmedian(gaps[plane]):.1e}")
        print(f"a tenth of the curvature is caught: {sum(pool.map(caught, cases))}", flush=True)

        print("\n| Estimate above the minimum | " + " | ".join(map(str, BUDGETS)) + " |")
        print("|---" * (len(BUDGETS) + 1) + "|")
        for k in (1, 2, 3, 4):
            wrong = np.array(
                list(pool.map(estimate_too_high, product([k], range(first, first + 20))))
            )
            cells = [f"{np.nansum(c):.0f} of {(~np.isnan(c)).sum()}" for c in wrong.T]
            print(f"| GKLS class {k} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
