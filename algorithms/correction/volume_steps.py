"""Reads, measures and writes the volumes between surfaces."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError, name_some
from ...core.geometry.areas import cover
from ...core.geometry.polygons import tidy_polygons
from ...core.raster import Raster
from ...core.volumes import (
    BaseRule,
    Tin,
    Volumes,
    Zone,
    base_from_outline,
    depths_on,
    measure_zone,
    overlapping_area,
    working_grid,
)
from ...core.volumes.bases import plane_over
from ...core.work import in_parallel
from ...layers.compat import make_fields
from ...layers.crs import to_wkt
from ...layers.entities import POLYGONS
from ...layers.meshes import LoadedMesh, MeshSource
from ...layers.rasters import Description, RasterSource
from ...layers.terrain import Site, mesh_on_site, mesh_site, raster_on_site, raster_site
from ...layers.writing.rasters import RasterPlan
from ...layers.writing.vectors import Schema, feature
from ...ui import styles
from ...ui.reports.volumes import write_volume_report
from ..framework.run import Run


class Row(NamedTuple):
    """A zone, and the name and feature that it came from."""

    name: str
    feature: int | None
    zone: Zone


def read_top(run: Run, source: RasterSource | MeshSource) -> tuple[Tin | Raster, Site]:
    """The surface, whose CRS and unit everything else takes."""
    if isinstance(source, RasterSource):
        reader = run.open_raster(source)
        return Raster(reader.grid, reader.read), raster_site(
            reader, run.height_unit(), run.progress
        )
    loaded = run.open_terrain(source, run.progress.part(0, 0.05))
    site = mesh_site(loaded, run.height_unit(), run.progress)
    return _tin(run, loaded, loaded.mesh.points, site), site


def read_zones(
    run: Run, top: Tin | Raster, source: RasterSource | MeshSource | None, site: Site
) -> list[Row]:
    """Each zone with its base."""
    rule = BaseRule(run.choice("BASE_RULE"))
    base = _common_base(run, rule, source, site)
    if not run.has("ZONES"):
        if base is None:
            raise InputError(
                "That rule takes the base from an outline; draw one, and give it as ZONES."
            )
        return [Row("The whole surface", None, Zone(base))]
    layer, rows = run.features("ZONES").require(POLYGONS), []
    reprojection = layer.into(site.crs, site.box)
    for found in layer.each(run.progress.part(0.1, 0.2)):
        name, parts = layer.label(found.id()), layer.parts(found, reprojection, 0.0)
        polygons, repairs = tidy_polygons(parts)
        for repair in repairs:
            run.progress.warn(f"{name}: {repair}.")
        if not polygons:
            if parts:
                layer.skip(found.id(), "it has no area")
            continue
        try:
            own, missing = (base, 0) if base else base_from_outline(top, polygons, rule)
        except InputError as error:
            layer.skip(found.id(), str(error))
            continue
        if missing > 1e-9:
            run.progress.warn(
                f"{name}: {missing:.1%} of its outline has no heights, so its base comes from the "
                "rest."
            )
        area = Tin(np.pad(cover(polygons).corners, ((0, 0), (0, 0), (0, 1))))
        rows.append(Row(name, found.id(), Zone(own, area)))
    layer.report(bool(rows))
    every = Tin(np.concatenate([row.zone.area.corners for row in rows if row.zone.area]))
    _warn_of_overlap(run, every, site, "The zones overlap", "the totals count twice")
    return rows


def measure(run: Run, top: Tin | Raster, rows: list[Row], site: Site) -> list[Volumes]:
    """The volumes of each zone, with a warning for whatever could not be measured."""
    progress, unit = run.progress.part(0.2, 0.8), site.metric.unit
    volumes = [
        measure_zone(top, row.zone, site.metric, progress.part(i / len(rows), (i + 1) / len(rows)))
        for i, row in enumerate(rows)
    ]
    run.report_rasters()
    if not any(own.area for own in volumes):
        raise InputError(
            "The surface and its base have no area in common; check their CRSs, and the zones."
        )
    lacking = [
        f"{row.name} ({unit.area(own.uncovered)} of {unit.area(own.area + own.uncovered)})"
        for row, own in zip(rows, volumes)
        if own.uncovered > 0
    ]
    if lacking:
        run.progress.warn(
            "Not measured, as the surface or its base does not cover it: part of "
            f"{name_some(lacking)}."
        )
    cut, fill, area, _ = np.sum(volumes, axis=0)
    run.progress.info(
        f"Cut {unit.volume(cut)} and fill {unit.volume(fill)}, over {unit.area(area)}."
    )
    return volumes


def totals(volumes: list[Volumes], site: Site) -> dict[str, Any]:
    """The algorithm's numbers."""
    cut, fill, _, uncovered = np.sum(volumes, axis=0).tolist()
    return {
        "CUT_VOLUME": cut,
        "FILL_VOLUME": fill,
        "UNCOVERED_AREA": uncovered,
        "VOLUME_UNIT": site.metric.unit.cubed,
    }


