"""The table that `verbose=True` prints."""

from types import SimpleNamespace
from typing import Any

from pymoo.core.population import Population
from pymoo.util.display.column import Column
from pymoo.util.display.multi import MultiObjectiveOutput
from pymoo.util.display.output import Output


class BestOutput(Output):
    """Evaluations, the least violation and the best feasible value."""

    def __init__(self) -> None:
        super().__init__()
        self.cv_min, self.f_min = Column(name="cv_min"), Column(name="f_min")
        self.columns += [self.cv_min, self.f_min]

    def update(self, algorithm: Any) -> None:
        super().update(algorithm)
        best = algorithm.opt[0]
        self.cv_min.set(best.cv if best.cv < float("inf") else None)
        self.f_min.set(best.f if best.feas else None)


class FrontOutput(MultiObjectiveOutput):
    """pymoo's own table, with its indicators taken on a sample of a large front."""

    sample: Population | None = None  # of `opt`; the algorithm sets it

    def update(self, algorithm: Any) -> None:
        sample = algorithm.opt if self.sample is None else self.sample
        newest = algorithm.pop[len(algorithm.opt) :]
        shown = {name: getattr(algorithm, name) for name in ("problem", "evaluator", "n_gen")}
        pop = Population.merge(sample, newest)
        super().update(SimpleNamespace(**shown, opt=sample, pop=pop))
        self.n_nds.set(len(algorithm.opt))


def output_for(problem: Any) -> Output:
    return FrontOutput() if problem is not None and problem.n_obj > 1 else BestOutput()
