"""Reads the targets of a terrain correction from its parameters."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import QgsProcessingFeatureSource

from ...core.correction import Correction, EdgeSlope, Target, WorkArea
from ...core.correction.checks.acting import PARTNERS, is_ignored
from ...core.correction.design.edge_slopes import with_edge_slopes
from ...core.correction.design.screening import offset_like
from ...core.errors import InputError, name_some
from ...core.options import EDGE_SETTINGS, SETTINGS, Balance, Blend, Choice, Kind, Level, Setting
from ...core.units import Unit
from ...layers import design_file, targets
from ...layers.boundaries import read_boundary
from ...layers.bulk import LayerFile
from ...layers.design_upgrades import up_to_date
from ...layers.edges import read_edges
from ...layers.meshes import MeshSource
from ...layers.rasters import RasterSource
from ...layers.settings import Values, fixed_settings, for_all, require_fields
from ...layers.sources import snapshot
from ...layers.terrain import OntoSite, Site
from ..framework.run import Run
from .parameters import AUTOMATIC, LAYERS
from .pricing import Prices, read_prices

#: The settings that a design's targets take from the run, where they have none.
_IF_EMPTY = ("overlaps", "topsoil", "pavement")
_NO_DESIGN, _NO_PRICES = design_file.SiteSettings(None), Prices()


class Brief(NamedTuple):
    """What is to be built and how, as `Correction` takes it."""

    found: targets.TargetSet
    blend: Blend
    work_area: WorkArea | None = None
    balance: Balance = Balance.EACH
    fill_voids: bool = False
    edges: Sequence[EdgeSlope] = ()
    stored: design_file.SiteSettings = _NO_DESIGN
    prices: Prices = _NO_PRICES


def read_brief(run: Run, site: Site, surface: RasterSource | MeshSource | None) -> Brief:
    """The design surface, the drawn design, and the features of all three layers."""
    values = values_of(run, SETTINGS)
    layers = [
        target_layer(run, name, kind, run.text(f"{name}_Z"))
        for kind, name in LAYERS.items()
        if run.has(name)
    ]
    require_fields([(layer.kind, layer.features) for layer in layers], values)
    is_relative = bool(layers or surface) and run.switch("RELATIVE")
    brief = Brief(targets.TargetSet(), _chosen_blend(run) if _is_chosen(run) else _implied(run))
    context = run.context.expressionContext()
    if surface is not None:
        settings = fixed_settings(for_all(values, context), Kind.SURFACE)
        target = surface_target(run, surface, site, {**settings, "relative": is_relative})
        brief.found.add(target, surface.name)
    surfaces = list(brief.found.targets)
    if run.has("DESIGN"):
        brief = _with_design(run, site, for_all(values, context), brief)
    count = len(brief.found.targets)
    targets.read_targets(brief.found, layers, values, is_relative, site, run.progress.part(0, 0.05))
    features = brief.found.targets[count:]
    refuse_offsets(run, features, site, "tick “Heights are offsets from the ground” (RELATIVE)")
    warn_of_lone_settings(run, features)
    _warn_of_ignored(run, [*surfaces, *features], brief.blend)
    run.used["METHOD"] = brief.blend
    return with_limits(run, site, brief)


def values_of(run: Run, settings: Iterable[Setting]) -> dict[Setting, Any]:
    """What was given for each setting, or else its default."""
    return {setting: _value(run, setting) for setting in settings}


def with_limits(run: Run, site: Site, brief: Brief) -> Brief:
    """The brief with its prices, EDGES, WORK_AREA, and BALANCE if there is anything to balance."""
    brief = _with_edges(run, site, brief)._replace(prices=read_prices(run, site, brief.stored))
    is_balanced = any(target.level == Level.BALANCED for target in brief.found.targets)
    if is_balanced or run.parameters.get("BALANCE"):
        brief = brief._replace(balance=max(brief.balance, Balance(run.choice("BALANCE"))))
        run.used["BALANCE"] = brief.balance
    if not run.has("WORK_AREA"):
        return brief
    if brief.work_area is not None:
        raise InputError(
            f"“{Path(run.files['DESIGN'].path).name}” has a boundary of its own; delete that, or "
            "leave WORK_AREA empty."
        )
    polygons = read_boundary(run.features("WORK_AREA"), site.crs, site.box, run.progress)
    return brief._replace(work_area=WorkArea(polygons))


def _with_edges(run: Run, site: Site, brief: Brief) -> Brief:
    if not run.has("EDGES"):
        for setting in filter(lambda setting: run.has(setting.parameter), EDGE_SETTINGS):
            run.progress.warn(f"{setting.parameter} is not used, as it needs lines (EDGES).")
        return brief
    if brief.blend != Blend.SIDE_SLOPES:
        run.progress.warn(
            f"EDGES is not used by the blend “{brief.blend.label}”; choose “Side slopes” "
            "(METHOD 2)."
        )
        return brief
    values = values_of(run, EDGE_SETTINGS)
    layer = target_layer(run, "EDGES", Kind.LINE)
    require_fields([(Kind.LINE, layer.features)], values)
    edges = read_edges(layer.features, values, layer.expressions, site, run.progress)
    scale = site.metric.scale(edges[0].vertices[0, :2])
    with_slopes = with_edge_slopes(brief.found.targets, edges, scale, site.metric.unit)
    for index, target in enumerate(with_slopes):
        brief.found.replace(index, target)
    return brief._replace(edges=edges)


def warn_of_unused_edges(run: Run, brief: Brief, correction: Correction) -> None:
    """Name the lines of EDGES that lie on no edge, or drift off one."""
    by_stage = [stage.design.edge_slopes_used for stage in correction.stages]
    used, drifting = (set().union(*names) for names in zip(*by_stage))
    names = dict.fromkeys(line.name for line in brief.edges)
    if unused := [name for name in names if name not in used]:
        run.progress.warn(
            f"{name_some(unused)}: it lies on no edge of a pad or a road, or on one that another "
            "covers, so its slopes are not used; snap it along one."
        )
    if astray := [name for name in names if name in drifting]:
        run.progress.warn(
            f"{name_some(astray)}: it drifts away from its edge, so its slopes are used for only "
            "part of its length; snap it along that edge."
        )


def refuse_offsets(run: Run, features: Sequence[Target], site: Site, remedy: str) -> None:
    """Refuse heights that can only be meant as offsets, unless MAX_CORRECTION is to judge them."""
    if run.has("MAX_CORRECTION"):
        return
    unit = site.metric.unit
    for target, height, ground in offset_like(features, site.ground, unit):
        raise InputError(
            f"{target.name} is at {unit.length(height)} on ground at {unit.length(ground)}; for "
            f"offsets, {remedy}, or allow such a level with MAX_CORRECTION."
        )


def warn_of_lone_settings(run: Run, given: Sequence[Target]) -> None:
    """Name the settings that need another, which none of their targets has."""
    for setting in SETTINGS:
        if setting.field in PARTNERS and run.has(setting.parameter):
            has_partner, partner = PARTNERS[setting.field]
            own = [t for t in given if getattr(t, setting.field) != setting.default]
            if own and not any(map(has_partner, own)):
                run.progress.warn(
                    f"{setting.label} ({setting.parameter}) is not used, as it needs {partner}."
                )


def _is_chosen(run: Run) -> bool:
    return run.parameters.get("METHOD", AUTOMATIC) != AUTOMATIC


def _chosen_blend(run: Run) -> Blend:
    return Blend(run.choice("METHOD"))


def _implied(run: Run) -> Blend:
    """Side slopes if any of their settings is given, and otherwise smooth."""
    of_slopes = [setting for setting in SETTINGS if setting.blends == (Blend.SIDE_SLOPES,)]
    is_sloped = any(run.parameters.get(setting.parameter) for setting in of_slopes)
    is_sloped |= any(map(run.has, ("CUT_SLOPE", "FILL_SLOPE", "EDGES")))  # 0 is a wall
    return Blend.SIDE_SLOPES if is_sloped else Blend.SMOOTH


def _warn_of_ignored(run: Run, given: Sequence[Target], blend: Blend) -> None:
    """Name the settings that the blend cannot use. A ditch has a note of its own."""
    for setting in SETTINGS:
        is_asked = run.has(setting.parameter) and not setting.field.startswith("ditch")
        if is_asked and any(is_ignored(setting, target, blend) for target in given):
            better = setting.blends[0]
            run.progress.warn(
                f"{setting.label} ({setting.parameter}) is not used by the blend “{blend.label}”; "
                f"choose “{better.label}” (METHOD {better:d}), or leave it empty."
            )


def _with_design(run: Run, site: Site, values: Values, brief: Brief) -> Brief:
    path = Path(run.files["DESIGN"].path)
    tables = (design_file.ABOUT, design_file.BOUNDARY, *design_file.TABLES.values())
    run.outputs.protect(LayerFile(str(path), table) for table in tables)
    if warning := design_file.unit_warning(path, site.metric.unit):
        run.progress.warn(warning)
    original, path = path, up_to_date(path, run.outputs.staging.scratch)

    progress = run.progress.part(0, 0)
    transforms = run.context.transformContext()
    drawn = design_file.open_design(path)
    sources = {kind: snapshot(layer) for kind, layer in drawn.items()}
    of_site = design_file.site_settings(path, original)
    if_empty = {s.field: value for s, value in values.items() if s.field in _IF_EMPTY}
    if_empty["topsoil"] = of_site.topsoil or if_empty["topsoil"]
    design_file.read_design(
        brief.found, sources, transforms, site, progress, if_empty, goes_by_title=True
    )
    _warn_of_unused(run, path, values, brief.found.targets)
    boundary = design_file.open_boundary(path)
    work_area = design_file.read_work_area(snapshot(boundary), transforms, site, progress)
    blend = _blend_for(run, path, of_site.blend)
    return Brief(brief.found, blend, work_area, of_site.balance, stored=of_site)


def _warn_of_unused(run: Run, path: Path, values: Values, drawn: list[Target]) -> None:
    """Name the settings that are given, but which a design's own overrule on every target."""
    kinds = {kind for kind, name in LAYERS.items() if run.has(name)}
    has_others = bool(kinds) or run.has("SURFACE")
    unused = ["RELATIVE"] if run.parameters.get("RELATIVE") and not has_others else []
    for setting, value in values.items():
        is_for_others = (
            any(map(setting.concerns, kinds)) if setting.kind is not None else has_others
        )
        is_taken = any(getattr(target, setting.field) == value for target in drawn)
        if value != setting.default and not (is_for_others or is_taken):
            unused.append(setting.parameter)
    if unused:
        run.progress.warn(
            f"The targets of “{path.name}” keep their own settings, and do not use "
            f"{', '.join(unused)}; change the design in the panel instead."
        )


