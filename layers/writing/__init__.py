"""Writes rasters and features so that they appear whole or not at all, and nothing is lost."""
