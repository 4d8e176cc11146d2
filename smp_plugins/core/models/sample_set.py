"""The sample set of a trust region: the nearest points, and the models fitted to them."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..data.arrays import Floats, Ints
from ..data.history import History
from ..data.space import SAME_LEVEL
from ..sides.neighbourhood import Neighbourhood, Places
from .aim import Aim, Reduction
from .quadratics import Piecewise, Quadratics, weakest_direction
from .region import Region
from .scaling import Scaling

MAX_POINTS = 260  # in a model, or three a variable if that is more
# Points for each coefficient of a quadratic, in a narrow and a wide set. The surplus shows misfit.
OVERSAMPLING, WIDE_OVERSAMPLING = 1.25, 2
NARROW_POINTS = 5.5  # a variable, at most; up to five variables that is a whole quadratic's


class Fitting(NamedTuple):
    wide: bool  # to many points
    dense: bool  # without the region's couplings


WIDE_FIT = Fitting(wide=True, dense=False)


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
    """The nearest points to a centre, and `models` of all functions in the terms of a `scaling`.

    In `scaled` values, `scales` and `reduced` models, the `aim` has put one objective in place of
    several. The models are fitted when they are first needed, so the region must not move before.
    """

    def __init__(
        self,
        history: History,
        region: Region,
        centre: int,
        aim: Aim | None = None,
        fitting: Fitting = WIDE_FIT,
    ) -> None:
        self._history, self._region, self._centre, self._aim = history, region, centre, aim
        self._couplings = None if fitting.dense else region.couplings
        # With no objective at the centre, only the constraints are modelled.
        self.blind = bool(history.partial[centre])
        # Whether it refines the answer itself: the best point, or a part of the front.
        self.at_best = aim is not None or centre == history.incumbent.record

        self._places = places = _places(region, history.units)
        slopes = None if self.blind or region.on_grid else region.ground_slopes
        self.around = around = Neighbourhood(history, centre, places, slopes)
        few, many = sample_sizes(len(region.axes))
        count = many if fitting.wide else few
        self.records = self._constraint_records = places.nearest(around.graded, count)
        if history.partial.any():
            self._constraint_records = places.nearest(around.measuring_constraints, count)
            self.records = self._constraint_records if self.blind else self.records
        self.offsets = places.offsets[self.records]
        pending = history.pending[places.squares[history.pending] < np.inf]
        self.pending = pending, places.offsets[pending]

    def with_fitting(self, fitting: Fitting) -> "SampleSet":
        return SampleSet(self._history, self._region, self._centre, self._aim, fitting)

    @property
    def guarded(self) -> bool:
        """Whether the objective is lost at some near points that violate a constraint."""
        return not self.around.graded[self._constraint_records].all()

    def weakest(self, *, with_pending: bool) -> tuple[Floats, float]:
        if with_pending:
            return weakest_direction(np.concatenate([self.offsets, self.pending[1]]))
        return weakest_direction(self.offsets)

    @property
    def models(self) -> Quadratics:
        """A function with no samples is taken to be flat."""
        return self._fit[0]

    @property
    def scaling(self) -> Scaling:
        return self._fit[1]

    @cached_property
    def _fit(self) -> tuple[Quadratics, Scaling]:
        history, size, flags = self._history, self.offsets.shape[1], self.around.flags
        scaling, count = Scaling(history, self._centre, flags), history.n_objectives
        gradients, hessians = np.zeros((len(flags), size)), np.zeros((len(flags), size, size))
        functions, axes = np.flatnonzero(~flags), self._region.axis_directions
        groups = [(self.records, functions)]
        if self.blind or self.guarded:
            groups = [
                (self._constraint_records, functions[count:]),
                (self.records, functions[:count]),
            ]
        for records, group in groups[: 1 if self.blind else 2]:
            if len(records) and len(group):
                offsets, values = self._places.offsets[records], history.values[records]
                fitted = scaling.fit(group, offsets, values, axes, self._couplings)
                gradients[group], hessians[group] = fitted
        return Quadratics(scaling(scaling.origin), gradients, hessians), scaling

    def column(self, function: int, count: int) -> tuple[Ints, Floats, Floats]:
        """The centre and the nearest records that measure a function; their offsets, and its
        values in the models' terms."""
        history, around = self._history, self.around
        values = history.values[:, function]
        measured = around.graded | (history.partial & (function >= history.n_objectives))
        among = measured & (values <= around.ceilings[function])
        records = np.append(self._centre, self._places.nearest(among, count))
        if np.isnan(values[self._centre]) or around.flags[function]:
            records = records[:0]
        scaled = self.scaling(history.values[records])
        return records, self._places.offsets[records], scaled[:, function]

    @cached_property
    def _reduction(self) -> Reduction | None:
        if (count := self._history.n_objectives) == 1:
            return None
        aim, ends = self._chosen_aim, np.tile(self.scaling.origin, (2, 1))
        ends[:, :count] = aim.corner, aim.corner - aim.widths
        corner, floor = self.scaling(ends)[:, :count]
        return Reduction(corner, corner - floor)

    @cached_property
    def _chosen_aim(self) -> Aim:
        return self._aim or Aim.at_front(self._history, self._centre)

    @property
    def corner(self) -> Floats:
        """The objectives that a point must beat."""
        incumbent = self._history.incumbent
        return self._chosen_aim.corner if incumbent.several else incumbent.front.corners[0]

    @cached_property
    def scales(self) -> Floats:
        if self._reduction is None:
            return self.scaling.scales
        return np.append(self._reduction.scale, self.scaling.scales[self._history.n_objectives :])

    def reduced(self, models: Quadratics | Piecewise) -> Quadratics | Piecewise:
        return models if self._reduction is None else self._reduction.models(models)

    def scaled(self, values: Floats) -> Floats:
        return self.reduced_values(self.scaling(values))

    def reduced_values(self, each: Floats) -> Floats:
        return each if self._reduction is None else self._reduction.values(each)


def _places(region: Region, units: Floats) -> Places:
    offsets = region.offsets(units)
    squares = np.einsum("ij,ij->i", offsets, offsets)
    squares[squares == 0] = np.inf
    if len(region.axes) < units.shape[1]:
        held = np.setdiff1d(np.arange(units.shape[1]), region.axes)
        squares[np.abs(units[:, held] - region.centre[held]).max(axis=1) > SAME_LEVEL] = np.inf
    return Places(region.axes, region.radius, offsets, squares)
