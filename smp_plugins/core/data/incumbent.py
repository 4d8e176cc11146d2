"""What counts as better: less violation first, then a lower objective."""

import math
from collections.abc import Collection
from typing import NamedTuple

from .results import ResultTable


class Rank(NamedTuple):
    """Orders results from best to worst."""

    violation: float
    objective: float


WORST = Rank(math.inf, math.inf)  # of a failure, and of no result


def rank_of(objective: float | None, constraints: Collection[float]) -> Rank:
    """For a result that is in no history."""
    constraints = [value for value in constraints if value != -math.inf]  # those are met
    if objective is None or not all(map(math.isfinite, (objective, *constraints))):
        return WORST
    return Rank(sum(max(value, 0) for value in constraints), objective)


class Incumbent:
    """The best result so far. Whoever asks which record is better, or best, asks it."""

    def __init__(self, results: ResultTable) -> None:
        self._results = results
        self._record: int | None = None

    @property
    def record(self) -> int | None:
        return self._record

    @property
    def feasible(self) -> bool:
        return self.eta < math.inf

    @property
    def eta(self) -> float:
        """The best feasible objective, infinite while there is none (18)."""
        violation, objective = self.rank(self._record)
        return math.inf if violation > 0 else float(objective)

    def rank(self, record: int | None) -> Rank:
        if record is None:
            return WORST
        objective = self._results.values.view[record, 0]
        violation = self._results.violations.view[record]
        return Rank(violation, math.inf if math.isnan(objective) else objective)

    def challenge(self, record: int) -> None:
        """Take a new result in place of the best, if it is better."""
        if self.rank(record) < self.rank(self._record):
            self._record = record
