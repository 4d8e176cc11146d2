"""Following a sharp ridge, such as an equality that is folded into the cost."""
