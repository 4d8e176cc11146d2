"""A run, and how to say its contents in the user's names, units and direction."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..problem.outputs import Role
from ..view import RunView
from .answer import Answer, Answers
from .bound import Bound, bound_of
from .outcomes import Outcomes
from .surface import Surface, surface_of

Constraints = Mapping[str, float | None]  # by name, in the user's form; None if not measured


class AllResults(NamedTuple):
    """Those of a run, of which its view may hold only some."""

    outcomes: Outcomes
    params: Callable[[int], dict[str, Any]]  # of the one at a place
    constraints: Callable[[int], Constraints]


@dataclass(frozen=True)
class Run:
    view: RunView
    params: Callable[[Floats], dict[str, Any]]
    given_signs: tuple[float, ...] = ()  # -1 where the user maximises
    given_names: tuple[str, ...] = ()  # of the objectives
    given_results: AllResults | None = None  # from a caller that has more results than the view
    lacks_best: bool = False  # some of the best results are not in the view
    given_asked: Mapping[Any, Collection[str]] | None = None  # by record, for `asked`
    given_answers: Answers | None = None  # from a caller that follows the run with its own
    start: int | None = None  # the place of the user's own first point among the results
    slack: Sequence[float] = ()  # what the caller has taken off each inequality

    def asked(self, record: int) -> Collection[str]:
        """The variables that its evaluation has read: none, if its result was only inferred."""
        if self.given_asked is None:
            return self.params(self.view.history.points[record]).keys()
        return self.given_asked.get(record, ())

    @property
    def signs(self) -> Floats:
        return np.array(self.given_signs or np.ones(self.view.history.n_objectives))

    @property
    def names(self) -> tuple[str, ...]:
        return self.given_names or self.view.history.outputs.named(Role.OBJECTIVE)

    def constraints(self, row: Floats) -> dict[str, float | None]:
        """From a value for each output."""
        outputs, row = self.view.history.outputs, row - self.view.history.outputs.middles
        row[outputs.having(Role.INEQUALITY)] += self.slack or 0
        own = np.flatnonzero(outputs.having(Role.INEQUALITY) | outputs.having(Role.UPPER_SIDE))
        return {outputs.names[j]: None if np.isnan(row[j]) else float(row[j]) for j in own}

    @cached_property
    def results(self) -> AllResults:
        history = self.view.history
        return self.given_results or AllResults(
            Outcomes.of(history),
            lambda place: self.params(history.points[history.results[place]]),
            lambda place: self.constraints(history.values[history.results[place]]),
        )

    def bound(self) -> Bound:
        if self.lacks_best:
            return Bound(None, False, "the trials do not all have the same parameters and ranges")
        return bound_of(self.view)

    @cached_property
    def answers(self) -> Answers:
        return self.given_answers or Answers(self.view)

    @cached_property
    def answer(self) -> Answer | None:
        """None without noise."""
        return self.answers.now()

    @property
    def wild(self) -> Ints:
        """The records that the estimates leave out."""
        return np.zeros(0, dtype=int) if self.answer is None else self.answer.wild

    @property
    def front(self) -> Floats:
        """Its values, to be minimised; under noise, the estimates."""
        if (answer := self.answer) is None:
            return self.results.outcomes.values[self.results.outcomes.front()]
        return (answer.values if answer.confident else answer.values[:0])[:, : len(self.signs)]

    @property
    def best_record(self) -> int | None:
        """Of one objective, the point that is recommended; with nothing feasible, the closest."""
        if self.answer is None:
            return self.view.history.incumbent.record
        return int(self.answer.records[0]) if len(self.answer.records) else None

    def surface(self, output: int) -> Surface | None:
        """Over the whole space."""
        if output not in self._surfaces:
            centre = self.best_record or 0
            self._surfaces[output] = surface_of(self.view.history, output, centre, self.wild)
        return self._surfaces[output]

    @cached_property
    def _surfaces(self) -> dict[int, Surface | None]:
        return {}
