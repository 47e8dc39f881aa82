"""A design's options. Each is a design file of its own, and the design's layers show one of them.

The project knows the others by a layer each, which is not listed. So QGIS keeps their paths.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer

from ...core.errors import InputError
from ...layers.design_file import ABOUT, SiteSettings, save_site_settings, site_settings
from ...layers.writing.containers import copy_database
from ..translation import tr
from .drawing import all_design_layers, file_of, free_path, point_at, save_design, wait_for_maps

FIRST_OPTION = "Option A"
_MARK = "terrainfit/option"
#: The `SiteSettings` that all options have in common, or their bills could not be compared.
_SHARED = ("rates", "strata", "job", "revision")


def other_options() -> list[QgsVectorLayer]:
    """A layer for each but the one that is shown, under its name."""
    layers = QgsProject.instance().mapLayers().values()
    return [layer for layer in layers if layer.customProperty(_MARK) and layer.isValid()]


def copy_as(name: str) -> None:
    """Save the design, and go on with a copy of it under another name."""
    path = saved()
    settings = site_settings(path)
    own_name = settings.option or tr(FIRST_OPTION)
    if name.lower() in {own_name.lower(), *(other.name().lower() for other in other_options())}:
        raise InputError(f"There is an option “{name}” already; choose another name.")
    save_site_settings(path, settings._replace(option=own_name))
    copy = free_path("design", ".gpkg")
    copy_database(path, copy)
    save_site_settings(copy, settings._replace(option=name))
    _show(copy, path)


def switch_to(option: QgsVectorLayer) -> None:
    """Save the design, and show another option in its place."""
    _show(file_of(option), saved())
    QgsProject.instance().removeMapLayer(option.id())


def share(settings: SiteSettings) -> None:
    """Give the other options the prices and the title of the one that is shown."""
    for path in map(file_of, other_options()):
        own = site_settings(path)
        shared = own._replace(**{name: getattr(settings, name) for name in _SHARED})
        if shared != own:
            save_site_settings(path, shared)


def saved() -> Path:
    """The file of the option that is shown, with all its edits."""
    path = save_design()
    if path is None:
        raise InputError(tr("Draw something first."))
    return path


def _show(path: Path, in_place_of: Path) -> None:
    name = site_settings(in_place_of).option or tr(FIRST_OPTION)
    wait_for_maps()
    for layer in all_design_layers():
        layer.rollBack()  # which only ends editing
        layer.removeSelection()
        point_at(layer, path)
        layer.triggerRepaint()
    known = QgsVectorLayer(f"{in_place_of}|layername={ABOUT}", name, "ogr")
    known.setCustomProperty(_MARK, True)
    flags: Any = known.flags()
    known.setFlags(flags | QgsMapLayer.LayerFlag.Private)
    QgsProject.instance().addMapLayer(known, False)
