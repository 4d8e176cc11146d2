"""Between Optuna's distributions and trials and the core's variables and trials."""

import contextlib
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from optuna.trial import FrozenTrial, TrialState

from ..core.conditional.branches import Trial
from ..core.data import journal
from ..core.data.space import Variable

PROPOSAL = "smp:claim"
CONSTRAINTS = "constraints"

_variable = lru_cache(maxsize=4096)(Variable)


def variable(name: str, distribution: BaseDistribution) -> Variable:
    if isinstance(distribution, CategoricalDistribution):
        return _variable(name, 0, len(distribution.choices) - 1, 1.0, categorical=True)
    if isinstance(distribution, FloatDistribution | IntDistribution):
        step = distribution.step and float(distribution.step)
        return _variable(name, distribution.low, distribution.high, step, distribution.log)
    raise TypeError(f"Parameter {name} has a distribution that SMP does not know: {distribution}.")


def external(distribution: BaseDistribution, value: float) -> Any:
    return distribution.to_external_repr(float(value))


def internal(distribution: BaseDistribution, value: Any) -> float:
    # Optuna matches categories by equality, which would take True for 1.
    choices = getattr(distribution, "choices", ())
    same = [
        k for k, choice in enumerate(choices) if type(choice) is type(value) and choice == value
    ]
    return float(same[0] if same else distribution.to_internal_repr(value))


def proposal_of(trial: FrozenTrial) -> dict[str, float] | None:
    stored = trial.system_attrs.get(PROPOSAL)
    if stored is None:
        return None
    journal.check_version(stored, f"The SMP attribute of trial {trial.number}")
    return stored["point"]


def stored_proposal(point: Mapping[str, float]) -> dict[str, Any]:
    return {"version": journal.VERSION, "point": dict(point)}


def constraints_of(attributes: Mapping[str, Any]) -> dict[str, float]:
    """Both of Optuna's forms: a list, named by position, and one attribute for each name."""
    listed = attributes.get(CONSTRAINTS) or ()
    found = {str(position): float(value) for position, value in enumerate(listed)}
    for key, value in attributes.items():
        if key.startswith(f"{CONSTRAINTS}:"):
            found[key.partition(":")[2]] = float(value)
    return found


def stored_constraints(found: Any) -> dict[str, Any]:
    """The attributes for what a `constraints_func` returned."""

    def clean(value: Any) -> float:
        return float(value) if value is not None and math.isfinite(value) else math.inf

    if isinstance(found, Mapping):
        return {f"{CONSTRAINTS}:{name}": clean(value) for name, value in found.items()}
    return {CONSTRAINTS: [clean(value) for value in np.ravel(found)]}


def given_values(trial: FrozenTrial, known: Mapping[str, BaseDistribution]) -> dict[str, float]:
    """The values that a trial has, and those enqueued for it."""
    values = {name: internal(trial.distributions[name], v) for name, v in trial.params.items()}
    if not trial.state.is_finished():
        for name, value in trial.system_attrs.get("fixed_params", {}).items():
            if name in known and name not in values:
                with contextlib.suppress(ValueError):  # Optuna reports it, when it is asked for
                    values[name] = internal(known[name], value)
    return values


def translated(trial: FrozenTrial, sign: float, known: Mapping[str, BaseDistribution]) -> Trial:
    """A pruned trial has no objective: its last report cannot be compared with final values."""
    values = given_values(trial, known)
    complete = trial.state == TrialState.COMPLETE
    return Trial(
        number=trial.number,
        variables={name: variable(name, d) for name, d in trial.distributions.items()},
        values=values,
        proposal=proposal_of(trial),
        running=not trial.state.is_finished(),
        objective=sign * (math.nan if trial.value is None else trial.value) if complete else None,
        constraints=constraints_of(trial.system_attrs) if complete else {},
    )
