"""Applies a correction to a DEM, block by block."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..grid import BLOCK_SIZE, Grid, Window
from ..metric import PLAIN, Metric
from ..work import SILENT, Progress, in_parallel
from .blending import Change
from .correction import PARTLY_OFF, Correction
from .cover import Claims
from .ledger import Entry, Ledger
from .tally import Tally
from .targets import Blend, Target
from .terrain import RasterTerrain


class CorrectedBlock(NamedTuple):
    window: Window
    before: Array
    after: Array  #: in the same type; ``before`` itself if nothing reaches the block


def correct_blocks(
    correction: Correction,
    windows: Sequence[Window] | None = None,
    per_target: bool = False,
    progress: Progress = SILENT,
) -> tuple[Generator[CorrectedBlock, None, None], Tally]:
    """The corrected blocks in order, and a tally that is complete once they have been drawn.

    ``per_target`` also shares the volumes out among the targets, which takes longer.
    """
    terrain = correction.terrain
    assert isinstance(terrain, RasterTerrain)
    blocks = terrain.grid.whole.blocks() if windows is None else windows
    ledger = Ledger(correction)

    def correct(window: Window) -> tuple[CorrectedBlock, Entry]:
        return _correct_block(correction, terrain, window, terrain.read(window), per_target)

    def stream() -> Generator[CorrectedBlock, None, None]:
        for block, entry in in_parallel(correct, blocks, progress):
            ledger.add(entry)
            yield block

    return stream(), ledger.tally


def correct_array(
    heights: Array,
    grid: Grid,
    targets: Sequence[Target],
    blend: Blend = Blend.SMOOTH,
    *,
    metric: Metric = PLAIN,
    max_correction: float | None = None,
    block_size: int = BLOCK_SIZE,
    progress: Progress = SILENT,
) -> tuple[Array, Tally]:
    """Correct a DEM held in memory, with NaN for nodata; returns a new array and the tally."""
    terrain = RasterTerrain.from_array(np.asarray(heights), grid, metric)
    correction = Correction(terrain, targets, blend, max_correction, progress.part(0, 0.3))
    windows = grid.whole.blocks(block_size)
    blocks, tally = correct_blocks(correction, windows, True, progress.part(0.3, 1))
    result = np.empty_like(terrain.read(grid.whole))
    for block in blocks:
        result[block.window.slices] = block.after
    return result, tally


def _correct_block(
    correction: Correction, terrain: RasterTerrain, window: Window, before: Array, per_target: bool
) -> tuple[CorrectedBlock, Entry]:
    entry, blender = Entry(), correction.blender
    claims = correction.cover.on(window)
    change = None if blender is None else blender.on(terrain.grid, window, before)
    if change is None and len(claims.place) == 0:
        return CorrectedBlock(window, before, before), entry

    cells, change, claims = _on_touched_cells(before.size, change, claims)
    ground = before.ravel()[cells]
    fitted = correction.combine(ground, change, claims)
    stored = fitted.heights.astype(before.dtype, copy=False)
    entry.check(correction, fitted, stored, lambda some: terrain.places(window, cells[some]))
    over_nodata = np.unique(claims.target[np.isnan(ground[claims.place])])
    entry.notes += [(index, PARTLY_OFF) for index in over_nodata.tolist()]

    changed = np.flatnonzero(np.abs(stored - ground) > 0)
    depth = stored[changed].astype(float) - ground[changed]
    volume = depth * terrain.cell_areas(window, cells[changed])
    cut, fill = np.maximum(-volume, 0), np.maximum(volume, 0)
    entry.cut, entry.fill = float(cut.sum()), float(fill.sum())
    if per_target:
        target = fitted.owner[changed]
        outside = target < 0
        target[outside] = correction.nearest_target(terrain.places(window, cells[changed[outside]]))
        entry.share_out(target, cut, fill)
    after = before.copy()
    after.ravel()[cells] = stored
    return CorrectedBlock(window, before, after), entry


def _on_touched_cells(
    size: int, change: Change | None, claims: Claims
) -> tuple[Array, Change | None, Claims]:
    """The cells of a block that anything touches, and the change and claims among just those."""
    touched = np.zeros(size, bool)
    if change is not None:
        touched = change.amount.ravel() != 0
        touched[change.unmet] = True
    touched[claims.place] = True
    cells = np.flatnonzero(touched)
    if change is not None:
        change = Change(change.amount.ravel()[cells], np.searchsorted(cells, change.unmet))
    return cells, change, claims._replace(place=np.searchsorted(cells, claims.place))
