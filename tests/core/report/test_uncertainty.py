"""Error bars, against the covariance of the true Jacobian."""

import json

import numpy as np
import pytest
from scipy.optimize import curve_fit

from smp_plugins.core import Engine, Options, Variable
from smp_plugins.core.report import compose
from smp_plugins.core.report.run import Run
from tests.support import slow

T = np.linspace(0, 6, 40)
NOISE = 0.03 * np.random.default_rng(0).normal(size=40)


def report_of(residuals, *variables, budget=45, h=None, **keywords):
    variables = [each if isinstance(each, Variable) else Variable(*each) for each in variables]
    engine = Engine(variables, equalities=["h"] * bool(h), **keywords)
    for _ in range(budget):
        r = residuals(*(x := engine.ask()))
        engine.tell(x, r @ r, [], [h(*x)] if h else [], r)
    names = [variable.name for variable in variables]
    return compose.report_of(
        Run(engine.view, lambda x: dict(zip(names, x.tolist(), strict=True))), ""
    )


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


DATA = decay(T, 2, 0.4, 0.3) + NOISE


def errors_of(model, start):
    return np.sqrt(curve_fit(model, T, DATA, start)[1].diagonal())


@pytest.mark.parametrize("log", [False, True])
def test_errors_and_correlations_are_those_of_the_true_jacobian(log):
    variables = ("a", 0, 10), Variable("k", 0.01, 5, log=log), ("c", -1, 2)
    report = report_of(lambda *x: decay(T, *x) - DATA, *variables)
    covariance = curve_fit(decay, T, DATA, [2, 0.4, 0.3])[1]
    errors = np.sqrt(covariance.diagonal())
    assert [*report.standard_errors.values()] == pytest.approx(errors, rel=0.01)
    found = np.array([[*row.values()] for row in report.correlations.values()])
    assert found == pytest.approx(covariance / np.outer(errors, errors), abs=0.01)
    assert f"k={report.params['k']:.6g} ± {errors[1]:.2g}" in str(report)
    assert json.loads(json.dumps(report.to_dict()))["correlations"] == report.correlations


def test_the_certified_errors_of_nists_misra1a():
    """From the Statistical Reference Datasets: D. Misra's measurements of adsorption, 1978."""
    volumes = [10.07, 14.73, 17.94, 23.93, 29.61, 35.18, 40.02]
    volumes += [44.82, 50.76, 55.05, 61.01, 66.4, 75.47, 81.78]
    pressures = [77.6, 114.9, 141.1, 190.8, 239.9, 289.0, 332.8]
    pressures += [378.4, 434.8, 477.3, 536.8, 593.1, 689.1, 760.0]

    def residuals(b1, b2):
        return b1 * -np.expm1(-b2 * np.array(pressures)) - volumes

    report = report_of(residuals, ("b1", 100, 700), ("b2", 1e-4, 2e-3))
    assert report.params == pytest.approx({"b1": 238.94212918, "b2": 5.5015643181e-4}, rel=1e-5)
    assert report.standard_errors == pytest.approx(
        {"b1": 2.70700752, "b2": 7.26686884e-6}, rel=0.01
    )


@pytest.mark.parametrize(
    ("amplitude", "words"),
    [
        (lambda a, b: a * b, "only a * b."),
        (lambda a, b: a / b**2, "only a / b^2."),
        (lambda a, b: a + b, "only a + b."),
        (lambda a, b: 2 * a - b, "only a - 0.5 b."),
    ],
)
def test_what_the_data_do_determine_is_named(amplitude, words):
    variables = ("a", 0.1, 5), ("b", 0.1, 5), ("k", 0.01, 5), ("c", -1, 2)
    report = report_of(lambda a, b, *x: decay(T, amplitude(a, b), *x) - DATA, *variables, budget=60)
    errors = [np.inf, np.inf, *errors_of(decay, [2, 0.4, 0.3])[1:]]
    assert [*report.standard_errors.values()] == pytest.approx(errors, rel=0.05)
    assert report.correlations.keys() == {"k", "c"}
    assert any(note.endswith(words) for note in report.notes)


