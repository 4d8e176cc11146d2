"""The region that a model is fitted in: an ellipsoid on the axes that can still move."""

import numpy as np

from ..arrays import Floats, Ints, lengths
from ..problem.space import SAME_LEVEL, Space
from .subproblem import HardLimits

MAX_ELONGATION = 1e6  # suits a condition number of 1e12; more would let rounding in
RESHAPING = 0.2  # how fast the shape follows the models, in one dimension
FREEZE = 0.15  # a discrete axis is held once the radius is below this share of its cell
COARSEST = 0.25  # a wider cell counts as this, or a boolean would be held from the start
JUST_BELOW = 0.9  # as large as it can be, and safely on that side
SLOPE_SHARE = 0.1  # of the slope, added to each curvature: where it dominates, shape is moot
FLATTEST = 1e-10  # of the largest curvature; a smaller one is not known well enough
MAX_LOG_CHANGE = 3  # so that one poor Hessian cannot upset the shape
COUPLED_DIMENSION = 4  # with fewer axes, a whole Hessian takes few points
COUPLING_RATE = 0.2  # the latest Hessian's weight, so that about five count
BOUND_SLACK = 1e-9  # in radii: what misses a bound by so little is rounding


def holding_radius(cell: float) -> float:
    """A radius at which an axis with this distance between its levels is held."""
    return JUST_BELOW * FREEZE * min(cell, COARSEST)


class Region:
    """The unit points `centre + radius * shape @ z` with |z| <= 1; `shape` has norm 1."""

    def __init__(self, space: Space, centre: Floats, radius: float) -> None:
        self._space = space
        self.centre = centre
        self.radius = radius
        self._begin(np.flatnonzero(space.ordered(centre)))

    def _begin(self, axes: Ints) -> None:
        self.axes = axes
        self._shape = self._inverse = np.eye(len(axes))
        self.axis_directions = self._shape  # for each axis, the unit vector in z that measures it
        self._stretch = np.ones(len(axes))
        # The share of each pair of axes in the recent Hessians' squared norms. What is left
        # is that of their multiple of the identity.
        self.couplings: Floats | None = None

    def hold(self, axes: list[int]) -> None:
        if axes:
            self._begin(np.setdiff1d(self.axes, axes))

    def refresh(self) -> None:
        """Reach at least the next level on each discrete axis, or else hold that axis."""
        if not self._space.has_grid:
            return
        cells = self._space.cell(self.centre)[self.axes]
        moving = self.radius >= FREEZE * np.minimum(cells, COARSEST)
        if not moving.all():
            self._begin(self.axes[moving])
            cells = cells[moving]
        self._stretch = np.maximum(cells / (self.radius * lengths(self._shape)), 1)

    @property
    def on_grid(self) -> bool:
        """Whether some discrete axis still moves."""
        return self._space.has_grid and bool(self._space.discrete[self.axes].any())

    @property
    def shape(self) -> Floats:
        return self._stretch[:, None] * self._shape

    @property
    def mean_radius(self) -> float:
        """The radius of a ball of the same volume."""
        return self.radius * float(np.exp(np.linalg.slogdet(self.shape)[1] / len(self.axes)))

    @property
    def _span(self) -> Floats:
        return self.radius * self._stretch[:, None] * self._shape

    def spans(self, move: Floats) -> bool:
        """Whether a move keeps to the axes that are not held."""
        return bool(np.all(np.abs(np.delete(move, self.axes)) < SAME_LEVEL))

    def offsets(self, units: Floats) -> Floats:
        moves = units - self.centre
        if len(self.axes) < len(self.centre):
            moves = moves[..., self.axes]
        return moves @ (self._inverse / (self.radius * self._stretch)).T

    def in_z(self, hessians: Floats) -> Floats:
        """From Hessians in the unit cube."""
        return self._span.T @ hessians[..., self.axes[:, None], self.axes] @ self._span

    def exact(self, z: Floats) -> Floats:
        unit = self.centre.copy()
        unit[self.axes] += self._span @ z
        return unit

    def unit(self, z: Floats) -> Floats:
        """The nearest point of the space. What misses a bound by rounding lands on it."""
        unit = self.exact(z)
        slack = BOUND_SLACK * self.radius
        return self._space.snap(np.where(unit < slack, 0.0, np.where(unit > 1 - slack, 1.0, unit)))

    def box(self, held: Floats | None = None) -> HardLimits:
        """The box; with `held`, the discrete axes are also pinned to that unit point."""
        low: Floats | float = 0.0
        high: Floats | float = 1.0
        if held is not None:
            low = np.where(self._space.discrete, held, low)
            high = np.where(self._space.discrete, held, high)
        reach, directions = lengths(self._span), self.axis_directions
        room = [(high - self.centre)[self.axes] / reach, (self.centre - low)[self.axes] / reach]
        return HardLimits(np.concatenate([directions, -directions]), np.concatenate(room))

    def learn_couplings(self, hessian: Floats) -> None:
        """From a Hessian in z."""
        if len(self.axes) < COUPLED_DIMENSION:
            return
        to_z = np.linalg.inv(self.axis_directions)
        entries = to_z.T @ hessian @ to_z
        if 0 < (largest := np.abs(entries).max()) < np.inf:
            entries /= largest
            uneven = entries - entries.diagonal().mean() * np.eye(len(entries))
            shares = uneven**2 / (entries**2).sum()
            before = shares if self.couplings is None else self.couplings
            self.couplings = before + COUPLING_RATE * (shares - before)

    def reshape(self, hessian: Floats, slope: float, n_steps: int = 1) -> None:
        """Move part of the way to the shape in which this Hessian, given in z, is round."""
        curvatures, vectors = np.linalg.eigh(hessian)
        curvatures = np.abs(curvatures) + SLOPE_SHARE * slope
        if not curvatures.max() > 0:
            return
        logs = np.log(np.maximum(curvatures / curvatures.max(), FLATTEST))
        rate = n_steps * RESHAPING / np.sqrt(len(self.axes))
        factors = np.exp(-rate * (logs - logs.mean()).clip(-MAX_LOG_CHANGE, MAX_LOG_CHANGE))
        directions, sizes, _ = np.linalg.svd(self._shape @ (vectors * factors))
        self.radius *= sizes[0]
        sizes = np.maximum(sizes / sizes[0], 1 / MAX_ELONGATION)
        self._shape = (directions * sizes) @ directions.T
        self._inverse = (directions / sizes) @ directions.T
        self.axis_directions = self._shape / lengths(self._shape)[:, None]
