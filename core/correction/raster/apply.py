"""Applies a correction to a DEM, block by block."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Indices
from ...geometry.boxes import touching
from ...grid import BLOCK_SIZE, Grid, Window
from ...metric import PLAIN, Metric
from ...options import Balance, Blend
from ...work import SILENT, Progress, in_parallel
from ..checks.conflicts import Conflicts, conflicts_among
from ..checks.draining import add_ponds
from ..checks.reading_back import CheckPoints
from ..checks.reviewing import tally_of
from ..checks.tally import Tally
from ..correction import Correction
from ..model.concerns import Concern, Note, notes_for
from ..model.targets import Target
from ..model.work_area import WorkArea
from ..quantities.bill import Rates
from ..quantities.marks import marks_of
from ..quantities.strata import Stratum
from ..staging.fitted import Fitted, Step
from .stamps import Stamps
from .terrain import RasterTerrain, dem_of


class CorrectedBlock(NamedTuple):
    """A window's heights, in one type; ``after`` is ``before`` itself if nothing reaches it."""

    window: Window
    before: Floats
    after: Floats


class _Findings(NamedTuple):
    """The volumes by which a block's cells are lowered and raised, and what is wrong in them."""

    change: Floats
    conflicts: list[Conflicts]
    notes: list[Note]


class CorrectedDem:
    """A design as a DEM's cells show it: its heights at their centres, and its `Stamps`.

    Attributes
    ----------
    checks
        Where the cells are read back.
    """

    def __init__(self, correction: Correction, progress: Progress = SILENT) -> None:
        self.correction = correction
        self._dem = dem_of(correction.terrain)
        self._progress = progress.quiet()
        self._stamps = Stamps(correction, self._progress)

    @cached_property
    def checks(self) -> CheckPoints:
        return CheckPoints(self.correction, self._stamps, self._progress)

    def block(self, window: Window) -> CorrectedBlock:
        """One window."""
        return self._corrected(window)[0]

    def add_ponds(self, tally: Tally, is_asked: bool, progress: Progress) -> None:
        """Those of its cells; see `add_ponds`."""

        def heights(window: Window) -> tuple[Floats, Floats]:
            return self.block(window)[1:]

        add_ponds(tally, self.correction, self._dem.grid, heights, is_asked, progress)

    def blocks(
        self, windows: Sequence[Window], per_target: bool, progress: Progress
    ) -> tuple[Generator[CorrectedBlock, None, None], Tally]:
        """See `correct_blocks`."""
        stamps = self._stamps
        tally = tally_of(self.correction, per_target, progress.part(0, 0.2))
        areas = self._areas(stamps.points)
        tally.add(marks_of(self.correction, stamps.points, areas, stamps.heights, stamps.owner))
        check_cells = self._dem.grid.cell_of(self.checks.points)
        found = self.checks.heights.copy()

        def correct(window: Window) -> tuple[CorrectedBlock, _Findings]:
            block, cells, steps = self._corrected(window)
            first = np.array([window.column, window.row])
            last = first + (window.width, window.height) - 1
            checked = touching(check_cells, check_cells, (first, last))
            column, row = (check_cells[checked] - first).T
            found[checked] = block.after[row, column]
            return block, self._findings(block, cells, steps)

        def stream() -> Generator[CorrectedBlock, None, None]:
            findings = [_Findings(np.zeros(2), stamps.conflicts, stamps.notes)]
            for block, of_block in in_parallel(correct, windows, progress.part(0.2, 1)):
                findings.append(of_block)
                yield block
            for _, conflicts, notes in findings:
                tally.note(notes)
                for of_stage in conflicts:
                    tally.add_conflicts(of_stage)
            tally.in_cells = tuple(np.sum([part.change for part in findings], axis=0).tolist())
            tally.set_residuals(self.checks.residuals(found))

        return stream(), tally

    def _corrected(self, window: Window) -> tuple[CorrectedBlock, Indices, Sequence[Step]]:
        """With the cells that the design touches, by flat index, and its steps on those."""
        before = self._dem.read(window)
        touched = self.correction.on_window(self._dem.grid, window, before)
        stamped, heights = self._stamps.within(window)
        if touched is None and len(stamped) == 0:
            return CorrectedBlock(window, before, before), stamped, ()
        cells, fitted = touched or (stamped[:0], Fitted(heights[:0], ()))
        after = before.copy()
        after.put(cells, fitted.heights)
        after.put(stamped, heights)
        return CorrectedBlock(window, before, after), cells, fitted.steps

    def _findings(self, block: CorrectedBlock, cells: Indices, steps: Sequence[Step]) -> _Findings:
        window, before, after = block
        grid = self._dem.grid
        found = _Findings(np.zeros(2), [], [])
        if after is not before:
            changed = np.flatnonzero((after > before) | (after < before))
            rise = after.take(changed).astype(float) - before.take(changed)
            # One place gives the area of all, where a map unit is equally long everywhere.
            some = changed[:1] if self._dem.metric.is_uniform else changed
            volume = rise * self._areas(grid.centres_of(window, some))
            found.change[:] = -volume.clip(max=0).sum(), volume.clip(min=0).sum()
        for stage, rows, fit in steps:
            places = partial(_centres, grid, window, cells[rows])
            is_thin = stage.design.layout.is_thin
            found.conflicts.append(conflicts_among(stage, fit.hits, fit.ground, places, is_thin))
            voids = fit.over_voids
            found.notes.extend(
                notes_for(voids.target + stage.first, Concern.OVER_VOID, places(voids.place))
            )
        return found

    def _areas(self, centres: Floats) -> Floats:
        return self._dem.grid.cell_area * self._dem.metric.scale(centres).prod(axis=1)


def correct_blocks(
    correction: Correction,
    windows: Sequence[Window] | None = None,
    per_target: bool = False,
    progress: Progress = SILENT,
) -> tuple[Generator[CorrectedBlock, None, None], Tally]:
    """Correct a DEM that need not fit in memory.

    Parameters
    ----------
    correction
        One that was built on a `RasterTerrain`.
    windows
        The blocks to correct; by default, all.
    per_target
        Whether each target's quantities matter, and not only the totals. In a large design that
        takes longer.

    Returns
    -------
    blocks
        The corrected blocks, in order.
    tally
        Complete once all blocks have been drawn.
    """
    if windows is None:
        windows = dem_of(correction.terrain).grid.whole.blocks()
    return CorrectedDem(correction, progress).blocks(windows, per_target, progress)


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
    strata: Sequence[Stratum] = (),
    rates: Rates | None = None,
    block_size: int = BLOCK_SIZE,
    progress: Progress = SILENT,
) -> tuple[Floats, Tally]:
    """Correct a DEM held in memory.

    Parameters
    ----------
    heights
        Of the ``grid``'s shape, with NaN or a mask for nodata. They are not changed.
    targets, blend, max_correction, work_area, fill_voids, balance, strata, rates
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
        strata=strata,
        rates=rates,
    )
    windows = grid.whole.blocks(block_size)
    blocks, tally = correct_blocks(correction, windows, True, progress.part(0.3, 1))
    result = np.empty_like(terrain.read(grid.whole))
    for block in blocks:
        result[block.window.slices] = block.after
    return result, tally


def _centres(grid: Grid, window: Window, cells: Indices, some: Indices) -> Floats:
    return grid.centres_of(window, cells[some])
