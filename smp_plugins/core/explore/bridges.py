"""Starts for local searches between the sides of a wide gap, where a front may have more pieces."""

import numpy as np

from ..data.arrays import Floats, lengths
from ..data.history import History, State
from ..data.options import Options
from ..local.refinement import Start
from .explorer import Bid, Conditions, Explorer

WEIGHT = 2.0
RADIUS = 0.25
TRIES = 8
END_ROOM = 0.0
END_MOVE = 0.15
MIX = 0.0
POWER = 1


class Bridges(Explorer):
    refines_freely = True

    def __init__(self, history: History, options: Options) -> None:
        super().__init__(history, options)
        self._radius = 0.0
        self._starts: list[Start] = []

    @staticmethod
    def applies(history: History, options: Options) -> bool:
        return history.n_objectives > 1

    def bid(self, conditions: Conditions) -> Bid:
        return Bid(WEIGHT * (len(self._history.incumbent.front) > 1))

    def propose(self) -> Floats | None:
        history, front = self._history, self._history.incumbent.front
        frame, random = history.incumbent.frame, np.random.default_rng(len(history))
        rooms = (frame(front.corners).clip(max=1.1) - frame(front.floors)).clip(0).prod(axis=1)
        rooms[(front.neighbours >= 0).sum(axis=1) == 1] = END_ROOM
        rooms = rooms**POWER
        if not rooms.sum() > 0:
            return None
        for place in random.choice(len(rooms), TRIES, p=rooms / rooms.sum()):
            sides = history.units[[r for r in front.neighbours[place] if r >= 0]]
            if len(sides) == 1:
                n = sides.shape[1]
                unit = (
                    sides[0] + END_MOVE * random.standard_normal(n) * (random.random(n) < 2 / n)
                ).clip(0, 1)
            else:
                unit = random.dirichlet(np.full(len(sides), 3)) @ sides
            mixed = history.space.categorical | (random.random() < MIX)
            unit = np.where(mixed, random.permuted(sides, axis=0)[0], unit)
            self._radius = max(RADIUS * 2 * float(lengths(sides - unit).max()), 1e-3)
            if history.is_new(unit):
                return unit
        return None

    def accept(self, record: int) -> None:
        self._starts.append((record, min(self._radius, 0.2)))

    def next_start(self) -> Start | None:
        for k, (record, _) in enumerate(self._starts):
            if self._history.states[record] != State.PENDING:
                return self._starts.pop(k)
        return None
