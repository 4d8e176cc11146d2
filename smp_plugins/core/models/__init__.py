"""Models fitted to a history, and the subproblems solved on them. Nothing here keeps a turn."""
