"""Labels and arrows on the preview, none of which covers another."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QPainter, QPen, QPolygonF

from ...core.arrays import Floats

_SHORTEST_LABELLED, _BETWEEN_LABELS = 70, 22  # pixels
_BETWEEN_ARROWS, _ARROW = 44, 15  # pixels
_MOST_LABELS = 80


def box_around(painter: QPainter, text: str) -> QRectF:
    """The size of a label."""
    metrics = painter.fontMetrics()
    return QRectF(0, 0, metrics.horizontalAdvance(text) + 6, metrics.height())


def draw_label(painter: QPainter, text: str, box: QRectF, opacity: int = 215) -> None:
    """On a pale ground."""
    painter.fillRect(box, QColor(255, 255, 255, opacity))
    painter.setPen(QColor(20, 20, 20))
    painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


def label(painter: QPainter, text: str, place: QPointF, taken: list[QRectF]) -> None:
    """At a place, or above that if its box is ``taken``."""
    box = box_around(painter, text)
    box.moveCenter(place)
    while any(box.intersects(other) for other in taken):
        box.translate(0, -box.height())
    taken.append(box)
    draw_label(painter, text, box)


def label_contours(
    painter: QPainter,
    contours: Sequence[tuple[Floats, QPolygonF]],
    screen: QRectF,
    taken: list[QRectF],
) -> None:
    """Each that is long enough and has room, whole levels first; each comes with its line."""
    painter.save()
    font = painter.font()
    font.setPointSizeF(0.8 * font.pointSizeF())
    painter.setFont(font)
    long = [pair for pair in contours if _size(pair[1]) > _SHORTEST_LABELLED]
    for vertices, line in sorted(long, key=lambda pair: round(pair[0][0, 2], 3) % 1)[:_MOST_LABELS]:
        text = f"{round(vertices[0, 2], 3):g}"
        box = box_around(painter, text)
        for share in (0.5, 0.25, 0.75):
            box.moveCenter(line[int(share * len(line))])
            room = box.adjusted(
                -_BETWEEN_LABELS, -_BETWEEN_LABELS, _BETWEEN_LABELS, _BETWEEN_LABELS
            )
            if screen.contains(box) and not any(room.intersects(other) for other in taken):
                taken.append(QRectF(box))
                draw_label(painter, text, box, 150)
                break
    painter.restore()


def draw_falls(
    painter: QPainter,
    falls: Floats,
    on_screen: Callable[[Floats], QPolygonF],
    screen: QRectF,
    taken: list[QRectF],
) -> None:
    """An arrow downhill in each square of the screen that has one of some `Picture.falls`."""
    places = on_screen(falls.reshape(-1, 2))
    nearest: dict[tuple[float, float], tuple[float, int]] = {}
    for number in range(0, len(places), 2):
        column, across = divmod(places[number].x(), _BETWEEN_ARROWS)
        row, down = divmod(places[number].y(), _BETWEEN_ARROWS)
        off_centre = abs(across - _BETWEEN_ARROWS / 2) + abs(down - _BETWEEN_ARROWS / 2), number
        nearest[column, row] = min(off_centre, nearest.get((column, row), off_centre))
    painter.setPen(QPen(QColor(0, 70, 130), 1.2))
    for _, number in nearest.values():
        place = places[number]
        if screen.contains(place) and not any(box.contains(place) for box in taken):
            shaft = QLineF(place, places[number + 1])
            shaft.setLength(_ARROW)
            shaft.translate(-shaft.dx() / 2, -shaft.dy() / 2)
            painter.drawLine(shaft)
            for turn in (150, -150):
                barb = QLineF.fromPolar(_ARROW / 3, shaft.angle() + turn)
                painter.drawLine(barb.translated(shaft.p2()))


def _size(line: QPolygonF) -> float:
    box = line.boundingRect()
    return box.width() + box.height()
