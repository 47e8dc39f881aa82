"""Applies a correction to a DEM, block by block."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Indices, Mask
from ...errors import InputError
from ...geometry.boxes import touching
from ...grid import BLOCK_SIZE, Grid, Window
from ...metric import PLAIN, Metric
from ...options import Balance, Blend, Level
from ...work import SILENT, Progress, in_parallel
from ..blends import BLENDS
from ..checks.reading_back import CheckPoints, conflicts_among
from ..checks.tally import BlockTotals, Tally, open_tally
from ..correction import Correction
from ..lines.daylight import HALVINGS, DaylightLines, trace_daylight
from ..model.concerns import Concern, notes_for
from ..model.targets import Target
from ..model.work_area import WorkArea
from ..quantities.earthworks import Earthworks, Quantities
from ..quantities.integrating import exact_earthworks, refinements
from ..staging.fitted import Fitted
from ..staging.stage import Stage
from .exact_ground import doubts
from .gridded import cells_of
from .measuring import ChangedCells, windows_over
from .terrain import RasterTerrain

#: The two triangles between the centres of four cells, as (row, column) from the first.
_HALVES = np.array([[(0, 0), (0, 1), (1, 1)], [(0, 0), (1, 1), (1, 0)]])


class CorrectedBlock(NamedTuple):
    """A window's heights, in one type; ``after`` is ``before`` itself if nothing reaches it."""

    window: Window
    before: Floats
    after: Floats


def correct_blocks(
    correction: Correction,
    windows: Sequence[Window] | None = None,
    per_target: bool = False,
    progress: Progress = SILENT,
    checks: CheckPoints | None = None,
) -> tuple[Generator[CorrectedBlock, None, None], Tally]:
    """Correct a DEM that need not fit in memory.

    Parameters
    ----------
    correction
        One that was built on a `RasterTerrain`.
    windows
        The blocks to correct; by default, all.
    per_target
        Whether to share the volumes out among the targets, which takes longer.
    checks
        Where the blocks are read back, if the caller has made these already.

    Returns
    -------
    blocks
        The corrected blocks, in order.
    tally
        Complete once all blocks have been drawn.
    """
    terrain = raster_terrain_of(correction)
    tally = open_tally(correction, progress.quiet())
    points = checks or CheckPoints(correction, progress.quiet())
    per_target = per_target or any(t.level == Level.BALANCED for t in correction.targets)
    drawn = correction.as_drawn(progress.quiet())
    is_as_drawn = drawn is correction
    per_target = per_target or not (is_as_drawn and correction.formation.is_uniform)
    tally.note(doubts(drawn))
    check_cells = terrain.grid.cell_of(points.points)
    found = points.heights.copy()

    def correct(window: Window) -> tuple[CorrectedBlock, BlockTotals | None]:
        before = after = terrain.read(window)
        totals = None
        touched = correction.on_window(terrain.grid, window, before)
        if touched is not None:
            cells, fitted = touched
            after = before.copy()
            after.ravel()[cells] = fitted.heights
            totals = _totals(correction, window, before, cells, fitted, per_target)
        first = np.array([window.column, window.row])
        last = first + (window.width, window.height) - 1
        checked = touching(check_cells, check_cells, (first, last))
        column, row = (check_cells[checked] - first).T
        found[checked] = after[row, column]
        return CorrectedBlock(window, before, after), totals

    def stream() -> Generator[CorrectedBlock, None, None]:
        blocks = terrain.grid.whole.blocks() if windows is None else windows
        in_cells = Quantities()
        for block, totals in in_parallel(correct, blocks, progress.part(0, 0.9)):
            if totals is not None:
                in_cells = in_cells.plus(totals.total)
                tally.add(totals if is_as_drawn else totals.without_quantities())
            yield block
        tally.in_cells = in_cells.lowered, in_cells.raised
        the_rest = refinements if is_as_drawn else exact_earthworks
        for pieces in the_rest(correction, progress.part(0.9, 1)):
            tally.add_pieces(pieces, per_target)
        tally.set_residuals(points.residuals(found))
        tally.check_balance(correction.balance)

    return stream(), tally


