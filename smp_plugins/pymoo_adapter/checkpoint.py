"""A run in a file, which one live run holds at a time."""

import gc
import os
import shutil
import tempfile
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

import filelock

from ..core.history import journal
from ..core.history.migrations import upgraded_run

NAMES = "constraints", "equalities"  # only their number tells problems apart
IDENTITY = ("problem", "n_objectives", "variables", "choices", *NAMES, "slack")
LABELS = {"n_objectives": "n_obj", "slack": "constraints' eps"}  # pymoo's words for those
SETTINGS = ("options", "equality_tol", *NAMES)  # may change between runs

# By run and process. `minimize` works on a copy, so the copies of a run share its lock.
_LOCKS: WeakValueDictionary[tuple[str, int], filelock.BaseFileLock] = WeakValueDictionary()


def check_path(path: Any) -> None:
    if not isinstance(path, str | os.PathLike | None):
        raise TypeError(f"checkpoint must be a path, not {path!r}.")


class Checkpoint:
    """The path is resolved once, so that neither a link nor a later working folder diverts it."""

    def __init__(self, given: Any, path: str | None = None, run: str | None = None) -> None:
        """`path` and `run` are those of the `stored()` of another, for a copy."""
        self.given = os.fspath(given)
        self.path = Path(path) if path else Path(given).resolve()
        self._run = run or uuid.uuid4().hex
        self._lock: filelock.BaseFileLock | None = None
        self._seen: tuple[int, ...] | None = None  # the file's stamp when this run last had it
        self._written: Mapping[str, Any] | None = None  # what the file holds, if this run knows

    @classmethod
    def temporary(cls) -> "Checkpoint":
        """In a folder of its own, which only the user can read."""
        return cls(Path(tempfile.mkdtemp(prefix="smp-"), "run.json"))

    def stored(self) -> list[str]:
        return [self.given, str(self.path), self._run]

    def load(self, fresh: Mapping[str, Any]) -> dict[str, Any] | None:
        """The stored run, if there is one. `fresh` is the same form for the problem at hand."""
        self._acquire()
        self._seen = self._stamp()
        if self._seen is None:
            return None
        stored = upgraded_run(journal.read_file(self.path))
        stored["slack"] = stored["slack"] or fresh["slack"]
        for key in IDENTITY:
            if len(stored[key]) != len(fresh[key]) if key in NAMES else stored[key] != fresh[key]:
                raise ValueError(
                    f"The checkpoint {self.path} belongs to another problem. "
                    f"Its {LABELS.get(key, key)}: {stored[key]}; given: {fresh[key]}. "
                    "To use its results as hints, pass it as warm_start, with a new checkpoint."
                )
        return {**stored, **{key: fresh[key] for key in SETTINGS}}

    def hold(self, run: Mapping[str, Any]) -> None:
        """Make sure that this run may write: the file may have gone on since it last did."""
        self._acquire()
        if (stamp := self._stamp()) not in (None, self._seen):
            if lacking := _evaluated(journal.read_file(self.path)) - _evaluated(run):
                self.release()
                raise RuntimeError(
                    f"The checkpoint {self.path} has {len(lacking)} results that this run lacks, "
                    "and writing would lose them. Set up a new SMP to resume from it, or give "
                    "this one another checkpoint."
                )
            self._seen, self._written = stamp, None

    def write(self, run: Mapping[str, Any]) -> None:
        self.hold(run)
        before, self._written = self._written, None  # a failed write may leave half a line
        self._written = journal.write_file(self.path, run, before)
        self._seen = self._stamp()

    def release(self) -> None:
        if self._lock is not None:
            self._lock.release()
            self._lock = None

    def discard(self) -> None:
        """Delete a temporary one."""
        shutil.rmtree(self.path.parent, ignore_errors=True)

    def _acquire(self) -> None:
        path, key = self.path, (self._run, os.getpid())
        self._lock = _LOCKS.get(key)
        if self._lock is not None and self._lock.is_locked:
            return
        if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
            raise ValueError(
                f"The checkpoint {path} must be a file in a writable folder that exists."
            )
        name = path.with_name(f".{path.name}.lock")
        lock = filelock.FileLock(name, blocking=False, thread_local=False)
        try:
            lock.acquire()
        except filelock.Timeout:
            gc.collect()  # a run that the caller has dropped may linger in a cycle
            try:
                lock.acquire()
            except filelock.Timeout:
                raise RuntimeError(
                    f"The checkpoint {path} is in use by another run. Wait for that to end, "
                    "or choose another file. In this process, `algorithm.result()` or "
                    "`del algorithm` ends it."
                ) from None
        self._lock = _LOCKS[key] = lock

    def _stamp(self) -> tuple[int, ...] | None:
        try:
            status = self.path.stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_size, status.st_mtime_ns


def _evaluated(run: Mapping[str, Any]) -> set[tuple[float, ...]]:
    """The points that have a result, as they were handed out."""
    return {tuple(event[1]) for event in run["events"] if event[0] in ("tell", "move")}
