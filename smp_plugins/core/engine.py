"""The ask/tell engine: one space, one history, and the search that fills it."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from .arrays import Floats
from .history import History
from .options import Options
from .published import PublishedSearch, check_dimension
from .sequence import emptiest, space_filling
from .space import Space, Variable

# Known points that a search may ask for in a row, beyond the history's length, in one `ask`.
FREE_STEPS = 50
SPARE_CANDIDATES = 32


class Search(Protocol):
    def propose(self) -> Floats | None:
        """The unit point it wants next, if any. Nothing is promised until `accept`."""

    def accept(self, record: int) -> None:
        """The last proposal is this record, whose result may or may not be in."""

    def absorb(self) -> None:
        """Take in whichever accepted records are no longer pending."""


class Engine:
    """Proposes points and takes their results. It never calls the user's function.

        engine = Engine([Variable("x", -1, 2)])
        for _ in range(20):
            point = engine.ask()
            engine.tell(point, (point[0] - 1) ** 2)
        point, value = engine.best

    Any number of points may be pending, results may come in any order, and `tell` takes
    points that were never asked for. The same calls always give the same points.
    """

    def __init__(
        self,
        variables: Sequence[Variable],
        options: Options | None = None,
        *,
        constraints: Sequence[str] = (),
        equalities: Sequence[str] = (),
        equality_tol: float = 1e-4,
    ) -> None:
        self.options = options or Options()
        self.constraints = tuple(constraints)
        self.equalities = tuple(equalities)
        self.equality_tol = equality_tol
        self._space = Space(variables)
        if not self.options.refine:
            check_dimension(self._space.dimension)
        # An equality h is held as two inequalities: h - tol <= 0 and -h - tol <= 0.
        self._history = History(self._space, 1 + len(constraints) + 2 * len(equalities))
        self._search = self._make_search() if self._space.dimension else None

    def _make_search(self) -> Search:
        if self.options.refine:
            from .scheduler import Scheduler

            return Scheduler(self._history, self.options, len(self.equalities), self.equality_tol)
        return PublishedSearch(self._history, self.options)

    @property
    def best(self) -> tuple[Floats, float] | None:
        """The best feasible point and its objective."""
        history = self._history
        if history.best is None or history.eta == np.inf:
            return None
        return history.points.rows[history.best].copy(), history.eta

    def ask(self, fixed: Mapping[int, float] | None = None) -> Floats | None:
        """A point that is neither evaluated nor pending; None if no such point is left.

        `fixed` holds variables, by index, at given values.
        """
        wanted = self._wanted()
        point = None if wanted is None else self._space.decode(wanted)
        if point is not None and fixed:
            point[list(fixed)] = list(fixed.values())
            point = self._space.checked(point)
        if point is None or self._history.find(point) is not None:
            point = self._spare(fixed or {})
        if point is not None:
            self._take(point, wanted)
        return point

    def follow(self, point: Any) -> None:
        """Repeat an `ask` made elsewhere or earlier, which gave this point."""
        point = self._space.checked(point)
        if self._history.find(point) is None:
            self._take(point, self._wanted())

    def withdraw(self, point: Any) -> None:
        """Give back a pending point that will not be evaluated."""
        record = self._history.find(self._space.checked(point))
        if record is not None:
            self._history.withdraw(record)
            self._absorb()

    def tell(
        self,
        point: Any,
        objective: float | None,
        constraints: Sequence[float | None] = (),
        equalities: Sequence[float | None] = (),
    ) -> None:
        """Report a result. None as the objective, or NaN or infinity anywhere, is a failure.

        None as a constraint says that it was not measured, and counts as satisfied.
        """
        point = self._space.checked(point)
        values = self._values(objective, constraints, equalities)
        if self._history.find(point) is None:
            # The centre comes first whoever picks it: Optuna's first trial precedes the engine.
            self._take(point, None if len(self._history) else self._wanted())
        record = self._history.find(point)
        assert record is not None
        self._history.settle(record, values)
        self._absorb()

    def _values(
        self,
        objective: float | None,
        constraints: Sequence[float | None],
        equalities: Sequence[float | None],
    ) -> Floats | None:
        if objective is None or not np.isfinite(objective):
            return None
        if (len(constraints), len(equalities)) != (len(self.constraints), len(self.equalities)):
            raise ValueError(
                f"A result needs {len(self.constraints)} constraints and {len(self.equalities)} "
                f"equalities, not {len(constraints)} and {len(equalities)}."
            )
        if not all(value is None or np.isfinite(value) for value in (*constraints, *equalities)):
            return None
        g, h = np.array(constraints, dtype=float), np.array(equalities, dtype=float)
        return np.concatenate([[objective], g, h - self.equality_tol, -h - self.equality_tol])

    def _absorb(self) -> None:
        if self._search is not None:
            self._search.absorb()

    def _wanted(self) -> Floats | None:
        """The search's next new point. Known points on the way cost no evaluation."""
        if self._search is None or self._history.n_taken >= self._space.size:
            return None
        for _ in range(FREE_STEPS + len(self._history)):
            unit = self._search.propose()
            if unit is None:
                break
            record = self._history.find(self._space.decode(unit))
            if record is None:
                return unit
            self._search.accept(record)
            self._search.absorb()
        return None

    def _take(self, point: Floats, wanted: Floats | None) -> None:
        """Mark a point as pending, on the search's account if it is the one that it wanted."""
        if wanted is not None and np.array_equal(point, self._space.decode(wanted)):
            assert self._search is not None
            self._search.accept(self._history.reserve(point, self._space.snap(wanted)))
        else:
            self._history.reserve(point, self._space.encode(point))

    def _spare(self, fixed: Mapping[int, float]) -> Floats | None:
        """An untried point, for when the search has none to offer."""
        space, history = self._space, self._history
        if history.n_taken >= space.size:
            return None
        units = space_filling(len(history) * SPARE_CANDIDATES, SPARE_CANDIDATES, space.dimension)
        for unit in (emptiest(units, history.units.rows[-1000:]), *units):
            point = space.decode(unit)
            point[list(fixed)] = list(fixed.values())
            if history.find(point := space.checked(point)) is None:
                return point
        untried = (point for point in space.every_point(fixed) if history.find(point) is None)
        return next(untried, None)
