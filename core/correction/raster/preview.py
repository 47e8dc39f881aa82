"""A correction on the window that it affects, thinned for display."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, bounds
from ...grid import Grid
from ...metric import Metric
from ...work import SILENT, Progress
from ..correction import Correction
from ..quantities import Tally
from .apply import correct_blocks, raster_terrain_of

_MARGIN = 8  # cells


class Preview(NamedTuple):
    """The pictures may skip cells; the tally counts every one."""

    grid: Grid
    metric: Metric
    before: Floats
    after: Floats
    tally: Tally

    @property
    def deepest_row(self) -> int:
        """The row with the most earth to move."""
        return int(np.nansum(np.abs(self.after - self.before), axis=1).argmax())


def preview(correction: Correction, size: int = 600, progress: Progress = SILENT) -> Preview:
    """Correct the cells around the targets, keeping at most ``size`` on the longer side."""
    terrain = raster_terrain_of(correction)
    window = terrain.grid.clip(
        terrain.grid.window_over(*bounds(np.vstack(correction.boxes))), _MARGIN
    )
    step = -(-max(window.shape) // size)
    grid = terrain.grid.crop(window, step)
    before, after = np.full((2, *grid.whole.shape), np.nan)
    blocks, tally = correct_blocks(correction, window.blocks(256), progress=progress)
    for block in blocks:
        own_rows, own_columns = block.window.within(window)
        rows, columns = (
            np.arange(-(-own.start // step), min(-(-own.stop // step), count))
            for own, count in zip((own_rows, own_columns), grid.whole.shape)
        )
        shown = np.ix_(rows, columns)
        taken = np.ix_(rows * step - own_rows.start, columns * step - own_columns.start)
        before[shown], after[shown] = block.before[taken], block.after[taken]
    return Preview(grid, terrain.metric, before, after, tally)
