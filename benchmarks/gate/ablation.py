"""Runs the gate's cases without one strategy at a time, wherever that strategy has had a turn."""

import argparse
from dataclasses import replace

from benchmarks.comparison.schedule import make_runs
from benchmarks.comparison.store import Store
from benchmarks.gate.__main__ import FOLDER, LIMIT, ROOT, digest
from benchmarks.gate.cases import gate_suites
from benchmarks.gate.verdict import Change, overall
from benchmarks.variants import SMP, VARIANTS
from smp_plugins.core.strategies.portfolio import STRATEGIES

NOTABLE = 1.5  # standard errors


def _row(store, name, suites):
    changes = {}
    for key, suite in suites.items():
        after = store.find(f"no {name}", key, suite.cases)
        if len(after) > 1:
            before = store.find("SMP", key, [run.case for run in after])
            changes[key] = Change.between(suite.score, before, after)
    notable = [
        [
            f"{key} {suites[key].score.change(c.mean)}"
            for key, c in changes.items()
            if sign * c.z > NOTABLE
        ]
        for sign in (1, -1)
    ]
    count, z = sum(change.count for change in changes.values()), overall(changes.values())[0]
    return f"| {name} | {count} | {z:+.1f} | {', '.join(notable[0])} | {', '.join(notable[1])} |"


def main():
    names = [strategy.__name__ for strategy in STRATEGIES]
    parser = argparse.ArgumentParser(prog="benchmarks.gate.ablation", description=__doc__)
    parser.add_argument("strategies", nargs="*", help=f"by default all of {', '.join(names)}")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    names, suites = arguments.strategies or names, gate_suites(0)
    source = digest(ROOT)
    store = Store(FOLDER / f"ablation {source}")
    settings = {"sample": None, "limit": LIMIT, "minutes": float("inf"), "jobs": arguments.jobs}
    for run in Store(FOLDER).runs.values():  # those that the gate has made of this source
        if run.solver == source and run.acted and ("SMP", *run.key[1:]) not in store.runs:
            store.add(replace(run, solver="SMP"))
    make_runs(store, {"SMP": SMP}, suites, **settings)
    print("| Without | Cases | Standard errors of loss | Worse | Better |\n" + "|---" * 5 + "|")
    for name in names:
        make_runs(store, {f"no {name}": VARIANTS[f"no {name}"]}, suites, **settings)
        print(_row(store, name, suites), flush=True)


if __name__ == "__main__":
    main()
