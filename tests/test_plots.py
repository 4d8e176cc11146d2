"""What the pictures show."""

import io
from functools import partial

import numpy as np
import optuna
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.path import Path
from optuna.visualization.matplotlib import plot_pareto_front
from pymoo.indicators.hv import HV
from pymoo.optimize import minimize
from pymoo.visualization.scatter import Scatter

from smp_plugins import SMP, SMPSampler, plot_convergence, plot_fit, plot_front, plot_search
from testbed import noisy
from testbed.problems import PAPER, sphere
from tests.hosts.fronts import Pair, bowls, branching, pair_study
from tests.support import Filled, changed, points_of, run_pymoo


def drawn(plot, *arguments):
    """The axes, rendered, and their artists by label."""
    ax = Figure().subplots()
    assert plot(*arguments, ax=ax) is ax
    ax.figure.savefig(io.BytesIO())
    return ax, {artist.get_label(): artist for artist in [*ax.collections, *ax.lines]}


def test_the_mesh_and_every_kind_of_point():
    task = changed(PAPER[1], lambda x, values: [np.nan] * 4 if x[1] < -0.5 else values)
    result, points = run_pymoo(task, 100)
    _, artists = drawn(plot_search, result)
    shown = np.vstack(
        [artists[kind].get_offsets() for kind in ("feasible", "infeasible", "failed")]
    )
    assert sorted(shown.tolist()) == sorted(points.tolist())
    assert artists["best"].get_offsets().tolist() == [result.X.tolist()]
    assert len(artists["search grid"].get_segments()) > 50


def test_one_variable_with_its_minorant():
    task = changed(sphere(1), lambda x, _: [np.sin(2 * x[0])])
    _, artists = drawn(plot_search, run_pymoo(task, 25, curvature_bounds=4)[0])
    x, y = artists["certified lower bound"].get_data()
    assert (x[0], x[-1]) == (-5, 5)
    assert np.all(y <= np.sin(2 * x) + 1e-12)


def test_a_chosen_pair():
    result, points = run_pymoo(sphere(3), 80)
    ax, artists = drawn(plot_search, result, ["x[2]", 0])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x[2]", "x[0]")
    assert sorted(artists["feasible"].get_offsets().tolist()) == sorted(points[:, [2, 0]].tolist())
    assert ax.get_legend().get_title().get_text() == "1 more variable not shown"
    with pytest.raises(ValueError, match="no variable 'y'"):
        plot_search(result, ["y", 0])


def test_convergence_ends_at_the_report():
    result, _ = run_pymoo(PAPER[3], 150, curvature_bounds=[11, 10])
    _, artists = drawn(plot_convergence, result)
    assert artists["best value"].get_ydata()[-1] == result.F[0]
    bounds = artists["certified lower bound"].get_ydata()
    assert bounds[-1] == result.report.lower_bound
    assert bounds.max() <= PAPER[3].optimum
    assert np.all(np.diff(bounds) >= 0)


def study_of(function, n_trials, direction="minimize", **options):
    study = optuna.create_study(sampler=SMPSampler(**options), direction=direction)
    study.optimize(lambda t: function(*(t.suggest_float(n, -1, 2) for n in "xy")), n_trials)
    return study


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("change", "direction"),
    [
        (lambda v: v - 7, "minimize"),
        (lambda v: 1e9 - v, "maximize"),
        (lambda v: 1e200 * v, "minimize"),
        (lambda v: 1e-200 * v, "minimize"),
        (lambda v: np.exp(3 * v), "minimize"),
    ],
)
def test_colours_show_the_differences_near_the_best(change, direction):
    study = study_of(lambda x, y: change(x * x + y * y), 40, direction)
    ax, artists = drawn(plot_search, study)
    marks, bar = artists["feasible"], ax.figure.axes[1]
    values = marks.get_array()
    assert np.allclose(values, change((marks.get_offsets() ** 2).sum(axis=1)), atol=0)
    assert values[-1] == study.best_value  # on top
    lightness = marks.to_rgba(values)[:, :3] @ [0.21, 0.72, 0.07]
    assert np.all(np.diff(lightness) <= 0)
    assert abs(marks.norm(change(1.0)) - marks.norm(study.best_value)) > 0.2
    labels = [float(label.get_text()) for label in bar.get_yticklabels()]
    assert len(set(labels)) == len(labels) > 3
    assert np.allclose(marks.norm(np.array(labels)), marks.norm(bar.get_yticks()), atol=0.01)


