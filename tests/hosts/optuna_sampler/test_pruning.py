"""Pruned trials steer the search, and refused combinations are given up."""

import math
from dataclasses import replace

import numpy as np
import optuna
import pytest
from optuna import pruners
from optuna.trial import TrialState

from smp_plugins import SMPSampler
from testbed.studies import FAMILIES, train, typical_loss
from tests.support import history_of, n_distinct, slow

AIM = np.array([0.83, 0.2, 0.71])
PRUNERS = {
    "median": pruners.MedianPruner,
    "hyperband": lambda: pruners.HyperbandPruner(max_resource=24),
    "halving": pruners.SuccessiveHalvingPruner,
    "patient": lambda: pruners.PatientPruner(pruners.MedianPruner(), 1),
}


def loss(trial):
    return 4 * np.sum((np.array([trial.suggest_float(f"x{i}", 0, 1) for i in range(3)]) - AIM) ** 2)


def trained(trial, sign=1):
    """It improves for a few epochs, and then gets a little worse."""
    return train(
        trial, sign * (loss(trial) + np.append([0.1, 0, -0.003], np.linspace(-0.002, 0, 21)))
    )


def new_study(pruner, sign=1, **keywords):
    direction = "minimize" if sign > 0 else "maximize"
    return optuna.create_study(
        sampler=SMPSampler(), pruner=pruner, direction=direction, study_name="s", **keywords
    )


def pruned_in(study):
    return study.get_trials(states=[TrialState.PRUNED])


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("name", "sign"),
    [("median", -1), ("hyperband", 1), *(slow(n, s) for n in PRUNERS for s in (1, -1))],
)
def test_each_pruner_in_either_direction(name, sign):
    study = new_study(PRUNERS[name](), sign)
    study.optimize(lambda trial: trained(trial, sign), n_trials=60)
    assert sign * study.best_value < 2e-3
    assert pruned_in(study)
    assert n_distinct(study) == 60


@pytest.mark.parametrize("sign", [1, -1])
def test_they_teach_while_none_has_finished(sign):
    """The trials that can finish fill under 0.2% of the box."""
    limit = {"upper": 0.115} if sign > 0 else {"lower": -0.115}
    study = new_study(pruners.ThresholdPruner(**limit), sign)
    study.optimize(lambda trial: trained(trial, sign), n_trials=35)
    assert len(pruned_in(study)) >= 5
    assert sign * study.best_value < 0.02


def test_a_pruner_that_lets_nothing_through_is_noted():
    study = new_study(pruners.ThresholdPruner(upper=-1))
    study.optimize(trained, n_trials=30)
    report = study.sampler.report(study)
    assert (report.params, report.recommended, report.n_failures) == (None, None, 0)
    assert ["all pruned" in note for note in report.notes] == [True]


def test_the_search_slides_along_a_pruners_limit_and_names_it():
    def objective(trial):
        x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
        final = (x - 0.8) ** 2 + (y - 0.3) ** 2
        return train(trial, np.append(final + 2 * x, np.full(23, final)))

    study = new_study(pruners.ThresholdPruner(upper=1.2))
    study.optimize(objective, n_trials=80)
    assert study.best_value == pytest.approx((1 - 0.6**0.5) ** 2, abs=1e-3)
    assert ["warm-up" in note for note in study.sampler.report(study).notes] == [True]


@pytest.mark.sampled
@pytest.mark.parametrize("heeded", [False, True])
def test_infeasible_trials_that_set_a_pruners_limit_are_named(heeded):
    def objective(trial):
        size = trial.suggest_float("size", 0, 1)
        trial.set_constraint("g", size - 0.2)
        if heeded and size > 0.2:
            raise optuna.TrialPruned
        return train(trial, np.full(24, 1 - size + (trial.suggest_float("x", 0, 1) - 0.4) ** 2))

    study = optuna.create_study(sampler=SMPSampler(), pruner=pruners.MedianPruner())
    for size in 0.1, 0.6, 0.7, 0.8, 0.9:
        study.enqueue_trial({"size": size, "x": 0.5})
    study.optimize(objective, n_trials=40)
    notes = study.sampler.report(study).notes
    assert any("ignores constraints" in note for note in notes) != heeded
    assert (study.best_value < 0.81) == heeded


