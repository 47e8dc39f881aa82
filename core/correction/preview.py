"""A correction on the window that it affects, thinned for display."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..arrays import Array, bounds
from ..grid import Grid, Window
from ..metric import Metric
from ..work import SILENT, Progress
from .blending import Hills
from .correction import Correction
from .raster import correct_blocks
from .tally import Tally
from .terrain import RasterTerrain


class Preview(NamedTuple):
    """The pictures may skip cells; the tally counts every one."""

    grid: Grid
    metric: Metric
    before: Array
    after: Array
    tally: Tally

    @property
    def deepest_row(self) -> int:
        """The row with the most earth to move."""
        return int(np.nansum(np.abs(self.after - self.before), axis=1).argmax())


def preview(correction: Correction, size: int = 600, progress: Progress = SILENT) -> Preview:
    """Correct the cells around the targets, keeping at most ``size`` on the longer side."""
    terrain, blender = correction.terrain, correction.blender
    assert isinstance(terrain, RasterTerrain)
    grid = terrain.grid
    applied = (shape for shape, is_on in zip(correction.shapes, correction.applied) if is_on)
    places = [
        correction.rim.points,
        *(part[0][:, :2] for shape in applied for part in shape.target.parts),
    ]
    if isinstance(blender, Hills):
        places += [blender.low, blender.high]
    core = grid.clip(grid.window_over(*bounds(np.vstack(places))), margin=2)
    # Side slopes run as far as they must, so widen the window until they end inside it.
    margin = 8 if isinstance(blender, Hills) else 64
    while True:
        window = grid.clip(core, margin)
        result, changed = _correct(correction, terrain, window, size, progress)
        if changed is None or window.overlap(grid.clip(changed, 1)) == grid.clip(changed, 1):
            return result
        margin *= 3


def _correct(
    correction: Correction, terrain: RasterTerrain, window: Window, size: int, progress: Progress
) -> tuple[Preview, Window | None]:
    step = -(-max(window.shape) // size)
    grid = terrain.grid.crop(window, step)
    before, after = np.full((2, *grid.whole.shape), np.nan)
    blocks, tally = correct_blocks(correction, window.blocks(256), progress=progress)
    changed = None
    for block in blocks:
        changed = block.window.around(np.abs(block.after - block.before) > 0, changed)
        rows, columns = (
            np.arange(-(-own.start // step), min(-(-own.stop // step), count))
            for own, count in zip(block.window.within(window), grid.whole.shape)
        )
        first_row, first_column = (own.start for own in block.window.within(window))
        taken = np.ix_(rows * step - first_row, columns * step - first_column)
        before[np.ix_(rows, columns)], after[np.ix_(rows, columns)] = (
            block.before[taken],
            block.after[taken],
        )
    return Preview(grid, terrain.metric, before, after, tally), changed
