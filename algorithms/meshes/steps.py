"""Reads, moves, checks and writes meshes and layers."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.arrays import Floats, Mask, bounds
from ...core.deformation import inverted_cells, orthogonality
from ...core.deformation.quality import cell_centres, cell_sizes
from ...core.deformation.topography import find_ground, fit_to_terrain
from ...core.errors import InputError, name_some
from ...core.units import METRE
from ...layers import wkb
from ...layers.compat import POINT_Z, POLYGON_Z, make_fields
from ...layers.crs import ground_metric
from ...layers.meshes import LoadedMesh
from ...layers.rasters import RasterReader
from ...layers.terrain import raster_site
from ...layers.writing.vectors import Schema, feature, with_z_unit
from ...ui import styles
from ...ui.reports.mesh import write_mesh_report
from ..framework.run import Run
from .boundaries import report_boundaries
from .deforming import deform_mesh, deform_vertices, read_vertices, write_vertices

__all__ = ["deform_mesh", "deform_vertices", "read_vertices", "write_vertices"]


def lift(run: Run, loaded: LoadedMesh, dem: RasterReader) -> tuple[Floats, float]:
    """The mesh's points on the DEM, and the largest distance of a ground node from it."""
    site, terrain = raster_site(dem, run.height_unit(), run.progress)
    unit = site.reference.plan_unit or METRE
    to_mesh_unit = site.metric.unit.factor_to(unit)
    ground = find_ground(loaded.mesh, run.optional_number("GROUND_LEVEL"))
    run.progress.info(
        f"The ground is {len(ground.areas):,} faces at z = {ground.height:g} {unit.symbol}."
    )

    origin = np.array(run.point("ORIGIN", site.crs))
    if site.crs.isGeographic():
        origin[0] -= 360 * np.round((origin[0] - terrain.corners[:, 0].mean()) / 360)
    scale = site.metric.scale(origin) * to_mesh_unit
    floor = origin + loaded.mesh.points[ground.nodes, :2] / scale
    if not dem.grid.covers(floor).all():
        mesh_box, dem_box = (
            f"x {low[0]:.10g} to {high[0]:.10g}, y {low[1]:.10g} to {high[1]:.10g}"
            for low, high in (bounds(floor), terrain.box)
        )
        raise InputError(
            f"“{dem.source.name}” ({dem_box}) does not cover “{loaded.name}” ({mesh_box}); "
            "set the origin to the map position of the mesh's 0,0, or use a larger DEM."
        )
    lifted = fit_to_terrain(
        loaded.mesh,
        lambda places: (
            terrain.raster.at_points(origin + places / scale, run.progress.quiet()) * to_mesh_unit
        ),
        ground,
        relative_radius=run.number("RELATIVE_RADIUS"),
        power=run.number("POWER"),
        raise_top=run.switch("RAISE_TOP"),
        exact_ground=run.switch("EXACT_GROUND"),
        progress=run.progress.part(0.2, 0.8),
    )
    error = np.abs(lifted.ground_error[np.isfinite(lifted.ground_error)])
    residual, mean = float(error.max(initial=0)), error.sum() / max(1, len(error))
    run.progress.info(
        f"Ground nodes are up to {unit.length(residual)} from the DEM, and {unit.length(mean)} on "
        "average."
    )
    return lifted.points, residual


def finish_mesh(
    run: Run, loaded: LoadedMesh, points: Floats, residual: float, remedy: str
) -> dict[str, Any]:
    """Check the moved mesh, and write it with its report."""
    mesh = loaded.mesh
    inverted = inverted_cells(mesh, points, mesh.points, run.progress.part(0.8, 0.9))
    _warn_of_inverted(run, inverted, remedy)
    report_boundaries(mesh, points, run.progress)
    run.outputs.write_mesh("OUTPUT", loaded, points)
    run.report_rasters()
    _write_report(run, loaded, points, mesh.points, residual)
    return {"MAX_RESIDUAL": residual, "INVERTED_CELLS": int(inverted.sum())}


