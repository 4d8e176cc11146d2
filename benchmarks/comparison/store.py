"""The runs that are kept: a log that grows as they finish, over the peers' published runs."""

import json
import lzma
from dataclasses import astuple
from pathlib import Path

from benchmarks.comparison.run import Run

PUBLISHED = Path(__file__).parents[1] / "peers" / "runs.jsonl.xz"


def _lines(runs):
    return "".join(json.dumps(astuple(run), separators=(",", ":")) + "\n" for run in runs)


def _read(text):
    """A line with no end is from a write that was interrupted."""
    runs = (Run(*json.loads(line)) for line in text.split("\n")[:-1])
    return {run.key: run for run in runs}


class Store:
    def __init__(self, folder):
        folder.mkdir(parents=True, exist_ok=True)
        self._log = folder / "runs.jsonl"
        text = self._log.read_text() if self._log.exists() else ""
        self._logged = _read(text)
        if text and not text.endswith("\n"):
            self._log.write_text(_lines(self._logged.values()))
        published = lzma.decompress(PUBLISHED.read_bytes()).decode() if PUBLISHED.exists() else ""
        self.runs = _read(published) | self._logged

    def add(self, run):
        self.runs[run.key] = self._logged[run.key] = run
        with self._log.open("a") as log:
            log.write(_lines([run]))

    def forget(self, solvers, suites):
        """Published runs stay on disk, so they return later unless they are run again."""
        for key in [key for key in self.runs if key[0] in solvers and key[1] in suites]:
            del self.runs[key]
            self._logged.pop(key, None)
        self._log.write_text(_lines(self._logged.values()))

    def find(self, solver, suite, cases):
        return [run for case in cases if (run := self.runs.get((solver, suite, case)))]

    def due(self, solver, suite, cases):
        """The cases to run: for a variant, those in which the product's part has acted."""
        if solver.lacks is None:
            return cases
        return [run.case for run in self.find("SMP", suite, cases) if solver.lacks in run.acted]

    def publish(self, solvers):
        runs = [run for run in self.runs.values() if run.solver in solvers]
        runs.sort(key=lambda run: (run.suite, run.solver, repr(run.case)))
        PUBLISHED.write_bytes(lzma.compress(_lines(runs).encode()))
