"""What became of each target: the result read back, and the warnings that follow."""
