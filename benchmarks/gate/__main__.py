"""Runs the working tree and a commit on the same instances, and fails on a loss beyond the noise.

Runs are kept by the source's content, so each side is run once. Both sides get the working tree's
problems; after a change to those, pass --afresh.
"""

import argparse
import hashlib
import shutil
import subprocess
import sys
import tempfile
from fnmatch import fnmatchcase
from pathlib import Path

from benchmarks.comparison import RESULTS

ROOT = Path(__file__).parents[2]
FOLDER = RESULTS / "gate"
LIMIT = 120  # CPU seconds: many times the longest run


def _parser():
    parser = argparse.ArgumentParser(prog="benchmarks.gate", description=__doc__)
    add = parser.add_argument
    add("commit", nargs="?", default="HEAD")
    add("--draw", type=int, default=0, help="another number gives other instances")
    add("--suites", nargs="+", default=["*"], help="names or patterns, such as 'bbob-*'")
    add("--seed", type=int, help="of the working tree's search; the commit's has none")
    add("--afresh", action="store_true", help="forget all kept runs first")
    add("--jobs", type=int, default=2)
    add("--source", type=Path, help=argparse.SUPPRESS)  # only make the runs of the package there
    add("--unseeded", action="store_true", help=argparse.SUPPRESS)
    return parser


def _suites(arguments):
    from benchmarks.gate.cases import gate_suites

    every = gate_suites(arguments.draw)
    chosen = {n: s for n, s in every.items() if any(fnmatchcase(n, p) for p in arguments.suites)}
    return chosen or sys.exit(f"No suite matches. There are: {', '.join(every)}")


def digest(source, seed=None):
    files = sorted((source / "smp_plugins").rglob("*.py"))
    parts = (f"{path.relative_to(source)}\n{path.read_text()}" for path in files)
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:12] + f" seed {seed}" * (
        seed is not None
    )


def _make_runs(arguments):
    """In a process of its own, which has not imported the package yet."""
    sys.path.insert(0, str(arguments.source))
    import smp_plugins
    from benchmarks.comparison.schedule import make_runs
    from benchmarks.comparison.store import Store
    from benchmarks.product import with_options

    assert Path(smp_plugins.__file__).is_relative_to(arguments.source)
    seed = None if arguments.unseeded else arguments.seed
    solvers = {digest(arguments.source, seed): with_options(seed)}
    if not arguments.unseeded and seed is None:  # the ablation needs to know which parts have acted
        from benchmarks.variants import SMP

        solvers = {digest(arguments.source): SMP}
    settings = {"sample": None, "limit": LIMIT, "minutes": float("inf"), "jobs": arguments.jobs}
    make_runs(Store(FOLDER), solvers, _suites(arguments), **settings)


def _run_both(commit, seed):
    """The digests of the commit and of the working tree, which may be edited meanwhile."""
    archive = subprocess.check_output(["git", "archive", commit, "smp_plugins"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as old, tempfile.TemporaryDirectory() as new:
        subprocess.run(["tar", "-x", "-C", old], input=archive, check=True)
        shutil.copytree(ROOT / "smp_plugins", Path(new, "smp_plugins"))
        for side in ([old, "--unseeded"], [new]):
            command = [sys.executable, "-m", "benchmarks.gate", *sys.argv[1:], "--source", *side]
            subprocess.run(command, cwd=ROOT, check=True)
        return digest(Path(old)), digest(Path(new), seed)


def _compare(sides, suites):
    """Print the table, and say whether the gate passes."""
    from benchmarks.comparison.run import End
    from benchmarks.comparison.store import Store
    from benchmarks.gate.verdict import Change, overall

    store, changes, losses = Store(FOLDER), [], []
    print("| Suite | Cases | Before | After | Paired change | Standard errors of loss | CPU |")
    print("|---" * 7 + "|")
    for name, suite in suites.items():
        score, (before, after) = suite.score, (store.find(s, name, suite.cases) for s in sides)
        if all(run.end is End.FAILED for run in before):
            print(f"| {name} | {len(after)} | cannot run it | {score.text(after)} | | | |")
            continue
        changes.append(change := Change.between(score, before, after))
        losses += [name] * change.is_loss(len(suites))
        error = f"{change.error:.3f}" if score.sign < 0 else f"{change.error:.0%}"
        cpu = [
            sum(r.seconds for r in runs) / sum(r.spent for r in runs) for runs in (before, after)
        ]
        broken = f"; {change.n_broken} broken" * bool(change.n_broken)
        print(
            f"| {name} | {change.count} | {score.text(before)} | {score.text(after)}{broken} "
            f"| {score.change(change.mean)} ± {error} | {change.z:+.1f} | x{cpu[1] / cpu[0]:.2f} |"
        )
    z, is_loss = overall(changes)
    losses += ["all suites together"] * is_loss
    print(f"\nAll suites together: {z:+.1f} standard errors of loss.")
    print(f"The gate fails on: {', '.join(losses)}." if losses else "The gate passes.")
    return not losses


def main():
    arguments = _parser().parse_args()
    if arguments.source:
        return _make_runs(arguments)
    if arguments.afresh:
        shutil.rmtree(FOLDER, ignore_errors=True)
    suites = _suites(arguments)
    sys.exit(not _compare(_run_both(arguments.commit, arguments.seed), suites))


if __name__ == "__main__":
    main()
