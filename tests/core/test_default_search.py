"""Evaluation counts of the default search, with slack, and what must not affect them."""

from dataclasses import replace

import numpy as np
import pytest
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from benchmarks import parallel
from benchmarks.problems import PAPER, rastrigin, sphere
from benchmarks.suites import run, share_of_targets
from benchmarks.variants import VARIANTS, drive, engine_for
from smp_plugins import SMP
from smp_plugins.core import basins
from tests.support import box, changed


def cost(task, budget=1000, target=None):
    """Evaluations until it is solved."""
    engine = engine_for(task)
    while engine.history.eta > (task.target if target is None else target):
        assert len(engine.history) < budget
        drive(engine, task, 1)
    return len(engine.history)


def costs(cases, budget):
    return [run(VARIANTS["SMP"], case, budget, False)["solved_at"] or np.inf for case in cases]


def test_the_papers_problems():
    assert np.mean(costs([("widened_paper", k, i) for k in (1, 2, 3) for i in range(5)], 300)) <= 50


@pytest.mark.parametrize(("number", "limit"), [(1, 150), (2, 350), (3, 650)])
def test_gkls(number, limit):
    assert np.mean(costs([("gkls", number, i) for i in range(1, 9)], 3000)) <= limit


def test_g_problems():
    found = costs([("g_problem", k) for k in (4, 6, 7, 8, 9, 10, 12, 16, 24)], 500)
    assert max(found) < np.inf
    assert np.median(found) <= 55


def test_mixed_integers():
    cases = [("coco", "bbob-mixint", f, 5, 1) for f in (1, 2, 5, 12, 14)]
    assert share_of_targets([run(VARIANTS["SMP"], case, 250, True) for case in cases]) > 0.7


@pytest.mark.parametrize("n", [1, 6, 30, 50])
def test_a_sphere_takes_a_few_evaluations_a_variable(n):
    assert cost(sphere(n), target=1e-6) <= 3 * n + 15


def test_the_largest_space_makes_progress():
    task = sphere(200)
    assert drive(engine_for(task), task, 206).history.eta < task.evaluate(np.zeros(200))[0] / 2


def test_an_ill_conditioned_valley():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    task = box(lambda x: [np.logspace(0, 6, 5) @ (rotation @ (x - 1.3)) ** 2], [-5] * 5, [5] * 5)
    assert cost(task, target=1e-8) <= 80


def test_many_orders_of_magnitude():
    task = box(lambda x: [np.exp(((x - 1.1) ** 2).sum()) - 1], [-6] * 3, [4] * 3)
    assert cost(task) <= 80


@pytest.mark.parametrize("number", [5, 11, 13, 15])
def test_equalities(number):
    problem = get_problem(f"g{number}")

    def stop_when_solved(algorithm):
        if algorithm.opt[0].feas and algorithm.opt[0].f <= optimum + 1e-3 * abs(optimum):
            algorithm.termination.terminate()

    optimum = problem.pareto_front().min()
    result = minimize(problem, SMP(), ("n_eval", 1000), callback=stop_when_solved)
    assert np.all(np.abs(result.H) <= 1e-4)
    assert np.all(result.G <= 0)
    assert result.F[0] <= optimum + 1e-3 * abs(optimum)


@pytest.mark.parametrize("failure", [np.nan, np.inf, -np.inf, 1e12, 1.7e308, None])
def test_a_region_that_fails_is_left_alone(failure):
    task = changed(PAPER[3], lambda x, v: [failure, v[1]] if x[0] > 2.5 else v)
    history = drive(engine_for(task), task, 250).history
    assert history.eta == pytest.approx(task.optimum, abs=1e-4)
    assert np.mean(history.points.rows[:, 0] > 2.5) < 0.35
    assert np.array_equal(history.failed, history.points.rows[:, 0] > 2.5)


def test_a_nan_constraint_is_a_failure():
    task = changed(PAPER[3], lambda x, v: [-5, np.nan] if x[0] > 2.5 else v)
    assert drive(engine_for(task), task, 250).history.eta == pytest.approx(task.optimum, abs=1e-4)


@pytest.mark.parametrize("number", [1, 2, 3])
@pytest.mark.parametrize(("f", "g", "stretch"), [(1e-30, 1e20, 1e-7), (3e150, 7e-9, 1e9)])
def test_units_do_not_matter(number, f, g, stretch):
    plain = PAPER[number]
    scaled = replace(
        plain,
        evaluate=lambda x: (
            np.append(f, [g] * plain.n_constraints) * plain.evaluate(x / stretch - 3)
        ),
        lower=(plain.lower + 3) * stretch,
        upper=(plain.upper + 3) * stretch,
    )
    assert cost(scaled, target=plain.target * f) == pytest.approx(cost(plain), rel=0.15, abs=3)


@pytest.mark.parametrize("rough", ["steps", "noise"])
def test_a_rough_objective_is_not_polished(rough):
    random = np.random.default_rng(0)

    def evaluate(x):
        value = ((x - [0.3, 0.7, 0.6]) ** 2).sum()
        return [np.floor(50 * value) / 50 if rough == "steps" else value + random.normal(0, 0.01)]

    task = box(evaluate, [0] * 3, [1] * 3)
    engine = drive(engine_for(task), task, 100)
    points = engine.history.points.rows
    nearest = np.sort(np.linalg.norm(points[:, None] - points, axis=2), axis=1)[:, 1]
    assert np.mean(nearest < 1e-3) < 0.1
    assert np.linalg.norm(engine.best[0] - [0.3, 0.7, 0.6]) < 0.2


def test_the_search_goes_on_without_growing_a_full_mesh(monkeypatch):
    monkeypatch.setattr(basins, "MAX_SIMPLICES", 100)
    task = rastrigin(2)
    engine = drive(engine_for(task), task, 500)
    assert 100 <= len(engine.mesh_search.cover.mesh) <= 102
    assert len(engine.history.results) == 500


def test_batches_save_rounds():
    rounds = {size: sum(parallel.rounds(i, size) for i in range(1, 7)) for size in (1, 8, 32)}
    assert rounds[1] / rounds[8] > 4.5
    assert rounds[1] / rounds[32] > 8
