"""Seeded combinations of everything that a problem can have, and what every run must satisfy.

`check(seed)` draws a problem, runs it through one host, and raises `AssertionError` unless the run
stays in bounds, repeats nothing needlessly, reports the best feasible points that it evaluated
(under noise, close estimates), and, where it is resumed, evaluates what an unbroken run does.
"""

import itertools
import math
import tempfile
import warnings
import zlib
from collections import Counter
from dataclasses import dataclass
from functools import partial
from multiprocessing.pool import ThreadPool
from pathlib import Path

import numpy as np
import optuna
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.variable import Choice, Integer, Real
from pymoo.optimize import minimize

from smp_plugins import SMP, SMPSampler
from smp_plugins.core.report.chance import ENOUGH

EQUALITY_TOL = 1e-4  # pymoo's
PENALTY = 1e9
SHAPES = {
    "smooth": lambda d: d @ d,
    "kinked": lambda d: np.abs(d).sum(),
    "stepped": lambda d: np.floor(12 * d @ d),
    "rippled": lambda d: d @ d + 0.1 * np.sin(25 * d).sum(),
}
FAILURES = (None, None, "region", "infeasible", "transient", "penalty")


@dataclass(frozen=True)
class Dimension:
    name: str
    kind: str  # real, log, integer or category
    low: float
    high: float

    @property
    def values(self):
        """None for a continuous one."""
        if self.kind == "category":
            return list("abcd"[: int(self.high) + 1])
        return range(int(self.low), int(self.high) + 1) if self.kind == "integer" else None

    def holds(self, value):
        return self.low <= value <= self.high if self.values is None else value in self.values

    def share(self, value):
        if self.kind == "log":
            return math.log(value / self.low) / math.log(self.high / self.low)
        value = self.values.index(value) if self.kind == "category" else value
        return (value - self.low) / (self.high - self.low)


