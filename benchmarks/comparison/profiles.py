"""Data profiles (Moré and Wild): the share of the targets reached, against the evaluations."""

import numpy as np

from benchmarks.comparison.cells import FAIR_SAMPLE
from benchmarks.peers import PEERS

PANELS = {
    "bbob, N = 2 and 5": ("bbob-2", "bbob-5"),
    "bbob, N = 10 and 20": ("bbob-10", "bbob-20"),
    "bbob-constrained": ("constrained-2", "constrained-5", "constrained-10"),
    "CUTEst": ("cutest", "cutest-second"),
    "GKLS, classes 1 to 4": ("gkls-1", "gkls-2", "gkls-3", "gkls-4"),
    "Rough black boxes": ("rough",),
}
PEERS_DRAWN = 4  # more lines would hide each other


def _costs(cells, cases):
    """In units of N + 1 evaluations, for each target of each case."""
    pairs = [(cell.suite.score, run) for cell in cells for run in cell.scored if run.case in cases]
    return np.concatenate([np.divide(score.costs(run), run.dimension + 1) for score, run in pairs])


def _lines(cells, budgets):
    """The profiles of the product and the best peers, on the cases that they have all run."""
    every = sum(len(cell.suite.cases) for cell in cells["SMP"])
    cases = {s: {run.case for cell in own for run in cell.scored} for s, own in cells.items()}
    fair = [solver for solver in cells if len(cases[solver]) >= FAIR_SAMPLE * every]

    def profiles(solvers):
        common = set.intersection(*(cases[solver] for solver in solvers)) if solvers else ()
        costs = {solver: _costs(cells[solver], common) for solver in solvers if common}
        return {s: (own <= budgets[:, None]).mean(axis=1) for s, own in costs.items()}, len(common)

    shares, _ = profiles(fair)
    peers = sorted(shares.keys() - {"SMP"}, key=lambda peer: (-shares[peer][-1], peer))
    return profiles(["SMP"] * ("SMP" in shares) + peers[:PEERS_DRAWN])


def _panel(ax, title, cells):
    from matplotlib import colormaps

    runs = [run for own in cells.values() for cell in own for run in cell.scored]
    budgets = np.geomspace(
        1, max((run.budget / (run.dimension + 1) for run in runs), default=2), 200
    )
    lines, count = _lines(cells, budgets)
    for solver, shares in lines.items():
        style = {"color": "black", "lw": 2.2, "zorder": 3}
        if solver != "SMP":
            dashed, colour = divmod(list(PEERS).index(solver), 10)
            style = {"color": colormaps["tab10"](colour), "lw": 1.3, "ls": "--" if dashed else "-"}
        ax.plot(budgets, shares, label=solver, **style)
    ax.set(xscale="log", xlim=budgets[[0, -1]], ylim=(0, None))
    ax.set_title(f"{title}: {count} cases", fontsize="medium")
    ax.grid(alpha=0.25)
    if lines:
        ax.legend(frameon=False, fontsize="small")


def figure(grid):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 6.5), layout="constrained")
    for ax, (title, names) in zip(figure.subplots(2, 3).flat, PANELS.items(), strict=True):
        _panel(ax, title, {s: [grid[name][s] for name in names] for s in ("SMP", *PEERS)})
    figure.supxlabel("evaluations / (N + 1)", fontsize="medium")
    figure.supylabel("share of the targets reached", fontsize="medium")
    return figure
