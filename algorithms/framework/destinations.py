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
    QgsProviderRegistry,
)

from ...core.errors import InputError
from ...core.work import Progress
from ...layers import compat
from ...layers.bulk import ANY_TABLE, LayerFile, table_at
from ...layers.compat import is_null
from ...layers.dependencies import geopackage_raster
from ...layers.writing.containers import (
    can_share,
    first_table,
    is_being_edited,
    is_view,
    kinds_of_tables,
    table_to_write,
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
        Its text, or the id of the layer that QGIS made for it.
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
    loading
        QGIS's details for loading it when the run ends, if that is asked for.
    """

    kind: str
    asked: str
    file: Path | None = None
    table: str = ""
    sink: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    is_cog: bool = False
    loading: Any = None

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
        if destination.loading is not None:
            context.addLayerToLoadOnCompletion(destination.result, destination.loading)
    return found


def spare_input_tables(
    destination: Destination, inputs: Iterable[LayerFile], progress: Progress
) -> None:
    """Refuse to change, in place, a layer that is being read."""
    file = destination.file
    if file is None or not file.exists():
        return
    is_raster = destination.kind == RASTER
    written = destination.table or first_table(file, is_raster)
    for given in inputs:
        if not (os.path.exists(given.path) and file.samefile(given.path)):
            continue
        read = given.table or first_table(file, given.is_raster)
        if written.lower() == read.lower():
            raise InputError(f"The output would replace the input “{read}”; choose another name.")
        is_query = read == ANY_TABLE or is_view(file, read)
        if is_query and written.lower() in kinds_of_tables(file):
            raise InputError(
                f"The output would replace “{written}”, which an input's query may read; choose "
                "another name."
            )
        if is_raster and given.is_raster and not given.table:
            progress.warn(
                f"“{file.name}” will hold several rasters, so its path alone will no longer open "
                f"“{read}”; load that again by its table."
            )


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
    is_whole_file = table == file.stem and not can_share(file, kind == RASTER)
    if is_whole_file:  # as in a.shp|layername=a
        table = ""
    elif kind == FILE or not table:
        extension = "" if Path(asked).suffix else f".{definition.defaultFileExtension()}"
        file = Path(asked + extension)
        table = ""
    is_cog = kind == RASTER and compat.asks_for_cog(algorithm, parameters, name, context)
    loading = _take_loading(context, asked)
    return Destination(kind, asked, file, table, None, options, is_cog, loading)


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
    if "|" not in destination:
        return Path(destination), ""
    source = QgsProviderRegistry.instance().decodeUri("ogr", destination)
    table = source.get("layerName") or ""
    if not table and source.get("layerId") is not None:
        table = table_at(source["path"], source["layerId"])
    return Path(source["path"]), table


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
    # One that appends to a file without naming a table appends to the first.
    tables = [(d.table or first_table(file, False)).lower() for d in sharers if is_shared]
    for table in tables:
        if tables.count(table) > 1:
            raise InputError(
                f"Two outputs are both the table “{table}” of “{file}”; give each its own table."
            )


def _require_room(file: Path, table: str, is_raster: bool) -> None:
    """Refuse a table that the user named, if its file cannot take it."""
    is_workbook = file.suffix.lower() in (".xlsx", ".ods") and not is_raster
    if not (can_share(file, is_raster) or is_workbook):
        raise InputError(f"“{file}” cannot hold the table “{table}” beside others; use a .gpkg.")
    if '"' in table:
        raise InputError(f"The name of the table “{table}” has a quotation mark; leave that out.")
    holds_raster = kinds_of_tables(file).get(table.lower())
    if holds_raster is not None and holds_raster != is_raster:
        held = "a raster" if holds_raster else "features"
        raise InputError(
            f"The table “{table}” of “{file}” holds {held}, which would be lost; choose another "
            "name."
        )


def _take_loading(context: QgsProcessingContext, asked: str) -> Any:
    """How QGIS is going to load an output, if it is; it is told again once the place is settled."""
    waiting = context.layersToLoadOnCompletion()
    details = waiting.pop(asked, None)
    context.setLayersToLoadOnCompletion(waiting)
    return details
