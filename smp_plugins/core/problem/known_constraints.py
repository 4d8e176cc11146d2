"""Known constraints: cheap limits, outside which no point may be proposed."""

import contextlib
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.optimize import minimize

from ..arrays import Floats, lengths
from .options import Options
from .space import Space, Variable

KnownFunction = Callable[[Floats], Any]  # of a point; each number is met at or below zero
P = TypeVar("P")

DRAWS = 256  # at a time
STOCK = 64  # admitted points to choose among, so that one is near the point wanted
MAX_ROUNDS = 40  # of draws that admit nothing, before the search for a first point ends
MAX_LATER_ROUNDS = 4  # once one is known, the space may simply be used up
DESCENTS = 4  # from the least violations of each round that admits few
DESCENT_STEPS = 40
DEPTH = 1e-6  # how far inside a descent aims, as a share of the violation that it began with
SCALES = 0.3, 0.1, 0.03, 0.003  # of the moves from an admitted point


class NoAdmittedPoint(ValueError):
    pass


@dataclass(frozen=True)
class HostFunction(Generic[P]):
    """Known constraints from a host, which can also say a point as the user would."""

    function: Callable[[P], Any]
    params: Callable[[P], Mapping[str, Any]]

    def __call__(self, point: P) -> Any:
        return self.function(point)


def vanished(option: str, holder: str) -> ValueError:
    """The refusal to go on without limits that were given before."""
    return ValueError(
        f"The {holder} had {option}, and none is given now. Pass it again, or pass "
        f"{option}=False to drop these limits on purpose."
    )


def check_function(function: Any, options: Options) -> None:
    """None is no function, and False drops that of a stored run."""
    if function is None or function is False:
        return
    if not callable(function):
        raise TypeError(f"known_constraints must be callable, not {function!r}.")
    if not options.refine:
        raise ValueError(
            "known_constraints needs refine=True: the published method evaluates the whole box."
        )


def values_of(found: Any) -> Floats:
    """What the function has returned: a number, a sequence or a dict of them."""
    try:
        return np.array([*found.values()] if isinstance(found, dict) else found, float).ravel()
    except (TypeError, ValueError):
        raise TypeError(f"known_constraints must return numbers, not {found!r}.") from None


def excess_at(function: Callable[[P], Any], point: P, unknown: float = 0.0) -> float:
    """It is `unknown` where the function fails. A search will raise the fault."""
    with contextlib.suppress(Exception):
        if not np.isnan(values := values_of(function(point))).any():
            return float(np.maximum(values, 0).sum())
    return unknown


def admitted_value(function: Callable[[float], Any], variable: Variable, wanted: float) -> float:
    """Of one variable, where the others are set: the admitted value nearest to the one wanted,
    or that one if there is none."""
    if not excess_at(function, wanted):
        return wanted
    space = Space([variable])
    units = np.linspace(0, 1, DRAWS + 1)[:, None][:, : space.dimension]
    nearest_first = units[np.argsort(lengths(units - space.encode(np.array([wanted]))))]
    values = (float(space.decode(unit)[0]) for unit in nearest_first)
    return next((value for value in values if not excess_at(function, value)), wanted)


