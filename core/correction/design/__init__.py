"""All targets as one design surface, with its final heights and its free edges."""

from .design import Design, build_design, redrawn
from .edges import Edges
from .hits import Hits
from .screening import NothingApplies

__all__ = ["Design", "Edges", "Hits", "NothingApplies", "build_design", "redrawn"]
