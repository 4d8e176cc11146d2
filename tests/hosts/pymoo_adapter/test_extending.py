"""Extra outputs, wrappers, subclasses and tolerances of the user's own."""

import copy
import pickle

import numpy as np
import pytest
from pymoo.constraints.adaptive import AdaptiveConstraintHandling, AttachConfigEvaluator
from pymoo.constraints.as_obj import ConstraintsAsObjective
from pymoo.constraints.as_penalty import ConstraintsAsPenalty
from pymoo.constraints.eps import AdaptiveEpsilonConstraintHandling
from pymoo.constraints.from_bounds import ConstraintsFromBounds
from pymoo.core.evaluator import Evaluator
from pymoo.core.individual import Individual, default_config
from pymoo.core.problem import ElementwiseProblem
from pymoo.operators.sampling.rnd import IntegerRandomSampling, PermutationRandomSampling
from pymoo.optimize import minimize
from pymoo.problems import get_problem

from smp_plugins import SMP

G24 = get_problem("g24")


class Beam(ElementwiseProblem):
    def __init__(self, note=lambda x: f"{x[0]:.2f}"):
        super().__init__(n_var=2, xl=-1, xu=2, exclude_from_serialization=["note"])
        self.note = note

    def _evaluate(self, x, out):
        out.update(F=np.nan if x[0] > 0.4 else x @ x, loads=3 * x, note=[self.note(x), "n"])


class Ring(ElementwiseProblem):
    def __init__(self, kind):
        super().__init__(n_var=2, xl=-5, xu=5, **{f"n_{kind}_constr": 1})
        self.key = {"eq": "H", "ieq": "G"}[kind]

    def _evaluate(self, x, out):
        out["F"], out[self.key] = x.sum(), x @ x - 2


class Counting(SMP):
    def __init__(self):
        super().__init__()
        self._count, self._stop, self.step, self.__sizes = 0, "mine", 1, []

    def _advance(self, infills=None, **kwargs):
        self._count += self.step
        self.__sizes.append(len(infills))
        return super()._advance(infills=infills, **kwargs)

    def state(self):
        return self._count, self._stop, len(self.__sizes)


def test_individuals_stay_whole_in_every_place_and_stored_form(tmp_path):
    path = tmp_path / "run.json"
    result = minimize(Beam(), SMP(batch_size=2, checkpoint=path), ("n_eval", 12), save_history=True)
    resumed = minimize(Beam(), SMP(checkpoint=path), ("n_eval", 12))
    copied = pickle.loads(pickle.dumps(result.algorithm)).result()
    assert result.report.n_failures
    for each in (result, resumed, copied):
        assert each.pop.get("n_gen").tolist() == np.repeat(range(1, 7), 2).tolist()
    earlier = result.history[2].result().pop
    assert len(earlier) == 6
    populations = [each.pop for each in (result, resumed, copied, *result.history)]
    for one in np.concatenate([*populations, earlier, result.opt, resumed.opt]):
        assert set(one.data) == {"loads", "note", "n_gen", "n_iter"}
        assert np.array_equal(one.get("loads"), 3 * one.X)
        assert one.get("note").tolist() == [f"{one.X[0]:.2f}", "n"]


def test_a_checkpoint_says_what_it_cannot_hold(tmp_path):
    with pytest.warns(UserWarning, match="leaves out the output 'note'"):
        minimize(Beam(lambda x: object()), SMP(checkpoint=tmp_path / "run"), ("n_eval", 2))
    result = minimize(Beam(), SMP(checkpoint=tmp_path / "run"), ("n_eval", 2))
    assert np.array_equal(result.pop.get("loads"), 3 * result.pop.get("X"))


@pytest.mark.parametrize("wrapper", [AdaptiveConstraintHandling, AdaptiveEpsilonConstraintHandling])
def test_a_wrapper_around_the_algorithm(tmp_path, wrapper):
    for count in (9, 20):
        algorithm = wrapper(SMP(checkpoint=tmp_path / "run.json"))
        with pytest.warns(UserWarning, match="keeps them strict"):
            result = minimize(G24, algorithm, ("n_eval", count), save_history=True)
    assert np.array_equal(result.pop.get("X"), minimize(G24, SMP(), ("n_eval", 20)).pop.get("X"))
    assert np.array_equal(copy.deepcopy(result.algorithm).result().X, result.X)


