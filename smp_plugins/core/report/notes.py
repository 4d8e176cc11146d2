"""What has made a problem hard, each in a line, with what the user could do about it."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Floats, Ints, lengths
from ..context import Context
from ..diagnosis.log_scales import logarithmic_variables, may_rescale
from ..diagnosis.ties import is_flat
from ..history.history import History
from ..surrogates.hidden_constraints import HiddenConstraints, Sides
from ..trust_region.local_model import QuadraticModel
from ..trust_region.region import Region
from ..trust_region.sample_set import SampleSet
from ..trust_region.scalarisation import Scalarisation
from ..view import RunView
from .outcomes import Outcomes, in_order

NEAR = 0.02  # in the unit cube: an edge within it holds the best point back
NEAR_FRONT = 0.05  # the same for a front, whose points share the search's attention
FRONT_PROBES = 8  # points along a front at which to look for an edge; each costs a fit
LEAST_POINTS = 3  # fewer bad or equal results may be chance
LEAST_OVERSHOOTS = 6  # a search that is wrong about an edge finds out sooner
NEAR_LEVELS = 1.5  # on a coarser grid, the neighbours; one of them is enough
BAD_SHARE = 0.25  # of the good points that near; about half of the steps along an edge cross it
ONE_SIDE = 0.9  # of the bad points; of failures at random, an edge seldom holds more than half
PRUNED_SHARE = 0.5  # of the bad points; with more, the edge is the pruner's
FLAT_SHARE = 0.25  # of the results, equal to their nearest neighbour's
BEST = 0.1  # or of this share, the lowest: elsewhere points may lie further apart than the steps
ALL_PRUNED = 30  # trials in a row; even Hyperband lets one through more often
FIRST_PRUNED = 10  # or so many, if they are the whole study
NEAREST = 5  # points for each variable
ROUND = 2e-5  # a penalty may have an ordinary value added to it
APART = 1e-4  # in the unit cube: nearer points may be equal through rounding


def notes_on(view: RunView, outcomes: Outcomes, names: Sequence[str]) -> tuple[str, ...]:
    """`names` are the user's for the objectives."""
    history = view.history
    overshoots = _overshoots(view)
    pruning = None
    if history.n_objectives == 1:
        pruning = _pruning(outcomes, int(history.pruned[overshoots].sum()))
    if not history.space.dimension:
        return (pruning,) if pruning else ()
    cliff, plateau = _cliff(view, overshoots), _plateau(history, names)
    return tuple(filter(None, (cliff, plateau, _decades(view), _rounded(history), pruning)))


def _overshoots(view: RunView) -> Ints:
    """The steps near the best point that were meant to gain, and fell beyond an edge."""
    history, best = view.history, view.history.incumbent.record
    records = np.array([r for descent in view.descents for r in descent.overshoots], dtype=int)
    if best is None:
        return records[:0]
    return records[lengths(history.units[records] - history.units[best]) < NEAR]


def _cliff(context: Context, overshoots: Ints) -> str | None:
    history = context.history
    on_front = history.incumbent.several and history.incumbent.feasible
    beyond = _beyond_the_front(context) if on_front else _beyond_the_best(context)
    # Once an edge is located, the nearest points are too close together to show a ramp.
    if not (beyond or on_front) and _are_on_a_wall(history, overshoots):
        beyond = _soaring(context)
    if beyond:
        return (
            f"{'The front reaches' if on_front else 'The best point is at'} the edge of a cliff, "
            f"beyond which {beyond}. A constraint that says how far away the edge is, or "
            "known_constraints, would save evaluations."
        )
    records = np.array(history.results, dtype=int)
    huge = history.values[records[(history.failed & history.valued)[records]]]
    if count := sum(_is_round(value) for value in np.fmax.reduce(huge, axis=1, initial=1)):
        some = "1 result dwarfs" if count == 1 else f"{count} results dwarf"
        return (
            f"{some} the others (a cliff), as penalties do, and entered no model. If such "
            "values are true, compress them, as `math.asinh` does."
        )
    return None


