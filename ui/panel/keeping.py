"""Keeps a design with its project: saved when that is, beside it, and never shared with another."""

from __future__ import annotations

import glob
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsDataProvider, QgsMapLayer, QgsProject

from ...layers.writing.containers import copy_database, flush_database
from .drawing import (
    all_design_layers,
    design_path,
    free_path,
    save_design,
    unsaved_folder,
    wait_for_maps,
)
from .making import made_layers


def save_with_project(earlier_file: str) -> None:
    """Call as the project is written; ``earlier_file`` is where it was read from or last saved."""
    project = QgsProject.instance()
    has_a_folder = bool(project.homePath())
    for layer in made_layers():
        if has_a_folder and _is_in_the_profile(Path(layer.source())):
            _copy_made(layer)
    path = design_path()
    if path is None:
        return
    is_another_project = bool(earlier_file) and earlier_file != project.fileName()
    if is_another_project or (has_a_folder and _is_in_the_profile(path)):
        _copy_design(path)
        if not earlier_file:  # so no other project can know of it
            with suppress(OSError):
                path.unlink()
    if saved := save_design():
        flush_database(saved)


def _is_in_the_profile(path: Path) -> bool:
    return path.parent == unsaved_folder() and path.is_file()


def _copy_design(path: Path) -> None:
    """Edits that are not yet saved go with the copy, and never reach the first file."""
    layers: list[Any] = all_design_layers()
    if any(layer.dataProvider().transaction() for layer in layers):
        for layer in layers:  # those edits are in the first file already, and cannot be moved
            layer.commitChanges()
    copy = free_path("design", ".gpkg")
    copy_database(path, copy)
    wait_for_maps()
    for layer in layers:
        _point_at(layer, str(copy) + layer.source()[layer.source().index("|") :])
        if layer.isEditable():
            layer.dataProvider().enterUpdateMode()


def _copy_made(layer: QgsMapLayer) -> None:
    """A DEM that the panel made, with its report and its files for CAD."""
    dem = Path(layer.source())
    files = list(dem.parent.glob(f"{glob.escape(dem.stem)}.*"))
    stem = dem.stem.partition("-")[0]
    copy = free_path(stem, dem.suffix, *(file.suffix for file in files))
    for file in files:
        shutil.copyfile(file, copy.with_name(copy.stem + file.name[len(dem.stem) :]))
    _point_at(layer, str(copy))


def _point_at(layer: QgsMapLayer, source: str) -> None:
    """Its style, its name and its unsaved edits stay."""
    crs = layer.crs()
    layer.setDataSource(
        source, layer.name(), layer.providerType(), QgsDataProvider.ProviderOptions()
    )
    layer.setCrs(crs)
