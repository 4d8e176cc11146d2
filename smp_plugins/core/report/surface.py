"""A model of one output over the whole space, for importances and slices. The search's own models
serve only its next step."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..history.history import History
from ..problem.designs import farthest_first
from ..surrogates.gaussian_process import MAX_HEIGHT, GaussianProcess, Sample, Scores
from ..surrogates.score_map import ScoreMap

MOST_POINTS = 150  # a report should not take longer than the search did
SPACING = 3e-3  # in the unit cube: a descent's last steps would outweigh all other results
LEAST_SPARE = 4  # points beyond one for each variable
# The warp's knee, beyond which heights are compressed. As a rule it lies above nearly all of them.
HIGH, HIGH_KNEE = 0.9, 5  # a quantile of the heights, and the knee in multiples of it
# If that quantile is so many times the median, the output spans decades, and the knee is a low one.
DECADES, LOW = 50, 0.25
LARGEST = 1e150  # leaves room for squares
BLUR = 0.05  # of the median height: a smaller change may be the model's own error
LEAST_EXPLAINED = 0.2  # of the variance, for points that are left out: less is mostly noise


class Readings(NamedTuple):
    units: Floats
    means: Floats
    deviations: Floats  # of the estimates for pruned trials


class Surface(GaussianProcess):
    """A Gaussian process through results that are spread out, in the output's own units."""

    def __init__(
        self, history: History, readings: Readings, *, is_limit: bool, reach: float
    ) -> None:
        """The first of the `readings` are those that lie farthest apart. The kernel's lengths are
        in units of the `reach`."""
        super().__init__(history.space.categorical)
        self._space, values = history.space, readings.means
        self._zoom = np.where(history.space.categorical | history.space.selects, 1, 1 / reach)
        origin = float(np.median(values) if is_limit else values.min())
        self._range, heights = (values.min(), values.max()), np.abs(values - origin)
        heights = heights[heights > 0]
        scale, median = float(np.quantile(heights, HIGH, method="lower")), float(np.median(heights))
        spread_out = heights[: 2 * history.n_active + LEAST_SPARE]
        knee = HIGH_KNEE * scale
        if np.quantile(spread_out, HIGH) > DECADES * np.median(spread_out):
            knee = float(np.quantile(heights, LOW, method="lower"))
        knee = max(knee / scale, 1 / LARGEST)
        self.blur = BLUR * median
        deviations = np.minimum(readings.deviations / scale, MAX_HEIGHT)
        sample = Sample(
            self._zoomed(readings.units), (values - origin) / scale, 0 * values, deviations, scale
        )
        self._map = ScoreMap(origin, scale, is_limit).standardised(sample, knee)
        self.tune(sample)
        self.condition(sample, sample.units[:0])

    def _zoomed(self, units: Floats) -> Floats:
        return 0.5 + (self._space.masked(units) - 0.5) * self._zoom

    def _scores(self, sample: Sample, knee: float) -> Scores:
        """The `knee` is not tuned: that would serve the many good results, and lose the rest."""
        return self._map.scores(sample)

    @property
    def explained(self) -> float:
        """By leave-one-out errors (Rasmussen and Williams, 2006, 5.4.2)."""
        return 1 - float(np.mean((self._dual / (self._root**2).sum(axis=0)) ** 2))

    def values(self, units: Floats) -> Floats:
        """None lies beyond those that were seen."""
        return self._map.values(self.mean(self._zoomed(units))).clip(*self._range)

    def band(self, units: Floats, place: int, value: float) -> Floats:
        """Three rows: two standard deviations below the mean, the mean, and two above. They are
        shifted so that the point at this `place` has this `value`."""
        means, deviations = self.predict(self._zoomed(units))
        height, none = np.array([(value - self._map.origin) / self._map.scale]), np.zeros(1)
        means += self._map.scores(Sample(units[:1], height, none, none, 1)).values - means[place]
        return self._map.values(means + np.outer([-2, 0, 2], deviations))


def surface_of(
    history: History, output: int, centre: int, without: Ints, reach: float = 1.0
) -> Surface | None:
    """Through the result `centre`, and those within a `reach` of it along each ordered
    axis. None if they are too few, or show no pattern."""
    values = np.where(history.usable, history.values[:, output], np.nan)
    units = history.space.masked(history.units)
    deviations: Floats = np.zeros(len(values))
    if not output and history.curves.any_pruned:  # without those, only good results would be seen
        estimates, deviations = history.curves.estimates(range(len(values)), units)
        values = np.where(history.pruned, np.maximum(estimates, np.fmin.reduce(values)), values)
    is_far = np.abs(history.units - history.units[centre])[:, ~history.space.categorical] > reach
    values[without] = values[is_far.any(axis=1)] = np.nan
    records = np.flatnonzero(np.isfinite(values))
    records = records[np.argsort(records != centre, kind="stable")]
    if len(records):
        records = records[
            farthest_first(history.units[records], (reach * SPACING) ** 2, MOST_POINTS)
        ]
    values = values[records].clip(-LARGEST, LARGEST)
    if len(records) < history.n_active + LEAST_SPARE or not np.ptp(values) > 1 / LARGEST:
        return None
    readings = Readings(history.units[records], values, deviations[records])
    surface = Surface(history, readings, is_limit=output >= history.n_objectives, reach=reach)
    return surface if surface.explained >= LEAST_EXPLAINED else None
