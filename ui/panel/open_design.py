"""What the panel knows of its design's file, which is asked once and not after each edit."""

from __future__ import annotations

from pathlib import Path

from ...core.options import Blend
from ...core.units import Unit
from ...layers.design_file import blend_of, save_blend, unit_warning
from .drawing import upgrade_design


class OpenDesign:
    """The project's design, upgraded if it was of an earlier version.

    Attributes
    ----------
    news
        What the upgrade did, if there was one.
    blend
        The one that is saved in it; a design from the first version has none.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.news = upgrade_design()
        self.blend = blend_of(path)
        self._unit_warnings: dict[Unit, str] = {}

    def keep_blend(self, blend: Blend) -> None:
        """Save a blend in it."""
        if blend != self.blend:
            save_blend(self.path, blend)
            self.blend = blend

    def unit_warning(self, unit: Unit) -> str:
        """A warning if it does not fit a terrain in this unit, or ""."""
        if unit not in self._unit_warnings:
            self._unit_warnings[unit] = unit_warning(self.path, unit)
        return self._unit_warnings[unit]
