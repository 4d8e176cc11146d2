"""The mechanisms of the default search that an ablation can turn off, through `Options.uses`."""

from enum import Enum


class Part(str, Enum):
    """A strategy is turned off by its class's name."""

    # Where descents begin, and whose turn it is.
    HALFWAY_STARTS = "halfway starts"
    NEXT_LEVELS = "next levels"
    START_POINTS = "start points"
    NEGLECTED_CHOICES = "neglected choices"
    FINISHING_DESCENTS = "finishing descents"
    MERGING_PATHS = "merging paths"
    GIVING_UP = "giving up"
    INHERITED_EXPERIENCE = "inherited experience"
    # Within a descent.
    POISEDNESS_RETRIES = "poisedness retries"
    RESHAPING = "reshaping"
    COUPLINGS = "couplings"
    FIT_SELECTION = "fit selection"
    WARPED_OBJECTIVE = "warped objective"
    CONES = "cones"
    WARPED_CONSTRAINTS = "warped constraints"
    MARGINS = "margins"
    FLIPPED_LEVELS = "flipped levels"
    LOOKAHEAD = "lookahead"
    SIZING = "sizing"
    SCREENING = "screening"
    RESIDUALS = "residuals"
    # Rough functions.
    RAMPS = "ramps"
    BINARY_CONSTRAINTS = "binary constraints"
    HIDDEN_CONSTRAINTS = "hidden constraints"
    BOUNDARY_PROBES = "boundary probes"
    KINKS = "kinks"
    LOG_SCALES = "log scales"
    NOISE_TEST = "noise test"
    PRESUMED_ROUGHNESS = "presumed roughness"