def test_a_parameter_with_no_effect():
    report = report_of(lambda a, _: decay(T, a, 0.4, 0.3) - DATA, ("a", 0, 9), ("idle", 0, 1))
    assert report.standard_errors["a"] < report.standard_errors["idle"] == np.inf
    assert "The data do not determine idle." in report.notes


def test_a_bound_an_integer_and_a_category_are_held():
    def residuals(a, k, c, n, kind):
        return decay(T, a, k, c) + 0.5 * (n - 3) * T + kind * np.sin(T) - DATA

    variables = ("a", 0, 10), ("k", 0.01, 5), ("c", 0.4, 2), Variable.integer("n", 0, 9)
    report = report_of(residuals, *variables, Variable.category("kind", 2), budget=90)
    a, k = errors_of(lambda t, a, k: decay(t, a, k, 0.4), [2, 0.4])
    errors = [*report.standard_errors.values()]
    assert errors[:2] == pytest.approx([a, k], rel=0.02)
    assert errors[2:] == [None] * 3


@pytest.mark.parametrize("kind", ["h", "known_constraints"])
def test_a_constraint_that_binds_is_held(kind):
    limit = {"h": lambda a, k, c: a + c - 2.2, "known_constraints": lambda x: x[0] + x[2] - 2.2}
    variables = ("a", 0, 3), ("k", 0.01, 5), ("c", -1, 2)
    report = report_of(lambda *x: decay(T, *x) - DATA, *variables, **{kind: limit[kind]})
    a, k = errors_of(lambda t, a, k: decay(t, a, k, 2.2 - a), [2, 0.4])
    assert report.standard_errors == pytest.approx({"a": a, "k": k, "c": a}, rel=0.02)
    assert report.correlations["a"]["c"] == pytest.approx(-1)


def test_a_limit_that_is_near_but_does_not_bind_is_not_held():
    (a, _, c), _ = curve_fit(decay, T, DATA, [2, 0.4, 0.3])
    variables = ("a", 0, 3), ("k", 0.01, 5), ("c", -1, 1)
    near = {"known_constraints": lambda x: x[0] + x[2] - a - c - 3e-4}
    errors = report_of(lambda *x: decay(T, *x) - DATA, *variables, **near).standard_errors
    assert [*errors.values()] == pytest.approx(errors_of(decay, [2, 1, 0]), rel=0.02)


def test_a_weight_of_zero_is_no_measurement():
    variables = ("a", 0, 10), ("k", 0.01, 5), ("c", -1, 2)
    errors = report_of(lambda *x: np.pad(decay(T, *x) - DATA, 60), *variables).standard_errors
    assert [*errors.values()] == pytest.approx(errors_of(decay, [2, 1, 0]), rel=0.02)


def test_a_point_that_is_no_minimum_has_no_error_bars():
    variables, options = [("a", 0, 10), ("k", 0, 5)], Options(refine=False)
    report = report_of(lambda *x: decay(T, *x, 0.3) - DATA, *variables, options=options)
    assert report.value > 0.1
    assert report.standard_errors is None


@pytest.mark.parametrize(("noise", "budget"), [(1e-3, 45), slow(3e-3, 100)])
def test_a_noisy_model_has_about_the_errors_of_an_exact_one(noise, budget):
    random = np.random.default_rng(1)
    variables = ("a", 0, 10), ("k", 0.01, 5), ("c", -1, 2)
    report = report_of(
        lambda *x: decay(T, *x) + random.normal(0, noise, 40) - DATA, *variables, budget=budget
    )
    assert [*report.standard_errors.values()] == pytest.approx(errors_of(decay, [2, 1, 0]), rel=0.2)


def test_too_few_points_or_residuals_give_no_finite_error():
    early = report_of(lambda a, k: decay(T, a, k, 0) - DATA, ("a", 0, 9), ("k", 0, 5), budget=3)
    assert early.standard_errors is None
    assert "no error bars" in early.notes[-1]
    root = report_of(lambda x, y: np.array([x * x - y, y - 2]), ("x", 0, 9), ("y", 0, 5))
    assert root.standard_errors == {"x": np.inf, "y": np.inf}
