"""Pictures of a pymoo result or an Optuna study. Matplotlib is imported on first use."""

from .convergence import plot_convergence
from .front import plot_front
from .search import plot_search

__all__ = ["plot_convergence", "plot_front", "plot_search"]
