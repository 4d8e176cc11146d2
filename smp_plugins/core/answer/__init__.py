"""What a run has found, and whether it may stop. All of it reads a `RunView`."""
