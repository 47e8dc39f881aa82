"""What the people who build a design need: a TIN with true edges, alignments, and points."""

from .alignments import alignments_of
from .finished import Finished, finished_surface
from .setting_out import Stations, setting_out_points
from .walls import wall_lines_of

__all__ = [
    "Finished",
    "Stations",
    "alignments_of",
    "finished_surface",
    "setting_out_points",
    "wall_lines_of",
]
