"""What holds the answer back?"""

from dataclasses import replace

import numpy as np
import optuna
import pytest

from smp_plugins import SMPSampler
from smp_plugins.core import Engine, Variable
from smp_plugins.core.report.prices import Unpriced
from testbed.minima import report_of
from testbed.prices import solved
from testbed.runs import drive, engine_for
from tests.support import box, run_pymoo, slow


@pytest.mark.sampled
@pytest.mark.parametrize("seed", [0, 1, 4, 9, *map(slow, (2, 3, 5, 6, 7, 8, 10, 11))])
def test_prices_are_the_multipliers_in_any_units(seed):
    engine, prices = solved(seed, 30)
    given = report_of(engine).constraint_prices
    assert given == pytest.approx({name: prices[name] for name in given}, rel=0.05)
    assert len(given) >= max(len(prices) - 1, 1)  # a small one may be in doubt


@pytest.mark.slow
def test_prices_on_a_kink_of_a_constraint():
    def kinked(top):
        def evaluate(x):
            first = x[0] + 0.1 * abs(x[2] - 0.2) + 0.04 * (x[2] - 0.2) + 0.1 * x[0] ** 2
            return [x[0] ** 2 + x[1] ** 2 + (x[2] - 0.2) ** 2 - 2 * x[0] - 0.5 * x[1], first, x[1]]

        return run_pymoo(box(evaluate, [-1] * 3, [top] * 3, 2), 100)[0].report.constraint_prices

    found = [kinked(top) for top in (1.3, 1.7, 2.2)]
    assert found.count(pytest.approx({"G[0]": 2, "G[1]": 0.5}, rel=0.1)) >= 2


@pytest.mark.slow
@pytest.mark.parametrize(("direction", "sign"), [("maximize", 1), ("minimize", -1)])
def test_a_price_is_a_gain_in_either_direction(direction, sign):
    def objective(trial):
        x, y = trial.suggest_float("x", 1e-2, 1e2, log=True), trial.suggest_float("y", 0, 9)
        n = trial.suggest_int("n", 1, 4)
        trial.set_constraint("cost", 1000 * (x + 2 * y - 8))
        return sign * (x * y + n)

    study = optuna.create_study(sampler=SMPSampler(), direction=direction)
    study.optimize(objective, 90)
    report = study.sampler.report(study)
    assert report.constraint_prices == pytest.approx({"cost": 0.002}, rel=0.05)
    assert report.at_bounds == {"n": "upper"}
    assert report.constraint_values == study.best_trial.constraints
    assert "active; raising its limit gains 0.002 per unit" in str(report)


def test_a_bound_bears_its_own_part():
    task = box(lambda x: [5 * x[0] + 3 * x[1], 1 - x[0] - x[1]], [0, 0], [2, 2], 1)
    report = run_pymoo(task, 30)[0].report
    assert report.constraint_prices == pytest.approx({"G[0]": 3}, rel=0.05)
    assert report.at_bounds == {"x[0]": "lower"}
    assert report.bound_prices == pytest.approx({"x[0]": 2}, rel=0.05)


@pytest.mark.parametrize("n_integers", [0, slow(2)])
def test_a_wider_range_is_advised_only_where_it_is_worth_it(n_integers):
    task = box(lambda x: [3 * x[0] + 1e-4 * x[1] + 9 * (x[2] - 3) ** 2], [2] * 3, [12, 12, 5])
    task = replace(task, n_integers=n_integers)
    report = report_of(drive(engine_for(task), task, 60), by_name=True)
    assert report.at_bounds == {"x0": "lower", "x1": "lower"}
    assert report.bound_prices == pytest.approx({"x0": 3}, rel=0.3)
    assert str(report).count("a wider range") == 1


def test_constraints_that_share_their_load_have_no_price():
    def twice(x):
        return [(x**2).sum(), 1 - x[0], 3 - 3 * x[0], 0.5 - x[1]]

    report = run_pymoo(box(twice, [-2, -2], [3, 3], 3), 50)[0].report
    assert report.active_constraints == ["G[0]", "G[1]", "G[2]"]
    assert report.constraint_prices == pytest.approx({"G[2]": 1}, rel=0.05)
    assert report.price_notes == dict.fromkeys(["G[0]", "G[1]"], Unpriced.SHARED.value)


