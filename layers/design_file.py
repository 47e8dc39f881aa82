"""A design as one GeoPackage: three ordinary layers with a field for each setting, and a boundary.

A target with a ``height`` lies at that level. Any other takes its heights from the ground, and its
``offset`` is added to those. Its ``rank`` is its place among those of its layer, and its
`corners` has what was given for those and for its edges. The table ``terrainfit`` holds the version
of this format and the `SiteSettings`, and the file's metadata the unit.
"""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal, ogr
from qgis.core import QgsCoordinateTransformContext, QgsProperty, QgsVectorLayer

from ..core.correction import WorkArea
from ..core.errors import InputError
from ..core.options import SETTINGS, Balance, Blend, Choice, Kind, Setting
from ..core.units import Unit, unit_named
from ..core.work import Progress
from .boundaries import read_boundary
from .crs import Crs, spatial_reference
from .features import Features
from .gdal_errors import gdal_errors
from .strata import StratumFile
from .targets import TargetLayer, TargetSet, read_targets
from .terrain import Site

VERSION = 6
ABOUT = "terrainfit"  # the table that holds the version
_UNIT_KEY = "TERRAINFIT_UNIT"
_TITLE = "job", "revision", "option"
OFFSET, NAME, HEIGHT, RANK, CORNERS = "offset", "name", "height", "rank", "corners"
BOUNDARY = "boundary"  # the table of the work area
TABLES = {Kind.POLYGON: "pads", Kind.LINE: "lines", Kind.POINT: "spots"}
_SHAPES = {Kind.POLYGON: ogr.wkbPolygon, Kind.LINE: ogr.wkbLineString, Kind.POINT: ogr.wkbPoint}


class SiteSettings(NamedTuple):
    """What holds for a whole design.

    Attributes
    ----------
    blend
        The one that it was drawn with; a design of version 1 has none.
    topsoil
        The depth that is stripped wherever a target has none of its own.
    balance
        What its balanced pads are to balance.
    rates, strata
        Rows of an item and its rate, as that was typed; and the layers that split the cut.
    job, revision, option
        For the title of its sheets and its report; the last tells it from its alternatives.
    """

    blend: Blend | None
    topsoil: float = 0.0
    balance: Balance = Balance.EACH
    rates: tuple[tuple[str, str], ...] = ()
    strata: tuple[StratumFile, ...] = ()
    job: str = ""
    revision: str = ""
    option: str = ""


def settings_of(kind: Kind) -> list[Setting]:
    """Those that have a field in the layer of this kind."""
    return [setting for setting in SETTINGS if setting.concerns(kind)]


def create_design(path: Path, crs: Crs, unit: Unit, blend: Blend) -> None:
    """Write an empty design, for a terrain with heights in ``unit``."""
    with gdal_errors(f"“{path}” cannot be written", "save the project in a folder of your own"):
        store = gdal.GetDriverByName("GPKG").Create(str(path), 0, 0, 0, gdal.GDT_Unknown)
        for kind, name in TABLES.items():
            table = store.CreateLayer(
                name, spatial_reference(crs) if crs.isValid() else None, _SHAPES[kind]
            )
            table.CreateField(ogr.FieldDefn(NAME, ogr.OFTString))
            table.CreateField(ogr.FieldDefn(OFFSET, ogr.OFTReal))
            add_missing_fields(table, kind)
        table = store.CreateLayer(ABOUT, geom_type=ogr.wkbNone)
        table.CreateField(ogr.FieldDefn("version", ogr.OFTInteger))
        add_levels_and_boundary(store)
        add_site_topsoil(store)
        add_corners_and_balance(store)
        add_prices_and_title(store)
        row = ogr.Feature(table.GetLayerDefn())
        row["version"] = VERSION
        row["blend"] = int(blend)
        table.CreateFeature(row)
        store.SetMetadataItem(_UNIT_KEY, unit.name)
        store.FlushCache()


