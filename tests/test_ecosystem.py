"""Optuna's own tools work on our studies."""

import matplotlib
import optuna
import optunahub
import pytest
from optuna.visualization import matplotlib as optuna_plots
from optuna_dashboard._serializer import serialize_frozen_trial

from smp_plugins import SMPSampler
from tests.support import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
matplotlib.use("Agg")


@pytest.fixture(scope="module")
def study():
    study = optuna.create_study(sampler=SMPSampler(constraints_func=lambda t: [1 - t.params["x"]]))
    study.optimize(lambda t: 100 * t.suggest_float("x", -3, 3) ** 2 + t.suggest_int("n", 1, 5), 30)
    return study


@pytest.mark.parametrize(
    "name", ["optimization_history", "slice", "contour", "parallel_coordinate", "rank"]
)
def test_plots(study, name):
    drawn = getattr(optuna_plots, f"plot_{name}")(study)
    assert (drawn.flat[0] if hasattr(drawn, "flat") else drawn).has_data()


def test_dataframe_and_importances(study):
    assert study.trials_dataframe()["params_x"].tolist() == [t.params["x"] for t in study.trials]
    assert set(optuna.importance.get_param_importances(study)) == {"x", "n"}


def test_the_dashboard_sees_constraints(study):
    trial = study.trials[3]
    assert serialize_frozen_trial(0, trial, {})["constraints"] == [1 - trial.params["x"]]


def test_the_optunahub_package():
    module = optunahub.load_local_module("samplers/smp", registry_root=str(ROOT / "hub/package"))
    assert module.SMPSampler is SMPSampler
