"""Under noise the answer is an estimate: safely feasible, and the same wherever it is shown."""

import copy
import json
import pickle

import numpy as np
import optuna
import pytest
from pymoo.core.population import Population
from pymoo.optimize import minimize

from smp_plugins import SMP, SMPSampler
from testbed.noisy import FAMILIES, FRONTS
from tests.support import ROOT, Filled, n_distinct, slow


def as_pymoo(problem, first=0):
    """A point's n-th evaluation is the same in every run."""

    def fill(x, out):
        number = hash((*x.tolist(), filled.seen.count(tuple(x)) + first)) % 2**32
        values = problem.observed(x / np.maximum(top, 1), number)
        out["F"], out["G"] = np.split(values, [problem.n_objectives])

    n, top = len(problem.levels), np.maximum(np.array(problem.levels) - 1, 1)
    counts = {"n_obj": problem.n_objectives}
    counts["n_ieq_constr"] = len(problem.truth(np.zeros(n))) - problem.n_objectives
    return (
        filled := Filled(fill, n, 0 * top, top, vtype=int if problem.levels[0] else float, **counts)
    )


def report_of(problem, budget=None):
    study = problem.run(SMPSampler(), budget)
    return study.sampler.report(study)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["noisy limit", "latency", "failures", "grid with a limit"])
def test_the_recommended_point_is_truly_feasible(family):
    problems = [FAMILIES[family](seed) for seed in (0, 1, 4, 5, 8, 9, 12)]
    values = np.array([p.true_values(report_of(p).recommended) for p in problems])
    assert np.sum((values[:, 1:] <= 0).all(axis=1)) >= 5
    assert np.median(values[:, 0]) < 0.1


def test_each_output_has_its_own_noise():
    report = report_of(FAMILIES["noisy limit"](0), 50)
    assert report.noise_by_output == {
        "g0": pytest.approx(0.08, rel=0.5),
        "g1": pytest.approx(0.08, rel=0.9),
    }
    assert (report.noise, report.expected["error"]) == (0, 0)
    assert 0.95 <= report.chance_feasible < 1
    assert report.value < report.expected["value"]
    assert "met the constraints by mere luck" in str(report)
    assert json.loads(json.dumps(report.to_dict()))["expected"] == report.expected


def test_pymoo_holds_the_recommendation_and_its_estimates():
    problem = as_pymoo(FAMILIES["three limits"](0))
    result = minimize(problem, SMP(), ("n_eval", 45))
    report = result.report
    assert result.X.tolist() == list(report.recommended.values())
    assert result.F.tolist() == result.opt[0].F.tolist() == [report.expected["value"]]
    assert result.success and (result.G < 0).all()
    assert result.pop.get("X").tolist() == [list(x) for x in problem.seen]
    assert result.F[0] not in result.pop.get("F")  # those stay as they were measured
    assert report.value == result.pop[result.pop.get("feas")].get("F").min()


@pytest.mark.parametrize("limit", [-0.01, 0.5])
def test_with_no_safe_point_it_gives_the_likeliest(limit):
    random = np.random.default_rng(0)

    def fill(x, out):
        out["F"], out["G"] = x[0], (x[0] - 1) ** 2 + limit + 0.2 * random.normal()

    result = minimize(Filled(fill, 1, n_ieq_constr=1), SMP(), ("n_eval", 40))
    report = result.report
    assert report.recommended["x[0]"] == pytest.approx(1, abs=0.4)
    assert report.chance_feasible < 0.95
    assert not (result.success or report.front or report.can_stop)
    assert "no point is, with confidence" in str(report)


def test_a_limit_that_is_never_negative_can_be_met():
    random = np.random.default_rng(0)

    def fill(x, out):
        out["F"], out["G"] = -x[0], max(x[0] - 1 + 0.1 * random.normal(), 0)

    result = minimize(Filled(fill, 1, n_ieq_constr=1), SMP(), ("n_eval", 50))
    assert result.report.noise_by_output
    assert result.success and 0.6 < result.X[0] < 1.02


@pytest.mark.sampled
@pytest.mark.parametrize("host", ["optuna", "pymoo"])
def test_a_front_holds_estimates(host):
    problem = FRONTS["front"](0)
    if host == "pymoo":
        result = minimize(as_pymoo(problem), SMP(), ("n_eval", 70))
        front = result.report.front
        assert result.F.tolist() == [each["values"] for each in front]
    else:
        front = report_of(problem, 70).front
    true = np.array([problem.truth(np.array([*each["params"].values()])) for each in front])
    misses = true - [each["values"] for each in front]
    assert len(front) > 5
    assert abs(misses.mean()) < 0.035 and misses.std() < 0.05  # the noise is 0.07