@pytest.mark.parametrize("pruner", [pruners.MedianPruner, pruners.SuccessiveHalvingPruner])
def test_infeasible_trials_that_still_finish_do_not_hide_that_the_others_are_pruned(pruner):
    def objective(trial):
        size, x, y = (trial.suggest_float(name, 0, 1) for name in ("size", "x", "y"))
        trial.set_constraint("g", size - 0.25)
        return train(trial, np.full(24, 1 - size + (x - 0.39) ** 2 + (y - 0.29) ** 2))

    study = optuna.create_study(sampler=SMPSampler(), pruner=pruner())
    study.optimize(objective, n_trials=25)
    study.enqueue_trial({"size": 1, "x": 0.39, "y": 0.29})
    study.optimize(objective, n_trials=5)
    report = study.sampler.report(study)
    assert (study.trials[25].value, report.params) == (0, None)
    assert ["ignores constraints" in note for note in report.notes] == [True]
    assert "pruned" in report.advice


def test_an_estimate_is_no_answer():
    def overfits(trial):
        x = trial.suggest_float("x", 0, 1)
        trial.report(-5 if x > 0.6 else (x - 0.55) ** 2, 1)
        if x > 0.6:
            raise optuna.TrialPruned
        return (x - 0.55) ** 2

    study = optuna.create_study(sampler=SMPSampler(curvature_bounds=[2]))
    study.optimize(overfits, n_trials=30)
    report = study.sampler.report(study)
    assert pruned_in(study)
    assert report.value == study.best_value < 1e-4
    assert report.recommended == study.best_params
    assert all(minimum["params"]["x"] <= 0.6 for minimum in report.local_minima)
    assert (report.lower_bound, report.bound_note) == (None, "some trials were pruned")
    assert (report.n_failures, report.notes) == (0, ())


@pytest.mark.parametrize("report", [math.nan, math.inf, 1e308])
def test_a_trial_that_diverges(report):
    def diverges(trial):
        if (value := loss(trial)) < 1.5:
            return train(trial, [value + 1, value])
        trial.report(2.0, 1)
        trial.report(report, 2)
        raise optuna.TrialPruned

    study = new_study(pruners.NopPruner())
    study.optimize(diverges, n_trials=35)
    assert study.best_value < 0.05
    assert history_of(study).failed.any() != math.isfinite(report)


def test_a_reloaded_study_takes_the_same_trials(tmp_path):
    unbroken = new_study(pruners.MedianPruner())
    unbroken.optimize(trained, n_trials=30)
    storage = optuna.storages.JournalStorage(
        optuna.storages.journal.JournalFileBackend(str(tmp_path / "log"))
    )
    for _ in range(3):
        study = new_study(pruners.MedianPruner(), storage=storage, load_if_exists=True)
        study.optimize(trained, n_trials=10)
    assert pruned_in(study)
    assert [t.params for t in study.trials] == [t.params for t in unbroken.trials]


@pytest.mark.sampled
@pytest.mark.parametrize("family", ["hyperband", "tree"])
def test_four_workers_take_distinct_points(family):
    problem, storage = FAMILIES[family](1), optuna.storages.InMemoryStorage()
    workers = [new_study(problem.pruner, storage=storage, load_if_exists=True) for _ in range(4)]
    for _ in range(9):
        trials = [worker.ask() for worker in workers]
        for trial in trials:
            problem.loss(trial)
        for worker, trial in zip(workers, trials, strict=True):
            try:
                worker.tell(trial, problem.objective(trial))
            except optuna.TrialPruned:
                worker.tell(trial, state=TrialState.PRUNED)
    assert n_distinct(workers[0]) >= 36 - bool(problem.noise)  # a repeat confirms the noise


