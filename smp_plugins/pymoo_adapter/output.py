"""The table that `verbose=True` prints."""

from typing import Any

from pymoo.util.display.column import Column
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
