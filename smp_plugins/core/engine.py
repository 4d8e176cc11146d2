"""The ask/tell engine: one space, one history, and the search that fills it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from .data import journal
from .data.arrays import Floats
from .data.history import State, WritableHistory
from .data.options import Options
from .data.results import Functions
from .data.search import Search
from .data.sequence import emptiest, space_filling
from .data.space import Space, Variable
from .explore.explorer import Explorer
from .explore.portfolio import EXPLORERS
from .explore.scheduler import Scheduler
from .paper.mesh_search import MeshSearch
from .paper.published import PublishedSearch, check_dimension
from .view import RunView

# Known points that a search may ask for in a row, beyond the history's length, in one `ask`.
FREE_STEPS = 50
SPARE_CANDIDATES = 32  # among so many, the emptiest is seldom near a known point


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

    explorers: Sequence[type[Explorer]] = EXPLORERS  # an ablation is a subclass with fewer

    def __init__(
        self,
        variables: Sequence[Variable],
        options: Options | None = None,
        *,
        constraints: Sequence[str] = (),
        equalities: Sequence[str] = (),
        equality_tol: float = 1e-4,
    ) -> None:
        self.options = options = options or Options()
        self._space = space = Space(variables)
        if not options.refine:
            check_dimension(space.dimension)
        self._functions = functions = Functions(constraints, equalities, equality_tol)
        self._history = history = WritableHistory(space, functions)
        self._events: list[list[Any]] = []
        self._search: Search | None = None
        mesh: MeshSearch | None = None
        if space.dimension and options.refine:
            explorers = [e(history, options) for e in self.explorers if e.applies(history, options)]
            self._search = Scheduler(history, explorers)
            mesh = next((e.mesh_search for e in explorers if e.mesh_search is not None), None)
        elif space.dimension:
            self._search = mesh = PublishedSearch(history, options)
        # For the package's own modules, not for users.
        self.view = RunView(history, options, functions.given_curvatures(options), mesh)
        if options.wants_bound and (reason := self.view.why_no_bound()):
            warnings.warn(f"gap_tol and curvature_bounds have no effect: {reason}.", stacklevel=2)

    def __getstate__(self) -> dict[str, Any]:
        """The journal. Its list of events is shared and only grows, so taking it costs nothing."""
        return {
            "version": journal.VERSION,
            "variables": [asdict(variable) for variable in self._space.variables],
            "constraints": list(self._functions.constraints),
            "equalities": list(self._functions.equalities),
            "equality_tol": self._functions.tol,
            "options": self.options.to_dict(),
            "events": self._events,
            "n_events": len(self._events),
        }

    def __setstate__(self, stored: dict[str, Any]) -> None:
        """Replay a journal. Where the search now asks otherwise, the stored point is foreign."""
        journal.check_version(stored, "The stored run")
        Engine.__init__(
            self,
            [Variable(**variable) for variable in stored["variables"]],
            Options(**stored["options"]),
            **{key: stored[key] for key in ("constraints", "equalities", "equality_tol")},
        )
        actions: dict[str, Any] = {"ask": self.follow, "withdraw": self.withdraw, "tell": self.tell}
        for kind, *arguments in stored["events"][: stored["n_events"]]:
            actions[kind](*arguments)

    @property
    def best(self) -> tuple[Floats, float] | None:
        """The best feasible point and its objective."""
        incumbent = self._history.incumbent
        if not incumbent.feasible:
            return None
        return self._history.points[incumbent.record].copy(), incumbent.eta

    def results(self) -> list[list[Any]]:
        """The arguments of each point's `tell`, in the order in which they came."""
        told = {tuple(event[1]): event[1:] for event in self._events if event[0] == "tell"}
        return list(told.values())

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
        self._history.used_up = point is None and not fixed
        if point is not None:
            self._take(point, wanted)
            self._events.append(["ask", point.tolist()])
        return point

    def follow(self, point: Any) -> None:
        """Repeat an `ask` made elsewhere or earlier, which gave this point."""
        point = self._space.checked(point)
        if self._history.find(point) is None:
            self._take(point, self._wanted())
            self._events.append(["ask", point.tolist()])

    def withdraw(self, point: Any) -> None:
        """Give back a pending point that will not be evaluated."""
        point = self._space.checked(point)
        record = self._history.find(point)
        if record is not None and self._history.states[record] == State.PENDING:
            self._history.withdraw(record)
            self._events.append(["withdraw", point.tolist()])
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
        result = self._functions.result(objective, constraints, equalities)
        if self._history.find(point) is None:
            # The centre comes first whoever picks it: Optuna's first trial precedes the engine.
            self._take(point, None if len(self._history) else self._wanted())
        record = self._history.find(point)
        assert record is not None
        if self._history.settle(record, result):
            self._events.append(["tell", point.tolist(), *result.told])
            self._absorb()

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
            record = self._history.twin(unit)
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
        for unit in (emptiest(units, history.units), *units):
            point = space.decode(unit)
            point[list(fixed)] = list(fixed.values())
            if history.find(point := space.checked(point)) is None:
                return point
        untried = (point for point in space.every_point(fixed) if history.find(point) is None)
        return next(untried, None)


def restored(stored: dict[str, Any]) -> Engine:
    """The engine that a journal describes."""
    engine = Engine.__new__(Engine)
    engine.__setstate__(stored)
    return engine
