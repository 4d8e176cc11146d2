"""Set-ups that run, but do not do all that they would with pymoo's own algorithms."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from pymoo.constraints.adaptive import AdaptiveConstraintHandling
from pymoo.operators.sampling.rnd import (
    BinaryRandomSampling,
    IntegerRandomSampling,
    PermutationRandomSampling,
)

from ..core import Options
from .coding import Coding


def warn_of_limits(
    algorithm: Any, options: Options, coding: Coding, config: Mapping[str, Any]
) -> None:
    for message in _limits(algorithm, options, coding, config):
        warnings.warn(message, stacklevel=2)


def _limits(
    algorithm: Any, options: Options, coding: Coding, config: Mapping[str, Any]
) -> Iterator[str]:
    if isinstance(algorithm, AdaptiveConstraintHandling):
        yield (
            "SMP models the constraints and keeps them strict: the wrapper's relaxation "
            "does not change its points."
        )
    if config.get("cv_eps") and (coding.constraints or coding.equalities):
        yield "cv_eps does not widen the search: SMP aims within each constraint's own eps."
    if algorithm.repair is not None:
        if options.wants_bound:
            yield "gap_tol and curvature_bounds give no bound once repair has moved a point."
    elif isinstance(algorithm.sampling, PermutationRandomSampling):
        yield "sampling gives only the first points: later ones are no permutations without repair."
    elif isinstance(algorithm.sampling, BinaryRandomSampling | IntegerRandomSampling) and not all(
        variable.step for variable in coding.variables
    ):
        yield "sampling gives only the first points: later ones are real unless vtype is set."
