"""Works out where each output goes, and refuses a place that would lose data."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
)

from ...core.errors import InputError
from ...core.work import Progress
from ...layers import compat
from ...layers.addresses import ANY_TABLE, address_of_destination, provider_and_source
from ...layers.bulk import LayerFile
from ...layers.compat import is_null
from ...layers.servers import ServerTable, tables_behind
from ...layers.writing.containers import (
    can_share,
    first_table,
    is_being_edited,
    is_view,
    kinds_of_tables,
    table_to_write,
)

RASTER, FEATURES, FILE = "rasterDestination", "sink", "fileDestination"  # QGIS's names for them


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
        For memory, SpatiaLite or a server, which QGIS writes to: the value as it was given.
    on_server
        The tables there that it replaces or changes.
    remapping
        For appending: how its fields are filled.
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
    on_server: set[ServerTable] = field(default_factory=set)
    remapping: Any = None
    options: dict[str, Any] = field(default_factory=dict)
    is_cog: bool = False
    loading: Any = None

    @property
    def is_in_place(self) -> bool:
        """Whether it is written last, as it cannot be staged."""
        return not self.is_ours or bool(self.table)

    @property
    def is_ours(self) -> bool:
        """Whether it is a new layer that we write, and so may choose a table for."""
        return self.sink is None and self.remapping is None

    @property
    def result(self) -> str:
        """What the algorithm returns for it."""
        if self.file is None or self.sink is not None:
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
    _refuse_shared_server_tables(found.values())
    for destination in found.values():
        if destination.loading is not None:
            context.addLayerToLoadOnCompletion(destination.result, destination.loading)
    return found


def spare_input_tables(
    destination: Destination, inputs: Sequence[LayerFile], progress: Progress
) -> None:
    """Refuse to change, in place, a layer that is being read."""
    if destination.on_server:
        served = (given.address for given in inputs if given.address.is_on_server)
        read_there = [table for address in served for table in tables_behind(address)]
        if table := _among(destination.on_server, read_there):
            raise InputError(f"The output would replace the input “{table}”; choose another name.")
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
    remapping = None
    if isinstance(given, QgsProcessingOutputLayerDefinition):
        text = given.sink.valueAsString(context.expressionContext())[0]
        options = dict(given.createOptions)
        remapping = given.remappingDefinition() if given.useRemapping() else None
    if is_null(text) or text == "":
        if not definition.flags() & compat.OPTIONAL:
            raise InputError(f"The output {name} has no destination; give it a file.")
        return None

    text = str(text)
    provider, _ = provider_and_source(text)
    address = address_of_destination(text)
    file = Path(address.path)
    table = address.table
    if kind == FEATURES and address.is_on_server:
        tables = tables_behind(address)
        return Destination(kind, text, sink=given, on_server=tables, remapping=remapping)
    if kind == FEATURES and remapping is not None and file.is_file():
        return Destination(kind, text, file, table, remapping=remapping)
    if kind == FEATURES and provider == "spatialite":
        return Destination(kind, text, file, table, sink=given)
    is_no_file = provider not in ("ogr", "gpkg") or text == QgsProcessing.TEMPORARY_OUTPUT
    if kind == FEATURES and (is_no_file or remapping is not None):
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
        file = Path(re.sub("^ogr:(//)?", "", asked) + extension)
        table = ""
    is_cog = kind == RASTER and compat.asks_for_cog(algorithm, parameters, name, context)
    loading = _take_loading(context, asked)
    return Destination(kind, asked, file, table, options=options, is_cog=is_cog, loading=loading)


def _refuse_shared_server_tables(destinations: Iterable[Destination]) -> None:
    taken: list[ServerTable] = []
    for tables in (destination.on_server for destination in destinations):
        if table := _among(tables, taken):
            raise InputError(f"Two outputs are both the table “{table}”; give each its own table.")
        taken += tables


def _among(tables: Iterable[ServerTable], others: Sequence[ServerTable]) -> str:
    """The name of a table that may be one of the others, or ""."""
    return next((table.name for table in tables if any(map(table.may_be, others))), "")


def _choose_tables(file: Path, sharers: list[Destination]) -> None:
    """Give a table to each output that must spare others in its file, now or from before."""
    is_shared = len(sharers) > 1
    if is_shared and not all(d.kind != FILE and can_share(file, d.kind == RASTER) for d in sharers):
        raise InputError(f"Two outputs are both “{file}”; give each its own file.")
    planned = {d.table: d.kind == RASTER for d in sharers if d.table}
    for destination in sharers:
        is_raster = destination.kind == RASTER
        if destination.kind == FILE or not destination.is_ours:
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
