"""The strategies of the default search. On equal shares, the earlier one goes first."""

from .bayesian.strategy import BayesianSearch
from .coordinate_search import CoordinateSearch
from .dynamic_coordinates import DynamicCoordinates
from .earlier_optima import EarlierOptima
from .extreme_points import ExtremePoints
from .front.anchors import Anchors
from .front.hypervolume_steps import HypervolumeSteps
from .mesh.box_mesh import BoxMesh
from .ridge.strategy import RidgeSearch
from .rounding_test import RoundingTest
from .space_filling import SpaceFilling
from .strategy import Strategy
from .trend_search import TrendSearch

STRATEGIES: tuple[type[Strategy], ...] = (
    EarlierOptima,
    HypervolumeSteps,
    Anchors,
    SpaceFilling,
    BoxMesh,
    CoordinateSearch,
    BayesianSearch,
    DynamicCoordinates,
    RidgeSearch,
    RoundingTest,
    TrendSearch,
    ExtremePoints,
)
