"""Objectives c + |h| with a steep h."""

import numpy as np
import pytest

from smp_plugins.core import Engine, Variable
from smp_plugins.core.diagnosis.ties import resolution_of
from smp_plugins.core.strategies.ridge.crossing import Line, find_tip
from smp_plugins.core.strategies.ridge.sides import Stencil, measured
from testbed.problems import rosenbrock
from testbed.rough import rough
from testbed.rugged import rugged
from testbed.runs import drive, engine_for
from tests.support import box, changed, slow


def followed(steps_of, function, n):
    """What some steps return, and how many points they take."""
    engine = Engine([Variable(f"x{i}", 0, 1) for i in range(n)])
    steps, records = steps_of(history := engine.view.history), None
    try:
        while True:
            units, records = steps.send(records), []
            for unit in units:
                engine.tell(unit, function(unit))
                records.append(history.find(unit))
    except StopIteration as end:
        return end.value, len(history)


@pytest.mark.parametrize("seed", range(12))
def test_the_tip_of_a_bent_and_tilted_v_is_found_from_poor_guesses(seed):
    random = np.random.default_rng(seed)
    tip, tilt = 0.5 + random.choice([-1, 1]) * 10 ** random.uniform(-5, -1.5), random.uniform(-9, 9)

    def function(x):
        return 2 + tilt * (x[0] - tip) + 300 * abs(x[0] - tip + 0.3 * (x[0] - tip) ** 2)

    line = Line(np.array([0.5]), np.ones(1), 300 * random.uniform(0.8, 1.25))
    found, _ = followed(lambda history: find_tip(history, line, 1.9, 1e-7), function, 1)
    assert 0.5 + found.t == pytest.approx(tip, abs=2e-7)
    assert found.value == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("function", [lambda x: 300 * x[0], lambda x: 300 * (x[0] - 0.49) ** 2])
def test_a_slope_or_a_bowl_has_no_tip(function):
    line = Line(np.array([0.5]), np.ones(1), 300)
    assert followed(lambda history: find_tip(history, line, -1, 1e-7), function, 1)[0] is None


@pytest.mark.parametrize(("known", "n_points"), [(False, 8), (True, 4)])
def test_the_two_sides_give_both_gradients(known, n_points):
    smooth, normal, centre = (
        np.array([1.0, -2, 3]),
        np.array([500.0, 200, -300]),
        np.array([0.3, 0.6, 1]),
    )
    stencil = Stencil(np.array([1.0, 0, 0]), 1e-5, 1e-6)
    found, count = followed(
        lambda history: measured(history, centre, stencil, normal if known else None),
        lambda x: smooth @ x + abs(normal @ (x - centre)),
        3,
    )
    assert found.smooth[0] == pytest.approx(smooth, abs=1e-5)
    assert found.normal == pytest.approx(normal)
    assert count == n_points


@pytest.mark.parametrize(
    ("rounded", "step"),
    [(float, 0), (np.float32, 2.0**-19), (lambda value: float(f"{value:.6g}"), 1e-4)],
)
def test_the_resolution_of_values(rounded, step):
    values = np.random.default_rng(0).uniform(17, 30, 20)
    assert resolution_of(np.array([*map(rounded, values)], dtype=float)) == pytest.approx(step)


def error(task, batch=1):
    return drive(engine_for(task), task, 40 * task.dimension, batch).best[1]


def balance(seed, n, weight=1e3):
    """The optimum is 1, at `best`."""
    random = np.random.default_rng(seed)
    best, normal = random.uniform(0.2, 0.8, n), random.uniform(0.5, 2, n)

    def evaluate(x):
        miss = normal @ np.expm1((x - best) / 2)
        return [1 + miss + np.sum(np.cosh(2 * (x - best)) - 1) + weight * abs(miss)]

    return box(evaluate, [0] * n, [1] * n, optimum=1.0)


@pytest.mark.parametrize(("n", "weight"), [(6, 1e3), slow(4, 1e3), slow(6, 1e5), slow(16, 1e2)])
def test_a_curved_ridge_is_followed_to_the_optimum(n, weight):
    assert np.median([error(balance(seed, n, weight)) for seed in range(3)]) < 1.001


@pytest.mark.slow
def test_in_many_variables_in_batches_and_in_single_precision():
    assert np.median([error(rugged("balance", seed)) for seed in range(3)]) < 1e-4
    assert np.median([error(balance(seed, 8), batch=4) for seed in range(9)]) < 1.01
    single = (changed(balance(seed, 6), lambda x, f: np.float32(f)) for seed in range(5))
    assert np.median([*map(error, single)]) < 1.01


@pytest.mark.slow
def test_a_constraint_is_kept_along_a_ridge():
    def task(seed):
        def evaluate(x):
            cost = 1 + np.sum((x - 0.4) ** 2) + 1e3 * abs(x[1:] @ weights - 0.4 * weights.sum())
            return [cost, 0.6 - x[0]]

        weights = np.random.default_rng(seed).uniform(0.5, 2, 5)
        return box(evaluate, [0] * 6, [1] * 6, 1)

    assert np.median([error(task(seed)) for seed in range(3)]) == pytest.approx(1.04, abs=1e-3)


@pytest.mark.slow
def test_a_ridge_is_never_taken_for_noise():
    tasks = [balance(seed, n) for n in (3, 4, 5) for seed in range(5)]
    assert not any(drive(engine_for(task), task, 200).view.diagnosis.noise for task in tasks)


@pytest.mark.slow
def test_other_functions_pay_little_for_the_test():
    tasks = [rosenbrock(6, 1), rough("l1", 3), rough("minimax", 2)]
    views = [drive(engine_for(task), task, 200).view for task in tasks]
    assert np.median([view.n_points.get("RidgeSearch", 0) for view in views]) < 30
