"""The settings and results of the paper's table 3."""

from pymoo.optimize import minimize

from smp_plugins import SMP
from testbed.hosts import TaskProblem
from testbed.problems import PAPER

# Row: gamma1, gamma2, M, mu, and the paper's trials at the stop and on reaching the basin.
ROWS = {
    "1-1": (1, 2.5, 100, 0.25, 167, 58),
    "1-4": (1.5, 3, 100, 0.25, 176, 68),
    "1-6": (1.5, 3, 50, 0.125, 195, 84),
    "1-7": (1.5, 3, 150, 0.25, 212, 69),
    "2-1": (1, 2.5, 100, 0.25, 225, 76),
    "2-3": (1.5, 3, 100, 0.25, 218, 69),
    "2-4": (1.5, 3, 50, 0.25, 202, 69),
    "3-1": (1.5, 3, 100, 0.25, 168, 151),
    "3-2": (1.5, 3, 100, 0.5, 146, 143),
    "3-4": (1.5, 3, 500, 0.25, 181, 162),
}
NEXT_BEST = {1: -1.0, 2: -0.2154638, 3: -0.8181371}


def run_row(row):
    """Trials at the stop, the first trial in the global basin, and the final error."""
    number = int(row[0])
    task, problem = PAPER[number], TaskProblem(PAPER[number])
    options = dict(
        zip(["headroom", "reliability", "exploration_steps", "locality"], ROWS[row], strict=False)
    )
    result = minimize(problem, SMP(refine=False, **options))
    results = map(task.evaluate, problem.calls)
    inside = [value < NEXT_BEST[number] - 1e-6 and max(g) <= 0 for value, *g in results]
    return len(inside), inside.index(True) + 1, result.F[0] - task.optimum
