"""The default search on a mesh: it looks for basins, and leaves their minima to descents.

The published method fixes the curvature estimates and ranks simplices by how low their
minorants reach, so it stalls once the estimates are too low. Here a simplex is ranked by the
factor on its estimates at which its minorants first promise a feasible improvement. That is
the limit of raising the estimates whenever no simplex is promising, and it is dense.
"""

from functools import reduce

import numpy as np

from ...arrays import Floats, Ints, Table, lengths
from ...history.history import History
from ...paper.curvature import measure
from ...paper.mesh import Edge
from ...paper.mesh_search import MeshSearch, fill_unknown
from ...problem.options import Options
from ..multistart import Start
from .start_points import StartPoints

FINEST = 1e-2  # smaller simplices are left to descents while larger ones remain
FLAT = 0.1  # of an edge: in a well-shaped simplex no vertex is so near its midpoint
MAX_REPEATS = 3  # vertices for each distinct point, on a grid that is coarser than the mesh
LEAST_CURVATURE = 1e-3  # in typical values, so that a linear function still has minorants
LEAST_SHARE = 1e-3  # of the global curvature in (16), since a local one may be zero
# Local curvatures draw the mesh into the wells that it has touched. Past so many points those
# are mostly known, and a new basin is as likely in smooth ground, so from the next refresh on only
# the global curvature counts.
LOCAL_POINTS = 1000
# The gain that the search looks for, in typical values, by the number of variables. A large one
# spreads the points evenly; with more variables it can afford that less.
IMPROVEMENT = {1: 0.5, 2: 0.5, 3: 0.5, 4: 0.25, 5: 0.08}
LARGEST = 1e100  # in typical values: larger ones are clipped, so that curvatures stay finite
FAILURE_COST = 30.0  # the factor on a simplex whose vertices all failed
SAMPLED_CORNERS = 8  # the gain that is looked for is too large for a finer front to matter
REFRESH = 1.25  # the mesh's growth between updates of the scales

LEAST_SAG = 1e-30  # on a grid, known points cost nothing, and simplices can shrink to none


