"""Keeps a design with its project: saved when that is, beside it, and never shared with another."""

from __future__ import annotations

import glob
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import QgsMapLayer, QgsProject

from ...layers.writing.containers import copy_database, flush_database
from .drawing import (
    all_design_layers,
    design_path,
    file_of,
    free_path,
    point_at,
    save_design,
    unsaved_folder,
    wait_for_maps,
)
from .made import made_layers
from .options import other_options


def save_with_project(earlier_file: str) -> None:
    """Call as the project is written; ``earlier_file`` is where it was read from or last saved."""
    project = QgsProject.instance()
    has_a_folder = bool(project.homePath())
    in_the_profile = [layer for layer in made_layers() if _is_in_the_profile(file_of(layer))]
    for stem in {file_of(layer).stem for layer in in_the_profile if has_a_folder}:
        _copy_made([layer for layer in in_the_profile if file_of(layer).stem == stem])
    if design_path() is None:
        return
    is_another_project = bool(earlier_file) and earlier_file != project.fileName()
    for layers in (all_design_layers(), *([option] for option in other_options())):
        file = file_of(layers[0])
        if is_another_project or (has_a_folder and _is_in_the_profile(file)):
            _copy_design(layers)
            if not earlier_file:  # so no other project can know of it
                with suppress(OSError):
                    file.unlink()
    if saved := save_design():
        flush_database(saved)


def _is_in_the_profile(path: Path) -> bool:
    return path.parent == unsaved_folder() and path.is_file()


def _copy_design(layers: list[Any]) -> None:
    """Edits that are not yet saved go with the copy, and never reach the first file."""
    if any(layer.dataProvider().transaction() for layer in layers):
        for layer in layers:  # those edits are in the first file already, and cannot be moved
            layer.commitChanges()
    copy = free_path("design", ".gpkg")
    copy_database(file_of(layers[0]), copy)
    wait_for_maps()
    for layer in layers:
        point_at(layer, copy)
        if layer.isEditable():
            layer.dataProvider().enterUpdateMode()


def _copy_made(layers: list[QgsMapLayer]) -> None:
    """What the panel made in one run, with its report and its other files."""
    first = file_of(layers[0])
    files = list(first.parent.glob(f"{glob.escape(first.stem)}.*"))
    copy = free_path(first.stem.partition("-")[0], first.suffix, *(file.suffix for file in files))
    for file in files:
        shutil.copyfile(file, copy.with_name(copy.stem + file.name[len(first.stem) :]))
    for layer in layers:
        point_at(layer, copy.with_suffix(file_of(layer).suffix))
