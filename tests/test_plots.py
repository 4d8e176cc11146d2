"""What the pictures show."""

import io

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

from smp_plugins import SMP, SMPSampler, plot_convergence, plot_front, plot_search
from testbed.problems import PAPER, sphere
from tests.hosts.fronts import Pair, bowls, branching, pair_study
from tests.support import changed, run_pymoo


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
    assert len(artists["mesh"].get_segments()) > 50


def test_one_variable_with_its_minorant():
    task = changed(sphere(1), lambda x, _: [np.sin(2 * x[0])])
    x, y = drawn(plot_search, run_pymoo(task, 25, curvature_bounds=4)[0])[1]["minorant"].get_data()
    assert (x[0], x[-1]) == (-5, 5)
    assert np.all(y <= np.sin(2 * x) + 1e-12)


def test_a_chosen_pair():
    result, points = run_pymoo(sphere(3), 80)
    ax, artists = drawn(plot_search, result, ["x[2]", 0])
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x[2]", "x[0]")
    assert np.array_equal(artists["feasible"].get_offsets(), points[:, [2, 0]])
    with pytest.raises(ValueError, match="no variable 'y'"):
        plot_search(result, ["y", 0])


def test_convergence_ends_at_the_report():
    result, _ = run_pymoo(PAPER[3], 150, curvature_bounds=[11, 10])
    _, artists = drawn(plot_convergence, result)
    assert artists["best value"].get_ydata()[-1] == result.F[0]
    bounds = artists["certified lower bound"].get_ydata()
    assert bounds[-1] == result.report.lower_bound
    assert bounds.max() <= PAPER[3].optimum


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


def test_a_penalty_on_the_front_does_not_set_the_view():
    problem = Pair(lambda x: [-1, 1e12, -1] if x[0] < 0 else bowls(x))
    result = minimize(problem, SMP(x0=[-1, 0]), ("n_eval", 30))
    assert result.F[0, 1] == 1e12
    assert result.F[1:, 1].max() < drawn(plot_front, result)[0].get_ylim()[1] < 20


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
    assert not any(drawn(plot_convergence, result)[1]["hypervolume"].get_ydata())


def test_one_objective_has_no_front_to_draw():
    with pytest.raises(ValueError, match="several objectives"):
        plot_front(run_pymoo(sphere(1), 2)[0])