class KnownConstraints:
    """Calls cost nothing, so a stock of admitted points is found by drawing many."""

    def __init__(self, space: Space, function: KnownFunction) -> None:
        self._space, self._function = space, function
        self._stock = np.empty((0, space.dimension))
        self._n_rounds = 0
        self._anchors: list[Floats] = []  # admitted, and no longer in stock

    def _at(self, point: Floats) -> Floats:
        try:
            found = self._function(point.copy())
        except Exception as error:
            raise self._fault(f"raised {error!r}", point) from error
        values = values_of(found)
        if np.isnan(values).any():
            raise self._fault(f"returned {found!r}, which counts as NaN,", point)
        return values.clip(-1e150, 1e150)

    def _fault(self, what: str, point: Floats) -> ValueError:
        if isinstance(self._function, HostFunction):
            params = self._function.params(point)
        else:
            params = {v.name: x for v, x in zip(self._space.declared, point, strict=True)}
        where = ", ".join(
            f"{name}={x.item() if isinstance(x, np.generic) else x!r}" for name, x in params.items()
        )
        return ValueError(f"known_constraints {what} at {where}.")

    def __call__(self, unit: Floats) -> Floats:
        return self._at(self._space.decode(unit))

    def excess(self, point: Floats) -> float:
        return float(np.maximum(self._at(point), 0).sum())

    def admits(self, unit: Floats) -> bool:
        return not self.excess(self._space.decode(unit))

    def take(self, point: Floats, unit: Floats) -> float:
        """An evaluated point's excess. A fault must not lose its result, and so waits."""
        with contextlib.suppress(ValueError, TypeError):
            if excess := self.excess(point):
                return excess
            self.note(unit.copy())
        return 0.0

    def note(self, unit: Floats) -> None:
        """An admitted point, from which a region too small to hit by chance can be walked."""
        self._anchors.append(unit)

    def substitute(self, unit: Floats, is_new: Callable[[Floats], bool]) -> Floats | None:
        """A new admitted point near this one; None if none can be found."""
        for _ in range(MAX_LATER_ROUNDS if self._anchors else MAX_ROUNDS - self._n_rounds):
            if len(self._stock) < STOCK:
                self._restock()
            while len(self._stock):
                place = int(lengths(self._stock - unit).argmin())
                if is_new(self._stock[place]):
                    return self._stock[place]
                self.note(self._stock[place])
                self._stock = np.delete(self._stock, place, axis=0)
        return None

    def holding(self, fixed: Mapping[int, float]) -> Iterator[Floats]:
        """Some admitted points at which these variables, by index, have these values."""
        space = Space(
            [
                Variable(v.name, fixed[i], fixed[i], conditions=v.conditions) if i in fixed else v
                for i, v in enumerate(self._space.declared)
            ]
        )
        if space.dimension:
            section = KnownConstraints(space, self._function)
            section.substitute(np.full(space.dimension, 0.5), lambda unit: True)
            yield from map(space.decode, section._stock)

    def check_found(self, pending: Floats) -> None:
        if not self._anchors and not any(map(self.admits, pending)):
            raise NoAdmittedPoint(
                f"known_constraints admits no point that could be found, in {MAX_ROUNDS * DRAWS:,} "
                "tries and a search near the closest. Check it, or give a point that it admits."
            )

    def _restock(self) -> None:
        space, random = self._space, np.random.default_rng(self._n_rounds)
        draws = space.snap(random.random((DRAWS, space.dimension)))
        excesses = np.array([self.excess(space.decode(unit)) for unit in draws])
        found = [*draws[excesses == 0]]
        if len(found) < DESCENTS:
            starts = draws[np.argsort(excesses, kind="stable")[:DESCENTS]]
            found += filter(self.admits, (self._descend(unit, random) for unit in starts))
        if len(found) < STOCK and (parents := [*found, *self._stock, *self._anchors]):
            for k in random.integers(len(parents), size=STOCK):
                moves = (self._moved(parents[k], scale, random) for scale in SCALES)
                found += itertools.islice(filter(self.admits, moves), 1)
        self._stock = np.vstack([self._stock, *found])
        self._n_rounds += 1

    def _moved(self, unit: Floats, scale: float, random: np.random.Generator) -> Floats:
        space = self._space
        moved = np.clip(unit + scale * random.standard_normal(len(unit)), 0, 1)
        redrawn = space.discrete & (random.random(len(unit)) * len(unit) < 1)
        return space.snap(np.where(redrawn, random.random(len(unit)), moved))

    def _descend(self, unit: Floats, random: np.random.Generator) -> Floats:
        """Towards no violation: by random moves where there are levels, and then by gradients."""
        space, real = self._space, ~self._space.discrete
        excess = self.excess(space.decode(unit))
        for _ in range(DESCENT_STEPS * int(space.discrete.sum())):
            moved = self._moved(unit, random.choice(SCALES), random)
            if excess and (there := self.excess(space.decode(moved))) <= excess:
                unit, excess = moved, there
        if not excess or not real.any():
            return unit

        def placed(x: Floats) -> Floats:
            result = unit.copy()
            result[real] = np.nan_to_num(x).clip(0, 1)
            return result

        with np.errstate(all="ignore"):
            end = minimize(
                lambda x: np.sum((x - unit[real]) ** 2),
                unit[real],
                jac=lambda x: 2 * (x - unit[real]),
                method="SLSQP",
                bounds=[(0, 1)] * int(real.sum()),
                constraints={"type": "ineq", "fun": lambda x: -self(placed(x)) / excess - DEPTH},
                options={"maxiter": DESCENT_STEPS, "ftol": DEPTH / 10},
            )
        return placed(end.x)
