"""What the panel knows of its design's file, which is asked once and not after each edit."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from ...core.units import Unit
from ...layers.design_file import SiteSettings, save_site_settings, site_settings, unit_warning
from .drawing import design_path, upgrade_design
from .history import Change, History
from .options import share


class OpenDesign:
    """The project's design, if it has one.

    Attributes
    ----------
    settings
        Those of the whole site, as they are saved in it.
    history
        Of its edits, and of the changes to those settings.
    """

    def __init__(self) -> None:
        self.settings = SiteSettings(None)
        self.history = History()
        self._path: Path | None = None
        self._unit_warnings: dict[Unit, str] = {}

    def follow(self) -> str:
        """Take up the project's design if it is new; returns what any upgrade of it did."""
        path = design_path()
        if path == self._path:
            return ""
        news = upgrade_design()
        self.settings = SiteSettings(None) if path is None else site_settings(path)
        self._path = path
        self._unit_warnings = {}
        return news

    def keep(self, **changed: Any) -> None:
        """Save some of the settings in it; Save As may just have copied it."""
        settings = self.settings._replace(**changed)
        if self._path and (path := design_path()) and settings != self.settings:
            save_site_settings(path, settings)
            self._path, self.settings = path, settings
            share(settings)

    def change(self, **changed: Any) -> None:
        """The same, as a step that can be undone."""
        if self._path is not None:
            before = {name: getattr(self.settings, name) for name in changed}
            self.keep(**changed)
            self.history.add(Change(partial(self.keep, **before), partial(self.keep, **changed)))

    def unit_warning(self, unit: Unit) -> str:
        """A warning if it does not fit a terrain in this unit, or ""."""
        if unit not in self._unit_warnings:
            self._unit_warnings[unit] = unit_warning(self._path, unit) if self._path else ""
        return self._unit_warnings[unit]
