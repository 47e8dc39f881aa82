"""Raster and mesh layers as the terrain of a correction, or as a surface to compare with one."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateTransformContext

from ..core.arrays import Floats, bounds, norm
from ..core.correction import RasterTerrain
from ..core.errors import InputError
from ..core.geometry.boxes import spread_over
from ..core.grid import Grid
from ..core.metric import Metric
from ..core.raster import Raster
from ..core.tiles import TileStore
from ..core.units import Unit
from ..core.work import Progress
from .conversion import Comparison, Ground, height_factor, nearest_heights
from .crs import Box, Crs, Reprojection, ground_metric
from .loaded_mesh import LoadedMesh
from .position import check_not_degrees
from .rasters import RasterReader
from .reference import Reference

_KEPT_BYTES = 512_000_000
_PROBES = 7  # along each side of a raster, to see what heights it holds


class Site(NamedTuple):
    """Where a terrain lies, and in what terms: other layers are brought into these.

    Attributes
    ----------
    ground
        Its heights, near enough to test another layer's unit against.
    grid
        Its cells, if it is a raster.
    """

    reference: Reference
    box: Box
    metric: Metric
    ground: Ground
    grid: Grid | None = None

    @property
    def crs(self) -> Crs:
        """The CRS that the work is done in."""
        return self.reference.crs


def raster_site(
    dem: RasterReader, z_unit: Unit | None, progress: Progress
) -> tuple[Site, RasterTerrain]:
    """The site of a DEM, and the DEM as its ground; ``z_unit`` overrides what its file says."""
    box = dem.grid.box(dem.grid.whole)
    reference = dem.reference(progress).choosing(z_unit)

    def relief() -> float:
        heights = Raster(dem.grid, dem.read).at_points(_probes(box))
        return _range_of(heights[np.isfinite(heights)])

    check_not_degrees(reference.crs, box, relief, reference.name, progress)
    warn_of_depths(reference, progress)
    metric = _metric(reference, box, progress)
    terrain = RasterTerrain(dem.grid, dem.read, metric, _KEPT_BYTES)
    return Site(reference, box, metric, terrain.heights, dem.grid), terrain


def mesh_site(mesh: LoadedMesh, z_unit: Unit | None, progress: Progress) -> Site:
    """The site of a surface mesh."""
    points = mesh.mesh.points
    box = bounds(points[:, :2])
    reference = mesh.reference.choosing(z_unit)
    check_not_degrees(reference.crs, box, lambda: _range_of(points[:, 2]), mesh.name, progress)
    return Site(reference, box, _metric(reference, box, progress), partial(nearest_heights, points))


@dataclass(frozen=True)
class OntoSite:
    """Brings other surfaces into a site's CRS and unit.

    Attributes
    ----------
    chosen, parameter
        The unit of their heights, if the user has chosen one; and what to set in order to.
    """

    site: Site
    transforms: QgsCoordinateTransformContext
    chosen: Unit | None
    parameter: str
    progress: Progress

    def mesh(self, mesh: LoadedMesh) -> Floats:
        """A mesh's vertices."""
        points = self._reprojection(mesh.reference).points(mesh.mesh.points)
        if not np.isfinite(points).all():
            raise _cannot_reproject(mesh.name)
        low, high = self.site.box
        is_on_site = ((points[:, :2] >= low) & (points[:, :2] <= high)).all(axis=1)
        if is_on_site.any():
            compared = points[is_on_site]
        else:  # its faces span the site
            probes = _probes(self.site.box)
            compared = np.column_stack([probes, nearest_heights(points, probes)])
        return points * (1, 1, self._factor(mesh.reference, compared))

    def raster(self, reader: RasterReader, keep_detail: bool = False) -> Raster:
        """A raster, resampled only if its CRS differs.

        It then takes the site's cells, unless its own are finer and ``keep_detail`` is set.
        """
        reference = reader.reference(self.progress)
        warn_of_depths(reference, self.progress)
        raster = Raster(reader.grid, reader.read)
        edge = _around(reader.grid)
        outline = self._reprojection(reference).points(edge)
        if (outline != edge).any():
            cells = self._cells_within(outline, reader.grid, keep_detail, reference.name)
            box = reader.grid.box(reader.grid.whole)
            quiet = self.progress.quiet()
            back = Reprojection("", self.site.crs, reference.crs, self.transforms, quiet, box)
            probes = _probes(_common(bounds(cells.corners(cells.whole)), self.site.box))
            heights = raster.at_points(back.points(probes))
            raster = raster.resampled(cells, back.points)
        else:
            probes = _probes(_common(bounds(outline), self.site.box))
            heights = raster.at_points(probes)
        factor = self._factor(reference, np.column_stack([probes, heights]))
        read = raster.read if factor == 1 else lambda window: raster.read(window) * factor
        return Raster(raster.grid, TileStore(raster.grid, read, _KEPT_BYTES).read_ahead)

    def overhangs(self, reader: RasterReader) -> bool:
        """Whether a raster has data well beyond the site."""
        probes = _probes(reader.grid.box(reader.grid.whole))
        has_data = np.isfinite(Raster(reader.grid, reader.read).at_points(probes))
        quiet = replace(self, progress=self.progress.quiet())
        places = quiet._reprojection(reader.reference(quiet.progress)).points(probes[has_data])
        return bool(((places < self.site.box[0]) | (places > self.site.box[1])).any())

    def _reprojection(self, reference: Reference) -> Reprojection:
        site = self.site
        return Reprojection(
            reference.name, reference.crs, site.crs, self.transforms, self.progress, site.box
        )

    def _cells_within(self, outline: Floats, stored: Grid, keep_detail: bool, name: str) -> Grid:
        """Cells in the site's CRS for a raster, whose reprojected edge is ``outline``."""
        outline = outline[np.isfinite(outline).all(axis=1)]
        if len(outline) == 0:
            raise _cannot_reproject(name)
        low, high = _common(bounds(outline), self.site.box)
        perimeter = float(norm(np.diff(outline, axis=0)).sum())
        size = perimeter / (2 * (stored.width + stored.height))
        grid = self.site.grid
        if grid is None:
            return Grid.covering((*low, *high), size)
        cells = grid.crop(grid.clip(grid.window_over(low, high), margin=1))
        # Whole divisions of the site's cells keep its edges.
        divisions = round(grid.cell_area**0.5 / size) if keep_detail else 1
        return cells.divided(max(1, divisions))

    def _factor(self, reference: Reference, points: Floats) -> float:
        owner = np.zeros(len(points), np.int64)
        comparison = Comparison.of(points, owner, lambda _: f"“{reference.name}”", self.site.ground)
        return height_factor(
            reference.choosing(self.chosen),
            self.site.reference,
            comparison,
            f"set {self.parameter}",
            self.progress,
            is_surface=True,
        )


