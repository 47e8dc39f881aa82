"""Reads the targets of a terrain correction from its parameters."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsProcessingFeatureSource, QgsProcessingParameters

from ...core.correction import Target, WorkArea
from ...core.errors import InputError
from ...core.options import SETTINGS, Blend, Choice, Kind, Setting
from ...layers import design_file, targets
from ...layers.boundaries import read_boundary
from ...layers.bulk import LayerFile
from ...layers.design_upgrades import up_to_date
from ...layers.meshes import MeshSource
from ...layers.rasters import RasterSource
from ...layers.sources import snapshot
from ...layers.terrain import OntoSite, Site
from ..framework.run import Run
from .parameters import LAYERS


class Brief(NamedTuple):
    """What is to be built, how it blends, and where it may go."""

    found: targets.TargetSet
    blend: Blend
    work_area: WorkArea | None


def read_brief(run: Run, site: Site, surface: RasterSource | MeshSource | None) -> Brief:
    """The design surface, the drawn design, and the features of all three layers."""
    values = {setting: _value(run, setting) for setting in SETTINGS}
    brief = Brief(targets.TargetSet(), Blend(run.choice("METHOD")), None)
    if surface is not None:
        settings = targets.fixed_settings(values, Kind.SURFACE)
        settings["relative"] = run.switch("RELATIVE")
        brief.found.add(_surface(run, surface, site, settings), surface.name)
    if run.has("DESIGN"):
        brief = _with_design(run, site, brief)
    _read_layers(run, site, values, brief.found)
    if not run.has("WORK_AREA"):
        return brief
    if brief.work_area is not None:
        raise InputError(
            f"“{Path(run.files['DESIGN'].path).name}” has a boundary of its own; delete that, or "
            "leave WORK_AREA empty."
        )
    polygons = read_boundary(run.features("WORK_AREA"), site.crs, site.box, run.progress)
    return brief._replace(work_area=WorkArea(polygons))


def _with_design(run: Run, site: Site, brief: Brief) -> Brief:
    path = Path(run.files["DESIGN"].path)
    tables = (design_file.ABOUT, design_file.BOUNDARY, *design_file.TABLES.values())
    run.outputs.protect(LayerFile(str(path), table) for table in tables)
    if warning := design_file.unit_warning(path, site.metric.unit):
        run.progress.warn(warning)
    path = up_to_date(path, run.outputs.staging.scratch)

    progress = run.progress.part(0, 0)
    transforms = run.context.transformContext()
    drawn = design_file.open_design(path)
    sources = {kind: snapshot(layer) for kind, layer in drawn.items()}
    if_empty = {
        "overlaps": run.choice("OVERLAPS"),
        "topsoil": run.number("TOPSOIL"),
        "pavement": run.number("PAVEMENT"),
    }
    if run.has("CUT_TO_FILL") and run.number("CUT_TO_FILL") != 1:
        run.progress.warn(
            f"The targets of “{path.name}” keep their own cut-to-fill factors, and do not use "
            "CUT_TO_FILL; set it for them in the panel."
        )
    design_file.read_design(
        brief.found, sources, transforms, site, progress, if_empty, goes_by_title=True
    )
    boundary = design_file.open_boundary(path)
    work_area = design_file.read_work_area(snapshot(boundary), transforms, site, progress)

    blend = design_file.blend_of(path)
    if blend is None and not run.has("METHOD"):
        run.progress.warn(
            f"“{path.name}” keeps no blend, so it is smooth; the panel's default is side slopes "
            "(METHOD 2)."
        )
    if blend is None or blend == brief.blend:
        return brief._replace(work_area=work_area)
    if not run.has("METHOD"):
        run.progress.info(f"The blend is that of “{path.name}”: {blend.label.lower()}.")
        return Brief(brief.found, blend, work_area)
    run.progress.warn(
        f"“{path.name}” was drawn with the blend “{blend.label}”, but this run uses "
        f"“{brief.blend.label}”; for the panel's volumes, choose the first (METHOD)."
    )
    return brief._replace(work_area=work_area)


def _read_layers(run: Run, site: Site, values: targets.Values, found: targets.TargetSet) -> None:
    layers = []
    for kind, name in LAYERS.items():
        if run.has(name):
            unit = run.height_unit("TARGET_UNIT")
            features = run.features(name, keep_heights=unit is not None)
            source = (
                features.source if isinstance(features.source, QgsProcessingFeatureSource) else None
            )
            scope = run.algorithm.createExpressionContext(run.parameters, run.context, source)
            layers.append(targets.TargetLayer(features, kind, run.text(f"{name}_Z"), scope, unit))
    targets.read_targets(
        found, layers, values, run.switch("RELATIVE"), site, run.progress.part(0, 0.05)
    )


def _surface(
    run: Run, source: RasterSource | MeshSource, site: Site, settings: dict[str, Any]
) -> Target:
    name = f"“{source.name}”"
    unit = run.height_unit("TARGET_UNIT")
    onto_site = OntoSite(site, run.context.transformContext(), unit, "TARGET_UNIT", run.progress)
    if isinstance(source, RasterSource):
        return Target.raster(onto_site.raster(run.open_raster(source)), name=name, **settings)
    loaded = run.open_terrain(source, run.progress.part(0, 0))
    if loaded.mesh.is_volume:
        raise InputError(f"{name} is a volume mesh; choose a surface.")
    return Target.mesh(onto_site.mesh(loaded), loaded.mesh.polygons(), name=name, **settings)


def _value(run: Run, setting: Setting) -> Any:
    name = setting.parameter
    if QgsProcessingParameters.isDynamic(run.parameters, name):
        return run.parameters[name]
    if isinstance(setting.default, Choice):
        return type(setting.default)(run.choice(name))
    if not run.has(name):
        return setting.default
    return run.text(name) if isinstance(setting.default, str) else run.number(name)