@dataclass(frozen=True)
class Combination:
    seed: int
    host: str
    dimensions: tuple[Dimension, ...]
    conditional: bool  # the first variable decides whether the last is asked for
    shape: str
    n_objectives: int
    n_constraints: int
    equality: bool
    failure: str | None
    noise: float
    known: bool
    batch: int
    budget: int
    resumed_at: int | None
    residuals: bool  # they explain a smooth or a stepped objective, and no other
    search_seed: int | None
    earlier: int | None  # the seed of another combination, whose run is the warm start

    @classmethod
    def drawn(cls, seed):
        random = np.random.default_rng([seed, 0])

        def pick(*options):
            return options[random.integers(len(options))]

        host = pick("pymoo", "optuna")
        kinds = pick(["real"], ["integer", "category"], ["real", "log", "integer", "category"])
        kinds = [pick(*kinds) for _ in range(pick(1, 2, 2, 3, 3, 4, 6, 9))]
        if conditional := host == "optuna" and len(kinds) > 1 and pick(True, False):
            kinds[0] = "category"
        ranges = {
            "real": lambda: pick((-1, 2), (0, 1e-3), (-300, 500)),
            "log": lambda: (1e-3, 10),
            "integer": lambda: pick((0, 2), (-1, 9), (1, 100)),
            "category": lambda: (0, pick(1, 2, 3)),
        }
        batch, budget = pick(1, 1, 2, 4, 6, 8), pick(12, 33, 50, 80)
        return cls(
            seed=seed,
            host=host,
            dimensions=tuple(Dimension(f"x{i}", k, *ranges[k]()) for i, k in enumerate(kinds)),
            conditional=conditional,
            shape=pick(*SHAPES),
            n_objectives=pick(1, 1, 1, 2, 3),
            n_constraints=pick(0, 1, 2),
            equality=pick(False, False, False, True),
            failure=pick(*FAILURES),
            noise=pick(0, 0, 0, 0.02),
            known=pick(False, False, False, True),
            batch=batch,
            budget=budget,
            resumed_at=pick(None, batch * int(random.integers(1, budget // batch + 1))),
            residuals=pick(False, False, True),
            search_seed=pick(None, None, seed),
            earlier=pick(None, None, None, seed + 10_000),
        )

    def asked_for(self, params):
        """The dimensions of a point, as far as the first one's value is known."""
        short = self.conditional and params.get("x0") == "a"
        return self.dimensions[:-1] if short else self.dimensions

    def excess(self, params):
        """The known constraint. The lowest corner meets it."""
        always = self.dimensions[:-1] if self.conditional else self.dimensions
        return sum(d.share(params[d.name]) for d in (always[0], always[-1])) - 1.3

    def points(self):
        """Every point that may be evaluated; None if they are far more than the budget."""
        levels = [dimension.values for dimension in self.dimensions]
        if self.conditional and self.known and levels == [["a", "b"], levels[-1]]:
            return {("a",)}  # the known constraint rules out the other branch
        if None in levels or math.prod(map(len, levels)) > 50 * self.budget:
            return None
        names = [dimension.name for dimension in self.dimensions]
        grid = (dict(zip(names, values, strict=True)) for values in itertools.product(*levels))
        return {
            tuple(params[dimension.name] for dimension in self.asked_for(params))
            for params in grid
            if not self.known or self.excess(params) <= 0
        }


class Model:
    """The black box. A point's n-th evaluation is the same in every run."""

    def __init__(self, combination):
        self.combination, self.log, self._visits = combination, [], Counter()
        self.checking, self.n_checks = False, 0  # evaluations of stored results
        random = np.random.default_rng([combination.seed, 1])
        size = len(combination.dimensions)
        self._centres = random.random((combination.n_objectives, size))
        self._planes = random.normal(size=(4, size))

    def __call__(self, params):
        """The objectives, the inequalities, the equalities, and perhaps residuals with a gap."""
        case = self.combination
        dimensions = case.asked_for(params)
        point = tuple(params[dimension.name] for dimension in dimensions)
        u = np.full(len(case.dimensions), 0.3)
        u[: len(point)] = [d.share(value) for d, value in zip(dimensions, point, strict=True)]
        text = repr([value if isinstance(value, str) else float(value) for value in point])
        random = np.random.default_rng(
            [
                zlib.crc32(text.encode()),
                self._visits[point] + 1000 * self.checking * (1 + self.n_checks),
            ]
        )
        sides = self._planes @ (u - 0.5)
        f = np.array([SHAPES[case.shape](u - centre) for centre in self._centres])
        f += case.noise * random.normal(size=len(f))
        g = (sides[:2] + 0.3 * np.sin(5 * u[-1]) - 0.2)[: case.n_constraints]
        h = (sides[2:3] + 0.2 * u[0] ** 2)[: case.equality]
        if case.noise and case.seed % 3:  # else only the objectives have any
            g, h = (each + case.noise * random.normal(size=len(each)) for each in (g, h))
        fails = {
            "region": sides[3] > 0.1,
            "infeasible": (g > 0).any(),
            "transient": not self._visits[point] and random.random() < 0.2,
        }
        if fails.get(case.failure):
            f[:] = np.nan
        if case.failure == "penalty" and sides[3] > 0.1:
            f[-1] = PENALTY
        self.n_checks += self.checking
        if not self.checking:
            self._visits[point] += 1
            self.log.append((point, f, bool((g <= 0).all() and (np.abs(h) <= EQUALITY_TOL).all())))
        return f, g, h, [*(u - self._centres[0]), 0.1, np.nan] if case.residuals else None


class _Problem(ElementwiseProblem):
    def __init__(self, model, **kwargs):
        case, kinds = model.combination, {"integer": Integer, "real": Real, "log": Real}
        variables = {
            d.name: kinds[d.kind](bounds=(d.low, d.high))
            if d.kind in kinds
            else Choice(options=d.values)
            for d in case.dimensions
        }
        counts = {"n_ieq_constr": case.n_constraints, "n_eq_constr": int(case.equality)}
        super().__init__(vars=variables, n_obj=case.n_objectives, **counts, **kwargs)
        self.model = model

    def _evaluate(self, x, out):
        out["F"], out["G"], out["H"], residuals = self.model(x)
        if residuals:
            out["residuals"] = residuals


def run_pymoo(case, stops, **options):
    """The evaluations without those that check stored results, and the result."""
    model, known = Model(case), case.excess if case.known else None

    class Watched(SMP):
        def _infill(self):
            model.checking = False
            return super()._infill()

    with tempfile.TemporaryDirectory() as folder, ThreadPool(1) as pool:
        runner = {"elementwise_runner": pool.map}
        problem = _Problem(model, **(runner if case.seed % 2 else {}))
        path = Path(folder, "run.json") if len(stops) > 1 else None
        for stop in stops:
            algorithm = Watched(
                batch_size=case.batch, known_constraints=known, checkpoint=path, **options
            )
            options = {}  # the checkpoint has them
            model.checking = True
            result = minimize(problem, algorithm, ("n_eval", stop))
            assert len(model.log) == result.algorithm.evaluator.n_eval
    assert model.n_checks <= (9 if case.noise else 1), f"{model.n_checks} evaluations for the check"
    return model.log, result


def run_optuna(case, stops, **options):
    model, study = Model(case), optuna.create_study(directions=["minimize"] * case.n_objectives)

    def suggested(trial):
        params = {}
        for d in case.dimensions:
            if d not in case.asked_for(params):
                continue
            if d.kind == "category":
                params[d.name] = trial.suggest_categorical(d.name, d.values)
            elif d.kind == "integer":
                params[d.name] = trial.suggest_int(d.name, d.low, d.high)
            else:
                params[d.name] = trial.suggest_float(d.name, d.low, d.high, log=d.kind == "log")
        return params

    for stop in stops:
        study.sampler = SMPSampler(known_constraints=case.excess if case.known else None, **options)
        options.pop("warm_start", None)  # the study has it
        for first in range(len(study.trials), stop, case.batch):
            trials = (study.ask() for _ in range(min(case.batch, stop - first)))
            for trial, params in [(trial, suggested(trial)) for trial in trials]:
                f, g, h, residuals = model(params)
                if residuals:
                    trial.set_user_attr("residuals", residuals)
                for j, value in enumerate([*g, *(h - EQUALITY_TOL), *(-h - EQUALITY_TOL)]):
                    trial.set_constraint(f"g{j}", value)
                study.tell(trial, f.tolist())
    return model.log, study


def _runner(case):
    return run_pymoo if case.host == "pymoo" else run_optuna


def _warm_start(case):
    """It shares the names of some variables, but seldom their kinds or ranges."""
    if case.earlier is None:
        return None
    log, source = _runner(earlier := Combination.drawn(case.earlier))(earlier, [20])
    return source if any(np.isfinite(f).all() for _, f, _ in log) else None


def check(seed):
    """The result or the study, for a caller that wants to draw it."""
    case = Combination.drawn(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Optuna's, of a NaN
        warnings.filterwarnings("error", category=RuntimeWarning, module="smp_plugins")
        run = partial(_runner(case), seed=case.search_seed, warm_start=_warm_start(case))
        log, source = run(case, [*filter(None, [case.resumed_at]), case.budget])
        report = source.report if case.host == "pymoo" else source.sampler.report(source)
        # Optuna's workers may read results in another order after a resume.
        # And once a noisy space has no new point, a short batch shifts the later ones.
        shifted = case.noise and len({entry[0] for entry in log}) == len(case.points() or ())
        if case.resumed_at and (case.batch == 1 or (case.host == "pymoo" and not shifted)):
            unbroken = run(case, [case.budget])[0]
            assert [e[0] for e in log] == [e[0] for e in unbroken], "resuming changed the points"
    _check_points(case, log)
    chance = report.chance_of_gain
    assert chance is None or report.can_stop == (chance < ENOUGH), "the advice and its chance"
    assert case.noise or not report.noise_by_output, "an exact function is called noisy"
    (_check_estimates if report.noise_by_output else _check_answer)(case, log, source, report)
    return source


def _check_points(case, log):
    names = [dimension.name for dimension in case.dimensions]
    every, outcomes, n_tests = case.points(), {}, 0
    for point, f, _ in log:
        assert all(d.holds(value) for d, value in zip(case.dimensions, point, strict=False)), point
        if case.known:
            assert case.excess(dict(zip(names, point, strict=False))) <= 0, f"{point} is outside"
        if earlier := outcomes.setdefault(point, []):
            used_up = every is not None and every <= outcomes.keys()
            failed = np.isnan(earlier).any(axis=1).all()
            if case.host == "pymoo":
                assert not failed or (used_up and len(earlier) == 1), f"{point} is repeated"
            else:  # a sampler cannot decline, and tries again a branch that has only failed
                assert not failed or used_up or case.conditional, f"{point} is repeated"
            n_tests += not failed and not (used_up and case.host == "optuna")
        earlier.append(f)
    assert case.noise or n_tests <= 2, f"{n_tests} repeats of an exact function"
    assert len(log) == case.budget or every == outcomes.keys(), "the run ended early"


def _check_estimates(case, log, source, report):
    valued = {point: f for point, f, _ in _counted(case, log) if not np.isnan(f).any()}
    tolerance = 6 * max(case.noise, *report.noise_by_output.values())
    for member in report.front:
        point = tuple(member["params"][d.name] for d in case.asked_for(member["params"]))
        assert np.abs(valued[point] - member["values"]).max() < tolerance, "an estimate"
    assert not (report.certified or report.advice.startswith("Every point"))
    if case.host == "pymoo":
        assert source.success == bool(report.front)
        values = [member["values"] for member in report.front]
        assert not values or np.atleast_2d(source.F).tolist() == values, "res.F"


def _counted(case, log):
    """A penalty is known as one only beside three ordinary values."""
    if case.failure != "penalty" or len({f[-1] for _, f, _ in log} - {PENALTY}) < 3:
        return log
    return [entry for entry in log if entry[1][-1] < PENALTY]


def _check_answer(case, log, source, report):
    feasible = {tuple(f) for _, f, met in _counted(case, log) if met and not np.isnan(f).any()}
    front = {
        f for f in feasible if not any(o != f and np.all(np.less_equal(o, f)) for o in feasible)
    }
    assert {tuple(member["values"]) for member in report.front} == front, "the report's answer"
    if case.host == "pymoo":
        assert source.success == bool(front)
        assert not front or set(map(tuple, np.atleast_2d(source.F))) == front, "res.F"
    if (every := case.points()) is not None and report.advice.startswith("Every point"):
        tries = Counter(point for point, _, _ in log)
        assert every <= tries.keys(), "a point is left"
        doubtful = (p for p, f, met in log if np.isnan(f).any() and met and tries[p] == 1)
        assert not any(doubtful), "a point has failed only once"
