"""What every search on a mesh does: evaluate the start, then midpoints of longest edges."""

from collections import deque

import numpy as np

from .arrays import Floats, Ints, Table
from .history import History, State
from .mesh import SHORTEST_EDGE, Edge, Mesh, Split, start_grid
from .ranking import Ranking


class MeshSearch(Ranking):
    """Triangulates the section of the unit cube along `axes` through `origin`.

    Subclasses supply the priorities. An edge is split when its midpoint's result comes;
    until then the simplices that would choose it stand aside, so many can be pending.
    """

    def __init__(self, history: History, axes: Ints, origin: Floats, finest: float) -> None:
        super().__init__()
        self.history = history
        self.axes = axes
        self.origin = origin
        self.mesh: Mesh | None = None  # until the start is evaluated
        self.records = Table(dtype=int)  # of each vertex
        self.splits: list[tuple[Edge, int]] = []  # each with the number of results by then
        self.reached_finest = False
        self._finest = finest  # smaller simplices retire while larger ones remain
        self._grid = start_grid(len(axes))
        self.records.extend(np.full(len(self._grid), -1))
        # The centre, then outwards, so that a small budget still sees each axis.
        outwards = np.argsort(np.abs(self._grid - 0.5).sum(axis=1), kind="stable")
        self._unasked = deque(outwards.tolist())
        self._waiting: dict[int | Edge, int] = {}  # a start vertex or an edge: its record
        self._offer: int | Edge = 0
        self._revision = history.revision

    def _begin(self, mesh: Mesh) -> None:
        """Prepare to score the start's simplices."""
        raise NotImplementedError

    def _learn(self, mesh: Mesh, split: Split) -> bool:
        """Take in a new vertex; say whether every priority must be computed anew."""
        raise NotImplementedError

    def _reread(self, mesh: Mesh) -> None:
        """Take in that the history has revised some vertices' values."""

    def _choose(self) -> int | None:
        return self.best()

    def _embed(self, coordinates: Floats) -> Floats:
        unit = self.origin.copy()
        unit[self.axes] = coordinates
        return unit

    def rescore_all(self) -> None:
        assert self.mesh is not None
        self.enter(np.arange(len(self.mesh)))

    def propose(self) -> Floats | None:
        if self.mesh is None:
            if not self._unasked:
                return None
            self._offer = self._unasked[0]
            return self._embed(self._grid[self._offer])
        while True:
            simplex = self._choose()
            if simplex is None:
                if self._waiting or not self._lower_finest():
                    return None
                continue
            edge, length = self.mesh.longest_edge(simplex)
            if length < max(self._finest, SHORTEST_EDGE):
                self.reached_finest = True
            elif edge not in self._waiting:
                self._offer = edge
                return self._embed(self.mesh.midpoint(edge))
            self.remove(np.array([simplex]))

    def _lower_finest(self) -> bool:
        """Recall the retired simplices, which makes the search dense in the limit."""
        cell = self.history.space.cell(self.origin)[self.axes].min()
        if self._finest <= max(cell / 2, SHORTEST_EDGE):
            return False
        self._finest = min(self._finest, np.sqrt(len(self.axes))) / 2
        self.rescore_all()
        return True

    def accept(self, record: int) -> None:
        if self.mesh is None:
            self._unasked.popleft()
        self._waiting[self._offer] = record

    def absorb(self) -> None:
        states = self.history.states
        if self.mesh is not None and self._revision != self.history.revision:
            self._reread(self.mesh)
            self.rescore_all()
        self._revision = self.history.revision
        for place, record in list(self._waiting.items()):
            if states[record] != State.PENDING:
                del self._waiting[place]
                self._resolve(place, record, withdrawn=states[record] == State.WITHDRAWN)
        if self.mesh is None and not self._waiting and not self._unasked:
            self.mesh = Mesh(len(self.axes))
            self._begin(self.mesh)
            self.rescore_all()

    def _resolve(self, place: int | Edge, record: int, withdrawn: bool) -> None:
        if isinstance(place, int):
            if withdrawn:
                self._unasked.appendleft(place)
            else:
                self.records.rows[place] = record
            return
        assert self.mesh is not None
        if withdrawn:
            self.enter(self.mesh.around(place))
            return
        split = self.mesh.split(place)
        self.records.append(record)
        self.splits.append((place, len(self.history.results)))
        if self._learn(self.mesh, split):
            self.rescore_all()
        else:
            self.enter(split.changed)


def fill_unknown(values: Floats, fallback: Floats) -> Floats:
    """Give a vertex with no value the worst of its simplex; values are (S, J, N + 1)."""
    unknown = np.isnan(values)
    if not unknown.any():
        return values
    worst = np.fmax.reduce(values, axis=2, keepdims=True)
    return np.where(unknown, np.where(np.isnan(worst), fallback[:, None], worst), values)
