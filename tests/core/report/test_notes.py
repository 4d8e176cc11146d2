"""The report says what made a problem hard, and is silent on a smooth one."""

import json
from dataclasses import replace
from zlib import crc32

import numpy as np
import pytest

from smp_plugins.core.report.compose import report_of
from smp_plugins.core.report.run import Run
from testbed.problems import PAPER, rastrigin, sphere
from testbed.rough import rough
from testbed.runs import drive, engine_for
from tests.support import box, changed, run_pymoo


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("family", "words"),
    [
        ("crash", "cliff, beyond which evaluations give no result"),
        ("flag", "cliff, beyond which G[0] says only"),
        ("graded", "cliff"),
        ("steep hinge", "the values jump or soar"),
        ("rounded", "objective is flat in places (a plateau)"),
        ("well", "plateau"),
        ("decades", "x[0], x[2] look logarithmic, and the search"),
    ],
)
def test_a_note_names_the_trouble(family, words):
    report = run_pymoo(rough(family, 1), 80)[0].report
    assert [words in note for note in report.notes] == [True]
    assert f"Note:         {report.notes[0]}" in str(report)
    assert json.loads(json.dumps(report.to_dict()))["notes"] == list(report.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fails", "n_notes"), [(lambda x: x @ x > 4, 1), (lambda x: crc32(x) % 4 == 0, 0)]
)
def test_a_cliff_is_told_from_random_failures_with_many_variables(fails, n_notes):
    weights = np.arange(1, 11)
    task = box(lambda x: [np.nan if fails(x) else weights @ (x - 1) ** 2], [-2] * 10, [2.2] * 10)
    assert ["cliff" in note for note in run_pymoo(task, 300)[0].report.notes] == [True] * n_notes


@pytest.mark.slow
def test_a_steep_wall_is_named_in_most_runs():
    """It takes several points on the wall, which a search that keeps clear of it may not have."""
    reports = [run_pymoo(rough("steep hinge", seed), 80)[0].report for seed in range(7)]
    assert sum("the values jump or soar" in " ".join(each.notes) for each in reports) >= 4


@pytest.mark.slow
def test_a_steep_wall_is_still_named_once_its_foot_is_located():
    task = box(lambda x: [1e3 * max(x @ x - 1, 0) - x[0] - 2 * x[1]], [0, 0], [1.3, 1.2])
    assert ["jump or soar" in note for note in run_pymoo(task, 150)[0].report.notes] == [True]


@pytest.mark.sampled
@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "words"),
    [
        (lambda x: [-x[0] * x[1] ** 0.5 if x[0] + x[1] <= 40 else np.nan], "cliff"),
        (lambda x: [np.hypot(*(x - 9)) // 8], "plateau"),
    ],
)
def test_notes_on_a_grid(function, words):
    tasks = [replace(box(function, [1, 1], [top, 30]), n_integers=2) for top in (28, 30, 33)]
    views = [drive(engine_for(task), task, 110).view for task in tasks]
    notes = [report_of(Run(view, lambda point: {}), "").notes for view in views]
    assert [[words in note for note in each] for each in notes].count([True]) >= 2


@pytest.mark.sampled
@pytest.mark.parametrize("n", [4, 10])
def test_fine_steps_are_noted_among_widely_spread_points(n):
    task = box(lambda x: [np.floor(2 * np.sum((x - np.sin(np.arange(n))) ** 2))], [-5] * n, [5] * n)
    assert ["plateau" in note for note in run_pymoo(task, 20 * n)[0].report.notes] == [True]


def test_a_range_that_may_not_be_rescaled_is_still_noted():
    (note,) = run_pymoo(rough("decades", 0), 40, refine=False)[0].report.notes
    assert "but the search may take no log scale" in note


def test_a_flag_that_is_never_met_is_a_plateau():
    (note,) = run_pymoo(changed(PAPER[3], lambda x, v: [v[0], 1]), 30)[0].report.notes
    assert "violation is flat" in note


@pytest.mark.sampled
@pytest.mark.parametrize(
    "task",
    [
        PAPER[1],
        rastrigin(2),
        sphere(3),
        rough("flaky", 0),
        box(lambda x: [np.sin(3 * x[0]) + x[1] ** 2], [0, -1, 1e-3], [2, 2, 1e3]),
        box(lambda x: [x @ x], [-1, -1], [1, 1]),
        box(lambda x: [x[0], 1 - x.sum()], [0, 0], [1, 1], 1),
    ],
)
def test_no_note_without_cause(task):
    assert run_pymoo(task, 90)[0].report.notes == ()


@pytest.mark.slow
def test_failures_at_random_are_seldom_taken_for_a_cliff():
    def notes(seed):
        task = changed(sphere(2), lambda x, v: [np.nan] if crc32(x, seed) % 3 == 0 else v)
        return run_pymoo(task, 90)[0].report.notes

    assert np.median([len(notes(seed)) for seed in range(5)]) == 0


@pytest.mark.parametrize(
    ("height", "n_notes"), [(lambda x: 1e10 + x[1], 1), (lambda x: np.exp(15 * x[0]), 0)]
)
def test_only_a_round_number_is_called_a_penalty(height, n_notes):
    task = box(lambda x: [height(x) if x[0] > 1.9 else 1 + x @ x], [-1, -1], [2, 2])
    result = run_pymoo(task, 30, x0=[2, 0])[0]
    assert ["dwarf" in note for note in result.report.notes] == [True] * n_notes


@pytest.mark.slow
@pytest.mark.parametrize("fastest_growth", [0.5, 2, 3])
def test_a_sum_of_exponentials_has_no_cliff(fastest_growth):
    times = np.linspace(0, 6, 40)

    def misfit(x):
        return [
            np.sum(
                (
                    x[:2] @ np.exp(-np.outer(x[2:], times))
                    - 2 * np.exp(-0.4 * times)
                    - np.exp(-3 * times)
                )
                ** 2
            )
        ]

    task = box(misfit, [0, 0, -fastest_growth, -fastest_growth], [10, 10, 5, 9])
    assert not any("cliff" in note for note in run_pymoo(task, 200)[0].report.notes)
