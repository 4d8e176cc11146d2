"""The options both hosts share, validated once."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

OBJECTIVE = "objective"  # the objective's name in `curvature_bounds`


def objective_names(count: int) -> tuple[str, ...]:
    return (OBJECTIVE,) if count == 1 else tuple(f"{OBJECTIVE}[{k}]" for k in range(count))


def number(name: str, value: Any, least: float, *, strict: bool = False) -> float:
    """`value` as a finite float that is at least `least`, or above it if `strict`."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number, not {value!r}.")
    result = float(value)
    if not math.isfinite(result) or result < least or (strict and result == least):
        relation = "above" if strict else "at least"
        raise ValueError(f"{name} must be finite and {relation} {least:g}, not {value!r}.")
    return result


def whole_number(name: str, value: Any, least: int) -> int:
    if not number(name, value, least).is_integer():
        raise ValueError(f"{name} must be a whole number, not {value!r}.")
    return int(value)


def _curvature_bounds(bounds: Any) -> tuple[float, ...] | dict[str, float]:
    if isinstance(bounds, Mapping):
        if OBJECTIVE not in bounds and objective_names(2)[0] not in bounds:
            raise ValueError(
                f"curvature_bounds needs an entry named {OBJECTIVE!r}, or for several objectives "
                f"{', '.join(map(repr, objective_names(2)))} and so on."
            )
        return {str(k): number(f"curvature_bounds[{k!r}]", v, 0) for k, v in bounds.items()}
    if isinstance(bounds, np.ndarray):
        bounds = bounds.tolist()
    if isinstance(bounds, str) or not isinstance(bounds, Iterable):
        bounds = [bounds]
    result = tuple(number(f"curvature_bounds[{j}]", v, 0) for j, v in enumerate(bounds))
    if not result:
        raise ValueError("curvature_bounds is empty: it needs the objective's bound at least.")
    return result


@dataclass(frozen=True, kw_only=True)
class Options:
    """Settings of the search; docs/reference.md describes each."""

    headroom: float = 1.5  # gamma1
    reliability: float = 3.0  # gamma2
    exploration_steps: int = 100  # M
    locality: float = 0.25  # mu
    xtol: float = 1e-4  # epsilon
    refine: bool = True
    curvature_bounds: Any = None
    gap_tol: float | None = None
    gain_tol: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.refine, bool | np.bool_):
            raise TypeError(f"refine must be True or False, not {self.refine!r}.")
        clean: dict[str, Any] = {
            "headroom": number("headroom", self.headroom, 1),
            "reliability": number("reliability", self.reliability, 1),
            "exploration_steps": whole_number("exploration_steps", self.exploration_steps, 0),
            "locality": number("locality", self.locality, 0, strict=True),
            "xtol": number("xtol", self.xtol, 0, strict=True),
            "refine": bool(self.refine),
        }
        if clean["reliability"] < clean["headroom"]:
            raise ValueError(
                f"reliability ({self.reliability}) must be at least headroom ({self.headroom})."
            )
        if clean["locality"] > 1:
            raise ValueError(f"locality must be at most 1, not {self.locality!r}.")
        if self.curvature_bounds is not None:
            clean["curvature_bounds"] = _curvature_bounds(self.curvature_bounds)
        for name in ("gap_tol", "gain_tol"):
            if (tolerance := getattr(self, name)) is not None:
                clean[name] = number(name, tolerance, 0, strict=True)
        for name, value in clean.items():
            object.__setattr__(self, name, value)

    @property
    def wants_bound(self) -> bool:
        return self.curvature_bounds is not None or self.gap_tol is not None

    def uses(self, part: str) -> bool:
        """Asked when a strategy or a `Part` is about to act. An ablation's options may say no."""
        return True

    def to_dict(self) -> dict[str, Any]:
        return {option.name: getattr(self, option.name) for option in fields(Options)}

    def bounds_for(self, names: list[str]) -> list[float] | None:
        """The curvature bounds of these functions, in that order."""
        bounds = self.curvature_bounds
        if bounds is None:
            return None
        if isinstance(bounds, dict):
            if missing := [name for name in names if name not in bounds]:
                raise ValueError(f"curvature_bounds has no entry for {missing}.")
            return [bounds[name] for name in names]
        if len(bounds) != len(names):
            raise ValueError(
                f"curvature_bounds has {len(bounds)} entries, but needs one for each of {names}."
            )
        return list(bounds)