def correct_array(
    heights: ArrayLike,
    grid: Grid,
    targets: Sequence[Target],
    blend: Blend = Blend.SMOOTH,
    *,
    metric: Metric = PLAIN,
    max_correction: float | None = None,
    work_area: WorkArea | None = None,
    fill_voids: bool = False,
    balance: Balance = Balance.EACH,
    block_size: int = BLOCK_SIZE,
    progress: Progress = SILENT,
) -> tuple[Floats, Tally]:
    """Correct a DEM held in memory.

    Parameters
    ----------
    heights
        Of the ``grid``'s shape, with NaN or a mask for nodata. They are not changed.
    targets, blend, max_correction, work_area, fill_voids, balance
        As for `Correction`.
    metric
        The ground length of a map unit, if that is not the unit of the heights.

    Returns
    -------
    corrected
        A new array, with NaN for nodata.
    tally
        The volumes, and what became of each target.

    Examples
    --------
    >>> pad = Target.polygon([(20, 20, 1), (40, 20, 1), (40, 40, 1), (20, 40, 1)])
    >>> grid = Grid.covering((0, 0, 60, 60), 0.5)
    >>> corrected, tally = correct_array(np.zeros((120, 120)), grid, [pad], Blend.SIDE_SLOPES)
    >>> tally.unit.volume(tally.fill)
    '529 m³'
    """
    terrain = RasterTerrain.from_array(heights, grid, metric)
    correction = Correction(
        terrain,
        targets,
        blend,
        max_correction,
        progress.part(0, 0.3),
        work_area=work_area,
        fill_voids=fill_voids,
        balance=balance,
    )
    windows = grid.whole.blocks(block_size)
    blocks, tally = correct_blocks(correction, windows, True, progress.part(0.3, 1))
    result = np.empty_like(terrain.read(grid.whole))
    for block in blocks:
        result[block.window.slices] = block.after
    return result, tally


def raster_earthworks(correction: Correction, progress: Progress = SILENT) -> Iterator[Earthworks]:
    """All that a correction of a DEM moves, part by part."""
    return raster_terrain_of(correction).earthworks(correction, progress)


def reached_windows(correction: Correction) -> list[Window]:
    """Windows, which do not overlap, over all that a correction changes and a cell around it."""
    return windows_over(raster_terrain_of(correction).grid, *correction.boxes)


def daylight_lines(
    correction: Correction, progress: Progress = SILENT, halvings: int = HALVINGS
) -> DaylightLines:
    """The lines at which a correction meets a DEM's ground, to a cell so often halved."""
    if not BLENDS[correction.blend].steps:  # without a blend, a point has only its cell to show
        correction = correction.as_drawn(progress.quiet())
    return trace_daylight(correction, _triangles_at_daylight, progress, halvings)


def _triangles_at_daylight(stage: Stage, progress: Progress) -> tuple[Floats, Mask]:
    """Triangles between the centres of cells, and which of their corners are earthworks."""
    terrain = cells_of(stage)
    grid = terrain.grid

    def crossed(block: Window) -> tuple[Floats, Mask]:
        window = grid.clip(block._replace(height=block.height + 1, width=block.width + 1))
        ground = terrain.raster.read(window)
        is_inside = np.zeros(window.shape, bool)
        if (touched := stage.on_window(grid, window, ground)) is not None:
            cells, fit = touched
            is_inside.ravel()[cells] = stage.is_earthworks(fit)
        # The squares between four centres that are neither all inside nor all outside.
        first = is_inside[:-1, :-1]
        others = is_inside[1:, :-1], is_inside[:-1, 1:], is_inside[1:, 1:]
        is_mixed = np.any([first != other for other in others], axis=0)
        triangles = (np.argwhere(is_mixed)[:, None, None] + _HALVES).reshape(-1, 3, 2)
        has_ground = np.isfinite(ground[triangles[..., 0], triangles[..., 1]]).all(axis=1)
        row = triangles[has_ground, :, 0]
        column = triangles[has_ground, :, 1]
        corners = grid.to_map(np.stack([column + window.column, row + window.row], axis=-1))
        return corners, is_inside[row, column]

    found = in_parallel(crossed, windows_over(grid, *stage.boxes), progress)
    corners, is_inside = map(np.concatenate, zip(*found))
    return corners, is_inside


def raster_terrain_of(correction: Correction) -> RasterTerrain:
    """The DEM that a correction was built on."""
    if not isinstance(correction.terrain, RasterTerrain):
        raise InputError("The correction must be built on a RasterTerrain.")
    return correction.terrain


def _totals(
    correction: Correction,
    window: Window,
    before: Floats,
    cells: Indices,
    fitted: Fitted,
    per_target: bool,
) -> BlockTotals:
    """What a window adds to the tally; the correction touches these of its ``cells``."""
    terrain = raster_terrain_of(correction)
    changed = ChangedCells.among(correction, terrain.grid, window, before, cells, fitted)
    if per_target:
        by_target = changed.shared_out().by_target(len(correction.targets))
        total = by_target.total()
    else:
        by_target = None
        total = changed.quantities().total()

    conflicts = []
    notes = []
    for stage, rows, fit in fitted.steps:
        places = partial(_centres, terrain.grid, window, cells[rows])
        conflicts.append(conflicts_among(stage, fit.hits, fit.ground, places))
        voids = fit.over_voids
        notes += stage.renumbered(notes_for(voids.target, Concern.OVER_VOID, places(voids.place)))
    return BlockTotals(total, by_target, conflicts, notes)


def _centres(grid: Grid, window: Window, cells: Indices, some: Indices) -> Floats:
    return grid.centres_of(window, cells[some])
