"""Files that hold several layers, into which an output must go without harming the others."""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from osgeo import gdal

from ...core.errors import InputError, TerrainFitError, name_some
from ..gdal_errors import gdal_errors

#: What makes up a layer of one of the formats that are not a single file.
_PARTS = (
    ".shp",
    ".shx",
    ".dbf",
    ".prj",
    ".cpg",
    ".qix",
    ".tab",
    ".dat",
    ".map",
    ".id",
    ".mif",
    ".mid",
)
_RASTER, _VECTOR = "raster", "vector"


def is_sqlite(path: Path) -> bool:
    """Whether a file is a GeoPackage or another SQLite database."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(15) == b"SQLite format 3"


def tables_in(path: Path) -> dict[str, str]:
    """The layers in a file, each with "raster" or "vector"; none if it cannot be read."""
    tables: dict[str, str] = {}
    with gdal_errors(ignore=True):
        store = gdal.OpenEx(str(path), gdal.OF_VECTOR)
        layers = [store.GetLayer(number) for number in range(store.GetLayerCount())]
        is_database = is_sqlite(path)  # other formats have layers that are merely empty slots
        tables.update(
            (layer.GetName(), _VECTOR) for layer in layers if is_database or layer.GetNextFeature()
        )
    with gdal_errors(ignore=True):
        raster = gdal.OpenEx(str(path), gdal.OF_RASTER)
        names = [name.rpartition(":")[2] for name, _ in raster.GetSubDatasets()]
        tables.update(dict.fromkeys(names or [_sole_raster(path)], _RASTER))
    return tables


def table_to_write(path: Path, is_raster: bool) -> str:
    """The table in which an output must go to spare the rest of a file; "" to replace the file.

    Raises
    ------
    InputError
        If the file holds other data, and its format cannot take one more layer.
    """
    if path.suffix.lower() == ".dbf" and path.with_suffix(".shp").exists():
        raise InputError(
            f"“{path}” belongs to a shapefile, which would be lost; choose another name."
        )
    if not path.is_file() or path.suffix.lower() in (
        ".tif",
        ".tiff",
        ".shp",
        ".csv",
        ".ply",
        ".2dm",
    ):
        return ""
    tables, kind = tables_in(path), _RASTER if is_raster else _VECTOR
    kinds = {name.lower(): own for name, own in tables.items()}
    can_add = is_sqlite(path) and (not is_raster or path.suffix.lower() == ".gpkg")
    if kinds in ({}, {path.stem.lower(): kind}) or (len(tables) == 1 and not is_sqlite(path)):
        return ""
    if not can_add:
        raise InputError(
            f"“{path}” holds other layers ({name_some([*tables], 5, ', ')}), which would be lost; "
            "choose another name, or a GeoPackage."
        )
    name = path.stem
    while kinds.get(name.lower(), kind) != kind:
        name += f"_{kind}"
    return name


def backed_up(path: Path, folder: Path) -> Callable[[], None]:
    """Keep a copy of a file in ``folder``; returns what puts its contents back, in place."""
    if is_sqlite(path):
        # SQLite's own copy is safe while QGIS has the file open.
        _copy_database(path, folder / path.name)
        return lambda: _copy_database(folder / path.name, path)
    parts = [path, *map(path.with_suffix, _PARTS)] if path.suffix.lower() in _PARTS else [path]
    present = [part for part in dict.fromkeys(parts) if part.is_file()]
    for part in present:
        shutil.copyfile(part, folder / part.name)

    def restore() -> None:
        for part in present:
            shutil.copyfile(folder / part.name, part)
        if path not in present:
            path.unlink(missing_ok=True)

    return restore


def _copy_database(source: Path, target: Path) -> None:
    def give_up_if_locked(status: int, *_: int) -> None:
        if status in (
            5,
            6,
        ):  # SQLITE_BUSY and SQLITE_LOCKED, after the timeout; else it waits for ever
            raise sqlite3.OperationalError("it is locked")

    try:
        with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
            old.backup(new, progress=give_up_if_locked)
    except sqlite3.Error as error:
        raise TerrainFitError(
            f"“{source.name}” cannot be updated ({error}); save or discard any edits to it, and "
            "check its folder's free space."
        ) from None


def _sole_raster(path: Path) -> str:
    if not is_sqlite(path) or path.suffix.lower() != ".gpkg":
        return path.stem
    with closing(sqlite3.connect(path)) as database:
        query = (
            "SELECT table_name FROM gpkg_contents WHERE data_type NOT IN ('features', 'attributes')"
        )
        return str(database.execute(query).fetchone()[0])
