"""Each kind of mark on the sheets as a styled layer, all in one GeoPackage."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsFeature,
    QgsFillSymbol,
    QgsLineSymbol,
    QgsNullSymbolRenderer,
    QgsPalLayerSettings,
    QgsProcessingContext,
    QgsProperty,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ...core.correction.drawings import Area, Figure, Mark, SheetKind, SheetSet
from ...core.work import SILENT
from ...layers import compat, wkb
from ...layers.crs import Crs
from ...layers.writing.vectors import Schema, feature, write_file
from ..styles import CUT_COLOUR, FILL_COLOUR, WALL_COLOUR

Colour = tuple[int, int, int]
_BLACK, _GREY, _BROWN, _GREEN = (0, 0, 0), (135, 135, 135), (160, 70, 10), (20, 120, 50)
_PLAN, _DEPTHS = (SheetKind.PLAN,), (SheetKind.DEPTHS,)
_PLANS, _SECTIONS = (*_PLAN, *_DEPTHS), (SheetKind.LONG, SheetKind.CROSS)
_PALE = 0.3  # of a colour, for shading
_HALO = 0.35  # millimetres


class Style(NamedTuple):
    """A layer's name, the sheets that show it, and its pen; ``dashes`` are in millimetres."""

    name: str
    sheets: Sequence[SheetKind]
    colour: Colour = _BLACK
    width: float = 0.13
    dashes: str = ""
    is_in_legend: bool = False


#: From the top down.
STYLES = {
    Mark.LEVEL: Style("Levels", _PLAN),
    Mark.CHAINAGE: Style("Chainages", _PLAN),
    Mark.NOTE: Style("Names and falls", _PLAN),
    Mark.PROPOSED_LEVEL: Style("Labels of proposed contours", _PLAN, _BROWN),
    Mark.EXISTING_LEVEL: Style("Labels of existing contours", _PLAN, (100, 100, 100)),
    Mark.COORDINATES: Style("Coordinates", _PLAN, (100, 100, 100)),
    Mark.DEPTH: Style("Depths", _DEPTHS),
    Mark.SPOT: Style("Places of depths", _DEPTHS),
    Mark.FALL: Style("Arrows and section marks", _PLAN, width=0.25),
    Mark.GUIDE: Style("Ticks", _PLAN, width=0.18),
    Mark.WALL: Style("Wall", _PLANS, WALL_COLOUR, 0.8, is_in_legend=True),
    Mark.EDGE: Style("Edge", _PLANS, width=0.3, is_in_legend=True),
    Mark.BREAK: Style("Ditch, bench or bank", _PLAN, (0, 90, 160), is_in_legend=True),
    Mark.CENTRELINE: Style("Centreline", _PLAN, CUT_COLOUR, 0.18, "5;1;1;1", True),
    Mark.DAYLIGHT: Style("Daylight line", _PLANS, _GREEN, 0.3, "2;1", True),
    Mark.BATTER: Style("Batter, ticked from its top", _PLAN, _GREEN, is_in_legend=True),
    Mark.PROPOSED: Style("Proposed contour", _PLAN, _BROWN, 0.2, is_in_legend=True),
    Mark.BAND: Style("Depth", _DEPTHS, is_in_legend=True),
    Mark.EXISTING: Style("Existing contour", _PLANS, (175, 175, 175), 0.1, is_in_legend=True),
    Mark.CAPTION: Style("Captions of sections", _SECTIONS),
    Mark.FINISHED: Style("Finished surface", _SECTIONS, width=0.35, is_in_legend=True),
    Mark.FORMATION: Style("Formation", _SECTIONS, _BLACK, 0.18, "1.2;0.6", True),
    Mark.GROUND: Style("Existing ground", _SECTIONS, _GREEN, 0.25, is_in_legend=True),
    Mark.STRATUM: Style("Top of a stratum", _SECTIONS, _BROWN, 0.25, "0.4;0.8", True),
    Mark.RULE: Style("Rules of sections", _SECTIONS, _GREY),
    Mark.CUT: Style("Cut", _SECTIONS, CUT_COLOUR, is_in_legend=True),
    Mark.FILL: Style("Fill", _SECTIONS, FILL_COLOUR, is_in_legend=True),
}


