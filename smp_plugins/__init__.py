"""Global optimisation of expensive black boxes, for pymoo (`SMP`) and Optuna (`SMPSampler`)."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .core import Report as Report
    from .optuna_sampler import SMPSampler as SMPSampler
    from .plots import plot_constraints as plot_constraints
    from .plots import plot_convergence as plot_convergence
    from .plots import plot_fit as plot_fit
    from .plots import plot_front as plot_front
    from .plots import plot_search as plot_search
    from .plots import plot_slices as plot_slices
    from .plots import write_report as write_report
    from .pymoo_adapter import SMP as SMP

# Imported on first use, so that one host's users never load the other.
_MODULES = {
    "SMP": ".pymoo_adapter",
    "SMPSampler": ".optuna_sampler",
    "Report": ".core",
    "plot_constraints": ".plots",
    "plot_convergence": ".plots",
    "plot_fit": ".plots",
    "plot_front": ".plots",
    "plot_search": ".plots",
    "plot_slices": ".plots",
    "write_report": ".plots",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
