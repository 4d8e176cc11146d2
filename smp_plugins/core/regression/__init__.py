"""Regressions through all results: what they expect, on which scales, and where to look next."""
