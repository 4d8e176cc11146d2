"""Wide steps in a few variables, where there are many minima."""

import numpy as np
import pytest

from testbed.problems import sphere
from testbed.rugged import rugged
from testbed.runs import drive, engine_for
from tests.support import box, without


def test_it_moves_a_few_variables_of_the_best_point_far_and_stays_in_the_box():
    task, moves = rugged("route", 0), []
    engine = engine_for(task)
    for _ in range(90):
        before, best = engine.view.n_points.get("DynamicCoordinates", 0), engine.best
        point = engine.ask()
        if engine.view.n_points.get("DynamicCoordinates", 0) > before:
            moves.append(np.abs(point - best[0]))
        engine.tell(point, task.evaluate(point)[0])
    assert len(moves) > 10
    assert np.median(np.count_nonzero(moves, axis=1)) <= 4
    assert 0.05 < np.median(np.max(moves, axis=1)) < 0.6


def test_a_smooth_function_gives_it_no_turn_while_the_descent_gains():
    assert "DynamicCoordinates" not in drive(engine_for(sphere(8)), sphere(8), 20).view.n_points


@pytest.mark.slow
def test_it_steps_over_barriers_that_hold_a_descent():
    def ratio(seed):
        aims = np.random.default_rng(seed).uniform(0.1, 0.9, 10)

        def evaluate(x):
            return [
                0.1 + np.sum(np.abs(x - aims) + np.abs(np.sin(12 * (x - aims))) ** 0.5),
                x[0] - 0.95,
            ]

        task = box(evaluate, [0] * 10, [1] * 10, 1)
        options = None, without("DynamicCoordinates")
        own, lacking = (drive(engine_for(task, options=o), task, 200).best[1] for o in options)
        return own / lacking

    assert np.median([*map(ratio, range(3))]) < 0.8
