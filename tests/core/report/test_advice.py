"""Can I stop?"""

from zlib import crc32

import numpy as np
import optuna
import pytest
from scipy.optimize import rosen

from smp_plugins import SMPSampler
from smp_plugins.core.report.progress import largest_hole, surroundings_of
from testbed import noisy
from testbed.minima import report_of
from testbed.problems import PAPER, g_problem, gkls, rastrigin, sines, sphere, turned
from testbed.runs import drive, engine_for
from tests.support import box, changed, run_optuna, run_pymoo, slow


@pytest.mark.slow
def test_it_says_to_go_on_until_the_evidence_is_in():
    task = sphere(2)
    engine = engine_for(task)
    early, late = (report_of(drive(engine, task, more)) for more in (15, 500))
    assert (early.can_stop, late.can_stop) == (False, True)
    assert early.advice.endswith("so go on.")
    assert late.advice.endswith("You can stop, or give curvature_bounds for a proof.")
    for evidence in ("pinned down to", "evaluations ago", "separate descents", "could hide"):
        assert evidence in late.advice


@pytest.mark.slow
def test_many_variables_and_failures_get_advice_too():
    task = changed(sphere(6), lambda x, values: [np.nan] if x[0] > 4.4 else values)
    report = run_pymoo(task, 500)[0].report
    assert report.lower_bound is None
    assert report.can_stop
    assert report.advice.endswith("You can stop.")


@pytest.mark.slow
def test_ever_new_minima_are_a_reason_to_go_on():
    assert not report_of(drive(engine_for(task := rastrigin(6)), task, 600)).can_stop


@pytest.mark.slow
@pytest.mark.parametrize(("number", "has_others"), [(1, True), (7, False)])
def test_descents_count_as_headed_elsewhere_only_where_there_are_other_minima(number, has_others):
    """g1 is concave and g7 convex. On both, exact models give a descent a region so wide that it
    merges long before it arrives."""

    def share_elsewhere(seed):
        task = turned(g_problem(number), seed)
        view = drive(engine_for(task), task, 35 * task.dimension).view
        endings = surroundings_of(view, 1e-3).endings
        return endings.n_elsewhere / (endings.n_best + endings.n_elsewhere)

    assert (np.median([*map(share_elsewhere, range(5))]) > 0.2) == has_others


def bowl(x):
    return [1 + np.arange(1, len(x) + 1) @ (x - 0.3) ** 2, 0.8 - x[0]]


