"""One solver's runs on one suite, and how they stand beside the product's on the same work."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from benchmarks.comparison.run import End
from benchmarks.suites import Suite

# A share of a suite's cases, or a number: with fewer, a peer's figure means too little to be shown.
FAIR_SAMPLE, FAIR_COUNT = 1 / 3, 20


@dataclass(frozen=True)
class Cell:
    solver: str
    suite: Suite
    takes: bool  # this kind of problem
    runs: list
    ours: dict  # the product's runs, by case
    n_due: int  # the cases that are to be run

    @property
    def scored(self):
        return [run for run in self.runs if run.end is not End.CANNOT]

    @property
    def fair(self):
        return len(self.scored) >= min(FAIR_SAMPLE * len(self.suite.cases), FAIR_COUNT)

    @property
    def pairs(self):
        """Its runs on the cases that the product has run too, and the product's."""
        runs = [run for run in self.scored if run.case in self.ours]
        return runs, [self.ours[run.case] for run in runs]

    @property
    def lag(self):
        """How far it is behind the product on its cases, with no allowance for timing out."""
        runs, ours = self.pairs
        return self.suite.score.merit(runs) - self.suite.score.merit(ours)

    @property
    def lags(self):
        """The same, case by case."""
        merit = self.suite.score.merit
        return [merit([run]) - merit([our]) for run, our in zip(*self.pairs, strict=True)]

    @property
    def same_work(self):
        """The `pairs`, each cut off where its own run's time ran out."""
        runs, ours = self.pairs
        return tuple(
            [each.within(run.allowed) for each, run in zip(side, runs, strict=True)]
            for side in (runs, ours)
        )

    def text(self, spread=False):
        if not self.scored:
            return "not run" if self.takes and not self.runs else "cannot"
        if not any(run.allowed for run in self.scored):
            return "timed out"
        score = self.suite.score
        runs = [run.within(run.allowed) for run in self.scored]
        figure = score.with_spread(runs) if spread and len(runs) > 1 else score.text(runs)
        return "; ".join([figure, *self._shortfalls(), *self._ours_beside()])

    def _shortfalls(self):
        ends = Counter(run.end for run in self.runs)
        if len(self.scored) < len(self.suite.cases):
            yield f"{len(self.scored)} of {len(self.suite.cases)} cases"
        if ends[End.TIMED_OUT]:
            spent = np.median([run.spent for run in self.runs if run.end is End.TIMED_OUT])
            yield f"{ends[End.TIMED_OUT]} timed out at {spent:.0f}"
        if ends[End.FAILED]:
            yield f"{ends[End.FAILED]} failed"
        if ends[End.CANNOT]:
            yield f"cannot take {ends[End.CANNOT]}"

    def _ours_beside(self):
        runs, ours = self.same_work
        whole = len(runs) == len(self.ours) and all(run.end is not End.TIMED_OUT for run in runs)
        if self.solver != "SMP" and len(runs) == len(self.scored) and not whole:
            yield f"SMP {self.suite.score.text(ours)}"


def cells(store, solvers, name, suite):
    """Each solver's cell, by its name."""
    ours = {run.case: run for run in store.find("SMP", name, suite.cases)}
    return {
        solver: Cell(
            solver,
            suite,
            getattr(solvers[solver], suite.kind.method) is not None,
            store.find(solver, name, suite.cases),
            ours,
            len(store.due(solvers[solver], name, suite.cases)),
        )
        for solver in solvers
    }


def ranked(candidates):
    """The best first, of those with a fair sample."""
    candidates = [cell for cell in candidates if cell.fair]
    if all(cell.pairs[0] for cell in candidates):
        return sorted(candidates, key=lambda cell: cell.lag)
    return sorted(candidates, key=lambda cell: cell.suite.score.merit(cell.scored))
