"""Corrects a DEM, and writes it with its cut and fill."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...core.correction import (
    CorrectedBlock,
    Correction,
    RasterTerrain,
    Tally,
)
from ...core.correction.model.targets import HEIGHT_TOLERANCE
from ...core.correction.raster import CorrectedDem, dem_of
from ...core.correction.raster.finer import check_cells, check_cells_under
from ...core.grid import TILE_SIZE, Grid, Window
from ...core.raster import Raster
from ...core.units import unit_named
from ...layers.compat import POLYGON, make_fields
from ...layers.rasters import RasterReader, RasterSource
from ...layers.terrain import Site, raster_site
from ...layers.writing.footprint import Footprint
from ...layers.writing.patches import can_patch, is_vrt, patching, require_plain_for_vrt
from ...layers.writing.raster_formats import is_geotiff
from ...layers.writing.rasters import NODATA, RasterPlan
from ...layers.writing.vectors import Schema, feature
from ...ui import styles
from ..framework.run import Run
from .handing_over import check_files
from .output_grid import is_regridded, on_output_cells, output_window
from .reading import Brief, warn_of_unused_edges
from .reporting import Built, conclude, read_back, write_dem_findings


def correct(
    run: Run, source: RasterSource, read: Callable[[Site, RasterTerrain], Brief]
) -> dict[str, Any]:
    """The whole run of any algorithm that corrects a DEM; they differ in how they ``read`` it."""
    dem = run.open_raster(source, run.optional_count("BAND") or 1)
    site, terrain = _open_dem(run, dem)
    check_files(run, site)
    brief = read(site, terrain)
    correction = _correction(run, terrain, brief)
    warn_of_unused_edges(run, brief, correction)
    tally, changed = _write_rasters(run, dem, site, correction)
    results, bill = conclude(run, brief, tally)
    write_dem_findings(run, dem, site, Built(brief, correction, tally, bill), changed)
    return results


def _open_dem(run: Run, dem: RasterReader) -> tuple[Site, RasterTerrain]:
    """The DEM's site and the DEM as its ground, once the outputs' formats are known to hold it."""
    site, terrain = raster_site(dem, run.height_unit(), run.progress)
    if is_regridded(run):
        return on_output_cells(run, site, terrain)
    _plan_outputs(run, dem, output_plan(dem, site))
    return site, terrain


def _plan_outputs(run: Run, dem: RasterReader, plan: RasterPlan) -> None:
    if is_vrt(run.outputs.path("OUTPUT")):
        require_plain_for_vrt(dem)
    else:
        run.outputs.plan_raster("OUTPUT", plan)
    run.outputs.plan_raster("DIFFERENCE", plan._replace(nodata=NODATA))


def output_plan(dem: RasterReader, site: Site) -> RasterPlan:
    """Like the DEM, but with the unit of its heights if that is stated anywhere."""
    description = dem.description
    stated = site.reference.stated_unit
    if stated is not None and stated != unit_named(description.unit):
        description = description._replace(unit=stated.name)
    return RasterPlan(dem.grid, description, dem.dtype, dem.nodata)


def _correction(run: Run, terrain: RasterTerrain, brief: Brief) -> Correction:
    if run.has("PIXEL_SIZE"):
        check_cells_under(brief.found.targets, terrain.grid)
    return Correction(
        terrain,
        brief.found.targets,
        brief.blend,
        run.optional_number("MAX_CORRECTION"),
        run.progress.part(0.05, 0.3),
        work_area=brief.work_area,
        fill_voids=brief.fill_voids,
        balance=brief.balance,
        strata=brief.prices.strata,
        rates=brief.prices.rates,
    )


def _write_rasters(
    run: Run, dem: RasterReader, site: Site, correction: Correction
) -> tuple[Tally, Window]:
    """Stream the DEM through the correction; returns the tally and the output's changed cells."""
    outputs = run.outputs
    terrain = dem_of(correction.terrain)
    kept = output_window(run, site, terrain, correction)
    per_target = any(map(outputs.wanted, ("TARGET_TABLE", "STATIONS", "REPORT")))
    touched = terrain.grid.blocks_touching(*correction.boxes, TILE_SIZE)
    if run.has("PIXEL_SIZE"):
        check_cells(len(touched) * TILE_SIZE**2)
    if is_regridded(run):
        grid = terrain.grid.crop(kept)
        _plan_outputs(run, dem, output_plan(dem, site)._replace(grid=grid))
        is_patched = is_sparse = False
        windows = kept.blocks() + [part for tile in touched for part in tile.without(kept)]
    else:
        grid = dem.grid
        is_patched, is_sparse = _shortcuts(run, dem, touched)
        windows = touched if is_sparse else grid.whole.blocks()
    cells = CorrectedDem(correction, run.progress)
    blocks, tally = cells.blocks(windows, per_target, run.progress.part(0.3, 0.9))
    checks = cells.checks
    changes = _Changes(run, grid, is_needed=per_target)
    with ExitStack() as stack:
        stack.callback(blocks.close)
        if is_patched:
            plan = output_plan(dem, site)
            output = patching(outputs.path("OUTPUT"), dem, plan, windows, run.progress)
            corrected = stack.enter_context(output)
        else:
            corrected = stack.enter_context(outputs.raster("OUTPUT"))
        difference = None
        if outputs.wanted("DIFFERENCE"):
            difference = stack.enter_context(outputs.raster("DIFFERENCE", is_sparse))
        for block in _within(kept, blocks, run):
            corrected.write(block.window, block.after)
            if difference is not None:
                change = block.after - block.before
                difference.write(block.window, np.nan_to_num(change) if is_sparse else change)
            changes.add(block)

    written = Raster(grid, read_back(run).read)
    found = written.at_points(checks.points, run.progress.part(0.9, 0.93))
    is_written = grid.covers(checks.points) | (kept == terrain.grid.whole)
    tally.set_residuals(checks.residuals(np.where(is_written, found, checks.heights)))
    cells.add_ponds(tally, outputs.wanted("PONDS"), run.progress)
    if changes.footprint is not None:
        polygons = changes.footprint.polygons(run.progress.part(0.93, 0.95))
        schema = Schema(make_fields(kind=str), POLYGON, dem.source.crs)
        outputs.write_features("FOOTPRINT", schema, (feature(*row) for row in polygons))
    outputs.style("OUTPUT", styles.shaded_relief)
    outputs.style("DIFFERENCE", partial(styles.cut_and_fill, deepest=changes.deepest))
    outputs.style("FOOTPRINT", styles.footprint)
    return tally, changes.window or grid.whole