def read_reference(run: Run, loaded: LoadedMesh) -> Floats | None:
    """The points of the undeformed mesh, if it is given."""
    if not run.has("REFERENCE"):
        return None
    reference = run.open_mesh(run.mesh_file("REFERENCE"), run.progress.part(0.3, 0.5))
    sizes = [
        f"{len(m.mesh.points):,} nodes and {m.mesh.cell_count:,} cells" for m in (reference, loaded)
    ]
    if sizes[0] != sizes[1]:
        raise InputError(
            f"“{reference.name}” has {sizes[0]}, but “{loaded.name}” has {sizes[1]}; give the "
            "same mesh before it was moved."
        )
    return reference.mesh.points


def assess(run: Run, loaded: LoadedMesh, reference: Floats | None) -> dict[str, Any]:
    """Measure a mesh's quality, and write the cells and the report if they are wanted."""
    mesh = loaded.mesh
    inverted = inverted_cells(mesh, mesh.points, reference, run.progress.part(0.5, 0.6))
    _warn_of_inverted(
        run, inverted, "deform it with a larger radius or in smaller steps, or mesh it again"
    )
    scale = _true_to_shape(loaded)
    points = mesh.points * scale
    reference = None if reference is None else reference * scale
    score = orthogonality(mesh, points, run.progress.part(0.6, 0.8))
    if run.outputs.wanted("OUTPUT"):
        before = (
            np.nan
            if reference is None
            else orthogonality(mesh, reference, run.progress.quiet()).cells
        )
        _write_cells(run, loaded, points, score.cells, score.cells - before, inverted)
    _write_report(run, loaded, points, reference, None)
    return {
        "MEAN_ORTHOGONALITY": float(np.nanmean(score.nodes)),
        "MIN_ORTHOGONALITY": float(np.nanmin(score.nodes)),
        "INVERTED_CELLS": int(inverted.sum()),
    }


def _true_to_shape(loaded: LoadedMesh) -> Floats:
    """Factors that put x, y and z in one unit, as angles need: the map's, or metres for degrees."""
    reference = loaded.reference
    if not reference.crs.isGeographic():
        return np.array([1, 1, reference.unit.factor_to(reference.plan_unit or reference.unit)])
    box = bounds(loaded.mesh.points[:, :2])
    metric = ground_metric(reference.crs, box, METRE, loaded.progress)
    return np.append(metric.scale(np.mean(box, axis=0)), reference.unit.metres)


def _warn_of_inverted(run: Run, inverted: Mask, remedy: str) -> None:
    if cells := inverted.nonzero()[0].tolist():
        listed = name_some(cells, separator=", ")
        run.progress.warn(
            f"{len(cells):,} cells are inverted (counting from 0: {listed}); {remedy}."
        )


def _write_report(
    run: Run, loaded: LoadedMesh, points: Floats, before: Floats | None, residual: float | None
) -> None:
    if run.outputs.wanted("REPORT"):
        path, progress = run.outputs.path("REPORT"), run.progress.quiet()
        write_mesh_report(
            path, loaded.name, loaded.mesh, points, before, run.warnings, progress, residual
        )


def _write_cells(
    run: Run, loaded: LoadedMesh, true_points: Floats, score: Floats, change: Floats, inverted: Mask
) -> None:
    mesh = loaded.mesh
    if mesh.is_volume:
        shapes = (wkb.point(centre) for centre in cell_centres(mesh, mesh.points).tolist())
    else:
        shapes = (wkb.polygon(mesh.points[row[row >= 0]]) for row in mesh.polygons())
    columns = (abs(cell_sizes(mesh, true_points)), score, change, inverted.astype(np.int64))
    rows = zip(shapes, range(mesh.cell_count), *(column.tolist() for column in columns))
    fields = make_fields(cell=int, size=float, orthogonality=float, change=float, inverted=int)
    schema = Schema(fields, POINT_Z if mesh.is_volume else POLYGON_Z, loaded.crs)
    cells = (feature(*row) for row in rows)
    run.outputs.write_features("OUTPUT", *with_z_unit(schema, cells, loaded.reference.stated_unit))
    run.outputs.style("OUTPUT", styles.cell_quality)
