"""Builds a design again as it was drawn, where a DEM's cells would distort it.

On cells, a thin line is drawn a cell wide, and edges are followed only once in each cell. That is
right for the DEM that is written, and wrong for the quantities. So those are taken from the same
targets at the same levels, on the bilinear ground, followed about every metre, or for hills as
closely as they need.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...arrays import Floats, marked
from ...grid import Grid, Window
from ...options import Kind
from ...work import SILENT, Progress
from ..blends import BLENDS
from ..continuous import Continuous
from ..correction import Correction
from ..design import redrawn
from ..design.index import TargetIndex
from ..model.concerns import Concern, Note, notes_for
from ..model.terrain import Readings
from ..staging.stage import Stage
from .coarseness import Sizes, sag_of_hills
from .gridded import KEPT_OF_A_VIEW, Gridded, cells_of

#: A large design is followed less closely. It needs no more, as its errors cancel.
_MOST_CELLS, _MOST_SAMPLES = 400_000, 100_000
_SPARE = 3  # boxes around slopes hold up to about so many times their cells
_MOST_FOR_HILLS = 4  # the further parts that low hills get
_SAG, _DOUBTFUL_SAG = 0.008, 0.03
#: Wide hills stand on a few chosen edge samples. With so many to a target, those fall alike.
_ENOUGH_SAMPLES = 700
_SAME_OCTAVE = 0.03  # spacings this near to a power of two give the same hills


class ExactGround(Continuous, Gridded):
    """A DEM's bilinear surface, on which targets act where they are drawn.

    Its cells, so many ``parts`` to the DEM's each way, only guide the slopes and the sums.
    ``under`` is the stage that has been built on it last, if any.
    """

    is_for_measuring = True

    def __init__(self, dem: Gridded, parts: int, under: Stage | None = None) -> None:
        grid = dem.grid.divided(parts)
        # Not a method: a circle of references would keep the DEM's file open after a run.
        super().__init__(grid, partial(_read, dem, grid, under), dem.metric, KEPT_OF_A_VIEW)
        self._dem = dem
        self._parts = parts
        self._under = under
        self.cell_size = dem.cell_size
        self.resolution = _power_of_two(self.resolution, dem.metric.unit.metres)
        self.snap = 1e-6 * self.grid.cell_area**0.5

    def heights(self, points: Floats, progress: Progress = SILENT) -> Floats:
        if self._under is None:
            return self._dem.heights(points, progress)
        return self._under.heights_after(points, progress)

    def after(self, stage: Stage) -> ExactGround:
        return ExactGround(self._dem, self._parts, stage)

    def readings(self, index: TargetIndex, progress: Progress) -> Iterator[Readings]:
        return self._dem.readings(index, progress)


def _power_of_two(spacing: float, metres: float) -> float:
    """Of metres, rounded down. Hills differ between spacings, but hardly once it is halved."""
    return 2.0 ** math.floor(math.log2(spacing * metres) + 1e-3) / metres


def _read(dem: Gridded, grid: Grid, under: Stage | None, window: Window) -> Floats:
    if under is not None:
        return under.window_after(grid, window, cells_of(under).raster.read(window))
    if grid == dem.grid:
        return dem.raster.read(window).astype(float)
    return dem.at_centres(grid, window)


def on_exact_ground(correction: Correction, progress: Progress) -> Correction:
    """A correction of a DEM as it was drawn; itself, if the cells do it no harm."""
    dem = cells_of(correction)
    has_steps = BLENDS[correction.blend].steps
    if has_steps and not any(target.has_area for target in correction.targets):
        return correction
    parts = _parts(correction)
    is_fine = parts == 1 and dem.parts_for_detail == 1
    if BLENDS[correction.blend].fades:
        octave = math.log2(dem.resolution * dem.metric.unit.metres)
        is_fine &= abs(octave - round(octave)) < _SAME_OCTAVE
    if is_fine and not any(_is_distorted(stage, has_steps) for stage in correction.stages):
        return correction
    ground = ExactGround(dem, parts)
    stages = []
    for stage in correction.stages:
        design = redrawn(stage.design, ground, progress.quiet())
        stages.append(Stage(design, stage.first, correction.blend, progress.quiet()))
        ground = ground.after(stages[-1])
    return correction.with_stages(stages)


def _parts(correction: Correction) -> int:
    """Into how many the side of a cell is divided."""
    dem = cells_of(correction)
    by_edges = _MOST_SAMPLES // max(1, sum(len(stage.design.edges) for stage in correction.stages))
    has_hills = BLENDS[correction.blend].fades
    if by_edges <= 1 or (dem.parts_for_detail == 1 and not has_hills):
        return 1
    sizes = [Sizes.of(stage) for stage in correction.stages]
    cells = max(1, sum(of_stage.area.sum() for of_stage in sizes) / dem.resolution**2)
    if not has_hills:
        # Slopes may run much further than they would on level ground.
        boxes = [stage.blender.high - stage.blender.low for stage in correction.stages]
        cells = max(cells, np.vstack(boxes).prod(axis=1).sum() / dem.grid.cell_area / _SPARE)
        return int(min(dem.parts_for_detail, by_edges, np.sqrt(_MOST_CELLS / cells))) or 1

    # Hills spread far, but need only as many cells as show the lowest of them.
    most = min(_MOST_FOR_HILLS * dem.parts_for_detail, by_edges, np.sqrt(_MOST_CELLS / cells))
    parts = 1
    while 2 * parts <= most and _is_too_coarse(correction, sizes, dem.resolution / parts):
        parts *= 2
    return parts


def _is_too_coarse(correction: Correction, sizes: list[Sizes], spacing: float) -> bool:
    """Whether hills would sag between edge samples so far apart, or stand on too few of them."""
    sag = max(sag_of_hills(*pair, spacing).max() for pair in zip(correction.stages, sizes))
    perimeter = np.concatenate([of_stage.perimeter for of_stage in sizes]).mean()
    metres = correction.terrain.metric.unit.metres
    has_few_samples = perimeter < _ENOUGH_SAMPLES * _power_of_two(spacing, metres)
    return bool(sag > _SAG or (spacing * metres >= 2 and has_few_samples))


def doubts(correction: Correction) -> list[Note]:
    """Name the targets whose low hills could not be followed, in a large design as it is drawn."""
    notes: list[Note] = []
    finest = 2 / _MOST_FOR_HILLS / correction.terrain.metric.unit.metres
    if BLENDS[correction.blend].fades and correction.terrain.resolution >= finest:
        for stage in correction.stages:
            sag = sag_of_hills(stage, Sizes.of(stage), stage.terrain.resolution)
            notes += stage.renumbered(
                notes_for(np.flatnonzero(sag > _DOUBTFUL_SAG), Concern.SAGGING)
            )
    return notes


def _is_distorted(stage: Stage, has_steps: bool) -> bool:
    """Whether any target has been moved or widened to fit the cells."""
    layout = stage.design.layout
    is_traced = stage.design.index.is_traced & layout.is_present
    counts = layout.setting("has_area") if has_steps else layout.kind != Kind.POINT
    is_raster = marked(np.array([*layout.rasters], np.int64), len(layout))
    is_raster &= marked(stage.design.edges.target, len(layout))
    if is_raster.any():  # its slopes start from the last centres, and not from its edge
        is_raster &= ~Sizes.of(stage).is_vast(stage.terrain.resolution)
    return bool((is_traced & counts | is_raster).any())
