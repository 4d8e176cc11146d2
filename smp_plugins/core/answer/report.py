"""How good the answer is, in the user's names, units and direction."""

import math
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..data.arrays import Floats
from ..data.options import OBJECTIVE
from ..regression.observations import observed
from ..view import RunView
from .bound import Bound, bound_of
from .minima import local_minima
from .noise import denoised
from .notes import notes_on
from .outcomes import Outcomes
from .prices import active_functions, bounds_touched, constraint_prices

Recommendation = tuple[float | None, dict[str, Any] | None]  # the noise, and the parameters
SHOWN = 3  # local minima in the printed form


@dataclass(frozen=True, kw_only=True)
class Report:
    """The result of a run. docs/report.md describes each field."""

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

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An older pickle has one objective, and lacks the fields that follow from its others."""
        params = state["params"]
        later = {
            "recommended": params,
            "objectives": [{"name": OBJECTIVE, "direction": state["direction"]}],
            "front": [] if params is None else [{"params": params, "values": [state["value"]]}],
        }
        vars(self).update(later | state)

    def to_dict(self) -> dict[str, Any]:
        """Plain data that JSON can hold."""
        return _plain(asdict(self))

    def __str__(self) -> str:
        rows = [
            *(self._front_rows() if len(self.objectives) > 1 else self._best_rows()),
            ("Evaluations", f"{self.n_evaluations}, of which {self.n_failures} failed"),
            ("Stopped", self.stop_reason),
            *(("Note", note) for note in self.notes),
        ]
        return "\n".join(f"{label + ':':<14}{text}" for label, text in rows)

    def _best_rows(self) -> Iterator[tuple[str, str]]:
        if self.params is None:
            yield "Best value", self._why_none()
        else:
            yield "Best value", f"{self.value:.8g}"
            yield "At", _listed(self.params)
        if self.noise is not None:
            yield "Noise", f"about {self.noise:.2g}, so the best value is partly luck"
        if self.recommended is not None and self.noise is not None:
            yield "Recommended", _listed(self.recommended)
        side = "Lower" if self.direction == "minimize" else "Upper"
        gap = "" if self.gap is None else f", gap {self.gap:.3g}"
        bound = None if self.lower_bound is None else f"{self.lower_bound:.8g}{gap}"
        yield f"{side} bound", self._with_source(bound)
        if self.active_constraints:
            yield "Active", ", ".join(self.active_constraints)
        if len(minima := self.local_minima or []) > 1:
            values = [f"{minimum['value']:.6g}" for minimum in minima[:SHOWN]]
            more = ", ..." * (len(minima) > SHOWN)
            yield "Local optima", f"{len(minima)}: {', '.join(values)}{more}"

    def _front_rows(self) -> Iterator[tuple[str, str]]:
        count = len(self.front)
        yield "Front", f"{count} point{'s' * (count > 1)}" if count else self._why_none()
        for k, objective in enumerate(self.objectives if count else ()):
            values = [point["values"][k] for point in self.front]
            best, worst = sorted(
                (min(values), max(values)), reverse=objective["direction"] != "minimize"
            )
            span = f"is {best:.6g}" if best == worst else f"from {best:.6g} to {worst:.6g}"
            end = _listed(self.front[values.index(best)]["params"])
            yield "Range", f"{objective['name']} {span}" + f", best at {end}" * bool(end)
        yield "Gap", self._with_source(None if self.gap is None else f"{self.gap:.3g}")

    def _why_none(self) -> str:
        if self.n_evaluations and self.n_failures == self.n_evaluations:
            return "none: every evaluation failed"
        return "none: no feasible point was found"

    def _with_source(self, bound: str | None) -> str:
        if self.infeasible:
            return f"the problem is proved infeasible ({self.bound_note})"
        if bound is None:
            return f"none: {self.bound_note}"
        return f"{bound} ({'certified' if self.certified else 'an estimate'}: {self.bound_note})"


class Whole(NamedTuple):
    """All of a run's results."""

    outcomes: Outcomes
    params: Callable[[int], dict[str, Any]]  # of the one at a place


@dataclass(frozen=True)
class Run:
    """A run, and how to say its contents in the user's terms."""

    view: RunView
    params: Callable[[Floats], dict[str, Any]]
    given_signs: tuple[float, ...] = ()  # -1 where the user maximises
    given_names: tuple[str, ...] = ()  # of the objectives
    given_whole: Whole | None = None  # from a caller that has more results than the view
    given_recommendation: Callable[[], Recommendation] | None = None  # likewise
    partial: bool = False  # the view lacks a part of the space, or a best result

    @property
    def signs(self) -> Floats:
        return np.array(self.given_signs or np.ones(self.view.history.n_objectives))

    @property
    def names(self) -> tuple[str, ...]:
        return self.given_names or self.view.history.functions.objectives

    @cached_property
    def whole(self) -> Whole:
        history = self.view.history
        return self.given_whole or Whole(
            Outcomes.of(history), lambda place: self.params(history.points[history.results[place]])
        )

    def bound(self) -> Bound:
        if self.partial:
            return Bound(None, False, "the space is conditional, or has changed")
        return bound_of(self.view)

    def _recommended(self) -> Recommendation:
        history = self.view.history
        noise, record = None, history.incumbent.record
        if level := history.noise.level:
            seen, records = observed(history, len(history.results)), history.results
            noise, place = denoised(seen, history.space.categorical, history.usable[records], level)
            record = record if place is None else records[place]
        return noise, None if record is None else self.params(history.points[record])

    def report(self, stop_reason: str) -> Report:
        history, found, signs = self.view.history, self.bound(), self.signs
        outcomes, params = self.whole
        report = Report(
            objectives=[
                {"name": name, "direction": "minimize" if sign > 0 else "maximize"}
                for name, sign in zip(self.names, signs, strict=True)
            ],
            front=[
                {"params": params(place), "values": (signs * outcomes.values[place]).tolist()}
                for place in outcomes.front().tolist()
            ],
            gap=found.gap,
            certified=found.certified,
            bound_note=found.note,
            infeasible=found.value == math.inf,
            n_evaluations=len(outcomes.values),
            n_failures=outcomes.n_failures,
            stop_reason=stop_reason,
            notes=notes_on(self.view, outcomes, self.names),
        )
        if history.incumbent.several:
            return replace(report, direction=None, local_minima=None, active_constraints=None)
        return self._with_best(report, found)

    def _with_best(self, report: Report, found: Bound) -> Report:
        """With the fields that only a single objective has."""
        history, sign = self.view.history, float(self.signs[0])
        records = local_minima(history)
        minima: list[dict[str, Any]] = [
            {
                "params": self.params(history.points[record]),
                "value": sign * float(history.values[record, 0]),
            }
            for record in records
        ]
        active = active_functions(history, records[0]) if records else []
        noise, recommended = (self.given_recommendation or self._recommended)()
        best = report.front[0] if report.front else None  # the view's own may be that of a part
        return replace(
            report,
            params=dict(best["params"]) if best else None,
            value=best["values"][0] if best else None,
            direction=report.objectives[0]["direction"],
            lower_bound=None if found.value is None else sign * float(found.value),
            local_minima=minima,
            active_constraints=list(dict.fromkeys(history.functions.names[j] for j in active)),
            noise=noise,
            recommended=recommended if best else None,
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