@pytest.mark.sampled
@pytest.mark.parametrize("family", ["wild both ways", "diverging", "wild but exact"])
def test_wild_results_do_not_become_the_answer(family):
    problems = [FAMILIES[family](seed) for seed in (0, 4, 8)]
    reports = [report_of(problem) for problem in problems]
    losses = [p.loss(r.recommended) for p, r in zip(problems, reports, strict=True)]
    assert np.median(losses) < 0.01
    assert all(abs(report.front[0]["values"][0]) < 0.1 for report in reports)


def test_a_wild_best_of_an_exact_function_is_found_out():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        return -5 if trial.number == 30 else np.hypot(x - 0.3, y - 0.6) ** 2.5

    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(objective, 60)
    report = study.sampler.report(study)
    assert report.value == -5
    assert report.recommended == pytest.approx({"x": 0.3, "y": 0.6}, abs=0.01)


def test_a_lone_good_point_that_repeats_confirm_is_not_wild():
    random, study = np.random.default_rng(0), optuna.create_study(sampler=SMPSampler())

    def objective(trial):
        a, b = trial.suggest_int("a", 0, 5), trial.suggest_int("b", 0, 5)
        return 0.01 * (a + b) - ((a, b) == (3, 4)) + 0.01 * random.normal()

    study.enqueue_trial({"a": 3, "b": 4})
    study.optimize(objective, 40)
    report = study.sampler.report(study)
    assert report.recommended == {"a": 3, "b": 4}
    assert report.expected["value"] == pytest.approx(-0.93, abs=0.03)


@pytest.mark.parametrize("host", ["optuna", "pymoo"])
def test_the_users_repeats_count(host):
    """They move the estimate to their own mean, and narrow it."""
    problem = FAMILIES["plain"](0)
    values = (-0.3 + 0.05 * np.random.default_rng(0).normal(size=12)).tolist()
    if host == "optuna":
        study = problem.run(SMPSampler(), 30)
        for value in values:
            study.enqueue_trial({"x0": 0.9, "x1": 0.1})
            study.optimize(lambda t, value=value: 0 * problem.point(t).sum() + value, 1)
        report = study.sampler.report(study)
        assert SMPSampler().report(study) == report
    else:
        algorithm = minimize(as_pymoo(problem), SMP(), ("n_eval", 30)).algorithm
        repeats = Population.new(X=np.tile([0.9, 0.1], (12, 1)), F=np.reshape(values, (12, 1)))
        algorithm.tell(infills=repeats)
        algorithm.tell(infills=copy.deepcopy(repeats))  # the same results are not new ones
        report = copy.deepcopy(algorithm).result().report
    assert report.n_evaluations == 42
    assert list(report.recommended.values()) == [0.9, 0.1]
    assert report.expected["value"] == pytest.approx(np.mean(values), abs=0.02)
    assert report.expected["error"] < 0.025


@pytest.mark.sampled
@pytest.mark.parametrize("batch_size", [1, 4])
def test_a_noisy_grid_is_repeated_and_resumed_but_never_used_up(tmp_path, batch_size):
    whole, parts = (as_pymoo(FAMILIES["grid"](0)) for _ in range(2))
    result = minimize(whole, SMP(batch_size=batch_size), ("n_eval", 48))
    assert (len(whole.seen), len(set(whole.seen)) <= 20) == (48, True)
    assert not result.report.certified and "budget" in result.message
    for budget in (33, 48):  # the test of noise makes a batch of one
        algorithm = SMP(batch_size=batch_size, checkpoint=tmp_path / "run.json", check_stored=False)
        resumed = minimize(parts, algorithm, ("n_eval", budget))
    assert parts.seen == whole.seen
    assert resumed.report == result.report


def test_a_fresh_sampler_goes_on_with_the_same_repeats():
    problem = FAMILIES["grid with a limit"](0)
    whole, study = problem.run(SMPSampler(), 36), problem.run(SMPSampler(), 26)
    for _ in range(2):
        study.sampler = SMPSampler()
        study.optimize(problem.objective, 5)
    assert [t.params for t in study.trials] == [t.params for t in whole.trials]
    assert n_distinct(whole) < 30


@pytest.mark.parametrize("family", ["counts", slow("grid of counts")])
def test_noise_in_steps_is_seen(family):
    assert sum(report_of(FAMILIES[family](seed), 28).noise is not None for seed in range(8)) >= 7


def test_a_proof_waits_for_a_test_of_noise():
    random = np.random.default_rng(0)
    for deviation in (0, 1e-3):
        problem = Filled(lambda x, out, by=deviation: out.update(F=x @ x + by * random.normal()))
        report = minimize(problem, SMP(curvature_bounds=[1e3]), ("n_eval", 14)).report
        assert report.certified == (report.noise is None) == (not deviation)


