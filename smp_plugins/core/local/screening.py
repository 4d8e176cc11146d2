"""Finds the few variables that matter among many, by moving groups of the others at once."""

import numpy as np

from ..data.arrays import Floats, Ints
from ..data.history import History, State

LEAST_DIMENSION = 8  # with fewer, a model of all variables costs little more
IDLE_SHARE = 0.5  # of the variables, for the search to go on without them
NONE_IDLE = 8  # first moves that all change a value: every variable has some effect, or noise has
MAX_MODELLED = 50  # variables; with more, it pays to ask whether a few of them do nearly all
OUTWEIGHS = 5  # times what the others would do together, if they were like those first ones
FIRST_TIES = 2  # of single moves, before groups are worth a try


class Screening:
    """A move that changes no function at all clears its variables. Groups grow while they are
    cleared, and one that is not is halved. Where all variables matter, the moves are single, and
    are the very points that a first model needs."""

    def __init__(self, history: History, centre: int, axes: Ints, suspects: set[int]) -> None:
        """`suspects` were idle elsewhere, and are tried as one group."""
        self._history, self._centre = history, centre
        self._n_axes = len(axes)
        self._untried = [axis for axis in axes.tolist() if axis not in suspects]
        self._groups = [group for group in [sorted(suspects.intersection(axes.tolist()))] if group]
        self._waiting: dict[int, list[int]] = {}
        self._n_active = 0
        self._changes: list[float] = []  # of the objective, by the single moves
        self._all_at_once: list[int] | None = None  # the group of all untried, once it is moved
        self.lopsided = False  # a few variables do nearly all, though none is idle
        self._idle: list[int] = []

    @property
    def idle(self) -> list[int]:
        """The variables to hold, once it has ended. Where none matters, that is a plateau."""
        enough = IDLE_SHARE * self._n_axes <= len(self._idle) < self._n_axes
        return self._idle if enough else []

    @property
    def none_idle(self) -> bool:
        return not self._idle and self._n_active >= NONE_IDLE

    @property
    def ended(self) -> bool:
        hopeless = self._n_active > (1 - IDLE_SHARE) * self._n_axes
        return hopeless or not (self._untried or self._groups or self._waiting)

    def propose(self, radius: float) -> Floats | None:
        history = self._history
        while not self.ended and (self._groups or self._untried):
            if self._all_at_once is None and self.none_idle and self._n_axes > MAX_MODELLED:
                self._groups.append(self._untried.copy())
                self._all_at_once = self._groups[-1]
            if not self._groups:
                size = max(len(self._idle) // (self._n_active + 1) // FIRST_TIES * FIRST_TIES, 1)
                self._groups, self._untried = [self._untried[:size]], self._untried[size:]
            unit, group = history.units[self._centre].copy(), self._groups[-1]
            reach = np.maximum(radius, history.space.cell(unit)[group])
            unit[group] += np.where(unit[group] + reach > 1, -reach, reach)
            unit = history.space.snap(unit.clip(0, 1))
            if (record := history.record_at(unit)) is None and history.admits(unit):
                return unit
            self._learn(self._groups.pop(), record)
        return None

    def accept(self, record: int) -> None:
        self._waiting[record] = self._groups.pop()

    def absorb(self) -> None:
        for record in [r for r in self._waiting if self._history.states[r] != State.PENDING]:
            self._learn(self._waiting.pop(record), record)

    def _learn(self, group: list[int], record: int | None) -> None:
        values = self._history.values
        change = np.nan if record is None else abs(values[record, 0] - values[self._centre, 0])
        if group is self._all_at_once:
            usual = np.median(self._changes)
            self.lopsided = bool(max(*self._changes, change) > OUTWEIGHS * self._n_axes * usual)
        elif record is not None and np.array_equal(values[record], values[self._centre]):
            self._idle += group
        elif len(group) == 1:
            self._n_active += 1
            self._changes.append(change)
        else:
            self._groups += [group[len(group) // 2 :], group[: len(group) // 2]]
