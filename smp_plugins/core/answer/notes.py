"""What has made a problem hard, each in a line, with what the user could do about it."""

import numpy as np
from scipy.spatial import KDTree

from ..data.arrays import lengths
from ..data.history import History
from ..data.results import Evidence
from ..models.region import Region
from ..models.sample_set import SampleSet
from ..models.scales import logarithmic_variables
from ..view import RunView

NEAR = 0.02  # in the unit cube: an edge within it holds the best point back
LEAST_POINTS = 3  # fewer bad or equal results may be chance
NEAR_LEVELS = 1.5  # on a coarser grid, the neighbours; one of them is enough
BAD_SHARE = 0.25  # of the good points that near; about half of the steps along an edge cross it
FLAT_SHARE = 0.25  # of the results, equal to their nearest neighbour's
ALL_PRUNED = 30  # trials in a row; even Hyperband lets one through more often
APART = 1e-4  # in the unit cube: nearer points may be equal through rounding


def notes_on(view: RunView) -> tuple[str, ...]:
    history = view.history
    if not history.space.dimension:
        return ()
    return tuple(
        filter(None, (_cliff(history), _plateau(history), _decades(history), _pruning(history)))
    )


def _cliff(history: History) -> str | None:
    if beyond := _beyond_the_best(history):
        return (
            f"The best point is at the edge of a cliff, beyond which {beyond}. A constraint that "
            "says how far away the edge is, or known_constraints, would save evaluations."
        )
    if count := int(
        np.sum(history.failed[history.results] & ~np.isnan(history.values[history.results, 0]))
    ):
        return (
            f"{count} results lie beyond a cliff, and were taken for penalties. If they are true "
            "values, compress them, as `math.asinh` does."
        )
    return None


def _beyond_the_best(history: History) -> str | None:
    best = history.incumbent.record
    if best is None or not history.usable[best] or history.space.categorical.all():
        return None
    space, centre = history.space, history.units[best]
    radius = max(NEAR, NEAR_LEVELS * space.cell(centre)[~space.categorical].max())
    region = Region(space, centre, radius)
    samples = SampleSet(history, region, best)
    sides, models = samples.sides, samples.fit()
    # Failures at random lie where the models see no gain either.
    n_tempting = sum(models(z)[0] < 0 for z in sides.bad[lengths(sides.bad) < 1])
    enough = max(LEAST_POINTS, BAD_SHARE * np.sum(lengths(sides.good) < 1)) if radius == NEAR else 1
    if n_tempting < enough or len(sides.bad) < LEAST_POINTS:
        return None
    bad = samples.sides.bad_records
    if np.isnan(history.values[bad[0], 0]):
        return "evaluations give no result"
    names = history.functions.names
    if samples.flags.any():
        return f"{names[samples.flags.argmax()]} says only that it is violated"
    return "the values jump or soar"


def _plateau(history: History) -> str | None:
    records = np.flatnonzero(history.usable)
    if len(records) <= LEAST_POINTS or history.space.categorical.all():
        return None
    feasible = history.incumbent.feasible
    values = history.values[records, 0] if feasible else history.violations[records]
    units = history.units[records]
    distances, nearest = (column[:, 1] for column in KDTree(units).query(units, k=2))
    equal = (values == values[nearest]) & (distances > APART)
    if equal.sum() < max(FLAT_SHARE * np.sum(distances > APART), LEAST_POINTS):
        return None
    # A function that ignores some variables has equal values too, but not in all directions.
    space = history.space
    coarse = space.categorical if space.discrete.all() else space.discrete
    moves = (units - units[nearest])[equal][:, ~coarse]
    if np.linalg.matrix_rank(moves, APART / 2) < moves.shape[1]:
        return None
    what = "objective" if feasible else "violation"
    return (
        f"The {what} is flat in places (a plateau), so a better value may lie unseen. If it is "
        "rounded, clipped or a count, return the quantity behind it, or add a smooth tie-breaker."
    )


def _pruning(history: History) -> str | None:
    latest = history.evidence[history.results[-ALL_PRUNED:], 0]
    if np.sum(latest == Evidence.ESTIMATED) < ALL_PRUNED:
        return None
    return (
        f"The last {ALL_PRUNED} trials were all pruned. The pruner may be stopping good ones that "
        "start slowly: give it warm-up steps, or a looser limit."
    )


def _decades(history: History) -> str | None:
    if names := history.rescaled or logarithmic_variables(history):
        ranges = "The range of {} looks" if len(names) == 1 else "The ranges of {} look"
        done = "and the search has taken a" if history.rescaled else "but the search may take no"
        return (
            f"{ranges.format(', '.join(names))} logarithmic, {done} log scale. Declare one (it "
            "takes no step), or search over the logarithm, to save evaluations."
        )
    return None