@pytest.mark.skipif(np.__version__ < "2", reason="NumPy 1 opens no pickle of NumPy 2")
def test_a_second_value_in_version_2_leaves_each_individual_with_its_point():
    stored = (ROOT / "tests/fixtures/version-2/repeat.pickle").read_bytes()
    result = pickle.loads(stored).result()
    assert [each.get("place") for each in result.pop] == [0, 1, 2, 3, None]
    assert result.pop.get("X")[:, 0].tolist() == [0, 1, 2, 3, 1]
    assert result.pop.get("F")[:, 0].tolist() == [0, 10, 20, 30, 11]


@pytest.mark.parametrize("wild", [5, 25, 29])
def test_a_wild_result_in_a_finite_space_is_not_certified(wild):
    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(
        lambda t: (t.suggest_int("a", 0, 29) - 11) ** 2 / 100 - 9 * (t.number == wild), 36
    )
    report = study.sampler.report(study)
    assert (report.recommended, report.certified) == ({"a": 11}, False)
    assert "which is a wild result" in str(report)


@pytest.mark.slow
def test_two_wild_results_that_agree_do_not_confirm_each_other():
    for seed in range(6):
        random, study = np.random.default_rng(seed), optuna.create_study(sampler=SMPSampler())

        def objective(trial, random=random):
            miss = np.hypot(
                trial.suggest_float("x", 0, 1) - 0.3, trial.suggest_float("y", 0, 1) - 0.6
            )
            return miss**2 + 0.02 * random.normal() - 5 * (random.random() < 0.12)

        study.optimize(objective, 90)
        assert abs(study.sampler.report(study).expected["value"]) < 0.1


def test_a_lucky_branch_does_not_beat_a_better_exact_one():
    random, study = np.random.default_rng(14), optuna.create_study(sampler=SMPSampler())

    def objective(trial):
        if trial.suggest_categorical("model", ["exact", "noisy"]) == "exact":
            return 0.1 + (trial.suggest_float("x", 0, 1) - 0.4) ** 2
        miss = np.log10(trial.suggest_float("rate", 1e-5, 1, log=True)) + 3
        return 0.2 + miss**2 / 10 + 0.1 * random.normal()

    study.optimize(objective, 60)
    report = study.sampler.report(study)
    assert (study.best_params["model"], report.recommended["model"]) == ("noisy", "exact")
    assert report.expected == pytest.approx({"value": 0.1, "error": 0}, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("lasting", "passing"), [(0.03, 0.005), (0, 0.03)])
def test_the_estimate_allows_for_the_pruners_choice_of_the_lucky(lasting, passing):
    misses = []
    for seed in range(8):
        random, study = np.random.default_rng(seed), optuna.create_study(sampler=SMPSampler())

        def objective(trial, random=random):
            loss = sum((trial.suggest_float(name, 0, 1) - 0.4) ** 2 for name in "xy")
            values = (
                loss
                + 1 / np.arange(1, 7)
                + random.normal(0, lasting)
                + random.normal(0, passing, 6)
            )
            for step, value in enumerate(values):
                trial.report(value, step)
                if step < 5 and trial.should_prune():
                    raise optuna.TrialPruned
            return value

        study.optimize(objective, 60)
        report = study.sampler.report(study)
        truth = 1 / 6 + sum((x - 0.4) ** 2 for x in report.recommended.values())
        misses.append(abs(report.expected["value"] - truth) / report.expected["error"])
    assert np.median(misses) < 1.5


@pytest.mark.parametrize("offset", [0, 1e9])
def test_a_few_batches_show_the_noise_beside_any_offset(offset):
    random = np.random.default_rng(0)
    problem = Filled(lambda x, out: out.update(F=offset + x @ x + 0.05 * random.normal()))
    assert minimize(problem, SMP(batch_size=12), ("n_eval", 48)).report.noise > 0.01


def test_repeats_of_one_point_give_its_error():
    values, study = [0.2, 0.3, 0.25, 0.15, 0.35, 0.25], optuna.create_study(sampler=SMPSampler())
    for value in values:
        study.enqueue_trial({"x": 0.5})
        study.optimize(lambda t, value=value: value + 0 * t.suggest_float("x", 0, 1), 1)
    expected = study.sampler.report(study).expected
    assert expected == {"value": pytest.approx(0.25), "error": pytest.approx(0.035, rel=0.3)}


def test_pymoo_gives_the_likeliest_point_of_a_noisy_equality():
    random = np.random.default_rng(0)
    problem = Filled(
        lambda x, out: out.update(F=x @ x, H=x.sum() - 1 + 0.05 * random.normal()), n_eq_constr=1
    )
    result = minimize(problem, SMP(), ("n_eval", 60))
    assert result.X.tolist() == pytest.approx([0.5, 0.5], abs=0.2)
    assert not result.success and "likeliest" in result.message
