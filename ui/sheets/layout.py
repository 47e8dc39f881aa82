"""A page of the print layout: its map, and beside that the legend and the title block."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateTransform,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPage,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutMeasurement,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLegendStyle,
    QgsPointXY,
    QgsPrintLayout,
    QgsRectangle,
    QgsTextFormat,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QFont

from ...core.correction.drawings import Mark, Sheet, SheetKind, SheetSet
from ...core.correction.drawings.paper import BORDER, STRIP
from ...core.units import round_step
from ...layers import compat
from ...layers.crs import Crs
from ..title import Title
from .layers import STYLES

#: Millimetres.
_INSET, _CELL, _CAPTION, _ARROW, _LONGEST_SEGMENT = 3.0, 11.0, 3.4, 16.0, 11.0
_LEGEND_AT, _NOTES, _BAR = 26.0, 34.0, 22.0
_POINT, _LETTER_AREA = 0.353, 1.15  # of a letter with its line and its share of wrapping, in ems
_NORTH = ":/images/north_arrows/layout_default_north_arrow.svg"


class Page:
    """Adds the next page of a layout, for one of some sheets."""

    def __init__(
        self,
        layout: QgsPrintLayout,
        found: SheetSet,
        layers: Mapping[Mark, QgsVectorLayer],
        title: Title,
    ) -> None:
        self._layout = layout
        pages = layout.pageCollection()
        self._number = pages.pageCount()
        sheet = found.sheets[self._number]
        page = QgsLayoutItemPage(layout)
        page.setPageSize(QgsLayoutSize(found.paper.width, found.paper.height))
        pages.addPage(page)
        width, height = found.paper.frame.tolist()
        self._left = BORDER + width
        shown = {mark: layer for mark, layer in layers.items() if sheet.kind in STYLES[mark].sheets}
        is_plan = sheet.kind in (SheetKind.PLAN, SheetKind.DEPTHS)
        drawing = self._map(sheet, [*shown.values()], width, height)
        self._framed(
            self._place(QgsLayoutItemLabel(layout), self._left, BORDER, STRIP, height), 0.35
        )
        if is_plan:
            self._north_arrow(drawing)
        legend = [layer for mark, layer in shown.items() if STYLES[mark].is_in_legend]
        self._legend(legend, BORDER + (_LEGEND_AT if is_plan else _INSET))
        top = self._title_block(found, sheet, title, BORDER + height)
        self._scale_bar(drawing, sheet, width, top - _BAR)
        notes = "\n".join(sheet.notes)
        self._text(notes, self._left + _INSET, top - _BAR - _NOTES, STRIP - 2 * _INSET, _NOTES, 7)

    def _place(self, item: Any, x: float, y: float, width: float = 0, height: float = 0) -> Any:
        self._layout.addLayoutItem(item)
        if width:
            item.attemptResize(QgsLayoutSize(width, height))
        item.attemptMove(QgsLayoutPoint(x, y), page=self._number)
        return item

    def _framed(self, item: Any, width: float) -> None:
        item.setFrameEnabled(True)
        item.setFrameStrokeWidth(QgsLayoutMeasurement(width))

    def _text(
        self, text: str, x: float, y: float, width: float, height: float, points: float
    ) -> Any:
        """In smaller type if it would not fit. QGIS would work out any expression in it."""
        label = QgsLayoutItemLabel(self._layout)
        label.setText(text.replace("[%", "[%'['%]%").replace("$CURRENT", "[%'$'%]CURRENT"))
        longest_word = max(map(len, text.split()), default=1)
        on_one_line = min(width / (0.68 * max(len(text), 1)), height / 1.3)
        wrapped = math.sqrt(width * height / (_LETTER_AREA * max(len(text), 1)))
        fitting = max(on_one_line, min(wrapped, height / 2.5, width / (0.68 * longest_word)))
        label.setHAlign(Qt.AlignmentFlag.AlignLeft)
        _set_type(label, min(points, fitting / _POINT))
        return self._place(label, x, y, width, height)

    def _map(
        self, sheet: Sheet, layers: Sequence[QgsVectorLayer], width: float, height: float
    ) -> Any:
        item = self._place(QgsLayoutItemMap(self._layout), BORDER, BORDER, width, height)
        item.setId(f"{self._number + 1}. {sheet.kind.value}")
        self._framed(item, 0.35)
        item.setLayers(layers)
        item.setKeepLayerSet(True)
        crs, centre, per_millimetre = (
            layers[0].crs(),
            QgsPointXY(*sheet.centre),
            sheet.per_millimetre,
        )
        if crs.isGeographic():  # which no one scale would fit
            plane = Crs.fromProj(
                f"+proj=tmerc +lon_0={centre.x():.6f} +lat_0={centre.y():.6f} +datum=WGS84"
            )
            centre = QgsCoordinateTransform(crs, plane, self._layout.project()).transform(centre)
            crs, per_millimetre = plane, sheet.scale.denominator / 1000
        item.setCrs(crs)
        x, y = centre.x(), centre.y()
        across, up = np.array([width, height]) * per_millimetre / 2
        item.setExtent(QgsRectangle(x - across, y - up, x + across, y + up))
        item.setMapRotation(math.degrees(sheet.angle))
        return item

    def _north_arrow(self, drawing: QgsLayoutItemMap) -> None:
        arrow = QgsLayoutItemPicture(self._layout)
        arrow.setPicturePath(_NORTH)
        arrow.setPictureAnchor(QgsLayoutItemPicture.ReferencePoint.Middle)
        self._place(arrow, self._left + _INSET, BORDER + _INSET, _ARROW, _ARROW)
        arrow.setLinkedMap(drawing)
        left = self._left + _ARROW + 2 * _INSET
        self._text("Grid north", left, BORDER + _ARROW / 2, STRIP - _ARROW - 3 * _INSET, 5, 7)

    def _legend(self, layers: Sequence[QgsVectorLayer], top: float) -> None:
        legend: Any = QgsLayoutItemLegend(self._layout)
        legend.setAutoUpdateModel(False)
        root = legend.model().rootGroup()
        root.clear()
        for layer in layers:
            root.addLayer(layer)
        for part in (QgsLegendStyle.Style.SymbolLabel, QgsLegendStyle.Style.Subgroup):
            _set_type(legend.rstyle(part), 7.5)
        legend.setSymbolWidth(9)
        legend.setSymbolHeight(3)
        legend.setBackgroundEnabled(False)
        self._place(legend, self._left + 1, top)
        legend.adjustBoxSize()

    def _scale_bar(self, drawing: Any, sheet: Sheet, width: float, top: float) -> None:
        """It counts in the map's own units, as QGIS's ellipsoid knows nothing of sections."""
        per_unit = drawing.extent().width() / width * sheet.scale.per_unit
        longest = _LONGEST_SEGMENT / sheet.scale.per_unit
        step = max(s for s in (round_step(longest / n) for n in (1, 2, 2.5)) if s <= longest)
        bar = QgsLayoutItemScaleBar(self._layout)
        bar.setLinkedMap(drawing)
        bar.setUnits(compat.MAP_UNITS)
        bar.setMapUnitsPerScaleBarUnit(per_unit)
        bar.setUnitsPerSegment(step * per_unit)
        bar.setNumberOfSegments(4)
        bar.setNumberOfSegmentsLeft(0)
        bar.setUnitLabel(sheet.scale.unit.symbol)
        bar.setHeight(1.5)
        bar.setLabelBarSpace(1)
        _set_type(bar, 6)
        self._place(bar, self._left + _INSET, top + 8)
        bar.update()

    def _title_block(self, found: SheetSet, sheet: Sheet, title: Title, bottom: float) -> float:
        """Returns its top."""
        rows = [
            (1.6, 11, {"Job": title.job}),
            *([(1, 9, {"Option": title.option})] if title.option else []),
            (1.4, 10, {"Drawing": sheet.title}),
            (1.1, 7, {"CRS": title.crs}),
            (1, 7, {"Datum": title.datum}),
            (1, 8, {f"Scale at {found.paper.name}": str(sheet.scale), "Date": title.date}),
            (
                1,
                8,
                {
                    "Revision": title.revision or "–",
                    "Sheet": f"{self._number + 1} of {len(found.sheets)}",
                },
            ),
        ]
        top = y = bottom - _CELL * sum(share for share, *_ in rows)
        for share, points, cells in rows:
            width, height = STRIP / len(cells), _CELL * share
            for number, (caption, text) in enumerate(cells.items()):
                x = self._left + number * width
                cell = self._text(caption, x, y, width, height, 5.5)
                cell.setMargin(1)
                self._framed(cell, 0.25)
                value = self._text(
                    text, x + 1, y + _CAPTION, width - 2, height - _CAPTION - 0.4, points
                )
                value.setVAlign(Qt.AlignmentFlag.AlignVCenter)
            y += height
        return top


def _set_type(item: Any, points: float) -> None:
    """In the application's own font, which is sure to be there."""
    font = QFont()
    font.setPointSizeF(points)
    if hasattr(item, "setTextFormat"):
        item.setTextFormat(QgsTextFormat.fromQFont(font))
    else:  # labels before QGIS 3.24, and legends before 3.30
        item.setFont(font)
