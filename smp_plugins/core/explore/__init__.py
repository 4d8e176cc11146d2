"""The default search: explorers that look for starts, and the scheduler of their turns."""
