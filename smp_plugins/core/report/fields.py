"""What a report holds. docs/reference.md describes each field."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True)
class Fields:
    params: dict[str, Any] | None = None
    value: float | None = None
    direction: str | None = "minimize"
    lower_bound: float | None = None
    gap: float | None = None
    certified: bool = False
    bound_note: str = "nothing was evaluated"
    infeasible: bool = False
    local_minima: list[dict[str, Any]] | None = field(default_factory=list)
    active_constraints: list[str] | None = field(default_factory=list)
    n_evaluations: int = 0
    n_failures: int = 0
    stop_reason: str = ""
    notes: tuple[str, ...] = ()
    noise: float | None = None
    recommended: dict[str, Any] | None = None
    objectives: list[dict[str, str]] = field(default_factory=list)
    front: list[dict[str, Any]] = field(default_factory=list)
    advice: str = ""
    can_stop: bool = False
    constraint_prices: dict[str, float] | None = field(default_factory=dict)
    at_bounds: dict[str, str] | None = field(default_factory=dict)
    standard_errors: dict[str, float | None] | None = None
    correlations: dict[str, dict[str, float]] | None = None
    expected: dict[str, float] | None = None
    noise_by_output: dict[str, float] | None = None
    chance_feasible: float | None = None
    warm_start_agreement: list[float | None] | None = None
    constraint_values: dict[str, float | None] | None = None
    price_notes: dict[str, str] | None = None
    bound_prices: dict[str, float] | None = None
    closest: dict[str, Any] | None = None
    concessions: dict[str, float] | None = None
    start: dict[str, Any] | None = None
    importances: dict[str, float] | None = None
    branches: list[dict[str, Any]] | None = None
    chance_of_gain: float | None = None
    gain_tol: float | None = None
    n_pruned: int = 0
    _prints_bound: bool = field(default=True, repr=False)
    _best_is_wild: bool = field(default=False, repr=False, compare=False)
    _violated: tuple[str, ...] = field(default=(), repr=False, compare=False)  # at `closest`
