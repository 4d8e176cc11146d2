"""The results around a centre, and on which side of the edges each one lies."""

from typing import NamedTuple

import numpy as np

from ..data.arrays import Floats, Ints, Mask, smallest
from ..data.history import History
from .cliffs import cliffs, flags, on_faces
from .scarps import Scarp, scarp

POINTS, MAX_POINTS = 25, 260  # a variable, and in all: each holds one bit of an edge at most


class Sides(NamedTuple):
    """Points near a good centre, nearest first. Offsets are in radii."""

    good: Floats
    bad: Floats
    bad_records: Ints
    radius: float


class Places(NamedTuple):
    """Where each record lies from a centre, in radii along some axes."""

    axes: Ints
    radius: float
    offsets: Floats
    squares: Floats  # of their lengths; infinite at the centre, and off those axes

    def nearest(self, among: Mask, count: int) -> Ints:
        distances = np.where(among, self.squares, np.inf)
        near = smallest(distances, count)
        return near[distances[near] < np.inf]


class Neighbourhood:
    """It finds the `flags`, the `scarps`, and each function's value past which a point is beyond
    a cliff, its `ceilings`. From those follow the near points' `sides`, and the `graded` records:
    those that are fit to model objectives."""

    def __init__(
        self, history: History, centre: int, places: Places, ground_slopes: dict[int, float] | None
    ) -> None:
        """`ground_slopes` are those beside the scarps met so far; with None, it looks for none."""
        self._history, self._axes, n_objectives = history, places.axes, history.n_objectives
        self._unfinished = history.failed | history.pruned  # a pruner's limit is an edge too
        offsets, count = places.offsets, min(POINTS * len(places.axes), MAX_POINTS)
        near = places.nearest(history.usable | self._unfinished, count)
        valued = np.concatenate([[centre], near[(history.usable | history.partial)[near]]])
        values = history.values[valued].clip(-1e300, 1e300)
        values[history.partial[valued], :n_objectives] = np.nan
        faces = on_faces(history.units[valued])

        self.ceilings, n_divided = cliffs(offsets[valued], values, n_objectives, faces)
        self.flags = flags(offsets[valued], values, n_objectives)
        self.scarps = {} if ground_slopes is None else self._scarps(valued, values, ground_slopes)
        self.ceilings[[*self.scarps]] = np.inf  # far points on a scarp may look like a cliff
        if has_cliff := self.ceilings.min() < np.inf:
            near = near[places.squares[near] <= places.squares[valued[n_divided - 1]]]

        self.graded, good, bad = history.usable, near, near[:0]
        if self.scarps or has_cliff or self.flags.any() or self._unfinished.any():
            over = self._over(slice(None))
            self.graded = history.usable & ~over.any(axis=1)
            beyond = self._beyond(near, self._with_flags(near, over[near]))
            good, bad = near[~beyond & self.graded[near]], near[beyond]
        self.sides = Sides(offsets[good], offsets[bad], bad, places.radius)

    def is_good(self, record: int) -> bool:
        """Whether a result, which may be a later one, is on the centre's side of every edge."""
        records = np.array([record])
        over = self._with_flags(records, self._over(records))
        return bool(self._history.usable[record] and not over.any())

    @property
    def measuring_constraints(self) -> Mask:
        """The records that are fit to model constraints."""
        history = self._history
        return self.graded | history.partial & ~self._any_constraint(history.values > self.ceilings)

    def _scarps(self, records: Ints, values: Floats, slopes: dict[int, float]) -> dict[int, Scarp]:
        """By objective. One that has a cliff has a scarp only if the search has met it before."""
        usable, scarps = self._history.usable[records], {}
        points = self._history.units[records[usable]][:, self._axes]
        for k in range(self._history.n_objectives):
            known = slopes.get(k, 0.0)
            wanted = known or self.ceilings[k] == np.inf
            if wanted and (found := scarp(points, values[usable, k], known)):
                scarps[k] = found
        return scarps

    def _over(self, records: Ints | slice) -> Mask:
        """Which values are past a cliff or on a scarp."""
        values = self._history.values[records]
        over = values > self.ceilings
        for k, found in self.scarps.items():
            over[:, k] = values[:, k] > found.ceilings(self._history.units[records][:, self._axes])
        return over

    def _with_flags(self, records: Ints, over: Mask) -> Mask:
        return np.where(self.flags, self._history.values[records] > 0, over)

    def _beyond(self, records: Ints, over: Mask) -> Mask:
        """Which results are bad for a reason that no model of a function shows."""
        history = self._history
        explained = self._any_constraint((history.values[records] > 0) & ~over)
        failed, partial = self._unfinished[records], history.partial[records]
        lost = over[:, : history.n_objectives].any(axis=1) | failed
        return (failed & ~partial) | self._any_constraint(over) | (lost & ~explained)

    def _any_constraint(self, mask: Mask) -> Mask:
        return np.logical_or.reduce(mask[:, self._history.n_objectives :], axis=1)
