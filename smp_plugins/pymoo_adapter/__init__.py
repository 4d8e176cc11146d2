"""The engine as a pymoo algorithm."""

from .algorithm import SMP

__all__ = ["SMP"]
