"""Brings a design file of an earlier version up to the present one.

A new setting needs nothing here: its column is added empty, and its default must give the ground
that there was without it. Any other change to the format is a row in `MIGRATIONS`. Either raises
`VERSION`, so that earlier releases refuse a design that they would misread.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from itertools import count
from pathlib import Path

from osgeo import gdal

from ..core.options import InPads, Kind, Overlaps
from . import design_file
from .design_file import (
    RANK,
    TABLES,
    add_corners_and_balance,
    add_levels_and_boundary,
    add_missing_fields,
    add_prices_and_title,
    add_site_topsoil,
    set_about,
    version_of,
)
from .gdal_errors import gdal_errors
from .writing.containers import copy_database


def _to_version_3(store: gdal.Dataset) -> None:
    """Write in what its ground relied on: that targets replace each other, in the order drawn."""
    add_site_topsoil(store)
    for kind, name in TABLES.items():
        table = store.GetLayerByName(name)
        rows = sorted(table, key=lambda row: (row[RANK] is None, row[RANK] or 0, row.GetFID()))
        for rank, row in enumerate(rows):
            row["overlaps"] = row["overlaps"] or int(Overlaps.REPLACE)
            if kind == Kind.POLYGON:
                row[RANK] = rank
            table.SetFeature(row)


def _to_version_4(store: gdal.Dataset) -> None:
    """Write in that its roads ramp on into the pads in which they end."""
    add_corners_and_balance(store)
    table = store.GetLayerByName(TABLES[Kind.LINE])
    for row in list(table):
        row["in_pads"] = int(InPads.RAMPS_ON)
        table.SetFeature(row)


#: By version, what changes the contents of a design of the version before into that one's.
MIGRATIONS: dict[int, Callable[[gdal.Dataset], None]] = {
    2: add_levels_and_boundary,
    3: _to_version_3,
    4: _to_version_4,
    5: add_prices_and_title,
}
_FIRST_WITH_SITE_TOPSOIL = 3


def is_outdated(path: Path) -> bool:
    """Whether a design is of an earlier version; one of a later version is refused."""
    return version_of(path) < design_file.VERSION


def up_to_date(path: Path, scratch: Callable[[], Path]) -> Path:
    """A design to read: the file itself, or an upgraded copy in a folder from ``scratch``."""
    if not is_outdated(path):
        return path
    copy = scratch() / path.name
    copy_database(path, copy)
    _upgrade(copy, is_for_editing=False)
    return copy


def upgrade_in_place(path: Path) -> Path:
    """Upgrade a design so that it can be edited; returns the copy that is kept of it as it was."""
    version = version_of(path)
    endings = (f"v{version}-{number}" if number > 1 else f"v{version}" for number in count(1))
    names = (path.with_suffix(f".{ending}.gpkg") for ending in endings)
    kept = next(name for name in names if not name.exists())
    copy_database(path, kept)
    try:
        _upgrade(path, is_for_editing=True)
    except BaseException:
        kept.unlink()
        raise
    return kept


def _upgrade(path: Path, is_for_editing: bool) -> None:
    """In one transaction, so that a failure leaves the file as it was."""
    version = version_of(path)
    problem, remedy = f"“{path.name}” cannot be upgraded", "copy it to a folder of your own"
    with gdal_errors(problem, remedy):
        store = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_UPDATE)
        store.StartTransaction()
    try:
        # A block of its own, as GDAL's errors are raised only at the end of one.
        with gdal_errors(problem, remedy):
            _migrate(store, version)
            # Not for a run, whose TOPSOIL must still reach the targets that have none.
            if is_for_editing and version < _FIRST_WITH_SITE_TOPSOIL:
                _give_topsoil_to_the_site(store)
    except BaseException:
        store.RollbackTransaction()
        raise
    with gdal_errors(problem, remedy):
        store.CommitTransaction()


def _migrate(store: gdal.Dataset, version: int) -> None:
    for kind, name in TABLES.items():
        add_missing_fields(store.GetLayerByName(name), kind)
    for later in range(version + 1, design_file.VERSION + 1):
        if later in MIGRATIONS:
            MIGRATIONS[later](store)
    set_about(store, "version", design_file.VERSION)


def _give_topsoil_to_the_site(store: gdal.Dataset) -> None:
    """The commonest depth becomes the site's, for new targets; each old one keeps what it had."""
    tables = [store.GetLayerByName(name) for name in TABLES.values()]
    rows = [(table, row) for table in tables for row in table]
    depths = Counter(row["topsoil"] for _, row in rows if row["topsoil"])
    if not depths:
        return
    of_site = max(depths, key=depths.__getitem__)
    set_about(store, "topsoil", of_site)
    for table, row in rows:
        depth = row["topsoil"] or 0.0
        row["topsoil"] = None if depth == of_site else depth
        table.SetFeature(row)
