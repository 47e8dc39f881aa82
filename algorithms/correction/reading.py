"""Reads the targets of a terrain correction from its parameters."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingFeatureSource, QgsProcessingParameters

from ...core.correction import Target, WorkArea
from ...core.errors import InputError
from ...core.options import SETTINGS, Choice, Kind, Setting
from ...layers import targets
from ...layers.boundaries import read_boundary
from ...layers.bulk import LayerFile
from ...layers.design_file import ABOUT, TABLES, open_design, read_design, unit_warning
from ...layers.design_upgrades import up_to_date
from ...layers.meshes import MeshSource
from ...layers.rasters import RasterSource
from ...layers.sources import snapshot
from ...layers.terrain import OntoSite, Site
from ..framework.run import Run
from .parameters import LAYERS


def read_targets(
    run: Run, site: Site, surface: RasterSource | MeshSource | None
) -> targets.TargetSet:
    """The design surface and the features of all three layers."""
    values = {setting: _value(run, setting) for setting in SETTINGS}
    found = targets.TargetSet()
    if surface is not None:
        settings = targets.fixed_settings(values, Kind.SURFACE)
        found.add(
            _surface(run, surface, site, {**settings, "relative": run.switch("RELATIVE")}),
            surface.name,
        )
    if run.has("DESIGN"):
        path = run.files["DESIGN"].path
        run.outputs.protect(LayerFile(path, table) for table in (ABOUT, *TABLES.values()))
        if warning := unit_warning(Path(path), site.metric.unit):
            run.progress.warn(warning)
        drawn = open_design(up_to_date(Path(path), run.outputs.staging.scratch))
        progress = run.progress.part(0, 0)
        sources = {kind: snapshot(layer) for kind, layer in drawn.items()}
        read_design(found, sources, run.context.transformContext(), site, progress)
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
    return found


def read_work_area(run: Run, site: Site) -> WorkArea | None:
    """WORK_AREA, if it is given."""
    if not run.has("WORK_AREA"):
        return None
    return WorkArea(read_boundary(run.features("WORK_AREA"), site.crs, site.box, run.progress))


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
