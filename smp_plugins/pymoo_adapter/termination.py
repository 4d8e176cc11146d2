"""The termination used when none is given, and the budget hidden in one that is."""

import math
from typing import Any

from pymoo.core.termination import TerminateIfAll, Termination
from pymoo.termination.max_eval import MaximumFunctionCallTermination


class OwnTermination(Termination):
    """Leaves the end to the engine, and shows progress through its default budget."""

    def _update(self, algorithm: Any) -> float:
        return 0.0

    def show(self, progress: float) -> None:
        if not self.force_termination:
            self.perc = min(progress, 0.99)


def budget(termination: Any) -> float:
    """The number of evaluations at which it is sure to end the run."""
    if isinstance(termination, MaximumFunctionCallTermination):
        limit = termination.n_max_evals
        if limit is not None and not limit > 0:
            raise ValueError(f"The n_eval budget must be at least 1, not {limit}.")
        return math.inf if limit in (None, math.inf) else math.ceil(limit)
    parts = getattr(termination, "criteria", None) or getattr(termination, "terminations", ())
    combine = max if isinstance(termination, TerminateIfAll) else min
    return combine(map(budget, parts), default=math.inf)