@pytest.mark.filterwarnings("ignore:SMP models")
def test_a_failure_is_not_feasible_under_a_wrapper():
    result = minimize(Beam(), AdaptiveEpsilonConstraintHandling(SMP()), ("n_gen", 12))
    assert np.array_equal(~result.pop.get("feas"), np.isnan(result.pop.get("f")))
    assert result.report.n_failures


@pytest.mark.parametrize(
    ("problem", "least"),
    [
        (ConstraintsAsPenalty(Ring("ieq"), penalty=0.1), -5.2),
        (ConstraintsAsObjective(Ring("ieq"), append=False), 0),
        (ConstraintsFromBounds(Ring("ieq")), -2),
    ],
    ids=["penalty", "objective", "bounds"],
)
def test_a_wrapper_around_the_problem(problem, least):
    assert minimize(problem, SMP(), ("n_eval", 30)).F[0] == pytest.approx(least, abs=0.02)


def test_a_subclass_keeps_its_attributes():
    result = minimize(G24, Counting(), ("n_eval", 6), save_history=True, step=10)
    assert [entry.state() for entry in result.history] == [(10 * k, "mine", k) for k in range(1, 7)]
    for algorithm in (
        copy.deepcopy(result.algorithm),
        pickle.loads(pickle.dumps(result.algorithm)),
    ):
        assert algorithm.state() == (60, "mine", 6)


def loose(kind, eps=0.1):
    config = default_config()
    config[f"cv_{kind}"]["eps"] = eps
    return config


@pytest.mark.parametrize("kind", ["eq", "ieq"])
def test_the_tolerance_is_pymoos(monkeypatch, kind):
    monkeypatch.setattr(Individual, "default_config", lambda: loose(kind))
    result = minimize(Ring(kind), SMP(), ("n_eval", 40))
    assert result.F[0] == pytest.approx(-np.sqrt(4.2), abs=1e-4)
    assert result.success
    assert result.opt[0].get(Ring(kind).key) == pytest.approx(0.1, abs=1e-3)


def test_a_tolerance_that_cannot_be_honoured_is_named_at_set_up():
    def set_up(config):
        SMP(evaluator=AttachConfigEvaluator(Evaluator(), config)).setup(Ring("eq"))

    with pytest.raises(ValueError, match="one tolerance"):
        set_up(loose("eq", np.array([0.1, 0.2])))
    with pytest.warns(UserWarning, match="cv_eps"):
        set_up({**default_config(), "cv_eps": 0.5})


@pytest.mark.parametrize("sampling", [IntegerRandomSampling(), PermutationRandomSampling()])
def test_a_sampling_does_not_set_the_kind_of_the_variables(sampling):
    with pytest.warns(UserWarning, match="only the first points"):
        SMP(sampling=sampling).setup(G24)


class Leak(ElementwiseProblem):
    def __init__(self):
        super().__init__(n_var=1, n_ieq_constr=1, xl=0, xu=1)

    def _evaluate(self, x, out):
        out["F"] = (x[0] - 0.2) ** 2
        out["G"] = np.log(x[0] - 0.5) + 2 if x[0] > 0.5 else -np.inf


def test_an_inequality_of_minus_infinity_is_met(tmp_path):
    for _ in range(2):  # the second only reads the checkpoint
        res = minimize(Leak(), SMP(checkpoint=tmp_path / "run.json"), ("n_eval", 20))
        assert res.success
        assert res.F[0] < 1e-8
        assert (res.G[0], res.CV[0]) == (-np.inf, 0)


@pytest.mark.parametrize("name", ["_run", "smp"])
def test_an_attribute_may_have_a_name_that_smp_uses(name):
    algorithm = SMP()
    setattr(algorithm, name, "mine")
    res = minimize(G24, algorithm, ("n_eval", 3), save_history=True)
    for each in (res.algorithm, res.history[0], pickle.loads(pickle.dumps(res.algorithm))):
        assert getattr(each, name) == "mine"


def test_integers_up_to_the_largest_int64_stay_in_bounds():
    class Seed(ElementwiseProblem):
        def _evaluate(self, x, out):
            out["F"] = -x[0] / 2**63

    res = minimize(Seed(n_var=1, xl=0, xu=2**63 - 1, vtype=int), SMP(), ("n_eval", 8))
    assert res.pop.get("X").dtype == np.int64
    assert 2**63 - 2048 < int(res.X[0]) < 2**63
