"""How often the report says to stop, how often that is right, and whether its minima are real."""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.suites import suites
from testbed import problems
from testbed.minima import is_real, listed, report_of
from testbed.runs import drive, engine_for

BUDGETS = 100, 300, 1000
# Each row's suites, and how many of each one's problems it takes.
ROWS = {
    "GKLS, N = 2": (("gkls-1", "gkls-2"), 10),
    "GKLS, N = 3": (("gkls-3", "gkls-4"), 5),
    "GKLS, N = 4 and 5": (("gkls-5", "gkls-6", "gkls-7", "gkls-8"), 3),
    "g": (("g",), 13),
    "bbob, N = 2 and 5": (("bbob-2", "bbob-5"), 24),
    "bbob, N = 10": (("bbob-10",), 24),
}


def reports(case):
    """At each budget: told to stop, rightly so, minima listed, and real ones (GKLS only)."""
    task = getattr(problems, case[0])(*case[1:])
    engine, counts = engine_for(task), []
    for more in np.diff(BUDGETS, prepend=0):
        report = report_of(drive(engine, task, more))
        real = [is_real(task, point) for point in listed(report)] if case[0] == "gkls" else []
        right = report.can_stop and report.value <= task.target
        counts.append([report.can_stop, right, len(real), sum(real)])
    return counts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-instance", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    everything, total = suites(arguments.first_instance), np.zeros(4, dtype=int)
    print("| | Runs | " + " | ".join(map(str, BUDGETS)) + " |")
    print("|---" * (len(BUDGETS) + 2) + "|")
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for row, (names, count) in ROWS.items():
            cases = [case for name in names for case in everything[name].cases[:count]]
            sums = np.sum(list(pool.map(reports, cases)), axis=0)
            cells = " | ".join(f"{stops} ({right})" for stops, right, _, _ in sums)
            print(f"| {row} | {len(cases)} | {cells} |", flush=True)
            total += sums.sum(axis=0)
    print("Told to stop: {}, rightly: {}. Minima listed on GKLS: {}, real: {}.".format(*total))


if __name__ == "__main__":
    main()
