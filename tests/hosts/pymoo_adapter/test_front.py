"""Several objectives, as pymoo's own algorithms give them."""

import json
import pickle
import shutil

import moocore
import numpy as np
import pytest
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.operators.repair.rounding import RoundingRepair
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.termination.default import DefaultMultiObjectiveTermination
from pymoo.termination.ftol import MultiObjectiveSpaceTermination
from pymoo.termination.robust import RobustTermination

from smp_plugins import SMP
from smp_plugins.pymoo_adapter import optimum
from tests.hosts.fronts import Pair, bowls, front_of
from tests.support import ROOT


def feasible_front(pop):
    return front_of(pop[pop.get("feas")].get("F"))


def shapes(result):
    """With the number of points left out."""
    arrays = result.X, result.F, result.G, result.H, result.CV
    return [None if array is None else array.shape[1:] for array in arrays]


def test_the_result_is_the_feasible_front():
    result = minimize(Pair(), SMP(), ("n_eval", 40))
    assert not result.pop.get("feas").all()
    assert 3 < len(result.F) < len(result.pop) == 40
    assert np.array_equal(result.F, feasible_front(result.pop))
    assert np.array_equal(np.hstack([result.F, result.G]), [bowls(x) for x in result.X])
    assert np.array_equal(result.opt.get("X"), result.X)
    assert result.success
    front = result.report.front
    assert [list(point["params"].values()) for point in front] == result.X.tolist()
    assert [point["values"] for point in front] == result.F.tolist()


@pytest.mark.parametrize(
    ("function", "least_infeasible", "count"),
    [
        (lambda x: [x @ x, 2 * x @ x, -1], False, 1),
        (lambda x: [*x, 1 + x @ x], False, None),
        (lambda x: [*x, 1 + x @ x], True, 1),
    ],
    ids=["one point", "infeasible", "least infeasible"],
)
def test_shapes_are_those_of_nsga2(function, least_infeasible, count):
    ours, theirs = (
        minimize(Pair(function), each, ("n_eval", 20), return_least_infeasible=least_infeasible)
        for each in (SMP(), NSGA2(pop_size=10, seed=1))
    )
    assert shapes(ours) == shapes(theirs)
    assert (None if ours.opt is None else len(ours.opt)) == count
    if least_infeasible:
        assert ours.CV.item() == ours.pop.get("cv").min()
        assert not ours.success


def test_failures_stay_off_the_front():
    def crashing(x):
        return [-9, np.nan, -1] if x[0] > 0.7 else bowls(x)

    result = minimize(Pair(crashing), SMP(), ("n_eval", 30))
    assert result.report.n_failures == np.isnan(result.pop.get("F")).sum() > 0
    assert np.array_equal(result.F, feasible_front(result.pop))


def test_every_evaluation_fails(capsys):
    algorithm = SMP(return_least_infeasible=True, verbose=True)
    algorithm.setup(Pair(), termination=("n_eval", 5))
    while algorithm.has_next():
        algorithm.tell(algorithm.ask().set("F", None))
    result = algorithm.result()
    assert result.X is result.F is result.opt is None
    assert result.pop.get("F").shape == (5, 2)
    assert "every evaluation failed" in str(result.report)
    assert len(capsys.readouterr().out.splitlines()) == 3 + 5


def test_too_few_objectives_are_refused():
    algorithm = SMP().setup(Pair())
    with pytest.raises(ValueError, match=r"need \(2, 1, 0\) values"):
        algorithm.tell(algorithm.ask().set("F", [[1.0]], "G", [[0.0]]))


@pytest.mark.parametrize("batch_size", [1, 4])
def test_callbacks_and_the_history_see_the_front_so_far(batch_size):
    seen = []
    result = minimize(
        Pair(),
        SMP(batch_size=batch_size, x0=[1, 0]),
        ("n_eval", 24),
        save_history=True,
        callback=lambda algorithm: seen.append((algorithm.opt, algorithm.pop)),
    )
    for k, (entry, (opt, pop)) in enumerate(zip(result.history, seen, strict=True), 1):
        so_far = result.pop[: k * batch_size]
        assert np.array_equal(opt.get("F"), feasible_front(so_far))
        assert np.array_equal(entry.opt.get("F"), opt.get("F"))
        assert sorted(map(id, pop)) == sorted({*map(id, opt), *map(id, so_far[-batch_size:])})
    assert np.array_equal(result.history[3].result().F, seen[3][0].get("F"))


