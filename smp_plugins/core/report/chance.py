"""The chance that as many evaluations again would improve the answer by more than a tolerance.

A gain can come in several ways. Each has a *hazard*, and the chance is 1 - exp(-their sum). The
factors and powers are a regression: they were fitted by maximum likelihood to whether runs of all
the benchmarks' kinds did gain, on the gate's draw 3. Those marked as a prior were not.
`benchmarks.advice` checks them on other instances.
"""

import math

from .progress import FrontProgress, Progress, Surroundings

ENOUGH = 0.05  # a lower chance is a reason to stop; it leaves room to be right nine times in ten
MOST = 0.95  # even a run that is gaining now has come to its end once in twenty times

# The best point's own descent goes on.
DESCENT, DESCENT_POWER = 0.017, -0.8  # the power is on the quiet spell
UNSETTLED, FALLING, FITTED = 47, 3.7, 0.4  # a fit's descents are short
# Another descent ends lower.
BASIN, BASIN_POWER = 0.08, -0.5
UNPROVEN, MISSING = 5.3, 5.3  # at most: where no quadratic has proved right, and where they miss
ALONE_POWER = 0.7  # on the minima that were found only once, as in the Good-Turing estimate
# Priors.
FADING = 100  # quiet evaluations a variable; it ends a run on ever new, ever poorer minima
LATE, LATE_POWER = 0.1, 3  # for a gain that came late in the run, since others then may too
# A well that no result has touched. The hazard holds until the search of the box has had its time:
# so many evaluations a variable, or for a few variables so many times their number squared, by when
# the mesh has found the wells of GKLS. Beyond three, that would take thousands.
WELL, WELL_TIME = 0.055, 50
FEW_VARIABLES, WELL_AMONG_FEW, WELL_TIME_AMONG_FEW = 3, 0.12, 110
COARSE = 10  # a tolerance over a tenth of a typical result's lag leaves ever fewer gains to count

# A tuning study has one hazard, which falls with the root of the quiet spell.
TUNING, TUNING_RATE, TUNING_UNSETTLED = 1.4, 0.5, 1.75
# A front grows on as it has done, or gains a new piece.
GROWTH, GROWTH_POWER = 0.19, 1.7
PIECE, NOISY_PIECE, PIECE_POWER = 0.42, 14, -1.3


def chance_of_gain(seen: Progress, around: Surroundings) -> float:
    """Of one objective. It is least for the default `Surroundings`."""
    quiet, coarseness = seen.since / seen.n_variables, 1 + COARSE * seen.relative_tolerance
    if seen.is_tuning:
        hazard = TUNING * math.exp(-TUNING_RATE * quiet**0.5) / coarseness
        return _chance(hazard * TUNING_UNSETTLED**around.is_unsettled)
    descent = DESCENT * (1 + quiet) ** DESCENT_POWER * FITTED**seen.is_fit
    descent *= UNSETTLED**around.is_unsettled * FALLING**around.is_falling
    basin = BASIN * (1 + quiet) ** BASIN_POWER * (1 + around.endings.n_alone) ** ALONE_POWER
    basin *= UNPROVEN**seen.doubt * MISSING**seen.misses
    late = LATE * (1 - seen.since / seen.n_results) ** LATE_POWER
    among_few = seen.has_mesh and seen.n_variables <= FEW_VARIABLES and not seen.is_fit
    well = _well(seen.n_results, seen.n_variables, among_few=among_few) / coarseness
    return _chance((descent + basin) * math.exp(-quiet / FADING) + late + well)


def chance_of_growth(seen: FrontProgress) -> float:
    growth = GROWTH * min(seen.growth / seen.tolerance, 1e3) ** GROWTH_POWER
    piece = (NOISY_PIECE if seen.is_noisy else PIECE) * (
        seen.n_results / seen.n_variables
    ) ** PIECE_POWER
    return _chance(growth + piece + _well(seen.n_results, seen.n_variables, among_few=False))


def _well(count: int, n: int, *, among_few: bool) -> float:
    hazard, time = (WELL_AMONG_FEW, WELL_TIME_AMONG_FEW * n) if among_few else (WELL, WELL_TIME)
    return hazard * math.exp(-((count / n / time) ** 4))


def _chance(hazard: float) -> float:
    return MOST * -math.expm1(-hazard / MOST)
