"""A model of one output over the whole space, for importances and slices. The search's own models
serve only its next step."""

import numpy as np

from ..arrays import Floats, Ints
from ..history.history import History
from ..problem.designs import farthest_first
from ..surrogates.gaussian_process import GaussianProcess, Sample, Scores
from ..surrogates.score_map import ScoreMap

MOST_POINTS = 150  # a report should not take longer than the search did
SPACING = 3e-3  # in the unit cube: a descent's last steps would outweigh all other results
LEAST_SPARE = 4  # points beyond one for each variable
LARGE, KNEE = 0.9, 5  # heights are compressed beyond so many times that quantile
DECADES, LOW = 50, 0.25  # or beyond this one, if across the space it is so far above the median
LARGEST = 1e150  # leaves room for squares
BLUR = 0.02  # of a large height
LEAST_EXPLAINED = 0.2  # of the variance, for points that are left out: less is mostly noise


class Surface(GaussianProcess):
    """A Gaussian process through results that are spread out, in the output's own units."""

    def __init__(self, history: History, output: int, records: Ints) -> None:
        """The first of the `records` are those that lie farthest apart."""
        super().__init__(history.space.categorical)
        self._space, values = history.space, history.values[records, output].clip(-LARGEST, LARGEST)
        is_limit = output >= history.n_objectives
        origin = float(np.median(values) if is_limit else values.min())
        self._range, heights = (values.min(), values.max()), values - origin
        scale = float(np.quantile(np.abs(heights[heights != 0]), LARGE, method="lower"))
        spread_out = np.abs(heights[heights != 0])[: 2 * history.n_active + LEAST_SPARE]
        poor, usual = np.quantile(spread_out, [LARGE, 0.5])
        low = float(np.quantile(np.abs(heights[heights != 0]), LOW, method="lower"))
        knee = max(low / scale, 1 / LARGEST) if poor > DECADES * usual else KNEE
        units, none = self._space.masked(history.units[records]), np.zeros(len(records))
        sample = Sample(units, heights / scale, none, none, scale)
        self._map = ScoreMap(origin, scale, is_limit).standardised(sample, knee)
        self.tune(sample)
        self.condition(sample, units[:0])

    def _scores(self, sample: Sample, knee: float) -> Scores:
        """A tuned warp would serve the many good results, and lose the large changes."""
        return self._map.scores(sample)

    @property
    def explained(self) -> float:
        """By leave-one-out errors (Rasmussen and Williams, 2006, 5.4.2)."""
        return 1 - float(np.mean((self._dual / (self._root**2).sum(axis=0)) ** 2))

    @property
    def blur(self) -> float:
        """A change that is too small for the model to tell."""
        return BLUR * self._map.scale * min(self._map.knee, 1)

    def values(self, units: Floats) -> Floats:
        """None lies beyond those that were seen."""
        return self._map.values(self.mean(self._space.masked(units))).clip(*self._range)

    def band(self, units: Floats, place: int, value: float) -> Floats:
        """Three rows: two standard deviations below the mean, the mean, and two above. They are
        shifted so that the point at this `place` has this `value`."""
        means, deviations = self.predict(self._space.masked(units))
        height, none = np.array([(value - self._map.origin) / self._map.scale]), np.zeros(1)
        means += self._map.scores(Sample(units[:1], height, none, none, 1)).values - means[place]
        return self._map.values(means + np.outer([-2, 0, 2], deviations))


def surface_of(history: History, output: int, centre: int, without: Ints) -> Surface | None:
    """It passes near the result `centre`. None if the results are too few, or show no pattern."""
    having = history.usable & np.isfinite(history.values[:, output])
    having[without] = False
    records = np.flatnonzero(having)
    records = records[np.argsort(records != centre, kind="stable")]
    if len(records):
        records = records[farthest_first(history.units[records], SPACING**2, MOST_POINTS)]
    values = history.values[records, output].clip(-LARGEST, LARGEST)
    if len(records) < history.n_active + LEAST_SPARE or not np.ptp(values) > 1 / LARGEST:
        return None
    surface = Surface(history, output, records)
    return surface if surface.explained >= LEAST_EXPLAINED else None
