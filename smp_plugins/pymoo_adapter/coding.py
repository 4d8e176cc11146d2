"""Between a pymoo problem's individuals and the engine's points."""

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
from pymoo.core.individual import Individual, default_config
from pymoo.core.population import Population
from pymoo.core.variable import Binary, Choice, Integer, Real

from ..core import Engine, Options
from ..core.data.arrays import Floats
from ..core.data.space import Space, Variable, check_count


class Coding:
    """Validates a problem and translates for it."""

    def __init__(self, problem: Any) -> None:
        if problem.n_obj != 1:
            raise ValueError(f"SMP minimises one objective, and the problem has {problem.n_obj}.")
        self.constraints = [f"G[{j}]" for j in range(problem.n_ieq_constr)]
        self.equalities = [f"H[{j}]" for j in range(problem.n_eq_constr)]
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
        make = Variable.integer if kind in "iu" else Variable
        return [make(f"x[{i}]", lows[i], highs[i]) for i in range(n)]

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

    def new_journal(self, options: Options) -> dict[str, Any]:
        return Engine(
            self.variables,
            options,
            constraints=self.constraints,
            equalities=self.equalities,
            equality_tol=default_config()["cv_eq"]["eps"],
        ).__getstate__()

    def choice_names(self) -> list[list[str]]:
        """The choices as text that is the same in every process."""
        return [
            [str(c) if isinstance(c, str | Number) else type(c).__name__ for c in choices]
            for choices in self._choices.values()
        ]

    def params(self, point: Floats) -> dict[str, Any]:
        return {
            v.name: self._choices[i][int(x)] if v.categorical else int(x) if v.step else float(x)
            for i, (v, x) in enumerate(zip(self.variables, point, strict=True))
        }

    def individual(self, point: Floats) -> Individual:
        values = list(self.params(point).values())
        return Individual(
            X=np.array(values) if self._keys is None else dict(zip(self._keys, values, strict=True))
        )

    def evaluated(
        self, point: Floats, objective: float | None, g: Any = (), h: Any = ()
    ) -> Individual:
        """An individual that holds a result, or a failure if the objective is None."""
        individual = self.individual(point)
        if objective is None:
            objective, g, h = (
                np.nan,
                [np.nan] * len(self.constraints),
                [np.nan] * len(self.equalities),
            )
            individual.CV = np.array([np.inf])
        individual.F, individual.G, individual.H = (
            np.array(v, dtype=float) for v in ([objective], g, h)
        )
        individual.evaluated.update("FGH")
        return individual

    def point(self, x: Any) -> Floats:
        if self._keys is not None:
            if not isinstance(x, Mapping) or set(x) != set(self._keys):
                raise ValueError(f"A point needs a dict with the keys {self._keys}, not {x!r}.")
            x = [
                self._index(i, x[key]) if i in self._choices else x[key]
                for i, key in enumerate(self._keys)
            ]
        return self._space.checked(x)

    def _index(self, variable: int, value: Any) -> int:
        choices = self._choices[variable]
        same = [k for k, choice in enumerate(choices) if choice is value]
        same = same or [k for k, choice in enumerate(choices) if np.all(choice == value)]
        if not same:
            raise ValueError(f"Variable {self.variables[variable].name} has no choice {value!r}.")
        return same[0]

    def result(self, individual: Individual) -> tuple[float, Floats, Floats] | None:
        """The objective, G and H; None if it has not been evaluated."""
        if individual.F is not None and not np.size(individual.F):
            return None
        f, g, h = (np.array(v, dtype=float).reshape(-1) for v in individual.get("F", "G", "H"))
        g, h = g[: len(g) * bool(self.constraints)], h[: len(h) * bool(self.equalities)]
        sizes, wanted = (len(f), len(g), len(h)), (1, len(self.constraints), len(self.equalities))
        if sizes != wanted and (len(f) != 1 or np.isfinite(f[0])):
            raise ValueError(f"F, G and H need {wanted} values, and an individual has {sizes}.")
        individual.F, individual.G, individual.H = f, g, h
        return f[0], g, h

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
