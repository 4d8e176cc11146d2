"""The suites of the comparison."""

from dataclasses import dataclass
from itertools import product

from testbed import problems

G_PROBLEMS = (1, 2, 4, 6, 7, 8, 9, 10, 12, 16, 18, 19, 24)
G_EQUALITIES = (3, 5, 13, 14, 15, 17, 21, 22, 23)  # g20 has no known feasible point
GKLS_BUDGETS = {1: 5000, 2: 5000, 3: 5000, 4: 5000, 5: 20000, 6: 20000, 7: 20000, 8: 30000}


@dataclass(frozen=True)
class Suite:
    cases: list  # each a function of `problems`, by name, and its arguments
    budget: int  # the largest
    dimension: int  # the largest
    by_targets: bool = False  # scored by the share of targets reached, not the cost of solving
    gradients: int | None = None  # the budget of each case, in units of N + 1 evaluations

    def budget_for(self, task):
        return self.gradients * (task.dimension + 1) if self.gradients else self.budget


def suites(first_instance=1):
    def instances(count):
        return range(first_instance, first_instance + count)

    def coco(name, functions, n, count):
        cases = [("coco", name, f, n, i) for i in instances(count) for f in range(1, functions + 1)]
        return Suite(cases, 50 * n, n, by_targets=True)

    paper = [("widened_paper", k, i) for i, k in product(instances(10), (1, 2, 3))]
    result = {"paper": Suite(paper, 1000, 2)}
    for k, budget in GKLS_BUDGETS.items():
        cases = [("gkls", k, i) for i in instances(20 if k <= 4 or k == 8 else 10)]
        result[f"gkls-{k}"] = Suite(cases, budget, problems.GKLS_CLASSES[k][0])
    result["g"] = Suite([("g_problem", k) for k in G_PROBLEMS], 1000, 20)
    result["g-equalities"] = Suite([("g_problem", k) for k in G_EQUALITIES], 1000, 22)
    cases = [("cutest", name) for name in problems.CUTEST["first"]]
    result["cutest"] = Suite(cases, 50 * 16, 15, gradients=50)
    for n in (10, 20):
        result[f"rosenbrock-{n}"] = Suite([("rosenbrock", n, i) for i in instances(10)], 300 * n, n)
    for n in (2, 5, 10, 20):
        result[f"bbob-{n}"] = coco("bbob", 24, n, {2: 3, 5: 3, 10: 2, 20: 1}[n])
    for n in (2, 5, 10):
        result[f"constrained-{n}"] = coco("bbob-constrained", 54, n, 1)
    for n in (5, 10):
        result[f"mixint-{n}"] = coco("bbob-mixint", 24, n, 1)
    return result
