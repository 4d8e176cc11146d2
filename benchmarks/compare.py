"""Run the product and its peers on the same problems; write the tables and the plot.

Finished runs are kept in benchmarks/results, so an interrupted comparison carries on.
"""

import argparse
import json
import logging
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from benchmarks.peers import PEERS
from benchmarks.suites import suites
from testbed.runs import run

RESULTS = Path(__file__).parent / "results"
OURS = ("SMP", "SMP, refine=False", "SMP, no mesh")
MIXED_SOLVERS = ("SMP", "Optuna TPE", "Optuna CMA-ES", "Optuna Random", "pymoo MixedVariableGA")
QUICK_SUITES = ("paper", "gkls-1", "gkls-2", "g", "bbob-2", "constrained-2")
# Solvers whose own time per evaluation is large get a smaller budget, which the tables show.
BUDGET_CAPS = {"Optuna GP": 60, "Optuna TPE": 300, "SMP, refine=False": 1000}
BUDGET_CAPS |= dict.fromkeys(
    ["Optuna CMA-ES", "Optuna Random", "pymoo CMA-ES", "pymoo ISRES"], 1000
)


def takes_part(solver, name, suite):
    """Whether the solver can run the suite, and in hours at most."""
    if name.startswith("mixint"):
        return solver in MIXED_SOLVERS
    if solver == "Optuna GP":
        return name == "paper" and find_spec("torch") is not None
    if solver == "Optuna TPE" and suite.by_targets and suite.dimension > 5:
        return False
    if solver in ("SMP, refine=False", "SciPy shgo") and suite.dimension > 5:
        return False
    if suite.budget > 5000:
        return solver in ("SMP", "SMP, no mesh", "SciPy direct", "SLSQP restarts")
    return solver != "pymoo MixedVariableGA"


def _run_one(job):
    solver, *arguments = job
    logging.getLogger("optuna").setLevel(logging.ERROR)
    if solver in PEERS:
        return run(PEERS[solver], *arguments)
    from benchmarks.variants import VARIANTS

    return run(VARIANTS[solver], *arguments)


def measure(solver, name, suite, folder, pool, quick):
    path = folder / f"{name} {solver}.json"
    if not path.exists():
        cap = suite.budget if suite.by_targets else BUDGET_CAPS.get(solver, suite.budget)
        budget = min(suite.budget, cap)
        cases = suite.cases[:6] if solver == "Optuna GP" else suite.cases
        if quick:
            budget, cases = min(budget, 300), cases[:: max(1, len(cases) // 4)]
        runs = pool.map(_run_one, [(solver, case, budget, suite.by_targets) for case in cases])
        path.write_text(json.dumps({"budget": budget, "runs": list(runs)}))
        print(f"{name}: {solver}", file=sys.stderr)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a sample of the small suites")
    parser.add_argument("--suites", nargs="+", choices=list(suites()))
    parser.add_argument("--solvers", nargs="+", choices=[*OURS, *PEERS], default=[*OURS, *PEERS])
    parser.add_argument("--first-instance", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()

    everything = suites(arguments.first_instance)
    folder = RESULTS / f"{'quick' if arguments.quick else 'full'}-{arguments.first_instance}"
    folder.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for solver in arguments.solvers:
            for name in arguments.suites or (QUICK_SUITES if arguments.quick else everything):
                slow = arguments.quick and solver == "Optuna GP"
                if takes_part(solver, name, everything[name]) and not slow:
                    measure(solver, name, everything[name], folder, pool, arguments.quick)

    from benchmarks.tables import write

    print(write(folder, everything, [*OURS, *PEERS]))


if __name__ == "__main__":
    main()
