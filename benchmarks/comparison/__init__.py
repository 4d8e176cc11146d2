"""The parts of `benchmarks.compare`: making runs, keeping them, and scoring them."""

from pathlib import Path

RESULTS = Path(__file__).parents[1] / "results"