@pytest.mark.parametrize(
    ("task", "options"),
    [
        (box(bowl, [-1] * 4, [2] * 4, 1), {}),
        slow(box(bowl, [-1] * 4, [2] * 4, 1), {"batch_size": 7}),
        slow(box(bowl, [-1] * 2, [2] * 2, 1), {"refine": False}),
        slow(box(bowl, [-1] * 2, [2] * 2, 1), {"curvature_bounds": [4, 0]}),
        slow(box(bowl, [-1] * 2, [2] * 2, 1), {"gap_tol": 1e-3}),
        slow(changed(sphere(2), lambda x, v: [v[0] + crc32(x) / 2**32]), {}),
    ],
)
def test_a_run_ends_by_itself_exactly_when_the_report_first_says_that_it_can(task, options):
    result = run_pymoo(task, **options)[0]
    count, size = len(result.pop), options.get("batch_size", 1)
    earlier = [run_pymoo(task, n, **options)[0].report for n in (count - size, count // 2)]
    reports = [result.report, *earlier]
    assert [report.can_stop for report in reports] == [True, False, False]
    for report in reports:
        assert ("You can stop" in report.advice) == report.can_stop != ("go on." in report.advice)
        assert report.chance_of_gain is None or report.can_stop == (report.chance_of_gain < 0.05)


@pytest.mark.slow
def test_a_solved_design_ends_within_sixty_evaluations_a_variable():
    results = [run_pymoo(box(bowl, [-1] * 5, [top] * 5, 1))[0] for top in (1.5, 2, 3)]
    assert [result.F[0] for result in results] == pytest.approx([1.25] * 3)
    assert 30 * 5 < np.median([len(result.pop) for result in results]) <= 60 * 5


def test_a_coarser_tolerance_leaves_a_lower_chance():
    task = box(lambda x: [rosen(x)], [-2] * 4, [2.2] * 4)
    fine, usual, coarse = (run_pymoo(task, 60, gain_tol=t)[0].report for t in (1e-9, None, 100))
    assert (fine.gain_tol, coarse.gain_tol) == (1e-9, 100)
    assert usual.gain_tol == pytest.approx(usual.value / 1000)
    assert fine.chance_of_gain >= usual.chance_of_gain > 0.5 > coarse.chance_of_gain


@pytest.mark.parametrize(("scale", "offset"), [(1e-12, 0), (1e9, 0), (1, 1e7)])
def test_the_default_tolerance_follows_the_units_and_not_an_offset(scale, offset):
    task = changed(sphere(4), lambda x, values: [scale * (values[0] + 5) + offset])
    assert 1e-3 < run_pymoo(task, 30)[0].report.gain_tol / scale < 1


@pytest.mark.slow
def test_a_settled_noisy_study_is_told_to_stop():
    def chance(seed):
        study = noisy.FAMILIES["plain"](4 * seed).run(SMPSampler(), 150)
        report = study.sampler.report(study)
        assert report.gain_tol == pytest.approx(report.noise, rel=0.2)
        return report.chance_of_gain

    assert np.median([chance(seed) for seed in range(3)]) < 0.05


@pytest.mark.slow
@pytest.mark.parametrize("instance", range(201, 205))
def test_a_narrow_basin_is_found_before_it_says_to_stop(instance):
    engine = engine_for(task := gkls(2, instance))
    reports = [report_of(drive(engine, task, 200)) for _ in range(5)]
    assert all(report.value <= task.target for report in reports if report.can_stop)
    assert not reports[0].can_stop


@pytest.mark.parametrize("number", [slow(1), 2, slow(3)])
def test_a_loose_estimate_is_kept_but_not_printed(number):
    report = run_pymoo(PAPER[number], 150)[0].report
    assert report.gap > 1
    assert "Lower bound" not in str(report)


def test_a_proof_is_a_reason_to_stop():
    task, curvatures = sines(2, 1, 0)
    report = run_pymoo(task, curvature_bounds=curvatures, gap_tol=1e-2)[0].report
    assert report.can_stop
    assert report.advice.startswith("It is proved that no point is better by more than")
    assert "certified" in str(report)


@pytest.mark.parametrize("conditional", [False, True])
def test_a_space_that_is_used_up_is_a_reason_to_stop(conditional):
    def objective(trial):
        choice = trial.suggest_categorical("c", "ab")
        return trial.suggest_int(choice if conditional else "n", 0, 3)

    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(objective, 4)
    assert not study.sampler.report(study).can_stop
    study.optimize(objective, 8)
    assert study.sampler.report(study).advice == "Every point has been evaluated. You can stop."


@pytest.mark.parametrize(
    ("values", "start"), [([0, 1], "The violation last fell"), ([np.nan, 0], "No evaluation has")]
)
def test_without_a_feasible_result_it_says_to_go_on(values, start):
    report = run_pymoo(box(lambda x: values, [0, 0], [1, 1], 1), 20)[0].report
    assert (report.can_stop, report.chance_of_gain) == (False, None)
    assert report.advice.startswith(start)


@pytest.mark.slow
def test_both_hosts_give_one_advice():
    study, _ = run_optuna(PAPER[3], 80)
    assert study.sampler.report(study).advice == run_pymoo(PAPER[3], 80)[0].report.advice


def test_a_front_is_judged_by_its_growth():
    def objective(trial):
        return (x := trial.suggest_float("x", -1, 2)) ** 2, (x - 1) ** 2

    study = optuna.create_study(sampler=SMPSampler(), directions=["minimize"] * 2)
    study.optimize(objective, 12)
    report = study.sampler.report(study)
    assert "of the front's hypervolume" in report.advice
    assert report.chance_of_gain > 0.5
    assert report.constraint_prices is report.at_bounds is None


def test_the_largest_hole_has_its_true_size():
    engine = engine_for(box(None, [0], [1]))
    for x in (0, 0.1, 0.3, 0.7, 0.9, 1):
        engine.tell([x], x)
    assert largest_hole(engine.view.history) == pytest.approx(0.4, abs=0.03)


def test_names_stay_text_in_a_notebook():
    name = "<script>$a_1$ & b"
    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(lambda trial: trial.suggest_float(name, 0, 1), 8)
    table = study.sampler.report(study)._repr_html_()
    assert "<script>" not in table
    assert table.count("&lt;script&gt;") == 3  # its value, that it is on a bound, and its price
    assert table.startswith('<table class="tex2jax_ignore')


def test_short_descents_that_follow_an_old_model_are_weak_evidence():
    def two_bowls(x):
        wide, deep = np.sum((x - 0.45) ** 2), np.sum((x - [0.25, 0.75] * 4) ** 2)
        return [-np.logaddexp(-8 * wide, 0.5 - 12 * deep)]

    task = box(two_bowls, [0] * 8, [1] * 8)
    report = report_of(drive(engine_for(task), task, 250))
    assert report.value < -0.49 or not report.can_stop
