"""A refused trial is not run again, and hides no good point."""

import contextlib
import math

import optuna
import pytest
from optuna.trial import TrialState

from smp_plugins import SMPSampler
from smp_plugins.optuna_sampler.coding import PROPOSAL
from tests.support import n_distinct


def rest(trial):
    return (trial.suggest_float("c", 0, 1) - 0.3) ** 2 + (trial.suggest_float("d", 0, 1) - 0.7) ** 2


def by_a_real(trial):
    if (batch := trial.suggest_float("batch", 0, 1)) > 0.4:
        raise optuna.TrialPruned
    return rest(trial) + (batch - 0.3) ** 2


def by_a_wide_integer(trial):
    if (batch := trial.suggest_int("batch", 8, 512, log=True)) > 40:
        raise optuna.TrialPruned
    return rest(trial) + abs(batch - 36) / 100


def before_a_branch(trial):
    loss, model = by_a_real(trial), trial.suggest_categorical("model", list("xyz"))
    return loss + (model != "z") / 10 + (trial.suggest_float(model, 0, 1) - 0.2) ** 2


def by_choices_or_a_real(trial):
    solver = trial.suggest_categorical("solver", ["newton", "lbfgs", "saga"])
    if trial.suggest_categorical("penalty", ["l1", "l2"]) == "l1" and solver != "saga":
        raise optuna.TrialPruned
    return by_a_real(trial) + (solver != "newton") / 10


def run(objective, n_trials, n_workers=1, fresh=False):
    study = optuna.create_study(sampler=SMPSampler())
    for _ in range(n_trials // n_workers):
        if fresh:
            study.sampler = SMPSampler()
        trials, values = [study.ask() for _ in range(n_workers)], {}
        for trial in trials:
            with contextlib.suppress(optuna.TrialPruned):
                values[trial] = objective(trial)
        for trial in trials:
            study.tell(trial, values.get(trial), None if trial in values else TrialState.PRUNED)
    return study


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("objective", "n_workers"),
    [
        (by_a_real, 1),
        (by_a_real, 4),
        (by_a_wide_integer, 1),
        (before_a_branch, 1),
        (by_choices_or_a_real, 1),
    ],
)
def test_none_is_repeated(objective, n_workers):
    """Only two trials that run at once may share a value that is then refused."""
    assert n_distinct(run(objective, 28, n_workers)) >= 28 - (n_workers > 1)


def test_a_fresh_sampler_avoids_the_same_ones():
    whole, broken = (run(by_a_real, 23, fresh=fresh) for fresh in (False, True))
    assert n_distinct(broken) == 23
    assert [t.params for t in broken.trials] == [t.params for t in whole.trials]


@pytest.mark.parametrize("refused", [[512], [512, 300]], ids=["opening", "control"])
def test_a_choice_is_not_tried_again_with_a_best_value_that_was_refused_for_it(refused):
    def objective(trial):
        large = trial.suggest_int("layers", 1, 2) == 2
        if (batch := trial.suggest_int("batch", 8, 512, log=True)) > 100 and large:
            raise optuna.TrialPruned
        return rest(trial) - math.log(batch)

    study = optuna.create_study(sampler=SMPSampler())
    study.enqueue_trial({"layers": 1, "batch": 512, "c": 0.3, "d": 0.7})
    for batch in refused:
        study.enqueue_trial({"layers": 2, "batch": batch})
    for c in (0.1, 0.5, 0.9):  # the wait before a choice is tried again
        study.enqueue_trial({"layers": 1, "batch": 8, "c": c, "d": 0.5})
    study.optimize(objective, n_trials=14)
    assert n_distinct(study) == 14


def attention(trial, refuses):
    heads = trial.suggest_int("heads", 1, 12)
    width = trial.suggest_categorical("width", [64, 96, 128, 192, 256])
    if refuses(heads, width):
        raise optuna.TrialPruned
    miss = abs(heads - 6) / 100 + abs(width - 192) / 1000
    return miss + (trial.suggest_float("c", 0, 1) - 0.3) ** 2


def test_levels_beyond_a_refused_one_are_tried():
    study = run(lambda trial: attention(trial, lambda heads, width: width % heads), 55)
    assert (study.best_params["heads"], study.best_params["width"]) == (6, 192)
    assert n_distinct(study) == 55


def test_but_not_beyond_a_plain_limit():
    study = run(lambda trial: attention(trial, lambda heads, width: heads * width > 1000), 40)
    assert not any("by" in trial.system_attrs.get(PROPOSAL, {}) for trial in study.trials)