def _within(kept: Window, blocks: Iterable[CorrectedBlock], run: Run) -> Iterator[CorrectedBlock]:
    """The blocks of the output, by its own rows and columns; the others are only measured."""
    is_cut_off = False
    for block in blocks:
        if block.window.overlap(kept) == block.window:
            yield block._replace(window=block.window.relative_to(kept))
        else:
            is_cut_off |= bool((np.abs(block.after - block.before) > HEIGHT_TOLERANCE).any())
    if is_cut_off:
        run.progress.warn(
            "The earthworks reach beyond the extent. The volumes are of all of them, but the "
            "rasters show only a part; widen EXTENT, or leave it empty."
        )


class _Shortcuts(NamedTuple):
    """Whether the output is the DEM plus a patch, and whether only changed tiles are visited."""

    is_patched: bool
    is_sparse: bool


def _shortcuts(run: Run, dem: RasterReader, touched: list[Window]) -> _Shortcuts:
    outputs = run.outputs
    path = outputs.path("OUTPUT")
    if not (outputs.is_plain_file("OUTPUT") and can_patch(dem, path, touched)):
        return _Shortcuts(is_patched=False, is_sparse=False)
    # Only a GeoTIFF can leave out the tiles in which nothing changes.
    if not outputs.wanted("DIFFERENCE") or (
        outputs.is_plain_file("DIFFERENCE") and is_geotiff(outputs.path("DIFFERENCE"))
    ):
        return _Shortcuts(is_patched=True, is_sparse=True)
    # With every tile visited, a patch saves nothing; but a VRT can only be made as one.
    return _Shortcuts(is_patched=is_vrt(path), is_sparse=False)


class _Changes:
    """The window around all changes, the deepest, and their footprint if that is wanted."""

    def __init__(self, run: Run, grid: Grid, is_needed: bool) -> None:
        outputs = run.outputs
        self.window: Window | None = None
        self.deepest = 0.0
        self.footprint = None
        if outputs.wanted("FOOTPRINT"):
            least_depth = run.number("FOOTPRINT_DEPTH")
            self.footprint = Footprint(outputs.staging.scratch(), grid, least_depth)
        self._is_needed = is_needed or outputs.wanted("FOOTPRINT") or outputs.wanted("DIFFERENCE")

    def add(self, block: CorrectedBlock) -> None:
        if block.after is block.before or not self._is_needed:
            return
        change = np.nan_to_num(block.after - block.before)
        self.deepest = max(self.deepest, float(np.abs(change).max()))
        self.window = block.window.around(np.abs(change) > 1e-3, self.window)
        if self.footprint is not None:
            self.footprint.add(block.window, change)
