"""Plane geometry on whole arrays: searching, noding, triangulating and scan conversion."""
