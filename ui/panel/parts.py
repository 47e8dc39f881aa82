"""The map tool that gives an edge its slopes and a corner its level, where they are clicked."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsVectorLayer
from qgis.gui import QgsMapCanvas, QgsMapTool, QgsRubberBand
from qgis.PyQt.QtCore import QPoint, Qt, pyqtSignal
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QFrame, QGridLayout, QLabel, QPushButton

from ...core.arrays import Floats, cross, norm, unit_vectors
from ...core.errors import InputError, TerrainFitError
from ...core.geometry.segments import project
from ...core.options import Kind, Notation
from ...layers.compat import is_null
from ...layers.corners import LEVEL, SLOPES, Corners, chains_of, read_corners, written
from ...layers.design_file import CORNERS, NAME
from ..translation import tr
from . import arranging
from .drawing import design_layers
from .widgets import OptionalNumber, plain_label, side_by_side

_GRIP = 9  # pixels


class Part(NamedTuple):
    """A corner of a target, or the edge that leaves it.

    Attributes
    ----------
    side
        As for `EdgeSlope`; None for the corner itself.
    places
        The corner, or both ends of the edge, in its layer's CRS.
    """

    kind: Kind
    feature_id: int
    chain: int
    vertex: int
    side: int | None
    places: Floats


class PartForm(QFrame):
    """Floats on the map. Emits ``edited`` with some of the keys of `corners`, and their values."""

    edited = pyqtSignal(dict)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.setFrameShape(QFrame.Shape.StyledPanel)
        self.setAutoFillBackground(True)
        self.setCursor(Qt.CursorShape.ArrowCursor)
        self._keys = SLOPES[0]
        self.title = plain_label()
        self.level = OptionalNumber(tr("From the other corners"))
        self.level.setToolTip(tr("A pad with levels at its corners is made of triangles."))
        self.cut = OptionalNumber(tr("As the rest"), notation=Notation.SLOPE)
        self.fill = OptionalNumber(tr("As the rest"), notation=Notation.SLOPE)
        self.wall = QPushButton(tr("Wall"))
        self.reset = QPushButton(tr("As the rest"))
        self._buttons = side_by_side(self.wall, self.reset)
        self._fields = self.level, self.cut, self.fill
        self._labels = QLabel(), QLabel(tr("Cut slope (1:n)")), QLabel(tr("Fill slope (1:n)"))
        grid = QGridLayout(self)  # which, unlike a form, leaves no gap for a hidden row
        grid.addWidget(self.title, 0, 0, 1, 2)
        for row, (label, field) in enumerate(zip(self._labels, self._fields), 1):
            grid.addWidget(label, row, 0)
            grid.addWidget(field, row, 1)
        grid.addWidget(self._buttons, 4, 0, 1, 2)
        self.level.entered.connect(lambda value: self.edited.emit({LEVEL: value}))
        self.cut.entered.connect(lambda value: self.edited.emit({self._keys[0]: value}))
        self.fill.entered.connect(lambda value: self.edited.emit({self._keys[1]: value}))
        self.wall.clicked.connect(lambda: self.edited.emit(dict.fromkeys(self._keys, 0.0)))
        self.reset.clicked.connect(lambda: self.edited.emit(dict.fromkeys(self._keys)))
        self.hide()

    def display(self, part: Part, name: str, values: dict[str, float], unit: str) -> None:
        """Show what a part of the target of this ``name`` has."""
        is_corner = part.side is None
        self._keys = SLOPES[part.side or 0]
        what = {None: "Corner", 0: "Edge", 1: "Left edge", -1: "Right edge"}[part.side]
        self.title.setText(f"{name}: {tr(what).lower()} {part.vertex + 1}")
        self._labels[0].setText(f"{tr('Level')} ({unit})")
        for label, field, key in zip(self._labels, self._fields, (LEVEL, *self._keys)):
            field.setValue(values.get(key))
            for widget in (label, field):
                widget.setVisible(is_corner == (field is self.level))
        self._buttons.setVisible(not is_corner)
        self.adjustSize()

    def open_at(self, pixel: QPoint) -> None:
        """Beside a place on the map, and wholly on that."""
        room = self.parentWidget().size() - self.size()
        self.move(min(pixel.x() + 14, room.width()), min(pixel.y() + 14, room.height()))
        self.show()
        field = self.cut if self.level.isHidden() else self.level
        field.setFocus()
        field.selectAll()

    def keyPressEvent(self, event: Any) -> None:
        if event.key() == Qt.Key.Key_Escape:
            self.hide()

    def mousePressEvent(self, _event: Any) -> None:
        """A click on it is not one on the map."""

    mouseReleaseEvent = mouseDoubleClickEvent = mousePressEvent


class PartTool(QgsMapTool):
    """Emits ``picked`` with a layer and the id of a target in it, and ``failed`` with a message.

    Attributes
    ----------
    unit
        That of the heights.
    """

    picked = pyqtSignal(object, object)
    failed = pyqtSignal(str)

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self.setCursor(Qt.CursorShape.CrossCursor)
        self.unit = "m"
        self.form = PartForm(canvas)
        self.form.edited.connect(self._give)
        self._part: Part | None = None
        self._band = QgsRubberBand(canvas)
        self._band.setColor(QColor(255, 205, 0, 200))
        self._band.setWidth(6)
        self._band.setIconSize(12)

    def shut_down(self) -> None:
        """Leave nothing on the map."""
        self.canvas().unsetMapTool(self)
        self.canvas().scene().removeItem(self._band)
        self.form.deleteLater()

    def deactivate(self) -> None:
        self._choose(None)
        super().deactivate()

    def canvasMoveEvent(self, event: Any) -> None:
        if self.form.isHidden():
            self._light(self._part_at(event.mapPoint()))

    def canvasReleaseEvent(self, event: Any) -> None:
        is_left = event.button() == Qt.MouseButton.LeftButton
        self._choose(self._part_at(event.mapPoint()) if is_left else None)
        if self._part is not None:
            self.picked.emit(design_layers()[self._part.kind], self._part.feature_id)
            self.follow()
            self.form.open_at(event.pos())

    def follow(self) -> None:
        """Show the chosen part as it now is; an undo may have changed it, or taken it away."""
        if found := self._chosen():
            part, _, feature, corners = found
            name = "" if is_null(feature[NAME]) else feature[NAME]
            self.form.display(part, name, corners[part.chain][part.vertex], self.unit)
        else:
            self._choose(None)

    def _chosen(self) -> tuple[Part, QgsVectorLayer, QgsFeature, Corners] | None:
        part = self._part
        layer = None if part is None else design_layers().get(part.kind)
        if part is None or layer is None:
            return None
        feature = layer.getFeature(part.feature_id)
        chains = chains_of(feature.geometry(), part.kind)
        if part.chain >= len(chains) or part.vertex >= len(chains[part.chain]):
            return None
        text = None if is_null(feature[CORNERS]) else feature[CORNERS]
        try:
            return part, layer, feature, read_corners(text, chains, part.kind)
        except InputError:  # which the preview explains
            return None

    def _give(self, values: dict[str, float | None]) -> None:
        if not (found := self._chosen()):
            return
        part, layer, _, corners = found
        given = {**corners[part.chain][part.vertex], **values}
        corners[part.chain][part.vertex] = {k: v for k, v in given.items() if v is not None}
        try:
            if any(value < 0 for key, value in values.items() if value and key != LEVEL):
                raise InputError(tr("A slope cannot be negative; give 0 for a wall."))
            arranging.change(layer, part.feature_id, {CORNERS: written(corners)})
        except TerrainFitError as error:
            self.failed.emit(str(error))
        self.follow()

    def _choose(self, part: Part | None) -> None:
        self.form.hide()  # which first takes in what was typed for the last
        self._part = part
        self._light(part)

    def _light(self, part: Part | None) -> None:
        if part is None:
            self._band.reset()
            return
        places = [QgsPointXY(x, y) for x, y in part.places.tolist()]
        is_corner = part.side is None
        shape = (
            QgsGeometry.fromPointXY(places[0]) if is_corner else QgsGeometry.fromPolylineXY(places)
        )
        self._band.setToGeometry(shape, design_layers()[part.kind])

    def _part_at(self, place: QgsPointXY) -> Part | None:
        """A pad's corner under the mouse; or else the nearest edge, the selected target's first."""
        found = []
        for kind, layer in design_layers().items():
            aside = QgsPointXY(place.x() + self.canvas().mapUnitsPerPixel(), place.y())
            here, next_pixel = (self.toLayerCoordinates(layer, at) for at in (place, aside))
            pixel = here.distance(next_pixel)
            for feature in layer.getFeatures() if kind != Kind.POINT else ():
                is_other = feature.id() not in layer.selectedFeatureIds()
                width = (
                    0 if kind == Kind.POLYGON or layer.crs().isGeographic() else feature["width"]
                )
                radius = 0 if is_null(width) else width / 2
                parts = _parts_near(
                    feature, kind, np.array([here.x(), here.y()]), radius, _GRIP * pixel
                )
                found += [((p.side is not None, gap / pixel + is_other), p) for gap, p in parts]
        return min(found, key=lambda row: row[0])[1] if found else None


def _parts_near(
    feature: QgsFeature, kind: Kind, place: Floats, radius: float, reach: float
) -> Iterator[tuple[float, Part]]:
    """Each with its distance; a road's edges are a ``radius`` from its line."""
    for number, chain in enumerate(chains_of(feature.geometry(), kind)):
        start, end = (
            (chain, np.roll(chain, -1, 0)) if kind == Kind.POLYGON else (chain[:-1], chain[1:])
        )
        gaps = project(place, start, end)[1]
        for vertex in np.flatnonzero(gaps <= radius + reach).tolist():
            ends = np.array([start[vertex], end[vertex]])
            step = ends[1] - ends[0]
            side = 0
            if kind == Kind.LINE:
                side = 1 if cross(step, place - ends[0]) > 0 else -1
                ends += side * radius * unit_vectors(step)[::-1] * (-1, 1)
            yield abs(gaps[vertex] - radius), Part(kind, feature.id(), number, vertex, side, ends)
            if kind == Kind.POLYGON and (gap := float(norm(place - ends[0]))) <= reach:
                yield gap, Part(kind, feature.id(), number, vertex, None, ends[:1])
