"""The user evaluates other points than those that were asked for."""

import pickle

import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.repair import Repair
from pymoo.core.variable import Choice, Integer, Real
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.operators.sampling.lhs import LHS
from pymoo.optimize import minimize
from pymoo.termination import get_termination

from smp_plugins import SMP
from tests.support import slow

AIM = np.array([-2.6, 0.7, 1.3])


def grid(x):
    return np.round(x * 2) / 2


def first_only(x):
    return np.array([np.floor(x[0]), *x[1:]])


def on_sphere(x):
    return x / np.linalg.norm(x) if x.any() else x * np.nan


def completed(x):
    return np.array([*x[:2], 9 - x[0] - x[1]])  # the best such point is beyond the box


def clipped(x):
    return np.clip(x, -1, 2)


LEAST = {
    grid: 0.09,
    first_only: 0.16,
    clipped: 2.56,
    np.sort: 0,
    on_sphere: (np.linalg.norm(AIM) - 1) ** 2,
    completed: 9.6**2 / 3,
}


class Bowl(Problem):
    """Vectorised. It moves points through `out["X"]`, and lists those that it evaluates."""

    def __init__(self, move=None, n_var=3, half_width=4):
        super().__init__(n_var=n_var, xl=-half_width, xu=half_width)
        self.move, self.calls = move, []

    def _evaluate(self, x, out):
        if self.move:
            out["X"] = x = np.array([self.move(row) for row in x])
        self.calls += x.tolist()
        out["F"] = ((x - AIM[: self.n_var]) ** 2).sum(axis=1)


class Moving(Repair):
    def __init__(self, move):
        super().__init__()
        self.move = move

    def _do(self, problem, X, **kwargs):
        return np.array([self.move(row) for row in X])


class RoundingAtRandom(Repair):
    def _do(self, problem, X, random_state, **kwargs):
        return np.floor(X + random_state.random(X.shape)).astype(np.int32)


def n_distinct(problem):
    return len(np.unique(problem.calls, axis=0))


@pytest.mark.sampled
@pytest.mark.parametrize("move", LEAST)
@pytest.mark.parametrize("by_repair", [True, False])
def test_it_learns_from_the_evaluated_point(move, by_repair):
    problem = Bowl(None if by_repair else move)
    result = minimize(problem, SMP(repair=Moving(move) if by_repair else None), ("n_eval", 50))
    assert result.F[0] == pytest.approx(LEAST[move], abs=1e-6)
    assert np.array_equal(result.pop.get("X"), problem.calls, equal_nan=True)
    assert np.allclose(move(result.X), result.X)
    assert list(result.report.params.values()) == result.X.tolist()
    assert len(problem.calls) == result.report.n_evaluations == 50
    assert n_distinct(problem) >= (49 if by_repair else 42)


@pytest.mark.slow
@pytest.mark.parametrize("move", LEAST)
@pytest.mark.parametrize("by_repair", [True, False])
@pytest.mark.parametrize("options", [{"batch_size": 6}, {"refine": False}])
def test_in_batches_and_by_the_published_method(move, by_repair, options):
    problem = Bowl(None if by_repair else move)
    algorithm = SMP(repair=Moving(move) if by_repair else None, **options)
    result = minimize(problem, algorithm, ("n_eval", 100))
    precision = 1e-2 if move is clipped else 1e-3  # one run in eight is slow at a clip's kink
    assert result.F[0] <= LEAST[move] + (precision if "batch_size" in options else 0.5)
    assert len(problem.calls) == len(result.pop) == 100
    assert n_distinct(problem) >= (99 if by_repair else 70)


@pytest.mark.parametrize("anew", [False, True])
def test_a_change_between_ask_and_tell(anew):
    problem = Bowl()
    algorithm = SMP(batch_size=3).setup(problem, termination=("n_eval", 45))
    while algorithm.has_next():
        batch = algorithm.ask()
        moved = grid(batch.get("X"))
        batch = Population.new(X=moved) if anew else batch.set("X", moved)[::-1]
        algorithm.tell(infills=algorithm.evaluator.eval(problem, batch))
    assert algorithm.result().F[0] == pytest.approx(LEAST[grid])
    assert n_distinct(problem) >= 40


def test_a_changed_copy_beside_its_original_loses_neither():
    problem = Bowl()
    algorithm = SMP().setup(problem)
    (original,) = algorithm.ask()
    both = Population.create(original.copy().set("X", AIM), original)
    algorithm.tell(infills=algorithm.evaluator.eval(problem, both))
    assert algorithm.result().pop.get("X").tolist() == problem.calls


def test_a_repair_that_leaves_few_points_ends_the_run():
    problem = Bowl(n_var=2, half_width=1)
    algorithm = SMP(repair=RoundingRepair(), x0=[0.7, 0.2], sampling=LHS(), seed=1)
    result = minimize(problem, algorithm, ("n_eval", 100))
    assert problem.calls[0] == [1, 0]
    assert (n_distinct(problem), len(problem.calls)) == (9, 10)
    assert result.X.dtype.kind == "i"
    assert "moved onto an evaluated one" in result.message


