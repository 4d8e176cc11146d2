"""The certified gap of a front, and when a run with several objectives stops."""

import pickle
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from smp_plugins.core import Engine, Options, Variable
from smp_plugins.core.history import front as fronts
from smp_plugins.core.report.answer import Answers
from smp_plugins.core.report.bound import bound_curve, bound_of, gap_curve
from smp_plugins.core.report.stopping import Stop, Stopping
from smp_plugins.core.strategies.mesh.box_mesh import BoxMesh
from testbed import bounds
from testbed.bounds import drive_front, front_engine, front_sines, leads, true_gap
from tests.support import box, changed, slow

PARABOLAS = box(lambda x: np.stack([x[..., 0] ** 2, (x[..., 0] - 1) ** 2], axis=-1), [-1], [2.3])


@pytest.fixture
def mesh_alone(monkeypatch):
    """So that how soon a gap closes does not depend on the other strategies' shares."""
    monkeypatch.setattr(Engine, "strategies", (BoxMesh,))


def after(task, budget, **options):
    return drive_front(front_engine(task, **options), task, budget)


def until_finished(engine, task, budget):
    stopping = Stopping(engine.view)
    for total in range(1, budget + 1):
        drive_front(engine, task, total)
        if stop := stopping.finished():
            return stop
    return None


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        c if c in ((2, 1, 0, 0), (2, 2, 1, 0), (3, 1, 1, 0)) else slow(c)
        for c in product((2, 3), (1, 2, 3), (0, 1), range(2))
    ],
    ids=str,
)
def test_a_certified_gap_holds_and_a_wrong_curvature_is_caught(case):
    certified, true = bounds.front_gaps(case, budgets=(30, 50)).T
    assert np.isfinite(certified[-1])
    assert not np.any(certified < true)
    assert bounds.front_caught(case, budget=40)


def test_too_small_a_curvature_gives_too_small_a_gap():
    """So the check above can fail."""
    found = [bounds.front_gaps((2, 1, 0, seed), budgets=(), share=0.3) for seed in range(80)]
    certified, true = np.concatenate(found).T
    assert np.any(certified < true)


def test_the_gap_of_paraboloids_is_exact():
    engine = after(PARABOLAS, 25, curvature_bounds=[2, 2])
    found = bound_of(engine.view)
    assert (found.value, found.certified) == (None, True)
    assert found.gap == pytest.approx(true_gap(PARABOLAS, engine.front[1]), rel=1e-4)
    assert bound_curve(engine.view, found) == ([], [])


@pytest.mark.sampled
@pytest.mark.parametrize("units", [(1e6, 1, 1), (1e-6, 1e3, 1e9), (1e-200, 1e-200, 1e200)])
@pytest.mark.usefixtures("mesh_alone")
def test_the_gap_is_tight_in_any_units(units):
    task, curvatures = front_sines(2, 1, 1, 0)
    task = changed(task, lambda x, values: values * units)
    engine = after(task, 60, curvature_bounds=curvatures * units)
    truth = true_gap(task, engine.front[1])
    assert truth <= bound_of(engine.view).gap < 2 * truth


def test_an_equality_narrows_the_gap_to_its_band():
    def evaluate(x):
        return [x[0], x[1]], [], [x[0] + x[1] - 1]

    square = [Variable("x", 0, 1), Variable("y", 0, 1)]
    options = Options(curvature_bounds=[0, 0, 0])
    engine = Engine(square, options, n_objectives=2, equalities=["h"], equality_tol=0.01)
    for _ in range(50):
        engine.tell(point := engine.ask(), *evaluate(point))
    truth = leads(np.linspace([0, 0.99], [0.99, 0], 20_001), engine.front[1]).max()
    assert truth <= bound_of(engine.view).gap < truth + 1e-3


@pytest.mark.parametrize(
    ("variable", "places"),
    [
        (Variable("x", 0.01, 4, log=True), np.linspace(0.01, 4, 4001)),
        (Variable.integer("x", 0, 400), np.arange(401)),
    ],
)
@pytest.mark.usefixtures("mesh_alone")
def test_log_scales_and_integers(variable, places):
    rate = 4 / variable.high

    def evaluate(x):
        return np.stack([np.sin(2 * rate * x), np.cos(3 * rate * x)], axis=-1)

    options = Options(curvature_bounds=[4 * rate**2, 9 * rate**2])
    engine = Engine([variable], options, n_objectives=2)
    for _ in range(70):
        engine.tell(point := engine.ask(), evaluate(point[0]))
    assert leads(evaluate(places), engine.front[1]).max() <= bound_of(engine.view).gap < 0.2


def test_a_space_that_is_used_up_has_no_gap_left():
    engine = after(replace(PARABOLAS, upper=np.array([5.0]), n_integers=1), 8)  # with a repeat
    found = bound_of(engine.view)
    assert (found.value, found.gap, found.certified) == (None, 0, True)
    assert gap_curve(engine.view, found) == ([8], [0])


def test_dropped_corners_do_not_lower_the_gap(monkeypatch):
    monkeypatch.setattr(fronts, "MAX_CORNERS", 4)
    task, curvatures = front_sines(3, 1, 0, 0)
    engine = front_engine(task, curvature_bounds=curvatures)
    for total in (10, 20, 40):
        drive_front(engine, task, total)
        assert true_gap(task, engine.front[1]) <= bound_of(engine.view).gap
    assert not engine.view.history.incumbent.front.complete