def _are_on_a_wall(history: History, overshoots: Ints) -> bool:
    """A descent may take a narrow valley for a wall, and learn better. At a true one it overshoots
    to the last, and so among the points nearest to the best."""
    overshoots = overshoots[history.feasible[overshoots]]
    if len(overshoots) < LEAST_OVERSHOOTS:
        return False
    distances = lengths(history.units - history.units[history.incumbent.record])
    return bool(np.sum(distances < distances[overshoots].min()) <= NEAREST * history.n_active)


def _is_round(value: float) -> bool:
    """As a penalty is, in two digits or as a power of two. A steep function's values are not."""
    exponent = np.log2(value)
    return min(abs(float(f"{value:.2g}") / value - 1), abs(exponent - round(exponent))) < ROUND


def _beyond_the_best(context: Context) -> str | None:
    history = context.history
    best = history.incumbent.record
    if (
        best is None
        or not history.usable[best]
        or not history.space.ordered(history.units[best]).any()
    ):
        return None
    samples = _around(context, best, NEAR)
    sides, model = samples.around.sides, QuadraticModel(samples)
    models = Scalarisation(model).functions(model.functions)
    # Failures at random lie where the models see no gain either.
    near = sides.bad[lengths(sides.bad) < 1]
    n_tempting = sum(models(z)[0] < 0 for z in near)
    n_good = np.sum(lengths(sides.good) < 1)
    enough = max(LEAST_POINTS, BAD_SHARE * n_good) if sides.radius == NEAR else 1
    if not n_tempting or len(near) < enough or len(sides.bad) < LEAST_POINTS:
        return None
    # With many variables, most points just beyond an edge lie too far along it to gain.
    evident = n_tempting >= enough or _share_beyond_one_edge(sides) >= ONE_SIDE
    return _cause(context, samples) if evident else None


def _beyond_the_front(context: Context) -> str | None:
    """Almost any step from a front gains in some objective, so here no model can tell an edge
    from failures at random. But only an edge has all the bad points on one side."""
    history = context.history
    front = history.incumbent.front
    members = front.members[in_order(front.values)]
    members = members[
        history.usable[members] & history.space.ordered(history.units[members]).any(axis=1)
    ]
    if not len(members):
        return None
    probes = members[np.linspace(0, len(members) - 1, FRONT_PROBES).round().astype(int)].tolist()
    if history.failed.any():
        distances = KDTree(history.units[history.failed]).query(history.units[members])[0]
        probes.append(int(members[distances.argmin()]))
    for record in dict.fromkeys(probes):
        samples = _around(context, record, NEAR_FRONT)
        sides = samples.around.sides
        if len(sides.bad) < LEAST_POINTS or lengths(sides.bad[0]) > 1:
            continue
        if _share_beyond_one_edge(sides) == 1:
            return _cause(context, samples)
    return None


def _share_beyond_one_edge(sides: Sides) -> float:
    """Of the bad points; zero if they take several edges."""
    edges = HiddenConstraints().boundaries(sides)
    return float(np.mean([edges[0](z)[0] > 0 for z in sides.bad])) if len(edges) == 1 else 0.0


def _around(context: Context, record: int, near: float) -> SampleSet:
    history = context.history
    space, centre = history.space, history.units[record]
    radius = max(near, NEAR_LEVELS * space.cell(centre)[space.ordered(centre)].max())
    return SampleSet(context, Region(space, centre, radius), record)


def _cause(context: Context, samples: SampleSet) -> str | None:
    history = context.history
    bad, binary = samples.around.sides.bad_records, samples.around.binary
    if history.pruned[bad].mean() > PRUNED_SHARE:
        return None
    bad = bad[~history.pruned[bad]]
    if np.isnan(history.values[bad[0], 0]):
        return "evaluations give no result"
    names = history.outputs.names
    if binary.any():
        return f"{names[binary.argmax()]} says only that it is violated"
    return _soaring(context)


