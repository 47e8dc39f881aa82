"""Reads the targets of a terrain correction from its parameters."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsProcessingFeatureSource

from ...core.correction import Target, WorkArea
from ...core.errors import InputError
from ...core.options import SETTINGS, Balance, Blend, Choice, Kind, Level, Setting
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

#: The settings that a design's targets take from the run, where they have none.
_IF_EMPTY = ("overlaps", "topsoil", "pavement")


class Brief(NamedTuple):
    """What is to be built, how it blends, and where it may go."""

    found: targets.TargetSet
    blend: Blend
    work_area: WorkArea | None


def read_brief(run: Run, site: Site, surface: RasterSource | MeshSource | None) -> Brief:
    """The design surface, the drawn design, and the features of all three layers."""
    values = {setting: _value(run, setting) for setting in SETTINGS}
    layers = [_layer(run, kind) for kind, name in LAYERS.items() if run.has(name)]
    targets.require_fields(layers, values)
    is_relative = bool(layers or surface) and run.switch("RELATIVE")
    brief = Brief(targets.TargetSet(), Blend(run.choice("METHOD")), None)
    context = run.context.expressionContext()
    if surface is not None:
        settings = targets.fixed_settings(targets.for_all(values, context), Kind.SURFACE)
        target = _surface(run, surface, site, {**settings, "relative": is_relative})
        brief.found.add(target, surface.name)
    if run.has("DESIGN"):
        brief = _with_design(run, site, targets.for_all(values, context), brief)
    targets.read_targets(brief.found, layers, values, is_relative, site, run.progress.part(0, 0.05))
    run.used["METHOD"] = brief.blend
    if not run.has("WORK_AREA"):
        return brief
    if brief.work_area is not None:
        raise InputError(
            f"“{Path(run.files['DESIGN'].path).name}” has a boundary of its own; delete that, or "
            "leave WORK_AREA empty."
        )
    polygons = read_boundary(run.features("WORK_AREA"), site.crs, site.box, run.progress)
    return brief._replace(work_area=WorkArea(polygons))


def read_balance(run: Run, brief: Brief) -> Balance:
    """BALANCE, which the report leaves out where there is nothing to balance."""
    is_asked = any(target.level == Level.BALANCED for target in brief.found.targets)
    is_asked |= bool(run.parameters.get("BALANCE"))
    return Balance(run.choice("BALANCE")) if is_asked else Balance.EACH


def _with_design(run: Run, site: Site, values: targets.Values, brief: Brief) -> Brief:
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
    of_site = design_file.site_settings(path)
    if_empty = {s.field: value for s, value in values.items() if s.field in _IF_EMPTY}
    if_empty["topsoil"] = of_site.topsoil or if_empty["topsoil"]
    design_file.read_design(
        brief.found, sources, transforms, site, progress, if_empty, goes_by_title=True
    )
    _warn_of_unused(run, path, values, brief.found.targets)
    boundary = design_file.open_boundary(path)
    work_area = design_file.read_work_area(snapshot(boundary), transforms, site, progress)
    return Brief(brief.found, _blend_for(run, path, of_site.blend, brief.blend), work_area)


def _warn_of_unused(run: Run, path: Path, values: targets.Values, drawn: list[Target]) -> None:
    """Name the settings that are given, but which a design's own overrule on every target."""
    kinds = {kind for kind, name in LAYERS.items() if run.has(name)}
    has_others = bool(kinds) or run.has("SURFACE")
    unused = ["RELATIVE"] if run.parameters.get("RELATIVE") and not has_others else []
    for setting, value in values.items():
        is_for_others = setting.kind in kinds if setting.kind is not None else has_others
        is_taken = any(getattr(target, setting.field) == value for target in drawn)
        if value != setting.default and not (is_for_others or is_taken):
            unused.append(setting.parameter)
    if unused:
        run.progress.warn(
            f"The targets of “{path.name}” keep their own settings, and do not use "
            f"{' or '.join(unused)}; set that for them in the panel."
        )


def _blend_for(run: Run, path: Path, drawn_with: Blend | None, asked: Blend) -> Blend:
    if drawn_with is None and not run.has("METHOD"):
        run.progress.warn(
            f"“{path.name}” keeps no blend, so it is smooth; the panel's default is side slopes "
            "(METHOD 2)."
        )
    if drawn_with is None or drawn_with == asked:
        return asked
    if not run.has("METHOD"):
        run.progress.info(f"The blend is that of “{path.name}”: {drawn_with.label.lower()}.")
        return drawn_with
    run.progress.warn(
        f"“{path.name}” was drawn with the blend “{drawn_with.label}”, but this run uses "
        f"“{asked.label}”; for the panel's volumes, choose the first (METHOD)."
    )
    return asked


def _layer(run: Run, kind: Kind) -> targets.TargetLayer:
    name = LAYERS[kind]
    unit = run.height_unit("TARGET_UNIT")
    features = run.features(name, keep_heights=unit is not None)
    source = features.source if isinstance(features.source, QgsProcessingFeatureSource) else None
    scope = run.algorithm.createExpressionContext(run.parameters, run.context, source)
    return targets.TargetLayer(features, kind, run.text(f"{name}_Z"), scope, unit)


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
    value = run.parameters.get(setting.parameter, setting.default)
    is_option = isinstance(setting.default, Choice) and isinstance(value, int)
    return type(setting.default)(value) if is_option else value
