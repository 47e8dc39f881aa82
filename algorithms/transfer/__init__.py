"""The “Grid transfer” group."""
