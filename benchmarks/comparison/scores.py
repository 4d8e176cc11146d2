"""What a suite measures: a figure for some runs, and its spread."""

import math
from dataclasses import dataclass

import numpy as np

from testbed.runs import TARGETS


def standard_error(values):
    return np.std(values, ddof=1) / math.sqrt(len(values))


class Score:
    """By default, a mean over the runs of something that should be high."""

    title: str
    sign = -1  # times the figure: lower is better
    goal = -math.inf  # a value that ends the run

    def level(self, value):
        """A trace keeps one value of each level, and none whose level is None."""
        return value

    def unit(self, task):
        """Of a task's errors."""
        return 1.0

    def each(self, runs):
        raise NotImplementedError

    def figure(self, runs):
        return float(np.mean(self.each(runs)))

    def merit(self, runs):
        """Lower is better. Only differences between solvers on the same cases mean anything."""
        return self.sign * self.figure(runs)

    def text(self, runs):
        return f"{self.figure(runs):.3f}"

    def change(self, lag):
        """What a difference in merit does to the figure. A low one's merit is its logarithm."""
        return f"{-lag:+.3f}" if self.sign < 0 else f"x{math.exp(lag):.2f}"

    def with_spread(self, runs):
        return f"{self.text(runs)} ± {standard_error(self.each(runs)):.3f}"


class ErrorScore(Score):
    """Of a task's least error, whose levels are the targets."""

    targets = TARGETS  # those of a data profile

    def level(self, value):
        return int(np.count_nonzero(value <= TARGETS)) or None

    def costs(self, run):
        """The evaluations that reached each target; infinite where none did."""
        return [next((at for at, e in run.trace if e <= t), math.inf) for t in self.targets]


class Targets(ErrorScore):
    title = "Share of the targets reached"
    goal = TARGETS[-1]

    def each(self, runs):
        return [np.mean(run.value(math.inf) <= TARGETS) for run in runs]


@dataclass(frozen=True)
class Cost(ErrorScore):
    """An unsolved problem counts as the budget, so the figure is then a lower limit."""

    median: bool = False
    sign, goal, targets = 1, 1.0, (1.0,)

    @property
    def title(self):
        return f"{'Median' if self.median else 'Mean'} evaluations to solve (unsolved)"

    def unit(self, task):
        return task.target - task.optimum

    def each(self, runs):
        return [min(*self.costs(run), run.budget) for run in runs]

    def figure(self, runs):
        return float((np.median if self.median else np.mean)(self.each(runs)))

    def merit(self, runs):
        """By the geometric mean, which unlike the median sees every unsolved problem."""
        costs = np.maximum(self.each(runs), 1)
        return float(np.log(costs).mean() if self.median else np.log(costs.mean()))

    def text(self, runs, spread=""):
        unsolved = sum(run.value(math.inf) > self.goal for run in runs)
        return f"{self.figure(runs):.0f}{spread}" + f" ({unsolved}/{len(runs)})" * bool(unsolved)

    def with_spread(self, runs):
        costs = self.each(runs)
        if self.median:
            return self.text(runs, " [{:.0f}, {:.0f}]".format(*np.quantile(costs, [0.25, 0.75])))
        return self.text(runs, f" ± {standard_error(costs):.0f}")


@dataclass(frozen=True)
class GeometricMean(Score):
    """Of the last values, each clipped to between a floor and a ceiling."""

    title: str
    floor: float
    ceiling: float
    sign = 1

    def each(self, runs):
        return np.clip([run.value(self.ceiling) for run in runs], self.floor, self.ceiling)

    def merit(self, runs):
        return float(np.log(self.each(runs)).mean())

    def figure(self, runs):
        return math.exp(self.merit(runs))

    def text(self, runs):
        return f"{self.figure(runs):.1e}"

    def with_spread(self, runs):
        low, high = np.quantile(self.each(runs), [0.25, 0.75])
        return f"{self.text(runs)} [{low:.0e}, {high:.0e}]"


class TypicalError(GeometricMean, ErrorScore):
    @property
    def goal(self):
        return self.floor

    @property
    def targets(self):
        return TARGETS[(self.floor <= TARGETS) & (self.ceiling >= TARGETS)]


@dataclass(frozen=True)
class Hypervolume(Score):
    """The figure is at the end of the budget; the text has an earlier one too."""

    early: int  # evaluations a variable
    late: int

    @property
    def title(self):
        return f"Share of the hypervolume after {self.early} N and {self.late} N evaluations"

    def each(self, runs):
        return [run.value(0.0) for run in runs]

    def text(self, runs):
        early = np.mean([run.value(0.0, self.early * run.dimension) for run in runs])
        return f"{early:.2f}, {self.figure(runs):.2f}"

    def with_spread(self, runs):
        return f"{self.text(runs)} ± {standard_error(self.each(runs)):.2f}"
