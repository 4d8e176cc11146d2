"""Draw the README's picture: the published method's mesh on the paper's problem 1."""

from pathlib import Path

from matplotlib.figure import Figure
from pymoo.optimize import minimize

from smp_plugins import SMP, plot_search
from testbed.hosts import TaskProblem
from testbed.problems import PAPER

if __name__ == "__main__":
    result = minimize(TaskProblem(PAPER[1]), SMP(refine=False))
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    whole, close = (plot_search(result, ax=ax) for ax in figure.subplots(1, 2))
    close.set(xlim=(0.88, 1.01), ylim=(0.88, 1.01), title="around the optimum")
    close.get_legend().remove()
    figure.savefig(Path(__file__).parents[1] / "docs/images/mesh.png", dpi=100)
