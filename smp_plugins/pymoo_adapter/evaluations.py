"""A run's individuals: what to evaluate next, and what came back."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from pymoo.core.individual import Individual

from ..core import Engine
from ..core.answer.stopping import Stopping
from ..core.data import journal
from ..core.data.arrays import Floats
from ..core.data.history import History, State
from ..core.engine import restored
from .coding import Coding


class Evaluations:
    """An engine, plus the points that pymoo's loop would otherwise lose.

    It is made from `stored()` of another, or from a new engine's journal. The journal is
    replayed only when the engine is needed, which makes copies cheap.
    """

    def __init__(self, problem: Any, stored: dict[str, Any]) -> None:
        journal.check_version(stored, "The stored run")
        self._problem, self._stored = problem, stored
        self._engine: Engine | None = None
        self._queue: list[list[float]] = list(stored.get("queue", ()))  # before any new point
        self.crashed: list[list[float]] = list(stored.get("crashed", ()))  # have raised once
        self.n_asked: int = stored.get("n_asked", 0)
        self.n_told: int = stored.get("n_told", 0)
        self._best: Individual | None = None

    def stored(self) -> dict[str, Any]:
        return {
            **(self._engine.__getstate__() if self._engine else self._stored),
            "queue": list(self._queue),
            "crashed": list(self.crashed),
            "n_asked": self.n_asked,
            "n_told": self.n_told,
        }

    @property
    def engine(self) -> Engine:
        self._engine = self._engine or restored(self._stored)
        return self._engine

    @property
    def history(self) -> History:
        return self.engine.view.history

    @cached_property
    def stopping(self) -> Stopping:
        return Stopping(self.engine.view)

    @cached_property
    def coding(self) -> Coding:
        return Coding(self._problem)

    def individuals(self) -> list[Individual]:
        """Every result, in order."""
        return [self.coding.evaluated(*result) for result in self.engine.results()]

    def best(self) -> Individual:
        """The least infeasible if none is feasible, and a failure if all have failed."""
        history = self.history
        if history.incumbent.record is None:
            return self.coding.evaluated(history.points[0], None)
        if self._best is None:
            self._best = self.individuals()[history.results.index(history.incumbent.record)]
        return self._best

    def begin_with(self, given: list[Individual]) -> None:
        """Take the user's own points. Results that they bring along cost no budget."""
        for individual, point, result in self._checked(given):
            if result is not None:
                self._tell(individual, point, result)
            elif point.tolist() not in self._queue:
                self._queue.append(point.tolist())

    def ask(self, count: float) -> list[Individual]:
        """Up to `count` individuals to evaluate."""
        points: list[Floats] = []
        while len(points) < count:
            if self._queue:
                self.engine.follow(point := np.array(self._queue.pop(0)))
                if self._state(point) not in (State.DONE, State.FAILED):
                    points.append(point)
            elif (asked := self.engine.ask()) is not None:
                points.append(asked)
            else:
                break
        self.n_asked += len(points)
        return [self.coding.individual(point) for point in points]

    def tell(self, individuals: Iterable[Individual]) -> int:
        """Take those that are evaluated, and say how many they are."""
        evaluated = [each for each in self._checked(individuals) if each[2] is not None]
        before = len(self.history.results)
        for arguments in evaluated:
            self._tell(*arguments)
        self.n_told += len(self.history.results) - before
        return len(evaluated)

    def suspect(self, individuals: Iterable[Individual]) -> None:
        """Their evaluation raised. Each gets one more try, and then counts as failed."""
        for _, point, result in self._checked(individuals):
            if result is None and point.tolist() in self.crashed:
                self.tell([self.coding.evaluated(point, None)])
            elif result is None:
                self.crashed.append(point.tolist())

    def requeue_pending(self) -> None:
        """Offer again whatever was asked for and never told."""
        history = self.history
        pending = history.points[history.pending].tolist()
        self._queue = [point for point in pending if point not in self._queue] + self._queue
        self.n_asked = self.n_told

    def _checked(self, individuals: Iterable[Individual]) -> list[tuple[Individual, Floats, Any]]:
        return [(each, self.coding.point(each.X), self.coding.result(each)) for each in individuals]

    def _state(self, point: Floats) -> State | None:
        record = self.history.find(point)
        return None if record is None else self.history.states[record]

    def _tell(self, individual: Individual, point: Floats, result: Any) -> None:
        before = self.history.incumbent.record
        self.engine.tell(point, *result)
        self.crashed = [crashed for crashed in self.crashed if crashed != point.tolist()]
        # pymoo would take a NaN for feasible. None drops a violation that it cached too early.
        individual.CV = np.array([np.inf]) if self._state(point) == State.FAILED else None
        if self.history.incumbent.record != before:
            self._best = individual
