"""Reads survey points from text files, as instruments and spreadsheets write them."""

from .points import PointFile, read_point_file

__all__ = ["PointFile", "read_point_file"]
