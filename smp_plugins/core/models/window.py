"""How a local search fits its models above five variables: whichever way has predicted better.

A wide window of points gives the whole Hessian of a function that is nearly quadratic. Along a
curved valley it gives one that is out of date, and takes far more time. Likewise the couplings
help where few variables interact, and mislead where all do.
"""

from typing import NamedTuple

import numpy as np

from ..data.arrays import Floats, lengths
from ..data.history import History
from .quadratics import Piecewise, Quadratics
from .region import Region
from .sample_set import Fitting, SampleSet, sample_sizes

LEAST_DIMENSION = 6  # with fewer axes, a narrow window holds a whole quadratic's points
TURNS = "wide", "dense", None  # the choice that each step compares, at the cost of a second fit
MEMORY = 0.8  # of a score, from one comparison to the next
MAX_LOG_RATIO = 2.0  # so that one lucky prediction does not decide
# What a wide window must win by, in that log ratio, for each entry of a Hessian. The larger that
# is, the older the window's points, and the worse its steps are for equal predictions.
HANDICAP = 1e-3
DENSE_HANDICAP = 0.3  # the couplings take some steps to learn, and a tie should not end that
NO_ERROR = 1e-9  # in typical changes


class _Fit(NamedTuple):
    samples: SampleSet
    models: Quadratics | Piecewise

    def error(self, z: Floats, told: Floats) -> float:
        return float(lengths(self.samples.scaling(told) - self.models(z))) + NO_ERROR


class Window:
    def __init__(self, history: History, region: Region) -> None:
        self._history, self._region = history, region
        self._scores = dict.fromkeys(Fitting._fields, 0.0)
        self._n_steps = 0
        self._compared: tuple[str, _Fit, _Fit] | None = None  # a choice; its own fit, and the other

    @property
    def fitting(self) -> Fitting:
        return Fitting(wide=self._makes("wide"), dense=self._makes("dense"))

    def _makes(self, choice: str) -> bool:
        return self._scores[choice] > 0

    def prepare(self, samples: SampleSet, models: Quadratics | Piecewise) -> None:
        """For a step on these models, whose result may be compared with another fit's."""
        few, many = sample_sizes(size := len(self._region.axes))
        self._n_steps, self._compared = self._n_steps + 1, None
        choice = TURNS[self._n_steps % len(TURNS)]
        if size < LEAST_DIMENSION or samples.blind or choice is None:
            return
        if choice == "wide" and (few == many or len(self._history) <= few + 1):
            return
        refitted = samples.with_fitting(self.fitting._replace(**{choice: not self._makes(choice)}))
        self._compared = choice, _Fit(samples, models), _Fit(refitted, refitted.models)

    def learn(self, samples: SampleSet, z: Floats, record: int) -> None:
        """Take in the result of a step on these samples."""
        if self._compared is None or self._compared[1].samples is not samples:
            return
        (choice, own, other), self._compared = self._compared, None
        made, unmade = (own, other) if self._makes(choice) else (other, own)
        told = self._history.values[record]
        ratio = np.log(unmade.error(z, told) / made.error(z, told))
        handicap = HANDICAP * len(z) ** 2 if choice == "wide" else DENSE_HANDICAP
        gain = float(np.clip(ratio, -MAX_LOG_RATIO, MAX_LOG_RATIO)) - handicap
        self._scores[choice] = MEMORY * self._scores[choice] + gain
