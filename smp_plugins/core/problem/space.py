"""The user's variables, and the map between them and the unit cube.

A *point* is an array with one float for each variable, a category being its index.
A *unit* point has one coordinate in [0, 1] for each variable that is not fixed.

In a conditional space, as in SMAC, every point has all the variables, and one that is not *active*
has a default: its low bound. A *branch* is a combination of the selecting variables' values.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from ..arrays import TINY, Floats, Mask
from .conditions import Condition, Conditions

MAX_VARIABLES = 200  # a step's linear algebra takes about a second there
SAME_LEVEL = 1e-12  # in the unit cube: a coordinate that differs by less has not moved
MAX_LISTED = 1e6  # levels of one variable that may be gone through one by one
MAX_COUNTED = 1000  # branches; a space with more counts as infinite
GRID_TOLERANCE = 1e-8  # in steps
MAX_STEPS = 2.0**48  # from the low bound; much further, and rounding miscounts them


def check_count(n: int) -> None:
    if n > MAX_VARIABLES:
        raise ValueError(f"SMP takes at most {MAX_VARIABLES} variables, not {n}.")


@dataclass(frozen=True)
class Variable:
    """A real interval, or with `step` a grid on it; `categorical` makes the grid unordered."""

    name: str
    low: float
    high: float
    step: float | None = None
    log: bool = False
    categorical: bool = False
    conditions: tuple[Condition, ...] = ()  # with none, it is always active

    def __post_init__(self) -> None:
        conditions = tuple(
            Condition(name, tuple(values), *rest) for name, values, *rest in self.conditions
        )
        object.__setattr__(self, "conditions", conditions)
        for side in ("low", "high"):
            bound = getattr(self, side)
            if bound is None:
                raise ValueError(f"Variable {self.name} has no {side} bound; SMP needs a box.")
            try:
                object.__setattr__(self, side, float(bound))
            except OverflowError:
                raise ValueError(
                    f"Variable {self.name}: no float holds its {side} bound."
                ) from None
            except (TypeError, ValueError):
                raise TypeError(f"Variable {self.name}: bound {bound!r} is no number.") from None
        box = f"Variable {self.name} has bounds [{self.low}, {self.high}]"
        if not (math.isfinite(self.low) and math.isfinite(self.high)):
            raise ValueError(f"{box}; they must be finite, not infinite or NaN.")
        if self.low > self.high:
            raise ValueError(f"{box}, which are reversed.")
        if self.log and self.low <= 0:
            raise ValueError(f"{box}; a log scale needs positive ones.")
        if self.step is not None:
            if not 0 < self.step < math.inf:
                raise ValueError(f"Variable {self.name} needs a positive step, not {self.step}.")
            if math.isinf((self.high - self.low) / self.step):
                raise ValueError(f"{box}: too far apart for a float to count steps of {self.step}.")
            top = self.low + (self.levels - 1) * self.step
            if self.high - top > GRID_TOLERANCE * self.step:
                object.__setattr__(self, "high", top)

    @classmethod
    def integer(cls, name: str, low: Any, high: Any) -> "Variable":
        """The whole numbers between two bounds."""
        box = cls(name, low, high)
        first, last = math.ceil(box.low), math.floor(box.high)
        # Beyond 2**53 the nearest float can lie outside.
        if isinstance(low, Integral) and first < int(low):
            first = int(math.nextafter(first, math.inf))
        if isinstance(high, Integral) and last > int(high):
            last = int(math.nextafter(last, -math.inf))
        if first > last:
            raise ValueError(
                f"Variable {name} has no whole number in [{low}, {high}] that a float can hold."
            )
        return cls(name, first, last, step=1.0)

    @classmethod
    def category(cls, name: str, n_choices: int) -> "Variable":
        if n_choices < 1:
            raise ValueError(f"Variable {name} has no choices.")
        return cls(name, 0, n_choices - 1, step=1.0, categorical=True)

    @property
    def levels(self) -> float:
        """How many values it can take."""
        if self.step is None:
            return 1 if self.low == self.high else math.inf
        return math.floor((self.high - self.low) / self.step + GRID_TOLERANCE) + 1

    def values(self) -> Iterator[float]:
        """Every value of a variable with finitely many."""
        step = self.step or 0.0
        return (min(self.low + k * step, self.high) for k in range(int(self.levels)))

    def contains(self, value: float) -> bool:
        if not self.low <= value <= self.high:
            return False
        if not self.step:
            return True
        steps = (value - self.low) / self.step
        slack = max(GRID_TOLERANCE * max(1.0, 1e-6 * steps), math.ulp(value) / self.step)
        return abs(steps - round(steps)) <= slack


class Grid(NamedTuple):
    """To which a model rounds a real variable. Each level is the middle of its cell."""

    level: float
    step: float

    def nearest(self, value: float) -> float:
        return self.level + self.step * math.floor((value - self.level) / self.step + 0.5)

    def of(self, variable: Variable) -> Variable:
        """With a level for each cell that its range touches; an outer one may lie beyond it."""
        slack = GRID_TOLERANCE * self.step
        low, high = self.nearest(variable.low - slack), self.nearest(variable.high + slack)
        return replace(variable, low=low, high=high, step=self.step, log=variable.log and low > 0)


class Space:
    """A box of variables. The searches see those that have `grids`, by index, as discrete, but a
    point may have any value that was declared."""

    def __init__(
        self, variables: Sequence[Variable], grids: Mapping[int, Grid] | None = None
    ) -> None:
        self.declared, self.grids = tuple(variables), dict(grids or {})
        self.variables = tuple(
            self.grids[i].of(v) if i in self.grids else v for i, v in enumerate(variables)
        )
        self._bounds = np.array([[v.low for v in variables], [v.high for v in variables]])
        self.free = np.flatnonzero([v.levels > 1 for v in self.variables])
        self.dimension = len(self.free)
        check_count(self.dimension)
        self.free_variables = free = tuple(self.variables[i] for i in self.free)  # by axis
        names = [variable.name for variable in self.variables]
        self._conditions = Conditions(names, [variable.conditions for variable in self.variables])
        self.conditional = bool(self._conditions)
        self.selects = self._conditions.selects[self.free]  # which axes have conditions on them
        self.categorical = np.array([v.categorical for v in free], dtype=bool)
        self.discrete = np.array([v.step is not None for v in free], dtype=bool)
        self.has_grid = bool(self.discrete.any())
        self._decoded: tuple[bytes | None, Floats] = None, np.empty(0)
        self._template = np.array([v.low for v in self.variables], dtype=float)
        self._low = self._template[self.free]
        self._high = np.array([v.high for v in free])
        self._origin = np.where(self.discrete, self._low, 0.0)  # of each grid
        self._step = np.array([v.step or 1.0 for v in free])
        self._log = np.flatnonzero([v.log for v in free])
        self._dense = any(v.step and v.levels > MAX_STEPS for v in free)
        # A width that would overflow is measured in halves.
        self._halved = np.flatnonzero([math.isinf(v.high - v.low) for v in free])
        # A category owns an equal share of its axis, the first and the last included.
        self._start = self._warp(self._low) - 0.5 * self.categorical
        self._width = self._warp(self._high) + 0.5 * self.categorical - self._start

    @cached_property
    def size(self) -> float:
        """The number of points."""
        if self.grids or not self.discrete.all():
            return math.inf
        branches = list(itertools.islice(self.branches(), MAX_COUNTED + 1))
        if len(branches) > MAX_COUNTED:
            return math.inf
        varying = (self.active_variables(point)[self.free] & ~self.selects for point in branches)
        return sum(
            math.prod(v.levels for v in itertools.compress(self.free_variables, own))
            for own in varying
        )

    def branches(self) -> Iterator[Floats]:
        """A point of each. A space with no conditions has one."""

        def chosen(point: Floats, selectors: list[int]) -> Iterator[Floats]:
            if not selectors:
                yield point
                return
            i, variable = selectors[0], self.variables[selectors[0]]
            for value in variable.values() if self.active_variables(point)[i] else [variable.low]:
                yield from chosen(np.where(np.arange(len(point)) == i, value, point), selectors[1:])

        return chosen(self._template + 0.0, self._conditions.parents_first())

    def active_variables(self, point: Floats) -> Mask:
        return self._conditions.active(point) if self.conditional else np.ones(len(point), bool)

    def active(self, units: Floats) -> Mask:
        """Which axes are, at one unit point or many."""
        if not self.conditional:
            return np.ones(units.shape, dtype=bool)
        points = np.broadcast_to(self._template, (*units.shape[:-1], len(self._template))).copy()
        points[..., self.free] = self._values(units)
        return self._conditions.active(points)[..., self.free]

    def ordered(self, unit: Floats) -> Mask:
        """The axes along which an output can have a slope there."""
        return self.active(unit) & ~self.categorical & ~self.selects

    def real(self, unit: Floats) -> Mask:
        """Those of them that are continuous."""
        return self.active(unit) & ~self.discrete

    def masked(self, units: Floats) -> Floats:
        """With NaN on the axes that are not active."""
        return np.where(self.active(units), units, np.nan) if self.conditional else units

    def canonical(self, units: Floats) -> Floats:
        """As `snap`, and with the default on the axes that are not active."""
        units = self.snap(units)
        return (
            np.where(self.active(units), units, self._unit(self._low))
            if self.conditional
            else units
        )

    def _warp(self, values: Floats) -> Floats:
        values = np.array(values, dtype=float)
        values[..., self._log] = np.log(values[..., self._log])
        if len(self._halved):
            values[..., self._halved] /= 2
        return values

    def _on_grid(self, values: Floats) -> Floats:
        if self.has_grid:
            steps = np.floor((values - self._origin) / self._step + 0.5)
            nearest = self._origin + steps * self._step
            if self._dense:  # only what rounding leaves alone, or a point would drift
                whole = np.where(self._step % 1, values, np.round(values))
                nearest = np.where(steps < MAX_STEPS, nearest, whole)
            values = np.where(self.discrete, nearest, values)
        return np.minimum(np.maximum(values, self._low), self._high)

    def _values(self, unit: Floats) -> Floats:
        values = self._start + unit * self._width
        if len(halved := self._halved):
            ends = self._low[halved] / 2, self._high[halved] / 2
            values[..., halved] = 2 * np.clip(values[..., halved], *ends)
        if len(self._log):
            values[..., self._log] = np.exp(values[..., self._log])
        # Rounding would miss the ends of the interval.
        return self._on_grid(
            np.where(unit <= 0, self._low, np.where(unit >= 1, self._high, values))
        )

    def _unit(self, values: Floats) -> Floats:
        return np.clip((self._warp(values) - self._start) / self._width, 0, 1)

    def beyond(self, values: Floats) -> Floats:
        """The coordinates of any values of the free variables, which may lie outside the cube."""
        values = np.array(values)
        values[..., self._log] = np.maximum(values[..., self._log], TINY)
        with np.errstate(over="ignore"):
            return (self._warp(values) - self._start) / self._width

    def _point(self, values: Floats, fixed: Mapping[int, float] | None = None) -> Floats:
        """With these values of the free variables."""
        if self.dimension < len(self.variables):
            free, values = values, self._template.copy()
            values[self.free] = free
        if self.grids:
            values = values.clip(*self._bounds)
        if fixed:
            values[list(fixed)] = list(fixed.values())
        if self.conditional:
            values = np.where(self._conditions.active(values), values, self._template)
        return values + 0.0  # -0.0 and 0.0 are one point

    def decode(self, unit: Floats, fixed: Mapping[int, float] | None = None) -> Floats:
        """The point nearest to a unit point, but for the `fixed` variables, by index."""
        if fixed:
            return self.checked(self._point(self._values(unit), fixed))
        if (key := unit.tobytes()) != self._decoded[0]:  # each proposal is decoded several times
            self._decoded = key, self._point(self._values(unit))
        return self._decoded[1].copy()

    def encode(self, point: Floats) -> Floats:
        unit = self._unit(point[self.free])
        if not self.grids:
            return unit
        # It is seen at its cell's level, unless it lies on an end, which may belong to either cell.
        steps = (point[self.free] - self._origin) / self._step
        return np.where(np.abs(steps % 1 - 0.5) < GRID_TOLERANCE, unit, self.snap(unit))

    def stretch(self, point: Floats) -> Floats:
        """Along each axis, the change of its variable for one of the unit cube's."""
        stretch = self._width.copy()
        stretch[self._log] *= point[self.free][self._log]
        stretch[self._halved] *= 2
        return stretch

    def snap(self, unit: Floats) -> Floats:
        """Unit points, one or many, moved to the nearest values their variables can take."""
        if not self.has_grid:
            return unit
        return np.where(self.discrete, self._unit(self._values(unit)), unit)

    def neighbour(self, unit: Floats, direction: int) -> Floats:
        """Where each discrete coordinate lands one level up (+1) or down (-1), within bounds."""
        return self._unit(self._on_grid(self._values(unit) + direction * self._step))

    def levels(self, axis: int) -> Floats:
        """The unit coordinate of every value of a discrete axis."""
        values = np.array(list(self.free_variables[axis].values()))
        rows = np.where(np.arange(self.dimension) == axis, values[:, None], self._low)
        return self._unit(rows)[:, axis]

    def cell(self, unit: Floats) -> Floats:
        """The distance to the next level on each axis; zero on a continuous one."""
        if not self.has_grid:
            return np.zeros(self.dimension)
        unit = self.snap(unit)
        gaps = np.maximum(self.neighbour(unit, 1) - unit, unit - self.neighbour(unit, -1))
        return np.where(self.discrete, gaps, 0.0)

    def nearest(self, point: Floats) -> Floats:
        """The point of the space that is nearest to any point."""
        nearest = self._point(self._on_grid(point[self.free]))
        if rounded := list(self.grids):
            nearest[rounded] = point.clip(*self._bounds)[rounded] + 0.0
        return nearest

    def checked(self, point: Any) -> Floats:
        """A caller's point as a clean array."""
        point = np.array(point, dtype=float, ndmin=1)
        if point.shape != self._template.shape:
            raise ValueError(f"A point needs {len(self.variables)} values, not {point.shape}.")
        for variable, value in zip(self.declared, point.tolist(), strict=True):
            if not variable.contains(value):
                raise ValueError(
                    f"Variable {variable.name} cannot be {value}: it goes from {variable.low} to "
                    f"{variable.high}{f' in steps of {variable.step}' if variable.step else ''}."
                )
        return self.nearest(point) if self.has_grid or self.conditional else point + 0.0

    def every_point(self, fixed: Mapping[int, float]) -> Iterator[Floats]:
        """The points with these variables fixed; none of a branch that has too many to list."""
        for branch in itertools.islice(self.branches(), MAX_COUNTED):
            active, selects = self.active_variables(branch), self._conditions.selects
            if any(branch[i] != value for i, value in fixed.items() if selects[i] and active[i]):
                continue
            varying = {i for i in np.flatnonzero(active & ~selects).tolist() if i not in fixed}
            if max((self.variables[i].levels for i in varying), default=1) > MAX_LISTED:
                continue
            axes = [
                v.values() if i in varying else [fixed.get(i, branch[i]) if active[i] else v.low]
                for i, v in enumerate(self.variables)
            ]
            yield from (np.array(values, dtype=float) + 0.0 for values in itertools.product(*axes))