def test_mixed_variables():
    class Shelf(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["X"] = x = {**x, "bolts": x["bolts"] // 2 * 2, "length": round(x["length"], 1)}
            out["F"] = (x["wood"] != "oak") + (x["bolts"] - 7.5) ** 2 + (x["length"] - 1.73) ** 2

    variables = {
        "wood": Choice(options=["ash", "oak"]),
        "bolts": Integer(bounds=(1, 20)),
        "length": Real(bounds=(0, 5)),
    }
    result = minimize(Shelf(vars=variables), SMP(), ("n_eval", 40))
    assert result.X == result.report.params == {"wood": "oak", "bolts": 8, "length": 1.7}


def test_no_bound_rests_on_moved_points():
    with pytest.warns(UserWarning, match="no bound once repair"):
        algorithm = SMP(repair=Moving(clipped), curvature_bounds=[2], gap_tol=10)
        report = minimize(Bowl(n_var=2), algorithm, ("n_eval", 15)).report
    assert (report.lower_bound, report.certified, report.n_evaluations) == (None, False, 15)
    assert "moved" in report.bound_note


def test_a_repair_that_moves_nothing_changes_nothing():
    plain, repaired = Bowl(), Bowl()
    minimize(plain, SMP(), ("n_eval", 20))
    minimize(repaired, SMP(repair=Repair()), ("n_eval", 20))
    assert plain.calls == repaired.calls


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("move", "options"),
    [
        (grid, {"x0": [0.1, 0.1, 0.1]}),
        (None, {"repair": RoundingAtRandom(), "batch_size": 4}),
        slow(completed, {"batch_size": 2}),
        slow(grid, {"refine": False}),
        slow(first_only, {"repair": Moving(completed), "x0": [-4, -4, 0]}),
        slow(None, {"repair": Moving(on_sphere)}),
    ],
)
def test_a_resumed_run_equals_an_unbroken_one(tmp_path, move, options):
    whole, by_file = Bowl(move), Bowl(move)
    expected = minimize(whole, SMP(**options), ("n_eval", 40)).pop
    by_pickle = SMP(**options).setup(Bowl(move))
    best = None
    for count in (4, 24, 40):
        n_calls = len(by_file.calls)
        result = minimize(by_file, SMP(checkpoint=tmp_path / "run", **options), ("n_eval", count))
        if n_calls:
            assert np.allclose(by_file.calls.pop(n_calls), best)
        best = result.X
        by_pickle = pickle.loads(pickle.dumps(by_pickle))
        by_pickle.termination = get_termination("n_eval", count)
        by_pickle.run()
    assert by_file.calls == by_pickle.problem.calls == whole.calls
    for key in ("X", "F", "n_gen"):
        assert np.array_equal(result.pop.get(key), expected.get(key))
        assert result.pop.get(key).dtype == expected.get(key).dtype


def test_a_repaired_point_that_raises_is_offered_again_as_it_was():
    def once(x):
        seen.append(x)
        if len(seen) == 5:
            raise OSError
        return x

    seen = []
    algorithm = SMP(repair=RoundingAtRandom()).setup(Bowl(once), termination=("n_eval", 8))
    with pytest.raises(OSError):
        algorithm.run()
    assert len(algorithm.run().pop) == 8
    assert np.array_equal(seen[4], seen[5])
    assert seen[5].dtype == np.int32


def test_what_a_repair_sets_stays_with_the_individual():
    class Noting(Repair):
        def do(self, problem, pop, **kwargs):
            return pop.set("raw", pop.get("X"), "X", grid(pop.get("X")))

    pop = minimize(Bowl(), SMP(repair=Noting(), batch_size=3), ("n_eval", 21)).pop
    assert np.array_equal(grid(pop.get("raw")), pop.get("X"))
    assert not np.array_equal(pop.get("raw"), pop.get("X"))


def test_individuals_that_are_made_anew_get_their_generation():
    problem = Bowl()
    algorithm = SMP(batch_size=2).setup(problem, termination=("n_eval", 6))
    while algorithm.has_next():
        batch = Population.new(X=grid(algorithm.ask().get("X")))
        algorithm.tell(algorithm.evaluator.eval(problem, batch))
    assert algorithm.result().pop.get("n_gen").tolist() == [1, 1, 2, 2, 3, 3]


def test_a_repair_that_leaves_no_point_is_an_error():
    class Hopeless(Repair):
        def _do(self, problem, X, **kwargs):
            return X * np.nan

    algorithm = SMP(repair=Hopeless()).setup(Bowl(), termination=("n_eval", 5))
    with pytest.raises(ValueError, match="repair gives NaN"):
        algorithm.next()
