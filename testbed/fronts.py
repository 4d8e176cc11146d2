"""Problems with several objectives, and the share of a reference front that a run reaches."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import moocore
import numpy as np
from pymoo.problems import get_problem

from smp_plugins.core import Engine, Variable

REFERENCE = 1.1  # of the hypervolume, where the reference front spans 0 to 1
BENDS = 0.45, -0.3, 0.2, -0.6  # of each axis, by instance, so that the centre is no optimum


@dataclass
class FrontTask:
    """On the unit cube. `evaluate` gives the objectives, then the constraints, for each row."""

    evaluate: Callable
    dimension: int
    n_objectives: int = 2
    n_constraints: int = 0
    levels: dict = field(default_factory=dict)  # of the axes that have only so many
    categorical: tuple = ()
    pareto_set: Callable | None = None  # points that hold the true front, where those are known

    def variables(self):
        return [
            Variable(f"x{i}", 0, 1, 1 / (self.levels[i] - 1), categorical=i in self.categorical)
            if i in self.levels
            else Variable(f"x{i}", 0, 1)
            for i in range(self.dimension)
        ]

    def feasible(self, results):
        results = np.asarray(results, dtype=float)
        objectives, constraints = np.split(results, [self.n_objectives], axis=1)
        return objectives[np.isfinite(objectives).all(axis=1) & (constraints <= 0).all(axis=1)]

    def true_front(self):
        return moocore.filter_dominated(self.feasible(self.evaluate(self.pareto_set())))


def share(values, reference):
    """Of the reference front's hypervolume."""
    ideal, spread = reference.min(axis=0), np.ptp(reference, axis=0)

    def volume(points):
        return moocore.hypervolume((points - ideal) / spread, ref=[REFERENCE] * len(ideal))

    return volume(values) / volume(reference) if len(values) else 0.0


def engine_for(task, **keywords):
    names = [f"g{j}" for j in range(task.n_constraints)]
    return Engine(task.variables(), n_objectives=task.n_objectives, constraints=names, **keywords)


def drive(engine, task, budget, batch=1):
    """The results, in order."""
    results = []
    while len(results) < budget:
        points = [p for _ in range(batch) if (p := engine.ask()) is not None]
        if not points:
            break
        for point, result in zip(points, task.evaluate(np.array(points)), strict=True):
            engine.tell(point, *np.split(result, [task.n_objectives]))
            results.append(result)
    return np.array(results)


def from_pymoo(name, instance, **arguments):
    problem, bend = get_problem(name, **arguments), BENDS[instance]

    def evaluate(units):
        x = problem.xl + (units + bend * units * (1 - units)) * (problem.xu - problem.xl)
        return np.hstack(problem.evaluate(x, return_values_of=["F", "G"]))

    return FrontTask(evaluate, problem.n_var, problem.n_obj, problem.n_ieq_constr)


def _named(names, **sizes):
    return {name: partial(from_pymoo, name, **sizes) for name in names.split()}


# The search was designed on the first two groups, and not on the third.
PYMOO = {
    "classic": _named("bnh srn tnk osy welded_beam truss2d carside kursawe")
    | _named("zdt1 zdt3 dtlz2 c2dtlz2", n_var=6),
    "harder": _named("ctp1 ctp2")
    | _named("zdt2 dtlz5 dtlz7 c3dtlz4", n_var=5)
    | _named("zdt6 mw3", n_var=4)
    | _named("wfg4", n_var=6, n_obj=2, k=4)
    | _named("wfg7", n_var=6, n_obj=3, k=4),
    "held out": _named("ctp4 ctp6 ctp7 ctp8")
    | _named("zdt4 mw2 mw7", n_var=3)
    | _named("dtlz4 dtlz6 convex_dtlz2 dc1dtlz1", n_var=4)
    | _named("wfg3 wfg6 wfg9", n_var=6, n_obj=2, k=4),
}


def valley(instance, shape=np.sqrt, dimension=4):
    """The first variable runs along a front of this shape. The others belong on a slanted line."""
    random = np.random.default_rng(instance)
    start, end = random.uniform(0.15, 0.85, (2, dimension - 1))

    def line(t):
        return start + t[:, None] * (end - start)

    def evaluate(x):
        off = 3 * ((x[:, 1:] - line(x[:, 0])) ** 2).sum(axis=1)
        return np.column_stack([x[:, 0] + off, 1 - shape(x[:, 0]) + off])

    t = np.linspace(0, 1, 1001)
    return FrontTask(evaluate, dimension, pareto_set=lambda: np.column_stack([t, line(t)]))


def bowls(instance, spoil=None, **keywords):
    """Two bowls in three variables. `spoil(values, excess, x)` alters the results, where a positive
    excess marks a ball that the straight way between the minima runs through."""
    random = np.random.default_rng(instance)
    ends = np.array([[0.15], [0.85]]) + random.uniform(-0.1, 0.1, (2, 3))
    centre = ends.mean(axis=0) + 0.1 * np.array([1, -1, 0])

    def evaluate(x):
        values = ((x[:, None] - ends) ** 2).sum(axis=2)
        excess = 0.35 - np.linalg.norm(x - centre, axis=1, keepdims=True)
        return values if spoil is None else spoil(values, excess, x)

    levels = keywords.get("levels", {})
    axes = [np.linspace(0, 1, levels.get(i, 81)) for i in range(3)]
    return FrontTask(
        evaluate, 3, pareto_set=lambda: np.stack(np.meshgrid(*axes), -1).reshape(-1, 3), **keywords
    )


def _kinds(values, excess, x):
    """Each level of the last variable suits another part of the front."""
    return values + 0.4 * np.column_stack([np.sin(9 * x[:, 2]), np.cos(7 * x[:, 2])])


SHAPES = {
    "convex": valley,
    "concave": partial(valley, shape=np.square),
    "in pieces": partial(valley, shape=lambda t: t + 0.15 * np.sin(5 * np.pi * t)),
    "constraint": partial(bowls, spoil=lambda f, g, x: np.hstack([f, g]), n_constraints=1),
    "pass or fail": partial(bowls, spoil=lambda f, g, x: np.hstack([f, g > 0]), n_constraints=1),
    "crash": partial(bowls, spoil=lambda f, g, x: np.where(g > 0, np.nan, f)),
    "crash at an end": partial(bowls, spoil=lambda f, g, x: np.where(x[:, :1] > 0.65, np.nan, f)),
    "penalty": partial(bowls, spoil=lambda f, g, x: np.where(g > 0, 1e6, f)),
    "kinks": partial(bowls, spoil=lambda f, g, x: f + np.abs(x[:, :1] - x[:, 1:2] - 0.1)),
    "rounded": partial(bowls, spoil=lambda f, g, x: np.round(f / 0.05) * 0.05),
    "integers": partial(bowls, levels={0: 9, 1: 9}),
    "categories": partial(bowls, spoil=_kinds, levels={2: 5}, categorical=(2,)),
}
