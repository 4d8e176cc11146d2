"""The explorers of the default search. On equal shares, the earlier one goes first."""

from .box_mesh import BoxMesh
from .ends import Ends
from .explorer import Explorer
from .far_ends import FarEnds
from .front_steps import FrontSteps
from .restarts import Restarts
from .sections import Sections
from .surrogate import Surrogate
from .trend import Trend

EXPLORERS: tuple[type[Explorer], ...] = (
    FrontSteps,
    Ends,
    Restarts,
    BoxMesh,
    Sections,
    Surrogate,
    Trend,
    FarEnds,
)