def _soaring(context: Context) -> str | None:
    return None if context.diagnosis.noise else "the values jump or soar"


def _plateau(history: History, names: Sequence[str]) -> str | None:
    records = np.flatnonzero(history.usable)
    if len(records) <= LEAST_POINTS or history.space.categorical.all():
        return None
    if not history.incumbent.feasible:
        labels, columns = ["constraints' violation"], history.violations[records, None]
    else:
        labels = [f"objective {name!r}" for name in names] if len(names) > 1 else ["objective"]
        columns = history.values[records, : len(names)]
    units = history.units[records]
    distances, nearest = (column[:, 1] for column in KDTree(units).query(units, k=2))
    apart, moves = distances > APART, units - units[nearest]
    for what, values in zip(labels, columns.T, strict=True):
        tied, best = values == values[nearest], values <= np.quantile(values, BEST, method="lower")
        if any(_is_flat(history, moves[m & tied], int(m.sum())) for m in (apart, apart & best)):
            return (
                f"The {what} is flat in places (a plateau), so a better value may lie unseen. If "
                "it is rounded, clipped or a count, return the quantity behind it, or add a smooth "
                "tie-breaker."
            )
    return None


def _is_flat(history: History, moves: Floats, n_tried: int) -> bool:
    """`moves` are those from a point to its nearest neighbour that left the value as it was."""
    if len(moves) < max(FLAT_SHARE * n_tried, LEAST_POINTS):
        return False
    space = history.space
    moves = moves[:, ~(space.categorical if space.discrete.all() else space.discrete)]
    return is_flat(moves, APART / 2)


def _pruning(outcomes: Outcomes, n_overshoots: int) -> str | None:
    values, feasible = outcomes.values[:, 0], outcomes.feasible
    infeasible = ~feasible & ~outcomes.penalised & ~np.isnan(values)
    if len(latest := outcomes.pruned[~infeasible][-ALL_PRUNED:]) >= FIRST_PRUNED and latest.all():
        sign = f"The last {len(latest)} trials were all pruned"
        if infeasible[-len(latest) :].any():
            sign += ", apart from infeasible ones"
    elif n_overshoots >= LEAST_OVERSHOOTS:
        sign = "Trials just past the best point, which should be better, are pruned"
    else:
        return None
    # At an active constraint some infeasible values beat the best, but do not set the limit.
    if np.sum(values[infeasible] < values[feasible].min(initial=np.inf)) > feasible.sum():
        return (
            f"{sign}. The pruner ignores constraints, so it may be comparing them with infeasible "
            "trials: where a constraint is violated, raise TrialPruned before reporting any value."
        )
    return (
        f"{sign}. If good ones may start slowly, give the pruner warm-up steps or a looser limit."
    )


def _rounded(history: History) -> str | None:
    space = history.space
    steps = [
        f"{space.variables[i].name} in steps of {grid.step:.6g}" for i, grid in space.grids.items()
    ]
    if not steps:
        return None
    return (
        f"The model rounds {', '.join(steps)}, and the search has kept to those steps. The answer "
        "holds for any value that is rounded alike. To save evaluations, declare the steps."
    )


def _decades(context: Context) -> str | None:
    history, is_barred = context.history, not may_rescale(context.history, context.options)
    if names := history.rescaled or (logarithmic_variables(history) if is_barred else ()):
        ranges = "The range of {} looks" if len(names) == 1 else "The ranges of {} look"
        done = "and the search has taken a" if history.rescaled else "but the search may take no"
        return (
            f"{ranges.format(', '.join(names))} logarithmic, {done} log scale. To save "
            "evaluations, search over the logarithm, or in Optuna pass log=True with no step."
        )
    return None
