"""With nothing feasible: which constraints stand against each other at the closest point."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..context import Context
from .answer import Answer
from .binding import touched_constraints
from .prices import prices_at


class Conflict(NamedTuple):
    names: list[str]
    violated: tuple[str, ...]  # the others are only just met
    concessions: dict[str, float]  # by how much one alone would have to give, to first order


def conflict_at(context: Context, record: int, values: Floats, answer: Answer | None) -> Conflict:
    """The worst violation is priced as an objective is, against the other constraints that the
    point violates or touches. Those prices weigh a sum that no move lowers (Farkas' lemma).
    `values` are the point's outputs, or under noise the `answer`'s estimates of them."""
    history, names = context.history, np.array(context.history.outputs.names, dtype=object)
    violated = values > 0
    violated[history.outputs.objectives] = False
    worst = int(np.where(violated, values, 0).argmax())
    others = (touched_constraints(context, record, answer) | violated) & (names != names[worst])
    prices = prices_at(context, record, others, history.values[:, worst]).of_outputs
    conflict = violated.copy()
    conflict[[j for j, price in prices.items() if price != 0]] = True
    weights = {worst: 1.0} | {j: p for j, p in prices.items() if isinstance(p, float) and p}
    total, concessions = sum(weight * values[j] for j, weight in weights.items()), {}
    if total > 0 and set(names[violated]) <= set(names[list(weights)]):
        concessions = {names[j]: float(total / abs(weights[j])) for j in sorted(weights)}
    return Conflict([*dict.fromkeys(names[conflict])], (*names[violated],), concessions)
