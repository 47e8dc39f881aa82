"""The preview on the map canvas. It is no layer, so it can never be left in a project."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsPointXY, QgsProject, QgsRectangle
from qgis.gui import QgsMapCanvas, QgsMapCanvasItem
from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QImage, QPainter, QPainterPath, QPen, QPolygonF, QTransform

from ...core.arrays import Floats
from ...core.correction import Outcome, Tally, Target
from ...core.options import Kind
from ...layers.compat import QgsCsException
from ...layers.crs import Crs
from ..styles import ORANGE, WALL_COLOUR, WATER_COLOUR
from ..translation import tr
from .annotating import box_around, draw_falls, draw_label, label, label_contours
from .task import Picture, Shown

_SMALLEST_DASHED, _SMALLEST_LABELLED = 24, 40  # pixels
_ABOVE_A_PART = 14  # pixels, clear of the mark of the one that is picked
_WARNING = QColor(255, 205, 0)


class Overlay(QgsMapCanvasItem):
    """The new relief and its contours, the daylight lines, the targets, and their warnings."""

    def __init__(self, canvas: QgsMapCanvas) -> None:
        super().__init__(canvas)
        self._canvas = canvas
        self._crs = Crs()
        self.shown: Shown | None = None
        self._section: Floats | None = None
        self._picture = QImage()
        # Most lines outlive an edit. Each is kept with its array, so that no other takes its id.
        self._lines: dict[int, tuple[Floats, QPolygonF]] = {}
        self.setZValue(-5)  # over the map, and under the digitising tools

    def display(self, shown: Shown | None, crs: Crs, section: Floats | None) -> None:
        """Show a preview whose places are in ``crs``, or nothing."""
        self.shown = shown
        self._crs = crs
        self._section = section
        self.redraw()

    def sketch(self, pictures: list[Picture], daylight: list[Floats]) -> None:
        """Show the new ground while the rest of its preview is still being worked out."""
        if self.shown is not None:
            self.shown = self.shown._replace(pictures=pictures, daylight=daylight, troubles=[])
            self.redraw()

    def redraw(self) -> None:
        """Draw it for the canvas's present extent and CRS."""
        settings = self._canvas.mapSettings()
        self._picture = QImage(settings.outputSize(), QImage.Format.Format_ARGB32_Premultiplied)
        self._picture.fill(Qt.GlobalColor.transparent)
        if self.shown is not None and not self._picture.isNull():
            painter = QPainter(self._picture)
            try:
                self._draw(painter, self.shown)
            except QgsCsException:  # the DEM has no place in the map's CRS
                self.shown = None
            finally:
                painter.end()
        self.setRect(QgsRectangle(settings.visibleExtent()))
        self.update()

    def paint(self, painter: Any, *_: Any) -> None:
        frame = self.boundingRect().adjusted(1, 1, -1, -1)
        if self._canvas.rotation():  # the item is then larger than the canvas
            frame = QRectF(-self.pos(), QRectF(self._picture.rect()).size())
        painter.drawImage(frame, self._picture)

    def _draw(self, painter: QPainter, shown: Shown) -> None:
        on_screen = self._projection()

        def spot(place: Any) -> QPointF:
            return on_screen(np.array([place])).boundingRect().topLeft()

        painter.setRenderHints(
            QPainter.RenderHint.Antialiasing | QPainter.RenderHint.SmoothPixmapTransform
        )
        painter.setPen(QPen(QColor(25, 25, 25, 170), 0))  # hairlines are by far the quickest
        contours = []
        for picture in shown.pictures:
            _draw_image(painter, on_screen(picture.corners), picture.image)
            contours += [(line, on_screen(line)) for line in picture.contours]
        for _, line in contours:
            painter.drawPolyline(line)
        _draw_ponds(painter, shown.tally, on_screen)
        painter.setPen(QPen(QColor(20, 20, 20), 1.2, Qt.PenStyle.DashLine))
        screen = QRectF(self._picture.rect())
        for line in map(on_screen, shown.daylight):
            box = line.boundingRect()  # dashes are slow, even where they cannot be seen
            if box.intersects(screen) and box.width() + box.height() > _SMALLEST_DASHED:
                painter.drawPolyline(line)
        if self._section is not None:
            painter.setPen(QPen(QColor(0, 140, 90), 2))
            painter.drawPolyline(on_screen(self._section))
        labelled = []
        for outcome in shown.tally.outcomes:
            chains = [on_screen(chain) for part in outcome.target.parts for chain in part]
            _draw_target(painter, outcome, chains, outcome is shown.selected)
            if outcome.level is not None and chains[0].boundingRect().width() > _SMALLEST_LABELLED:
                labelled.append(outcome)
        taken: list[QRectF] = []
        for outcome in reversed(labelled):  # those on top have first choice of a place
            label(painter, f"{outcome.level:,.2f}", spot(outcome.centroid), taken)
        painter.setPen(QPen(QColor(*WALL_COLOUR), 3, cap=Qt.PenCapStyle.FlatCap))
        for wall in (wall for outcome in shown.tally.outcomes for wall in outcome.walls):
            painter.drawPolyline(on_screen(wall.top))
        if shown.selected is not None:
            for place, text in _given_by_part(shown.selected.target):
                label(painter, text, spot(place) - QPointF(0, _ABOVE_A_PART), taken)
        label_contours(painter, contours, screen, taken)
        for picture in shown.pictures:
            if on_screen(picture.corners).boundingRect().width() > 2 * _SMALLEST_LABELLED:
                draw_falls(painter, picture.falls, on_screen, screen, taken)
        for trouble in shown.troubles:
            if trouble.place is not None:
                _warning_sign(painter, spot(trouble.place))
        if shown.pictures:
            caption = f"{tr('Proposed contours every')} {shown.tally.unit.length(shown.interval)}"
            box = box_around(painter, caption)
            box.moveBottomLeft(screen.bottomLeft() + QPointF(4, -4))
            draw_label(painter, caption, box)

    def _projection(self) -> Callable[[Floats], QPolygonF]:
        """What takes points from the DEM's CRS to the screen, for one drawing."""
        settings = self._canvas.mapSettings()
        to_map = QgsCoordinateTransform(self._crs, settings.destinationCrs(), QgsProject.instance())
        to_screen = _affine(settings.mapToPixel(), settings.visibleExtent())
        drawn_before = self._lines
        self._lines = {}

        def on_screen(points: Floats) -> QPolygonF:
            if not to_map.isShortCircuited():
                places = (to_map.transform(QgsPointXY(x, y)) for x, y in points[:, :2].tolist())
                return to_screen.map(QPolygonF([place.toQPointF() for place in places]))
            _, line = drawn_before.get(id(points)) or (points, _as_line(points))
            self._lines[id(points)] = points, line
            return to_screen.map(line)

        return on_screen


