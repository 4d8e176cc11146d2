"""The three problems of Gorodetsky's paper, solved through both hosts.

Expect: problem 3: pymoo -0.8191, Optuna -0.8191
"""

import optuna
from numpy import exp, pi, sin
from pymoo.core.problem import ElementwiseProblem
from pymoo.optimize import minimize

from smp_plugins import SMP, SMPSampler


def ridge(x, y):
    u, v = (0.5 * (x - 1)) ** 4, (y - 1) ** 4
    value = -1.5 * x**2 * exp(1 - x**2 - 20.25 * (x - y) ** 2) - u * v * exp(2 - u - v)
    return value, [
        0.001 * ((x - 2.2) ** 2 + (y - 1.2) ** 2 - 2.25),
        100 * (1 - ((x - 2) / 1.2) ** 2 - (0.5 * y) ** 2),
        10 * (y - 1.5 - 1.5 * sin(2 * pi * (x - 1.75))),
    ]


def camel(x, y):
    value = (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + (4 * y**2 - 4) * y**2
    return value, [
        7 - (1.5 * x - y - 0.2) ** 2 - (2 * sin(2 * y) + 0.2) ** 2,
        abs(x + 0.1) ** 3 + 2 * abs(y - 0.2) ** 3 - 14,
    ]


def waves(x, y):
    value = 0.01 * (x * y + (x - pi) ** 2 + 3 * (y - pi) ** 2) - (sin(x) * sin(2 * y)) ** 2
    return value, [6 - (x - pi + 0.1) ** 2 - (2 * sin(y) + 0.2) ** 2]


class PaperProblem(ElementwiseProblem):
    def __init__(self, function, n_constraints, lower, upper):
        super().__init__(n_var=2, n_ieq_constr=n_constraints, xl=lower, xu=upper)
        self.function = function

    def _evaluate(self, x, out):
        out["F"], out["G"] = self.function(*x)

    def objective(self, trial):
        """The same problem for Optuna."""
        point = map(trial.suggest_float, "xy", self.xl, self.xu)
        value, constraints = self.function(*point)
        for j, constraint in enumerate(constraints):
            trial.set_constraint(f"g{j}", constraint)
        return value


PROBLEMS = [
    PaperProblem(ridge, 3, [0, -1], [4, 3]),
    PaperProblem(camel, 2, [-2.5, -1.5], [2.5, 1.5]),
    PaperProblem(waves, 1, [0, 0], [2 * pi, 2 * pi]),
]

optuna.logging.set_verbosity(optuna.logging.WARNING)
for number, problem in enumerate(PROBLEMS, 1):
    res = minimize(problem, SMP(), ("n_eval", 150))
    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(problem.objective, n_trials=150)
    print(f"problem {number}: pymoo {res.F[0]:.4f}, Optuna {study.best_value:.4f}")
    print(res.report, end="\n\n")
