"""The kinds of problem: how a case is made, and how a solver's progress on it is followed.

`follow` calls `report(spent, value)` as the run goes on, and the report may end the run.
"""

import os
from dataclasses import replace

import numpy as np

from benchmarks.comparison import RESULTS
from benchmarks.peers.pymoo_peers import nsga2_front
from testbed import fits, fronts, mixed, noisy, problems, ripples, rough, rugged, steep, studies
from testbed.runs import counted

# The others are in `problems`.
MAKERS = {
    maker.__name__: maker
    for maker in (fits.fit, mixed.mixed, ripples.ripples, rough.rough, rugged.rugged, steep.steep)
}
FRONTS = fronts.PYMOO | {"shapes": fronts.SHAPES}
REFERENCE_BUDGET, REFERENCE_POPULATION = 24_000, 100  # of NSGA-II, where the front is not known
FRONT_INTERVAL = 2  # evaluations a variable between two hypervolumes


class TaskCase:
    """The value is the least error of a feasible point."""

    method = "task"

    def __init__(self, suite, case):
        name, *arguments = case
        self.task = (MAKERS.get(name) or getattr(problems, name))(*arguments)
        self.dimension, self.budget = self.task.dimension, suite.budget_for(self.task)
        self.unit = suite.score.unit(self.task)

    def follow(self, minimise, report):
        def watch(spent, best):
            report(spent, max(0.0, best - self.task.optimum) / self.unit)

        minimise(counted(self.task, watch), self.budget)


class FrontCase:
    """The value is the share of the reference front's hypervolume."""

    method = "front"

    def __init__(self, suite, case):
        group, name, instance = case
        self.task = FRONTS[group][name](instance)
        self.dimension, self.budget = self.task.dimension, suite.budget_for(self.task)
        known = self.task.pareto_set is not None
        # A bend does not move the front, so pymoo's instances share one.
        path = RESULTS / "fronts" / f"{name} {instance if known else 0}.npy"
        if not path.exists():
            front = self.task.true_front() if known else self._approximate(FRONTS[group][name](0))
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(draft := path.with_name(f"{os.getpid()}.npy"), front)
            draft.replace(path)
        self.reference = np.load(path)

    @staticmethod
    def _approximate(task):
        return nsga2_front(task, REFERENCE_BUDGET, REFERENCE_POPULATION, seed=1)

    def follow(self, find_front, report):
        task, results = self.task, []

        def evaluate(points):
            for row in (values := task.evaluate(points)):
                results.append(row)
                if len(results) % (FRONT_INTERVAL * task.dimension) == 0:
                    report(len(results), fronts.share(task.feasible(results), self.reference))
            return values

        find_front(replace(task, evaluate=evaluate), self.budget)


class StudyCase:
    """The value is the true loss of the best trial. A study with a pruner spends epochs."""

    method = "study"

    def __init__(self, suite, case):
        _, family, seed = case
        self.problem = (studies.FAMILIES | studies.CONDITIONAL)[family](seed)
        self.dimension, self.budget = 1, self.problem.budget

    def follow(self, make_sampler, report):
        class Followed(studies.Problem):
            def objective(self, trial):
                past = trial.study.get_trials(deepcopy=False)[:-1]
                if spent := sum(len(each.intermediate_values) or 1 for each in past):
                    report(spent, self.score(trial.study))
                return super().objective(trial)

        problem = Followed(**vars(self.problem))
        report(self.budget, problem.score(problem.run(make_sampler(seed=problem.seed))))


class NoisyCase:
    """The value is the true loss of the answer, at the end."""

    method = "study"

    def __init__(self, suite, case):
        _, family, seed = case
        self.problem = (noisy.FAMILIES | noisy.FRONTS)[family](seed)
        self.dimension, self.budget = 1, self.problem.budget

    def follow(self, make_sampler, report):
        problem = self.problem
        report(self.budget, problem.score(problem.run(make_sampler(seed=problem.seed))))
