"""The report speaks of the user's constraints, first point and pruned trials."""

import pickle

import numpy as np
import optuna
import pytest
from pymoo.operators.sampling.rnd import FloatRandomSampling
from pymoo.optimize import minimize

from smp_plugins import SMP, SMPSampler
from tests.support import Filled


def fill(x, out):
    out.update(F=x @ x, G=[1 - x[0], x[1] - 9], H=x[1] - 0.5)


def design():
    return Filled(fill, n_ieq_constr=2, n_eq_constr=1)


@pytest.mark.parametrize("form", [list, tuple, np.array])
def test_constraints_have_their_names_and_values(form):
    result = minimize(
        design(), SMP(constraint_names=form(["span", "mass", "trim"])), ("n_eval", 25)
    )
    report = pickle.loads(pickle.dumps(result.algorithm)).result().report
    assert list(report.constraint_values) == ["span", "mass", "trim"]
    assert list(report.constraint_values.values()) == pytest.approx([*result.G, *result.H])
    assert report.constraint_prices == pytest.approx({"span": 2, "trim": -1}, rel=0.01)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (["a", "b"], "2 inequalities and 1 equalities"),
        ("abc", "has 1 names"),
        (["a", "b", "a"], "'a' is already taken"),
        (["a", "b", "objective"], "'objective' is already taken"),
        ({"a", "b", "c"}, "must be a list"),
    ],
)
def test_bad_names_cost_no_evaluation(names, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        minimize(problem := design(), SMP(constraint_names=names), copy_algorithm=False)
    assert problem.seen == []


def test_a_run_may_be_resumed_with_other_names_and_keeps_its_start(tmp_path):
    minimize(design(), SMP(checkpoint=tmp_path / "run", x0=[2, 0.5]), ("n_eval", 10))
    named = SMP(checkpoint=tmp_path / "run", constraint_names=["a", "b", "c"])
    report = minimize(design(), named, ("n_eval", 25)).report
    assert (list(report.constraint_values), report.n_evaluations) == (["a", "b", "c"], 25)
    assert report.start == {
        "params": {"x[0]": 2, "x[1]": 0.5},
        "value": 4.25,
        "feasible": True,
        "gain": 4.25 - report.value,
    }
    assert "4.25; the answer is better by 3 (70.6%)" in str(report)


@pytest.mark.parametrize(
    ("options", "is_own"),
    [({}, False), ({"sampling": FloatRandomSampling()}, False), ({"x0": [0.15, 0.15]}, True)],
)
def test_only_the_users_choice_is_a_start(options, is_own):
    assert bool(minimize(design(), SMP(**options), ("n_eval", 6)).report.start) == is_own


def test_a_study_counts_its_pruned_trials_and_gains_in_its_direction():
    def objective(trial):
        trial.report(value := -((trial.suggest_float("x", 0, 4) - 1) ** 2), 0)
        if value < -2 and trial.number:
            raise optuna.TrialPruned
        return value

    study = optuna.create_study(sampler=SMPSampler(), direction="maximize")
    study.enqueue_trial({"x": 3})
    study.optimize(objective, 20)
    report = study.sampler.report(study)
    assert report.n_pruned == len(study.get_trials(states=[optuna.trial.TrialState.PRUNED])) > 0
    assert (report.start["value"], report.start["gain"]) == (-4, 4 + report.value)
