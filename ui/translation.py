"""Qt's translation of what the user reads."""

from __future__ import annotations

from qgis.PyQt.QtCore import QCoreApplication


def tr(text: str) -> str:
    """The text in the user's language, if there is a translation."""
    return QCoreApplication.translate("TerrainFit", text)
