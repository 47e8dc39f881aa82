"""Files that hold several layers, into which an output must go without harming the others."""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Callable, Mapping
from contextlib import closing, suppress
from pathlib import Path

from osgeo import gdal

from ...core.errors import InputError, name_some
from ..gdal_errors import gdal_errors
from .failures import unwritable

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
_SINGLE_LAYER = (".tif", ".tiff", ".shp", ".csv", ".ply", ".2dm")
_SQLITE_BUSY, _SQLITE_LOCKED = 5, 6


def is_sqlite(path: Path) -> bool:
    """Whether a file is a GeoPackage or another SQLite database."""
    # Never with a plain open(): closing that drops every lock which QGIS holds on the file.
    with gdal_errors(ignore=True):
        return path.is_file() and gdal.IdentifyDriver(str(path)).ShortName in ("GPKG", "SQLite")
    return False


def is_being_edited(path: Path) -> bool:
    """Whether a GeoPackage has the write-ahead log that QGIS keeps while it edits one."""
    return Path(f"{path}-wal").exists()


def can_share(path: Path, is_raster: bool) -> bool:
    """Whether a file's format can hold a raster, or else features, beside other layers."""
    suffix = path.suffix.lower()
    if suffix == ".gpkg":
        return True
    return not is_raster and (suffix == ".sqlite" or is_sqlite(path))


def tables_in(path: Path) -> dict[str, bool]:
    """The layers in a file, each with whether it is a raster; none if it cannot be read."""
    tables: dict[str, bool] = {}
    is_database = is_sqlite(path)
    with gdal_errors(ignore=True):
        store = gdal.OpenEx(str(path), gdal.OF_VECTOR)
        for number in range(store.GetLayerCount()):
            layer = store.GetLayer(number)
            # Other formats have layers that are merely empty slots.
            if is_database or layer.GetNextFeature():
                tables[layer.GetName()] = False
    with gdal_errors(ignore=True):
        raster = gdal.OpenEx(str(path), gdal.OF_RASTER)
        names = [name.rpartition(":")[2] for name, _ in raster.GetSubDatasets()]
        tables.update(dict.fromkeys(names or [_sole_raster(path)], True))
    return tables


def first_table(path: Path, is_raster: bool) -> str:
    """The table that QGIS reads when none is named."""
    tables = [name for name, holds_raster in tables_in(path).items() if holds_raster == is_raster]
    return tables[0] if tables else ""


def is_view(path: Path, table: str) -> bool:
    """Whether a layer is a query on others in its file."""
    views = _query(path, "SELECT name FROM sqlite_master WHERE type = 'view'")
    return table.lower() in (str(name).lower() for (name,) in views)


def kinds_of_tables(path: Path) -> dict[str, bool]:
    """`tables_in` by names in lower case, as SQLite compares them."""
    return {name.lower(): is_raster for name, is_raster in tables_in(path).items()}


def table_to_write(
    path: Path, is_raster: bool, planned: Mapping[str, bool], is_shared: bool
) -> str:
    """The table in which an output must go to spare the rest of a file; "" to replace the file.

    Parameters
    ----------
    planned
        The tables that other outputs are known to take in it, and whether each is a raster.
    is_shared
        Whether any other output goes into it.

    Raises
    ------
    InputError
        If the file holds other data, and its format cannot take one more layer.
    """
    suffix = path.suffix.lower()
    if suffix == ".dbf" and path.with_suffix(".shp").exists():
        raise InputError(
            f"“{path}” belongs to a shapefile, which would be lost; choose another name."
        )
    if suffix in _SINGLE_LAYER or not (is_shared or _holds_more(path, is_raster)):
        return ""
    if not can_share(path, is_raster):
        held = name_some([*tables_in(path)], 5, ", ")
        raise InputError(
            f"“{path}” holds other layers ({held}), which would be lost; choose another name, or "
            "a GeoPackage."
        )
    taken = kinds_of_tables(path) | {name.lower(): kind for name, kind in planned.items()}
    name = path.stem
    while taken.get(name.lower(), is_raster) != is_raster:
        name += "_raster" if is_raster else "_vector"
    return name


def _holds_more(path: Path, is_raster: bool) -> bool:
    """Whether replacing a file would lose more than an earlier version of the output."""
    if not path.is_file():
        return False
    tables = kinds_of_tables(path)
    if not is_sqlite(path):
        return len(tables) > 1
    holds_projects = bool(_query(path, "SELECT 1 FROM sqlite_master WHERE name = 'qgis_projects'"))
    earlier_output = path.stem.lower(), is_raster
    has_other_tables = any(table != earlier_output for table in tables.items())
    return has_other_tables or holds_projects or is_being_edited(path)


def backed_up(path: Path, folder: Path) -> Callable[[], None]:
    """Keep a copy of a file in ``folder``; returns what puts its contents back, in place."""
    if is_sqlite(path):
        copy_database(path, folder / path.name)
        return lambda: copy_database(folder / path.name, path)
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


def copy_database(source: Path, target: Path) -> None:
    """Copy a GeoPackage through SQLite, which is safe while QGIS has either file open."""

    def give_up_if_locked(status: int, *_: int) -> None:
        # After the timeout; or else the copy would wait for ever.
        if status in (_SQLITE_BUSY, _SQLITE_LOCKED):
            raise sqlite3.OperationalError("it is locked")

    try:
        with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
            old.backup(new, progress=give_up_if_locked)
    except sqlite3.Error as error:
        raise unwritable(source.name, str(error)) from None


def flush_database(path: Path) -> None:
    """Bring what is saved in a GeoPackage's log into the file itself, so that it can go alone."""
    _query(path, "PRAGMA wal_checkpoint(PASSIVE)")


def _sole_raster(path: Path) -> str:
    names = _query(
        path,
        "SELECT table_name FROM gpkg_contents WHERE data_type NOT IN ('features', 'attributes')",
    )
    return str(names[0][0]) if names else path.stem


def _query(path: Path, query: str) -> list[tuple[object, ...]]:
    """The rows that answer a query; none if the file is no database, or lacks the table."""
    if not is_sqlite(path):
        return []
    with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as database:
        return database.execute(query).fetchall()
    return []