def _blend_for(run: Run, path: Path, drawn_with: Blend | None) -> Blend:
    if not _is_chosen(run):
        if drawn_with is None:
            run.progress.warn(
                f"“{path.name}” keeps no blend, so it is smooth; for side slopes, choose them for "
                "it in the panel, or run Correct terrain with METHOD 2."
            )
            return Blend.SMOOTH
        run.progress.info(f"The blend is that of “{path.name}”: {drawn_with.label.lower()}.")
        return drawn_with
    asked = _chosen_blend(run)
    if drawn_with is not None and drawn_with != asked:
        run.progress.warn(
            f"“{path.name}” was drawn with the blend “{drawn_with.label}”, but this run uses "
            f"“{asked.label}”; for the panel's volumes, choose “Automatic” (METHOD 4)."
        )
    return asked


def target_layer(
    run: Run, name: str, kind: Kind, height_field: str = "", rule: targets.Rule | None = None
) -> targets.TargetLayer:
    """The layer of targets in a parameter."""
    unit = _target_unit(run)
    features = run.features(name, keep_heights=unit is not None)
    source = features.source if isinstance(features.source, QgsProcessingFeatureSource) else None
    scope = run.algorithm.createExpressionContext(run.parameters, run.context, source)
    return targets.TargetLayer(features, kind, height_field, scope, unit, rule=rule)