@pytest.mark.parametrize("n_trials", [1, 2, 12])
@pytest.mark.parametrize("value", [0, -3e20])
def test_equal_values_have_one_colour(n_trials, value):
    study = study_of(lambda x, y: value, n_trials)
    bar = drawn(plot_search, study)[0].figure.axes[1]
    assert [float(label.get_text()) for label in bar.get_yticklabels()] == [value]
    low, high = drawn(plot_convergence, study)[0].get_ylim()
    assert low < value < high


@pytest.mark.parametrize(
    ("states", "why"),
    [
        (["PRUNED", "PRUNED"], "every trial was pruned"),
        (["PRUNED", "FAIL"], "every trial was pruned or failed"),
        (["FAIL", "FAIL"], "every evaluation failed"),
    ],
)
def test_an_empty_curve_gives_the_same_cause_as_the_report(states, why):
    study = optuna.create_study(sampler=SMPSampler())
    for state in states:
        trial = study.ask()
        trial.report(trial.suggest_float("x", 0, 1), 0)
        study.tell(trial, state=optuna.trial.TrialState[state])
    assert [text.get_text() for text in drawn(plot_convergence, study)[0].texts] == [why]
    assert f"none: {why}\n" in str(study.sampler.report(study))


def test_penalised_pruned_and_failed_trials_are_told_apart():
    def score(trial):
        x, y = (trial.suggest_float(name, -1, 1) for name in "xy")
        if x > 0.7:
            if y > 0:
                trial.report(9, 0)
            raise optuna.TrialPruned
        return np.nan if x < -0.7 else 1e12 if y > 0.7 else x * x + y * y

    study = optuna.create_study(sampler=SMPSampler())
    for x, y in [(0.8, 0.5), (0.8, -0.5), (-0.8, 0), (0, 0.8)]:
        study.enqueue_trial({"x": x, "y": y})
    study.optimize(score, n_trials=20)
    x, y = points_of(study).T
    _, artists = drawn(plot_search, study)
    kinds = {"pruned": x > 0.7, "failed": x < -0.7, "penalty": (abs(x) <= 0.7) & (y > 0.7)}
    for kind, chosen in kinds.items():
        assert np.array_equal(artists[kind].get_offsets(), points_of(study)[chosen])
    assert artists["feasible"].norm.vmax < 2
    ax, artists = drawn(plot_search, study, ["x"])
    assert ax.get_ylim()[1] < 2
    assert kinds.keys() <= artists.keys()


def test_a_picture_on_a_subplot_leaves_the_others_alone():
    left, right = Figure().subplots(1, 2)
    before = right.get_position().bounds
    assert plot_search(run_pymoo(sphere(2), 10)[0], ax=left) is left
    assert right.get_position().bounds == before
    assert left.figure.axes[2].get_position().x1 < before[0]


@pytest.mark.slow
def test_an_estimate_is_drawn_steady_or_not_at_all():
    result, _ = run_pymoo(PAPER[2], 60)
    assert result.report.gap > 5 * abs(result.report.value)
    assert list(drawn(plot_convergence, result)[1]) == ["best value"]
    study = study_of(lambda x, y: np.sin(3 * x) + np.cos(2 * y), 70, "maximize", gap_tol=1e-3)
    bounds = drawn(plot_convergence, study)[1]["estimated upper bound"].get_ydata()
    assert np.all(np.diff(bounds) <= 0)
    assert bounds[0] > bounds[-1] == study.sampler.report(study).lower_bound


def test_a_loose_proof_is_named_and_flattens_nothing():
    ax, artists = drawn(plot_convergence, run_pymoo(sphere(2), 20, curvature_bounds=1e4)[0])
    assert artists["certified lower bound"].get_ydata()[-1] < -1000
    assert ax.get_ylim()[0] > -10
    assert "bound off the scale" in ax.get_legend().get_title().get_text()


