"""The ask/tell engine. It needs NumPy and SciPy only; its modules are internal."""

from .engine import Engine
from .options import Options
from .report import Report
from .space import Variable

__all__ = ["Engine", "Options", "Report", "Variable"]
