"""A report in words: the rows of its printed form, each with a label."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

from .fields import Fields

SHOWN = 3  # other local minima
SHOWN_CONSTRAINTS, SHOWN_BRANCHES = 12, 12  # the constraints that bind are all shown
LEAST_SHARE = 0.01  # of a variable that is named among those that matter
NO_ANSWER = "only pruned, failed or infeasible results"
CLEARLY_LESS = 0.9
LUCKY = 2  # standard errors by which the best value beats the expected one
AGREEMENT = (0.7, "agreed well"), (0.3, "agreed in part"), (-0.3, "had little to do")
# The rows that list the answer and its rivals. A page has tables in their place.
LISTS = {"At", "Recommended", "Closest", "Constraints", "What matters", "Branches", "Next best"}
Row = tuple[str, str]  # a row with no label continues the one before


def rows_of(report: Fields) -> Iterator[Row]:
    several = len(report.objectives) > 1
    yield from _front(report) if several else ()
    yield from _noise(report) if report.noise is not None or report.noise_by_output else ()
    yield from () if several else _best(report)
    yield from _closest(report)
    yield from _under("Constraints", _constraints(report))
    yield from _bounds(report)
    if report.importances and len(report.importances) > 1:
        yield "What matters", shares(report.importances)
    yield from _under("Branches", _branches(report))
    yield from _under("Next best", _other_minima(report))
    for k, each in enumerate(agreements := report.warm_start_agreement or ()):
        yield "Earlier run", f"warm_start[{k}]: " * (len(agreements) > 1) + _agreed(each)
    pruned = f" and {report.n_pruned} {'was' if report.n_pruned == 1 else 'were'} pruned"
    counts = f"{report.n_evaluations}, of which {report.n_failures} failed"
    yield "Evaluations", counts + pruned * bool(report.n_pruned)
    yield "Stopped", report.stop_reason
    yield from (("Note", note) for note in report.notes)
    if report.advice:
        yield "Advice", report.advice


def _under(label: str, lines: Iterable[str]) -> Iterator[Row]:
    return (("" if k else label, line) for k, line in enumerate(lines))


def _is_unsure(report: Fields) -> bool:
    return report.recommended is not None and not report.front


def _noise(report: Fields) -> Iterator[Row]:
    if report.recommended is not None:
        yield "Recommended", listed(report.recommended, report.standard_errors)
    if report.expected is not None:
        yield "Expected", _with_error(**report.expected)
    chance = f"a chance of {math.floor(100 * (report.chance_feasible or 0))}%"
    if _is_unsure(report):
        yield "Feasible", f"no point is, with confidence; the likeliest is given, with {chance}"
    elif report.front and (report.chance_feasible or 1) < 1:
        yield "Feasible", f"with {chance}" + " or more" * (len(report.front) > 1)
    levels = report.noise_by_output or {report.objectives[0]["name"]: report.noise or 0}
    each = ", ".join(f"{level:.2g} in {name}" for name, level in levels.items())
    has_front = len(report.objectives) > 1 and bool(report.front)
    yield "Noise", f"about {each}" + "; the front's values are estimates" * has_front


def _luck(report: Fields) -> str:
    """Of the best value."""
    if report.expected is None or report.value is None:
        return ""
    if report._best_is_wild:
        return ", which is a wild result"
    lead = (report.expected["value"] - report.value) * (1 if report.direction == "minimize" else -1)
    if lead <= LUCKY * report.expected["error"] and not _is_unsure(report):
        return ""
    noisy = report.noise_by_output or {}
    if _is_unsure(report) or (len(noisy) > 0 and report.objectives[0]["name"] not in noisy):
        return ", which may have met the constraints by mere luck"
    return ", which is mere luck: no point is expected to be that good"


def _best(report: Fields) -> Iterator[Row]:
    if report.params is None:
        yield "Best value", _why_none(report)
    else:
        yield "Best value", f"{report.value:.8g}{_luck(report)}"
        yield "At", listed(report.params, None if report.expected else report.standard_errors)
    if report.start is not None:
        yield "Your start", _start(**report.start)
    if report._prints_bound:
        side = "Lower" if report.direction == "minimize" else "Upper"
        gap = "" if report.gap is None else f", gap {report.gap:.3g}"
        bound = None if report.lower_bound is None else f"{report.lower_bound:.8g}{gap}"
        yield f"{side} bound", _with_source(report, bound)


def _start(params: Any, value: float | None, feasible: bool, gain: float | None) -> str:
    if value is None:
        return "gave no value"
    text = f"{value:.6g}" + ", and not feasible" * (not feasible)
    if gain is None:
        return text
    share = f" ({abs(gain / value):.1%})" if abs(gain) < abs(value) else ""
    change = f"{'better' if gain > 0 else 'worse'} by {abs(gain):.4g}{share}"
    return f"{text}; the answer is {change if gain else 'no better'}"


def _closest(report: Fields) -> Iterator[Row]:
    if report.closest is None:
        return
    if report.closest["params"]:
        yield "Closest", listed(report.closest["params"])
    if len(conflict := report.closest["conflict"]) > 1:
        yield "Conflict", f"no point that was tried meets {_joined(conflict)} together"
    values = report.closest["constraints"]
    yield (
        "Way out",
        "relax " + _joined([f"{n} by {abs(values[n]):.3g}" for n in report._violated]),
    )
    for name, amount in (report.concessions or {}).items():
        if (name,) != report._violated or amount < CLEARLY_LESS * abs(values[name]):
            yield "", f"or, at another point, {name} alone by roughly {amount:.2g}"


def constraint_lines(report: Fields) -> list[tuple[str, float | None, str]]:
    """Each one's name, value and state at the answer or the closest point. Those that bind come
    first."""
    closest = report.closest
    values = closest["constraints"] if closest else report.constraint_values or {}
    binding = closest["conflict"] if closest else report.active_constraints or []
    names = [*binding, *(name for name in values if name not in binding)]

    def state(name: str) -> str:
        if name not in binding:
            return "not measured" if values[name] is None else "met"
        if closest:
            return "not met" if name in report._violated else "met here, but part of the conflict"
        return f"active; {_price(report, name)}".rstrip("; ")

    return [(name, values.get(name), state(name)) for name in names]


def _constraints(report: Fields) -> Iterator[str]:
    lines = constraint_lines(report)
    count = max(SHOWN_CONSTRAINTS, sum(state != "met" for _, _, state in lines))
    width = max((len(name) for name, _, _ in lines[:count]), default=0)
    for name, value, state in lines[:count]:
        yield f"{name:<{width}} {'' if value is None else f'{value:.3g}':>9}  {state}"
    if len(lines) > count:
        yield f"{len(lines) - count} more are met"


def _price(report: Fields, name: str) -> str:
    if (price := (report.constraint_prices or {}).get(name)) is None:
        why = (report.price_notes or {}).get(name)
        return f"no price, since {why}" if why else ""
    if not price:
        return "relaxing it would gain nothing"
    return f"{'raising' if price > 0 else 'lowering'} its limit gains {abs(price):.3g} per unit"


def _bounds(report: Fields) -> Iterator[Row]:
    if report.at_bounds:
        sides = ", ".join(f"{name} ({side})" for name, side in report.at_bounds.items())
        yield "On a bound", sides
    for name, price in (report.bound_prices or {}).items():
        yield "", f"a wider range of {name} gains about {price:.2g} per unit"


def shares(importances: dict[str, float]) -> str:
    named = [f"{name} {share:.0%}" for name, share in importances.items() if share >= LEAST_SHARE]
    rest = len(importances) - len(named)
    return ", ".join(named + [f"the rest under {LEAST_SHARE:.0%}"] * bool(rest))


def _branches(report: Fields) -> Iterator[str]:
    branches = report.branches or []
    of = f"{report.objectives[0]['name']} " if len(report.objectives) > 1 else ""
    for each in branches[:SHOWN_BRANCHES]:
        best = NO_ANSWER if each["value"] is None else f"best {of}{each['value']:.6g}"
        matters = f"; {shares(each['importances'])}" if len(each["importances"] or ()) > 1 else ""
        count = each["n_evaluations"]
        yield f"{listed(each['choices'])}: {best} in {count} trial{'s' * (count > 1)}{matters}"
    if len(branches) > SHOWN_BRANCHES:
        yield f"{len(branches) - SHOWN_BRANCHES} more are in branches"


def _other_minima(report: Fields) -> Iterator[str]:
    answers = report.params, report.recommended
    others = [each for each in report.local_minima or [] if each["params"] not in answers]
    for each in others[:SHOWN]:
        yield f"{each['value']:.8g} at {listed(each['params'])}"
    if len(others) > SHOWN:
        yield f"{len(others) - SHOWN} more optima are in local_minima"


def _front(report: Fields) -> Iterator[Row]:
    count = len(report.front)
    yield "Front", f"{count} point{'s' * (count > 1)}" if count else _why_none(report)
    for k, objective in enumerate(report.objectives if count else ()):
        values = [point["values"][k] for point in report.front]
        best, worst = sorted(
            (min(values), max(values)), reverse=objective["direction"] != "minimize"
        )
        span = f"is {best:.6g}" if best == worst else f"from {best:.6g} to {worst:.6g}"
        end = listed(report.front[values.index(best)]["params"])
        yield "Range", f"{objective['name']} {span}" + f", best at {end}" * bool(end)
    if report._prints_bound:
        yield "Gap", _with_source(report, None if report.gap is None else f"{report.gap:.3g}")


def _why_none(report: Fields) -> str:
    if _is_unsure(report) and len(report.objectives) > 1:
        return "none: no point is safely feasible"
    return f"none: {why_no_best(report.n_evaluations, report.n_failures, report.n_pruned)}"


def why_no_best(n_evaluations: int, n_failures: int, n_pruned: int) -> str:
    if n_evaluations and n_failures == n_evaluations:
        return "every evaluation failed"
    if n_pruned and n_pruned + n_failures == n_evaluations:
        return "every trial was pruned" + " or failed" * bool(n_failures)
    return "no feasible point was found"


def _with_source(report: Fields, bound: str | None) -> str:
    if report.infeasible:
        return f"the problem is proved infeasible ({report.bound_note})"
    if bound is None:
        return f"none: {report.bound_note}"
    return f"{bound} ({'certified' if report.certified else 'an estimate'}: {report.bound_note})"


def _agreed(correlation: float | None) -> str:
    if correlation is None:
        return "the two runs have too few results in the same region to be compared"
    verdict = next((words for least, words in AGREEMENT if correlation >= least), "disagreed")
    return f"{verdict} with these results (correlation {correlation:.2f})"


def _joined(parts: list[str]) -> str:
    if len(parts) > SHOWN_CONSTRAINTS:
        parts = [*parts[: SHOWN_CONSTRAINTS - 1], f"{len(parts) - SHOWN_CONSTRAINTS + 1} more"]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def listed(params: dict[str, Any], errors: dict[str, float | None] | None = None) -> str:
    bars = {name: f" ± {error:.2g}" for name, error in (errors or {}).items() if error is not None}
    return ", ".join(f"{name}={short(value)}{bars.get(name, '')}" for name, value in params.items())


def _with_error(value: float, error: float) -> str:
    """To the error's second digit."""
    if not error:
        return f"{value:.8g}"
    digits = math.floor(math.log10(abs(value) or error)) - math.floor(math.log10(error)) + 2
    return f"{value:.{min(max(digits, 2), 12)}g} ± {error:.2g}"


def short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
