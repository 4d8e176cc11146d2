"""`SMP` behaves like one of pymoo's own algorithms."""

import numpy as np
import pytest
from pymoo.core.evaluator import Evaluator
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.termination import TerminateIfAll, TerminateIfAny
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.termination import get_termination

from smp_plugins import SMP
from testbed.hosts import TaskProblem
from testbed.problems import PAPER, rastrigin, sphere
from tests.support import box, changed, run_pymoo


class Custom(ElementwiseProblem):
    def __init__(self, function=lambda x: np.sum((x - 0.3) ** 2), **keywords):
        super().__init__(**keywords)
        self.function, self.calls = function, []

    def _evaluate(self, x, out, *args, **kwargs):
        self.calls.append(x)
        out["F"] = self.function(x)


def test_with_no_termination_it_ends_by_its_own_rule():
    result = minimize(get_problem("g24"), SMP())
    assert result.F[0] == pytest.approx(-5.508013, abs=1e-6)
    assert result.success
    assert "a further gain is unlikely" in result.message
    assert 300 <= len(result.pop) == result.algorithm.evaluator.n_eval <= 2000


@pytest.mark.parametrize("options", [{}, {"refine": False}, {"batch_size": 8}])
@pytest.mark.parametrize("budget", [1, 10, 100])
def test_a_budget_is_exact_and_opt_never_gets_worse(budget, options):
    problem, seen = TaskProblem(rastrigin(6)), []
    result = minimize(
        problem, SMP(**options), ("n_eval", budget), callback=lambda a: seen.append(a.opt[0].f)
    )
    assert len(np.unique(problem.calls, axis=0)) == len(problem.calls) == budget
    assert seen == sorted(seen, reverse=True)
    assert f"budget of {budget}" in result.message


@pytest.mark.parametrize(("combine", "expected"), [(TerminateIfAny, 10), (TerminateIfAll, 21)])
def test_a_nested_budget_is_exact(combine, expected):
    problem = TaskProblem(sphere(2))
    termination = combine(get_termination("n_eval", 10), get_termination("n_eval", 21))
    minimize(problem, SMP(batch_size=8, termination=termination))
    assert len(problem.calls) == expected


def test_a_budget_outlasts_the_papers_stop():
    assert len(np.unique(run_pymoo(sphere(1), 150, refine=False)[1])) == 150


def test_verbose_and_history(capsys):
    problem = TaskProblem(PAPER[3])
    result = minimize(problem, SMP(), ("n_eval", 60), verbose=True, save_history=True)
    printed = capsys.readouterr().out
    assert all(column in printed for column in ("n_eval", "f_min", "cv_min"))
    ranks = [(max(g, 0), f) for f, g in map(PAPER[3].evaluate, problem.calls)]
    for count, entry in enumerate(result.history, 1):
        assert entry.evaluator.n_eval == entry.n_gen == count
        assert (entry.opt[0].cv, entry.opt[0].f) == min(ranks[:count])
    assert len(result.history) == 60
    assert np.array_equal(result.history[30].ask()[0].X, problem.calls[31])


def test_nothing_feasible():
    task = box(lambda x: [x[0], 1 + (x[0] - 0.3) ** 2], [-1], [1], 1)
    result, _ = run_pymoo(task, 40)
    assert result.X is None
    assert "return_least_infeasible" in result.message
    assert pytest.approx(0.3, abs=1e-3) == run_pymoo(task, 40, return_least_infeasible=True)[0].X


@pytest.mark.parametrize("failure", [np.nan, None, np.inf, -np.inf])
def test_every_evaluation_fails(failure):
    problem = Custom(lambda x: failure, n_var=2, xl=0, xu=1)
    result = minimize(problem, SMP(return_least_infeasible=True), ("n_eval", 30), verbose=True)
    assert result.X is result.F is None
    assert "Every evaluation failed" in result.message
    assert result.report.n_failures == 30


@pytest.mark.parametrize("batch_size", [1, 4])
def test_the_run_goes_on_after_an_exception_and_loses_nothing(batch_size):
    def once(x, values):
        if len(problem.calls) == 15:
            raise OSError("the licence server is down")
        return values

    problem = TaskProblem(changed(PAPER[1], once))
    algorithm = SMP(batch_size=batch_size).setup(problem, termination=("n_eval", 40))
    with pytest.raises(OSError, match="licence"):
        algorithm.run()
    algorithm.run()
    assert np.array_equal(problem.calls[14], problem.calls[15])
    assert len(problem.calls) == 41
    assert len(np.unique(problem.calls, axis=0)) == 40


def test_a_point_that_raises_twice_has_failed():
    problem = Custom(lambda x: 1 / float(x[0]) ** 2, n_var=1, xl=-1, xu=1)
    algorithm = SMP().setup(problem, termination=("n_eval", 10))
    for _ in range(2):
        with pytest.raises(ZeroDivisionError):
            algorithm.run()
    result = algorithm.run()
    assert (result.F[0], result.report.n_failures, result.report.n_evaluations) == (1, 1, 10)


def test_ask_and_tell_partly_out_of_order_and_by_hand():
    algorithm = SMP(batch_size=4).setup(Problem(n_var=2, xl=-1, xu=1), termination=("n_eval", 61))
    held, told = [], []
    while algorithm.has_next():
        held += [*algorithm.ask(), *algorithm.ask()]
        for individual in (part := held[-3:]):
            individual.F = np.sum((individual.X - 0.3) ** 2)
            told.append(tuple(individual.X))
        del held[-3:]
        algorithm.tell(infills=Population.create(*part))
    assert len(told) == len(set(told)) == 61
    assert algorithm.result().F[0] < 0.01


