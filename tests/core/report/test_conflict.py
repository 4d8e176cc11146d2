"""With nothing feasible, how near did it come?"""

import json
import re
from dataclasses import replace
from functools import partial

import numpy as np
import optuna
import pytest
from pymoo.optimize import minimize

from smp_plugins import SMP, SMPSampler
from testbed.minima import report_of
from testbed.runs import drive, engine_for
from tests.support import Filled, box, run_optuna, run_pymoo, slow


def apart(x):
    """The first two limits leave a gap of 1 in x[0], and the others do not matter."""
    return [x @ x, x[0] + 0.2 * x[1] ** 2, 3 * (1 - x[0]), x[1] - 1.5, x[2] - 9]


@pytest.mark.parametrize("host", ["pymoo", slow("optuna")])
def test_the_closest_point_names_the_conflict_and_what_would_settle_it(host):
    task = box(apart, [-2] * 3, [2.3] * 3, 4)
    if host == "pymoo":
        report = run_pymoo(task, 60)[0].report
    else:
        report = (study := run_optuna(task, 60)[0]).sampler.report(study)
    closest = json.loads(json.dumps(report.to_dict()))["closest"]
    assert list(closest) == ["params", "constraints", "conflict"]
    names, values = zip(*closest["constraints"].items(), strict=True)
    assert list(values) == apart(np.array([*closest["params"].values()]))[1:]
    assert closest["conflict"] == list(names[:2])
    assert report.concessions == pytest.approx({names[0]: 1, names[1]: 3}, rel=0.05)
    assert f"{names[1]} alone by roughly 3" in str(report)
    assert (report.params, report.constraint_values) == (None, None)


def test_two_separate_impossibilities_have_no_single_way_out():
    task = box(lambda x: [0, 1 + x[0] ** 2, 2 + (x[1] - 1) ** 2], [-2] * 2, [2.3] * 2, 2)
    report = run_pymoo(task, 40)[0].report
    assert (report.closest["conflict"], report.concessions) == (["G[0]", "G[1]"], {})
    assert re.search(r"relax G\[0\] by 1\S* and G\[1\] by 2", str(report))


@pytest.mark.parametrize("sign", [1, -1])
def test_an_equality_keeps_its_sign(sign):
    problem = Filled(lambda x, out: out.update(F=x[0], H=sign * (2 + x @ x)), n_eq_constr=1)
    report = minimize(problem, SMP(constraint_names=["balance"]), ("n_eval", 30)).report
    assert report.closest["constraints"] == pytest.approx({"balance": 2 * sign}, rel=1e-3)


def test_limits_on_an_integer_conflict_too():
    task = replace(box(lambda x: [0, x[0] - 3, 2 * (6 - x[0]), -1], [0], [20], 3), n_integers=1)
    assert report_of(drive(engine_for(task), task, 15)).closest["conflict"] == ["g0", "g1"]


def test_a_front_has_a_closest_point_too():
    problem = Filled(lambda x, out: out.update(F=x, G=1 + x @ x), n_obj=2, n_ieq_constr=1)
    assert minimize(problem, SMP(), ("n_eval", 30)).report.closest["conflict"] == ["G[0]"]


@pytest.mark.parametrize("values", [[0, -1], [np.nan, np.nan]])
def test_there_is_none_beside_an_answer_or_without_a_measurement(values):
    assert run_pymoo(box(lambda x: values, [0], [1], 1), 5)[0].report.closest is None


@pytest.mark.parametrize("limit", [0.5, 2])
def test_trials_in_earlier_ranges_count(limit):
    def objective(trial, low):
        x = trial.suggest_float("x", low, 9)
        trial.set_constraint("c", x - limit)
        return -x

    study = optuna.create_study(sampler=SMPSampler())
    study.enqueue_trial({"x": 1})
    study.optimize(partial(objective, low=1), 1)
    study.optimize(partial(objective, low=5), 12)
    report = study.sampler.report(study)
    if limit < 1:
        assert report.closest == {"params": {"x": 1}, "constraints": {"c": 0.5}, "conflict": ["c"]}
    else:
        assert (report.constraint_values, report.gain_tol) == ({"c": -1}, pytest.approx(1e-3))


def test_a_way_out_does_not_lead_beyond_the_ranges():
    """Within them the first limit cannot be met, however far the second gives."""
    task = box(lambda x: [0, 3 - x[0] + x[1] ** 2, x[0] - 1], [0, -1], [2, 1.2], 2)
    assert list(run_pymoo(task, 40)[0].report.concessions) == ["G[0]"]
