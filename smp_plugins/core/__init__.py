"""The ask/tell engine. It needs NumPy, SciPy and moocore only; its modules are internal."""

import sys

from .answer.report import Report
from .data.options import Options
from .data.space import Variable
from .engine import Engine

__all__ = ["Engine", "Options", "Report", "Variable"]

# Pickles of format version 1 look for these classes under the modules named here.
for _name, _class in {"options": Options, "report": Report, "space": Variable}.items():
    sys.modules[f"{__name__}.{_name}"] = sys.modules[_class.__module__]
