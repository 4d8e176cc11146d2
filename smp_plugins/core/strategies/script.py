"""A search that is written as a plain procedure, which yields wherever it needs results."""

from collections.abc import Generator, Iterator, Sequence
from typing import TypeVar

from ..arrays import Floats
from ..history.history import History, State
from .strategy import Search, Strategy

T = TypeVar("T")
Steps = Generator[Sequence[Floats], list[int], T]  # yields unit points, and is sent their records


class Script:
    """Makes a `Search` of such steps. The points of one yield may be evaluated at once. Any of
    their records may have no value. It ends early at a point that known constraints rule out."""

    def __init__(self, history: History, steps: Steps[None] | None = None) -> None:
        self._history, self._steps = history, steps
        self._due: list[Floats] = []
        self._records: list[int] = []

    @property
    def ended(self) -> bool:
        return self._steps is None

    def prepare(self) -> None:
        states = self._history.states
        if (
            self._steps is None
            or self._due
            or any(states[r] == State.PENDING for r in self._records)
        ):
            return
        records, self._records = self._records, []
        try:
            self._due = list(self._steps.send(records) if records else next(self._steps))
        except StopIteration:
            self._steps = None
        if not all(map(self._history.admits, self._due)):
            self._steps, self._due = None, []

    def propose(self) -> Floats | None:
        return self._due[0] if self._due else None

    def accept(self, record: int) -> None:
        del self._due[0]
        self._records.append(record)

    def observe(self) -> None:
        return None


class Probing(Strategy):
    """A strategy whose turns go to a script. Its points lie close to others on purpose, so they are
    no twins for the test of noise."""

    _script: Script

    def searches(self) -> Iterator[Search]:
        yield self._script

    def pay_for(self, record: int, search: Search) -> None:
        super().pay_for(record, search)
        self._diagnosis.noise.probes.add(record)
