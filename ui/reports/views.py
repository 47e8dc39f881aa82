"""The ground around some earthworks, before and after, as small as a report shows it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Floats, bounds
from ...core.correction import CorrectedMesh, Correction
from ...core.correction.lines.daylight import DaylightLines
from ...core.grid import Grid, Window
from ...core.mesh import Mesh
from ...core.volumes import Tin
from ...core.work import Progress
from ...layers.rasters import RasterReader

PICTURE_SIZE = 900
_WORKED_OUT = 400  # cells along a view for which each must be corrected anew


class Views(NamedTuple):
    """The ground around the earthworks, before and after, on a small grid."""

    grid: Grid
    before: Array
    after: Array


def raster_views(dem: RasterReader, result: RasterReader, changed: Window) -> Views:
    """The views of the cells that changed."""
    window = dem.grid.clip(changed, margin=10 + max(changed.shape) // 10)
    grid = dem.grid.crop(window, max(1.0, max(window.shape) / PICTURE_SIZE))
    before, after = (reader.read(window, grid.whole.shape) for reader in (dem, result))
    return Views(grid, before, after)


def mesh_views(original: Mesh, corrected: CorrectedMesh) -> Views:
    """The views of the vertices that changed."""
    vertices = corrected.vertices
    count = len(original.points)
    is_changed = np.ones(len(vertices), bool)
    is_changed[:count] = np.abs(vertices[:count, 2] - original.points[:, 2]) > 1e-3
    shown = vertices[is_changed] if is_changed.sum() > 2 else vertices
    grid = _around(shown[:, :2], PICTURE_SIZE)
    before, after = (
        Tin.from_mesh(points, faces).resampled(grid).read(grid.whole)
        for points, faces in ((original.points, original.polygons()), (vertices, corrected.faces))
    )
    return Views(grid, before, after)


def design_views(correction: Correction, daylight: DaylightLines, progress: Progress) -> Views:
    """The views of the design itself, where a DEM's cells are too coarse to show it."""
    held = [corners for stage in correction.stages for corners in stage.design.index.boxes[:2]]
    places = np.vstack([daylight.lines.vertices[:, :2], *held]).clip(*correction.terrain.box)
    grid = _around(places, _WORKED_OUT, least=correction.terrain.cell_diagonal)
    centres = grid.centres(grid.whole).reshape(-1, 2)
    before = correction.terrain.heights(centres, progress)
    after = correction.heights(centres, before, progress)
    return Views(grid, before.reshape(grid.whole.shape), after.reshape(grid.whole.shape))


def _around(places: Floats, cells: int, least: float = 0.0) -> Grid:
    low, high = bounds(places)
    margin = float((high - low).max()) / 10 or least
    return Grid.covering((*(low - margin), *(high + margin)), 12 * margin / cells)
