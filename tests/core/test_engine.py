"""The engine's contract, under any order of calls."""

import json
import pickle
from copy import copy, deepcopy

import numpy as np
import pytest

from smp_plugins.core import Engine, Options, Variable
from smp_plugins.core.engine import restored
from smp_plugins.core.report.compose import report_of
from smp_plugins.core.report.run import Run
from tests.support import slow


def random_variable(name, random):
    low = float(random.normal() * 10.0 ** random.integers(-3, 4))
    return [
        Variable(name, low, low + 10.0 ** random.integers(-3, 4)),
        Variable(name, -1, 2),
        Variable(name, 1e-5, 10, log=True),
        Variable.integer(name, -2, random.integers(-1, 30)),
        Variable(name, 1, 300, step=1.0, log=True),
        Variable(name, 0.1, 1.05, step=0.1),
        Variable.category(name, random.integers(1, 5)),
        Variable(name, low, low),
    ][random.integers(8)]


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(12), *map(slow, range(12, 40))])
def test_random_spaces_failures_and_foreign_points(seed):
    random = np.random.default_rng(seed)
    refine = seed % 4 > 0
    kinds = random_variable if seed % 3 else lambda name, _: Variable(name, -1, 2)
    variables = [kinds(f"v{i}", random) for i in range(random.integers(1, 8 if refine else 4))]
    g, h = ["a", "b"][: random.integers(3)], ["c"][: seed % 5 == 0]
    options = Options(refine=refine, xtol=[1e-4, 0.3][seed % 7 == 0])
    engine = Engine(variables, options, constraints=g, equalities=h)
    space = engine.view.history.space
    waves = random.normal(0, 3, (4, space.dimension))
    failing = random.choice([0, 0.1, 0.6])

    def tell(point):
        values = list(np.sin(waves @ space.encode(point) + seed).round(random.choice([1, 15])))
        if random.random() < failing:
            values[random.integers(3)] = [None, np.nan, np.inf, -np.inf, 1e12, 1e300][
                random.integers(6)
            ]
        engine.tell(point, values[0], values[1 : 1 + len(g)], values[3 : 3 + len(h)])

    seen, pending = set(), []
    for action in random.random(170):
        if action < 0.05:
            tell(point := space.decode(random.random(space.dimension)))
            seen.add(tuple(point))
            pending = [each for each in pending if tuple(each) != tuple(point)]
        elif action < 0.08 and pending:
            engine.withdraw(point := pending.pop())
            if engine.view.history.find(point) is None:
                seen.remove(tuple(point))
        elif action < 0.55 and pending:
            tell(pending.pop(random.integers(len(pending))))
        elif (point := engine.ask()) is None:
            assert len(seen) == space.size
        else:
            history = engine.view.history  # the values are noisy, and some have failed
            again = history.has_value(point) or history.find(point) in history.retrying
            assert tuple(point) not in seen or again
            assert all(v.contains(x) for v, x in zip(variables, point, strict=True))
            seen.add(tuple(point))
            pending.append(point)

    report = report_of(Run(engine.view, lambda point: dict(enumerate(point))), "")
    assert report.n_evaluations == len(engine.results())
    replay = restored(json.loads(json.dumps(engine.__getstate__(), allow_nan=False)))
    for _ in range(3):
        assert np.array_equal(replay.ask(), engine.ask())


def test_a_journal_from_another_search_loses_nothing():
    engine = Engine([Variable("x", -1, 2), Variable("y", 0, 1)])
    for _ in range(30):
        engine.tell(point := engine.ask(), np.sin(5 * point).sum())
    other = restored({**engine.__getstate__(), "options": {"refine": False}})
    assert other.results() == engine.results()
    assert other.ask().tolist() not in engine.view.history.points.tolist()


