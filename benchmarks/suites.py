"""The suites of the comparison."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

from benchmarks.comparison.kinds import FRONTS, FrontCase, StudyCase, TaskCase
from benchmarks.comparison.scores import (
    Cost,
    GeometricMean,
    Hypervolume,
    Score,
    Targets,
    TypicalError,
)
from testbed import fits, mixed, problems, ripples, rough, rugged, steep, studies

G_PROBLEMS = (1, 2, 4, 6, 7, 8, 9, 10, 12, 16, 18, 19, 24)
G_EQUALITIES = (3, 5, 13, 14, 15, 17, 21, 22, 23)  # g20 has no known feasible point
GKLS_BUDGETS = {1: 5000, 2: 5000, 3: 5000, 4: 5000, 5: 20000, 6: 20000, 7: 20000, 8: 30000}
FRONT_BUDGETS = 10, 40  # evaluations a variable


def digest(case):
    """A number that looks random, and is the same everywhere."""
    return int.from_bytes(sha256(repr(case).encode()).digest()[:4], "big")


def problem_of(case):
    """What the instances of a problem have in common."""
    return case[2] if case[0] == "coco" else case[1]


@dataclass(frozen=True)
class Suite:
    cases: list  # for a task, the name of the function that makes it, and its arguments
    score: Score
    budget: int  # the largest
    budget_at: Callable | None = None  # of N, where it depends on that
    kind: type = TaskCase
    needs: tuple[str, ...] = ()  # modules that its problems import late

    def budget_for(self, task):
        return self.budget_at(task.dimension) if self.budget_at else self.budget

    @cached_property
    def shuffled(self):
        """The cases in an order whose every beginning is a fair sample: each problem once, then
        each again."""
        seen, rounds = Counter(), {}
        for case in sorted(self.cases, key=digest):
            rounds[case] = seen[problem_of(case)]
            seen[problem_of(case)] += 1
        return sorted(rounds, key=rounds.get)


def suites(first_instance=1):
    def cases(maker, names, count, first=first_instance):
        return [(maker, name, i) for i in range(first, first + count) for name in names]

    def coco(name, functions, n, count):
        instances = range(first_instance, first_instance + count)
        chosen = [("coco", name, f, n, i) for i in instances for f in range(1, functions + 1)]
        return Suite(chosen, Targets(), 50 * n, needs=("cocoex",))

    median = Cost(median=True)
    result = {"paper": Suite(cases("widened_paper", (1, 2, 3), 10), Cost(), 1000)}
    for k, budget in GKLS_BUDGETS.items():
        chosen = cases("gkls", [k], 10 if k in (5, 6, 7) else 20)
        result[f"gkls-{k}"] = Suite(chosen, Cost(), budget, needs=("gkls",))
    for name, numbers in ("g", G_PROBLEMS), ("g-equalities", G_EQUALITIES):
        chosen = [("g_problem", k) for k in numbers]
        result[name] = Suite(chosen, median, 1000, needs=("pymoo.problems.single",))
    for name, optima in problems.CUTEST.items():
        chosen = [("cutest", problem) for problem in optima]
        result[name] = Suite(
            chosen, median, 1050, lambda n: 50 * (n + 1), needs=("optiprofiler.problem_libs.s2mpj",)
        )
    for n in (10, 20):
        result[f"rosenbrock-{n}"] = Suite(cases("rosenbrock", [n], 10), median, 300 * n)
    chosen = cases("steep", steep.FAMILIES, 12)
    result["steep"] = Suite(chosen, median, 480, lambda n: steep.EVALUATIONS * n)
    chosen = cases("mixed", mixed.FAMILIES, 12)
    result["mixed"] = Suite(chosen, median, 250, lambda n: mixed.EVALUATIONS * n)
    for name, families in ("fits", fits.FAMILIES), ("fits-many-minima", fits.MANY_MINIMA):
        chosen = cases("fit", families, 10)
        result[name] = Suite(chosen, median, 650, lambda n: fits.EVALUATIONS * (n + 1))
    for n, count in {2: 3, 5: 3, 10: 2, 20: 1}.items():
        result[f"bbob-{n}"] = coco("bbob", 24, n, count)
    for n in (2, 5, 10):
        result[f"constrained-{n}"] = coco("bbob-constrained", 54, n, 1)
    for n in (5, 10):
        result[f"mixint-{n}"] = coco("bbob-mixint", 24, n, 1)

    first_seed = first_instance - 1
    error = TypicalError("Geometric mean of the error", rough.FLOOR, rough.CEILING)
    chosen = cases("rough", rough.FAMILIES, 12, first_seed)
    result["rough"] = Suite(chosen, error, 300, lambda n: rough.EVALUATIONS * n)
    error = TypicalError(error.title, ripples.FLOOR, ripples.CEILING)
    chosen = cases("ripples", ripples.FAMILIES, 9, first_seed)
    result["ripples"] = Suite(chosen, error, 500, lambda n: ripples.EVALUATIONS * n)
    error = GeometricMean(error.title, rugged.FLOOR, rugged.CEILING)
    budgets = (
        rugged.MOST_EVALUATIONS,
        lambda n: min(rugged.EVALUATIONS * n, rugged.MOST_EVALUATIONS),
    )
    result["rugged"] = Suite(cases("rugged", rugged.FAMILIES, 4), error, *budgets)
    chosen = cases("rugged", rugged.PUBLISHED, 4)
    result["rugged-cec"] = Suite(chosen, error, *budgets, needs=("minionpy",))
    loss = GeometricMean("Geometric mean of the true loss", studies.FLOOR, studies.CEILING)
    chosen = cases("study", studies.FAMILIES, 12, first_seed)
    result["studies"] = Suite(chosen, loss, studies.BUDGET, kind=StudyCase)
    for group, names in FRONTS.items():
        # A front has four instances: two for the tables, and two for any other first instance.
        result[f"fronts-{group.replace(' ', '-')}"] = Suite(
            cases(group, names, 2, 2 if first_seed else 0),
            Hypervolume(*FRONT_BUDGETS),
            280,
            lambda n: FRONT_BUDGETS[-1] * n,
            kind=FrontCase,
            needs=("pymoo.problems.multi", "pymoo.problems.many"),
        )
    return result
