"""No point that either host is offered violates `known_constraints`."""

import pickle

import numpy as np
import optuna
import pytest
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.repair import Repair
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize
from pymoo.termination import get_termination

from smp_plugins import SMP, SMPSampler
from testbed.hosts import TaskProblem, objective
from tests.support import box, n_distinct, points_of, run_pymoo, slow

MIDDLE = np.array([0.45, 0.55, 0.5, 0.4, 0.6])
AIM = MIDDLE + np.array([0.06, -0.12, 0.04, 0.06, 0.02])
# The nearest point of a shell that fills 0.6% of the box, to one in its hollow.
SHELL = box(
    lambda x: [np.sum((x - AIM) ** 2)],
    [0] * 5,
    [1] * 5,
    optimum=(0.31 - np.linalg.norm(AIM - MIDDLE)) ** 2,
)


def bowl(x):
    return [np.sum((x - 0.8) ** 2)]


PLANE = box(bowl, [0, 0], [1, 1], optimum=0.18)


def shell(x):
    distance = np.linalg.norm(x - MIDDLE)
    return [distance - 0.33, 0.31 - distance]


def shell_by_name(params):
    return shell(np.array([params[f"x{i}"] for i in range(5)]))


def half(x):
    return x.sum() - 1


def study_of(known, first=None):
    study = optuna.create_study(sampler=SMPSampler(known_constraints=known))
    if first is not None:
        study.enqueue_trial({f"x{i}": float(x) for i, x in enumerate(first)})
    return study


@pytest.mark.slow
def test_a_thin_shell_in_pymoo():
    result, points = run_pymoo(SHELL, 50, known_constraints=shell)
    assert max(max(shell(x)) for x in points) <= 0
    assert len(points) == result.report.n_evaluations == 50
    assert result.F[0] <= SHELL.optimum + 1e-6
    assert "known_constraints" in result.report.bound_note


@pytest.mark.slow
@pytest.mark.parametrize("first", [slow(None), MIDDLE + np.array([-0.32, 0, 0, 0, 0])])
def test_a_thin_shell_in_optuna_with_a_pickle_halfway(first):
    study = study_of(shell_by_name, first)
    study.optimize(objective(SHELL), n_trials=15)
    study = pickle.loads(pickle.dumps(study))
    study.optimize(objective(SHELL), n_trials=30)
    assert max(max(shell(x)) for x in points_of(study)) <= 0
    assert study.sampler.report(study).value == pytest.approx(SHELL.optimum, abs=1e-6)


@pytest.mark.sampled
@pytest.mark.parametrize("how", ["checkpoint", "pickle"])
def test_batches_resume_exactly(tmp_path, how):
    options = {"known_constraints": half, "batch_size": 4}
    _, unbroken = run_pymoo(PLANE, 40, **options)
    if how == "checkpoint":
        run_pymoo(PLANE, 16, checkpoint=tmp_path / "run", **options)
        result, _ = run_pymoo(PLANE, 40, checkpoint=tmp_path / "run", **options)
    else:
        algorithm = pickle.loads(pickle.dumps(run_pymoo(PLANE, 16, **options)[0].algorithm))
        algorithm.termination = get_termination("n_eval", 40)
        result = minimize(algorithm.problem, algorithm)
    assert np.array_equal(result.pop.get("X"), unbroken)
    assert unbroken.sum(axis=1).max() <= 1


def test_the_users_point_is_run_as_given_but_is_not_the_answer():
    result, points = run_pymoo(PLANE, 30, known_constraints=half, x0=[0.8, 0.8])
    assert (points.sum(axis=1) > 1).tolist() == [True] + [False] * 29
    assert result.F[0] == pytest.approx(PLANE.optimum, abs=1e-6)


@pytest.mark.parametrize("least_infeasible", [False, True])
def test_the_users_point_alone_is_no_success(least_infeasible):
    result, _ = run_pymoo(
        PLANE, 1, known_constraints=half, x0=[0.8, 0.8], return_least_infeasible=least_infeasible
    )
    assert not result.success
    assert "No feasible point" in result.message
    assert result.report.params is None
    assert (result.X is not None) == least_infeasible


