"""With nothing feasible: which constraints stand against each other near the closest point."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..history.history import History
from ..view import RunView
from .answer import Answer
from .binding import touched_constraints
from .prices import prices_at

AS_CLOSE = 10  # times the least violation: a descent that ends with more has met another conflict


class Conflict(NamedTuple):
    names: list[str]
    violated: tuple[str, ...]  # at the closest point; to meet those would break the others
    concessions: dict[str, float]  # by how much one alone would have to give


def conflict_at(view: RunView, record: int, values: Floats, answer: Answer | None) -> Conflict:
    """`values` are the closest point's outputs, or under noise the `answer`'s estimates of them."""
    history, names = view.history, np.array(view.history.outputs.names, dtype=object)
    violated = _violated(history, values)
    # Descents balance the violations by their slopes. So they end at a true compromise, which the
    # point with the least sum need not be.
    ends = [each.end for each in view.descents if history.usable[each.end] and answer is None]
    ends = [r for r in ends if 0 < history.violations[r] <= AS_CLOSE * history.violations[record]]
    places = [record, *sorted(set(ends), key=history.violations.item)[:2]]
    found = [
        _weighed(view, r, values if r == record else history.values[r], answer) for r in places
    ]
    opposed, concessions = max(found, key=lambda each: len(each[1]))
    conflict = _completed(history, violated | opposed) if answer is None else violated | opposed
    # An estimate may reach beyond the ranges, so some result must show that it is a way out.
    concessions = {
        name: min(amount, concessions.get(name, np.inf))
        for name, amount in (_shown_concessions(history) if answer is None else {}).items()
        if name in names[conflict]
    }
    return Conflict([*dict.fromkeys(names[conflict])], (*names[violated],), concessions)


def _violated(history: History, values: Floats) -> Mask:
    return (values > 0) & (np.arange(history.n_outputs) >= history.n_objectives)


def _weighed(
    view: RunView, record: int, values: Floats, answer: Answer | None
) -> tuple[Mask, dict[str, float]]:
    """The worst violation is priced as an objective is, against the other constraints that a point
    violates or touches. Those prices weigh a sum that no move lowers (Farkas' lemma)."""
    history, names = view.history, np.array(view.history.outputs.names, dtype=object)
    if not (opposed := _violated(history, values)).any():
        return opposed, {}
    worst = int(np.where(opposed, values, 0).argmax())
    others = (touched_constraints(view, record, answer) | opposed) & (names != names[worst])
    found = prices_at(view, record, others, history.values[:, worst])
    prices = {j: p for j, p in found.of_outputs.items() if isinstance(p, float) and p}
    weights = {worst: 1.0} | prices
    total = sum(weight * values[j] for j, weight in weights.items())
    explains = total > 0 and set(names[opposed]) <= set(names[list(weights)])
    opposed[list(prices)] = True
    return opposed, {names[j]: float(total / abs(weights[j])) for j in sorted(weights) if explains}


def _shown_concessions(history: History) -> dict[str, float]:
    """For each constraint that is the only one which some result violates, the least amount."""
    values = history.values[history.usable & ~history.outside]
    violated = _violated(history, values)
    values = np.where(violated & (violated.sum(axis=1) == 1)[:, None], values, np.inf)
    shown = sorted(zip(values.min(axis=0, initial=np.inf), history.outputs.names, strict=True))
    least = {name: float(amount) for amount, name in shown[::-1] if amount < np.inf}
    return {name: least[name] for name in history.outputs.names if name in least}


def _completed(history: History, conflict: Mask) -> Mask:
    """As long as some results meet all of these, add what most of those violate."""
    values = history.values[history.usable]
    violated = _violated(history, values)
    while (counts := violated[(values[:, conflict] <= 0).all(axis=1)].sum(axis=0)).any():
        conflict[counts.argmax()] = True
    return conflict