def test_a_used_up_space_is_certified_only_at_the_end():
    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(lambda t: np.sin(t.suggest_int("n", 0, 9)), n_trials=11)
    counts, bounds = drawn(plot_convergence, study)[1]["certified lower bound"].get_data()
    assert (list(counts), list(bounds)) == ([11], [study.best_value])


@pytest.mark.parametrize("first", [5e3, 1e30, np.finfo(float).max])
def test_a_huge_first_value_does_not_flatten_the_curve(first):
    task = changed(sphere(2), lambda x, values: [first] if x[0] == 4.5 else values)
    ax, _ = drawn(plot_convergence, run_pymoo(task, 30, x0=[4.5, 4.5])[0])
    assert 0.1 < ax.get_ylim()[1] < 200
    is_penalty = first > 1e6  # and so never the best value
    assert (f"{first:.4g}" in ax.get_legend().get_title().get_text()) != is_penalty


def test_a_conditional_study_says_which_trials_it_shows():
    def score(trial):
        if trial.suggest_categorical("kind", [r"$\a$", "b"]) == "b":
            return 5 + trial.suggest_float("y", 0, 1)
        return trial.suggest_float("x", 0, 1)

    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(score, n_trials=12)
    count = sum("x" in trial.params for trial in study.trials)
    caption = drawn(plot_search, study)[0].get_legend().get_title().get_text()
    assert caption == f"{count} of 12 trials, those with x; 1 more variable not shown"
    for names in (["y"], ["kind"], ["x", "kind"], ["kind", "y"]):
        having = [trial for trial in study.trials if trial.params.keys() >= set(names)]
        shown = drawn(plot_search, study, names)[1]["feasible"].get_array()
        assert set(shown) == {trial.value for trial in having}
    for names, cause in [(["z"], "no variable 'z'"), (["x", "y"], "No trial has all")]:
        with pytest.raises(ValueError, match=cause):
            plot_search(study, names)


def test_names_stay_text_and_scales_are_the_users():
    rate, kind = r"$\rate_$", "_kind"

    def score(trial):
        return -abs(np.log(trial.suggest_float(rate, 1e-4, 10, log=True))) - len(
            trial.suggest_categorical(kind, [r"$\a$", "b"])
        )

    study = optuna.create_study(sampler=SMPSampler(), direction="maximize")
    study.optimize(score, n_trials=20)
    ax, _ = drawn(plot_search, study)
    assert (ax.get_xlabel(), ax.get_xscale(), ax.get_ylabel()) == (rate, "log", kind)
    assert [label.get_text() for label in ax.get_yticklabels()] == [r"$\a$", "b"]
    assert drawn(plot_convergence, study)[1]["best value"].get_ydata()[-1] == study.best_value


def test_nothing_to_draw():
    with pytest.raises(ValueError, match="nothing to draw"):
        plot_search(optuna.create_study())
    with pytest.raises(TypeError, match="pymoo result"):
        plot_convergence([1, 2])


def outline(ax):
    (patch,) = ax.patches
    return Path(patch.get_xy())


def test_a_front_among_the_other_results():
    result = minimize(Pair(), SMP(), ("n_eval", 40))
    ax, artists = drawn(plot_front, result)
    assert np.array_equal(artists["front"].get_offsets(), result.F)
    shown = np.vstack([artist.get_offsets() for artist in artists.values()])
    assert sorted(shown.tolist()) == sorted(result.pop.get("F").tolist())
    assert len(artists["infeasible"].get_offsets()) == np.sum(~result.pop.get("feas"))
    assert not ax.patches
    marked = drawn(plot_search, result)[1]["front"].get_offsets()
    assert sorted(marked.tolist()) == sorted(result.X.tolist())


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_the_hosts_own_pictures_of_a_front():
    result = minimize(Pair(), SMP(), ("n_eval", 20))
    assert np.array_equal(Scatter().add(result.F).do().ax.collections[0].get_offsets(), result.F)
    study = pair_study(20)
    best = {c.get_label(): c for c in plot_pareto_front(study).collections}["Best Trial"]
    assert sorted(best.get_offsets().tolist()) == sorted(t.values for t in study.best_trials)
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("signs", [(1, 1), (-1, 1)])
def test_the_true_front_lies_in_the_certified_region(signs):
    study = pair_study(80, signs, curvature_bounds=[2, 2, 2])
    region, gap = outline(drawn(plot_front, study)[0]), study.sampler.report(study).gap
    # The true front has parts on the diagonal, on either side of the constraint's disc.
    true = np.array([bowls(np.array([t, t]))[:2] for t in (0.03, 0.11, 0.17, 0.71, 0.83, 0.97)])
    assert region.contains_points(signs * true).all()
    assert not region.contains_points(
        signs * np.vstack([true - 1.01 * gap, true + 1.01 * gap])
    ).any()
    right = drawn(plot_convergence, study)[0].figure.axes[1]
    assert right.lines[0].get_ydata()[-1] == gap


