"""A run in a forked process, which the system ends when its CPU time is up.

The process sends its progress as it goes, so a run that is cut short keeps what it reached, even
in compiled code that no exception can leave.
"""

import logging
import multiprocessing
import os
import signal
import sys
import time
import warnings

import numpy as np

from benchmarks.comparison.run import End, Run
from benchmarks.solver import Cannot
from benchmarks.suites import digest

_FORK = multiprocessing.get_context("fork")
_CANNOT = 3  # an exit code


def _work(solver, suite, case, limit, sender):
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    problem = suite.kind(suite, case)
    sender.send((problem.dimension, problem.budget))
    np.random.seed(digest(case))
    solver.prepare(sender.send)
    start = time.process_time()
    signal.setitimer(signal.ITIMER_PROF, limit)

    def report(spent, value):
        sender.send((spent, float(value), time.process_time() - start))
        if spent >= problem.budget or value <= suite.score.goal:
            os._exit(0)

    try:
        problem.follow(getattr(solver, problem.method), report)
    except Cannot:
        sys.exit(_CANNOT)
    except Exception as error:
        sys.exit(f"{case}: {error!r:.200}")


class RunProcess:
    def __init__(self, key, solver, suite, limit):
        self.run, self._level, self._limit = Run(*key), suite.score.level, limit
        self.receiver, sender = _FORK.Pipe(duplex=False)
        arguments = solver, suite, self.run.case, limit, sender
        self._process = _FORK.Process(target=_work, args=arguments, daemon=True)
        self._process.start()
        sender.close()

    def read(self):
        """Take one message. Returns whether the run is over."""
        run = self.run
        try:
            message = self.receiver.recv()
        except EOFError:
            self._finish()
            return True
        if isinstance(message, str):
            run.acted.append(message)
        elif run.budget:
            spent, value, seconds = message
            run.note(spent, value, self._level)
            run.seconds = round(seconds, 2)
        else:
            run.dimension, run.budget = message
        return False

    def _finish(self):
        self.receiver.close()
        self._process.join()
        if not self.run.budget:
            raise RuntimeError(f"The problem {self.run.case} could not be made.")
        ends = {0: End.FINISHED, _CANNOT: End.CANNOT, -signal.SIGPROF: End.TIMED_OUT}
        self.run.end = ends.get(self._process.exitcode, End.FAILED)
        if self.run.end is End.TIMED_OUT:
            self.run.seconds = self._limit
