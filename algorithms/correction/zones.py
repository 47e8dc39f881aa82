"""Reads the surfaces and the zones of Measure volumes, and gives each zone its base."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Floats
from ...core.errors import InputError
from ...core.geometry.polygons import Rings, share_an_edge, tidy_polygons
from ...core.raster import Raster
from ...core.volumes import BaseRule, Tin, Zone, base_from_outline, overlapping_area
from ...core.volumes.bases import plane_over
from ...core.work import Progress
from ...layers.entities import POLYGONS
from ...layers.features import Features
from ...layers.loaded_mesh import LoadedMesh
from ...layers.meshes import MeshSource
from ...layers.rasters import RasterSource
from ...layers.terrain import OntoSite, Site, mesh_site, raster_site
from ..framework.run import Run


class Row(NamedTuple):
    """A row of the table: its name, the feature that it came from, and a zone for each part.

    It keeps its ``outline`` if its base follows that up and down.
    """

    name: str
    feature: int | None
    parts: list[Zone]
    outline: Sequence[Rings] = ()


def read_top(run: Run, source: RasterSource | MeshSource) -> tuple[Tin | Raster, Site]:
    """The surface, whose CRS and unit everything else takes."""
    if isinstance(source, RasterSource):
        site, terrain = raster_site(run.open_raster(source), run.height_unit(), run.progress)
        return Raster(terrain.grid, terrain.read), site
    loaded = run.open_terrain(source, run.progress.part(0, 0.05), run.bed_is_depth())
    site = mesh_site(loaded, run.height_unit(), run.progress)
    return _tin(run, loaded, loaded.mesh.points, site), site


def tidy_zones(
    layer: Features, site: Site, progress: Progress
) -> Iterator[tuple[int, list[Rings]]]:
    """The id and the polygons of each feature that has an area; repairs are reported."""
    reprojection = layer.into(site.crs, site.box)
    for feature in layer.each(progress):
        drawn = layer.parts(feature, reprojection, 0.0)
        polygons, repairs = tidy_polygons(drawn)
        for repair in repairs:
            progress.warn(f"{layer.label(feature.id())}: {repair}.")
        if polygons:
            yield feature.id(), polygons
        elif drawn:
            layer.skip(feature.id(), "it has no area")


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
        return [Row("The whole surface", None, [Zone(base)])]

    layer = run.features("ZONES").require(POLYGONS)
    rows = []
    outlines: list[Rings] = []
    for feature, polygons in tidy_zones(layer, site, run.progress.part(0.1, 0.2)):
        name = layer.label(feature)
        if base is None:
            parts = _on_own_bases(run, name, top, polygons, rule)
        else:
            parts = [Zone(base, Tin.covering([polygon])) for polygon in polygons]
        if parts:
            follows_outline = base is None and rule != BaseRule.LOWEST
            rows.append(Row(name, feature, parts, polygons if follows_outline else ()))
            outlines += polygons
        else:
            layer.skip(feature, "its outline is off the surface")
    layer.report(bool(rows))

    areas = [part.area.corners for row in rows for part in row.parts if part.area]
    _warn_of_overlap(
        run, Tin(np.concatenate(areas)), site, "The zones overlap", "the totals count twice"
    )
    if base is None and share_an_edge(outlines):
        run.progress.warn(
            f"Zones of “{layer.name}” share an edge, which each takes as a toe for its base; if "
            "they are pieces of one heap, dissolve them first."
        )
    return rows


def _on_own_bases(
    run: Run, name: str, top: Tin | Raster, polygons: Sequence[Rings], rule: BaseRule
) -> list[Zone]:
    """A zone for each of a feature's parts, on the base that its own outline gives."""
    zones = []
    remarks = []
    for polygon in polygons:
        try:
            base, missing = base_from_outline(top, [polygon], rule)
        except InputError:
            remarks.append("a part is not measured, as its outline is off the surface")
            continue
        if missing > 1e-9:
            remarks.append(
                f"{missing:.1%} of its outline has no heights, so its base comes from the rest"
            )
        zones.append(Zone(base, Tin.covering([polygon])))
    for remark in dict.fromkeys(remarks if zones else ()):
        run.progress.warn(f"{name}: {remark}.")
    return zones


def _common_base(
    run: Run, rule: BaseRule, source: RasterSource | MeshSource | None, site: Site
) -> Tin | Raster | None:
    """The base of all the zones; None if each takes one from its outline."""
    for name, its_rule in (("BASE", BaseRule.LAYER), ("BASE_LEVEL", BaseRule.LEVEL)):
        if rule == its_rule and not run.has(name):
            raise InputError(f"There is no base; give {name}, or choose another rule (BASE_RULE).")
        if rule != its_rule and run.has(name):
            run.progress.warn(f"{name} is not used by the rule “{rule.label}”.")
    if rule == BaseRule.LEVEL:
        return plane_over(site.box, run.number("BASE_LEVEL"))
    if rule != BaseRule.LAYER or source is None:
        return None
    unit = run.height_unit("BASE_UNIT")
    onto_site = OntoSite(site, run.context.transformContext(), unit, "BASE_UNIT", run.progress)
    if isinstance(source, RasterSource):
        return onto_site.raster(run.open_raster(source), keep_detail=True)
    loaded = run.open_terrain(source, run.progress.part(0.05, 0.1), run.bed_is_depth())
    return _tin(run, loaded, onto_site.mesh(loaded), site)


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