def test_a_best_trial_that_has_only_choices():
    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(lambda t: t.suggest_categorical("k", [0, 1]) and t.suggest_float("x", 1, 2), 6)
    assert drawn(plot_search, study)[0].get_xlabel() == "k"


def test_a_penalty_does_not_set_the_view():
    problem = Pair(lambda x: [-1, 1e12, -1] if x[0] < 0 else bowls(x))
    result = minimize(problem, SMP(x0=[-1, 0]), ("n_eval", 30))
    assert result.pop[0].F[1] == 1e12
    assert result.F[:, 1].max() < drawn(plot_front, result)[0].get_ylim()[1] < 20


@pytest.mark.sampled
@pytest.mark.parametrize("n_obj", [1, 2, 3, 4])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_largest_float_can_be_drawn(n_obj, sign):
    def fill(x, out):
        last = sign * np.finfo(float).max if x.sum() < 0.4 else 2 - x.sum()
        out["F"] = [*[x[0], x[1], x @ x][: n_obj - 1], last]

    result = minimize(Filled(fill, 2, 0, 1, n_obj=n_obj), SMP(x0=[0, 0.1]), ("n_eval", 20))
    for plot in [plot_search, plot_convergence, plot_front][: 2 + (n_obj > 1)]:
        assert np.isfinite(drawn(plot, result)[0].get_ylim()).all()
    drawn(partial(plot_search, objective=n_obj - 1), result, [0])


def test_the_hypervolume_grows_and_has_no_units():
    result = minimize(Pair(), SMP(), ("n_eval", 30))
    counts, volumes = drawn(plot_convergence, result)[1]["hypervolume"].get_data()
    assert list(counts) == list(range(1, 31))
    assert np.all(np.diff(volumes) >= 0)
    shares = (result.F - result.F.min(axis=0)) / np.ptp(result.F, axis=0)
    assert volumes[-1] == pytest.approx(HV(ref_point=[1.1, 1.1])(shares) / 1.21)


@pytest.mark.filterwarnings("ignore::optuna.exceptions.ExperimentalWarning")
def test_more_objectives_whose_names_stay_text():
    names = [r"$\a$", r"$\b$", r"$\c$", "_d"]
    study = optuna.create_study(directions=["minimize", "maximize"] * 2, sampler=SMPSampler())
    study.set_metric_names(names)
    study.optimize(lambda t: (x := t.suggest_float("x", 0, 1), x, 2 * x, x * x), n_trials=8)
    values = np.array([point["values"] for point in study.sampler.report(study).front])
    ax, artists = drawn(plot_front, study)
    assert [label.get_text() for label in ax.get_xticklabels()] == names
    assert artists["front"].get_segments()[0][:, 1].tolist() == [0, 1, 0, 1]
    ax, artists = drawn(plot_front, study, [names[1], 0, 2])
    assert [ax.get_xlabel(), ax.get_ylabel(), ax.figure.axes[1].get_ylabel()] == [
        names[k] for k in (1, 0, 2)
    ]
    assert np.array_equal(artists["front"].get_offsets(), values[:, [1, 0]])
    assert np.array_equal(artists["front"].get_array(), values[:, 2])
    assert drawn(plot_search, study)[0].get_ylabel() == names[0]
    ax, artists = drawn(partial(plot_search, objective=names[2]), study)
    assert ax.get_ylabel() == ax.figure.axes[1].get_ylabel() == names[2]
    x, y = artists["feasible"].get_offsets().T
    assert np.array_equal(2 * x, y)
    for chosen, cause in (([0], "two or more"), ([0, 0], "each once"), ([0, 4], "no objective 4")):
        with pytest.raises(ValueError, match=cause):
            plot_front(study, chosen)