@pytest.mark.slow
def test_a_function_that_says_only_yes_or_no():
    result, points = run_pymoo(PLANE, 40, known_constraints=lambda x: x.sum() > 1)
    assert points.sum(axis=1).max() <= 1
    assert result.F[0] == pytest.approx(PLANE.optimum, abs=1e-3)


def test_a_repair_does_not_lead_outside():
    class Coarse(Repair):
        def _do(self, problem, X, **kwargs):
            return np.ceil(X * 20) / 20

    result, points = run_pymoo(PLANE, 30, known_constraints=half, repair=Coarse())
    assert points.sum(axis=1).max() <= 1
    assert result.F[0] <= PLANE.optimum + 0.03


@pytest.mark.slow
def test_mixed_variables_come_as_the_problem_takes_them():
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = -x["n"] * x["r"] - (x["kind"] == "b")

    def known(x):
        return [x["n"] + 10 * x["r"] - 20, (x["kind"] == "b") * (x["n"] - 9)]

    kinds = {
        "n": Integer(bounds=(1, 30)),
        "r": Real(bounds=(0, 3)),
        "kind": Choice(options=["a", "b"]),
    }
    result = minimize(Mixed(vars=kinds), SMP(known_constraints=known), ("n_eval", 90))
    assert max(max(known(x)) for x in result.pop.get("X")) <= 0
    assert result.F[0] <= -10.5


def test_a_finite_space_is_used_up_without_leaving_it():
    study = study_of(lambda p: p["a"] + p["b"] - 4)
    study.enqueue_trial({"a": 0, "b": 0})
    study.optimize(lambda t: -t.suggest_int("a", 0, 9) * t.suggest_int("b", 0, 9), n_trials=18)
    assert max(sum(trial.params.values()) for trial in study.trials) == 4
    assert n_distinct(study) == 15


def test_the_only_admitted_point_is_the_one_repeated():
    study = study_of(lambda p: p["a"])
    study.enqueue_trial({"a": 0})
    study.optimize(lambda t: -t.suggest_int("a", 0, 9), n_trials=3)
    assert [trial.params["a"] for trial in study.trials] == [0, 0, 0]


def test_a_function_that_reads_the_parameters_of_each_branch():
    def models(trial):
        if trial.suggest_categorical("kind", ["a", "b"]) == "a":
            return -trial.suggest_float("u", 0, 1)
        return -trial.suggest_float("v", 0, 1)

    study = study_of(lambda p: p["u"] - 0.7 if p["kind"] == "a" else p["v"] - 0.6)
    study.optimize(models, n_trials=25)
    assert study.best_value == pytest.approx(-0.7, abs=1e-6)
    assert max(trial.params.get("v", 0) for trial in study.trials) <= 0.6


def band(params):
    return abs(params["x0"] - params["x1"] ** 2) - 1e-5


def test_the_free_parameters_make_up_for_fixed_ones():
    study = study_of(band, [0.25, 0.5])
    study.enqueue_trial({"x0": 0.3})
    study.optimize(objective(PLANE), n_trials=2)
    with pytest.warns(optuna.exceptions.ExperimentalWarning):
        study.sampler = optuna.samplers.PartialFixedSampler({"x0": 0.9}, study.sampler)
    study.optimize(objective(PLANE), n_trials=2)
    assert [trial.params["x0"] for trial in study.trials] == [0.25, 0.3, 0.9, 0.9]
    assert max(band(trial.params) for trial in study.trials) <= 0


@pytest.mark.slow
def test_fixed_parameters_that_leave_no_point():
    study = study_of(lambda p: p["x0"] + p["x1"] - 0.5, [0.1, 0.1])
    study.enqueue_trial({"x0": 0.9})
    with pytest.raises(ValueError, match=r"admits no point .* values of x0"):
        study.optimize(objective(PLANE), n_trials=2)


