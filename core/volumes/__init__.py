"""Volumes between two surfaces, or between one and a base that its outline gives."""

from ..options import BaseRule
from .bases import base_from_outline
from .measuring import Volumes, Zone, depths_on, measure_changes, measure_zone, working_grid
from .prisms import overlapping_area
from .storage import StageStorage, stage_storage
from .tin import Tin

__all__ = [
    "BaseRule",
    "StageStorage",
    "Tin",
    "Volumes",
    "Zone",
    "base_from_outline",
    "depths_on",
    "measure_changes",
    "measure_zone",
    "overlapping_area",
    "stage_storage",
    "working_grid",
]
