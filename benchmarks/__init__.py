"""Measurements of the product and its peers. Run each as `python -m benchmarks.<name>`."""

import os

# One thread a process: results are CPU-time ratios, and runs are spread over processes.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
