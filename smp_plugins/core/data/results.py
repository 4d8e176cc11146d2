"""What a result says about each function. This module decides; the searches read its masks."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .arrays import Floats, Ints, Table
from .curves import Curve
from .front import MAX_OBJECTIVES
from .options import Options, objective_names
from .penalties import Penalties


class Evidence:
    """Plain integers, since NumPy is several times slower with an enum's members."""

    UNKNOWN = 0
    MEASURED = 1
    ESTIMATED = 2  # pruned, with a curve to guess from: never the best, nor part of a bound
    CENSORED = 3  # known only to be bad: a failure or a penalty


class Result(NamedTuple):
    values: Floats  # of each function; NaN where there is none
    evidence: Ints
    told: list[Any]  # as plain data: the arguments of `tell` after the point
    excess: float = 0.0  # over the known constraints, which a point of the user's own can have
    curve: Curve | None = None


def check_objectives(count: int, options: Options) -> None:
    if not 1 <= count <= MAX_OBJECTIVES:
        raise ValueError(f"SMP takes 1 to {MAX_OBJECTIVES} objectives, not {count}.")
    if count > 1 and not options.refine:
        raise ValueError(
            f"refine=False is the published method, which minimises one objective, not {count}. "
            "The default search takes several."
        )


class Functions:
    """The objectives, then the constraints, each feasible at or below zero.

    An equality h is held as two inequalities: h - tol <= 0 and -h - tol <= 0.
    A result has all of its objectives or none, so the first tells which.
    """

    def __init__(
        self,
        constraints: Sequence[str] = (),
        equalities: Sequence[str] = (),
        tol: float = 0.0,
        n_objectives: int = 1,
    ) -> None:
        self.constraints, self.equalities, self.tol = tuple(constraints), tuple(equalities), tol
        self.objectives, self.n_objectives = objective_names(n_objectives), n_objectives
        self.names = (*self.objectives, *constraints, *equalities, *equalities)
        self._n_one_sided = n_objectives + len(constraints)
        # How far inside each function's feasible side a point can be.
        self.half_widths = np.repeat([np.inf, tol], [self._n_one_sided, 2 * len(equalities)])
        # Each function's value midway between an equality's two sides; zero for the others.
        self.middles = -np.nan_to_num(self.half_widths, posinf=0)

    def __len__(self) -> int:
        return len(self.names)

    def given_curvatures(self, options: Options) -> Floats | None:
        """The user's bound on each function's curvature."""
        bounds = options.bounds_for([*self.objectives, *self.constraints, *self.equalities])
        return None if bounds is None else np.array(bounds + bounds[self._n_one_sided :])

    def result(self, objective: Any, constraints: Any = (), equalities: Any = ()) -> Result:
        """Read what a caller told. `Engine.tell` says what each form means."""
        if isinstance(objective, Curve):
            return _with_curve(self.result(objective.final, constraints, equalities), objective)
        f = self._objectives(objective)
        g, h = [*map(_number, constraints)], [*map(_number, equalities)]
        g = [None if v == -math.inf else v for v in g]  # met, with no value for a model
        if None in f or not all(v is None or math.isfinite(v) for v in (*f, *g, *h)):
            return self._failure(g, h)
        if (len(g), len(h)) != (len(self.constraints), len(self.equalities)):
            raise ValueError(
                f"A result needs {len(self.constraints)} constraints and "
                f"{len(self.equalities)} equalities, not {len(g)} and {len(h)}."
            )
        return self._measured(f, g, h)

    def _objectives(self, told: Any) -> list[float | None]:
        if self.n_objectives == 1:
            return [_number(told)]
        f = [*map(_number, np.ravel(np.array(told, dtype=object)))]
        if len(f) != self.n_objectives and all(v is not None and math.isfinite(v) for v in f):
            raise ValueError(f"A result needs {self.n_objectives} objectives, not {len(f)}.")
        return f

    def _measured(self, f: list | None, g: list, h: list) -> Result:
        count = self.n_objectives
        values = np.array([*(f or [None] * count), *g], dtype=float)
        if h:
            above = np.array(h, dtype=float)
            values = np.concatenate([values, above - self.tol, -above - self.tol])
        evidence = np.where(np.isnan(values), Evidence.UNKNOWN, Evidence.MEASURED)
        if f is None:
            evidence[:count] = Evidence.CENSORED
        return Result(values, evidence, [f[0] if f and count == 1 else f, g, h])

    def _failure(self, g: list, h: list) -> Result:
        """Its constraints count if one is violated. Otherwise they may be mere defaults."""
        if (len(g), len(h)) == (len(self.constraints), len(self.equalities)):
            g, h = ([v if v is not None and math.isfinite(v) else None for v in c] for c in (g, h))
            if np.any((partial := self._measured(None, g, h)).values > 0):
                return partial
        blank = self._measured(None, [None] * len(self.constraints), [None] * len(self.equalities))
        return blank._replace(told=[None])


