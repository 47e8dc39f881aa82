"""All targets as one design surface, with its final heights and its free edges."""

from .design import Design, build_design
from .edges import Edges
from .hits import Hits

__all__ = ["Design", "Edges", "Hits", "build_design"]
