"""Test problems, and ways to run them, that the tests and the benchmarks share."""

import os

# One thread a process: benchmarks give CPU-time ratios, and runs are spread over processes.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