def write_layers(found: SheetSet, crs: Crs, path: Path) -> Iterator[tuple[Mark, QgsVectorLayer]]:
    """Those that have anything in them. The sections are on paper, and have no CRS."""
    written = []
    for mark, style in STYLES.items():
        is_on_paper = style.sheets == _SECTIONS
        figure = found.sections if is_on_paper else found.plans
        schema, features = _contents(figure, mark)
        if features:
            schema = schema._replace(crs=Crs() if is_on_paper else crs)
            write_file(
                path, schema, features, {}, QgsProcessingContext(), SILENT, mark.name.lower()
            )
            written.append((mark, schema))
    options = QgsVectorLayer.LayerOptions(loadDefaultStyle=False)
    options.skipCrsValidation = True
    for mark, schema in written:
        style = STYLES[mark]
        layer = QgsVectorLayer(f"{path}|layername={mark.name.lower()}", style.name, "ogr", options)
        layer.setCrs(schema.crs)
        if schema.geometry_type == compat.POINT:
            _label(layer, style)
        elif mark == Mark.BAND:
            layer.setRenderer(_bands([area for area in found.plans.areas if area.mark == mark]))
        else:
            is_line = schema.geometry_type == compat.LINE
            symbol = _pen(style) if is_line else _brush(style.colour, _PALE)
            layer.setRenderer(QgsSingleSymbolRenderer(symbol))
        yield mark, layer


def _contents(figure: Figure, mark: Mark) -> tuple[Schema, list[QgsFeature]]:
    if labels := [label for label in figure.labels if label.mark == mark]:
        fields = compat.make_fields(text=str, rotation=float, size=float)
        rows = (
            (wkb.point(one.place.tolist()), one.text, -math.degrees(one.angle), one.size)
            for one in labels
        )
        return Schema(fields, compat.POINT), [feature(*row) for row in rows]
    if areas := [area for area in figure.areas if area.mark == mark]:
        schema = Schema(compat.make_fields(depth=str), compat.MULTI_POLYGON)
        return schema, [feature(wkb.polygons([area.rings]), _band(area)) for area in areas]
    lines = (line for line in figure.lines if line.mark == mark)
    schema = Schema(compat.make_fields(level=float), compat.LINE)
    return schema, [feature(wkb.line(line.vertices), line.level) for line in lines]


def _band(area: Area) -> str | None:
    near, far = area.level
    return (
        None
        if math.isnan(far)
        else f"{'Cut' if far < 0 else 'Fill'} {abs(near):.6g} to {abs(far):.6g}"
    )


def _bands(areas: Sequence[Area]) -> QgsCategorizedSymbolRenderer:
    depths = dict(sorted({area.level[1]: _band(area) for area in areas}.items()))
    deepest = max(map(abs, depths))
    categories = [
        QgsRendererCategory(
            name,
            _brush(CUT_COLOUR if depth < 0 else FILL_COLOUR, 0.75 * abs(depth) / deepest),
            name,
        )
        for depth, name in depths.items()
    ]
    return QgsCategorizedSymbolRenderer("depth", categories)


def _pen(style: Style) -> Any:
    pen = {"color": QColor(*style.colour).name(), "width": str(style.width), "joinstyle": "round"}
    dashes = {"use_custom_dash": "1", "customdash": style.dashes, "capstyle": "flat"}
    return QgsLineSymbol.createSimple({**pen, **(dashes if style.dashes else {})})


def _brush(colour: Colour, strength: float) -> Any:
    """Opaque, as QGIS prints what is transparent as a picture."""
    pale = (255 + strength * (np.array(colour) - 255)).round().astype(np.int64).tolist()
    return QgsFillSymbol.createSimple({"color": QColor(*pale).name(), "outline_style": "no"})


def _label(layer: QgsVectorLayer, style: Style) -> None:
    text = QgsTextFormat()
    text.setSizeUnit(compat.MILLIMETRES)
    text.setColor(QColor(*style.colour))
    halo = text.buffer()
    halo.setEnabled(style.sheets == _PLAN)
    halo.setSize(_HALO)
    text.setBuffer(halo)
    settings = QgsPalLayerSettings()
    settings.fieldName = "text"
    settings.placement = compat.OVER_POINT
    settings.setFormat(text)
    keys: Any = QgsPalLayerSettings.Property
    by_field = settings.dataDefinedProperties()
    by_field.setProperty(keys.Size, QgsProperty.fromField("size"))
    by_field.setProperty(keys.LabelRotation, QgsProperty.fromField("rotation"))
    settings.setDataDefinedProperties(by_field)
    layer.setRenderer(QgsNullSymbolRenderer())
    layer.setLabeling(QgsVectorLayerSimpleLabeling(settings))
    layer.setLabelsEnabled(True)
