"""The part of the panel under the form: the totals, the warnings and the news."""

from __future__ import annotations

from typing import Any

from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QLabel, QScrollArea, QVBoxLayout, QWidget

from .long_section import LongSection
from .troubles import TroubleList
from .widgets import plain_label

_MOST_LINES = 5  # of a message, beyond which it scrolls


class Results(QWidget):
    """It grows to fit, but shrinks only when told to: that would move a form that is scrolled."""

    def __init__(self) -> None:
        super().__init__()
        self.section = LongSection()
        self.totals = plain_label()
        self.totals.setStyleSheet("font-weight: bold")
        self.details = plain_label()
        self.troubles = TroubleList()
        self.message = plain_label()
        self._message_area = QScrollArea()
        self._message_area.setWidget(self.message)
        self._message_area.setWidgetResizable(True)
        self._message_area.setFrameStyle(0)
        self._message_area.hide()
        self.news = QLabel()
        self.news.setTextFormat(Qt.TextFormat.RichText)
        self.news.setWordWrap(True)
        self._news_is_of = ""
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.totals, self.details, self.troubles, self._message_area):
            layout.addWidget(widget)
        layout.addWidget(self.news)

    def say(self, text: str) -> None:
        """Show plain text until the next preview."""
        self.message.setText(text)
        most = _MOST_LINES * self.fontMetrics().lineSpacing()
        self._message_area.setFixedHeight(
            min(max(self.message.heightForWidth(self.width()), 0) + 2, most)
        )
        self._message_area.setVisible(bool(text))

    def tell(self, html: str, fingerprint: str = "") -> None:
        """Show something for as long as the design is this one, or that of the next preview."""
        self._news_is_of = fingerprint
        self.news.setText(html)
        self.news.setVisible(bool(html))

    def follow(self, fingerprint: str) -> None:
        """Drop the news if it is of another design than this."""
        self._news_is_of = self._news_is_of or fingerprint
        if self._news_is_of != fingerprint:
            self.tell("")

    def let_shrink(self, *_: object) -> None:
        """Call when the form changes anyway."""
        self.setMinimumHeight(0)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        needed = self.layout().totalHeightForWidth(self.width())
        self.setMinimumHeight(max(self.minimumHeight(), min(needed, self.height())))
