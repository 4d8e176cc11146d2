"""What the minorants prove: a lower bound, or the gap of a front."""
