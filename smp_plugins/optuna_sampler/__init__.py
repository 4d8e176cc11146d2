"""The engine as an Optuna sampler."""

from .sampler import SMPSampler

__all__ = ["SMPSampler"]
