"""Reads, runs and writes a terrain correction."""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.correction import (
    CorrectedMesh,
    Correction,
    RasterTerrain,
    Tally,
    correct_blocks,
    correct_mesh,
)
from ...core.correction.checks import CheckPoints
from ...core.correction.mesh.sizes import new_faces, smallest_of
from ...core.grid import TILE_SIZE, Window
from ...core.options import Blend, Refine
from ...core.raster import Raster
from ...core.units import unit_named
from ...layers.compat import POLYGON, make_fields
from ...layers.meshes import LoadedMesh, MeshSource
from ...layers.rasters import RasterReader
from ...layers.targets import TargetSet
from ...layers.terrain import Site, mesh_site, raster_site
from ...layers.writing.footprint import Footprint
from ...layers.writing.patches import can_patch, is_vrt, patching, require_plain_for_vrt
from ...layers.writing.raster_formats import is_geotiff
from ...layers.writing.rasters import NODATA, RasterPlan
from ...layers.writing.vectors import Schema, feature
from ...ui import styles
from ..framework.run import Run
from .extras import read_back, write_dem_extras, write_mesh_extras
from .reading import read_targets, read_work_area

__all__ = ["read_targets", "write_dem_extras", "write_mesh_extras"]


def open_dem(run: Run, dem: RasterReader) -> tuple[Site, RasterTerrain]:
    """The DEM's site and the DEM as its ground, once the outputs' formats are known to hold it."""
    site, terrain = raster_site(dem, run.height_unit(), run.progress)
    plan = _output_plan(dem, site)
    if is_vrt(run.outputs.path("OUTPUT")):
        require_plain_for_vrt(dem)
    else:
        run.outputs.plan_raster("OUTPUT", plan)
    run.outputs.plan_raster("DIFFERENCE", plan._replace(nodata=NODATA))
    return site, terrain


def _output_plan(dem: RasterReader, site: Site) -> RasterPlan:
    """Like the DEM, but with the unit of its heights if that is stated anywhere."""
    description = dem.description
    stated = site.reference.stated_unit
    if stated is not None and stated != unit_named(description.unit):
        description = description._replace(unit=stated.name)
    return RasterPlan(dem.grid, description, dem.dtype, dem.nodata)


def open_mesh(run: Run, source: MeshSource) -> tuple[LoadedMesh, Site]:
    """The mesh to correct, and its site."""
    loaded = run.open_terrain(source, run.progress.part(0, 0.05), run.bed_is_depth())
    site = mesh_site(loaded, run.height_unit(), run.progress)
    return replace(loaded, reference=site.reference), site


def correct_dem(run: Run, terrain: RasterTerrain, site: Site, targets: TargetSet) -> Correction:
    """Build the correction of a DEM."""
    return Correction(
        terrain,
        targets.targets,
        Blend(run.choice("METHOD")),
        run.optional_number("MAX_CORRECTION"),
        run.progress.part(0.05, 0.3),
        work_area=read_work_area(run, site),
        fill_voids=run.switch("FILL_VOIDS"),
    )


def correct_tin(run: Run, loaded: LoadedMesh, site: Site, targets: TargetSet) -> CorrectedMesh:
    """Correct a mesh."""
    result = correct_mesh(
        loaded.mesh.points,
        loaded.mesh.polygons(),
        targets.targets,
        Blend(run.choice("METHOD")),
        tolerance=run.number("TOLERANCE"),
        metric=site.metric,
        max_correction=run.optional_number("MAX_CORRECTION"),
        work_area=read_work_area(run, site),
        refine=Refine(run.choice("REFINE")),
        min_edge=run.optional_number("MIN_EDGE"),
        kept_edges=loaded.mesh.kept_edges() if run.has("MIN_EDGE") else (),
        bed=loaded.mesh.bed,
        progress=run.progress.part(0.05, 0.9),
    )
    run.progress.info(
        f"The mesh went from {loaded.mesh.cell_count:,} to {len(result.faces):,} faces."
    )
    return result


