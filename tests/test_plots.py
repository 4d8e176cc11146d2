"""What the pictures show."""

import io

import numpy as np
import optuna
import pytest
from matplotlib.figure import Figure

from smp_plugins import SMPSampler, plot_convergence, plot_search
from testbed.problems import PAPER, sphere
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
