"""Studies with several objectives."""

import json
import math
import multiprocessing

import numpy as np
import optuna
import pytest
from optuna.distributions import FloatDistribution
from optuna.trial import TrialState, create_trial

from smp_plugins import SMPSampler
from tests.hosts.fronts import branching, pair, pair_study
from tests.hosts.worker import storage_at
from tests.support import n_distinct, points_of


def best_trials(study):
    """As the report's front: of equal values the first, from the best of the first objective."""
    firsts = {tuple(trial.values): trial for trial in reversed(study.best_trials)}
    sign = 1 if study.directions[0].name == "MINIMIZE" else -1
    trials = sorted(firsts.values(), key=lambda trial: (sign * trial.values[0], trial.number))
    return [{"params": trial.params, "values": trial.values} for trial in trials]


@pytest.mark.sampled
@pytest.mark.parametrize("signs", [(1, -1), (-1, 1), (-1, -1)])
def test_directions_change_no_point(signs):
    study = pair_study(25, signs)
    assert np.array_equal(points_of(study), points_of(pair_study(25)))
    report = study.sampler.report(study)
    assert report.front == best_trials(study)
    assert 2 < len(report.front) < 25


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_the_report():
    study = pair_study(25, (1, -1))
    study.set_metric_names(["mass", "speed"])
    report = study.sampler.report(study)
    plain = json.loads(json.dumps(report.to_dict()))
    assert plain["front"] == best_trials(study)
    assert plain["objectives"] == [
        {"name": "mass", "direction": "minimize"},
        {"name": "speed", "direction": "maximize"},
    ]
    assert {name for name, value in plain.items() if value is None} == {
        "warm_start_agreement",
        *("params", "value", "direction", "lower_bound", "gap"),
        *("local_minima", "active_constraints", "noise", "recommended"),
        *("constraint_prices", "at_bounds", "standard_errors", "correlations"),
        *("expected", "noise_by_output", "chance_feasible"),
        *("constraint_values", "price_notes", "bound_prices", "closest", "concessions"),
        *("start", "branches"),
    }
    slowest, fastest = report.front[0], report.front[-1]
    lines = str(report).splitlines()
    assert lines[0] == f"Front:        {len(report.front)} points"
    span = f"from {fastest['values'][1]:.6g} to {slowest['values'][1]:.6g}"
    assert f"speed {span}, best at x={fastest['params']['x']:.6g}" in lines[2]
    labels = [line.partition(":")[0] for line in lines if not line.startswith(" ")]
    assert (len(labels), labels[-1]) == (7, "Advice")


def test_a_report_before_any_trial():
    study = pair_study()
    report = study.sampler.report(study)
    assert (report.front, report.local_minima, len(report.objectives)) == ([], None, 2)
    assert str(report).startswith("Front:        none")


def test_one_objective_has_a_front_of_one_point():
    study = optuna.create_study(direction="maximize", sampler=SMPSampler())
    study.optimize(lambda trial: branching(trial)[1], n_trials=12)
    best = study.best_trial
    assert study.sampler.report(study).front == [{"params": best.params, "values": best.values}]


def test_a_conditional_front_spans_the_branches():
    study = optuna.create_study(directions=["minimize"] * 2, sampler=SMPSampler())
    study.optimize(branching, n_trials=30)
    report = study.sampler.report(study)
    assert report.front == best_trials(study)
    assert {point["params"]["kind"] for point in report.front} == {"light", "strong"}
    assert (report.gap, report.n_evaluations) == (None, 30)


def test_of_equal_values_the_first_trial_counts_even_if_it_ends_last():
    study = optuna.create_study(directions=["minimize"] * 2, sampler=SMPSampler())
    trials = [study.ask({"x": FloatDistribution(0, 1)}) for _ in range(2)]
    for trial in reversed(trials):
        study.tell(trial, [1, 1])
        front = study.sampler.report(study).front
    assert front == [{"params": trials[0].params, "values": [1, 1]}]


