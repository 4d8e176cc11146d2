"""Is `chance_of_gain` calibrated, is the advice to stop right, and when does a default run end?

Each run is asked for its verdict at counts that double, and the next count shows whether it gained.
Under noise the gain is in the true value of the answer.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
import optuna

from benchmarks.comparison.kinds import FrontCase, NoisyCase, StudyCase
from benchmarks.gate.cases import gate_suites
from smp_plugins import SMPSampler
from smp_plugins.core.report.chance import ENOUGH
from smp_plugins.core.report.outcomes import growth
from smp_plugins.core.report.run import Run
from smp_plugins.core.report.stopping import Stopping
from testbed import fronts, runs

# For each kind, its suites of the gate and how many cases of each; and the largest count.
KINDS = {
    "The paper's problems": ({"paper": 12}, 400),
    "g problems": ({"g": 13}, 800),
    "GKLS, N = 2 and 3": ({"gkls-1": 12, "gkls-2": 12, "gkls-3": 12}, 1600),
    "GKLS, N = 4": ({"gkls-5": 5}, 800),
    "Other designs": ({"cutest": 24, "steep": 14, "mixed": 9, "constrained-5": 9}, 400),
    "Fits": ({"fits": 13, "fits-many-minima": 4}, 400),
    "Fits, as a sum": ({"sums": 13}, 400),
    "bbob": ({"bbob-2": 12, "bbob-5": 12, "bbob-10": 6, "mixint-5": 6}, 400),
    "Rough and rugged": ({"rough": 25, "ripples": 6, "rugged": 5}, 400),
    "Tuning studies": ({"studies": 19, "conditional": 9}, 200),
    "Noise": ({"noise": 16, "noisy-fronts": 3}, 200),
    "Fronts": ({"fronts-classic": 6, "fronts-harder": 4, "fronts-shapes": 8}, 400),
}
# Those that are also left to end by themselves.
ENDED = *list(KINDS)[:3], "Other designs", "Fits", "Fits, as a sum"
FIRST_COUNT = 25
BINS = 0, ENOUGH, 0.1, 0.2, 0.4, 0.7, 1
IN_TIME = 5, 60  # times the evaluations that solving took, or so many a variable
MANY = 4  # variables


@dataclass
class Outcome:
    kind: str
    dimension: int = 0
    reports: list = field(default_factory=list)  # each a count, its chance, and whether it gained
    solved_at: int | None = None
    ended_at: int | None = None


class Driven:
    """A case on an engine, which notes where it is solved and where it would end by itself."""

    def __init__(self, case, outcome, *, as_sum):
        task, self._outcome = case.task, outcome
        if as_sum:
            task = replace(task, evaluate=lambda x: case.task.evaluate(x)[:1], n_residuals=0)
        self._task, self._driver = task, fronts if isinstance(case, FrontCase) else runs
        self._engine, outcome.dimension = self._driver.engine_for(task), task.dimension
        self._stopping, self._answers = Stopping(self._engine.view), self.run().answers

    def advance(self, count):
        outcome, history = self._outcome, self._engine.view.history
        for _ in range(count):
            self._driver.drive(self._engine, self._task, 1)
            if outcome.kind in ENDED and not outcome.ended_at:
                if not outcome.solved_at and history.incumbent.eta <= self._task.target:
                    outcome.solved_at = len(history.results)
                if self._stopping.enough(self._answers):
                    outcome.ended_at = len(history.results)

    def run(self):
        return Run(self._engine.view, dict)

    def truth(self, run):
        return run.front


class Studied:
    def __init__(self, case):
        self._problem = problem = case.problem
        self._study = optuna.create_study(
            sampler=SMPSampler(),
            pruner=getattr(problem, "pruner", None),
            directions=[getattr(problem, "direction", "minimize")]
            * getattr(problem, "n_objectives", 1),
            study_name=f"study {problem.seed}",
        )

    def advance(self, count):
        self._study.optimize(self._problem.objective, count)

    def run(self):
        return self._study.sampler._run_in(self._study)

    def truth(self, run):
        """Of the answer: a row of objectives for each point."""
        if run.answer is None or not len(run.front):
            return run.front
        true = getattr(self._problem, "true_values", None) or self._problem.true_loss
        points = run.view.history.points[run.answer.records]
        return np.array([np.atleast_1d(true(run.params(x)))[: len(run.signs)] for x in points])


def follow(job):
    kind, name, index, draw = job
    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    suite, outcome = gate_suites(draw)["fits" if name == "sums" else name], Outcome(kind)
    case = suite.kind(suite, suite.cases[index])
    is_study = isinstance(case, StudyCase | NoisyCase)
    followed = Studied(case) if is_study else Driven(case, outcome, as_sum=name == "sums")
    spent, count, before = 0, FIRST_COUNT, None
    while count <= KINDS[kind][1]:
        followed.advance(count - spent)
        run = followed.run()
        outcomes, truth = run.results.outcomes, followed.truth(run)
        if before is not None and before[0].chance is not None and len(before[1]) * len(truth):
            verdict, old, normaliser = before
            if truth.shape[1] == 1:
                gain = old[0, 0] - truth[0, 0]
            else:
                gain = growth(normaliser(old), normaliser(truth))
            outcome.reports.append((spent, verdict.chance, gain > (verdict.tolerance or 0)))
        verdict = Stopping(run.view).verdict(outcomes, run.answers, lacks_best=run.lacks_best)
        before = verdict, truth, outcomes.normaliser(truth) if len(truth) else None
        spent, count = count, 2 * count
    while kind in ENDED and not outcome.ended_at:
        followed.advance(1)
    return outcome


def _table(head, rows):
    lines = [f"| {' | '.join(map(str, row))} |" for row in (head, *rows)]
    print(lines[0], "|---" * len(head) + "|", *lines[1:], "", sep="\n")


def _row(label, reports):
    _, chances, gained = reports.T
    stops = chances < ENOUGH
    told = f"{stops.sum()} ({int((1 - gained[stops]).sum())})"
    return label, len(reports), f"{chances.mean():.0%}", f"{gained.mean():.0%}", told


def print_tables(outcomes):
    by_kind = {k: np.array([r for o in outcomes if o.kind == k for r in o.reports]) for k in KINDS}
    every = np.vstack([*by_kind.values()])
    groups = {
        "Chance": {
            f"{low:.0%} to {high:.0%}": every[(low <= every[:, 1]) & (every[:, 1] < high)]
            for low, high in pairwise(BINS)
        },
        "Evaluations": {int(n): every[every[:, 0] == n] for n in np.unique(every[:, 0])},
        "Kind": by_kind | {"All": every},
    }
    for title, group in groups.items():
        head = title, "Reports", "Predicted", "Observed", "Told to stop (rightly)"
        _table(head, [_row(*item) for item in group.items() if len(item[1])])
    rows = []
    for kind in ENDED:
        own = [o for o in outcomes if o.kind == kind]
        many = [o for o in own if o.solved_at and o.dimension >= MANY]
        prompt = sum(
            o.ended_at <= max(np.multiply(IN_TIME, [o.solved_at, o.dimension])) for o in many
        )
        length = np.median([o.ended_at / o.dimension for o in own])
        solved = sum(bool(o.solved_at) for o in own)
        rows.append(
            [kind, len(own), solved, f"{length:.0f}", f"{prompt} of {len(many)}" * bool(many)]
        )
    _table(["Kind", "Runs", "Solved", "Median length / N", f"In time, at N ≥ {MANY}"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draw", type=int, default=0, help="as in the gate; 3 was for the fit")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    jobs = [
        (kind, name, index, arguments.draw)
        for kind, (counts, _) in KINDS.items()
        for name, count in counts.items()
        for index in range(count)
    ]
    with ProcessPoolExecutor(arguments.jobs) as pool:
        print_tables(list(pool.map(follow, jobs)))


if __name__ == "__main__":
    main()
