"""The cells of a corrected DEM: the DEM's own, or as PIXEL_SIZE and EXTENT have them."""

from __future__ import annotations

from ...core.correction import Correction, RasterTerrain
from ...core.correction.raster.finer import finer_grid, site_window
from ...core.errors import InputError
from ...core.grid import Window, check_size
from ...layers.terrain import Site
from ...layers.writing.patches import is_vrt
from ..framework.run import Run


def is_regridded(run: Run) -> bool:
    """Whether the output is other than the whole DEM on its own cells."""
    return run.has("PIXEL_SIZE") or run.has("EXTENT")


def on_output_cells(run: Run, site: Site, dem: RasterTerrain) -> tuple[Site, RasterTerrain]:
    """The whole DEM on the cells of the output, so that the extent changes no quantity."""
    if is_vrt(run.outputs.path("OUTPUT")):
        raise InputError(
            "A .vrt is the whole DEM plus a patch; write a GeoTIFF, or leave PIXEL_SIZE and EXTENT "
            "empty."
        )
    extent = run.extent("EXTENT", site.crs) if run.has("EXTENT") else None
    if extent is not None and min(dem.grid.clip(dem.grid.window_over(*extent)).shape) == 0:
        raise InputError("The extent lies off the DEM; check its CRS, or leave EXTENT empty.")
    if not run.has("PIXEL_SIZE"):
        return site, dem
    grid = finer_grid(dem.grid, run.number("PIXEL_SIZE"), extent)
    return site._replace(grid=grid), dem.resampled(grid)


def output_window(run: Run, site: Site, terrain: RasterTerrain, correction: Correction) -> Window:
    """The terrain's cells that are written."""
    grid = terrain.grid
    window = grid.whole
    if run.has("EXTENT"):
        window = grid.clip(grid.window_over(*run.extent("EXTENT", site.crs)))
    elif run.has("PIXEL_SIZE"):
        window = site_window(correction)
    if is_regridded(run):
        check_size(*window.shape)
    return window