def test_a_misspelt_name_is_told_although_every_trial_fails():
    study = study_of(lambda p: p["x9"])
    with pytest.warns(UserWarning, match="asks for 'x9'"):
        study.optimize(lambda t: t.suggest_float("x", 0, 1) * np.inf, n_trials=2)


@pytest.mark.slow
def test_branches_that_are_ruled_out_or_limited():
    def models(trial):
        kind = trial.suggest_categorical("kind", ["limited", "small", "ruled out"])
        return -trial.suggest_float(f"{kind} size", 0, 1) - (kind != "small")

    study = study_of(lambda p: [p["kind"] == "ruled out", p.get("limited size", 0) - 0.6])
    study.optimize(models, n_trials=30)
    assert {trial.params["kind"] for trial in study.trials} == {"small", "limited"}
    assert study.best_value == pytest.approx(-1.6, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"known_constraints": [1]}, TypeError, "must be callable"),
        ({"known_constraints": half, "refine": False}, ValueError, "needs refine=True"),
        ({"known_constraints": lambda x: np.nan}, ValueError, "known_constraints.*NaN"),
        ({"known_constraints": lambda x: None}, ValueError, "known_constraints returned None"),
        ({"known_constraints": lambda x: "low"}, TypeError, "must return numbers"),
        slow({"known_constraints": lambda x: 3 - x.sum()}, ValueError, "admits no point"),
        ({"known_constraints": lambda x: 1 / 0}, ValueError, "raised ZeroDivisionError"),
    ],
)
def test_a_fault_is_named_before_any_evaluation(options, error, cause):
    problem = TaskProblem(PLANE)
    with pytest.raises(error, match=cause):
        minimize(problem, SMP(**options), ("n_eval", 5))
    assert not problem.calls


def test_a_later_fault_loses_nothing():
    problem = TaskProblem(PLANE)
    broken_at = [8]

    def known(x):
        return np.nan if len(problem.calls) in broken_at else half(x)

    algorithm = SMP(known_constraints=known).setup(problem, termination=("n_eval", 30))
    with pytest.raises(ValueError, match="NaN"):
        algorithm.run()
    broken_at.clear()
    result = algorithm.run()
    assert np.array_equal(result.pop.get("X"), problem.calls)
    assert len(np.unique(problem.calls, axis=0)) == 30


@pytest.mark.parametrize(
    ("known", "cause"),
    [(lambda p: p["x9"], "KeyError"), slow(lambda p: 3 - p["x0"], "admits no point")],
)
def test_a_fault_is_named_in_optuna(known, cause):
    study = study_of(known)
    with pytest.raises(ValueError, match=cause):
        study.optimize(objective(PLANE), n_trials=5)
    assert [trial.value is None for trial in study.trials] == [False, True]


@pytest.mark.parametrize("host", ["pymoo", "optuna"])
@pytest.mark.parametrize("fault", [lambda: 1 / 0, lambda: np.nan], ids=["raises", "NaN"])
def test_a_fault_gives_the_point_as_the_function_got_it(host, fault):
    got, precisions = [], ["fp16", "fp32"]

    def known(params):
        got.append(params)
        return fault() if params["precision"] == "fp32" else -1

    def score(trial):
        batch = trial.suggest_int("batch", 1, 512)
        return batch * len(trial.suggest_categorical("precision", precisions))

    variables = {"batch": Integer(bounds=(1, 512)), "precision": Choice(options=precisions)}
    run = {
        "pymoo": lambda: (
            SMP(known_constraints=known).setup(ElementwiseProblem(vars=variables)).ask()
        ),
        "optuna": lambda: study_of(known).optimize(score, n_trials=5),
    }
    with pytest.raises(ValueError, match="known_constraints") as error:
        run[host]()
    batch = [params for params in got if params][-1]["batch"]
    assert str(error.value).endswith(f" at batch={batch:d}, precision='fp32'.")