def add_levels_and_boundary(store: gdal.Dataset) -> None:
    """Add what came with version 2, all of it empty."""
    for name in TABLES.values():
        table = store.GetLayerByName(name)
        present = {field.GetName() for field in table.schema}
        for field, kind in ((HEIGHT, ogr.OFTReal), (RANK, ogr.OFTInteger)):
            if field not in present:
                table.CreateField(ogr.FieldDefn(field, kind))
    crs = store.GetLayerByName(TABLES[Kind.POLYGON]).GetSpatialRef()
    store.CreateLayer(BOUNDARY, crs, ogr.wkbPolygon).CreateField(ogr.FieldDefn(NAME, ogr.OFTString))
    store.GetLayerByName(ABOUT).CreateField(ogr.FieldDefn("blend", ogr.OFTInteger))


def add_site_topsoil(store: gdal.Dataset) -> None:
    """Add what came with version 3, empty."""
    store.GetLayerByName(ABOUT).CreateField(ogr.FieldDefn("topsoil", ogr.OFTReal))


def add_corners_and_balance(store: gdal.Dataset) -> None:
    """Add what came with version 4, empty."""
    for name in TABLES.values():
        table = store.GetLayerByName(name)
        if CORNERS not in {field.GetName() for field in table.schema}:
            table.CreateField(ogr.FieldDefn(CORNERS, ogr.OFTString))
    store.GetLayerByName(ABOUT).CreateField(ogr.FieldDefn("balance", ogr.OFTInteger))


def add_prices_and_title(store: gdal.Dataset) -> None:
    """Add what came with version 5, empty. The rates and the strata are JSON."""
    for field in ("rates", "strata", *_TITLE):
        store.GetLayerByName(ABOUT).CreateField(ogr.FieldDefn(field, ogr.OFTString))


def site_settings(path: Path, original: Path | None = None) -> SiteSettings:
    """Those of a design of the present version; it may be an upgraded copy of an ``original``."""
    with gdal_errors(f"“{path.name}” cannot be read", "check that it opens in QGIS"):
        store = gdal.OpenEx(str(path), gdal.OF_VECTOR)
        row = store.GetLayerByName(ABOUT).GetNextFeature().items()
    blend = row["blend"]
    if blend is not None and blend not in list(Blend):
        raise InputError(f"“{path.name}” has an unknown blend, {blend}; update TerrainFit.")
    balance = Balance.SITE if row["balance"] else Balance.EACH
    try:
        rates = tuple((str(item), str(rate)) for item, rate in json.loads(row["rates"] or "[]"))
        strata = tuple(
            _stratum(original or path, **kept) for kept in json.loads(row["strata"] or "[]")
        )
    except (ValueError, TypeError):
        raise InputError(
            f"The rates or the strata of “{path.name}” cannot be read; empty those fields of its "
            f"table “{ABOUT}”."
        ) from None
    of_ground = None if blend is None else Blend(blend), row["topsoil"] or 0.0, balance
    return SiteSettings(*of_ground, rates, strata, *(row[field] or "" for field in _TITLE))


def _stratum(design: Path, relative: str, path: str, **others: Any) -> StratumFile:
    """Where it lay from the design, as their folder may have moved; or else where it was."""
    places = design.parent / relative, Path(path), design.with_name(Path(relative).name)
    return StratumFile(path=str(next(filter(Path.is_file, places), path)), **others)


def _relative(file: str, design: Path) -> str:
    try:
        return Path(os.path.relpath(file, design.parent)).as_posix()
    except ValueError:  # on another drive
        return Path(file).name


def save_site_settings(path: Path, settings: SiteSettings) -> None:
    """Keep them in a design."""
    with gdal_errors(f"“{path.name}” cannot be written", "copy it to a folder of your own"):
        store = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
        set_about(store, "blend", None if settings.blend is None else int(settings.blend))
        set_about(store, "topsoil", settings.topsoil)
        set_about(store, "balance", int(settings.balance))
        set_about(store, "rates", json.dumps(settings.rates))
        strata = [{**s._asdict(), "relative": _relative(s.path, path)} for s in settings.strata]
        set_about(store, "strata", json.dumps(strata))
        for field in _TITLE:
            set_about(store, field, getattr(settings, field))


def set_about(store: gdal.Dataset, field: str, value: float | str | None) -> None:
    """Change the one row of the table that describes a design."""
    about = store.GetLayerByName(ABOUT)
    row = about.GetNextFeature()
    about.ResetReading()
    row[field] = value
    about.SetFeature(row)


