"""The gate's suites: a sample of every kind, on instances that no published table has."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.comparison.kinds import FRONTS, FrontCase, NoisyCase, TaskCase
from benchmarks.suites import suites
from testbed import noisy, problems, studies

FIRST_INSTANCE, INSTANCES_PER_DRAW = 1001, 100
BATCH = 8
# For each suite of the comparison, how many cases. About ten CPU-minutes in all.
SAMPLES = {
    "paper": 30,
    **{"gkls-1": 20, "gkls-2": 20, "gkls-3": 20, "gkls-4": 20, "gkls-5": 6},
    **{"g": 13, "g-equalities": 9, "cutest": 46, "rosenbrock-10": 4, "steep": 56, "mixed": 36},
    **{"bbob-2": 48, "bbob-5": 24, "bbob-10": 24, "constrained-5": 27, "mixint-5": 24},
    **{"rough": 125, "ripples": 24, "studies": 95, "fits": 65, "fits-many-minima": 16},
    **{"rugged": 15, "rugged-cec": 14},
    **{"fronts-classic": 12, "fronts-harder": 10, "fronts-shapes": 24},
}
SHORTER = {"gkls-5": 4000, "g": 400, "g-equalities": 400}  # budgets: a miss must not take long


class Turned(TaskCase):
    """For problems that have one instance: their variables are shuffled and mirrored."""

    def __init__(self, suite, case):
        super().__init__(suite, case[:-1])
        self.task = problems.turned(self.task, case[-1])


class TurnedFront(FrontCase):
    def __init__(self, suite, case):
        super().__init__(suite, case[:-1])
        random, task = np.random.default_rng(case[-1]), self.task
        order, mirrored = random.permutation(task.dimension), random.random(task.dimension) < 0.5
        self.task = replace(
            task, evaluate=lambda x: task.evaluate(np.where(mirrored, 1 - x, x)[:, order])
        )


class InBatches(TaskCase):
    def follow(self, minimise, report):
        super().follow(partial(minimise, batch=BATCH), report)


def gate_suites(draw):
    first = FIRST_INSTANCE + INSTANCES_PER_DRAW * draw
    every = suites(first)
    for name, suite in every.items():
        if name in ("g", "g-equalities", "cutest", "fronts-classic", "fronts-harder"):
            kind = TurnedFront if suite.kind is FrontCase else Turned
            cases = [(*case, first + k) for k, case in enumerate(suite.cases)]
            every[name] = replace(suite, cases=cases, kind=kind)
    shapes = [("shapes", name, first + k) for k in range(2) for name in FRONTS["shapes"]]
    every["fronts-shapes"] = replace(every["fronts-shapes"], cases=shapes)
    chosen = {
        name: replace(
            suite := every[name],
            cases=suite.shuffled[:count],
            budget=SHORTER.get(name, suite.budget),
        )
        for name, count in SAMPLES.items()
    }
    mixed = [case for name in ("paper", "gkls-1", "steep") for case in every[name].shuffled[:14]]
    chosen["batches"] = replace(every["gkls-1"], cases=mixed, kind=InBatches, budget=800)
    chosen["batches"] = replace(chosen["batches"], score=every["g"].score)
    conditional = [("study", name, first + k) for k in range(8) for name in studies.CONDITIONAL]
    chosen["conditional"] = replace(every["studies"], cases=conditional)
    for name, families, count in ("noise", noisy.FAMILIES, 4), ("noisy-fronts", noisy.FRONTS, 3):
        cases = [("noisy", family, first + k) for k in range(count) for family in families]
        chosen[name] = replace(every["studies"], cases=cases, kind=NoisyCase)
    return chosen