def _target_unit(run: Run) -> Unit | None:
    return run.height_unit("TARGET_UNIT") if run.has("TARGET_UNIT") else None


def surface_target(
    run: Run,
    source: RasterSource | MeshSource,
    site: Site,
    settings: dict[str, Any],
    must_fit: bool = False,
) -> Target:
    """A raster or a mesh as a target, with these settings; a raster may have to fit the site."""
    name = f"“{source.name}”"
    unit = _target_unit(run)
    onto_site = OntoSite(site, run.context.transformContext(), unit, "TARGET_UNIT", run.progress)
    if isinstance(source, RasterSource):
        reader = run.open_raster(source)
        if must_fit and onto_site.overhangs(reader):
            run.progress.warn(
                f"{name} reaches beyond the DEM, and is cut off at its edge; to keep all of it, "
                "first give the DEM a larger extent, with Warp."
            )
        return Target.raster(onto_site.raster(reader), name=name, **settings)
    loaded = run.open_terrain(source, run.progress.part(0, 0))
    if loaded.mesh.is_volume:
        raise InputError(f"{name} is a volume mesh; choose a surface.")
    return Target.mesh(onto_site.mesh(loaded), loaded.mesh.polygons(), name=name, **settings)


def _value(run: Run, setting: Setting) -> Any:
    value = run.parameters.get(setting.parameter, setting.default)
    is_option = isinstance(setting.default, Choice) and isinstance(value, int)
    return type(setting.default)(value) if is_option else value
