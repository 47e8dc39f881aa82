"""The hillshade and the section."""

from __future__ import annotations

import numpy as np
from qgis.PyQt.QtCore import QLineF, QPointF, QRectF, Qt, pyqtSignal
from qgis.PyQt.QtGui import (
    QColor,
    QImage,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPen,
    QPolygonF,
    QTransform,
)
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ...core.arrays import Array
from ...core.correction.raster.preview import Preview
from ..pictures import north_up
from ..styles import CUT_COLOUR, FILL_COLOUR, ORANGE


class HillshadeView(QWidget):
    """The corrected terrain, with the section's line; a click or a drag moves that."""

    rowChosen = pyqtSignal(int)

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(200, 150)
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Expanding)
        self.setToolTip("Red is cut and blue is fill. Click to move the section.")
        self.shown: tuple[Preview, QImage] | None = None
        self.row = 0

    def _transforms(self, preview: Preview, image: QImage) -> tuple[QTransform, QTransform]:
        """From the image, and from the preview's cells, to this widget."""
        zoom = min(self.width() / image.width(), self.height() / image.height())
        left, top = (
            (self.width() - zoom * image.width()) / 2,
            (self.height() - zoom * image.height()) / 2,
        )
        fit, grid = QTransform(zoom, 0, 0, zoom, left, top), preview.grid
        return fit, QImage.trueMatrix(north_up(grid, preview.metric), grid.width, grid.height) * fit

    def paintEvent(self, _event: QPaintEvent) -> None:
        if self.shown is None:
            return
        (preview, image), (fit, cells) = self.shown, self._transforms(*self.shown)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            painter.drawImage(fit.mapRect(QRectF(image.rect())), image)
            painter.setPen(QPen(QColor(*ORANGE), 1.5, Qt.PenStyle.DashLine))
            painter.drawLine(
                cells.map(QLineF(0, self.row + 0.5, preview.grid.width, self.row + 0.5))
            )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self.shown is not None:
            to_cells, _ = self._transforms(*self.shown)[1].inverted()
            row = int(to_cells.map(QPointF(event.pos())).y())
            self.rowChosen.emit(min(max(row, 0), self.shown[0].grid.height - 1))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)


class SectionView(QWidget):
    """The ground before and after along one row, with the cut and fill between."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedHeight(110)
        self.setToolTip("The ground before (grey) and after, stretched vertically.")
        self.profiles: tuple[Array, Array] | None = None

    def paintEvent(self, _event: QPaintEvent) -> None:
        if self.profiles is None or np.isnan(self.profiles[0]).all():
            return
        low, high = float(np.nanmin(self.profiles)), float(np.nanmax(self.profiles))
        left = self.fontMetrics().horizontalAdvance(f"{high:.1f}  ")
        x = np.linspace(left, self.width() - 1, len(self.profiles[0]))
        before, after = (
            np.interp(z, (low, high + 1e-6), (self.height() - 5, 5)) for z in self.profiles
        )
        known, ink = np.flatnonzero(np.isfinite(self.profiles[0])), self.palette().text().color()

        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.fillRect(self.rect(), self.palette().base())
            for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
                old, new = _polyline(x[run], before[run]), _polyline(x[run], after[run])
                painter.setPen(Qt.PenStyle.NoPen)
                for colour, side in ((CUT_COLOUR, np.maximum), (FILL_COLOUR, np.minimum)):
                    painter.setBrush(QColor(*colour, 130))
                    painter.drawPolygon(
                        _polyline(
                            np.r_[x[run], x[run][::-1]],
                            np.r_[before[run], side(before, after)[run][::-1]],
                        )
                    )
                for curve, pen in ((old, QPen(QColor(140, 140, 140), 1)), (new, QPen(ink, 1.5))):
                    painter.setPen(pen)
                    painter.drawPolyline(curve)
            painter.drawText(2, self.fontMetrics().ascent() + 1, f"{high:.1f}")
            painter.drawText(2, self.height() - 4, f"{low:.1f}")


def _polyline(x: Array, y: Array) -> QPolygonF:
    return QPolygonF([QPointF(*place) for place in zip(x.tolist(), y.tolist())])
