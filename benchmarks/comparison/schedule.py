"""Makes the missing runs. The next is of the solver that has had the least CPU time, on the suite
where it has had least. So whenever it stops, solvers and suites have had like shares."""

import gc
import sys
from collections import Counter, deque
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import wait

from benchmarks.comparison.process import RunProcess
from benchmarks.comparison.run import End

START_SECONDS = 0.02  # about what a fork and making the problem cost


@dataclass
class Queue:
    solver: str
    suite: str
    cases: deque
    seconds: float


def _installed(name, item):
    """Imports what it needs, so that no run has to."""
    try:
        for module in item.needs:
            import_module(module)
    except ImportError as error:
        print(f"{name} is left out: {error}. Install '.[peers]'.", file=sys.stderr)
        return False
    return True


def _queue(store, solver, name, cases, limit):
    """A run that timed out is made again if there is more time for it."""
    kept = store.find(solver, name, cases)
    done = {run.case for run in kept if run.end is not End.TIMED_OUT or run.seconds >= limit}
    seconds = sum(run.seconds + START_SECONDS for run in kept)
    return Queue(solver, name, deque(case for case in cases if case not in done), seconds)


def make_runs(store, solvers, suites, *, sample, limit, minutes, jobs):
    """Returns the minutes that are left."""
    solvers = {name: solver for name, solver in solvers.items() if _installed(name, solver)}
    queues = [
        _queue(
            store, solver, name, store.due(solvers[solver], name, suite.shuffled)[:sample], limit
        )
        for name, suite in suites.items()
        for solver in solvers
        if getattr(solvers[solver], suite.kind.method) and _installed(name, suite)
    ]
    gc.freeze()  # or each process would copy the pages that its collector walks
    total, count, seconds, running = sum(len(queue.cases) for queue in queues), 0, 0.0, {}
    while True:
        waiting = [queue for queue in queues if queue.cases and seconds < 60 * minutes]
        if waiting and len(running) < jobs:
            had = Counter()
            for queue in queues:
                had[queue.solver] += queue.seconds
            queue = min(waiting, key=lambda queue: (had[queue.solver], queue.seconds))
            key = queue.solver, queue.suite, queue.cases.popleft()
            process = RunProcess(key, solvers[queue.solver], suites[queue.suite], limit)
            running[process.receiver] = process, queue
        elif running:
            process, queue = running.pop(_next_to_end(running))
            store.add(run := process.run)
            queue.seconds += run.seconds + START_SECONDS
            count, seconds = count + 1, seconds + run.seconds + START_SECONDS
            print(
                f"{count}/{total}, {seconds / 60:.1f} CPU-minutes: {run.solver} on {run.suite} "
                f"{run.case[1:]} {run.end.value} at {run.spent}, {run.seconds:.1f} s",
                file=sys.stderr,
            )
        else:
            return minutes - seconds / 60


def _next_to_end(running):
    while True:
        for receiver in wait(running):
            if running[receiver][0].read():
                return receiver
