"""The record of every point asked for or told.

A *record* is a point's integer id. Its values are the objective, then the constraints,
each feasible at or below zero. NaN stands for a value that is not known.
"""

from enum import IntEnum

import numpy as np

from .arrays import Floats, Ints, Mask, Table
from .space import Space

# A pending point is overdue once this many later results have come in, for each point
# that has been pending at once, and never before OVERDUE_MIN.
OVERDUE_PER_WORKER = 5
OVERDUE_MIN = 12
# A value that exceeds all others' magnitudes by this factor is a penalty, not a measurement.
PENALTY_RATIO = 1e5
PENALTY_LEVELS = 3
HUGE = 1e6  # about the least that users pick as a penalty
LARGEST = 1e305  # anything larger is one, and would overflow
RESOLUTION = 2.0**44  # the searches take nearer unit points as one; a mesh's are never so near


class State(IntEnum):
    PENDING = 0
    DONE = 1
    FAILED = 2
    OVERDUE = 3  # pending for so long that no search waits for it
    WITHDRAWN = 4  # never evaluated, and free to be asked for again


class History:
    def __init__(
        self, space: Space, n_constraints: int, n_equalities: int = 0, equality_tol: float = 0.0
    ) -> None:
        self.space = space
        # An equality h is held as two inequalities: h - tol <= 0 and -h - tol <= 0.
        self.n_functions = n_functions = 1 + n_constraints + 2 * n_equalities
        # How far inside each function's feasible side a point can be.
        self.half_widths = np.repeat([np.inf, equality_tol], [1 + n_constraints, 2 * n_equalities])
        self.points = Table((len(space.variables),))
        self.units = Table((space.dimension,))
        self.values = Table((n_functions,))
        self.violations = Table()  # the sum of the constraints' excesses
        self.usable = Table(dtype=bool)  # done and not a penalty: fit for a model
        self.states: list[State] = []
        self.results: list[int] = []  # records, in the order their results came
        self.best: int | None = None  # least objective among the least violations
        self.revision = 0  # rises when something a search may have read has changed
        self.n_taken = 0  # records that are not withdrawn
        self._settled = Table(dtype=bool)
        self._records: dict[bytes, int] = {}
        self._cells: dict[bytes, int] = {}
        self._pending: dict[int, int] = {}  # record: results that had come when it was asked
        self._peak_pending = 0
        self._ordinary = np.zeros(n_functions)  # the largest magnitudes that are no penalty

    def __len__(self) -> int:
        return len(self.states)

    @property
    def pending(self) -> Ints:
        return np.fromiter(self._pending, int)

    @property
    def failed(self) -> Mask:
        """Which records have a result that is a failure or a penalty."""
        return self._settled.rows & ~self.usable.rows

    @property
    def eta(self) -> float:
        """The best feasible objective, infinite while there is none (18)."""
        if self.best is None or self.violations.rows[self.best] > 0:
            return np.inf
        return float(self.values.rows[self.best, 0])

    def rank(self, record: int) -> tuple[float, float]:
        """Orders records from best to worst."""
        if self.states[record] != State.DONE:
            return np.inf, np.inf
        return self.violations.rows[record], self.values.rows[record, 0]

    def find(self, point: Floats) -> int | None:
        """The point's record, unless it is still free to be asked for."""
        record = self._records.get(point.tobytes())
        return None if record is None or self.states[record] == State.WITHDRAWN else record

    def twin(self, unit: Floats) -> int | None:
        """The record of the point at a unit point, or of one that only rounding sets apart."""
        record = self.find(self.space.decode(unit))
        if record is None:
            record = self._cells.get(_cell(self.space.snap(unit)))
        return None if record is None or self.states[record] == State.WITHDRAWN else record

    def is_new(self, unit: Floats) -> bool:
        return self.twin(unit) is None

    def reserve(self, point: Floats, unit: Floats) -> int:
        """Record a free point as pending."""
        record = self._records.setdefault(point.tobytes(), len(self))
        if record == len(self):
            self.points.append(point)
            self.units.append(unit)
            self.values.append(np.full(self.n_functions, np.nan))
            self.violations.append(np.inf)
            self.usable.append(False)
            self._settled.append(False)
            self.states.append(State.PENDING)
        self._cells[_cell(unit)] = record
        self.states[record] = State.PENDING
        self.n_taken += 1
        self._pending[record] = len(self.results)
        self._peak_pending = max(self._peak_pending, len(self._pending))
        return record

    def withdraw(self, record: int) -> None:
        if self._pending.pop(record, None) is not None:
            self.states[record] = State.WITHDRAWN
            self.n_taken -= 1

    def settle(self, record: int, values: Floats | None) -> bool:
        """Store a result if it is news. None is a failure, which only a success replaces."""
        before = self.states[record]
        if before == State.DONE or (before == State.FAILED and values is None):
            return False
        self._pending.pop(record, None)
        if before != State.FAILED:
            self.results.append(record)
        if before != State.PENDING:
            self.revision += 1
        self.states[record] = State.FAILED if values is None else State.DONE
        self._settled.rows[record] = True
        if values is not None:
            self.values.rows[record] = values
            self.violations.rows[record] = np.fmax(values[1:], 0).sum()
            self.usable.rows[record] = True
            if self.best is None or self.rank(record) < self.rank(self.best):
                self.best = record
            if np.any(np.abs(values) > self._ordinary) or self._may_have_begun_with_penalties():
                self._mark_penalties(record)
        self._expire()
        return True

    def _expire(self) -> None:
        patience = max(OVERDUE_MIN, OVERDUE_PER_WORKER * self._peak_pending)
        for record, asked_at in list(self._pending.items()):
            if len(self.results) - asked_at <= patience:
                break
            del self._pending[record]
            self.states[record] = State.OVERDUE

    def _may_have_begun_with_penalties(self) -> bool:
        """They show only once ordinary values have come. Checked often at first, then rarely."""
        count = len(self.results)
        return count >= 6 and (count < 64 or not count % 64) and self._ordinary.max() >= HUGE

    def _mark_penalties(self, newest: int) -> None:
        values = self.values.rows
        self._ordinary = np.array([_ordinary_magnitude(column) for column in values.T])
        usable = ~np.isnan(values[:, 0]) & ~np.any(values > self._ordinary, axis=1)
        self.usable.rows[newest] = usable[newest]
        if not np.array_equal(usable, self.usable.rows):
            self.usable.rows[:] = usable
            self.revision += 1


def _cell(unit: Floats) -> bytes:
    return (np.round(unit * RESOLUTION) + 0.0).tobytes()


def _ordinary_magnitude(values: Floats) -> float:
    """The largest magnitude that is left once a few levels of huge penalties are set aside."""
    rest = values[~np.isnan(values)]
    result = float(np.abs(rest).max(initial=0))
    for _ in range(PENALTY_LEVELS):
        top = rest.max(initial=0)
        rest = rest[rest < 0.99 * top]
        below = float(np.abs(rest).max(initial=0))
        # One or two small values may be a zero with rounding in it.
        if 0 < below < top / PENALTY_RATIO and len(np.unique(rest)) >= 3:
            result = below
    return min(result, LARGEST)
