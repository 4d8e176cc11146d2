"""Asks for twins of the best point, which show whether the objective is noisy."""

import numpy as np

from ..data.arrays import Floats, lengths
from ..data.history import History, State
from ..data.noise import JUMPS, TWIN

MARGIN = 4  # so that the second twin still counts as one
SHORTEST = 1e-12  # in the unit cube: the history takes nearer points as one


class NoiseTest:
    """The second twin lies beyond the first, so that a step cannot come between both pairs."""

    def __init__(self, history: History) -> None:
        self._history = history
        self._record: int | None = None

    def propose(self) -> Floats | None:
        history, best = self._history, self._history.incumbent.record
        if best is None or not history.usable[best] or history.space.discrete.all():
            return None
        if self._record is not None and history.states[self._record] == State.PENDING:
            return None
        if not history.noise.is_open(len(history.results)):
            return None
        centre = history.units[best]
        distances = lengths(history.units - centre)
        twins = distances < TWIN * np.sort(distances)[: JUMPS + 2].max()
        if twins.sum() > JUMPS or twins.all():
            return None
        length = TWIN / MARGIN * distances[~twins].min()
        inward = np.where(centre > 0.5, -1.0, 1.0) * ~history.space.discrete
        for way in (inward, -inward):  # a known constraint may bar one
            last = history.units[twins][(history.units[twins] @ way).argmax()]
            unit = (last + length * way / lengths(way)).clip(0, 1)
            if length > SHORTEST and history.is_new(unit) and history.admits(unit):
                return unit
        return None

    def accept(self, record: int) -> None:
        self._record = record

    def absorb(self) -> None:
        pass
