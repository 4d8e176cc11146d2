"""The report as one HTML page that needs no other file."""

import base64
import io
import os
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

from ..core.problem.space import Variable
from ..core.report.report import Report
from ..core.report.rows import LISTS, NO_ANSWER, constraint_lines, listed, rows_of, shares, short
from ..core.report.run import Run
from .common import answer_label, choices_of, from_matplotlib, run_of, sampler_of
from .constraints import plot_constraints
from .convergence import plot_convergence
from .fit import SIZE, has_residuals, plot_fit
from .front import plot_front
from .search import plot_search
from .slices import has_slices, plot_slices

MOST_ROWS = 200  # of a front
PLOT_SIZE = 7, 3.8  # in inches
NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f]")
STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c1c1c; max-width: 60em; margin: 2em auto;
       padding: 0 1em }
h1 { font-size: 1.6em } h2 { font-size: 1.15em; margin: 1.8em 0 .4em }
table { border-collapse: collapse } div { overflow-x: auto }
th, td { padding: .25em 1.4em .25em 0; text-align: left; vertical-align: top;
         border-bottom: 1px solid #e2e2e2; font-variant-numeric: tabular-nums }
th { white-space: nowrap } p { color: #555; margin: .3em 0 } img { max-width: 100% }
section { break-inside: avoid }
"""


def write_report(
    source: Any, path: str | os.PathLike[str], *, title: str = "Optimisation report"
) -> None:
    """Write the answer, its tables and the pictures that apply as one self-contained HTML page.

    Args:
        source: The result of `minimize` with `SMP`, or an Optuna study.
        path: The file, which is replaced if it exists.
        title: The page's heading.
    """
    path, run = Path(path), run_of(source)
    report = _report_of(source)
    head = [_node("meta", charset="utf-8"), _node("title", title), _node("style", STYLE)]
    head.append(_node("meta", name="viewport", content="width=device-width"))
    body = [_node("h1", title), _summary(report), *_answer(run, report)]
    body += [*_pictures(run, report), *_alternatives(report)]
    page = _node("html", _node("head", *head), _node("body", *body), lang="en")
    text = f"<!DOCTYPE html>\n{tostring(page, 'unicode', 'html')}\n"
    path.write_bytes(text.encode(errors="backslashreplace"))


def _report_of(source: Any) -> Report:
    if hasattr(source, "get_trials"):
        return sampler_of(source).report(source)
    return source.report if hasattr(source, "algorithm") else source.result().report


def _node(tag: str, *content: Any, **attributes: str) -> Element:
    """It holds elements, or else one text. ElementTree escapes that, so names stay text."""
    element = Element(tag, attributes)
    if all(isinstance(each, Element) for each in content):
        element.extend(content)
    else:
        element.text = "" if content[0] is None else short(content[0])
    return element


def _section(heading: str, explanation: str, content: Element) -> Element:
    return _node("section", _node("h2", heading), _node("p", explanation), _node("div", content))


def _table(heads: Sequence[str], rows: Iterable[Sequence[Any]]) -> Element:
    """Without the columns that are empty."""
    rows = list(rows)
    kept = [k for k in range(len(heads)) if any(row[k] is not None for row in rows)]
    lines = (_node("tr", *(_node("td", row[k]) for k in kept)) for row in rows)
    return _node("table", _node("tr", *(_node("th", heads[k]) for k in kept)), *lines)


def _summary(report: Report) -> Element:
    goal = "; ".join(f"{each['direction']} {each['name']}" for each in report.objectives)
    rows, current = [_node("tr", _node("th", "Goal"), _node("td", goal))], ""
    for label, text in rows_of(report):
        if (current := label or current) not in LISTS:
            rows.append(_node("tr", _node("th", label), _node("td", text)))
    return _node("table", *rows)


def _answer(run: Run, report: Report) -> Iterator[Element]:
    yield _variables(run, report)
    if lines := constraint_lines(report):
        about = (
            "Each is met at or below zero, and an equality at zero. An active one holds the answer "
            "back. Its gain is in the objective, for each unit of its own value, and holds for "
            "small changes."
        )
        rows = ((name, value and float(f"{value:.4g}"), state) for name, value, state in lines)
        yield _section("Constraints", about, _table(["Constraint", "Value", "State"], rows))


def _alternatives(report: Report) -> Iterator[Element]:
    if len(report.objectives) > 1 and report.front:
        yield _front(report)
    if report.branches:
        noisy = bool(report.noise_by_output)
        table = _table(
            ["Branch", "Trials", "Best value", "At", "What matters"], map(_branch, report.branches)
        )
        yield _section(
            "Branches", "The best trial of each" + ", by its estimated mean" * noisy + ".", table
        )
    if len(minima := report.local_minima or []) > 1:
        table = _table(["Value", "At"], ((m["value"], listed(m["params"])) for m in minima))
        yield _section("Local optima", "Those that the search has located, best first.", table)


def _variables(run: Run, report: Report) -> Element:
    """The values are given in full, so that they can be copied."""
    heading, params = "The answer", report.recommended
    if params is None:
        heading = "The closest point" if report.closest else "The variables"
        params = (report.closest or {}).get("params", {})
    history, start = run.view.history, (report.start or {}).get("params", {})
    active = history.space.active_variables(history.points[run.best_record or 0])
    declared = zip(history.space.declared, active, strict=True)
    variables = {v.name: v for v, is_active in declared if is_active or not params}

    def span(v: Variable) -> str:
        if v.categorical:
            return ", ".join(choices_of(run, history.space.declared.index(v), run.best_record or 0))
        return f"{v.low:.12g} to {v.high:.12g}"

    def row(name: str) -> list[Any]:
        v, error = variables.get(name), (report.standard_errors or {}).get(name)
        share = (report.importances or {}).get(name)
        return [
            name,
            str(params[name]) if name in params else None,
            None if error is None else f"± {error:.2g}",
            start.get(name),
            None if v is None else span(v),
            (report.at_bounds or {}).get(name),
            None if share is None else f"{share:.0%}",
        ]

    heads = [
        "Variable",
        "Value",
        "Standard error",
        "Your start",
        "Range",
        "On a bound",
        "Importance",
    ]
    about = "An importance is a variable's share of how much the objective varies over the ranges."
    table = _table(heads, map(row, params or variables))
    return _section(heading, about * bool(report.importances), table)


def _front(report: Report) -> Element:
    points = report.front[:: -(-len(report.front) // MOST_ROWS)]
    names = list(dict.fromkeys(name for point in points for name in point["params"]))
    rows = ([*point["values"], *map(point["params"].get, names)] for point in points)
    about = "No feasible result beats one of these in every objective."
    if len(points) < len(report.front):
        about += f" They are {len(points)} of {len(report.front)}, evenly spread."
    table = _table([*(each["name"] for each in report.objectives), *names], rows)
    return _section("The front", about, table)


def _branch(branch: dict[str, Any]) -> list[Any]:
    own = {name: v for name, v in (branch["params"] or {}).items() if name not in branch["choices"]}
    matters = shares(branch["importances"]) if branch["importances"] else None
    return [
        listed(branch["choices"]),
        branch["n_evaluations"],
        branch["value"],
        listed(own) if branch["params"] else NO_ANSWER,
        matters,
    ]


def _pictures(run: Run, report: Report) -> Iterator[Element]:
    history = run.view.history

    def picture(heading: str, about: str, plot: Any, size: Any = None) -> Element:
        figure = from_matplotlib("figure").Figure(size, layout="constrained")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser has fonts
            plot(run, **{"ax": figure.subplots()} if size else {"figure": figure})
            return _section(heading, about, _node("img", src=_embedded(figure), alt=heading))

    if len(run.names) > 1:
        yield picture("Trade-offs", "The front among all results.", plot_front, PLOT_SIZE)
    yield picture(
        "Progress", "The best so far, after each evaluation.", plot_convergence, PLOT_SIZE
    )
    if has_residuals(run):
        yield picture("The fit", "A pattern in the residuals is a misfit.", plot_fit, SIZE)
    if 0 < history.space.dimension <= 2:
        yield picture("The search", "Every point that was evaluated.", plot_search, PLOT_SIZE)
    if len(run.names) == 1 and has_slices(run):
        about = (
            "What models of the results expect if one variable moves. These are not evaluations."
        )
        yield picture(f"Around the {answer_label(run)}", about, plot_slices)
    if history.n_outputs > history.n_objectives:
        yield picture(
            "The constraints' history", "The value of each at every evaluation.", plot_constraints
        )


def _embedded(figure: Any) -> str:
    """As SVG with its text as text, so that names in any script show."""
    from matplotlib import rc_context

    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "report"}):
        figure.savefig(file := io.StringIO(), format="svg", dpi=150, metadata={"Date": None})
    svg = NOT_IN_XML.sub("", file.getvalue()).encode(errors="backslashreplace")
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