class BasinSearch(MeshSearch):
    """Offers the `StartPoints` of its mesh for descents."""

    max_simplices = 4_000_000  # a few hundred megabytes

    def __init__(self, history: History, options: Options, axes: Ints, origin: Floats) -> None:
        super().__init__(history, axes, origin, finest=max(FINEST, options.xtol))
        self._options = options
        self._reach = options.locality * np.sqrt(len(axes))  # d*
        self._scored_for = 0  # the front's revision
        self._levels: tuple[int, Floats] | None = None  # the front's revision, and its `_corners`
        self._distinct: set[int] = set()
        # The minorants are compared at the midpoints of the edges and at the centroid.
        size = len(axes) + 1
        first, second = np.eye(size)[np.array(np.triu_indices(size, 1))]
        self._stencil = np.vstack([(first + second) / 2, np.full(size, 1 / size)])
        self._sags = np.einsum("pi,pk->ikp", self._stencil, self._stencil).reshape(size**2, -1) / 4

    @property
    def full(self) -> bool:
        """Too large to grow, or finer than its discrete variables."""
        if not self.started:
            return False
        most_vertices = MAX_REPEATS * len(self._distinct) + len(self._grid)
        repeats = len(self.triangulation.records) > most_vertices
        return repeats or len(self.triangulation.mesh) >= self.max_simplices

    def _next_edge(self) -> Edge | None:
        return None if self.full else super()._next_edge()

    def next_start(self) -> Start | None:
        return self._start_points.next_start() if self.started else None

    def _merits(self, vertices: Ints) -> Floats:
        """The reduced function (20), except that a constraint which holds plays no part."""
        values = self._values.rows[vertices]
        count = self.history.n_objectives
        objective = (values[:, None, :count] - self._corners()).max(axis=2).min(axis=1)
        if values.shape[1] > count:
            violation = np.fmax.reduce(values[:, count:], axis=1)
            objective = np.where(violation > 0, np.maximum(objective, violation), objective)
        return np.where(np.isnan(objective), np.inf, objective)

    def _corners(self) -> Floats:
        """Some of the front's, evenly along it, in the objectives' scales."""
        front = self.history.incumbent.front
        if self._levels is None or self._levels[0] != front.revision:
            order = np.argsort(front.corners[:, 0], kind="stable")
            places = np.linspace(0, len(order) - 1, min(len(order), SAMPLED_CORNERS)).astype(int)
            corners = front.corners[order[places]]
            levels = self._scaled(corners)
            self._levels = front.revision, np.where(corners < np.inf, levels, np.inf)
        return self._levels[1]

    def _raw(self, vertices: slice) -> Floats:
        records = self.triangulation.records.rows[vertices]
        return np.where(self.history.usable[records, None], self.history.values[records], np.nan)

    def _scaled(self, values: Floats) -> Floats:
        """In typical values. The columns are the first functions, or all."""
        count = values.shape[1]
        return ((values - self._zero[:count]) / self._scales[:count]).clip(-LARGEST, LARGEST)

    def _begin(self) -> None:
        self._distinct.update(self.triangulation.records.rows.tolist())
        self._reread()
        self._start_points = StartPoints(self.history, self.triangulation, self._merits)

    def _reread(self) -> None:
        """Choose the scales, and measure all curvatures in them."""
        raw, count = self._raw(slice(None)), self.history.n_objectives
        self._zero = np.zeros(raw.shape[1])
        self._zero[:count] = np.nan_to_num(np.fmin.reduce(raw[:, :count]))
        self._scales = np.array([_typical(column) for column in (raw - self._zero).T])
        self._levels = None
        values = self._scaled(raw)
        worst = np.nan_to_num(np.fmax.reduce(values[:, :count]))
        self._worst = np.append(worst, self._zero[count:] - 1)

        p, c, r = self.triangulation.triples().T
        vertices = self.triangulation.mesh.vertices.rows
        seen = measure(
            values[p], values[c], values[r], lengths(vertices[p] - vertices[r])[:, None] ** 2
        )
        self._values, self._bends = Table(values.shape[1:]), Table(values.shape[1:])
        self._values.extend(values)
        self._bends.extend(np.zeros_like(values))  # the curvature seen at each vertex
        np.maximum.at(self._bends.rows, c, seen)
        self._overall = np.maximum(seen.max(axis=0), LEAST_CURVATURE)  # l* (11)
        # A share of 1 leaves the local curvatures out of (16).
        self._least_share = LEAST_SHARE if len(self._distinct) <= LOCAL_POINTS else 1.0
        self._refresh_at = REFRESH * len(values)

    def _learn(self, edge: Edge, changed: Ints) -> bool:
        vertex = len(self.triangulation.records) - 1
        self._distinct.add(int(self.triangulation.records.rows[vertex]))
        refresh = vertex >= self._refresh_at
        if refresh:
            self._reread()
        else:
            (value,) = self._scaled(self._raw(slice(vertex, None)))
            p, r = self._values.rows[list(edge)]
            ends = self.triangulation.mesh.vertices.rows[list(edge)]
            self._bends.append(measure(p, value, r, lengths(ends[0] - ends[1]) ** 2))
            self._values.append(value)
        self._start_points.take_newest()
        return refresh

    def _choose(self) -> int | None:
        if (revision := self.history.incumbent.front.revision) != self._scored_for:
            self._scored_for = revision
            self.scores_rose()
        return self.best()

    def _instead_of(self, edge: Edge, length: float) -> Edge:
        """Beside a long edge that is never chosen, as between two failures, the simplices grow
        flat and their midpoints tend to known points. Splitting that edge ends it."""
        mesh = self.triangulation.mesh
        vertices = mesh.vertices.rows[mesh.simplices.rows[mesh.around(edge)].ravel()]
        if lengths(vertices - mesh.midpoint(edge)).min() > FLAT * length:
            return edge
        terminal = mesh.terminal_edge(edge)
        return edge if terminal in self._waiting else terminal

    def score(self, ids: Ints) -> Floats:
        mesh = self.triangulation.mesh
        vertices = mesh.simplices.rows[ids]
        distances = mesh.distances(ids).reshape(len(ids), -1)
        values = self._values.rows[vertices].transpose(0, 2, 1)
        failed = np.isnan(values[:, 0]).sum(axis=1) / vertices.shape[1]
        heights = fill_unknown(values, self._worst) @ self._stencil.T
        share = (np.sqrt(distances.max(axis=1)) / self._reach).clip(self._least_share, 1)[:, None]
        local = self._bends.rows[vertices].max(axis=1)
        curvatures = local * (1 - share) + self._overall * share  # (16)
        count, curvatures = self.history.n_objectives, curvatures[:, :, None]
        if self.history.incumbent.feasible:
            levels = self._corners()[:, :, None] - IMPROVEMENT[mesh.dimension]
            terms = (((heights[:, :count] - u) / curvatures[:, :count]).max(axis=1) for u in levels)
            objective = reduce(np.minimum, terms)
        else:  # the objective's term is absent (20), unless all its vertices failed
            objective = np.where(failed == 1, 1, -np.inf)[:, None] / curvatures[:, 0]
        if values.shape[1] > count:
            violation = (heights[:, count:] / curvatures[:, count:]).max(axis=1)
            objective = np.maximum(objective, violation)
        least = (objective / (distances @ self._sags + LEAST_SAG)).min(axis=1)
        return np.where(least > 0, least * FAILURE_COST**failed, least)

    def bound(self, ids: Ints) -> Floats:
        return self.score(ids)


def _typical(values: Floats) -> float:
    """The median of the distinct magnitudes: a plateau or a penalty counts once."""
    sizes = np.sort(np.abs(values[np.abs(values) > 0]))
    sizes = sizes[np.diff(sizes, prepend=0) > 1e-9 * sizes]
    return float(sizes[(len(sizes) - 1) // 2]) if len(sizes) else 1.0
