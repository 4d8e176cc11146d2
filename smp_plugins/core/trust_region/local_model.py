"""What a descent needs of a model, and the usual one: a quadratic for each output."""

from functools import cached_property
from typing import Protocol

import numpy as np

from ..arrays import Floats, Ints
from ..surrogates.least_squares import SumOfSquares
from ..surrogates.quadratics import Guesses, Piecewise, Quadratics
from .sample_set import SampleSet
from .scaling import Scaling

Functions = Quadratics | Piecewise | SumOfSquares  # of the offset z, with values and slopes


class LocalModel(Protocol):
    """A model of every output around a centre. Its `samples` say how well it is poised."""

    @property
    def samples(self) -> SampleSet: ...

    @property
    def scaling(self) -> Scaling:
        """From the user's values to the terms of `functions`."""

    @property
    def functions(self) -> Functions: ...


def prediction_errors(model: LocalModel, z: Floats, record: int) -> Floats:
    """For each output, in the model's terms, at the offset of this result."""
    return np.abs(model.scaling(model.samples.values(record)) - model.functions(z))


class QuadraticModel:
    """A Bayesian quadratic for each output; flat for one that has no samples.

    It is fitted when it is first read, so the region must not move before.
    """

    def __init__(
        self,
        samples: SampleSet,
        couplings: Floats | None = None,
        *,
        hinted: bool = False,
        may_square: bool = True,
    ) -> None:
        """`couplings` say which entries of the Hessians are expected to be large. A `hinted` model
        takes as much of an earlier run's bends as its samples bear out. Only one that `may_square`
        takes an objective for a cone."""
        self._may_square = may_square
        self.samples, self._couplings, self._hinted = samples, couplings, hinted

    @property
    def functions(self) -> Quadratics:
        return self._fit[0]

    @property
    def scaling(self) -> Scaling:
        return self._fit[1]

    def _guesses(self, records: Ints, outputs: Ints) -> Guesses | None:
        context, region = self.samples.context, self.samples.region
        hints = [hint for hint in context.hints if self._hinted and not hint.refuted]
        if not hints:
            return None
        space, units = context.history.space, context.history.units[records]
        each = (hint.bends.guesses(*map(space.masked, (region.centre, units))) for hint in hints)
        changes, hessians = map(np.concatenate, zip(*each, strict=True))
        return Guesses(changes, region.in_z(hessians)).select(outputs)

    @cached_property
    def _fit(self) -> tuple[Quadratics, Scaling]:
        samples = self.samples
        history, binary = samples.context.history, samples.around.binary
        size, axes = samples.offsets.shape[1], samples.region.axis_directions
        scaling = Scaling(samples, may_square=self._may_square)
        gradients, hessians = np.zeros((len(binary), size)), np.zeros((len(binary), size, size))
        outputs = np.flatnonzero(~binary)
        groups = [(samples.records, outputs)]
        if samples.no_objective or samples.unrelaxable:  # the constraints have points of their own
            groups = [(samples.constraint_records, outputs[history.outputs.constraints])]
            groups += [(samples.records, outputs[history.outputs.objectives])] * (
                not samples.no_objective
            )
        for records, group in groups:
            if len(records) and len(group):
                offsets, values = samples.places.offsets[records], samples.values(records)
                guesses = self._guesses(records, group)
                fitted = scaling.fit(group, offsets, values, axes, self._couplings, guesses)
                gradients[group], hessians[group] = fitted
        return Quadratics(scaling(scaling.origin), gradients, hessians), scaling
