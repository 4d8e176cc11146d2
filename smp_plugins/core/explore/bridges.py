"""Starts between the sides of a wide hole, where a front may have more pieces."""

import numpy as np

from ..data.arrays import Floats, lengths
from ..data.history import History, State
from ..data.options import Options
from ..local.holes import Holes
from ..local.refinement import FIRST_RADIUS, LEAST_FIRST_RADIUS, Start
from .explorer import Bid, Conditions, Explorer

WEIGHT = 2.0  # half of what the steps along the front keep
LEAD_IN = 12  # evaluations a variable; until then a wide hole is only one that is not yet filled
MIDDLING = 3  # the concentration of the sides' weights, which keeps a blend away from each
RADIUS = 0.5  # of the way to the farthest side
TRIES = 8  # for a point that is new


class Bridges(Explorer):
    """Draws a hole by its room. Every other point blends its sides, and the rest take each variable
    from one of them."""

    refines_freely = True

    def __init__(self, history: History, options: Options) -> None:
        super().__init__(history, options)
        self._count, self._radius = 0, FIRST_RADIUS
        self._starts: list[Start] = []

    @staticmethod
    def applies(history: History, options: Options) -> bool:
        return history.n_objectives > 1

    def bid(self, conditions: Conditions) -> Bid:
        return Bid(WEIGHT if len(self._history) >= LEAD_IN * self._history.space.dimension else 0.0)

    def propose(self) -> Floats | None:
        history, random = self._history, np.random.default_rng(len(self._history))
        if len(history.incumbent.front) < 2:
            return None
        holes = Holes(history)
        if not (rooms := np.where(holes.is_end, 0, holes.rooms)).any():
            return None
        for turn, corner in enumerate(random.choice(len(rooms), TRIES, p=rooms / rooms.sum())):
            sides = history.units[holes.sides(corner)]
            blend = random.dirichlet(np.full(len(sides), MIDDLING)) @ sides
            crossed = history.space.categorical | bool((self._count + turn) % 2)
            unit = np.where(crossed, random.permuted(sides, axis=0)[0], blend.clip(0, 1))
            if history.is_new(unit) and history.admits(unit):
                radius = RADIUS * lengths(sides - unit).max()
                self._radius = float(np.clip(radius, LEAST_FIRST_RADIUS, FIRST_RADIUS))
                return unit
        return None

    def accept(self, record: int) -> None:
        self._count += 1
        self._starts.append((record, self._radius))

    def next_start(self) -> Start | None:
        states = self._history.states
        ready = (k for k, start in enumerate(self._starts) if states[start[0]] != State.PENDING)
        return None if (place := next(ready, None)) is None else self._starts.pop(place)
