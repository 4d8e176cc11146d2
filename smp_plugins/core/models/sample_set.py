"""The sample set of a trust region: the nearest points, and the models fitted to them."""

import numpy as np

from ..data.arrays import Floats, lengths, smallest
from ..data.history import History
from .quadratics import Quadratics, fit, weakest_direction
from .region import Region
from .subproblem import Walls

MAX_POINTS = 260  # in a model, or three a variable if that is more
KNEES = np.array([np.inf, 1.0, 0.03])  # of the objective's compression, in typical changes
EVIDENCE = 3.0  # the gain in log-likelihood that compression must bring
OVERSAMPLING = 1.25  # points for each coefficient of a quadratic: the surplus shows the misfit
FAILURE_REACH = 2  # radii; the wall of a farther failure would lie outside the region
LARGEST = 1e50  # scaled values are clipped, so that their products stay finite


class SampleSet:
    """The nearest points to a centre, and models of all functions fitted to them.

    The models predict `scaled` values: the objective is zero at the centre and may be
    compressed, and every function is divided by its typical change.
    """

    def __init__(self, history: History, region: Region, centre: int) -> None:
        size = len(region.axes)
        units = history.units
        offsets = region.offsets(units)
        squares = np.einsum("ij,ij->i", offsets, offsets)
        squares[squares == 0] = np.inf
        if size < units.shape[1]:
            held = np.setdiff1d(np.arange(units.shape[1]), region.axes)
            squares[np.abs(units[:, held] - region.centre[held]).max(axis=1) > 1e-12] = np.inf

        usable = history.usable
        n_coefficients = size * (size + 3) / 2
        count = int(min(OVERSAMPLING * n_coefficients + 2, max(MAX_POINTS, 3 * size)))
        distances = np.where(usable, squares, np.inf)
        near = smallest(distances, count)
        self.records = near[distances[near] < np.inf]
        self.offsets = offsets[self.records]
        pending = history.pending[squares[history.pending] < np.inf]
        self.pending = pending, offsets[pending]
        self._failed = offsets[history.failed & (squares < FAILURE_REACH**2)]
        self._history, self._region = history, region
        self._origin = history.values[centre]

    def weakest(self, *, with_pending: bool) -> tuple[Floats, float]:
        if with_pending:
            return weakest_direction(np.concatenate([self.offsets, self.pending[1]]))
        return weakest_direction(self.offsets)

    def walls(self, held: Floats | None = None) -> Walls:
        """The box, and a plane halfway to each failed point nearby."""
        box = self._region.walls(held)
        distances = lengths(self._failed)
        return Walls(
            np.concatenate([box.normals, self._failed / distances[:, None]]),
            np.concatenate([box.limits, distances / 2]),
        )

    def fit(self) -> Quadratics:
        values = self._history.values[self.records]
        if np.isnan(values).any() or np.isnan(self._origin).any():
            known = _filled(
                np.vstack([np.zeros(self.offsets.shape[1]), self.offsets]),
                np.vstack([self._origin, values]),
            )
            self._origin, values = known[0], known[1:]
        changes = values - self._origin
        self.scales = _typical(changes[: 2 * self.offsets.shape[1] + 1], changes)
        changes = np.clip(changes / self.scales, -LARGEST, LARGEST)

        # An objective that spans orders of magnitude is more nearly quadratic when compressed.
        self._floor = min(changes[:, 0].min(), 0)
        heights = changes[:, :1] - self._floor
        compressed = _compress(heights, KNEES[1:]) - _compress(-self._floor, KNEES[1:])
        columns = np.concatenate([changes[:, :1], compressed, changes[:, 1:]], axis=1)
        gradients, hessians, misfits = fit(self.offsets, columns, self._region.axis_directions)
        freedom = max(len(heights) - self.offsets.shape[1], 0)
        stretch = freedom * np.log1p(heights / KNEES).mean(axis=0)  # the Jacobian's part
        choice = int((misfits[: len(KNEES)] + stretch + EVIDENCE * (np.inf > KNEES)).argmin())
        self._knee = KNEES[choice]
        kept = np.append(choice, np.arange(len(KNEES), columns.shape[1]))
        return Quadratics(self.scaled(self._origin), gradients[kept], hessians[kept])

    def scaled(self, values: Floats) -> Floats:
        """Values of one point in the models' terms. A constraint that is not known is met."""
        result = np.clip(np.where(np.isnan(values), 0, values) / self.scales, -LARGEST, LARGEST)
        result[0] = np.clip((values[0] - self._origin[0]) / self.scales[0], -LARGEST, LARGEST)
        if self._knee < np.inf:
            height = result[0] - self._floor
            result[0] = _compress(height, self._knee) - _compress(-self._floor, self._knee)
        return result


def _compress(heights: Floats | float, knee: Floats | float) -> Floats:
    """Logarithmic above the knee, and linear below zero."""
    return knee * np.log1p(np.maximum(heights, 0) / knee) + np.minimum(heights, 0)


def _typical(nearest: Floats, every: Floats) -> Floats:
    middle = np.sort(np.abs(nearest), axis=0)[len(nearest) // 2]
    largest = np.abs(every).max(axis=0)
    return np.where(middle > 0, middle, np.where(largest > 0, largest, 1.0))


def _filled(offsets: Floats, values: Floats) -> Floats:
    """Give each constraint's missing values those of a plane through the known ones."""
    design = np.column_stack([np.ones(len(offsets)), offsets])
    values = values.copy()
    for column in values.T:
        missing = np.isnan(column)
        if missing.all():
            column[:] = -1
        elif missing.any():
            plane = np.linalg.lstsq(design[~missing], column[~missing], None)[0]
            column[missing] = design[missing] @ plane
    return values
