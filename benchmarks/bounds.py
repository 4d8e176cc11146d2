"""How sound and how tight the lower bound is."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from testbed.bounds import BUDGETS, bounds_after, caught, certified
from testbed.problems import gkls


def estimate_too_high(case):
    task = gkls(*case)
    found = bounds_after(task, BUDGETS)
    return [np.nan if b.value is None else b.value > task.optimum + 1e-9 for b, _ in found]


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
