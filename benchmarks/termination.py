"""SMP and pymoo's DE, each left to end under pymoo's default termination."""

import numpy as np
from pymoo.algorithms.soo.nonconvex.de import DE
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.termination.default import DefaultSingleObjectiveTermination

from smp_plugins import SMP

PROBLEMS = {
    "g8": get_problem("g8"),
    "g24": get_problem("g24"),
    "Rosenbrock, N = 10": get_problem("rosenbrock", n_var=10),
    "Rosenbrock, N = 20": get_problem("rosenbrock", n_var=20),
}
SEEDS = (1, 2, 3)


def outcome(problem, algorithm, seed=None):
    result = minimize(problem, algorithm, DefaultSingleObjectiveTermination(), seed=seed)
    return result.F[0], result.algorithm.evaluator.n_eval


def main():
    print("| Problem | SMP | Evaluations | DE: best | DE: fewest evaluations |")
    print("|---" * 5 + "|")
    for name, problem in PROBLEMS.items():
        value, count = outcome(problem, SMP())
        best, fewest = np.min([outcome(problem, DE(), seed) for seed in SEEDS], axis=0)
        print(f"| {name} | {value:.12g} | {count:,} | {best:.12g} | {fewest:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
