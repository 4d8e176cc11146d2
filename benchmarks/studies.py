"""Noisy, pruned, conditional and wide studies: the true loss of each sampler's best trial."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec
from itertools import product

import optuna

from smp_plugins import SMPSampler
from testbed.studies import FAMILIES, typical_loss

SAMPLERS = {"SMP": SMPSampler, "TPE": optuna.samplers.TPESampler, "GP": optuna.samplers.GPSampler}
TORCH = getattr(find_spec("torch"), "origin", None)  # a bare folder of that name has none
INSTALLED = [name for name in SAMPLERS if name != "GP" or TORCH]


def true_loss(job):
    sampler, family, seed = job
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    problem = FAMILIES[family](seed)
    return problem.score(problem.run(SAMPLERS[sampler](seed=seed)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samplers", nargs="+", choices=INSTALLED, default=INSTALLED)
    parser.add_argument("--families", nargs="+", choices=list(FAMILIES), default=list(FAMILIES))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--gp-seeds", type=int, help="give GP only the first so many")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    every = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    seeds = {s: every[: arguments.gp_seeds] if s == "GP" else every for s in arguments.samplers}
    heads = (s if own == every else f"{s}, {len(own)} seeds" for s, own in seeds.items())
    print("| Family | " + " | ".join(heads) + " |")
    print("|---" * (len(seeds) + 1) + "|")
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for family in arguments.families:
            runs = (pool.map(true_loss, product([s], [family], seeds[s])) for s in seeds)
            cells = (f"{typical_loss(list(losses)):.4f}" for losses in runs)
            print(f"| {family} | " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()
