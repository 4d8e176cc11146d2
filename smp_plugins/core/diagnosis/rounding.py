"""Which grid a model rounds one variable to, from where its outputs tie along that axis."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Floats, Ints
from ..problem.space import Grid, Variable

MOST_LEVELS = 2000  # a finer grid is as good as none
MOST_PARTS = 50  # into which a model may divide the range itself
ROUND_NUMBERS = 1, 2, 2.5, 5  # times a power of ten; powers of two are steps as well
# Prior odds, against a round number's.
WHOLE_ODDS, PARTS_ODDS = 30.0, 0.03
ON_AN_END = 1e-9  # of the range
INSET = 0.02  # of a step: a test lies so far from a cell's end
HALVING_MOVES = np.geomspace(0.5 / MOST_LEVELS, 0.5, 24)  # of the range; a test is one of these
LEAST_DOUBT = 0.25  # a test whose outcome is surer would rule out too few grids


@dataclass
class Rounding:
    """What the test of rounding has found. It outlasts the search, which begins anew on the
    grids."""

    tested: bool = False
    grids: dict[int, Grid] = field(default_factory=dict)  # by variable
    in_doubt: dict[int, Grid] = field(default_factory=dict)  # set aside until a cell is tested
    flat_cells: set[tuple[int, float]] = field(default_factory=set)  # by variable and level

    def cells_of(self, point: Floats) -> set[tuple[int, float]]:
        return {(index, grid.nearest(point[index])) for index, grid in self.grids.items()}

    def confirm(self, grids: dict[int, Grid], point: Floats) -> None:
        """These have held at this point."""
        self.grids, self.in_doubt = grids, {}
        self.flat_cells |= self.cells_of(point)


class Grids:
    """A version space (Mitchell, 1982): the usual grids, less those that results contradict. Two
    points tie if they share a cell, and only then."""

    def __init__(self, variable: Variable) -> None:
        self._low, self._high = low, high = variable.low, variable.high
        width, odds = high - low, {}
        for parts in range(2, MOST_PARTS + 1):
            odds[width / parts, low] = PARTS_ODDS
        tens, twos = (round(np.log(width) / np.log(base)) for base in (10, 2))
        steps = {n * 10.0**k for n in ROUND_NUMBERS for k in range(tens - 4, tens + 1)}
        for step in steps | {2.0**k for k in range(twos - 12, twos)}:
            if width / MOST_LEVELS <= step <= width / 2:
                odds[step, 0.0] = WHOLE_ODDS if step == 1 else 1.0
        # A model rounds to the nearest multiple, or else up or down.
        rows = [(s, at + half * s / 2, w) for (s, at), w in sorted(odds.items()) for half in (0, 1)]
        self._steps, self._levels, self._odds = np.array(rows).T

    def _cells(self, places: Floats) -> Floats:
        """For each grid, as rows."""
        return np.floor((places - self._levels[:, None]) / self._steps[:, None] + 0.5)

    def learn(self, places: Floats, kinds: Ints) -> None:
        """Results of one kind are equal. A place on a cell's very end may belong to either side."""
        order = places.argsort(kind="stable")
        # Equal values with another between them are a symmetry, and in different cells.
        places, kinds = places[order], np.append(0, np.diff(kinds[order]) != 0).cumsum()
        cells = self._cells(places)
        slack = ON_AN_END * (self._high - self._low)
        is_clear = self._cells(places - slack) == self._cells(places + slack)
        wrong = (cells[:, :, None] == cells[:, None]) != (kinds[:, None] == kinds)
        self._odds[(wrong & is_clear[:, :, None] & is_clear[:, None]).any(axis=(1, 2))] = 0

    @property
    def likeliest(self) -> Grid | None:
        k = int(self._odds.argmax())
        return Grid(float(self._levels[k]), float(self._steps[k])) if self._odds[k] else None

    def tests(self, place: float, known: Floats) -> list[float]:
        """Where to evaluate next, for a tie with this place: first where that is about as likely
        as not, and then by the ends of the likeliest grid's cell. None of them is `known`."""
        if (grid := self.likeliest) is None:
            return []
        moves = (self._high - self._low) * HALVING_MOVES
        halving, doubts = self._by_doubt(place, place + np.append(moves, -moves))
        ends = np.array([-0.5 + INSET, 0.5 - INSET, -0.5 - INSET, 0.5 + INSET])
        ends = self._by_doubt(place, grid.nearest(place) + grid.step * ends)[0]
        places = np.append(halving[doubts > LEAST_DOUBT], ends)
        return places[np.abs(places[:, None] - known).min(axis=1) > INSET / 2 * grid.step].tolist()

    def _by_doubt(self, place: float, others: Floats) -> tuple[Floats, Floats]:
        """Those within the range, and for each the chance of its less likely outcome."""
        others = others[(self._low <= others) & (others <= self._high)]
        cells = self._cells(np.append(others, place))
        chances = self._odds @ (cells[:, :-1] == cells[:, -1:]) / self._odds.sum()
        doubts = np.minimum(chances, 1 - chances)
        order = np.argsort(-doubts, kind="stable")
        return others[order], doubts[order]
