"""The ask/tell engine: one space, one history, and the search that fills it."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any, Literal

import numpy as np

from .arrays import Floats
from .bounds.scope import seeks_bound
from .diagnosis.diagnosis import Diagnosis
from .diagnosis.log_scales import LogScales
from .earlier.hint import Hint
from .earlier.table import EarlierRun
from .history import journal
from .history.curves import Curve
from .history.history import State, WritableHistory
from .history.migrations import upgraded_run
from .history.moves import Moves, Repair, repaired, vector
from .history.residuals import packed
from .history.results import Evidence, Result, as_failure, read_result, with_residuals
from .paper.branch_meshes import BranchMeshes
from .paper.published import PublishedSearch, check_dimension
from .problem.designs import Draws
from .problem.known_constraints import KnownConstraints, KnownFunction, vanished
from .problem.options import Options, whole_number
from .problem.outputs import Outputs, Role, check_objectives
from .problem.space import Space, Variable
from .scheduler import Scheduler
from .spares import spare
from .strategies.portfolio import STRATEGIES
from .strategies.sections import Sections
from .strategies.strategy import Search, Strategy
from .view import RunView

# Known points that a search may ask for in a row, beyond the history's length, in one `ask`.
FREE_STEPS = 50
FREE_LANDINGS = 30  # proposals in a row that a repair may move onto known points
FREE_COPIES = 30  # proposals in a row that are only expected to land on known points
MAX_CERTIFIED_WIDTH = 1e151  # squared distances overflow soon after

Known = KnownFunction | Literal[False] | None  # for a stored run: its own, dropped, or not given


class Engine:
    """Proposes points and takes their results. It never calls the user's function.

        engine = Engine([Variable("x", -1, 2)])
        for _ in range(20):
            point = engine.ask()
            engine.tell(point, (point[0] - 1) ** 2)
        point, value = engine.best

    Any number of points may be pending, results may come in any order, and `tell` takes
    points that were never asked for. Each `tell` is one evaluation, so a point that is told twice
    has two observations. The same calls always give the same points.
    """

    strategies: Sequence[type[Strategy]] = STRATEGIES  # a subclass may have others

    def __init__(
        self,
        variables: Sequence[Variable],
        options: Options | None = None,
        *,
        n_objectives: int = 1,
        constraints: Sequence[str] = (),
        equalities: Sequence[str] = (),
        equality_tol: float = 1e-4,
        known_constraints: KnownFunction | None = None,
        seed: int | None = None,
        earlier: Sequence[EarlierRun] = (),
    ) -> None:
        self.options = options = options or Options()
        self._variables, space = tuple(variables), Space(variables)
        check_objectives(n_objectives, options)
        if not (options.refine or space.conditional):
            check_dimension(space.dimension)
        for v in space.variables if options.curvature_bounds is not None else ():
            if v.high - v.low > MAX_CERTIFIED_WIDTH:
                raise ValueError(f"Variable {v.name} is too wide for curvature_bounds: rescale it.")
        self._outputs = outputs = Outputs(constraints, equalities, equality_tol, n_objectives)
        self._history = history = WritableHistory(space, outputs)
        self._diagnosis = Diagnosis(history, options)
        self._known_function, self._earlier = known_constraints, list(earlier)
        self._moves = Moves(history)
        self._events: list[list[Any]] = []
        self._outside: list[list[Any]] = []  # evaluated points, each with its excess over them
        self._lacks_known = False  # it was stored with known constraints, and loaded without
        self._search: Search | None = None
        self._sections: Sections | None = None
        # For the package's own modules, not for users.
        curvatures = outputs.given_curvatures(options)
        self.view = RunView(history, self._diagnosis, options, Draws(), curvatures)
        self.reseed(seed)
        self._begin_search()
        self._scales = LogScales(history, options)  # once the history has the known constraints
        if options.wants_bound and not seeks_bound(history, options):
            given = "gap_tol has" if options.curvature_bounds is None else "curvature_bounds have"
            warnings.warn(f"{given} no effect: {self.view.why_no_bound()}.", stacklevel=2)

    @property
    def _space(self) -> Space:
        return self._history.space

    def _begin_search(self) -> None:
        history, options = self._history, self.options
        if self._known_function is not None:
            history.known = KnownConstraints(self._space, self._known_function)
            for unit in history.units[history.violations == 0]:
                history.known.note(unit)
        if self._space.dimension and options.refine:
            self._diagnosis.forget_descents()
            self.view.all_hints = [Hint(run, history) for run in self._earlier]
            self._search = scheduler = Scheduler(self.view, self.strategies)
            self._sections = Sections(self.view)
            meshes = (strategy.mesh_search for strategy in scheduler.strategies)
            mesh = next((mesh for mesh in meshes if mesh is not None), None)
            self.view.watch(mesh, scheduler)
        elif self._space.conditional:
            self._search = BranchMeshes(history, options)
        elif n := self._space.dimension:
            self._search = published = PublishedSearch(
                history, options, np.arange(n), np.full(n, 0.5)
            )
            self.view.watch(published)

    def __getstate__(self) -> dict[str, Any]:
        """The journal. Its list of events is shared and only grows, so taking it costs nothing."""
        return {
            "version": journal.VERSION,
            "variables": [_stored(variable) for variable in self._variables],
            "n_objectives": self._outputs.n_objectives,
            "constraints": list(self._outputs.named(Role.INEQUALITY)),
            "equalities": list(self._outputs.named(Role.UPPER_SIDE)),
            "equality_tol": self._outputs.tol,
            "options": self.options.to_dict(),
            "has_known_constraints": self._known_function is not None,
            "outside": list(self._outside),
            "earlier": [vars(run) for run in self._earlier],
            "events": self._events,
            "n_events": len(self._events),
        }

    def __setstate__(self, stored: dict[str, Any], known: Known = None) -> None:
        """Replay a journal. Where the search now asks otherwise, the stored point is foreign."""
        stored = upgraded_run(stored)
        if lacks_known := known is None and stored["has_known_constraints"]:
            known = _remembered(stored["outside"])
        Engine.__init__(
            self,
            [Variable(**variable) for variable in stored["variables"]],
            Options(**stored["options"]),
            **{key: stored[key] for key in ("constraints", "equalities", "equality_tol")},
            n_objectives=stored["n_objectives"],
            known_constraints=None if known is False else known,
            earlier=[EarlierRun(**run) for run in stored["earlier"]],
        )
        actions: dict[str, Any] = {
            "ask": self.follow,
            "withdraw": self.withdraw,
            "tell": self.tell,
            "repair": self._follow_repair,
            "move": lambda asked, *told: self.tell(*told, asked=asked),
            "none": self._follow_none,
            "repeat": self.repeat,
            "retry": self.retry,
            "seed": self.reseed,
        }
        for kind, *arguments in stored["events"][: stored["n_events"]]:
            actions[kind](*arguments)
        self._lacks_known = lacks_known

    def with_known_constraints(self, function: Known) -> "Engine":
        """A copy that has these known constraints, which no pickle holds. False drops them."""
        engine = type(self).__new__(type(self))
        engine.__setstate__(self.__getstate__(), function)
        return engine

    def reseed(self, seed: int | None) -> None:
        """Vary the default search from here on. None leaves it as it is."""
        if seed is not None and (seed := whole_number("seed", seed, 0)) != self.view.draws.seed:
            self.view.draws.seed = seed
            self._events.append(["seed", seed])

    def check_limits(self) -> None:
        """Refuse to go on without the known constraints that the run had."""
        if self._lacks_known:
            raise vanished("known_constraints", "stored run")

    def __copy__(self) -> "Engine":
        return self.with_known_constraints(None if self._lacks_known else self._known_function)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Engine":
        return self.__copy__()

    def _follow_repair(self, point: list[float], landing: list[float] | None) -> None:
        self.follow(point, repair=lambda x: x * np.nan if landing is None else np.array(landing))

    def _follow_none(self) -> None:
        self._wanted()
        self._history.used_up = True

    @property
    def best(self) -> tuple[Floats, float] | None:
        """The best feasible point and its objective. With several objectives, see `front`."""
        incumbent = self._history.incumbent
        if incumbent.several or not len(self.front[0]):
            return None
        return self._history.points[incumbent.record].copy(), incumbent.eta

    @property
    def front(self) -> tuple[Floats, Floats]:
        """The feasible points that no other dominates, and their objectives, as rows."""
        front = self._history.incumbent.front
        kept = ~self._history.penalised[front.members]
        return self._history.points[front.members[kept]], front.values[kept]

    def results(self) -> list[list[Any]]:
        """The arguments of each point's `tell`, in the order in which they came."""
        return [self._history.told(record) for record in self._history.results]

    def ask(
        self, fixed: Mapping[int, float] | None = None, *, repair: Repair | None = None
    ) -> Floats | None:
        """A point that is neither evaluated nor pending, or one to repeat, to measure noise. Once
        none is left, each point that has failed once gets a second try; after that, None.

        `fixed` holds variables, by index, at given values. `repair` maps a proposal to the point
        that is evaluated in its place, or to NaN if there is none.
        """
        self.check_limits()
        if (point := self.ask_new(fixed, repair)) is not None or fixed:
            return point
        failures = (self._history.points[record].copy() for record in self._history.failed_once)
        return next(filter(self.retry, failures), None)

    def ask_new(
        self, fixed: Mapping[int, float] | None = None, repair: Repair | None = None
    ) -> Floats | None:
        """As `ask`, but never a second try."""
        taken, land = None, partial(self._moves.landing, repair=repair)
        for tries_left in reversed(range(FREE_LANDINGS)):
            unit = wanted = self._wanted()
            again = self._repeat_of(wanted)
            if again is not None and all(again[i] == x for i, x in (fixed or {}).items()):
                return self.repeat(again)
            if fixed:
                unit = self._within(fixed, wanted)
            point = None if unit is None else self._space.decode(unit, fixed)
            if point is None or self._moves.record_of(point) is not None or not tries_left:
                break
            if fixed and not self._moves.admits(point):
                break
            if (taken := self._offer(point, land(point), wanted)) is not None:
                break
        if taken is None and (found := spare(self._history, self._moves, fixed or {}, land)):
            taken = self._offer(*found, wanted)
        if taken is None and not fixed and self._history.known is not None:
            self._history.known.check_found(self._history.units[self._history.pending])
        if taken is None and not fixed:
            if self._history.n_taken < self._space.size:
                self._events.append(["none"])  # the search has moved on all the same
            self._history.used_up = True
            if (again := self._repeat_of(self._wanted())) is not None:
                return self.repeat(again)
        return taken

    def _within(self, fixed: Mapping[int, float], wanted: Floats | None) -> Floats | None:
        """The search's own point if it has these values, and else the best one for them."""
        if wanted is not None and self._is_wanted(self._space.decode(wanted, fixed), wanted):
            return wanted
        if self._sections is not None and (unit := self._sections.best_with(fixed)) is not None:
            return unit
        return None if wanted is None else self._history.completed(wanted)

    def next_point(self) -> Floats | None:
        """What the search would now ask for. Nothing is reserved until it is followed."""
        if (again := self._repeat_of(unit := self._wanted())) is not None:
            return again
        return None if unit is None else self._space.decode(unit)

    def follow(self, point: Any, *, repair: Repair | None = None) -> Floats | None:
        """Repeat an `ask` made elsewhere or earlier, which gave this point before any repair.

        Returns the point to evaluate, if it is a new one.
        """
        self.check_limits()
        point = self._moves.checked(point)
        if self._moves.record_of(point) is not None:
            return None
        return self._offer(point, repaired(point, repair), self._wanted())

    def repeat(self, point: Any) -> Floats | None:
        """Hand out again a point that has a value, for a further observation."""
        if not self._history.has_value(point := self._moves.checked(point)):
            return None
        wanted = self._repeat_of(self._wanted())
        record = self._history.reserve_repeat(point)
        if self._search is not None and wanted is not None and np.array_equal(wanted, point):
            self._search.accept(record)
        self._events.append(["repeat", point.tolist()])
        return point

    def retry(self, point: Any) -> bool:
        """Hand out again a point that has failed once, and say whether it is one that is free."""
        history = self._history
        record = history.find(point := self._moves.checked(point))
        if record is None or record not in history.failed_once or record in history.retrying:
            return False
        history.retry(record)
        self._events.append(["retry", point.tolist()])
        return True

    def confirm_failure(self, point: Any) -> None:
        """Say that a point which has failed would fail again, so that it gets no second try."""
        self.retry(point)
        if self._history.find(self._moves.checked(point)) in self._history.retrying:
            self.tell(point, None)

    def withdraw(self, point: Any) -> None:
        """Give back a pending point that will not be evaluated."""
        point = self._moves.checked(point)
        history = self._history
        for record in reversed(history.records_of(point)):
            if history.states[record] == State.PENDING or record in history.retrying:
                history.withdraw(record)
                self._events.append(["withdraw", point.tolist()])
                return self._observe()

    def tell(
        self,
        point: Any,
        objective: float | Sequence[float] | Curve | None,
        constraints: Sequence[float | None] = (),
        equalities: Sequence[float | None] = (),
        residuals: Any = None,
        *,
        asked: Any = None,
    ) -> None:
        """Report a result. None as the objective, or NaN or infinity anywhere, is a failure. Its
        constraints still count as measured if one of them is violated.

        Several objectives come as a sequence, in which a None too makes a failure.
        A `Curve` is an objective with its intermediate values, which may have been pruned.
        None as a constraint, or -inf as an inequality, counts as satisfied but not measured.
        `asked` is the pending point in whose place this one was evaluated; it may then be outside
        the space.
        `residuals` are those whose sum of squares the objective follows. If they are refused, the
        result has been taken without them.
        """
        result = read_result(self._outputs, objective, constraints, equalities)
        try:
            if residuals is not None and result.evidence[0] == Evidence.MEASURED:
                result = self._with_residuals(result, residuals)
        finally:
            self._tell(point, result, asked)

    def _with_residuals(self, result: Result, given: Any) -> Result:
        if (residuals := given if isinstance(given, bytes) else packed(given)) is None:
            return result
        self._history.residuals.gaps.check_length(residuals)
        return with_residuals(result, residuals)

    def _tell(self, point: Any, result: Result, asked: Any) -> None:
        history = self._history
        if asked is not None and not np.array_equal(asked := self._moves.checked(asked), point):
            if history.has_value(asked):  # a repeat has landed elsewhere
                self.withdraw(asked)
            elif history.find(asked) in history.retrying:  # or a second try
                self.confirm_failure(asked)
        record = None if asked is None or history.has_value(asked) else history.awaited(asked)
        if record is None:
            asked = point = self._moves.checked(point)
            record = history.find(point)
            if history.has_value(point) and (record := history.awaited(point)) is None:
                record = history.reserve_repeat(point)
        elif not np.isfinite(point := vector(point, asked)).all():
            raise ValueError(f"A point must be finite, not {point}.")
        if record is None:
            # The opening comes first whoever picks it: Optuna's first trial precedes the engine.
            first = not len(history) and history.known is None
            record = self._take(point, self._wanted() if first else None)
        elif history.awaited(asked) is not None and not history.repeats[record]:
            self._moves.learn(asked, point)
        event = ["tell"]
        if asked.tolist() != point.tolist():
            self._moves.move(record, point)
            event = ["move", asked.tolist()]
        if history.known is not None:
            result = result._replace(excess=history.known.take(point, history.units[record]))
        if self._store(record, result):
            self._events.append([*event, point.tolist(), *result.told])
            if result.excess:
                self._outside.append([point.tolist(), result.excess])
            self._observe()
            self._review_space()

    def _review_space(self) -> None:
        """Begin anew where the results call for log scales, or show that variables are rounded."""
        history, grids = self._history, self._diagnosis.rounding.grids
        if grids != history.space.grids:
            history.rescale(Space(history.space.declared, grids), history.rescaled)
        elif (rescaled := self._scales.review()) is not None:
            history.rescale(*rescaled)
        else:
            return
        self._begin_search()

    def _store(self, record: int, result: Result) -> bool:
        """Say whether it is news."""
        history, noise = self._history, self._diagnosis.noise
        before, spoilt = history.states[record], []
        if result.residuals is not None:
            spoilt = history.residuals.take(record, result.residuals)
            result = (
                as_failure(result) if history.residuals.gaps.spoils(result.residuals) else result
            )
        is_news = history.settle(record, result)
        if spoilt:
            history.disqualify(spoilt)
            self._begin_search()
        if history.states[record] != before:
            noise.observe(record, result.curve)
            if noise.discredits_the_first(record):
                history.prefer(record)
                self._begin_search()
        return is_news or bool(spoilt)

    def _observe(self) -> None:
        if self._search is not None:
            self._search.observe()

    def _wanted(self) -> Floats | None:
        """The search's next new point or repeat. Other known ones on the way cost no evaluation."""
        history = self._history
        full = history.n_taken >= self._space.size
        if self._search is None or (full and not self.options.refine):
            return None
        size = len(history)
        for _ in range(FREE_STEPS + size):
            self._search.prepare()
            if self._repeat_of(unit := self._search.propose()) is not None:
                return unit
            if full:
                break
            if unit is not None and history.known is not None and not history.known.admits(unit):
                unit = history.known.substitute(unit, history.is_new)
            if unit is None or len(history) >= size + FREE_COPIES:
                break
            record = history.record_at(unit)
            if record is not None:
                self._search.accept(record)
                self._search.observe()
            elif history.moved and (
                (record := self._moves.expected(self._space.decode(unit))) is not None
            ):
                self._copy(record, unit)
            else:
                return unit
        return None

    def _repeat_of(self, wanted: Floats | None) -> Floats | None:
        """The point, if the search wants it evaluated again."""
        search, history = self._search, self._history
        if wanted is None or not (isinstance(search, Scheduler) and search.repeats):
            return None
        record = history.record_at(wanted)
        known = record is not None and history.has_value(history.points[record])
        return history.points[record].copy() if known else None

    def _offer(self, point: Floats, landing: Floats, wanted: Floats | None) -> Floats | None:
        """Mark a free point as pending where it lands, and return that, if it is new."""
        if point.tolist() == landing.tolist():
            self._take(point, wanted)
            self._events.append(["ask", point.tolist()])
            return point
        lands = bool(np.isfinite(landing).all())
        self._events.append(["repair", point.tolist(), landing.tolist() if lands else None])
        original = self._moves.expected(landing) if lands else self._moves.stand_in()
        if original is None and lands:
            self._moves.move(self._take(point, wanted), landing)
            return landing
        if original is not None and self._is_wanted(point, wanted):
            assert wanted is not None
            self._copy(original, wanted)
        return None

    def _is_wanted(self, point: Floats, wanted: Floats | None) -> bool:
        return wanted is not None and point.tolist() == self._space.decode(wanted).tolist()

    def _take(self, point: Floats, wanted: Floats | None) -> int:
        """Mark a point as pending, on the search's account if it is the one that it wanted."""
        if not self._is_wanted(point, wanted):
            record = self._history.reserve(point, self._space.encode(point))
            if record == self._history.n_given:  # all before it are the user's too
                self._history.n_given += 1
            return record
        assert self._search is not None and wanted is not None
        self._search.accept(record := self._history.reserve(point, self._space.canonical(wanted)))
        return record

    def _copy(self, original: int, wanted: Floats) -> None:
        """Answer the search with the result of the record that its point lands on."""
        assert self._search is not None
        self._search.accept(self._history.copy(original, self._space.canonical(wanted)))
        self._history.update_copies(original, -1)
        self._search.observe()


def _stored(variable: Variable) -> dict[str, Any]:
    return {key: value for key, value in asdict(variable).items() if value != ()}


def _remembered(outside: Sequence[Sequence[Any]]) -> KnownFunction:
    """Stands in for known constraints that are not given again, so that a run can be read."""
    excesses = {tuple(point): excess for point, excess in outside}
    return lambda point: excesses.get(tuple(point.tolist()), -1.0)


def restored(stored: dict[str, Any], known_constraints: Known = None) -> Engine:
    """The engine that a journal describes."""
    engine = Engine.__new__(Engine)
    engine.__setstate__(stored, known_constraints)
    return engine
