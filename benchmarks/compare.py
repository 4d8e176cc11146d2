"""Run the product, its variants and its peers on the same suites; write tables and data profiles.

Runs are kept as they finish, so an interrupted command carries on. The peers' published runs are
read too, so `--solvers SMP --afresh` compares a changed search without running them again.
"""

import argparse
import math
import shutil
from fnmatch import fnmatchcase
from pathlib import Path

from benchmarks.comparison import RESULTS, profiles, tables
from benchmarks.comparison.cells import cells
from benchmarks.comparison.schedule import make_runs
from benchmarks.comparison.store import Store
from benchmarks.peers import PEERS
from benchmarks.suites import suites
from benchmarks.variants import SMP, VARIANTS

SOLVERS = {"SMP": SMP, **PEERS, **VARIANTS}
GROUPS = {"peers": PEERS, "variants": VARIANTS}
TABLES = tables.summary, tables.full, tables.problems, tables.ablation, tables.ablation_by_problem
DOCS = Path(__file__).parents[1] / "docs"
LIMIT = 300  # CPU seconds: several times the product's longest run


def _parser():
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--solvers", nargs="*", default=["*"], help="names, patterns, peers or variants; or none")
    add("--suites", nargs="+", default=["*"], help="names or patterns, such as 'bbob-*'")
    add("--first-instance", type=int, default=1)
    add("--sample", type=int, help="run only so many cases of each suite")
    add("--afresh", action="store_true", help="forget these solvers' runs on these suites first")
    add("--limit", type=float, default=LIMIT, help="CPU seconds for each run")
    add("--minutes", type=float, default=math.inf, help="start no run after so much CPU time")
    add("--jobs", type=int, default=2)
    add("--results", type=Path, default=RESULTS, help="the folder for the runs and the tables")
    add("--publish", action="store_true", help="put the peers' runs and the tables in the tree")
    return parser


def _chosen(everything, patterns, parser):
    chosen = {}
    for pattern in patterns:
        names = GROUPS.get(pattern) or [name for name in everything if fnmatchcase(name, pattern)]
        if not names or not everything.keys() >= set(names):
            parser.error(f"{pattern!r} is none of: {'; '.join(everything)}")
        chosen |= {name: everything[name] for name in names}
    return chosen


def main():
    parser = _parser()
    arguments = parser.parse_args()
    solvers = _chosen(SOLVERS, arguments.solvers, parser)
    every_suite = suites(arguments.first_instance)
    chosen = _chosen(every_suite, arguments.suites, parser)
    store = Store(arguments.results)
    if arguments.afresh:
        store.forget(solvers, chosen)
    settings = {key: getattr(arguments, key) for key in ("sample", "limit", "jobs")}
    minutes = arguments.minutes
    if any(solver.lacks for solver in solvers.values()):  # SMP's runs show where parts act
        minutes = make_runs(store, {"SMP": SMP}, chosen, minutes=minutes, **settings)
    make_runs(store, solvers, chosen, minutes=minutes, **settings)
    if arguments.publish:
        store.publish(PEERS)

    grid = {name: cells(store, SOLVERS, name, suite) for name, suite in every_suite.items()}
    folder = arguments.results / f"from-{arguments.first_instance}"
    folder.mkdir(exist_ok=True)
    for table in TABLES:
        (folder / f"{table.__name__}.md").write_text(table(grid))
    profiles.figure(grid).savefig(folder / "profiles.png", dpi=110)
    if arguments.publish:
        Path(__file__).with_name("tables.md").write_text(tables.page(grid))
        shutil.copy(folder / "profiles.png", DOCS / "images")
    shown = {name: grid[name] for name in chosen}
    print(tables.summary(shown), tables.SUMMARY_KEY, sep="\n")
    if variants := [name for name in solvers if name in VARIANTS]:
        print(tables.ABLATION_KEY, tables.ablation(shown, variants), sep="\n")
    print(f"The tables and the data profiles are in {folder}.")


if __name__ == "__main__":
    main()