@pytest.mark.slow
def test_twelve_objectives():
    task, curvatures = front_sines(12, 2, 1, 0)
    engine = after(task, 200, curvature_bounds=curvatures)
    assert true_gap(task, engine.front[1]) <= bound_of(engine.view).gap < np.inf


def test_without_curvature_bounds_there_is_no_gap_and_gap_tol_warns():
    with pytest.warns(UserWarning, match="no effect.*give curvature_bounds"):
        engine = front_engine(PARABOLAS, gap_tol=10)
    assert until_finished(engine, PARABOLAS, 20) is None
    found = bound_of(engine.view)
    assert (found.value, found.gap, found.certified) == (None, None, False)
    assert "give curvature_bounds" in found.note
    assert gap_curve(engine.view, found) == ([], [])


def test_a_contradiction_names_its_objective_and_stops_nothing():
    engine = front_engine(PARABOLAS, curvature_bounds=[2, 1], gap_tol=10)
    assert until_finished(engine, PARABOLAS, 20) is None
    found = bound_of(engine.view)
    assert (found.gap, found.certified) == (None, False)
    assert "objective[1]" in found.note
    assert "objective[0]" not in found.note


@pytest.mark.usefixtures("mesh_alone")
def test_gap_tol_ends_the_run_as_soon_as_the_gap_is_within_it():
    engine = front_engine(PARABOLAS, curvature_bounds=[3, 3], gap_tol=0.03)
    assert until_finished(engine, PARABOLAS, 300) == Stop.GAP
    assert true_gap(PARABOLAS, engine.front[1]) <= bound_of(engine.view).gap <= 0.03
    earlier = after(PARABOLAS, len(engine.view.history) - 1, curvature_bounds=[3, 3])
    assert bound_of(earlier.view).gap > 0.03


@pytest.mark.slow
@pytest.mark.parametrize(("offset", "stop"), [(0.01, Stop.INFEASIBLE), (-1e-6, Stop.GAP)])
@pytest.mark.usefixtures("mesh_alone")
def test_infeasibility_is_proved_only_where_it_holds(offset, stop):
    task = box(lambda x: [x[0], -x[1], ((x - 0.37) ** 2).sum() + offset], [0, 0], [1, 1], 1)
    engine = front_engine(task, curvature_bounds=[0, 0, 9], gap_tol=0.01)
    undecided = bound_of(drive_front(engine, task, 10).view)  # with the test of noise
    assert (undecided.value, undecided.gap, undecided.certified) == (None, None, False)
    assert "no feasible point" in undecided.note
    assert until_finished(engine, task, 300) == stop
    found = bound_of(engine.view)
    assert (found.value == np.inf) == (found.gap is None) == (stop == Stop.INFEASIBLE)


@pytest.mark.sampled
@pytest.mark.parametrize("n_objectives", [1, 2])
def test_the_gap_curve_has_the_gaps_of_shorter_runs(n_objectives):
    task, curvatures = front_sines(n_objectives, 2, 1, 0)
    engine, seen = front_engine(task, curvature_bounds=curvatures), {}
    for total in range(10, 31):
        final = bound_of(drive_front(engine, task, total).view)
        seen[total] = final.gap
    counts, gaps = gap_curve(engine.view, final)
    assert counts == sorted(set(counts))
    assert (counts[0] <= 10, counts[-1]) == (True, 30)
    later = [(gap, seen[count]) for count, gap in zip(counts, gaps, strict=True) if count in seen]
    assert later == [pytest.approx((gap, gap)) for gap, _ in later]


def told(values):
    """An engine after each of these results, which come at evenly spread points."""
    engine = Engine([Variable("x", 0, 1)], n_objectives=2)
    for count, each in enumerate(values):
        engine.tell([(count * 0.618034 + 0.1) % 1], each)
        yield engine


def stop_of(values):
    stopping = None
    for count, engine in enumerate(told(values), 1):
        stopping = stopping or Stopping(engine.view)
        if stop := stopping.enough(Answers(engine.view)):
            return count, stop
    return None


def filling(count):
    """A straight front, to which every result adds."""
    places = np.append([0, 1], np.arange(1, count - 1) * 0.618034 % 1)
    return np.column_stack([places, 1 - places])


@pytest.mark.slow
def test_a_front_that_only_fills_in_stops_at_one_place_in_any_units():
    count, stop = stop_of(filling(1000))
    assert stop == Stop.UNLIKELY
    assert 100 <= count <= 200  # n even points lack about 1 / (2 n) of the unit square
    assert stop_of(filling(1000) * [1e6, 1e-3] + 5) == (count, stop)


def test_a_front_that_advances_goes_on():
    assert stop_of(filling(700) - np.linspace(0, 0.1, 700)[:, None]) is None


def test_a_front_of_one_point_stops_once_the_box_has_had_its_time():
    count, stop = stop_of(np.arange(300.0)[:, None] * [1, 2])
    assert (30 <= count <= 60, stop) == (True, Stop.UNLIKELY)


@pytest.mark.slow
def test_a_resumed_run_stops_at_the_same_place():
    count, _ = stop_of(filling(1000))
    for total, engine in enumerate(told(filling(count)), 1):
        if total in (count - 60, count - 1, count):
            resumed = pickle.loads(pickle.dumps(engine))
            stop = Stopping(resumed.view).enough(Answers(resumed.view))
            assert (stop is not None) == (total == count)