@pytest.mark.parametrize("problem", [Pair(), get_problem("zdt1", n_var=2)], ids=["eps", "igd"])
def test_the_display_has_the_columns_of_nsga2(capsys, problem):
    minimize(problem, NSGA2(pop_size=10), ("n_gen", 1), verbose=True, seed=1)
    header = capsys.readouterr().out.splitlines()[1]
    result = minimize(problem, SMP(), ("n_eval", 15), verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert lines[1] == header
    cells = [cell.strip() for cell in lines[-1].split("|")]
    assert cells[:3] == ["15", "15", str(len(result.F))]
    assert "-" not in cells


class Watching(MultiObjectiveSpaceTermination):
    def _data(self, algorithm):
        data = super()._data(algorithm)
        algorithm.data.setdefault("seen", []).append(data["F"])
        return data


def test_indicators_see_a_steady_sample_of_a_large_front(monkeypatch, capsys):
    monkeypatch.setattr(optimum, "SAMPLE_SIZE", 10)
    x = np.random.default_rng(0).uniform(-1, 2, (200, 1))
    known = Population.new(X=x, F=np.hstack([x, -x]))
    line = Pair(lambda x: [x[0], -x[0]], n_var=1, n_ieq_constr=0)
    sizes = []
    algorithm = SMP(sampling=known, callback=lambda algorithm: sizes.append(len(algorithm.opt)))
    algorithm.setup(line, termination=RobustTermination(Watching(0)), verbose=True)
    for _ in range(14):
        algorithm.next()
    assert sizes == list(range(201, 215))
    assert capsys.readouterr().out.splitlines()[-1].split("|")[2].strip() == "214"
    before, after = algorithm.data["seen"]
    assert len(before) == len(after) == 10
    assert np.array_equal(after[[0, -1]], algorithm.opt.get("F")[[0, -1]])
    assert np.isin(before[:, 0], after[:, 0]).sum() >= 7


@pytest.mark.slow
def test_pymoos_default_termination_ends_the_run_after_a_fair_chance():
    result = minimize(Pair(), SMP(), DefaultMultiObjectiveTermination())
    assert 400 < len(result.pop) < 4000
    assert len(result.F) > 30


@pytest.mark.slow
def test_with_no_termination_a_run_ends_once_its_front_is_nearly_whole():
    result = minimize(Pair(), SMP())
    longer = minimize(Pair(), SMP(), ("n_eval", 2 * len(result.pop)))
    assert result.report.can_stop and len(result.pop) < 400
    reference = longer.F.max(axis=0) + 0.1 * np.ptp(longer.F, axis=0)
    volumes = [moocore.hypervolume(each.F, ref=reference) for each in (result, longer)]
    assert volumes[0] > 0.99 * volumes[1]


def parabolas(x):
    return [x[0] ** 2, (x[0] - 1) ** 2]


@pytest.mark.slow
@pytest.mark.parametrize("sample_size", [5, 300])
def test_a_resumed_run_has_the_same_points_and_end(tmp_path, monkeypatch, sample_size):
    monkeypatch.setattr(optimum, "SAMPLE_SIZE", sample_size)
    line = Pair(parabolas, n_var=1, n_ieq_constr=0)

    def started(**options):
        rule = RobustTermination(MultiObjectiveSpaceTermination(0.2), period=4)
        return SMP(batch_size=5, **options).setup(line, termination=rule)

    broken = started(checkpoint=tmp_path / "run.json")
    while broken.evaluator.n_eval < 80:
        broken.next()
    copy = pickle.loads(pickle.dumps(broken))
    copy.checkpoint, seen = None, list(broken.termination.history)
    del broken
    resumed = started(checkpoint=tmp_path / "run.json")
    assert list(resumed.termination.history) == seen
    resumed.checkpoint, whole = None, started().run()
    for result in (copy.run(), resumed.run()):
        assert np.array_equal(result.pop.get("X"), whole.pop.get("X"))
        assert np.array_equal(result.F, whole.F)


def test_the_stored_checkpoint_of_version_2(tmp_path):
    """It holds 12 evaluations. Every later release must open it."""
    path = shutil.copy(ROOT / "tests/fixtures/version-2/front.json", tmp_path)
    algorithm = SMP(checkpoint=path).setup(Pair(), termination=("n_eval", 15))
    assert algorithm.evaluator.n_eval == 12
    result = algorithm.run()
    assert np.allclose(result.pop.get("F"), [bowls(x)[:2] for x in result.pop.get("X")])
    assert np.array_equal(result.F, feasible_front(result.pop))


def test_a_checkpoint_of_another_number_of_objectives_is_refused(tmp_path):
    path = tmp_path / "run.json"
    minimize(Pair(), SMP(checkpoint=path), ("n_eval", 3))
    text = path.read_text()
    assert json.loads(text)["content"]["n_objectives"] == 2
    for count in (1, 3):
        with pytest.raises(ValueError, match=f"n_obj: 2; given: {count}"):
            minimize(Pair(n_obj=count), SMP(checkpoint=path))
    assert path.read_text() == text


def test_a_pickled_algorithm_keeps_its_display(capsys):
    algorithm = SMP().setup(Pair(), verbose=True)
    pickle.loads(pickle.dumps(algorithm)).next()
    assert "n_nds" in capsys.readouterr().out


def test_mixed_variables():
    class Mixed(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = [x["r"] + x["n"], (x["kind"] == "poor") + (2 - x["r"]) / x["n"]]

    kinds = Choice(options=["poor", "good"])
    problem = Mixed(
        vars={"r": Real(bounds=(0, 1)), "n": Integer(bounds=(1, 4)), "kind": kinds}, n_obj=2
    )
    result = minimize(problem, SMP(), ("n_eval", 30))
    assert np.array_equal(result.F, feasible_front(result.pop))
    assert [point["params"] for point in result.report.front] == list(result.X)


def test_an_equality():
    problem = Pair(lambda x: [*bowls(x)[:2], x[1] - x[0] - 0.5], n_ieq_constr=0, n_eq_constr=1)
    result = minimize(problem, SMP(), ("n_eval", 40))
    assert np.abs(result.H).max() <= 1e-4
    assert np.array_equal(result.F, feasible_front(result.pop))


def test_a_repair():
    result = minimize(Pair(), SMP(repair=RoundingRepair()), ("n_eval", 16))
    assert result.F.tolist() == [[0, 2], [1, 1], [2, 0]]


def test_a_success_replaces_a_failure():
    algorithm = SMP().setup(Pair())
    for x, f in (([0, 0], [0, np.nan]), ([1, 1], [2, 0]), ([0, 0], [0, 2])):
        algorithm.tell(Individual(X=np.array(x), F=np.array(f), G=np.array([-1])))
    assert algorithm.opt.get("F").tolist() == [[0, 2], [2, 0]]


@pytest.mark.filterwarnings("ignore:SMP models")
def test_wrappers():
    plain = minimize(Pair(), SMP(), ("n_eval", 15))
    wrapped = minimize(Pair(), AdaptiveEpsilonConstraintHandling(SMP()), ("n_eval", 15))
    assert np.array_equal(wrapped.F, plain.F)
    result = minimize(ConstraintsAsObjective(get_problem("g24")), SMP(), ("n_eval", 25))
    assert np.array_equal(result.F, front_of(result.pop.get("F")))
    assert result.F[0, 0] == 0 < result.F[-1, 0]


@pytest.mark.slow
@pytest.mark.parametrize("count", [10, 12])
def test_many_objectives_some_of_which_vanish(count):
    result = minimize(get_problem("dtlz2", n_var=count, n_obj=count), SMP(), ("n_eval", 60))
    assert not result.report.noise_by_output
    assert np.array_equal(front_of(result.F), front_of(result.pop.get("F")))