def _draw_image(painter: QPainter, corners: QPolygonF, image: QImage) -> None:
    placed = QTransform()
    if QTransform.squareToQuad(corners, placed):
        painter.setTransform(placed)
        painter.drawImage(QRectF(0, 0, 1, 1), image)
        painter.resetTransform()


def _draw_target(
    painter: QPainter, outcome: Outcome, chains: list[QPolygonF], is_selected: bool
) -> None:
    painter.setPen(QPen(QColor(*ORANGE), 3 if is_selected else 1.2))
    for chain in chains:
        painter.drawPolyline(chain)
        if outcome.target.kind == Kind.POINT:
            painter.drawEllipse(chain[0], 3, 3)


def _draw_ponds(painter: QPainter, tally: Tally, on_screen: Callable[[Floats], QPolygonF]) -> None:
    water = QPainterPath()
    for ring in (ring for pond in tally.ponds for rings in pond.outline for ring in rings):
        water.addPolygon(on_screen(ring))
    painter.fillPath(water, QColor(*WATER_COLOUR, 170))


def _given_by_part(target: Target) -> Iterator[tuple[Any, str]]:
    """The places and the texts of its corners' levels, and of its edges' slopes."""
    for x, y, level in target.corner_levels:
        yield (x, y), f"{level:,.2f}"
    for edge in target.edge_slopes:
        given = dict.fromkeys(s for s in (edge.cut_slope, edge.fill_slope) if s is not None)
        if given:
            words = (f"1:{slope:g}" if slope else tr("Wall") for slope in given)
            yield np.mean(edge.line, axis=0), " / ".join(words)


def _as_line(points: Floats) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in points[:, :2].tolist()])


def _affine(to_pixels: Any, view: QgsRectangle) -> QTransform:
    """The canvas's own transform, in the form that Qt applies to a whole line at once."""
    x, y = view.xMinimum(), view.yMinimum()
    step = view.width() or 1
    origin = to_pixels.transform(x, y).toQPointF()
    east = (to_pixels.transform(x + step, y).toQPointF() - origin) / step
    north = (to_pixels.transform(x, y + step).toQPointF() - origin) / step
    turned = QTransform(east.x(), east.y(), north.x(), north.y(), origin.x(), origin.y())
    return QTransform.fromTranslate(-x, -y) * turned


def _warning_sign(painter: QPainter, place: QPointF) -> None:
    painter.setPen(QPen(QColor(0, 0, 0), 1))
    painter.setBrush(_WARNING)
    painter.drawPolygon(
        QPolygonF([place + QPointF(*corner) for corner in ((0, -28), (12, -6), (-12, -6))])
    )
    painter.drawText(
        QRectF(place.x() - 10, place.y() - 23, 20, 18), Qt.AlignmentFlag.AlignCenter, "!"
    )
    painter.setBrush(Qt.BrushStyle.NoBrush)
