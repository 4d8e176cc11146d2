"""The published method: its mesh, its minorants, and their curvatures."""
