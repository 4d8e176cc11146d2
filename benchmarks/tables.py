"""The comparison's tables and plot, from the runs kept in a folder."""

import json

import numpy as np

from testbed.runs import share_of_targets

GROUPS = {
    "Evaluations to solve: the mean, or for g the median (unsolved)": ("paper", "gkls", "g"),
    "Share of the targets reached in 50 N evaluations": ("bbob", "constrained", "mixint"),
}
PLOTTED = ("paper", "gkls-1", "gkls-2", "gkls-3", "gkls-4", "g")


def _load(folder, name, solver):
    path = folder / f"{name} {solver}.json"
    return json.loads(path.read_text()) if path.exists() else None


def _cell(name, suite, result):
    """An unsolved problem counts as the budget, so the figure is then a lower limit."""
    if result is None:
        return ""
    if suite.by_targets:
        return f"{share_of_targets(result['runs']):.3f}"
    solved_at = [run["solved_at"] for run in result["runs"]]
    cost = (np.median if name == "g" else np.mean)([n or result["budget"] for n in solved_at])
    unsolved = solved_at.count(None)
    return f"{cost:.0f} ({unsolved}/{len(solved_at)})" if unsolved else f"{cost:.0f}"


def _table(folder, suites, names, solvers):
    names = [name for name in names if any(_load(folder, name, solver) for solver in solvers)]
    lines = ["| | " + " | ".join(names) + " |", "|---" * (len(names) + 1) + "|"]
    for solver in solvers:
        cells = [_cell(name, suites[name], _load(folder, name, solver)) for name in names]
        if any(cells):
            lines.append(f"| {solver} | " + " | ".join(cells) + " |")
    return "\n".join(lines)


def _plot(folder, solvers):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 4.2), layout="constrained")
    ax = figure.subplots()
    names = [name for name in PLOTTED if _load(folder, name, "SMP")]
    for k, solver in enumerate(solvers):
        results = [_load(folder, name, solver) for name in names]
        if not results or None in results:
            continue
        costs = np.array([run["solved_at"] or np.inf for each in results for run in each["runs"]])
        budgets = np.geomspace(5, max(each["budget"] for each in results), 300)
        style = {"color": "black", "lw": 2.5} if solver == "SMP" else {"lw": 1.2}
        dashes = "-" if k < 3 else "--" if k < 11 else ":"
        ax.plot(budgets, (costs <= budgets[:, None]).mean(axis=1), dashes, label=solver, **style)
    ax.set(xscale="log", xlabel="evaluations", ylabel="share of problems solved", ylim=(0, 1.02))
    ax.set_title(f"Problems of the suites {', '.join(names)}", fontsize="medium")
    if ax.lines:
        figure.legend(loc="outside right center", frameon=False)
    figure.savefig(folder / "solved.png", dpi=110)


def write(folder, suites, solvers):
    parts = []
    for title, kinds in GROUPS.items():
        names = [name for name in suites if name.partition("-")[0] in kinds]
        parts.append(f"{title}\n\n{_table(folder, suites, names, solvers)}\n")
    text = "\n".join(parts)
    (folder / "tables.md").write_text(text)
    _plot(folder, solvers)
    return text
