"""A DEM as the ground of a correction."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Indices, Mask, dot, least_per_group, norm
from ...geometry.chains import Chains
from ...geometry.triangles import Triangles, inradii
from ...grid import TILE_SIZE, Grid, Window
from ...metric import PLAIN, Metric
from ...raster import Raster
from ...transfer import sample_raster
from ...work import SILENT, Progress, in_parallel
from ..correction import Correction
from ..design.index import TargetIndex
from ..design.sampling import Samples
from ..model.terrain import Readings
from ..quantities.earthworks import Earthworks
from ..quantities.integrating import exact_earthworks
from ..staging.stage import Stage
from .cells import crossed_cells
from .exact_ground import on_exact_ground
from .gridded import KEPT_OF_A_VIEW, Gridded
from .measuring import cell_areas

_MOST_PARTS = 30
_AROUND = np.indices((5, 5)).reshape(2, -1).T - 2.0
_HOLDS_A_CENTRE = 0.71  # cells: any circle of this radius does


class RasterTerrain(Gridded):
    """A DEM of any size.

    Parameters
    ----------
    grid
        Where its cells lie.
    read
        Gives a window's heights, NaN or masked for nodata. Any thread may call it.
    metric
        The ground length of a map unit, if that is not the unit of the heights.
    kept_bytes
        Up to this much of the ground around the targets is read only once.

    Attributes
    ----------
    raster
        The ground, for reading what will be needed again.
    """

    def __init__(
        self,
        grid: Grid,
        read: Callable[[Window], Floats],
        metric: Metric = PLAIN,
        kept_bytes: int = 0,
    ) -> None:
        super().__init__(grid, read, metric, kept_bytes)

    @classmethod
    def from_array(cls, heights: ArrayLike, grid: Grid, metric: Metric = PLAIN) -> RasterTerrain:
        """A DEM in memory, with NaN or a mask for nodata."""
        return cls(grid, Raster.from_array(heights, grid).read, metric)

    def heights(self, points: Floats, progress: Progress = SILENT) -> Floats:
        # Only cells change, so in the last half cell the edge's own height holds.
        return sample_raster(self.grid, self.raster.read, points, progress, fill_gaps=True)

    def heights_outside(self, outline: Floats, area: Triangles) -> Floats:
        """From a plane through the cells just outside, the nearest counting most."""
        step = self.resolution / self.metric.scale(outline[0])
        cells = self.place((outline[:, None] + _AROUND * step).reshape(-1, 2))
        is_outside = area.locate(cells)[0] < 0
        ground = np.where(is_outside, self.heights(cells), np.nan).reshape(len(outline), -1)
        offsets = (cells.reshape(len(outline), -1, 2) - outline[:, None]) / step
        weight = np.isfinite(ground) / (0.2 + dot(offsets, offsets)) ** 2
        terms = np.concatenate([np.ones((*ground.shape, 1)), offsets], axis=2)
        weighted = terms.swapaxes(1, 2) * weight[:, None]
        # The small diagonal makes the plane level where the cells are in line.
        normal = weighted @ terms + np.diag((1e-30, 1e-6, 1e-6))
        plane = np.linalg.solve(normal, weighted @ np.nan_to_num(ground)[..., None])
        return np.where(weight.any(axis=1), plane[:, 0, 0], np.nan)

    def earthworks(self, correction: Correction, progress: Progress) -> Iterator[Earthworks]:
        return exact_earthworks(correction, progress)

    def as_drawn(self, correction: Correction, progress: Progress) -> Correction:
        return on_exact_ground(correction, progress)

    def in_detail(self) -> RasterTerrain:
        parts = self.parts_for_detail
        return self if parts == 1 else self.resampled(self.grid.divided(min(parts, _MOST_PARTS)))

    def after(self, stage: Stage) -> RasterTerrain:
        """The DEM that a run of that stage alone would write."""

        def read(window: Window) -> Floats:
            return stage.window_after(self.grid, window, self.raster.read(window))

        return RasterTerrain(self.grid, read, self.metric, KEPT_OF_A_VIEW)

    def resampled(self, grid: Grid) -> RasterTerrain:
        """The bilinear ground on other cells, worked out as they are read."""
        return _Resampled(self, grid)

    def place(self, points: Floats) -> Floats:
        return self.grid.to_map(self.grid.cell_of(points))

    def is_too_thin(self, width: Floats, scale: Floats) -> Mask:
        return width < norm(self.grid.axes * scale[:, None]).sum(axis=1)

    def trace(self, lines: Chains, scale: Floats) -> Samples:
        return crossed_cells(lines, self.grid)

    def would_miss(self, facets: Floats, group: Indices) -> Indices:
        inradius = inradii(self.grid.to_cells(facets[..., :2]))
        fattest = least_per_group(-inradius, group)
        doubtful = fattest[inradius[fattest] <= _HOLDS_A_CENTRE]
        in_doubt = np.flatnonzero(np.isin(group, group[doubtful]))
        plan = Triangles(facets[in_doubt, :, :2])
        for window in self.grid.blocks_touching(plan.low, plan.high):
            scan = plan.scan(self.grid, window)
            doubtful = doubtful[
                ~np.isin(group[doubtful], group[in_doubt[scan.triangles[scan.which]]])
            ]
        return doubtful

    def grid_for(self, surface: Grid) -> Grid | None:
        window = self.grid.clip(self.grid.window_over(*surface.box(surface.whole)))
        return self.grid.crop(window) if window.height and window.width else None

    def readings(self, index: TargetIndex, progress: Progress) -> Iterator[Readings]:
        def read(window: Window) -> Readings:
            hits = index.on_window(self.grid, window)
            # A centre on the border of two facets is hit twice, but is one cell.
            hits = hits.where(
                np.unique(hits.target.astype(np.int64) << 32 | hits.place, return_index=True)[1]
            )
            ground = (
                self.raster.read(window).ravel()[hits.place] if len(hits.place) else hits.height
            )
            points = self.grid.centres_of(window, hits.place)
            return Readings(
                points,
                hits.target,
                hits.height,
                ground.astype(float),
                cell_areas(self.grid, self.metric, window, hits.place),
            )

        return in_parallel(read, self.grid.blocks_touching(*index.boxes[:2], TILE_SIZE), progress)


class _Resampled(RasterTerrain):
    """Between its centres it asks the DEM itself, as interpolating twice would smooth it."""

    def __init__(self, dem: RasterTerrain, grid: Grid) -> None:
        super().__init__(grid, partial(dem.at_centres, grid), dem.metric, KEPT_OF_A_VIEW)
        self._dem = dem

    def heights(self, points: Floats, progress: Progress = SILENT) -> Floats:
        return self._dem.heights(points, progress)
