"""Works out where each output goes, and refuses a place that would lose data."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsDataSourceUri,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
)

from ...core.errors import InputError
from ...layers import compat
from ...layers.bulk import LayerFile
from ...layers.compat import is_null
from ...layers.dependencies import geopackage_raster
from ...layers.writing.containers import (
    can_share,
    is_being_edited,
    kinds_of_tables,
    table_to_write,
    tables_in,
)

RASTER, FEATURES, FILE = "rasterDestination", "sink", "fileDestination"  # QGIS's names for them
_DATABASE = re.compile(r"[A-Za-z]\w+:")  # "memory:" or "postgres:", but not "C:"
_OGR_TABLE = re.compile(r"ogr:dbname='(?P<path>.*)' table=\"(?P<table>.*?)\"( |$)")


@dataclass
class Destination:
    """Where one output goes.

    Attributes
    ----------
    kind
        `RASTER`, `FEATURES` or `FILE`.
    asked
        The name by which QGIS knows it, if it is going to load it.
    file
        The file that it replaces, or changes in place; None for memory or a database server.
    table
        The layer of that file which it replaces, sparing the others.
    sink
        For memory, a database server or appending: the value as it was given.
    options
        QGIS's create options, such as the encoding.
    is_cog
        Whether a cloud-optimised GeoTIFF was chosen, which its extension does not show.
    """

    kind: str
    asked: str
    file: Path | None = None
    table: str = ""
    sink: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    is_cog: bool = False

    @property
    def is_in_place(self) -> bool:
        """Whether it is written last, as it cannot be staged."""
        return self.sink is not None or bool(self.table)

    @property
    def result(self) -> str:
        """What the algorithm returns for it."""
        if self.file is None:
            return self.asked
        if not self.table:
            return str(self.file)
        if self.kind == RASTER:
            return f"GPKG:{self.file}:{self.table}"
        return f"{self.file}|layername={self.table}"


def find_destinations(
    algorithm: Any, parameters: Mapping[str, Any], context: QgsProcessingContext
) -> dict[str, Destination]:
    """Those of all the outputs that were asked for, by their parameters' names."""
    found = {}
    for definition in algorithm.destinationParameterDefinitions():
        if destination := _as_given(algorithm, definition, parameters, context):
            found[definition.name()] = destination
    by_file: dict[Path, list[Destination]] = {}
    for destination in found.values():
        if destination.file is not None:
            by_file.setdefault(destination.file.resolve(), []).append(destination)
    for file, sharers in by_file.items():
        _choose_tables(file, sharers)
    for destination in found.values():
        _redirect_loading(context, destination)
    return found


def refuse_input_table(destination: Destination, inputs: Iterable[LayerFile]) -> None:
    """Refuse to change, in place, a layer that is being read."""
    file = destination.file
    if file is None or not file.exists():
        return
    for given in inputs:
        if not (os.path.exists(given.path) and file.samefile(given.path)):
            continue
        read = given.table or _first_table(file, given.is_raster)
        written = destination.table or _first_table(file, destination.kind == RASTER)
        if written.lower() == read.lower():
            raise InputError(f"The output would replace the input “{read}”; choose another name.")


def _as_given(
    algorithm: Any, definition: Any, parameters: Mapping[str, Any], context: QgsProcessingContext
) -> Destination | None:
    """The destination as the user spelt it, or None if the output was not asked for."""
    name = definition.name()
    kind = definition.type()
    given = text = parameters.get(name)
    options = {}
    appends = False
    if isinstance(given, QgsProcessingOutputLayerDefinition):
        text = given.sink.valueAsString(context.expressionContext())[0]
        options = dict(given.createOptions)
        appends = given.useRemapping()
    if is_null(text) or text == "":
        if not definition.flags() & compat.OPTIONAL:
            raise InputError(f"The output {name} has no destination; give it a file.")
        return None

    text = str(text)
    file, table = _file_and_table(text)
    if kind == FEATURES and appends:
        return Destination(kind, text, file if file.is_file() else None, table, given)
    is_database = bool(_DATABASE.match(text)) and not table
    if kind == FEATURES and (is_database or text == QgsProcessing.TEMPORARY_OUTPUT):
        return Destination(kind, text, sink=given)

    if kind == FILE:
        asked = algorithm.parameterAsFileOutput(parameters, name, context)
    else:
        asked = algorithm.parameterAsOutputLayer(parameters, name, context)
    if kind == FILE or not table:
        extension = "" if Path(asked).suffix else f".{definition.defaultFileExtension()}"
        file, table = Path(asked + extension), ""
    is_cog = kind == RASTER and compat.asks_for_cog(algorithm, parameters, name, context)
    return Destination(kind, asked, file, table, options=options, is_cog=is_cog)


