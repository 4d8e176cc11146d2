"""The least value of the objective's minorant where all constraints' minorants are <= 0.

Simplices are taken between the points as evaluated: in the user's units for given curvature
bounds, in the unit cube for estimates. They cover the box even where a log scale or rounding
has moved a vertex, because each face of the box is still mapped into itself.
"""

import numpy as np

from ..data.arrays import Floats, Ints, Mask, lengths, smallest
from ..data.history import History
from . import minorant
from .mesh import pair_distances
from .ranking import Ranking
from .triangulation import Triangulation

MARGIN = 1e-12  # for rounding, as a share of the magnitudes that enter a bound
PENALTY = 1e4  # any value gives a bound; one above the multipliers gives the exact one
SLACK = 1e-9  # what a value may be off by, as a share of its size, and contradict nothing
OFF_END = 1e-3  # a middle point that rounding has moved nearer to an end measures nothing
SOLID = 1e-6  # the least determinant at which barycentric coordinates are accurate


class LowerBound(Ranking):
    """Ranks simplices by their bound. `given` holds a curvature bound for each function."""

    def __init__(
        self,
        history: History,
        triangulation: Triangulation,
        given: Floats | None,
        reliability: float,
    ) -> None:
        super().__init__()
        self._history, self._triangulation = history, triangulation
        self._given, self._reliability = given, reliability
        self._n_vertices = 0
        self.needed = np.zeros(history.n_functions)  # the least curvatures that fit the values

    @property
    def curvatures(self) -> Floats:
        return self._reliability * self.needed if self._given is None else self._given

    @property
    def contradicted(self) -> Mask:
        return self.needed > self.curvatures

    def _places(self, records: Ints) -> Floats:
        history = self._history
        if self._given is None:
            return history.units[records]
        return history.points[records][..., history.space.free]

    def catch_up(self) -> None:
        """Take in the vertices added since the last call."""
        mesh, first = self._triangulation.mesh, self._n_vertices
        self._n_vertices = len(mesh.vertices)
        if first == self._n_vertices:
            return
        before = self.curvatures
        self._measure_triples(self._triangulation.records.rows[self._triangulation.triples(first)])
        if not first or np.any(self.curvatures != before):
            self.enter(np.arange(len(mesh)))
        else:
            stars = [mesh.star(vertex) for vertex in range(first, self._n_vertices)]
            self.enter(np.unique(np.concatenate(stars)))

    def value(self) -> float:
        """Infinite if the constraints' minorants leave no room."""
        self.catch_up()
        simplex = self.best()
        return np.inf if simplex is None else self.key(simplex)

    def terms(self, ids: Ints) -> tuple[Floats, Floats, Floats]:
        records = self._triangulation.records.rows[self._triangulation.mesh.simplices.rows[ids]]
        values = self._history.values[records].transpose(0, 2, 1)
        curvatures = np.broadcast_to(self.curvatures, values.shape[:2])
        return values, curvatures, pair_distances(self._places(records))

    def bound(self, ids: Ints) -> Floats:
        terms = self.terms(ids)
        floors = minorant.cheap_bound(*terms) - MARGIN * _magnitudes(*terms)
        return np.where((floors[:, 1:] > 0).any(axis=1), np.inf, floors[:, 0])

    def score(self, ids: Ints) -> Floats:
        values, curvatures, distances = self.terms(ids)
        sizes = _magnitudes(values, curvatures, distances)
        # Where the constraints hold, adding a positive multiple of one only lowers the objective.
        height = np.ptp(values[:, 0], axis=1) + curvatures[:, 0] * distances.max(axis=(1, 2))
        shares = np.where(sizes > 0, 1 / np.maximum(sizes, 1e-300), 0)
        values_g, curvatures_g = values * shares[:, :, None], curvatures * shares
        weights = PENALTY * height[:, None] * (np.arange(values.shape[1]) > 0)
        penalised = (
            values[:, :1] + weights[:, :, None] * values_g,
            curvatures[:, :1] + weights * curvatures_g,
            distances,
        )
        result = minorant.minimax(*penalised).value - MARGIN * _magnitudes(*penalised).max(axis=1)
        if values.shape[1] > 1:
            violation = minorant.minimax(values_g[:, 1:], curvatures_g[:, 1:], distances).value
            result[violation > MARGIN] = np.inf
        return np.maximum(result, self.bound(ids))

    def _measure_triples(self, records: Ints) -> None:
        p, c, r = self._places(records).transpose(1, 0, 2)
        squares = ((r - p) ** 2).sum(axis=1)
        t = ((c - p) * (r - p)).sum(axis=1) / np.where(squares > 0, squares, 1)
        off_line = lengths(p + t[:, None] * (r - p) - c)
        kept = (t * (1 - t) > OFF_END) & (off_line <= 0.1 * SLACK * np.sqrt(squares))
        shares = np.column_stack([1 - t, t])
        sags = t * (1 - t) * squares / 2
        self._measure(records[kept, 1], records[kept][:, ::2], shares[kept], sags[kept])

    def measure_inner_points(self, records: Ints) -> None:
        """Compare points that are no vertices with the simplices that hold them."""
        for record in np.setdiff1d(records, self._triangulation.records.rows):
            corners, shares = self._locate(record)
            distances = pair_distances(self._places(corners))
            sags = np.einsum("si,sik,sk->s", shares, distances, shares) / 4
            kept = sags > 0
            self._measure(np.full(kept.sum(), record), corners[kept], shares[kept], sags[kept])
        if self._given is None:
            self.enter(np.arange(len(self._triangulation.mesh)))

    def _locate(self, record: Ints) -> tuple[Ints, Floats]:
        """The corners of the simplices near a point that hold it, and its coordinates in each."""
        mesh = self._triangulation.mesh
        distances = lengths(mesh.vertices.rows - self._history.units[record])
        stars = [mesh.star(vertex) for vertex in smallest(distances, mesh.dimension + 1)]
        corners = self._triangulation.records.rows[
            mesh.simplices.rows[np.unique(np.concatenate(stars))]
        ]
        # Seen from the point, in units of each simplex's extent.
        places = self._places(corners) - self._places(record)
        near = np.all((places.min(axis=1) <= 0) & (places.max(axis=1) >= 0), axis=1)
        corners, places = corners[near], places[near]
        places = places / (np.ptp(places, axis=1, keepdims=True) + 1e-300)
        systems = np.pad(places.transpose(0, 2, 1), ((0, 0), (1, 0), (0, 0)), constant_values=1)
        solid = np.abs(np.linalg.det(systems)) > SOLID
        shares = np.linalg.inv(systems[solid])[:, :, 0]
        inside = shares.min(axis=1) > -1e-13
        return corners[solid][inside], shares[inside]

    def _measure(self, inner: Ints, corners: Ints, shares: Floats, sags: Floats) -> None:
        """By (6)-(9), a value is within L * sag of the mean of the corners' values."""
        values = self._history.values
        outer = values[corners]
        departures = np.abs(values[inner] - np.einsum("si,sij->sj", shares, outer))
        # Rounding in the user's function goes with its size elsewhere, too.
        typical = np.abs(
            values[self._triangulation.records.rows[: 3**self._triangulation.mesh.dimension]]
        ).max(axis=0)
        departures -= SLACK * np.abs(outer).max(axis=1, initial=0) + MARGIN * typical
        self.needed = np.maximum(self.needed, (departures / sags[:, None]).max(axis=0, initial=0))


def _magnitudes(values: Floats, curvatures: Floats, distances: Floats) -> Floats:
    return np.abs(values).max(axis=2) + curvatures * distances.max(axis=(1, 2))[:, None]
