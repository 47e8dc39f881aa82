"""Reads LandXML's surfaces, breaklines and alignments, and writes its surfaces."""

from .reading import LandXml, NamedLine, NamedSurface, read_landxml
from .writing import write_landxml

__all__ = ["LandXml", "NamedLine", "NamedSurface", "read_landxml", "write_landxml"]
