"""What the two adapters have in common."""

import inspect
from dataclasses import fields

import numpy as np
import pytest

from smp_plugins import SMP, SMPSampler
from smp_plugins.core import Options
from testbed.problems import PAPER
from tests.support import run_optuna, run_pymoo, run_python, slow


@pytest.mark.parametrize("refine", [False, True])
@pytest.mark.parametrize("number", [slow(1), 2, slow(3)])
def test_the_same_points_and_report(number, refine):
    result, points = run_pymoo(PAPER[number], 120, refine=refine)
    study, same = run_optuna(PAPER[number], 120, refine=refine)
    assert np.abs(points - same).max() <= 1e-9
    report = study.sampler.report(study)
    assert (report.value, report.lower_bound) == (result.F[0], result.report.lower_bound)


@pytest.mark.parametrize("adapter", [SMP, SMPSampler])
def test_the_same_options(adapter):
    parameters = inspect.signature(adapter).parameters
    for option in fields(Options):
        assert parameters[option.name].default == option.default
        assert parameters[option.name].kind == inspect.Parameter.KEYWORD_ONLY


@pytest.mark.parametrize("adapter", [SMP, SMPSampler])
@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("headroom", 0.5),
        ("reliability", 1.2),
        ("exploration_steps", 2.5),
        ("locality", 0),
        ("xtol", np.nan),
        ("xtol", "small"),
        ("refine", "no"),
        ("curvature_bounds", [1, -1]),
        ("gap_tol", 0),
        ("relability", 3),
    ],
)
def test_a_bad_option_is_named(adapter, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        adapter(**{name: value})


@pytest.mark.parametrize(
    ("name", "absent"),
    [
        ("SMP", "optuna"),
        ("SMPSampler", "pymoo"),
        ("Report", "optuna pymoo"),
        ("plot_search", "optuna pymoo matplotlib"),
    ],
)
def test_nothing_else_is_imported(name, absent):
    loaded = run_python("-c", f"import sys; from smp_plugins import {name}; print(*sys.modules)")
    assert not set(absent.split()) & set(loaded.split())