def _with_curve(result: Result, curve: Curve) -> Result:
    """A failure has no use for its curve, nor has a pruned trial that violates a constraint."""
    if curve.final is None and np.isnan(result.values).all():
        result.evidence[0] = Evidence.ESTIMATED
    elif result.evidence[0] != Evidence.MEASURED:
        return result
    return result._replace(told=[curve, *result.told[1:]], curve=curve)


class ResultTable:
    """Every record's result, and the masks that say what it is good for."""

    def __init__(self, functions: Functions) -> None:
        n_functions, self._constraints = len(functions), slice(functions.n_objectives, None)
        self.values = Table((n_functions,))  # those told as measured, penalties too; or else NaN
        self.evidence = Table((n_functions,), np.int8)
        self.violations = Table()  # the sum of the constraints' excesses; infinite with no value
        self.usable = Table(dtype=bool)  # a measured objective and no penalty: fit for a model
        self.failed = Table(dtype=bool)  # some function is censored
        self.partial = Table(dtype=bool)  # the objective alone, and a constraint is violated
        self._penalties = Penalties(n_functions)

    def add_row(self) -> None:
        self.values.append(np.nan)
        self.evidence.append(Evidence.UNKNOWN)
        self.violations.append(np.inf)
        self.usable.append(False)
        self.failed.append(False)
        self.partial.append(False)

    def store(self, record: int, result: Result, n_results: int) -> bool:
        """Say whether the result has changed what an earlier one is good for."""
        values = np.where(result.evidence == Evidence.MEASURED, result.values, np.nan)
        self.values.rows[record] = values
        self.evidence.rows[record] = result.evidence
        blank = np.isnan(values).all()
        self.violations.rows[record] = (
            np.inf if blank else np.fmax(values[self._constraints], 0).sum() + result.excess
        )
        self._set_masks(slice(record, record + 1))
        if blank or not self._penalties.review_is_due(values, n_results):
            return False
        before, told = self.usable.rows.copy(), ~np.isnan(self.values.rows)
        penalties = self._penalties.review(self.values.rows)
        self.evidence.rows[told] = np.where(penalties[told], Evidence.CENSORED, Evidence.MEASURED)
        self._set_masks(slice(None))
        before[record] = self.usable.rows[record]
        return not np.array_equal(before, self.usable.rows)

    def _set_masks(self, records: slice) -> None:
        evidence = self.evidence.rows[records]
        self.failed.rows[records] = failed = (evidence == Evidence.CENSORED).any(axis=1)
        self.usable.rows[records] = (evidence[:, 0] == Evidence.MEASURED) & ~failed
        if not failed.any():
            self.partial.rows[records] = False
            return
        violations = self.violations.rows[records]
        sound = evidence[:, self._constraints] != Evidence.CENSORED
        violated = (violations > 0) & (violations < np.inf)
        self.partial.rows[records] = failed & violated & sound.all(axis=1)


def _number(value: Any) -> float | None:
    if isinstance(value, float):
        return float(value)
    try:
        return None if value is None else float(np.asarray(value).item())
    except (TypeError, ValueError):
        raise TypeError(f"A result must be a number or None, not {value!r}.") from None
