"""How many points a local search fits its models to: few or many, whichever predicts better.

Many points give the whole Hessian of a function that is nearly quadratic. Along a curved valley
they give one that is out of date, and they take far more time.
"""

import numpy as np

from ..data.arrays import Floats, lengths
from ..data.history import History
from .quadratics import Piecewise, Quadratics
from .region import Region
from .sample_set import SampleSet, sample_sizes

INTERVAL = 3  # steps between comparisons, each of which costs a second fit
MEMORY = 0.8  # of the score, from one comparison to the next
MAX_LOG_RATIO = 2.0  # so that one lucky prediction does not decide
# Against the wide window, in that log ratio, for each entry of a Hessian. A larger Hessian takes
# longer to renew, and steps that go by an old one are short, which flatters its predictions.
HANDICAP = 1e-3
NO_ERROR = 1e-9  # in typical changes


class Window:
    def __init__(self, history: History, region: Region) -> None:
        self._history, self._region = history, region
        self._score = 0.0  # sums the log ratios of the errors with few points to those with many
        self._n_steps = 0
        self._compared: list[tuple[SampleSet, Quadratics | Piecewise]] = []  # with few, then many

    @property
    def wide(self) -> bool:
        return self._score > 0

    def prepare(self, samples: SampleSet, models: Quadratics | Piecewise) -> None:
        """For a step on these models, whose result may be compared with the other window's."""
        few, many = sample_sizes(len(self._region.axes))
        self._n_steps, self._compared = self._n_steps + 1, []
        differ = few < min(many, len(self._history) - 1) and not samples.blind
        if differ and self._n_steps % INTERVAL == 0:
            other = samples.resized(wide=not self.wide)
            self._compared = [(samples, models), (other, other.fit())][:: -1 if self.wide else 1]

    def learn(self, own: SampleSet, z: Floats, record: int) -> None:
        """Take in the result of a step on these samples."""
        if not any(samples is own for samples, _ in self._compared):
            return
        told = self._history.values[record]
        few, many = (
            lengths(samples.each_scaled(told) - models(z)) + NO_ERROR
            for samples, models in self._compared
        )
        ratio = np.clip(np.log(few / many), -MAX_LOG_RATIO, MAX_LOG_RATIO)
        self._score = MEMORY * self._score + float(ratio) - HANDICAP * len(z) ** 2
        self._compared = []
