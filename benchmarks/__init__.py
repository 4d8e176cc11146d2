"""Measurements of the product and its peers. Run each as `python -m benchmarks.<name>`."""

import testbed  # noqa: F401  (before NumPy: it limits linear algebra to one thread)
