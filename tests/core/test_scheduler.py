"""The scheduler serves any list of strategies, and each of those keeps the contract of a search."""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from smp_plugins.core.scheduler import RoundRobin, Scheduler
from smp_plugins.core.strategies.gains import Bid, merits
from smp_plugins.core.strategies.portfolio import STRATEGIES
from smp_plugins.core.strategies.strategy import AT_ONCE, Strategy
from testbed.problems import PAPER, Task, rastrigin, sphere
from testbed.rough import rough
from testbed.runs import drive, engine_for
from tests.support import box, slow, without


def turns(round_robin, weights, count):
    taken = []
    for _ in range(count):
        taken.append(round_robin.in_order(weights)[0])
        round_robin.charge(taken[-1])
    return taken


def test_turns_follow_the_weights_at_every_moment():
    taken = np.array(turns(RoundRobin(4), [1, 5, 0, 2], 80))
    counts = np.cumsum(taken[:, None] == np.arange(4), axis=0)
    assert np.abs(counts - np.outer(np.arange(1, 81), [1, 5, 0, 2]) / 8).max() <= 1
    assert counts[-1].tolist() == [10, 50, 0, 20]


def test_a_member_that_has_passed_its_turns_does_not_make_them_up():
    round_robin = RoundRobin(2)
    for _ in range(100):
        round_robin.in_order([1, 1])
        round_robin.charge(0)
    assert turns(round_robin, [1, 1], 20).count(1) <= 12


def along(height, *bid, until=np.inf):
    """A strategy that keeps to the line at this height."""

    class Line(Strategy):
        def bid(self, coverage):
            return Bid(*bid) if len(self._history) < until else Bid(0.0)

        def propose(self):
            return np.array([len(self._history) * 0.618 % 1, height])

    return Line


def heights(strategies, count):
    engine = engine_for(box(sum, [0, 0], [1, 1]), strategies)
    return [engine.ask()[1] for _ in range(count)]


def test_new_strategies_get_turns_in_proportion_to_their_bids():
    found = heights([along(0.0, 1), along(1.0, 3), along(0.5, 0)], 40)
    assert [found.count(height) for height in (0, 1, 0.5)] == [10, 30, 0]


def test_a_vast_weight_takes_the_turn_whatever_is_owed():
    round_robin = RoundRobin(2)
    turns(round_robin, [1, 50], 45)
    assert turns(round_robin, [1, AT_ONCE], 5) == [1] * 5
    assert heights([along(0.0, 9), along(0.5, AT_ONCE, until=3)], 6) == [0.5] * 3 + [0] * 3


def shares(bids, gains, count=200):
    """Of the last half of the turns, if each point of a line improves the best by its gain."""
    lines = [along(height, *bid) for height, bid in enumerate(bids)]
    engine, best, taken = engine_for(box(sum, [0, 0], [1, 1]), lines), 0.0, []
    del engine._search.strategies[len(lines) :]  # no descents, and no test of noise
    for _ in range(count):
        taken.append(line := int((point := engine.ask())[1]))
        best -= gains[line]
        engine.tell(point, best if gains[line] else 1.0)
    return np.bincount(taken[count // 2 :], minlength=2) / (count // 2)


@pytest.mark.parametrize(
    ("bids", "gains", "first"),
    [
        ([(0, 10, 5), (0, 10, 5)], [3, 1], 0.75),  # in proportion to what they gain
        ([(0, 10, 5), (0, 10, 5)], [1e-6, 1], 0.05),  # but a small gain keeps a floor
        ([(0, 1e2, 2), (1,)], [0, 0], 0.0),  # no gain, and a keen bid fades
        ([(1, 1e3, 2), (3,)], [0, 0], 0.25),  # a steady one does not
        ([(0, 9, 2), (1,)], [1e-6, 1], 0.9),  # nor does a steady rival's luck count against it
    ],
)
def test_turns_follow_the_bids_and_the_gains(bids, gains, first):
    assert shares(bids, gains)[0] == pytest.approx(first, abs=0.03)


def test_a_sole_gainer_fades_while_it_only_polishes():
    gains = SimpleNamespace(n_idle=20, rate=1e-9)
    assert merits([gains], [Bid(0, 1, 10)]) == [1 / 17]


@pytest.mark.parametrize(
    ("task", "proposers"),
    [
        (rastrigin(2), "SpaceFilling BoxMesh Descent"),
        (rastrigin(6), "DynamicCoordinates Descent"),
        (replace(sphere(3), n_integers=2), "BayesianSearch Descent"),
    ],
)
def test_the_strategies_that_suit_a_problem_get_turns(task, proposers):
    n_points = drive(engine_for(task), task, 120).view.n_points
    assert sum(n_points.values()) == 120  # none is a mere spare
    assert n_points.keys() >= set(proposers.split())


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_an_ablation_leaves_a_strategy_out(strategy):
    engines = engine_for(sphere(2), options=without(strategy.__name__)), engine_for(sphere(2))
    ablated, whole = ({type(each) for each in engine._search.strategies} for engine in engines)
    assert ablated == whole - {strategy}


@pytest.mark.sampled
@pytest.mark.parametrize("task", [PAPER[2], rastrigin(6), rough("rounded", 0)])
def test_propose_changes_no_state(task):
    engine, proposals = engine_for(task), 0
    for _ in range(30):
        drive(engine, task, 2)
        scheduler = engine._search
        scheduler.prepare()
        searches = [scheduler, *scheduler.strategies, *scheduler.descents._all()]
        state = [pickle.dumps(_plain(vars(search))) for search in searches]
        first, second = ([search.propose() for search in searches] for _ in range(2))
        assert all(map(np.array_equal, first, second))
        assert state == [pickle.dumps(_plain(vars(search))) for search in searches]
        proposals += sum(unit is not None for unit in first)
    assert proposals > 60


def _plain(attributes):
    kinds = int, float, bool, np.ndarray, set
    return {name: value for name, value in attributes.items() if isinstance(value, kinds)}


@pytest.mark.slow
@pytest.mark.parametrize("levels", [(45, 45), slow((12, 12, 12, 12)), slow((100, 3))])
def test_no_strategy_keeps_the_turn_with_known_points(levels, monkeypatch):
    """On a grid, the lines through the best point are soon known in full."""
    top, budget = np.array(levels) - 1, 250
    well = np.resize([0.2, 0.7], len(top))

    def evaluate(x):
        return [np.sum((x / top - 0.45) ** 2) - np.exp(-80 * np.sum((x / top - well) ** 2))]

    accept, accepted = Scheduler.accept, []
    monkeypatch.setattr(Scheduler, "accept", lambda *call: accepted.append(accept(*call)))
    task = Task(evaluate, 0 * top, top, -1.0, n_integers=len(top))
    drive(engine_for(task), task, budget)
    assert budget <= len(accepted) < 10 * budget


def test_a_leader_that_polishes_keeps_its_turns_while_it_gains():
    """The valley's sides differ, so no quadratic is exact, and the last digits take many steps."""

    def error(seed):
        random = np.random.default_rng(seed)
        best, turn = random.uniform(0.2, 0.8, 4), np.linalg.qr(random.normal(size=(4, 4)))[0]

        def evaluate(x):
            z = turn @ (x - best)
            return [np.geomspace(1, 1e6, 4) @ (z**2 * np.where(z > 0, 1.5, 1))]

        task = Task(evaluate, np.zeros(4), np.ones(4), 0)
        return drive(engine_for(task), task, 200).best[1]

    assert np.median([*map(error, range(3))]) < 1e-14
