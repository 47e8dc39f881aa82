"""Puts targets in stages, and builds each stage on the ground that those before it have left."""
