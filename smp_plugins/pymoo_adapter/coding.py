"""Between a pymoo problem's individuals and the engine's points."""

from collections.abc import Collection, Mapping, Sequence, Set
from numbers import Number
from typing import Any

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.variable import Binary, Choice, Integer, Real

from ..core import Engine, Options
from ..core.arrays import Floats
from ..core.earlier.labels import Label, label_of
from ..core.earlier.table import EarlierRun
from ..core.history.residuals import unpacked
from ..core.problem.options import objective_names
from ..core.problem.space import Space, Variable, check_count
from ..core.report.binding import KNOWN

RESIDUALS = "residuals"  # the key in a problem's `out`


class Coding:
    """Validates a problem and translates for it."""

    def __init__(self, problem: Any, constraint_names: Any = None) -> None:
        self.n_objectives = int(problem.n_obj)
        names = _constraint_names(problem, constraint_names)
        self.constraints, self.equalities = (
            names[: problem.n_ieq_constr],
            names[problem.n_ieq_constr :],
        )
        self._choices: dict[int, list[Any]] = {}
        declared = getattr(problem, "vars", None)
        self._keys = None if declared is None else list(declared)
        if declared is None:
            self.variables = self._array_variables(problem)
        else:
            self.variables = [self._variable(i, *item) for i, item in enumerate(declared.items())]
        if not self.variables:
            raise ValueError("The problem has no variables: set n_var or vars.")
        self._space = Space(self.variables)

    def _array_variables(self, problem: Any) -> list[Variable]:
        n = max(int(problem.n_var), 0)
        lows, highs = _bounds("xl", problem.xl, n), _bounds("xu", problem.xu, n)
        check_count(int(np.sum(lows != highs)))
        kind = _kind(problem.vtype)
        if kind == "b":
            self._choices = {i: [False, True] for i in range(n)}
            return [Variable.category(f"x[{i}]", 2) for i in range(n)]
        if kind not in "iu":
            return [Variable(f"x[{i}]", lows[i], highs[i]) for i in range(n)]
        # pymoo keeps bounds as floats, which rounds the largest int64 up to one that overflows.
        highs = [2**63 - 1 if high == 2.0**63 else high for high in highs]
        return [Variable.integer(f"x[{i}]", lows[i], highs[i]) for i in range(n)]

    def _variable(self, index: int, key: Any, declared: Any) -> Variable:
        name = str(key)
        if isinstance(declared, Binary | Choice):
            options = [False, True] if isinstance(declared, Binary) else declared.options
            self._choices[index] = [] if options is None else list(options)
            return Variable.category(name, len(self._choices[index]))
        if not isinstance(declared, Real | Integer):
            raise TypeError(
                f"Variable {name} must be Real, Integer, Binary or Choice: {declared!r}."
            )
        if declared.bounds is None or len(declared.bounds) != 2:
            raise ValueError(f"Variable {name} needs two bounds, not {declared.bounds!r}.")
        return (Variable.integer if isinstance(declared, Integer) else Variable)(
            name, *declared.bounds
        )

    def new_journal(
        self, options: Options, config: Mapping[str, Any], earlier: Sequence[EarlierRun]
    ) -> dict[str, Any]:
        """`config` is the one by which pymoo's individuals judge their feasibility."""
        tolerances = np.unique(config["cv_eq"]["eps"])
        if len(tolerances) != 1:
            raise ValueError(
                f"SMP takes one tolerance for all equalities, not {tolerances}: scale H instead."
            )
        slack = np.broadcast_to(config["cv_ieq"]["eps"], len(self.constraints))
        for run in earlier:
            run.check_shares([variable.name for variable in self.variables])
        choices = {self.variables[i].name: own for i, own in self._choices.items()}
        engine = Engine(
            self.variables,
            options,
            n_objectives=self.n_objectives,
            constraints=self.constraints,
            equalities=self.equalities,
            equality_tol=float(tolerances[0]),
            earlier=[run.for_objectives(self.n_objectives).for_choices(choices) for run in earlier],
        )
        return {**engine.__getstate__(), "slack": slack.astype(float).tolist()}

    def choice_names(self) -> list[list[str]]:
        """The choices as text that is the same in every process."""
        return [
            [str(c) if isinstance(c, str | Number) else type(c).__name__ for c in choices]
            for choices in self._choices.values()
        ]

    def choice_labels(self) -> list[list[Label]]:
        return [[*map(label_of, choices)] for choices in self._choices.values()]

    def params(self, point: Floats) -> dict[str, Any]:
        return {
            v.name: self._choices[i][int(x)] if v.categorical else _number(v, float(x))
            for i, (v, x) in enumerate(zip(self.variables, point, strict=True))
        }

    def x(self, point: Floats, dtype: str | None = None) -> Any:
        """The point as the problem takes it."""
        values = list(self.params(point).values())
        if self._keys is not None:
            return dict(zip(self._keys, values, strict=True))
        x = np.array(values)
        return x.astype(dtype) if dtype is not None and np.array_equal(x.astype(dtype), x) else x

    def individual(self, point: Floats, dtype: str | None = None) -> Individual:
        return Individual(X=self.x(point, dtype))

    def evaluated(
        self, point: Floats, f: Any, g: Any = (), h: Any = (), residuals: bytes | None = None
    ) -> Individual:
        """An individual that holds a result, or a failure if `f` is None."""
        individual = self.individual(point)
        if f is None:
            f = [np.nan] * self.n_objectives
            g, h = g or [np.nan] * len(self.constraints), h or [np.nan] * len(self.equalities)
            mark_failed(individual)
        individual.F, individual.G, individual.H = (
            np.array(v, dtype=float, ndmin=1) for v in (f, g, h)
        )
        individual.evaluated.update("FGH")
        return individual if residuals is None else individual.set(RESIDUALS, unpacked(residuals))

    def point(self, x: Any) -> Floats:
        """A point of the space."""
        return self._space.checked(self.numbers(x))

    def numbers(self, x: Any) -> Floats:
        """Any point, since a user may move one out of bounds, off the grid or to NaN."""
        if self._keys is not None:
            if not isinstance(x, Mapping) or set(x) != set(self._keys):
                raise ValueError(f"A point needs a dict with the keys {self._keys}, not {x!r}.")
            x = [
                self._index(i, x[key]) if i in self._choices else x[key]
                for i, key in enumerate(self._keys)
            ]
        point = np.atleast_1d(np.array(x, dtype=float)) + 0.0
        if point.shape != (len(self.variables),):
            raise ValueError(f"A point needs {len(self.variables)} values, not {point.shape}.")
        if self._keys is None and self._choices:
            self._space.checked(point)  # a boolean has no other values
        return point

    def _index(self, variable: int, value: Any) -> int:
        choices = self._choices[variable]
        same = [k for k, choice in enumerate(choices) if choice is value]
        same = same or [k for k, choice in enumerate(choices) if np.all(choice == value)]
        if not same:
            raise ValueError(f"Variable {self.variables[variable].name} has no choice {value!r}.")
        return same[0]

    def result(self, individual: Individual) -> tuple[Floats, Floats, Floats] | None:
        """F, G and H; None if it has not been evaluated."""
        if individual.F is not None and not np.size(individual.F):
            return None
        f, g, h = (np.array(v, dtype=float).reshape(-1) for v in individual.get("F", "G", "H"))
        g, h = g[: len(g) * bool(self.constraints)], h[: len(h) * bool(self.equalities)]
        if len(f) == 1 and not np.isfinite(f[0]):  # one None or NaN is enough for a failure
            f = f.repeat(self.n_objectives)
        sizes = len(f), len(g), len(h)
        wanted = self.n_objectives, len(self.constraints), len(self.equalities)
        if sizes != wanted and (len(f) != self.n_objectives or np.isfinite(f).all()):
            raise ValueError(f"F, G and H need {wanted} values, and an individual has {sizes}.")
        individual.F, individual.G, individual.H = f, g, h
        return f, g, h

    def given(self, points: Any) -> list[Individual]:
        """A user's point or points, in any form that pymoo's algorithms take."""
        if points is None:
            return []
        if isinstance(points, Individual | Mapping):
            points = [points]
        elif not (
            np.ndim(points) and (not len(points) or isinstance(points[0], Individual | Mapping))
        ):
            points = np.atleast_2d(np.array(points, dtype=float))
        return [
            x.copy() if isinstance(x, Individual) else self.individual(self.point(x))
            for x in points
        ]


