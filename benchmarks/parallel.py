"""What batches and asynchronous workers gain on GKLS class 2, by simulation."""

import argparse
import heapq
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import optuna

from smp_plugins import SMPSampler
from testbed.hosts import suggest
from testbed.problems import gkls
from testbed.runs import rounds

TPE_TRIALS = 1000


def elapsed(instance, workers, peer):
    """Time until it is solved, where an evaluation takes a log-normal time of mean 1.

    Returns that, or the time at which the trials ran out, and whether it was solved.
    """
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    task, random = gkls(2, instance), np.random.default_rng(instance)
    sampler = optuna.samplers.TPESampler(seed=1, constant_liar=True) if peer else SMPSampler()
    study = optuna.create_study(sampler=sampler)
    running, now = [], 0.0
    for _ in range(TPE_TRIALS if peer else 20_000):
        while len(running) < workers:
            trial = study.ask()
            (value,) = task.evaluate(suggest(trial, task))
            heapq.heappush(running, (now + random.lognormal(-0.125, 0.5), trial.number, value))
        now, number, value = heapq.heappop(running)
        study.tell(number, value)
        if value <= task.target:
            return now, True
    return now, False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-instance", type=int, default=1)
    first = parser.parse_args().first_instance
    with ProcessPoolExecutor(2) as pool:

        def each(function, count, *arguments):
            columns = ([argument] * count for argument in arguments)
            return np.array(list(pool.map(function, range(first, first + count), *columns)))

        print("| Batch | Mean rounds | Times fewer |\n|---|---|---|")
        means = {size: each(rounds, 20, size).mean() for size in (1, 8, 32)}
        for size, mean in means.items():
            print(f"| {size} | {mean:.1f} | {means[1] / mean:.1f} |", flush=True)

        print("\n| Workers | SMP: mean time | Times less | Solved | TPE: mean time | Solved |")
        print("|---" * 6 + "|")
        serial = None
        for workers in (1, 8, 32, 256):
            ours, theirs = each(elapsed, 10, workers, False), each(elapsed, 4, workers, True)
            serial = serial or ours[:, 0].mean()
            print(
                f"| {workers} | {ours[:, 0].mean():.1f} | {serial / ours[:, 0].mean():.1f} "
                f"| {ours[:, 1].sum():.0f}/10 "
                f"| {theirs[:, 0].mean():.1f} | {theirs[:, 1].sum():.0f}/4 |",
                flush=True,
            )


if __name__ == "__main__":
    main()
