"""The “Surfaces” group."""
