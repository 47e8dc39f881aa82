"""Adds the water that a design traps to its tally."""

from __future__ import annotations

from ...grid import Grid
from ...work import Progress
from ..blends import BLENDS
from ..correction import Correction
from ..model.concerns import Concern, Note
from ..water.ponds import Heights, ponds_of, windows_to_flood
from .tally import Tally

MOST_UNASKED = 1_500_000  #: cells around the earthworks that are flooded without being asked for
_MOST_NAMED = 20


def add_ponds(
    tally: Tally,
    correction: Correction,
    grid: Grid,
    heights: Heights,
    is_asked: bool,
    progress: Progress,
) -> None:
    """Find the ponds, if they are asked for or the design is a site with side slopes.

    Unless they are asked for, one that looks to be meant is only logged.
    """
    if not is_asked:
        if not BLENDS[correction.blend].has_faces:
            return
        if sum(w.height * w.width for w in windows_to_flood(correction, grid)) > MOST_UNASKED:
            progress.info("So large a design is searched for trapped water only if PONDS is given.")
            return
    tally.ponds = ponds_of(correction, grid, heights, progress.quiet())
    digits = 0 if grid.cell_area > 1e-3 else 6  # as for degrees
    for pond in tally.ponds[:_MOST_NAMED]:
        concern = Concern.HOLDS_WATER if pond.is_meant and not is_asked else Concern.POND
        place = "({:.{digits}f}, {:.{digits}f})".format(*pond.place, digits=digits)
        tally.note([Note(pond.target, concern, (round(pond.depth, 2),), pond.place, place)])
    if len(tally.ponds) > _MOST_NAMED:
        progress.info(f"The {_MOST_NAMED} largest of {len(tally.ponds):,} ponds are named.")
