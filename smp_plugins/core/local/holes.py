"""The holes of a front: the box below each corner, and what a point in one would gain.

Lengths are in the front's frame. An *end* is a corner that only one objective bounds.
"""

import numpy as np

from ..data.arrays import Floats, Ints
from ..data.front import hypervolume
from ..data.history import History
from ..models.aim import Aim

REFERENCE = 1.2  # of the hypervolume: behind the front, so that its ends count
OPEN_TOP = 1.5  # of a box where no result bounds it: past the reference, so that a rim can move out
# An end aims at a whole range more of its own objective, at almost any cost in the others. A
# smaller aim would fill a short front in before it had grown.
END_TOP = 10
SLACK = 0.5  # of the members' mean spacing, added to each side, since the front may advance too


def end_aim(history: History, objective: int) -> Aim:
    frame, own = history.incumbent.frame, np.arange(history.n_objectives) == objective
    return Aim(frame.values(np.where(own, 0, END_TOP)), np.where(own, 1, END_TOP) * frame.spread)


class Holes:
    """Of the front as it is now. Arrays have a row for each corner."""

    def __init__(self, history: History) -> None:
        front, self._frame = history.incumbent.front, history.incumbent.frame
        self._history = history
        self._known = self._frame(front.values)
        self._neighbours, self.serials = front.neighbours, front.serials
        self._tops = self._frame(front.corners).clip(max=OPEN_TOP)
        spacing = len(front) ** (-1 / (history.n_objectives - 1))
        self._widths = (self._tops - self._frame(front.floors)).clip(0) + SLACK * spacing
        self.is_end = (front.neighbours >= 0).sum(axis=1) == 1
        volumes = (self._widths - (self._tops - REFERENCE).clip(0)).clip(1e-9).prod(axis=1)
        self.rooms = np.where(self.is_end, 1 / len(front), volumes)  # about the most to be gained

    def end(self, corner: int) -> int | None:
        """The objective whose end it is, if any."""
        return int(self._neighbours[corner].argmax()) if self.is_end[corner] else None

    def sides(self, corner: int) -> Ints:
        """The records that bound it, newest first."""
        records = np.unique(self._neighbours[corner])[::-1]
        return records[records >= 0]

    def aim(self, corner: int) -> Aim:
        if (objective := self.end(corner)) is not None:
            return end_aim(self._history, objective)
        return Aim(
            self._frame.values(self._tops[corner]), self._widths[corner] * self._frame.spread
        )

    def gain(self, values: Floats, end: int | None, expected: list[Floats]) -> float:
        """In hypervolume, if the `expected` results come too. A point past the reference still
        counts, and an end also by its advance, since the frame will grow to hold it."""
        known = np.vstack([self._known, *(self._frame(each) for each in expected)])
        point = self._frame(values).clip(max=(1 + REFERENCE) / 2)
        reference = np.full(len(point), REFERENCE)
        if (known <= point).all(axis=1).any():
            return 0.0
        volume = (reference - point).prod() - hypervolume(np.maximum(known, point), reference)
        advance = 0.0 if end is None else known[:, end].min() - point[end]
        return float(max(volume, 0) + max(advance, 0))