def population(individuals: list[Individual]) -> Population:
    return np.array(individuals, dtype=object).view(Population)


def mark_failed(individual: Individual) -> None:
    """pymoo would take it for feasible, and without its cache would forget that it is not."""
    individual.config = {**individual.config, "cache": True}
    individual.CV = np.array([np.inf])


def _constraint_names(problem: Any, given: Any) -> list[str]:
    counts = {"G": problem.n_ieq_constr, "H": problem.n_eq_constr}
    if given is None:
        return [f"{key}[{j}]" for key, count in counts.items() for j in range(count)]
    if not isinstance(given, Collection) or isinstance(given, Set):
        raise TypeError(f"constraint_names must be a list of names, not {given!r}.")
    names = [given] if isinstance(given, str) else [*map(str, given)]
    if len(names) != sum(counts.values()):
        raise ValueError(
            f"constraint_names has {len(names)} names, but the problem has {counts['G']} "
            f"inequalities and {counts['H']} equalities."
        )
    reserved = {*objective_names(problem.n_obj), KNOWN}
    if taken := [name for k, name in enumerate(names) if name in reserved or name in names[:k]]:
        raise ValueError(f"constraint_names must be distinct, but {taken[0]!r} is already taken.")
    return names


def _number(variable: Variable, value: float) -> float:
    return int(value) if variable.step and value.is_integer() else value


def _kind(vtype: Any) -> str:
    """NumPy's letter for a type; `vtype` is only a hint, so anything unknown is a float."""
    try:
        return np.dtype(vtype).kind
    except TypeError:
        return "f"


def _bounds(name: str, bounds: Any, n: int) -> Any:
    if bounds is None or np.ndim(bounds) == 0:
        return np.full(n, bounds)
    if np.shape(bounds) != (n,):
        count = np.size(bounds)
        cause = f"x[{count}] has no bound" if count < n else f"the last variable is x[{n - 1}]"
        raise ValueError(f"{name} has shape {np.shape(bounds)} for {n} variables: {cause}.")
    return np.array(bounds)