def test_mixed_variables():
    variables = {
        "material": Choice(options=["oak", "steel", ("ply", 3)]),
        "braced": Binary(),
        "bolts": Integer(bounds=(1, 20)),
        "length": Real(bounds=(0, 5)),
    }

    def weight(x):
        return (
            (x["material"] != ("ply", 3))
            + x["braced"]
            + (x["bolts"] - 7) ** 2
            + (x["length"] - 1.7) ** 2
        )

    result = minimize(Custom(weight, vars=variables), SMP(), ("n_eval", 100))
    assert {
        "material": ("ply", 3),
        "braced": False,
        "bolts": 7,
        "length": pytest.approx(1.7, abs=1e-4),
    } == result.X
    assert result.report.params == result.X


@pytest.mark.parametrize("options", [{}, {"refine": False}, {"batch_size": 7}])
def test_a_finite_space_ends_the_run(options):
    problem = Custom(n_var=2, xl=0, xu=4, vtype=int)
    result = minimize(problem, SMP(**options), ("n_eval", 100))
    assert len(np.unique(problem.calls, axis=0)) == 25
    assert len(problem.calls) == 25 + options.get("refine", True)  # one repeat rules out noise
    assert result.X.dtype.kind == "i"
    assert "every point" in result.message


def test_an_interval_with_few_floats_ends_the_run():
    result, points = run_pymoo(box(lambda x: [x[0]], [1], [1 + 8 * np.finfo(float).eps]), 40)
    assert (len(np.unique(points)), len(points)) == (9, 10)
    assert "every point" in result.message


def test_equal_bounds_hold_a_variable():
    result, points = run_pymoo(box(lambda x: [((x - 0.3) ** 2).sum()], [0, 2], [1, 2]), 20)
    assert np.all(points[:, 1] == 2)
    assert result.X[0] == pytest.approx(0.3)
    assert len(run_pymoo(box(lambda x: [x[0]], [2], [2]), 20)[1]) == 1


@pytest.mark.parametrize(
    ("xl", "xu"),
    [
        (-1, 2),
        ([-1, -1], (2, 2)),
        (np.float32(-1), np.full(2, 2, np.float32)),
        (np.array([-1, -1]), np.int64(2)),
    ],
)
def test_ordinary_forms_of_input_give_the_same_run(xl, xu):
    def value(x):
        return np.float32(np.sin(3 * x).sum())

    clean = Custom(lambda x: float(value(x)), n_var=2, xl=np.full(2, -1.0), xu=np.full(2, 2.0))
    typed = Custom(lambda x: [value(x)], n_var=2, xl=xl, xu=xu)
    minimize(clean, SMP(), ("n_eval", 30))
    minimize(typed, SMP(), ("n_eval", 30))
    assert np.array_equal(clean.calls, typed.calls)


def test_the_users_points_come_first_and_are_not_repeated():
    _, points = run_pymoo(sphere(2), 60, x0=[1, 2], sampling=np.array([[0, 0], [5, 5], [1, 2]]))
    assert points[:3].tolist() == [[1, 2], [0, 0], [5, 5]]
    assert len(np.unique(points, axis=0)) == 60
    assert len(run_pymoo(sphere(2), 9, sampling=LHS(), seed=1)[1]) == 9


def test_an_evaluated_population_is_used_and_costs_nothing():
    known = Population.new(X=np.array([[0.0, 0], [-5, 5], [1, 2]]))
    Evaluator().eval(TaskProblem(sphere(2)), known)
    result, (checked, *points) = run_pymoo(sphere(2), 1, sampling=known)
    assert checked.tolist() == known[known.get("F").argmin()].X.tolist()
    assert len(points) == 1
    assert points[0].tolist() not in known.get("X").tolist()
    assert result.F[0] <= known.get("F").min()
    assert len(result.pop) == 4


@pytest.mark.parametrize(
    ("keywords", "options", "cause"),
    [
        ({"xl": None}, {}, r"x\[0\] has no low bound"),
        ({"xu": np.array([1, np.inf])}, {}, r"x\[1\].*finite"),
        ({"xl": np.array([np.nan, 0])}, {}, r"x\[0\].*NaN"),
        ({"xl": np.array([0, 2])}, {}, r"x\[1\].*reversed"),
        ({"xl": np.zeros(3)}, {}, "xl has shape"),
        ({"n_obj": 2}, {"refine": False}, "published method"),
        ({"n_obj": 13}, {}, "1 to 12 objectives"),
        ({"n_var": 8}, {"refine": False}, "6,561 evaluations"),
        ({"n_var": 10**6}, {}, "at most 200"),
        ({}, {"x0": [0.5, 3]}, r"x\[1\]"),
        ({}, {"curvature_bounds": [1, 2]}, "curvature_bounds has 2 entries"),
        ({}, {"batch_size": 0}, "batch_size"),
        ({}, {"repair": "round"}, "repair"),
        ({}, {"xtol": -1}, "xtol"),
        ({}, {"pop_size": 10}, "pop_size"),
        ({}, {"termination": ("n_eval", 0)}, "n_eval"),
        ({}, {"checkpoint": "no/such/folder/run.json"}, "folder"),
    ],
)
def test_bad_input_costs_no_evaluation(keywords, options, cause):
    problem = Custom(**{"n_var": 2, "xl": 0, "xu": 1, **keywords})
    with pytest.raises((ValueError, TypeError), match=cause):
        minimize(problem, SMP(), **options)
    assert not problem.calls
