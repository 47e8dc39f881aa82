"""All targets as one design surface, with its final heights and its free edges."""

from ..model.hits import Hits
from .design import Design, build_design
from .edges import Edges
from .screening import NothingApplies

__all__ = ["Design", "Edges", "Hits", "NothingApplies", "build_design"]
