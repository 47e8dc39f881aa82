"""The “Terrain correction” group."""