def test_failed_pruned_and_infinite_trials_stay_off_the_front():
    def unreliable(trial):
        values = pair(trial)
        if trial.number == 3:
            raise optuna.TrialPruned
        return {5: [math.nan, 0], 7: [-1, math.inf]}.get(trial.number, values)

    study = pair_study()
    study.optimize(unreliable, n_trials=20)
    report = study.sampler.report(study)
    assert report.front == [p for p in best_trials(study) if math.inf not in p["values"]]
    assert (report.n_failures, n_distinct(study)) == (2, 20)


def test_added_trials():
    """One is outside the range and has intermediate values, and one breaks a known constraint."""
    sampler = SMPSampler(known_constraints=lambda params: 0.1 - params["x"])
    study = optuna.create_study(directions=["minimize"] * 2, sampler=sampler)
    for x, values in ((5, [5, -5]), (0, [-9, -9])):
        space = {"x": FloatDistribution(0, 9)}
        study.add_trial(
            create_trial(
                params={"x": x}, distributions=space, values=values, intermediate_values={0: 1}
            )
        )
    study.optimize(lambda trial: (x := trial.suggest_float("x", 0, 1), -x), n_trials=8)
    found = [point["params"]["x"] for point in sampler.report(study).front]
    assert found == sorted(x for x in points_of(study)[:, 0] if x >= 0.1)


@pytest.mark.parametrize("enqueued", [False, True])
@pytest.mark.parametrize(
    ("count", "options", "cause"),
    [(13, {}, "1 to 12 objectives"), (2, {"refine": False}, "published method")],
)
def test_a_refusal_costs_no_evaluation(count, options, cause, enqueued):
    study = optuna.create_study(directions=["minimize"] * count, sampler=SMPSampler(**options))
    if enqueued:
        study.enqueue_trial({"x": 0.5})
    evaluated = []
    with pytest.raises(ValueError, match=cause):
        study.optimize(lambda trial: evaluated.append(trial.suggest_float("x", 0, 1)), n_trials=2)
    assert not evaluated
    assert [t.state for t in study.trials] == [TrialState.FAIL] + [TrialState.WAITING] * enqueued


@pytest.mark.slow
def test_a_reloaded_study_carries_on_with_the_same_points(tmp_path):
    pair_study(1, (1, -1), storage_at(tmp_path / "study"))
    for count in (7, 8, 4):
        storage = storage_at(tmp_path / "study")
        study = optuna.load_study(study_name="pair", storage=storage, sampler=SMPSampler())
        study.optimize(lambda trial: pair(trial, (1, -1)), n_trials=count)
        study.sampler.report(study)
    assert np.array_equal(points_of(study), points_of(pair_study(20)))


@pytest.mark.slow
def test_a_conditional_study_with_a_fresh_SMPSampler_every_trial():
    whole, broken = (
        optuna.create_study(directions=["minimize"] * 2, sampler=SMPSampler()) for _ in range(2)
    )
    whole.optimize(branching, n_trials=30)
    for _ in range(30):
        broken.sampler = SMPSampler()
        broken.optimize(branching, n_trials=1)
    assert [t.params for t in broken.trials] == [t.params for t in whole.trials]


@pytest.mark.slow
def test_four_threads_propose_distinct_points():
    study = pair_study()
    study.optimize(pair, n_trials=60, n_jobs=4)
    assert n_distinct(study) == 60
    assert study.sampler.report(study).front == best_trials(study)


def work(place, barrier):
    study = optuna.load_study(study_name="pair", storage=storage_at(place), sampler=SMPSampler())
    barrier.wait()
    study.optimize(pair, n_trials=25)


@pytest.mark.slow
def test_four_processes_propose_distinct_points(tmp_path):
    study = pair_study(storage=storage_at(tmp_path / "study"))
    context = multiprocessing.get_context("fork")
    arguments = tmp_path / "study", context.Barrier(4, timeout=120)
    workers = [context.Process(target=work, args=arguments) for _ in range(4)]
    for worker in workers:
        worker.start()
    for worker in workers:
        worker.join(600)
        worker.kill()
    assert [worker.exitcode for worker in workers] == [0] * 4
    assert n_distinct(study) == 100
    assert study.sampler.report(study).front == best_trials(study)
