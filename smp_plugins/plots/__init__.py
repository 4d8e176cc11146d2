"""Pictures of a pymoo result or an Optuna study. Matplotlib is imported on first use."""

from .constraints import plot_constraints
from .convergence import plot_convergence
from .fit import plot_fit
from .front import plot_front
from .page import write_report
from .search import plot_search
from .slices import plot_slices

__all__ = [
    "plot_constraints",
    "plot_convergence",
    "plot_fit",
    "plot_front",
    "plot_search",
    "plot_slices",
    "write_report",
]
