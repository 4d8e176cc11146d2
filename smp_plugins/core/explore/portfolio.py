"""The explorers of the default search. On equal shares, the earlier one goes first."""

from .box_mesh import BoxMesh
from .ends import Ends
from .explorer import Explorer
from .front_steps import FrontSteps
from .plateaus import Plateaus
from .restarts import Restarts
from .sections import Sections
from .surrogate import Surrogate

EXPLORERS: tuple[type[Explorer], ...] = (
    FrontSteps,
    Ends,
    Restarts,
    BoxMesh,
    Sections,
    Surrogate,
    Plateaus,
)
