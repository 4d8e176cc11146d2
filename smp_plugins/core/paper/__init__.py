"""The published method: its mesh, its minorants, and the bound that they give."""
