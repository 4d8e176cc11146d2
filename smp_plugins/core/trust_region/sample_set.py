"""The sample set of a trust region: the results that its models are fitted to."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..context import Context
from ..problem.space import SAME_LEVEL
from .neighbourhood import Neighbourhood, Places
from .region import Region

MAX_POINTS = 260  # in a model, or three a variable if that is more
# Points for each coefficient of a quadratic, in a narrow and a wide set. The surplus shows misfit.
OVERSAMPLING, WIDE_OVERSAMPLING = 1.25, 2
NARROW_POINTS = 5.5  # a variable, at most; up to five variables that is a whole quadratic's
POISED_NEAR, POISED_FAR = 0.3, 2  # in radii: between them a point spans its direction in full


class Poisedness(NamedTuple):
    """How well some points span all directions about the centre, as a linear model needs."""

    spans: Floats  # least first: 1 for a point along a direction, and 0 for none
    directions: Floats  # in columns

    @property
    def value(self) -> float:
        """Larger is better, unlike Lambda."""
        return float(self.spans[0])

    @property
    def weakest(self) -> Floats:
        """Of equally weak directions the nearest to an axis, so that rounding does not choose."""
        weak = self.directions[:, self.spans <= self.spans[0] + 1e-6]
        direction = weak @ weak[np.round((weak**2).sum(axis=1), 6).argmax()]
        return direction / np.linalg.norm(direction)


def most_samples(size: int) -> int:
    return max(MAX_POINTS, 3 * size)


def sample_sizes(size: int) -> tuple[int, int]:
    """Of a narrow and a wide set, with so many axes. They differ only from 6 to 47."""
    n_coefficients, most = size * (size + 3) / 2, most_samples(size)
    whole = int(min(OVERSAMPLING * n_coefficients + 2, most))
    if whole <= NARROW_POINTS * size:
        return whole, whole
    return int(NARROW_POINTS * size), int(min(WIDE_OVERSAMPLING * n_coefficients, most))


class SampleSet:
    """The results of the whole history that are nearest to a centre, and on its side of every
    hidden constraint. Unlike an interpolation set, it is chosen anew at each iteration."""

    def __init__(
        self,
        context: Context,
        region: Region,
        centre: int,
        *,
        wide: bool = True,
        on_sums: bool = False,
        baseline_slopes: Mapping[int, float] | None = None,
    ) -> None:
        """`baseline_slopes` are those beside the ramps that a descent has met, by output.
        `on_sums` takes the residuals' sum of squares for the objective, if it explains that."""
        history, diagnosis = context.history, context.diagnosis
        on_sums = on_sums and diagnosis.least_squares and diagnosis.link.agrees[centre]
        self.link = diagnosis.link if on_sums else None
        self.context, self.region, self.centre = context, region, centre
        # The centre has only its constraints, so only those are modelled.
        self.no_objective = bool(history.partial[centre])
        self.places = places = _places(region, history.units)
        self.around = around = Neighbourhood(context, centre, places, baseline_slopes or {})
        count = sample_sizes(len(region.axes))[wide]
        self.records = self.constraint_records = places.nearest(around.smooth, count)
        if history.partial.any():
            self.constraint_records = places.nearest(around.measuring_constraints, count)
            self.records = self.constraint_records if self.no_objective else self.records
        self.offsets = places.offsets[self.records]
        pending = history.pending[places.squares[history.pending] < np.inf]
        self.pending = pending, places.offsets[pending]

    def values(self, records: Ints | int) -> Floats:
        """Of any results, which may be later ones, as its models are to see them."""
        context = self.context
        return (
            context.history.values[records]
            if self.link is None
            else context.diagnosis.link.values(records)
        )

    @property
    def noise(self) -> Floats:
        """Each output's level, in the terms of `values`."""
        levels, value = (
            self.context.diagnosis.noise.levels,
            self.context.history.objective[self.centre],
        )
        if self.link is not None:
            levels[0] = np.ptp(self.link.sum_at(value + np.array([0, levels[0]])))
        return levels

    @property
    def unrelaxable(self) -> bool:
        """Whether some near points that violate a constraint have no objective."""
        return not self.around.smooth[self.constraint_records].all()

    def poisedness(self, *, with_pending: bool) -> Poisedness:
        """The eigenpairs of the points' directions, weighted by their distance."""
        offsets = np.concatenate([self.offsets, self.pending[1]]) if with_pending else self.offsets
        squares = (offsets**2).sum(axis=1)
        weights = (
            1 / np.maximum(squares, POISED_NEAR**2) / np.maximum(squares / POISED_FAR**2, 1) ** 2
        )
        return Poisedness(*np.linalg.eigh((offsets.T * weights) @ offsets))

    def measuring(self, output: int, count: int) -> Ints:
        """The centre and the nearest records that measure an output; none if the centre does
        not."""
        history, around = self.context.history, self.around
        values = history.values[:, output]
        if np.isnan(values[self.centre]) or around.binary[output]:
            return np.zeros(0, dtype=int)
        among = around.smooth if output < history.n_objectives else around.measuring_constraints
        among = among & ~np.isnan(values)
        return np.append(self.centre, self.places.nearest(among, count))


def _places(region: Region, units: Floats) -> Places:
    offsets = region.offsets(units)
    squares = np.einsum("ij,ij->i", offsets, offsets)
    squares[squares == 0] = np.inf
    if len(region.axes) < units.shape[1]:
        held = np.setdiff1d(np.arange(units.shape[1]), region.axes)
        squares[np.abs(units[:, held] - region.centre[held]).max(axis=1) > SAME_LEVEL] = np.inf
    return Places(region.axes, region.radius, offsets, squares)