def unit_warning(path: Path, terrain: Unit) -> str:
    """A warning if a design was drawn on a terrain in another unit, or ""."""
    drawn_in = None
    with gdal_errors(ignore=True):
        store = gdal.OpenEx(str(path), gdal.OF_VECTOR)
        drawn_in = unit_named(store.GetMetadataItem(_UNIT_KEY) or "")
        if drawn_in is None:  # from the first release: it has the CRS of that terrain
            crs = store.GetLayerByName(TABLES[Kind.POLYGON]).GetSpatialRef()
            drawn_in = Unit.of_length(crs.GetLinearUnits()) if crs.IsProjected() else None
    if drawn_in is None or drawn_in.is_like(terrain):
        return ""
    return (
        f"“{path.name}” seems to be drawn in {drawn_in.symbol}, but its offsets and widths are "
        f"taken in {terrain.symbol}, the unit of this terrain's heights; check them."
    )


def add_missing_fields(table: ogr.Layer, kind: Kind) -> None:
    """Give a table a column for each setting that it lacks."""
    present = {field.GetName() for field in table.schema}
    for setting in settings_of(kind):
        if setting.field not in present:
            table.CreateField(ogr.FieldDefn(setting.field, _field_type(setting)))


def version_of(path: Path) -> int:
    """The version of a design's format.

    Raises
    ------
    InputError
        If the file is no design, or is from a later release.
    """
    version = None
    with gdal_errors(ignore=True):
        store = gdal.OpenEx(str(path), gdal.OF_VECTOR)
        if all(store.GetLayerByName(name) is not None for name in TABLES.values()):
            version = store.GetLayerByName(ABOUT).GetNextFeature().GetFieldAsInteger("version")
    if not version:
        raise InputError(
            f"“{path.name}” is not a design from the panel; give its layers as targets."
        )
    if version > VERSION:
        raise InputError(f"“{path.name}” is a design of version {version}; update TerrainFit.")
    return int(version)


def open_design(path: Path) -> dict[Kind, QgsVectorLayer]:
    """The layers of a design, for use on the calling thread."""
    return {
        kind: QgsVectorLayer(f"{path}|layername={name}", name.title(), "ogr")
        for kind, name in TABLES.items()
    }


def open_boundary(path: Path) -> QgsVectorLayer:
    """The layer of a design's work area, for use on the calling thread."""
    return QgsVectorLayer(f"{path}|layername={BOUNDARY}", BOUNDARY.title(), "ogr")


def read_work_area(
    source: Any, transforms: QgsCoordinateTransformContext, site: Site, progress: Progress
) -> WorkArea | None:
    """The work area in a design's boundary layer, if any is drawn."""
    if source is None or source.featureCount() <= 0:
        return None
    layer = Features(source, transforms, progress)
    return WorkArea(read_boundary(layer, site.crs, site.box, progress))


def read_design(
    found: TargetSet,
    sources: Mapping[Kind, Any],
    transforms: QgsCoordinateTransformContext,
    site: Site,
    progress: Progress,
    if_empty: Mapping[str, float] | None = None,
    goes_by_title: bool = False,
) -> None:
    """Add the targets of a design's layers, each with its own settings, to those ``found``.

    ``if_empty`` has some settings, by field, for the targets that leave them empty.
    ``goes_by_title`` is as for `TargetLayer`.
    """
    layers = [
        TargetLayer(
            Features(source, transforms, progress),
            kind,
            OFFSET,
            unit=site.metric.unit,
            has_defaults=True,
            level_field=HEIGHT,
            rank_field=RANK,
            goes_by_title=goes_by_title,
            corner_field=CORNERS,
        )
        for kind, source in sources.items()
        if source.featureCount()
    ]
    values = {setting: QgsProperty.fromField(setting.field) for setting in SETTINGS}
    for setting in SETTINGS:
        value = (if_empty or {}).get(setting.field, setting.default)
        if value != setting.default:
            values[setting] = QgsProperty.fromExpression(
                f'coalesce("{setting.field}", {float(value)})'
            )
    read_targets(found, layers, values, True, site, progress)


def _field_type(setting: Setting) -> int:
    if isinstance(setting.default, Choice) or setting.is_whole:
        return int(ogr.OFTInteger)
    return int(ogr.OFTString if isinstance(setting.default, str) else ogr.OFTReal)
