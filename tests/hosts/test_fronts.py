"""Several objectives in both hosts: the same points, notes, the certificate, and kills."""

import json
import multiprocessing
import time
from zlib import crc32

import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.optimize import minimize

from smp_plugins import SMP
from tests.hosts.fronts import Pair, bowls, pair_study
from tests.support import points_of


def notes_on(function):
    """On points of our own around the front, so that the search's choices do not matter."""
    x = np.random.default_rng(0).uniform(-0.2, 1.2, (200, 2))
    known = Population.new(X=x, F=np.array([function(each, bowls(each)[:2]) for each in x]))
    return SMP(sampling=known).setup(Pair(n_ieq_constr=0)).result().report.notes


def test_both_hosts_evaluate_the_same_points():
    result = minimize(Pair(), SMP(), ("n_eval", 30))
    assert np.array_equal(result.pop.get("X"), points_of(pair_study(30)))


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x, f: [np.nan] * 2 if x[0] > 0.7 else f, "front reaches the edge of a cliff"),
        (lambda x, f: [f[0], 1e9] if x[1] > x[0] - 0.2 else f, "cliff"),
        (lambda x, f: [f[0], np.floor(2 * f[1])], "'objective[1]' is flat in places"),
    ],
    ids=["crash", "penalty", "rounded"],
)
def test_a_note_names_the_trouble(function, words):
    assert any(words in note for note in notes_on(function))


@pytest.mark.parametrize(
    "function",
    [
        lambda x, f: f,
        lambda x, f: [np.nan] * 2 if crc32(x) % 3 == 0 else f,
        lambda x, f: [x[0], f[1]],
    ],
    ids=["smooth", "flaky", "one variable ignored"],
)
def test_no_note_without_cause(function):
    assert notes_on(function) == ()


@pytest.mark.slow
def test_gap_tol_ends_the_run_in_both_hosts():
    options = {"curvature_bounds": [2, 2, 2], "gap_tol": 0.2}
    result = minimize(Pair(), SMP(**options), ("n_eval", 600))
    study = pair_study(600, (1, -1), **options)
    for report in (result.report, study.sampler.report(study)):
        assert report.certified
        assert 0 < report.gap <= 0.2
        assert report.n_evaluations < 600
        assert report.lower_bound is None
        assert f"Gap:          {report.gap:.3g} (certified" in str(report)


def checkpointing(path):
    return minimize(Pair(), SMP(checkpoint=path), ("n_eval", 150))


@pytest.mark.slow
def test_a_killed_run_resumes_exactly(tmp_path):
    path, random = tmp_path / "run.json", np.random.default_rng(0)

    def n_told():
        return json.loads(path.read_text())["content"]["n_told"] if path.exists() else 0

    for count in (1, 10, 30, 60):
        process = multiprocessing.get_context("fork").Process(target=checkpointing, args=(path,))
        process.start()
        while process.is_alive() and n_told() < count:
            time.sleep(random.uniform(0, 0.02))
        process.kill()
        process.join()
    assert 60 <= n_told() < 150
    resumed, unbroken = checkpointing(path), checkpointing(None)
    assert np.array_equal(resumed.pop.get("X"), unbroken.pop.get("X"))
    assert np.array_equal(resumed.F, unbroken.F)
