"""A run in a file."""

import os
from pathlib import Path
from typing import Any

from ..core import journal

IDENTITY = ("problem", "n_objectives", "variables", "choices", "constraints", "equalities", "slack")
LABELS = {"n_objectives": "n_obj", "slack": "constraints' eps"}  # pymoo's words for those
SETTINGS = ("options", "equality_tol")  # may change between runs


def checked_path(path: Any) -> Path | None:
    if path is None:
        return None
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"checkpoint must be a path, not {path!r}.")
    return Path(path)


def load(path: Path, fresh: dict[str, Any]) -> dict[str, Any] | None:
    """The stored run, if there is one. `fresh` is the same form for the problem at hand."""
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise ValueError(f"The checkpoint {path} must be a file in a writable folder that exists.")
    if not path.exists():
        return None
    stored = journal.read_file(path)
    stored.setdefault("slack", fresh["slack"])  # version 1 has none
    stored.setdefault("n_objectives", 1)
    for key in IDENTITY:
        if stored[key] != fresh[key]:
            raise ValueError(
                f"The checkpoint {path} belongs to another problem. "
                f"Its {LABELS.get(key, key)}: {stored[key]}; given: {fresh[key]}."
            )
    return {**stored, **{key: fresh[key] for key in SETTINGS}}
