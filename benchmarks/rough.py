"""Black boxes that crash, jump, bend sharply or are flat, beside Nelder-Mead and TPE."""

import argparse
import logging
from concurrent.futures import ProcessPoolExecutor
from itertools import product

from benchmarks.peers import PEERS, nelder_mead
from testbed.rough import EVALUATIONS, FAMILIES, rough, typical_error
from testbed.runs import run_task, smp

SOLVERS = {"SMP": smp, "Nelder-Mead": nelder_mead, "TPE": PEERS["Optuna TPE"]}
SEEDS = 12


def error(job):
    solver, family, seed = job
    logging.getLogger("optuna").setLevel(logging.ERROR)
    task = rough(family, seed)
    return run_task(SOLVERS[solver], task, EVALUATIONS * task.dimension, by_targets=True)["error"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", nargs="+", choices=list(SOLVERS), default=list(SOLVERS))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + SEEDS)
    print("| Family | " + " | ".join(arguments.solvers) + " |")
    print("|---" * (len(arguments.solvers) + 1) + "|")
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for family in FAMILIES:
            runs = (pool.map(error, product([s], [family], seeds)) for s in arguments.solvers)
            cells = (f"{typical_error(list(errors)):.0e}" for errors in runs)
            print(f"| {family} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
