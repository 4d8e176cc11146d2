"""The variables, the options, and the record of every point and result."""