def element_sizes(
    run: Run, loaded: LoadedMesh, result: CorrectedMesh
) -> tuple[dict[str, float], dict[str, str]]:
    """The smallest new elements, as results and as a report's figures; warns if they are tiny."""
    metric, old = result.correction.terrain.metric, (loaded.mesh.points, loaded.mesh.polygons())
    new = new_faces(*old, result.vertices, result.faces, result.parent)
    before, after = smallest_of(*old, metric), smallest_of(result.vertices, result.faces, metric)
    length = metric.unit.length
    if after.edge < before.edge / 10 or after.angle < before.angle / 10:
        run.progress.warn(
            f"The shortest edge went from {length(before.edge)} to {length(after.edge)}, and the "
            f"smallest angle from {before.angle:.3g}° to {after.angle:.3g}°, which slows a flood "
            "solver; for one, set a shortest edge (MIN_EDGE)."
        )
    figures = {}
    for when, own in (("before", before), ("after", after)):
        figures[f"Shortest edge {when}"] = length(own.edge)
        figures[f"Smallest angle {when}"] = f"{own.angle:.3g}°"
    smallest = smallest_of(result.vertices, new, metric) if len(new) else after
    return {"SHORTEST_EDGE": smallest.edge, "SMALLEST_ANGLE": smallest.angle}, figures


def write_rasters(
    run: Run, dem: RasterReader, site: Site, correction: Correction
) -> tuple[Tally, Window]:
    """Stream the DEM through the correction; returns the tally and the cells that changed."""
    outputs, grid = run.outputs, dem.grid
    per_target = outputs.wanted("TARGET_TABLE") or outputs.wanted("REPORT")
    checks = CheckPoints(correction.design, run.progress.quiet())
    path, touched = outputs.path("OUTPUT"), grid.blocks_touching(*correction.boxes, TILE_SIZE)
    is_patched = outputs.is_plain_file("OUTPUT") and can_patch(dem, path, touched)
    is_sparse = is_patched and (
        not outputs.wanted("DIFFERENCE")
        or (outputs.is_plain_file("DIFFERENCE") and is_geotiff(outputs.path("DIFFERENCE")))
    )
    is_patched &= is_sparse or is_vrt(path)
    windows = touched if is_sparse else grid.whole.blocks()
    blocks, tally = correct_blocks(
        correction, windows, per_target, run.progress.part(0.3, 0.9), checks
    )
    changed: Window | None = None
    deepest = 0.0
    with ExitStack() as stack:
        stack.callback(blocks.close)
        corrected = stack.enter_context(
            patching(path, dem, _output_plan(dem, site), windows, run.progress)
            if is_patched
            else outputs.raster("OUTPUT")
        )
        difference = (
            stack.enter_context(outputs.raster("DIFFERENCE", is_sparse))
            if outputs.wanted("DIFFERENCE")
            else None
        )
        footprint = (
            Footprint(outputs.staging.scratch(), grid, run.number("FOOTPRINT_DEPTH"))
            if outputs.wanted("FOOTPRINT")
            else None
        )
        for window, before, after in blocks:
            corrected.write(window, after)
            if difference is not None:
                difference.write(
                    window, np.nan_to_num(after - before) if is_sparse else after - before
                )
            if after is not before and (difference or footprint or per_target):
                change = np.nan_to_num(after - before)
                deepest = max(deepest, float(np.abs(change).max()))
                changed = window.around(np.abs(change) > 1e-3, changed)
                if footprint is not None:
                    footprint.add(window, change)

    written = Raster(grid, read_back(run).read)
    tally.set_residuals(
        checks.residuals(written.at_points(checks.points, run.progress.part(0.9, 0.93)))
    )
    if footprint is not None:
        polygons = (feature(*row) for row in footprint.polygons(run.progress.part(0.93, 0.95)))
        outputs.write_features(
            "FOOTPRINT", Schema(make_fields(kind=str), POLYGON, dem.source.crs), polygons
        )
    outputs.style("OUTPUT", styles.shaded_relief)
    outputs.style("DIFFERENCE", lambda layer: styles.cut_and_fill(layer, deepest))
    outputs.style("FOOTPRINT", styles.footprint)
    return tally, changed or grid.whole


def conclude(run: Run, targets: TargetSet, tally: Tally) -> dict[str, Any]:
    """Log a finished tally, and return its numbers."""
    targets.complete(tally)
    run.report_rasters()
    for warning in tally.warnings():
        run.progress.warn(warning)
    applied, unit = len(tally.outcomes) - tally.skipped, tally.unit
    run.progress.info(
        f"Applied {applied:,} of {len(tally.outcomes):,} targets: cut {unit.volume(tally.cut)}, "
        f"fill {unit.volume(tally.fill)}; the largest miss is {unit.length(tally.max_residual)}."
    )
    return {
        "CUT_VOLUME": tally.cut,
        "FILL_VOLUME": tally.fill,
        "VOLUME_UNIT": unit.cubed,
        "MAX_RESIDUAL": tally.max_residual,
        "SKIPPED": tally.skipped,
    }
