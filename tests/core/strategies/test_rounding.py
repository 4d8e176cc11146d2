"""Real variables that the model rounds inside."""

import pickle

import numpy as np
import pytest

from smp_plugins.core import Engine, Variable
from smp_plugins.core.diagnosis.ties import lie_on_a_lattice
from smp_plugins.core.problem.space import Grid, Space
from testbed.hosts import objective
from testbed.runs import drive, engine_for
from tests.support import box, history_of, run_optuna, run_pymoo, slow


def valley(rounded, seed=0, low=1.0, high=11.0):
    """The first of its three variables goes through `rounded`. The optimum is zero."""
    random = np.random.default_rng(seed)
    mix, best = np.eye(3) + random.normal(size=(3, 3)) / 2, random.uniform(3, 9, 3)
    best[0] = rounded(best[0])

    def evaluate(x):
        return [np.sum((mix @ ([rounded(x[0]), *x[1:]] - best)) ** 2)]

    return box(evaluate, [low, 1, 1], [high, 11, 11])


def grids_of(task, budget=175):
    return drive(engine_for(task), task, budget).view.history.space.grids


@pytest.mark.parametrize(
    ("rounded", "level", "step"),
    [
        (int, 0.5, 1),
        slow(round, 0, 1),
        slow(np.ceil, 0.5, 1),
        slow(lambda x: round(x, 1), 0, 0.1),
        slow(lambda x: round(16 * x) / 16, 0, 1 / 16),
        slow(lambda x: 1 + round((x - 1) * 1.3) / 1.3, 1, 10 / 13),
    ],
)
def test_the_grid_is_found(rounded, level, step):
    found = [grids for seed in range(3) if (grids := grids_of(valley(rounded, seed)))]
    assert len(found) == 3
    assert all(grids == {0: pytest.approx(Grid(level, step))} for grids in found)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changed",
    [
        lambda x: 5.0,
        lambda x: max(x, 9.0),
        lambda x: round(x) + 1e-3 * x,
        lambda x: min([1, 1.5, 2.2, 3.3, 4.7, 6.8, 10], key=lambda size: abs(size - x)),
    ],
)
def test_a_variable_that_is_idle_clipped_or_uneven_keeps_all_its_values(changed):
    assert not any(grids_of(valley(changed, seed)) for seed in range(3))


@pytest.mark.slow
@pytest.mark.parametrize("clipped", [lambda x: max(x, 1), lambda x: np.clip(x, 1, 9)])
def test_a_variable_that_is_flat_only_at_its_ends_is_not_rounded(clipped):
    task = box(lambda x: [clipped(x[0]) + (x[1] - 0.3) ** 2], [0, 0], [10, 1])
    assert not grids_of(task)


@pytest.mark.slow
def test_an_odd_size_beside_the_answer_is_found():
    sizes = np.append(np.arange(12), 2.5)

    def found(seed):
        mix = np.eye(4) + np.random.default_rng(seed).normal(size=(4, 4)) / 3

        def evaluate(x):
            size = sizes[np.abs(sizes - x[0]).argmin()]
            return [np.sum((mix @ ([size, *x[1:]] - np.array([2.5, 4, 7, 5]))) ** 2)]

        task = box(evaluate, [0] * 4, [11] * 4)
        return drive(engine_for(task), task, 250).best[1]

    assert np.median([*map(found, range(3))]) < 1e-6


@pytest.mark.slow
def test_an_idle_variable_hides_no_grid_and_a_study_loses_no_trial():
    inner = valley(int)
    task = box(lambda x: inner.evaluate(x[1:]), [0, 1, 1, 1], [1, 11, 11, 11])
    study, _ = run_optuna(task, 130)
    study.enqueue_trial(dict.fromkeys(study.best_params, 1.0))  # no level, and on a cell's end
    study.optimize(objective(task), n_trials=3)
    assert history_of(study).space.grids == {1: Grid(0.5, 1)}
    assert len(history_of(study).results) >= 132


def test_a_point_on_a_cells_end_is_seen_at_neither_level():
    space = Space([Variable("n", 0, 10)], {0: Grid(0.0, 1.0)})
    assert [space.encode(np.array([x]))[0] for x in (2.4, 2.5, 2.6)] == pytest.approx(
        [0.2, 0.25, 0.3]
    )


def test_a_space_with_a_grid_takes_every_declared_value_and_proposes_none_beyond():
    space = Space([Variable("n", 1, 10), Variable("x", 0, 1)], {0: Grid(0.5, 1.0)})
    assert space.checked([3.2, 0.3]).tolist() == [3.2, 0.3]
    assert space.decode(space.encode(np.array([3.2, 0.3]))).tolist() == [3.5, 0.3]
    points = [space.decode(np.array([level, 0]))[0] for level in space.levels(0)]
    assert points == [1, *np.arange(1.5, 10), 10]  # the ends are cells of `ceil` and of `int`
    with pytest.raises(ValueError, match="cannot be"):
        space.checked([0.5, 0.3])


def test_counts_lie_on_a_lattice():
    random = np.random.default_rng(0)
    assert lie_on_a_lattice(np.append(random.integers(200, size=20), [3, 4]) / 569)
    assert not lie_on_a_lattice(random.random(20))


@pytest.mark.slow
@pytest.mark.parametrize("host", ["pymoo", "optuna"])
def test_a_pressure_vessel_is_solved_and_its_report_names_the_steps(host):
    def evaluate(x):
        (shell, head), (radius, length) = np.round(x[:2]) / 16, x[2:]
        cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
        volume = np.pi * radius**2 * (length + 4 * radius / 3)
        limits = 0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1296000
        return [cost + shell**2 * (3.1661 * length + 19.84 * radius), *limits]

    def report(top):
        task = box(evaluate, [1, 1, 10, 10], [top, top, 200, 200], 3)
        if host == "pymoo":
            return run_pymoo(task, 150)[0].report
        study = run_optuna(task, 150)[0]
        return study.sampler.report(study)

    reports = [report(top) for top in (40, 55, 75)]
    assert np.median([each.value for each in reports]) == pytest.approx(6059.71, abs=0.1)
    assert sum(any("in steps of 1" in note for note in each.notes) for each in reports) >= 2


@pytest.mark.slow
def test_a_copy_goes_on_alike_and_a_run_ends_once_every_cell_is_tried():
    engine = Engine([Variable("a", 0, 4.2), Variable("b", 0, 5.2)])
    for _ in range(150):
        if (point := engine.ask()) is None:
            break
        engine.tell(point, np.hypot(*(np.round(point) - [1.3, 3.1])))
    assert point is None
    assert engine.best[1] == pytest.approx(0.1**0.5)
    assert (
        pickle.loads(pickle.dumps(engine)).view.history.space.grids
        == engine.view.history.space.grids
    )


def test_a_test_that_is_cut_short_by_a_new_start_is_made_again():
    engine = engine_for(task := valley(round))
    while not engine.view.n_points.get("RoundingTest"):
        drive(engine, task, 1)
    engine._begin_search()  # as when a log scale is taken
    assert drive(engine, task, 175).view.history.space.grids == {0: pytest.approx(Grid(0, 1))}
