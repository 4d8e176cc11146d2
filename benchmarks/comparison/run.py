"""The record of one solver on one case."""

import math
from dataclasses import dataclass, field, replace
from decimal import ROUND_CEILING, Context
from enum import Enum

# A kept value is rounded up, so that no error is rounded onto a target.
_DIGITS = Context(prec=3, rounding=ROUND_CEILING)


class End(str, Enum):
    FINISHED = "finished"
    TIMED_OUT = "timed out"
    FAILED = "failed"
    CANNOT = "cannot"


@dataclass
class Run:
    solver: str
    suite: str
    case: tuple
    dimension: int = 0
    budget: int = 0
    spent: int = 0
    end: End = End.FINISHED
    seconds: float = 0.0
    trace: list = field(default_factory=list)  # each change: what was spent, and the value then
    acted: list = field(default_factory=list)  # the names of the product's parts that acted

    def __post_init__(self):
        self.case, self.end = tuple(self.case), End(self.end)

    @property
    def key(self):
        return self.solver, self.suite, self.case

    @property
    def allowed(self):
        """The budget, or as much of it as there was time for."""
        return self.spent if self.end is End.TIMED_OUT else self.budget

    def note(self, spent, value, level):
        """Keep the first value of each level, and the last of all."""
        self.spent, trace = spent, self.trace
        if not math.isfinite(value) or level(value) is None:
            return
        value = float(_DIGITS.create_decimal(repr(float(value))))
        if trace and trace[-1][1] == value:
            return
        if len(trace) > 1 and level(trace[-1][1]) == level(trace[-2][1]):
            trace.pop()
        trace.append([spent, value])

    def value(self, default, spent=math.inf):
        """The value after so much was spent, or the default if there was none yet."""
        return next((value for at, value in reversed(self.trace) if at <= spent), default)

    def within(self, budget):
        """The run as it would have been with a smaller budget."""
        trace = [change for change in self.trace if change[0] <= budget]
        return replace(self, budget=budget, spent=min(self.spent, budget), trace=trace)
