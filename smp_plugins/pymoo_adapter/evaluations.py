"""A run's individuals: what to evaluate next, and what came back."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from pymoo.core.individual import Individual
from pymoo.core.population import Population

from ..core import Engine
from ..core.arrays import Floats
from ..core.engine import restored
from ..core.history.history import History, State
from ..core.history.migrations import upgraded_run
from ..core.history.residuals import packed
from ..core.problem.known_constraints import HostFunction
from ..core.report.answer import Answers
from ..core.report.stopping import Stopping
from .coding import RESIDUALS, Coding, mark_failed
from .extras import extras_of, restore
from .optimum import Optimum

ASKED = "smp_asked"  # under this key an individual carries its point, from `ask` to `tell`
Repair = Callable[[Individual], Individual]


class Told(NamedTuple):
    individual: Individual
    point: Floats
    result: tuple[Floats, Floats, Floats] | None
    asked: Floats | None  # the pending point that it stands for


class Evaluations:
    """An engine, plus the individuals and the points that pymoo's loop would otherwise lose.

    It is made from `stored()` of another, or from a new engine's journal. The journal is
    replayed only when the engine is needed, which makes copies cheap.
    """

    def __init__(self, problem: Any, stored: dict[str, Any], known: Any) -> None:
        """`known` is the option `known_constraints`."""
        stored = upgraded_run(stored)
        self._problem, self._stored, self._known = problem, stored, known
        self._engine: Engine | None = None
        self._queue: list[list[float]] = list(stored.get("queue", ()))  # before any new point
        self.crashed: list[list[float]] = list(stored.get("crashed", ()))  # have raised once
        self.n_asked: int = stored.get("n_asked", 0)
        self.n_told: int = stored.get("n_told", 0)
        self.slack = stored["slack"] or [0.0] * len(stored["constraints"])  # pymoo's, on G
        self._dtype: str | None = stored.get("dtype")  # of X, where a repair has set it
        self._extras: list[dict[str, Any]] = list(stored.get("extras", ()))
        self.sampled: bool = stored.get("sampled", False)  # a `Sampling` has given its points
        self._fault: Exception | None = None  # in some residuals

    def stored(self) -> dict[str, Any]:
        """For a copy or a pickle. Like the events, the list of individuals is shared."""
        run = dict(self._stored)
        if self._engine:
            run.update(self._engine.__getstate__(), individuals=self.individuals, extras=())
            run["n_individuals"] = len(self.individuals)
        return run | {
            "queue": list(self._queue),
            "crashed": list(self.crashed),
            "n_asked": self.n_asked,
            "n_told": self.n_told,
            "dtype": self._dtype,
            "sampled": self.sampled,
        }

    def plain(self, finished: Iterable[Individual] = ()) -> dict[str, Any]:
        """As `stored`, for a checkpoint. The `finished` are evaluated, but not yet told."""
        for place in range(len(self._extras), len(self.individuals)):
            self._extras.append(extras_of(self.individuals[place], self._bare(place)))
        run = self.stored() | {"extras": self._extras}
        run["finished"] = [
            [self.coding.numbers(each.X).tolist(), extras_of(each, Individual())]
            for each in finished
        ]
        return {key: run[key] for key in run if key not in ("individuals", "n_individuals")}

    def resume(self) -> None:
        """Take up a checkpoint's batch where it was cut off."""
        finished = [
            restore(self.coding.individual(np.array(point)), extras)
            for point, extras in self._stored.pop("finished", ())
        ]
        for individual in finished:
            individual.evaluated.update("FGH")
        self.tell(finished)
        self.requeue_pending()

    @property
    def engine(self) -> Engine:
        if self._engine is None:
            known = self._known and HostFunction(self._limits, self.coding.params)
            self._engine = restored(self._stored, known)
        return self._engine

    @contextmanager
    def _changing_engine(self) -> Iterator[None]:
        """An interrupt can leave the engine half changed, so it is then made again."""
        try:
            yield
        except (KeyboardInterrupt, SystemExit):
            self._stored, self._engine = self.stored(), None
            for name in ("stopping", "individuals", "optimum", "answers"):
                vars(self).pop(name, None)
            raise

    def _limits(self, point: Floats) -> Any:
        return self._known(self.coding.x(point))

    @property
    def history(self) -> History:
        return self.engine.view.history

    @cached_property
    def stopping(self) -> Stopping:
        return Stopping(self.engine.view)

    @cached_property
    def coding(self) -> Coding:
        return Coding(self._problem)

    @cached_property
    def individuals(self) -> list[Individual]:
        """One for each of the history's results."""
        if "individuals" in self._stored:
            kept = self._stored["individuals"][: self._stored["n_individuals"]]
            return [*kept, *map(self._bare, range(len(kept), len(self.history.results)))]
        individuals = [self._bare(place) for place in range(len(self.history.results))]
        for individual, extras in zip(individuals, self._extras, strict=False):
            restore(individual, extras)
        return individuals

    def _bare(self, place: int) -> Individual:
        individual = self.coding.evaluated(
            *self.history.told(record := self.history.results[place])
        )
        if self.history.states[record] == State.FAILED:  # perhaps by its residuals alone
            mark_failed(individual)
        return individual

    @cached_property
    def optimum(self) -> Optimum:
        return Optimum(self.history, self._individual)

    @cached_property
    def answers(self) -> Answers:
        return Answers(self.engine.view)

    def opt(self, *, lagging: bool) -> Population:
        """Under noise, a `lagging` one may lack the last few results of a long run."""
        answer = self.answers.now(lagging=lagging)
        if answer is None or not len(answer.records):
            return self.optimum.observed()
        return self.optimum.estimated(answer, self.slack)

    def _individual(self, record: int) -> Individual:
        return self.individuals[self.history.results.index(record)]

    def place_of_start(self, x0: Any, *, sampled: bool) -> int | None:
        """Among the results: that of `x0`, or of the first point that the user has chosen, as in a
        run that is resumed without it. A `sampled` point is none of those."""
        history = self.history
        given = self.coding.given(x0)[:1]
        record = history.find(self.coding.numbers(given[0].X)) if given else None
        if record is None and history.n_given and (given or not sampled):
            record = 0  # a repair may have moved it
        return history.results.index(record) if record in history.results else None

    def is_ruled_out(self, individual: Individual) -> bool:
        """Whether it violates the known constraints or has a penalty. Its `feas` knows neither."""
        history = self.history
        record = history.find(self.coding.numbers(individual.X))
        return record is not None and bool(history.outside[record] or history.penalised[record])

    def begin_with(self, given: list[Individual]) -> None:
        """Take the user's own points. Results that they bring along cost no budget."""
        try:
            read = [self._read(individual, None) for individual in given]
        except ValueError as error:
            advice = 'To evaluate the points of another problem anew, pass `pop.get("X")`.'
            raise ValueError(f"x0 or sampling does not fit the problem. {error} {advice}") from None
        for told in self._news(read, of_any_age=True):  # a resumed run is given them again
            if told.result is not None:
                self._tell(told)
            elif told.point.tolist() not in self._queue:
                self._queue.append(told.point.tolist())
        self.raise_fault()

    def _news(self, given: list[Told], *, of_any_age: bool) -> list[Told]:
        """Without those that are here already. The others at a known point are further evaluations
        of it, even with the same values, if they are of another generation."""
        history, news = self.history, []
        known = (told for told in given if told.asked is None and history.has_value(told.point))
        records = {record for told in known for record in history.records_of(told.point)}
        pairs = zip(history.results, self.individuals, strict=True) if records else ()
        here = {record: individual for record, individual in pairs if record in records}

        def is_same(told: Told, earlier: Individual) -> bool:
            outputs = zip(told.individual.get(*"FGH"), earlier.get(*"FGH"), strict=True)
            as_old = of_any_age or earlier.get("n_gen") in (None, told.individual.get("n_gen"))
            return as_old and all(np.array_equal(*pair, equal_nan=True) for pair in outputs)

        for told in given:
            own = (
                history.records_of(told.point)
                if here and told.result and told.asked is None
                else ()
            )
            if (
                same := next((r for r in own if r in here and is_same(told, here[r])), None)
            ) is None:
                news.append(told)
            else:
                del here[same]
        return news

    def ask(self, count: float, repair: Repair | None) -> list[Individual]:
        """Up to `count` individuals to evaluate. The rest of a batch that was cut off makes a
        batch of its own, so that the later ones are those of an unbroken run."""
        self.engine.check_limits()
        if self._queue and self.history.awaited(np.array(self._queue[0])) is not None:
            count = min(count, len(self.history.pending) or 1)
        with self._changing_engine():
            individuals = self._asked(count, repair)
        if repair and self.history.used_up and not self.history.n_taken:
            raise ValueError("repair gives NaN or an infinity for every point that was tried.")
        self.n_asked += len(individuals)
        return individuals

    def _asked(self, count: float, repair: Repair | None) -> list[Individual]:
        notes: dict[bytes, dict[str, Any]] = {}  # what the repair has set, by where it landed

        def landing(point: Floats) -> Floats:
            assert repair is not None
            repaired = repair(self.coding.individual(point))
            if isinstance(repaired.X, np.ndarray):
                self._dtype = repaired.X.dtype.str
            point = self.coding.numbers(repaired.X)
            notes[point.tobytes()] = repaired.data
            return point

        individuals: list[Individual] = []
        land = None if repair is None else landing
        point: Floats | None
        while len(individuals) < count:  # each pass adds one, or shortens the queue
            if self._queue:
                point = np.array(self._queue[0])
                if self.history.awaited(point) is None:
                    point = self.engine.follow(point, repair=land)
                del self._queue[0]
            elif (point := self.engine.ask(repair=land)) is None:
                break
            if point is not None:
                individual = self.coding.individual(point, self._dtype if repair else None)
                individual.data.update(notes.get(point.tobytes(), {}))
                individuals.append(individual.set(ASKED, tuple(point.tolist())))
        return individuals

    def tell(self, individuals: Iterable[Individual]) -> int:
        """Take those that are evaluated, and say how many they are."""
        evaluated = [told for told in self._matched(list(individuals)) if told.result is not None]
        before = len(self.history.results)
        try:
            with self._changing_engine():
                for told in self._news(evaluated, of_any_age=False):
                    self._tell_asked(told)
        finally:
            self.n_told += len(self.history.results) - before
        return len(evaluated)

    def _tell_asked(self, told: Told) -> None:
        """A second try costs budget though it adds no result, and is the last wherever it lands."""
        asked = told.individual.get(ASKED)
        point = told.point if asked is None else np.array(asked)
        retried = self.history.find(point) in self.history.retrying
        before = len(self.history.results)
        self._tell(told)
        if retried:
            self.engine.confirm_failure(point)
            self.n_told += len(self.history.results) == before

    def suspect(self, individuals: Iterable[Individual]) -> None:
        """Their evaluation raised. Each gets one more try, and then counts as failed."""
        for individual in individuals:
            if (point := individual.get(ASKED)) is None:  # it has been told
                continue
            if list(point) in self.crashed:
                failure = self.coding.evaluated(np.array(point), None)
                failure.data = individual.data
                self.tell([failure])
                self.engine.confirm_failure(point)
            else:
                self.crashed.append(list(point))

    def requeue_pending(self) -> None:
        """Offer again whatever was asked for and never told."""
        history = self.history
        for record in list(history.retrying):
            self.engine.withdraw(history.points[record])
        pending = Counter(map(tuple, history.points[history.pending].tolist()))
        pending.subtract(map(tuple, self._queue))
        self._queue = [*map(list, pending.elements()), *self._queue]
        self.n_asked = self.n_told

    def _matched(self, individuals: list[Individual]) -> list[Told]:
        """Find the pending point that each stands for.

        Individuals that the user has made anew carry none. If they are just as many as the
        points that are out and unaccounted for, they are those, in order.
        """
        asked = [each.get(ASKED) for each in individuals]
        new = [k for k, point in enumerate(asked) if point is None]
        if new:
            pending = self.history.points[self.history.pending].tolist()
            out = [tuple(p) for p in pending if p not in self._queue and tuple(p) not in asked]
            for k in new:
                if (point := tuple(self.coding.numbers(individuals[k].X).tolist())) in out:
                    asked[k] = out.pop(out.index(point))
            new = [k for k in new if asked[k] is None and individuals[k] not in self.individuals]
            if len(new) == len(out):
                for k, point in zip(new, out, strict=True):
                    asked[k] = point
        return [self._read(*each) for each in zip(individuals, asked, strict=True)]

    def _read(self, individual: Individual, asked: Any) -> Told:
        result = self.coding.result(individual)
        point = self.coding.numbers(individual.X)
        if asked is None or self.history.awaited(asked := np.array(asked)) is None:
            if self.history.find(point) is None:  # only a known point may lie outside the space
                point = self.coding.point(individual.X)
            return Told(individual, point, result, None)
        return Told(individual, point if np.isfinite(point).all() else asked, result, asked)

    def _residuals(self, individual: Individual) -> bytes | None:
        """A fault in them is kept for `raise_fault`, so that it costs no result."""
        given = individual.get(RESIDUALS)
        try:
            valued = given is not None and np.isfinite(individual.F).all()
            if (residuals := packed(given) if valued else None) is not None:
                self.history.residuals.gaps.check_length(residuals)
        except (TypeError, ValueError) as error:
            self._fault = error
            return None
        return residuals

    def raise_fault(self) -> None:
        fault, self._fault = self._fault, None
        if fault is not None:
            raise fault

    def _tell(self, told: Told) -> None:
        individual, point, result, asked = told
        assert result is not None
        history, individuals, (f, g, h) = self.history, self.individuals, result
        record = None if asked is None else history.awaited(asked)
        record = history.find(point) if record is None else record
        had_failed = record is not None and history.states[record] == State.FAILED
        slack = self.slack if len(g) == len(self.slack) else 0  # a failure may have no G
        residuals, n_disqualified = self._residuals(individual), history.n_disqualified
        self.engine.tell(point, list(f), list(g - slack), list(h), residuals, asked=asked)
        individual.data.pop(ASKED, None)
        handed_out = (point if asked is None else asked).tolist()
        self.crashed = [crashed for crashed in self.crashed if crashed != handed_out]
        individual.CV = None  # pymoo may have cached it too early
        finite = np.isfinite([*f, *g[g != -np.inf], *h]).all()
        if not finite or history.residuals.gaps.spoils(residuals):
            mark_failed(individual)
        if history.n_disqualified > n_disqualified:
            for earlier, its_record in zip(individuals, history.results, strict=False):
                if history.states[its_record] == State.FAILED:
                    mark_failed(earlier)
        if len(history.results) > len(individuals):
            individuals.append(individual)
        elif had_failed and record is not None and history.states[record] == State.DONE:
            place = history.results.index(record)
            # A new list, since earlier copies share the old one.
            self.individuals = [*individuals[:place], individual, *individuals[place + 1 :]]
            del self._extras[place:]
