"""How good the answer is, in the user's names, units and direction."""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..data.arrays import Floats
from ..data.history import State
from ..regression.observations import observed
from ..view import RunView
from .bound import Bound, bound_of
from .minima import active_functions, local_minima
from .noise import denoised
from .notes import notes_on

Recommendation = tuple[float | None, dict[str, Any] | None]  # the noise, and the parameters
SHOWN = 3  # local minima in the printed form


@dataclass(frozen=True, kw_only=True)
class Report:
    """The result of a run. docs/report.md describes each field."""

    params: dict[str, Any] | None = None
    value: float | None = None
    direction: str = "minimize"
    lower_bound: float | None = None
    gap: float | None = None
    certified: bool = False
    bound_note: str = "nothing was evaluated"
    infeasible: bool = False
    local_minima: list[dict[str, Any]] = field(default_factory=list)
    active_constraints: list[str] = field(default_factory=list)
    n_evaluations: int = 0
    n_failures: int = 0
    stop_reason: str = ""
    notes: tuple[str, ...] = ()
    noise: float | None = None
    recommended: dict[str, Any] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"recommended": state["params"]} | state)  # format version 1 has none

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold."""
        return _plain(asdict(self))

    def __str__(self) -> str:
        side = "Lower" if self.direction == "minimize" else "Upper"
        lines = {"Best value": "none: no feasible point was found"}
        if self.params is not None:
            lines["Best value"] = f"{self.value:.8g}"
            lines["At"] = _listed(self.params)
        elif self.n_evaluations and self.n_failures == self.n_evaluations:
            lines["Best value"] = "none: every evaluation failed"
        if self.noise is not None:
            lines["Noise"] = f"about {self.noise:.2g}, so the best value is partly luck"
        if self.recommended is not None and self.noise is not None:
            lines["Recommended"] = _listed(self.recommended)
        if self.infeasible:
            bound = f"the problem is proved infeasible ({self.bound_note})"
        elif self.lower_bound is None:
            bound = f"none: {self.bound_note}"
        else:
            gap = "" if self.gap is None else f", gap {self.gap:.3g}"
            kind = "certified" if self.certified else "an estimate"
            bound = f"{self.lower_bound:.8g}{gap} ({kind}: {self.bound_note})"
        lines[f"{side} bound"] = bound
        if self.active_constraints:
            lines["Active"] = ", ".join(self.active_constraints)
        if len(self.local_minima) > 1:
            values = [f"{minimum['value']:.6g}" for minimum in self.local_minima[:SHOWN]]
            more = ", ..." * (len(self.local_minima) > SHOWN)
            lines["Local optima"] = f"{len(self.local_minima)}: {', '.join(values)}{more}"
        lines["Evaluations"] = f"{self.n_evaluations}, of which {self.n_failures} failed"
        lines["Stopped"] = self.stop_reason
        rows = [*lines.items(), *(("Note", note) for note in self.notes)]
        return "\n".join(f"{label + ':':<14}{text}" for label, text in rows)


@dataclass(frozen=True)
class Run:
    """A run, and how to say its contents in the user's terms."""

    view: RunView
    params: Callable[[Floats], dict[str, Any]]
    sign: float = 1.0  # -1 where the user maximises
    objective_name: str = "objective"
    # Where the view holds only a part of the space: every result's value, NaN if infeasible.
    all_values: list[float] | None = None

    def bound(self) -> Bound:
        if self.all_values is not None:
            return Bound(None, False, "the space is conditional, or has changed")
        return bound_of(self.view)

    def feasible_values(self) -> Floats:
        """Each result's objective, in order; NaN where it failed or was infeasible."""
        if self.all_values is not None:
            return np.array(self.all_values)
        history = self.view.history
        feasible = history.violations[history.results] == 0
        return np.where(feasible, history.values[history.results, 0], np.nan)

    def _recommended(self) -> Recommendation:
        history = self.view.history
        noise, record = None, history.incumbent.record
        if level := history.noise.level:
            seen, records = observed(history, len(history.results)), history.results
            noise, place = denoised(seen, history.space.categorical, history.usable[records], level)
            record = record if place is None else records[place]
        return noise, None if record is None else self.params(history.points[record])

    def report(self, stop_reason: str, advice: Recommendation | None = None) -> Report:
        """`advice` is for a caller that knows more of the space than the view holds."""
        history = self.view.history
        found = self.bound()
        minima: list[dict[str, Any]] = [
            {
                "params": self.params(history.points[record]),
                "value": self.sign * float(history.values[record, 0]),
            }
            for record in local_minima(history)
        ]
        active = (
            active_functions(history, history.incumbent.record)
            if minima and history.incumbent.record is not None
            else []
        )
        noise, recommended = advice or self._recommended()
        return Report(
            params=dict(minima[0]["params"]) if minima else None,
            value=minima[0]["value"] if minima else None,
            direction="minimize" if self.sign > 0 else "maximize",
            lower_bound=None if found.value is None else self.sign * float(found.value),
            gap=history.incumbent.eta - float(found.value)
            if minima and found.value is not None
            else None,
            certified=found.certified,
            bound_note=found.note,
            infeasible=found.value == math.inf,
            local_minima=minima,
            active_constraints=list(dict.fromkeys(history.functions.names[j] for j in active)),
            n_evaluations=len(history.results),
            n_failures=history.states.count(State.FAILED),
            stop_reason=stop_reason,
            notes=notes_on(self.view),
            noise=noise,
            recommended=recommended if minima else None,
        )


def _listed(params: dict[str, Any]) -> str:
    return ", ".join(f"{name}={_short(value)}" for name, value in params.items())


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value if isinstance(value, str | int | float | None) else repr(value)