def test_a_point_that_never_comes_back_does_not_block_its_region():
    engine = Engine([Variable("x", 0, 1)], Options(refine=False))
    assert engine.ask() == 0.5
    for _ in range(80):
        engine.tell(point := engine.ask(), (point[0] - 0.47) ** 2)
    assert engine.best[0] == pytest.approx(0.47, abs=1e-3)


def test_a_box_too_wide_for_a_certificate_is_refused():
    with pytest.raises(ValueError, match="x is too wide"):
        Engine([Variable("x", -1e200, 1e200)], Options(curvature_bounds=1))


def test_a_bad_result_is_refused_and_the_point_stays_pending():
    engine = Engine([Variable("x", 0, 1)], constraints=["g"])
    point = engine.ask()
    with pytest.raises(ValueError, match="1 constraints"):
        engine.tell(point, 1.0)
    with pytest.raises(TypeError, match="must be a number"):
        engine.tell(point, "low", [0])
    engine.tell(point, np.float32(2), [0])
    assert pickle.loads(pickle.dumps(engine)).best == (point, 2)


@pytest.mark.parametrize("duplicate", [copy, deepcopy])
def test_a_copy_keeps_the_known_constraints_and_a_pickle_needs_them_again(duplicate):
    engine = Engine([Variable(n, 0, 1) for n in "xy"], known_constraints=lambda x: x.sum() - 0.5)
    engine.tell(point := engine.ask(), -point.sum())
    other = duplicate(engine)
    for each in (engine, other):
        for _ in range(5):
            each.tell(point := each.ask(), -point.sum())
    assert other.results() == engine.results()
    engine.tell([1, 1], -2)
    loaded = duplicate(pickle.loads(pickle.dumps(engine)))
    assert loaded.best[1] == engine.best[1] >= -0.5
    with pytest.raises(ValueError, match="had known_constraints"):
        loaded.ask()
    again = loaded.with_known_constraints(lambda x: x.sum() - 0.5)
    assert np.array_equal(again.ask(), engine.ask())
    assert loaded.with_known_constraints(False).best[1] == -2


@pytest.mark.sampled
@pytest.mark.parametrize("seed", [0, 1, 2, *map(slow, range(3, 40))])
def test_moves_in_any_order_lose_nothing_and_replay_exactly(seed):
    random = np.random.default_rng(seed)
    kinds = random_variable if seed % 2 else lambda name, _: Variable(name, -1, 2)
    variables = [kinds(f"v{i}", random) for i in range(random.integers(1, 4))]
    engine = Engine(variables, Options(refine=seed % 5 != 2), constraints=["g"])
    moves = [np.sort, np.round, np.abs, lambda x: x.round(1), lambda x: x + random.normal(0, 0.1)]
    repair, move = [*moves, None][random.integers(6)], moves[random.integers(5)]
    pending, told = [], []
    for action in random.random(90):
        if action < 0.04 and pending:
            engine.withdraw(pending.pop())
        elif action < 0.55 and pending:
            asked = pending.pop(random.integers(len(pending)))
            told.append((point := move(asked) if action < 0.4 else asked).tolist())
            value = None if action < 0.1 else np.sin(3 * point).sum()
            engine.tell(point, value, [np.cos(point[0])], asked=asked)
        elif engine.view.history.used_up:
            continue
        elif (point := engine.ask(repair=repair)) is not None and (
            engine.view.history.retrying or engine.view.history.has_value(point)
        ):
            engine.withdraw(point)  # the second try of a failure, or a test of noise
        elif point is not None:
            assert point.tolist() not in [*told, *(each.tolist() for each in pending)]
            pending.append(point)

    assert [result[0] for result in engine.results()] == told
    stored = json.loads(json.dumps(engine.__getstate__(), allow_nan=False))
    replay = restored(stored)
    assert np.array_equal(replay.view.history.units, engine.view.history.units)
    assert np.array_equal(replay.ask(), engine.ask())
    other = restored({**stored, "options": {"refine": not engine.options.refine}})
    assert [result[0] for result in other.results()] == told
