"""The trend under ripples and steps."""

from dataclasses import replace

import numpy as np
import pytest

from smp_plugins.core.strategies.portfolio import STRATEGIES
from smp_plugins.core.strategies.trend_search import TrendSearch
from testbed.ripples import FLOOR, ripples
from testbed.runs import drive, engine_for
from tests.support import box, slow

OTHERS = [strategy for strategy in STRATEGIES if strategy is not TrendSearch]


def error(task, budget, strategies=None):
    engine = drive(engine_for(task, strategies), task, budget)
    return engine.view.history.incumbent.eta - task.optimum


def path(task, budget, strategies):
    return drive(engine_for(task, strategies), task, budget).view.history.units


@pytest.mark.slow
def test_it_leads_past_ripples_that_hold_the_other_searches():
    tasks = [ripples(f, i) for f in ("bohachevsky", "levy", "washboard") for i in (202, 205)]
    ours, without = (
        np.mean([np.log10(error(task, 300, each) + FLOOR) for task in tasks])
        for each in (None, OTHERS)
    )
    assert ours < without - 0.5


@pytest.mark.parametrize("n", [1, 3, slow(6)])
def test_it_reaches_the_lowest_of_many_steps(n):
    task = box(lambda x: [np.floor(300 * np.sum((x - 0.37) ** 2))], [0] * n, [1] * n)
    assert drive(engine_for(task), task, 30 * n).best[1] == 0


def descended(task, start):
    """The best point after about one descent, with no other search."""
    engine = engine_for(task, [TrendSearch])
    engine.tell(start, *task.split(task.evaluate(start)))
    return drive(engine, task, 90).best[0]


def rippled(x):
    return np.sum((x - 0.5) ** 2 + 0.02 * np.cos(70 * x))


def test_it_keeps_to_the_trends_of_the_constraints():
    task = box(lambda x: [rippled(x), 4 - x.sum()], [-1] * 4, [3] * 4, 1)
    assert descended(task, np.full(4, 2.5)) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("failure", [np.nan, 100, 1.7e308])
def test_failures_and_penalties_are_no_part_of_the_trend(failure):
    task = box(lambda x: [rippled(x) if x[0] < 0.8 else failure], [-1] * 4, [2] * 4)
    assert descended(task, np.full(4, -0.2)) == pytest.approx(0.5, abs=0.15)


def test_it_moves_the_real_variables_beside_an_integer():
    task = replace(box(lambda x: [x[0] + rippled(x[1:])], [0] + [-1] * 4, [2] * 5), n_integers=1)
    ends = [descended(task, np.array([0, *[start] * 4]))[1:] for start in (1.5, 1.7, 1.9)]
    assert np.median(np.abs(np.array(ends) - 0.5).max(axis=1)) < 0.15


def test_it_leaves_a_box_to_the_mesh_that_covers_it():
    task = box(lambda x: [np.sum(x**2 - np.cos(9 * x))], [-1, -2], [2, 1])
    assert np.array_equal(path(task, 80, None), path(task, 80, OTHERS))