def test_a_constraint_that_only_passes_or_fails_has_no_price():
    task = box(lambda x: [(x**2).sum(), float(x[0] + x[1] < 1)], [-2, -2], [3, 3], 1)
    report = run_pymoo(task, 80)[0].report
    assert (report.constraint_prices, report.price_notes) == ({}, {"G[0]": Unpriced.FLAG.value})


@pytest.mark.parametrize("passed", [0, -1])
def test_a_flag_that_passes_far_from_its_edge_holds_nothing_back(passed):
    def evaluate(x):
        return [(x**2).sum(), 1 if x[0] > 2 else passed, 1 - x.sum(), passed]

    report = run_pymoo(box(evaluate, [-2, -2], [3, 3], 3), 50)[0].report
    assert report.active_constraints == ["G[1]"]
    assert report.constraint_values == pytest.approx(
        {"G[0]": passed, "G[1]": 0, "G[2]": passed}, abs=1e-6
    )


def test_a_few_points_give_no_price():
    task = box(lambda x: [np.exp(x).sum(), -x.sum()], [-2, -2], [2, 2], 1)
    report = run_pymoo(task, 3)[0].report
    assert (report.active_constraints, report.constraint_prices) == (["G[0]"], {})


def test_a_wide_range_puts_no_bound_or_constraint_near():
    task = box(lambda x: [((x - [5, 3]) ** 2).sum(), x.sum() - 50], [0, 0], [1e5, 1e5], 1)
    report = run_pymoo(task, 100)[0].report
    assert (report.active_constraints, report.at_bounds) == ([], {})


def test_an_equality_as_two_inequalities_has_its_price_on_one():
    def band(x):
        return [x @ x, x.sum() - 1 - 1e-6, 1 - x.sum() - 1e-6]

    report = run_pymoo(box(band, [-2] * 3, [2] * 3, 2), 70)[0].report
    assert report.constraint_prices == pytest.approx({"G[0]": 0, "G[1]": 2 / 3}, rel=0.05)


def test_a_constraint_that_bars_the_next_integer_is_active():
    task = box(lambda x: [(x[1] - 0.3) ** 2 - x[0], x[0] - 40.5], [0, 0], [100, 1], 1)
    task = replace(task, n_integers=1)
    assert report_of(drive(engine_for(task), task, 60)).active_constraints == ["g0"]


def test_a_constraint_that_the_next_integer_can_meet_does_not_bar_it():
    variables = [Variable.integer("n", 0, 9), Variable("x", 0, 1)]
    engine = Engine(variables, constraints=["few", "small"])
    for n, x in [(4, 0.5), (4, 0.45), (4, 0.55), (5, 0.5), (5, 0.58)]:
        engine.tell([n, x], (x - 0.5) ** 2 - n, [n - 4.5, x - 0.57])
    assert report_of(engine).active_constraints == ["few"]


@pytest.mark.slow
def test_known_constraints_are_named_where_they_hold_the_point():
    task = box(lambda x: [x @ x], [-1, -1], [2, 2])
    for limit, active in ((0.8, ["known_constraints"]), (-0.5, [])):
        engine = engine_for(task, known=lambda x, limit=limit: limit - x.sum())
        assert report_of(drive(engine, task, 40)).active_constraints == active


@pytest.mark.parametrize("n_integers", [0, 1])
def test_an_optimum_that_merely_lies_on_a_bound_asks_for_no_wider_range(n_integers):
    task = replace(
        box(lambda x: [1 + (x[0] - 8) ** 2 + (x[1] - 2) ** 2], [1, 1], [8, 4]),
        n_integers=n_integers,
    )
    assert not report_of(drive(engine_for(task), task, 40)).bound_prices


def test_a_constraint_that_says_what_a_bound_does_shares_its_load():
    task = box(lambda x: [x[0] + (x[1] - 0.4) ** 2, -x[0]], [0, 0], [1, 1], 1)
    assert run_pymoo(task, 40)[0].report.price_notes == {"G[0]": Unpriced.SHARED.value}
