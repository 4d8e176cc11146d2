"""What matters?"""

import numpy as np
import optuna
import pytest

from smp_plugins import SMPSampler
from tests.support import box, run_pymoo, slow


@pytest.mark.parametrize("scale", [1, slow(1e-90), slow(1e120)])
def test_importances_are_shares_of_the_variance(scale):
    def evaluate(x):  # the terms' variances are as 4 to 1 to 0
        return [scale * (2 * (x[0] - 0.4) ** 2 + (x[2] - 0.6) ** 2)]

    result, points = run_pymoo(box(evaluate, [0] * 3, [1] * 3), 60)
    shares = result.report.importances
    assert list(shares) == ["x[0]", "x[2]", "x[1]"]
    assert list(shares.values()) == pytest.approx([0.8, 0.2, 0], abs=0.1)
    assert sum(shares.values()) == pytest.approx(1)
    assert len(points) == 60


@pytest.mark.parametrize(
    ("function", "budget"),
    [(sum, 4), (lambda x: 1, 30), (lambda x: np.sin(1e7 * x @ [1, 2, 3]), 40)],
)
def test_there_are_none_where_the_results_show_no_pattern(function, budget):
    report = run_pymoo(box(lambda x: [function(x)], [0] * 3, [1] * 3), budget)[0].report
    assert report.importances is None


@pytest.mark.slow
def test_pruned_trials_show_what_matters_too():
    def objective(trial):
        x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
        for step in range(1, 6):
            trial.report(value := 6 * (x - 0.7) ** 2 + (y - 0.4) ** 2 + 1 / step, step)
            if trial.should_prune():
                raise optuna.TrialPruned
        return value

    study = optuna.create_study(sampler=SMPSampler(), pruner=optuna.pruners.MedianPruner(2))
    study.optimize(objective, 50)
    assert study.sampler.report(study).importances["x"] > 0.9


def test_each_branch_has_a_line():
    def objective(trial):
        shared = trial.suggest_float("shared", 0, 1)
        if trial.suggest_categorical("model", ["tree", "net"]) == "tree":
            return 1 + 4 * (trial.suggest_float("depth", 0, 1) - 0.3) ** 2 + 0.1 * shared
        return 4 * (trial.suggest_float("rate", 0, 1) - 0.7) ** 2 + 0.1 * shared

    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(objective, 50)
    report = study.sampler.report(study)
    assert [each["choices"] for each in report.branches] == [{"model": "net"}, {"model": "tree"}]
    for branch, leading in zip(report.branches, ["rate", "depth"], strict=True):
        own = [t for t in study.trials if leading in t.params]
        best = min(own, key=lambda trial: trial.value)
        assert (branch["n_evaluations"], branch["value"]) == (len(own), best.value)
        assert branch["params"] == best.params
        assert list(branch["importances"]) == [leading, "shared"]
    assert "model=tree: best 1" in str(report)
