"""Whether a descent should model an output by smooth pieces: only while they predict better.

Near a kink a quadratic's errors fall like the step, not its square. Once it has missed so, pieces
are fitted beside it, and each new result shows which of the two to believe.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import TINY, Floats, Ints, lengths
from ..context import Context
from ..problem.parts import Part
from ..surrogates.pieces import PieceFitter
from ..surrogates.quadratics import Piecewise, Quadratics
from ..surrogates.selector import Contest
from .local_model import LocalModel, QuadraticModel
from .sample_set import SampleSet
from .scaling import Scaling

MISS = 0.1  # an error of this share of the change that a step could bring
CLEAR_MISS, GROSS_MISS = 0.25, 0.5  # those that the diagnosis counts
SHORT = 0.05  # in the unit cube: on longer steps, smooth functions miss too
FIRST_TRY = 2  # misses; one can come from poor samples
BACK_OFF = 1.15  # on the misses between tries, so that a rugged function costs little time
POINTS, MAX_POINTS = 12, 120  # a variable, and in all: enough for N + 1 pieces at small N
MAX_DIMENSION = 12  # beyond it, so many points do not tell pieces apart
WORST_FIT = 0.2  # a larger median error means that there are no pieces to find
# In the unit cube: the fitted floor of |h| - tol is put below zero, if it is nearly there.
LEAST_BAND, CLOSED_BAND = 1e-9, 1e-3
# For the `Contest` between the quadratic and the pieces.
HANDICAP = 0.4  # pieces fit a smooth function a little better too, but steer no better
TRUSTED, ABANDONED = 1.0, -1.0
UNPROMISING = 0.0  # pieces that are not yet in use are abandoned sooner, to save time


@dataclass
class _Output:
    n_misses: int = 0
    next_try: float = FIRST_TRY
    labels: dict[int, int] = field(default_factory=dict)  # each record's piece, while it has any
    mirrored: bool = False
    contest: Contest = field(default_factory=Contest)
    in_use: bool = False

    def abandon(self) -> None:
        self.labels, self.in_use, self.contest = {}, False, Contest()
        self.next_try = BACK_OFF * self.n_misses

    def judge(self, smooth_error: float, error: float) -> None:
        self.contest.record(smooth_error, error, HANDICAP)
        self.in_use |= self.contest.score > TRUSTED
        if self.contest.score < (ABANDONED if self.in_use else UNPROMISING):
            self.abandon()

    def labels_of(self, records: Ints, places: Floats) -> Ints | None:
        """A point that has none takes that of the nearest."""
        labels = np.array([self.labels.get(record, -1) for record in records.tolist()])
        known = np.flatnonzero(labels >= 0)
        if not len(known):
            return None
        return labels[known[lengths(places[:, None] - places[known]).argmin(axis=1)]]


class PiecewiseModel(NamedTuple):
    """A `LocalModel` in which some outputs are maxima of quadratics."""

    samples: SampleSet
    scaling: Scaling
    functions: Piecewise


class Kinks:
    def __init__(self, context: Context) -> None:
        self._history, self._options = context.history, context.options
        self._diagnosis = context.diagnosis
        self._outputs = [_Output() for _ in range(context.history.n_outputs)]
        self._pieces: dict[int, Quadratics] = {}  # by output
        self._smooth: QuadraticModel | None = None

    @property
    def in_objective(self) -> bool:
        """Whether an objective has pieces, or they have once proved right. Squaring would hide
        them."""
        objectives = self._outputs[: self._history.n_objectives]
        return self._diagnosis.smoothness.has_pieces or any(each.labels for each in objectives)

    def model(self, quadratic: QuadraticModel, *, refines_answer: bool) -> LocalModel:
        """The objective's kinks matter only to a descent that `refines_answer`."""
        if quadratic.samples.no_objective:
            return quadratic
        self._smooth, self._pieces, smooth = quadratic, {}, quadratic.functions
        for j, output in enumerate(self._outputs):
            matters = (
                refines_answer and quadratic.samples.link is None
            ) or j >= self._history.n_objectives
            if output.labels or (output.n_misses >= output.next_try and matters):
                self._fit(quadratic, j)
        used = {j: pieces for j, pieces in self._pieces.items() if self._outputs[j].in_use}
        if not (used and self._options.uses(Part.KINKS)):
            return quadratic
        parts = [used.get(j) or smooth.select(slice(j, j + 1)) for j in range(len(smooth.values))]
        owners = np.repeat(np.arange(len(parts)), [len(part.values) for part in parts])
        functions = Piecewise(Quadratics.joined(parts), owners)
        return PiecewiseModel(quadratic.samples, quadratic.scaling, functions)

    def _fit(self, quadratic: QuadraticModel, j: int) -> None:
        samples = quadratic.samples
        output, region, shape = self._outputs[j], samples.region, samples.region.shape
        size = len(region.axes)
        if size > MAX_DIMENSION:
            return
        records = samples.measuring(j, min(POINTS * size, MAX_POINTS))
        z, values = (
            samples.places.offsets[records],
            quadratic.scaling(samples.values(records))[:, j],
        )
        if len(records) <= 2 * (size + 1) or not np.ptp(values) > 0:
            return
        places, random = z @ shape.T, np.random.default_rng(len(self._history))
        fitter = PieceFitter(places, values, region.radius)
        found = fitter.best(output.labels_of(records, places), output.mirrored, random)
        pieces = found.pieces
        if len(pieces.values) == 1 or np.median(found.errors) > WORST_FIT:
            output.abandon()
            return
        output.labels = dict(zip(records.tolist(), found.labels.tolist(), strict=True))
        output.mirrored = found.mirrored
        heights = pieces.values - pieces.values.max() + quadratic.functions.values[j]
        if j >= self._history.n_objectives and found.mirrored:
            slope = lengths(pieces.gradients[0]) / region.radius
            if -LEAST_BAND * slope < heights.mean() < CLOSED_BAND * slope:
                heights -= heights.mean() + LEAST_BAND * slope
        hessians = shape.T @ pieces.hessians @ shape
        self._pieces[j] = Quadratics(heights, pieces.gradients @ shape, hessians)

    def learn(self, record: int, z: Floats, length: float) -> None:
        """Take in the result of a step on the latest models. `length` is in the unit cube."""
        if self._smooth is None:
            return
        smooth, told = self._smooth.functions, self._smooth.samples.values(record)
        scaled = np.where(np.isnan(told), np.nan, self._smooth.scaling(told))
        errors, changes = np.abs(smooth(z) - scaled), smooth.ranges() * lengths(z)
        matters = np.maximum(scaled, smooth.values) + changes > 0
        matters[self._history.outputs.objectives] = True
        for j in np.flatnonzero((errors > MISS * changes) & matters & (length < SHORT)):
            self._outputs[j].n_misses += 1
        if self._smooth.samples.centre == self._history.incumbent.record:
            self._count(errors[0] / (changes[0] + TINY), length < SHORT * len(z) ** 0.5)
        for k, pieces in self._pieces.items():
            output, heights = self._outputs[k], pieces(z)
            if output.labels and not np.isnan(errors[k]):
                output.labels[record] = int(heights.argmax())
                output.judge(errors[k], abs(heights.max() - scaled[k]))

    def _count(self, miss: float, is_short: bool) -> None:
        counts = self._diagnosis.smoothness
        if self._outputs[0].in_use:  # the pieces account for the misses so far
            counts.n_misses, counts.persistence, counts.has_pieces = 0, 0, True
            return
        counts.n_steps += 1
        counts.n_misses += bool(miss > GROSS_MISS)
        if is_short:
            counts.persistence = max(counts.persistence + (1 if miss > CLEAR_MISS else -1), 0)