def _file_and_table(destination: str) -> tuple[Path, str]:
    """Takes apart any of the three ways to name a table in a file."""
    if parts := geopackage_raster(destination):
        return Path(parts[0]), parts[1]
    if match := _OGR_TABLE.match(destination):
        uri = QgsDataSourceUri(destination.partition(":")[2])
        # QGIS escapes quotes and backslashes, and people who type the text do not.
        is_escaped = re.fullmatch(r"([^'\\]|\\['\\])*", match["path"]) is not None
        if is_escaped:
            return Path(uri.database()), uri.table()
        return Path(match["path"]), match["table"]
    path, _, table = destination.partition("|layername=")
    return Path(path), table


def _choose_tables(file: Path, sharers: list[Destination]) -> None:
    """Give a table to each output that must spare others in its file, now or from before."""
    is_shared = len(sharers) > 1
    if is_shared and not all(d.kind != FILE and can_share(file, d.kind == RASTER) for d in sharers):
        raise InputError(f"Two outputs are both “{file}”; give each its own file.")
    planned = {d.table: d.kind == RASTER for d in sharers if d.table}
    for destination in sharers:
        is_raster = destination.kind == RASTER
        if destination.kind == FILE or destination.sink is not None:
            continue
        if destination.table:
            _require_room(file, destination.table, is_raster)
        else:
            destination.table = table_to_write(file, is_raster, planned, is_shared)
            planned.setdefault(destination.table, is_raster)
        # To add a raster GDAL opens the file plainly, which on POSIX drops QGIS's lock on it.
        if is_raster and destination.table and os.name == "posix" and is_being_edited(file):
            raise InputError(
                f"“{file.name}” is being edited, and adding a raster to it now could lose those "
                "edits; save them and stop editing, or use a .tif."
            )
    tables = [destination.table.lower() for destination in sharers]
    for table in tables:
        if tables.count(table) > 1:
            raise InputError(
                f"Two outputs are both the table “{table}” of “{file}”; give each its own table."
            )


def _require_room(file: Path, table: str, is_raster: bool) -> None:
    """Refuse a table that the user named, if its file cannot take it."""
    if is_raster and not can_share(file, is_raster):
        raise InputError(f"“{file}” cannot hold a raster as a table; use a .gpkg.")
    if kinds_of_tables(file).get(table.lower(), is_raster) != is_raster:
        held = "features" if is_raster else "a raster"
        raise InputError(
            f"The table “{table}” of “{file}” holds {held}, which would be lost; choose another "
            "name."
        )


def _first_table(file: Path, is_raster: bool) -> str:
    """The table that QGIS reads when none is named."""
    tables = [name for name, holds_raster in tables_in(file).items() if holds_raster == is_raster]
    return tables[0] if tables else ""


def _redirect_loading(context: QgsProcessingContext, destination: Destination) -> None:
    """If QGIS is going to load the output when the run ends, tell it where that will be."""
    asked = destination.asked
    if asked != destination.result and context.willLoadLayerOnCompletion(asked):
        waiting = context.layersToLoadOnCompletion()
        waiting[destination.result] = waiting.pop(asked)
        context.setLayersToLoadOnCompletion(waiting)
