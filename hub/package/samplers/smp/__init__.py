from smp_plugins import SMPSampler

__all__ = ["SMPSampler"]
