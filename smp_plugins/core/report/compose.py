"""Fills in a report, one group of fields at a time."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..view import RunView
from .advice import advice_on
from .binding import KNOWN, active_constraints, bounds_touched, touched_constraints
from .bound import Bound
from .conflict import Conflict, conflict_at
from .importances import branches_of, importances
from .location import typical_lag
from .minima import local_minima
from .notes import notes_on
from .prices import Unpriced, prices_at
from .ranges import bound_prices
from .report import Report
from .run import Run
from .stopping import Stopping
from .uncertainty import uncertainty_of

# Of the best value, and of a typical result's distance from it. A wider estimated gap would only
# alarm, and is not printed.
TELLING_GAP = 0.05
ROUNDING = 1e-9  # of a sum of violations
WEIGHED_BRANCHES = 12  # the best so many get importances, which take time


def report_of(run: Run, stop_reason: str) -> Report:
    view, found, signs = run.view, run.bound(), run.signs
    outcomes, params, _ = run.results
    verdict = Stopping(view).verdict(outcomes, run.answers, lacks_best=run.lacks_best)
    fit = uncertainty_of(view)
    report = Report(
        objectives=[
            {"name": name, "direction": "minimize" if sign > 0 else "maximize"}
            for name, sign in zip(run.names, signs, strict=True)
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
        n_pruned=int(outcomes.pruned.sum()),
        stop_reason=stop_reason,
        notes=(*notes_on(view, outcomes, run.names), *filter(None, [fit.note])),
        advice=advice_on(view, outcomes, verdict, found, run.answer, lacks_best=run.lacks_best),
        can_stop=verdict.stop is not None,
        chance_of_gain=verdict.chance,
        gain_tol=verdict.tolerance,
        warm_start_agreement=[hint.agreement() for hint in view.all_hints] or None,
        _prints_bound=_tells_something(view, found),
    )
    if view.history.incumbent.several:
        report = replace(report, direction=None, local_minima=None, active_constraints=None)
        report = _with_estimates(run, replace(report, constraint_prices=None, at_bounds=None))
    else:
        report = _with_estimates(run, _with_best(run, report, found))
        report = _with_start(run, _with_what_binds(run, report))
    report = _with_what_matters(run, _with_closest(run, report))
    if fit.errors is None or report.params is None or run.lacks_best:
        return report
    errors = {name: fit.errors.get(name) for name in report.params}
    return replace(report, standard_errors=errors, correlations=fit.correlations)


def _tells_something(view: RunView, found: Bound) -> bool:
    if found.certified or view.options.wants_bound:
        return True
    if found.gap is None:
        return False
    history = view.history
    return found.gap <= TELLING_GAP * min(typical_lag(history), abs(history.incumbent.eta))


def _with_best(run: Run, report: Report, found: Bound) -> Report:
    """With the fields that only a single objective has."""
    history, sign = run.view.history, float(run.signs[0])
    minima: list[dict[str, Any]] = [
        {"params": run.params(history.points[r]), "value": sign * float(history.objective[r])}
        for r in local_minima(run.view)
    ]
    report = replace(
        report,
        direction=report.objectives[0]["direction"],
        lower_bound=None if found.value is None else sign * float(found.value),
        local_minima=minima,
    )
    if not report.front:
        return report
    best = report.front[0]
    return replace(
        report,
        params=dict(best["params"]),
        value=best["values"][0],
        recommended=dict(best["params"]),
        constraint_values=dict(run.results.constraints(run.results.outcomes.front()[0])),
    )


def _with_estimates(run: Run, report: Report) -> Report:
    """Under noise, they take the place of the lucky values."""
    if (answer := run.answer) is None:
        return report
    history, noise, count = run.view.history, run.view.diagnosis.noise, len(run.signs)
    points: list[dict[str, Any]] = [
        {"params": run.params(history.points[record]), "values": (run.signs * row[:count]).tolist()}
        for record, row in zip(answer.records.tolist(), answer.values, strict=True)
    ]
    levels = np.median(answer.noise, axis=0) if points else noise.levels
    names = (*run.names, *history.outputs.names[count:])
    is_single = bool(points) and (count == 1 or not answer.confident)
    report = replace(
        report,
        front=points if answer.confident else [],
        noise_by_output={
            names[k]: float(levels[k] or noise.levels[k]) for k in np.flatnonzero(noise.outputs)
        },
        chance_feasible=answer.chance,
        notes=(*report.notes, *_on_wild_results(len(answer.wild))),
        _best_is_wild=report.value in (run.signs[0] * history.objective[answer.wild]).tolist(),
        recommended=dict(points[0]["params"]) if is_single else None,
        constraint_values=_measured(run, answer.values[0]) if is_single else None,
    )
    if count > 1:
        return report
    if not points:
        return replace(report, noise=float(levels[0]))
    best = {"params": dict(points[0]["params"]), "value": points[0]["values"][0]}
    return replace(
        report,
        noise=float(levels[0]),
        expected={"value": best["value"], "error": float(answer.errors[0, 0])},
        local_minima=[best] if answer.confident else [],
    )


def _on_wild_results(count: int) -> list[str]:
    some = "1 wild result was" if count == 1 else f"{count} wild results were"
    return [f"{some} left out of the estimates, as far from what the others predict."] * bool(count)


def _with_what_binds(run: Run, report: Report) -> Report:
    view, history, record = run.view, run.view.history, run.best_record
    own = run.answer is not None or report.value == run.signs[0] * history.incumbent.eta
    if record is None or not own:  # the best trial may lie in other ranges
        return replace(report, active_constraints=None if report.params else [])
    active = active_constraints(view, record, run.answer)
    bounds = bounds_touched(history, record).items()
    at_bounds = {name: side for name, side in bounds if name in (report.recommended or ())}
    if not (active or at_bounds):
        return report
    touched = touched_constraints(view, record, run.answer)
    found = prices_at(view, record, touched, history.objective)
    prices = (
        dict.fromkeys(active, Unpriced.DISCRETE)
        | {KNOWN: Unpriced.KNOWN}
        | {history.outputs.names[j]: price for j, price in found.of_outputs.items()}
    )
    if {Unpriced.FLAG, Unpriced.KNOWN} & {prices[name] for name in active}:
        prices |= {n: Unpriced.BESIDE for n, price in prices.items() if price == Unpriced.UNSETTLED}
    # The objective's own slope says nothing where constraints bear a part of it.
    surface = None if touched.any() or KNOWN in active else run.surface(0)
    worthy = bound_prices(view, record, found.slopes, surface, report.gain_tol or 0)
    return replace(
        report,
        active_constraints=active,
        constraint_prices={n: p for n in active if isinstance(p := prices[n], float)},
        price_notes={n: p.value for n in active if isinstance(p := prices[n], Unpriced)},
        at_bounds=at_bounds,
        bound_prices={name: worthy[name] for name in at_bounds if name in worthy},
    )


def _with_start(run: Run, report: Report) -> Report:
    if run.start is None:
        return report
    outcomes, sign = run.results.outcomes, float(run.signs[0])
    value = sign * float(outcomes.values[run.start, 0])
    is_valued = not (math.isnan(value) or outcomes.penalised[run.start])
    best = sign * float(run.front[0, 0]) if len(run.front) else None
    start = {
        "params": run.results.params(run.start),
        "value": value if is_valued else None,
        "feasible": bool(outcomes.feasible[run.start]),
        "gain": sign * (value - best) + 0.0 if is_valued and best is not None else None,
    }
    return replace(report, start=start)


def _with_closest(run: Run, report: Report) -> Report:
    history, answer, (outcomes, params, constraints) = run.view.history, run.answer, run.results
    record = history.incumbent.record if run.best_record is None else run.best_record
    if record is None or outcomes.feasible.any() or (answer and answer.plausible):
        return report
    row = answer.values[0] if answer and len(answer.records) else history.values[record]
    # Of failures, the violations are the cause only if every one has them.
    is_the_cause = history.usable[record] or history.partial[history.results].all()
    if not (is_the_cause and (row[history.outputs.constraints] > 0).any()):
        return report
    point, values = run.params(history.points[record]), _measured(run, row)
    conflict = conflict_at(run.view, record, row, answer)
    if answer is None and len(outcomes.values) > len(history.results):  # some lie in other ranges
        excesses = {
            place: {name: v for name, v in constraints(place).items() if v and v > 0}
            for place in np.flatnonzero(~np.isnan(outcomes.values[:, 0])).tolist()
        }
        sums = {place: sum(own.values()) for place, own in excesses.items() if own}
        if min(sums.values(), default=np.inf) < (1 - ROUNDING) * history.violations[record]:
            place = min(sums, key=sums.__getitem__)
            point, values = params(place), dict(constraints(place))
            conflict = Conflict([*excesses[place]], (*excesses[place],), {})
    return replace(
        report,
        closest={"params": point, "constraints": values, "conflict": conflict.names},
        concessions=conflict.concessions,
        _violated=conflict.violated,
    )


def _measured(run: Run, row: Floats) -> dict[str, float | None]:
    """The constraints among these outputs, without those of other branches."""
    is_conditional = run.view.history.space.conditional
    return {n: v for n, v in run.constraints(row).items() if v is not None or not is_conditional}


def _with_what_matters(run: Run, report: Report) -> Report:
    history, space = run.view.history, run.view.history.space
    if not (space.dimension and history.results):
        return report
    surfaces = [*filter(None, map(run.surface, range(history.n_objectives)))]
    report = replace(report, importances=importances(history, surfaces))
    if not space.conditional:
        return report
    values = np.where(history.feasible & ~history.penalised, history.objective, np.inf)
    if run.answer is not None:
        values[:] = np.inf
        values[run.answer.safe] = run.answer.safe_objectives[:, 0]
        # The recommendation allows for errors too, so a rival in its branch may look better.
        values[values < run.answer.values[:, 0].min(initial=np.inf)] = np.inf
    selectors = {space.free_variables[axis].name for axis in np.flatnonzero(space.selects)}
    branches = []
    for k, (own, best) in enumerate(branches_of(history, values)):
        if not (records := [record for record in own.tolist() if run.asked(record)]):
            continue
        params = run.params(history.points[records[0] if best is None else best])
        unit = history.units[records[0]]
        is_weighed = k < WEIGHED_BRANCHES and len(records) > space.ordered(unit).sum() + 1
        branch = {
            "choices": {name: value for name, value in params.items() if name in selectors},
            "n_evaluations": len(records),
            "params": None if best is None else params,
            "value": None if best is None else float(run.signs[0] * values[best]),
            "importances": importances(history, surfaces, unit) if is_weighed else None,
        }
        branches.append(branch)
    return replace(report, branches=branches)
