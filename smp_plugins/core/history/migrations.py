"""From each earlier format version to the present one. No other module knows of old forms.

Each version has added keys, so for the most part a migration fills in those that are missing.
"""

import importlib
import sys
from typing import Any

from ..problem.options import OBJECTIVE
from .journal import VERSION, check_version

Stored = dict[str, Any]

# Where the pickles of earlier versions look for `Options`, `Variable` and `Report`, under `core`.
# Version 1 has the last under `report`, which that package still serves.
MOVED = {
    "options": "problem.options",
    "space": "problem.space",
    "data.options": "problem.options",
    "data.space": "problem.space",
    "answer.report": "report.report",
}
# What a journal or a pymoo run may lack. A slack of None is one that is not known.
RUN: Stored = {
    **{"n_objectives": 1, "slack": None, "dtype": None, "extras": ()},  # added in version 2
    **{"has_known_constraints": False, "outside": (), "earlier": ()},  # in version 3
}
# The same for the attributes of a pickled `SMP`, and for what it keeps under "smp".
ALGORITHM: Stored = {"check_stored": True} | dict.fromkeys(
    ("repair", "known_constraints", "warm_start", "gain_tol", "constraint_names")
)
ALGORITHM_OWN: Stored = {
    **{"n_judged": 0, "begun": False},
    **{"timed": True, "unchecked": {}, "file": None},
}
STOPS = dict.fromkeys(("STALLED", "FRONT_STALLED"), "UNLIKELY")  # renamed in version 3


def serve_old_modules(core: str) -> None:
    for old, new in MOVED.items():
        sys.modules[f"{core}.{old}"] = importlib.import_module(f"{core}.{new}")


def upgraded_run(stored: Stored) -> Stored:
    check_version(stored, "The stored run")
    if stored["version"] < 3:
        stored = stored | {"events": _repeats_last(stored["events"][: stored["n_events"]])}
    implied = {"sampled": stored.get("n_told", 0) > 0, "labels": stored.get("choices", ())}
    return RUN | implied | stored | {"version": VERSION}


def _repeats_last(events: list[list[Any]]) -> list[list[Any]]:
    """A point's second value was journalled, but had no place among the results. At their end, it
    leaves the stored individuals in step with them."""
    awaited: set[tuple[float, ...]] = set()  # another point may be moved onto one of these
    valued: set[tuple[float, ...]] = set()
    firsts: list[list[Any]] = []
    repeats: list[list[Any]] = []
    for event in events:
        kind, *arguments = event
        is_repeat = False
        if kind in ("ask", "repair") and arguments[-1] is not None:
            awaited |= {tuple(arguments[-1])} - valued
        elif kind in ("tell", "move"):
            asked = tuple(arguments[0])
            point, objective, *_ = arguments[1:] if kind == "move" else arguments
            is_repeat = kind == "tell" and asked in valued and asked not in awaited
            awaited.discard(asked)
            if getattr(objective, "final", objective) is not None:  # a curve has one
                valued.add(tuple(point))
        (repeats if is_repeat else firsts).append(event)
    return firsts + repeats


def upgraded_algorithm(state: Stored) -> Stored:
    check_version(state.get("smp"), "The pickled SMP")
    own = ALGORITHM_OWN | state["smp"] | {"version": VERSION}
    return ALGORITHM | state | {"smp": own | {"stop": STOPS.get(own["stop"], own["stop"])}}


def upgraded_sampler(state: Stored) -> Stored:
    """Before version 3, no seed was stored as 0."""
    check_version(state, "The pickled SMPSampler")
    if state["version"] < 3:
        return state | {
            "arguments": state["arguments"] | {"seed": state["arguments"]["seed"] or None}
        }
    return state


def upgraded_report(state: Stored) -> Stored:
    """A report has no version. One of version 1 has one objective, and lacks the fields that follow
    from its others. A field that came later and has no such value is None, as in the class."""
    params, state = state["params"], dict(state)
    return {
        "recommended": params,
        "objectives": [{"name": OBJECTIVE, "direction": state["direction"]}],
        "front": [] if params is None else [{"params": params, "values": [state["value"]]}],
        "constraint_prices": {},
        "at_bounds": {},
        "n_pruned": state.pop("_n_pruned", 0),
    } | state
