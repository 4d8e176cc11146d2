"""Between Optuna's trials and the core's, and what the sampler stores on a trial."""

import contextlib
import math
import operator
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial, TrialState

from ..core.history import journal
from ..core.history.residuals import packed
from ..core.trials.trial import Trial
from .distributions import internal, variable

PROPOSAL = "smp:claim"
ORDER = "smp:order"
LIMITS = "smp:limits"
CONSTRAINTS = "constraints"
# The excess over `known_constraints`, stored as a constraint so that `study.best_trial` obeys it.
EXCESS = f"{CONSTRAINTS}:known_constraints"
SPOILT = f"{CONSTRAINTS}:residuals are finite"  # likewise, for a trial that has failed by those
RESIDUALS = "residuals"  # the user's attribute


def _stored(trial: FrozenTrial, key: str) -> Mapping[str, Any]:
    stored = trial.system_attrs.get(key)
    if stored is None:
        return {}
    journal.check_version(stored, f"The SMP attribute of trial {trial.number}")
    return stored


def proposal_of(trial: FrozenTrial) -> dict[str, float] | None:
    return _stored(trial, PROPOSAL).get("point")


def _versioned(**fields: Any) -> dict[str, Any]:
    given = {name: value for name, value in fields.items() if value is not None}
    return {"version": journal.VERSION, **given}


def stored_proposal(
    point: Mapping[str, float], proposer: str | None = None, seed: int | None = None
) -> dict[str, Any]:
    return _versioned(point=dict(point), by=proposer, seed=seed)


def stored_order(names: Sequence[str], seed: int | None = None) -> dict[str, Any]:
    return _versioned(names=list(names), seed=seed)


def limits_of(trial: FrozenTrial) -> dict[str, bool]:
    """For `known_constraints` and `constraints_func`, whether the trial had it or dropped it."""
    # In any release and under any sampler, only a `constraints_func` stores a list.
    listed = {"constraints_func": True} if trial.system_attrs.get(CONSTRAINTS) else {}
    return listed | (_stored(trial, LIMITS).get("given") or {})


def stored_limits(given: Mapping[str, bool]) -> dict[str, Any]:
    return _versioned(given=dict(given))


def constraints_of(attributes: Mapping[str, Any]) -> dict[str, float]:
    """Both of Optuna's forms: a list, named by position, and one attribute for each name."""
    listed = attributes.get(CONSTRAINTS) or ()
    found = {str(position): float(value) for position, value in enumerate(listed)}
    for key, value in attributes.items():
        if key.startswith(f"{CONSTRAINTS}:") and key not in (EXCESS, SPOILT):
            found[key.partition(":")[2]] = float(value)
    return dict(sorted(found.items()))  # a sum's rounding depends on the order


def stored_constraints(found: Any) -> dict[str, Any]:
    """The attributes for what a `constraints_func` returned."""

    def clean(value: Any) -> float:
        return math.inf if value is None or math.isnan(value) else float(value)

    if isinstance(found, Mapping):
        return {f"{CONSTRAINTS}:{name}": clean(value) for name, value in found.items()}
    return {CONSTRAINTS: [clean(value) for value in np.ravel(found)]}


def given_values(trial: FrozenTrial, known: Mapping[str, BaseDistribution]) -> dict[str, float]:
    """The values that a trial has, and those enqueued for it."""
    proposal = proposal_of(trial) or {}
    values = {
        name: internal(trial.distributions[name], value, proposal.get(name))
        for name, value in trial.params.items()
    }
    enqueued = trial.system_attrs.get("fixed_params")
    if not enqueued or trial.state.is_finished():
        return values
    return internal_values({n: v for n, v in enqueued.items() if n not in values}, known) | values


def internal_values(
    params: Mapping[str, Any], known: Mapping[str, BaseDistribution]
) -> dict[str, float]:
    """Without those that are unknown or invalid, which Optuna reports when they are asked for."""
    values = {}
    for name, value in params.items():
        if name in known:
            with contextlib.suppress(ValueError):
                values[name] = internal(known[name], value)
    return values


def residuals_of(trial: FrozenTrial) -> bytes | None:
    """Those of a trial that has a value."""
    valued = trial.state == TrialState.COMPLETE and all(map(math.isfinite, trial.values or ()))
    return packed(trial.user_attrs[RESIDUALS]) if valued and RESIDUALS in trial.user_attrs else None


def translated(
    trial: FrozenTrial, signs: Sequence[float], known: Mapping[str, BaseDistribution]
) -> Trial:
    """A pruned trial has no objective, although Optuna gives it its last report as a value."""
    claim, order = _stored(trial, PROPOSAL), _stored(trial, ORDER)
    finished, complete = trial.state.is_finished(), trial.state == TrialState.COMPLETE
    told = (trial.values or [math.nan] * len(signs)) if complete else ()
    # Optuna takes reports for one objective only, but an added trial may bring some along.
    reports = trial.intermediate_values if finished and len(signs) == 1 else {}
    residuals = None
    with contextlib.suppress(TypeError, ValueError):  # `after_trial` has raised it
        residuals = residuals_of(trial)
    return Trial(
        number=trial.number,
        variables={name: variable(name, d) for name, d in trial.distributions.items()},
        values=given_values(trial, known),
        proposal=claim.get("point"),
        running=not finished,
        objectives=tuple(map(operator.mul, signs, told)),
        constraints=constraints_of(trial.system_attrs) if finished else {},
        order=order.get("names") or (),
        pruned=trial.state == TrialState.PRUNED,
        reports={step: signs[0] * value for step, value in reports.items()},
        proposer=claim.get("by"),
        residuals=residuals,
        seed=(claim or order).get("seed"),
    )
