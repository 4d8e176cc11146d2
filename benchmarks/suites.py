"""The suites of the comparison, and one solver's run on one of their problems."""

import contextlib
import warnings
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from benchmarks import problems

TARGETS = 10.0 ** np.linspace(2, -8, 51)
G_PROBLEMS = (1, 2, 4, 6, 7, 8, 9, 10, 12, 16, 18, 19, 24)
GKLS_BUDGETS = {1: 5000, 2: 5000, 3: 5000, 4: 5000, 5: 20000, 6: 20000, 7: 20000, 8: 50000}


@dataclass(frozen=True)
class Suite:
    cases: list  # each a function of `problems`, by name, and its arguments
    budget: int
    dimension: int  # the largest
    by_targets: bool = False  # scored by the share of TARGETS reached, not the cost of solving


def suites(first_instance=1):
    def instances(count):
        return range(first_instance, first_instance + count)

    def coco(name, functions, n, count):
        cases = [("coco", name, f, n, i) for i in instances(count) for f in range(1, functions + 1)]
        return Suite(cases, 50 * n, n, by_targets=True)

    paper = [("widened_paper", k, i) for i, k in product(instances(10), (1, 2, 3))]
    result = {"paper": Suite(paper, 1000, 2)}
    for k, budget in GKLS_BUDGETS.items():
        cases = [("gkls", k, i) for i in instances(20 if k <= 4 else 10)]
        result[f"gkls-{k}"] = Suite(cases, budget, problems.GKLS_CLASSES[k][0])
    result["g"] = Suite([("g_problem", k) for k in G_PROBLEMS], 1000, 20)
    for n in (2, 5, 10, 20):
        result[f"bbob-{n}"] = coco("bbob", 24, n, {2: 3, 5: 3, 10: 2, 20: 1}[n])
    for n in (2, 5, 10):
        result[f"constrained-{n}"] = coco("bbob-constrained", 54, n, 1)
    for n in (5, 10):
        result[f"mixint-{n}"] = coco("bbob-mixint", 24, n, 1)
    return result


class _Finished(BaseException):
    """Unwinds a solver, past any handler of its own, once its run is over."""


def run(solver, case, budget, by_targets):
    """Count distinct points until the task is solved or the budget is spent.

    Returns the evaluation that solved it, if any, and the least error of a feasible point.
    """
    task = getattr(problems, case[0])(*case[1:])
    goal = task.optimum + TARGETS[-1] if by_targets else task.target
    seen = {}
    best = np.inf

    def counted(x):
        nonlocal best
        x = np.clip(np.array(x, dtype=float), task.lower, task.upper)
        key = x.tobytes()
        if key not in seen:
            seen[key] = values = np.array(task.evaluate(x), dtype=float)
            if np.all(values[1:] <= 0) and values[0] < best:
                best = values[0]
            if best <= goal or len(seen) >= budget:
                raise _Finished
        return seen[key]

    with contextlib.suppress(_Finished), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        solver(replace(task, evaluate=counted), budget)
    return {"solved_at": len(seen) if best <= goal else None, "error": float(best - task.optimum)}


def share_of_targets(runs):
    return float(np.mean([[each["error"] <= t for t in TARGETS] for each in runs]))
