"""The comparison's tables, in Markdown. A grid has each suite's cells, by suite and solver."""

from collections import defaultdict
from itertools import groupby

import numpy as np

from benchmarks.comparison.cells import ranked
from benchmarks.comparison.scores import standard_error
from benchmarks.peers import PEERS
from benchmarks.suites import problem_of
from benchmarks.variants import VARIANTS

SLOW = 0.02  # CPU seconds for each evaluation: several times the product's
FEWEST_FOR_A_LOSS = 4  # cases: on fewer, even random search is ahead now and then
SUMMARY_KEY = (
    "After ± is a standard error over the cases; in square brackets are their quartiles.\n"
)
ABLATION_KEY = (
    "A cell is the mean change without the part: a factor on evaluations or errors, or a\n"
    "difference in a share. In brackets are the cases that were run, of those in which the\n"
    "part acts; it is idle where there are none. Bold changes exceed two standard errors.\n"
)


def _markdown(head, rows):
    lines = [f"| {' | '.join(map(str, row))} |\n" for row in (head, *rows)]
    return "".join([lines[0], "|---" * len(head) + "|\n", *lines[1:]])


def _families(grid):
    return {key: list(names) for key, names in groupby(grid, lambda name: name.partition("-")[0])}


def _ahead(cell):
    (runs, ours), merit = cell.same_work, cell.suite.score.merit
    return len(runs) >= FEWEST_FOR_A_LOSS and merit(runs) < merit(ours)


def summary(grid):
    """The product beside the best peer, with a standard error or quartiles over the cases."""
    rows, title = [], None
    for name, cells in grid.items():
        ours, peers = cells["SMP"], [cells[peer] for peer in PEERS]
        best = [[cell.solver, cell.text(spread=True)] for cell in ranked(peers)] or [
            ["not run"] * 2
        ]
        ahead = [cell.solver for cell in peers if cell.fair and _ahead(cell)]
        losses = ", ".join(ahead) or ("none" if any(cell.pairs[0] for cell in peers) else "not run")
        if title != (title := ours.suite.score.title):
            rows.append([f"**{title}**", *[""] * 4])
        rows.append([name, ours.text(spread=True), *best[0], losses])
    return _markdown(["Suite", "SMP", "Best peer", "Its figure", "Ahead of SMP"], rows)


def full(grid):
    """A table for each family of suites, of the solvers that have run a fair sample."""
    parts = []
    for names in _families(grid).values():
        own = {solver: [grid[name][solver] for name in names] for solver in ("SMP", *PEERS)}
        rows = [
            [solver, *(cell.text() * cell.fair for cell in cells)]
            for solver, cells in own.items()
            if any(cell.fair for cell in cells)
        ]
        parts += [own["SMP"][0].suite.score.title + "\n", _markdown(["", *names], rows)]
        parts += _left_out(own)
    return "\n".join(parts)


def _left_out(cells):
    """Those that were tried, and are missing from some suite."""
    reasons = defaultdict(list)
    for solver, own in cells.items():
        if runs := [run for cell in own if not cell.fair for run in cell.scored]:
            is_slow = sum(r.seconds for r in runs) > SLOW * sum(r.spent for r in runs)
            reasons["as too slow" if is_slow else "with too few cases"].append(solver)
    return [f"Left out {why}: {', '.join(names)}.\n" for why, names in sorted(reasons.items())]


def ablation(grid, variants=VARIANTS):
    """How each variant's figure differs from the product's on the same cases, for each family."""
    families = _families(grid)
    rows = [
        [
            variant,
            *(_change([grid[name][variant] for name in names]) for names in families.values()),
        ]
        for variant in variants
    ]
    return _markdown(["", *families], rows)


def _change(cells):
    """The mean over the cases that were run, of those in which the part acts. It is bold beyond
    two standard errors."""
    score, n_due = cells[0].suite.score, sum(cell.n_due for cell in cells)
    lags = [lag for cell in cells for lag in cell.lags]
    if not n_due and any(cell.ours for cell in cells):
        return "idle"
    if not lags:
        return cells[0].text()
    text = score.change(np.mean(lags)) if any(lags) else "same"
    clear = len(lags) >= FEWEST_FOR_A_LOSS and abs(np.mean(lags)) > 2 * standard_error(lags)
    return f"{f'**{text}**' if clear else text} ({len(lags)}/{n_due})"


def ablation_by_problem(grid):
    """A suite's mean can hide the one problem that needs a part. Unchanged ones are left out."""
    rows = []
    for variant in VARIANTS:
        for name, cells in grid.items():
            cell, lags = cells[variant], defaultdict(list)
            for run, lag in zip(cell.pairs[0], cell.lags, strict=True):
                lags[problem_of(run.case)].append(lag)
            rows += [
                [variant, name, problem, cell.suite.score.change(np.mean(own)), len(own)]
                for problem, own in lags.items()
                if any(own)
            ]
    return _markdown(["Variant", "Suite", "Problem", "Mean change", "Cases"], rows)


def page(grid):
    return (
        "# The comparison in full\n\n"
        "`benchmarks.compare --publish` writes this page. The [benchmarks](../docs/benchmarks.md) "
        f"give the method.\n\n{full(grid)}"
    )


def problems(grid):
    """Each suite problem by problem, for the solvers that have run all of its problems."""
    parts = []
    for name, cells in grid.items():
        suite = cells["SMP"].suite
        labels = dict.fromkeys(map(problem_of, suite.cases))
        columns = {}
        for solver, cell in cells.items():
            runs = [[run for run in cell.scored if problem_of(run.case) == k] for k in labels]
            if all(runs):
                columns[solver] = [suite.score.text(each) for each in runs]
        if columns and len(labels) > 1:
            rows = zip(labels, *columns.values(), strict=True)
            parts += [f"{name}: {suite.score.title}\n", _markdown(["Problem", *columns], rows)]
    return "\n".join(parts)