def write_outputs(
    run: Run, name: str, top: Tin | Raster, rows: list[Row], volumes: list[Volumes], site: Site
) -> None:
    """The table, and the difference and the report if they are wanted."""
    outputs, zones, unit = run.outputs, [row.zone for row in rows], site.metric.unit
    numbers = dict.fromkeys(("cut", "fill", "area", "uncovered", "net"), float)
    table = (
        feature(None, row.name, row.feature, *own, own.fill - own.cut, unit.symbol)
        for row, own in zip(rows, volumes)
    )
    outputs.write_features(
        "OUTPUT", Schema(make_fields(zone=str, feature=int, **numbers, unit=str)), table
    )
    grid, deepest = working_grid(top, zones), 0.0
    outputs.plan_raster("DIFFERENCE", RasterPlan(grid, Description(to_wkt(site.crs), unit.symbol)))
    if outputs.wanted("DIFFERENCE"):
        windows, progress = grid.whole.blocks(), run.progress.part(0.8, 1)
        with outputs.raster("DIFFERENCE") as raster:
            blocks = in_parallel(lambda own: depths_on(top, zones, grid, own), windows, progress)
            for window, depths in zip(windows, blocks):
                raster.write(window, depths)
                deepest = max(deepest, float(np.abs(np.nan_to_num(depths)).max()))
        outputs.style("DIFFERENCE", lambda layer: styles.cut_and_fill(layer, deepest))
    if outputs.wanted("REPORT"):
        named = [(row.name, row.zone, own) for row, own in zip(rows, volumes)]
        write_volume_report(outputs.path("REPORT"), name, top, named, site.metric, run.record())


def _common_base(
    run: Run, rule: BaseRule, source: RasterSource | MeshSource | None, site: Site
) -> Tin | Raster | None:
    for name, user in (("BASE", BaseRule.LAYER), ("BASE_LEVEL", BaseRule.LEVEL)):
        if rule == user and not run.has(name):
            raise InputError(f"There is no base; give {name}, or choose another rule (BASE_RULE).")
        if rule != user and run.has(name):
            run.progress.warn(f"{name} is not used by the rule “{rule.label}”.")
    if rule == BaseRule.LEVEL:
        return plane_over(site.box, run.number("BASE_LEVEL"))
    if rule != BaseRule.LAYER or source is None:
        return None
    transforms = run.context.transformContext()
    if isinstance(source, RasterSource):
        return raster_on_site(run.open_raster(source), site, transforms, run.progress)
    loaded = run.open_terrain(source, run.progress.part(0.05, 0.1))
    return _tin(run, loaded, mesh_on_site(loaded, site, transforms, run.progress), site)


def _tin(run: Run, loaded: LoadedMesh, vertices: Floats, site: Site) -> Tin:
    tin = None if loaded.mesh.is_volume else Tin.from_mesh(vertices, loaded.mesh.polygons())
    if tin is None or len(tin.corners) == 0:
        raise InputError(
            f"“{loaded.name}” is not a surface with an area in plan; choose one that is."
        )
    _warn_of_overlap(run, tin, site, f"Faces of “{loaded.name}” overlap", "can count twice")
    return tin


def _warn_of_overlap(run: Run, tin: Tin, site: Site, subject: str, result: str) -> None:
    area = overlapping_area(tin, site.metric, run.progress.quiet())
    if area * site.metric.unit.metres**2 > 1e-3:
        run.progress.warn(f"{subject} on {site.metric.unit.area(area)}, which {result}.")