def test_the_front_of_a_conditional_study():
    study = optuna.create_study(directions=["minimize"] * 2, sampler=SMPSampler())
    study.optimize(branching, n_trials=30)
    front = study.sampler.report(study).front
    assert drawn(plot_front, study)[1]["front"].get_offsets().tolist() == [
        p["values"] for p in front
    ]
    ax, artists = drawn(plot_search, study)
    name = ax.get_xlabel()
    on_front = [point["params"][name] for point in front if name in point["params"]]
    assert sorted(artists["front"].get_offsets()[:, 0]) == sorted(on_front)


@pytest.mark.parametrize("count", [2, 4])
@pytest.mark.parametrize("value", [1, np.nan], ids=["infeasible", "failed"])
def test_pictures_without_a_front(count, value):
    result = minimize(Pair(lambda x: [value] * (count + 1), n_obj=count), SMP(), ("n_eval", 4))
    for plot in (plot_front, plot_search):
        assert "front" not in drawn(plot, result)[1]
    (curve,) = drawn(plot_convergence, result)[0].lines
    assert (
        curve.get_ydata().tolist() == [value if value == 1 else 0] * 4
    )  # a violation, or no volume


def test_one_objective_has_no_front_to_draw():
    with pytest.raises(ValueError, match="several objectives"):
        plot_front(run_pymoo(sphere(1), 2)[0])


def test_only_trials_are_drawn_and_a_name_spans_its_branches():
    def score(trial):
        if (kind := trial.suggest_categorical("kind", range(3))) == 2:
            raise ValueError
        return (trial.suggest_float("x", 10 * kind, 10 * kind + 1) % 10 - 0.3) ** 2 + kind

    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(score, n_trials=30, catch=ValueError)
    artists = drawn(plot_search, study, ["x"])[1]
    assert "failed" not in artists
    xs = sorted(trial.params["x"] for trial in study.trials if "x" in trial.params)
    assert sorted(artists["feasible"].get_offsets()[:, 0]) == xs


def test_a_fit_shows_its_residuals_and_correlations():
    times, names = np.linspace(0, 1, 9), [r"$\a$", "_b"]

    def score(trial):
        a, b = (trial.suggest_float(name, -3, 4) for name in names)
        trial.set_user_attr("residuals", r := np.append(a + b * times - np.exp(times), np.nan))
        return np.nansum(r * r)

    study = optuna.create_study(sampler=SMPSampler())
    study.optimize(score, n_trials=15)
    left, right = drawn(plot_fit, study)[0].figure.axes
    best = study.best_trial.user_attrs["residuals"]
    assert left.collections[0].get_offsets()[:9, 1].tolist() == best[:9].tolist()
    correlation = study.sampler.report(study).correlations[names[0]][names[1]]
    assert right.images[0].get_array().tolist() == [[1, correlation], [correlation, 1]]
    assert [label.get_text() for label in right.get_xticklabels()] == names
    with pytest.raises(ValueError, match="without residuals"):
        plot_fit(run_pymoo(PAPER[1], 5)[0])


def test_under_noise_the_plots_mark_the_estimates():
    study = noisy.FAMILIES["plain"](0).run(SMPSampler(), 30)
    report = study.sampler.report(study)
    star = drawn(plot_search, study)[1]["recommended"]
    assert star.get_offsets().tolist() == [list(report.recommended.values())]
    ax = drawn(plot_convergence, study)[0]
    assert ax.containers[0].lines[0].get_ydata().tolist() == [report.expected["value"]]
    study = noisy.FRONTS["front"](0).run(SMPSampler(), 30)
    marks = drawn(plot_front, study)[1]["estimated front"]
    assert marks.get_offsets().tolist() == [p["values"] for p in study.sampler.report(study).front]
