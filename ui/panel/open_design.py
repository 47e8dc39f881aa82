"""What the panel knows of its design's file, which is asked once and not after each edit."""

from __future__ import annotations

from pathlib import Path

from ...core.units import Unit
from ...layers.design_file import SiteSettings, save_site_settings, site_settings, unit_warning
from .drawing import upgrade_design


class OpenDesign:
    """The project's design, upgraded if it was of an earlier version.

    Attributes
    ----------
    news
        What the upgrade did, if there was one.
    settings
        Those of the whole site, as they are saved in it.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.news = upgrade_design()
        self.settings = site_settings(path)
        self._unit_warnings: dict[Unit, str] = {}

    def keep(self, settings: SiteSettings) -> None:
        """Save other settings in it."""
        if settings != self.settings:
            save_site_settings(self.path, settings)
            self.settings = settings

    def unit_warning(self, unit: Unit) -> str:
        """A warning if it does not fit a terrain in this unit, or ""."""
        if unit not in self._unit_warnings:
            self._unit_warnings[unit] = unit_warning(self.path, unit)
        return self._unit_warnings[unit]
