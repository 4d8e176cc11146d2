"""Where points land, when the user evaluates others than those that were asked for."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Table, lengths
from .history import WritableHistory, cell_of

# A move crowds a point if it leaves less than this share of its distance to the nearest other.
# Rounding seldom does that, and a projection does it to every step across its image.
CROWDED = 0.5
REPEATS = 3  # evaluations of known points that confirm a signature; fewer can be rounding
GRID_LEVELS = 3  # that values were moved to, before they pass for a grid; clipping makes two
SLACK = 1e-9  # of a grid's step, for rounding errors

Repair = Callable[[Floats], Floats]


class Catchments(NamedTuple):
    """Of one variable: a value between a low and its high lands on their level."""

    levels: Floats
    lows: Floats
    highs: Floats


class Guess:
    """Where a point would land. Each kind of move is believed only while all evaluations bear it
    out: variable by variable, as in rounding and clipping; or by a *signature* that moves keep."""

    def __init__(self, asked: Floats, landed: Floats) -> None:
        kept = (asked == landed).all(axis=0)
        found = {i: _catchments(asked[:, i], landed[:, i]) for i in np.flatnonzero(~kept)}
        self._catchments = {
            i: catchments for i, catchments in found.items() if catchments is not None
        }
        signatures: list[Callable[[Floats], Floats]] = [
            lambda x: x[..., kept],  # some variables are set from the others
            lambda x: np.concatenate([x[..., kept], np.sort(x[..., ~kept])], -1),  # or reordered
        ]
        n_distinct = _n_distinct(landed)
        self._landed = landed
        self._signatures = [
            (signature, rows)
            for signature in (signatures if n_distinct + REPEATS <= len(asked) else [])
            if np.array_equal(signature(asked), rows := signature(landed))
            and _n_distinct(rows) == n_distinct > 1
        ]

    def landing(self, point: Floats) -> Floats:
        for signature, rows in self._signatures:
            if (same := (rows == signature(point)).all(axis=1)).any():
                return self._landed[same.argmax()]
        point = point.copy()
        for i, (levels, lows, highs) in self._catchments.items():
            k = np.searchsorted(lows, point[i], "right") - 1
            if k >= 0 and point[i] <= highs[k]:
                point[i] = levels[k]
        return point


class Moves:
    """Moves records to where their points land, and guesses from that where others would."""

    def __init__(self, history: WritableHistory) -> None:
        self._history = history
        self._records: dict[bytes, int] = {}  # by the cells of points that land on them
        self._pairs = Table((2, len(history.space.declared)))  # as handed out, and as evaluated
        self._any_moved = False
        self._guess: Guess | None = None

    def checked(self, point: Any) -> Floats:
        """A point of the space, or one that a move has taken outside it."""
        if self._history.moved:
            moved = np.atleast_1d(np.array(point, dtype=float)) + 0.0
            if self.record_of(moved) is not None:
                return moved
        return self._history.space.checked(point)

    def admits(self, point: Floats) -> bool:
        """Whether it meets the known constraints."""
        limits = self._history.known
        return limits is None or not limits.excess(point)

    def landing(self, point: Floats, repair: Repair | None) -> Floats:
        """Where a proposal would be evaluated; NaN if that is outside the known constraints."""
        landing = repaired(point, repair)
        allowed = np.isfinite(landing).all() and self.admits(landing)
        return landing if allowed else np.full(1, np.nan)

    def stand_in(self) -> int | None:
        """The record whose result a search gets for a point that cannot be repaired: the worst."""
        history = self._history
        return max(history.results, key=history.incumbent.rank, default=None)

    def move(self, record: int, point: Floats) -> None:
        """Give a record that has no result yet the point on which it lands."""
        unit = self._place(record, point)
        for each in (self._history.points[record], point):
            self._records[self._key(each)] = record
        self._history.move(record, point, unit)

    def learn(self, asked: Floats, evaluated: Floats) -> None:
        self._pairs.append([asked, evaluated])
        self._any_moved |= not np.array_equal(asked, evaluated)
        self._guess = None

    def record_of(self, point: Floats) -> int | None:
        """The record that the point is, or has been seen to land on."""
        record = self._history.find(point)
        if record is None and self._records:
            record = self._history.unless_withdrawn(self._records.get(self._key(point)))
        return record

    def expected(self, point: Floats) -> int | None:
        """As `record_of`, or else the record that earlier moves say it would land on."""
        record = self.record_of(point)
        if record is not None or not self._any_moved:
            return record
        self._guess = self._guess or Guess(self._pairs.rows[:, 0], self._pairs.rows[:, 1])
        return self.record_of(self._guess.landing(point))

    def _place(self, record: int, point: Floats) -> Floats:
        """The unit point at which the searches see a record that is moved to this point.

        As a rule it is the point's own. But models need points in every direction, and a
        projection leaves none beside its image. There the record stays where it was asked for,
        and so shows that nothing changes that way. It also stays if the point is outside the space.
        """
        history = self._history
        asked = history.units[record]
        if not history.space.dimension or not self._inside(point):
            return asked
        unit, others = history.space.encode(point), np.delete(history.units, record, axis=0)
        room, before = (lengths(others - at).min(initial=np.inf) for at in (unit, asked))
        return asked if self.record_of(point) is not None or room < CROWDED * before else unit

    def _inside(self, point: Floats) -> bool:
        variables = self._history.space.declared
        return len(point) == len(variables) and all(
            v.contains(x) for v, x in zip(variables, point.tolist(), strict=True)
        )

    def _key(self, point: Floats) -> bytes:
        """The same for points that only rounding errors set apart."""
        if self._inside(point):
            return b"unit" + cell_of(self._history.space.encode(point))
        return point.tobytes()


def repaired(point: Floats, repair: Repair | None) -> Floats:
    return point if repair is None else vector(repair(point.copy()), point)


def vector(point: Any, like: Floats) -> Floats:
    point = np.atleast_1d(np.array(point, dtype=float)) + 0.0
    if point.shape != like.shape:
        raise ValueError(f"A point needs {len(like)} values, not {point.shape}.")
    return point


def _n_distinct(points: Floats) -> int:
    return len({point.tobytes() for point in points})


def _catchments(asked: Floats, landed: Floats) -> Catchments | None:
    """None unless different values have landed on one level, and all have kept their order."""
    levels, level_of = np.unique(landed, return_inverse=True)
    lows, highs = levels.copy(), levels.copy()
    np.minimum.at(lows, level_of, asked)
    np.maximum.at(highs, level_of, asked)
    if len(levels) >= len(np.unique(asked)) or np.any(highs[:-1] >= lows[1:]):
        return None
    # On an even grid, every level draws values from as far as any has.
    below, above = (levels - lows).max(), (highs - levels).max()
    if np.sum(lows < highs) >= GRID_LEVELS:
        step = np.diff(levels).min()
        if step / 2 < below + above <= step * (1 + SLACK):  # too far for a finer grid
            if not below or not above:  # rounding up or down
                below, above = step * bool(below), step * bool(above)
            elif max(below, above) <= step * (0.5 + SLACK):
                below = above = step / 2
        if below + above <= step * (1 + SLACK):
            inset = SLACK * step  # a tie may go either way
            lows = np.minimum(lows, levels - below + inset)
            highs = np.maximum(highs, levels + above - inset)
    return Catchments(levels, lows, highs)