@pytest.mark.slow
def test_pruning_pays():
    def typical(pruner):
        problems = [replace(FAMILIES["faint"](seed), budget=600) for seed in range(16)]
        curved = [
            replace(
                p, pruner=pruner(), loss=lambda t, p=p: p.loss(t) + 1 / np.arange(1, 25) - 1 / 24
            )
            for p in problems
        ]
        return typical_loss([problem.score(problem.run(SMPSampler())) for problem in curved])

    assert typical(pruners.MedianPruner) < typical(pruners.NopPruner)


def solvers(trial, n_extra=0, late=False):
    solver = trial.suggest_categorical("solver", ["newton", "lbfgs", "sag", "saga"])
    penalty = trial.suggest_categorical("penalty", ["l1", "l2"])
    extras = sum(trial.suggest_categorical(f"flag{k}", [0, 1]) for k in range(n_extra))
    strength = trial.suggest_float("strength", 0, 1) if late else None
    if penalty == "l1" and solver != "saga":
        raise optuna.TrialPruned
    strength = strength if late else trial.suggest_float("strength", 0, 1)
    return (strength - 0.3) ** 2 + (penalty == "l2") + (solver != "lbfgs") / 10 + extras / 20


@pytest.mark.sampled
@pytest.mark.parametrize(("n_extra", "late", "most"), [(0, False, 4), (0, True, 9), (2, False, 10)])
def test_refused_combinations_are_given_up(n_extra, late, most):
    study = new_study(None)
    study.optimize(lambda trial: solvers(trial, n_extra, late), n_trials=70)
    assert len(pruned_in(study)) <= most
    assert study.best_value < 0.101


def test_a_refusal_by_a_real_value_gives_up_no_choice():
    def objective(trial):
        kind, x = trial.suggest_categorical("kind", list("abc")), trial.suggest_float("x", 0, 1)
        if 0.45 < x < 0.55:
            raise optuna.TrialPruned
        return (x - 0.8) ** 2 + (kind != "b")

    study = new_study(None)
    study.optimize(objective, n_trials=70)
    assert study.best_value < 1e-3


@pytest.mark.sampled
@pytest.mark.parametrize("limit", [0.5, 0.7])
def test_a_choice_that_was_only_refused_for_its_real_values_is_tried_again(limit):
    def objective(trial):
        kind = trial.suggest_categorical("kind", list("ab"))
        x, y = (trial.suggest_float(name, 0, 1) for name in "xy")
        if x + y > limit:
            raise optuna.TrialPruned
        return (x - 0.1) ** 2 + (y - 0.2) ** 2 + (kind != "b")

    study = new_study(None)
    study.optimize(objective, n_trials=80)
    assert study.best_value < 0.5


def test_noise_shows_in_twins_that_are_pruned():
    random = np.random.default_rng(0)
    study = new_study(pruners.SuccessiveHalvingPruner())
    study.optimize(
        lambda trial: train(trial, loss(trial) + 1 / np.arange(1, 11) + 0.02 * random.normal()), 80
    )
    assert 0.005 < study.sampler.report(study).noise < 0.08


def test_pruned_trials_are_noted_and_failures_counted_over_all_branches():
    def objective(trial):
        x = trial.suggest_float(trial.suggest_categorical("name", list("xy")), 0, 1)
        trial.report(math.nan if trial.number == 3 else x, 1)
        raise optuna.TrialPruned

    study = new_study(None)
    study.optimize(objective, n_trials=35)
    report = study.sampler.report(study)
    assert report.n_failures == 1
    assert any("all pruned" in note for note in report.notes)


@pytest.mark.parametrize(
    ("reports", "cause"),
    [
        ([1.0, 2.0], "every trial was pruned"),
        ([None, None], "every trial was pruned"),
        ([1.0, math.nan], "every trial was pruned or failed"),
        ([math.nan, math.nan], "every evaluation failed"),
    ],
)
def test_the_report_says_why_there_is_no_best_value(reports, cause):
    def objective(trial):
        trial.suggest_float("x", 0, 1)
        if (value := reports[trial.number]) is not None:
            trial.report(value, 1)
        raise optuna.TrialPruned

    study = new_study(None)
    study.optimize(objective, n_trials=2)
    assert str(study.sampler.report(study)).splitlines()[0] == f"Best value:   none: {cause}"