def _metric(reference: Reference, box: Box, progress: Progress) -> Metric:
    reference.announce(progress)
    if reference.local_unit is not None:
        return Metric(reference.local_unit.factor_to(reference.unit), reference.unit)
    return ground_metric(reference.crs, box, reference.unit, progress)


def warn_of_depths(reference: Reference, progress: Progress) -> None:
    """Say so if a layer whose values are read as heights has a CRS that counts downwards."""
    # Not turned over as a mesh is: charts' rasters often hold heights under such a CRS.
    if reference.is_depth:
        progress.warn(
            f"The vertical CRS of “{reference.name}” counts downwards, but its values are taken "
            "as heights; if they are depths, multiply them by −1 first, or cut and fill swap."
        )


def _cannot_reproject(name: str) -> InputError:
    return InputError(f"“{name}” cannot be reprojected onto the terrain; check its CRS.")


def _range_of(heights: Floats) -> float:
    return float(np.ptp(heights)) if len(heights) else 0.0


def _common(first: Box, second: Box) -> Box:
    """Where two boxes overlap; it has no size if they do not."""
    low = np.maximum(first[0], second[0])
    return low, np.maximum(low, np.minimum(first[1], second[1]))


def _probes(box: Box) -> Floats:
    return spread_over(*box, _PROBES)


def _around(grid: Grid) -> Floats:
    """Points all along the edge of a grid."""
    corners = grid.corners(grid.whole)
    return np.linspace(corners, np.roll(corners, -1, axis=0), 32).transpose(1, 0, 2).reshape(-1, 2)
