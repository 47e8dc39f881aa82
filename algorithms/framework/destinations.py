"""Works out where each output goes, and refuses a place that would lose data."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessing, QgsProcessingContext, QgsProcessingOutputLayerDefinition

from ...core.errors import InputError
from ...layers import compat
from ...layers.bulk import LayerFile
from ...layers.compat import is_null
from ...layers.writing.containers import table_to_write, tables_in

_DATABASE = re.compile(r"[A-Za-z]\w+:")  # "memory:", "ogr:", "postgres:", but not "C:"
_OGR_TABLE = re.compile(r"ogr:dbname='(?P<path>.*)' table=\"(?P<table>[^\"]*)\"")


@dataclass
class Destination:
    """Where one output goes.

    Attributes
    ----------
    result
        What the algorithm returns for it.
    file
        The file that it replaces, or changes in place; None for memory or a database server.
    table
        The layer of that file which it replaces, sparing the others.
    sink
        If QGIS must write it in place, the value from which QGIS makes the sink.
    options
        QGIS's create options, such as the encoding.
    """

    result: str
    file: Path | None = None
    table: str = ""
    sink: Any = None
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def is_in_place(self) -> bool:
        """Whether it is written last, as it cannot be staged."""
        return self.sink is not None or bool(self.table)


def find_destination(
    algorithm: Any, definition: Any, parameters: dict[str, Any], context: QgsProcessingContext
) -> Destination | None:
    """The destination of an output, or None if it was not asked for."""
    name, kind = definition.name(), definition.type()
    given = text = parameters.get(name)
    options, appends = {}, False
    if isinstance(given, QgsProcessingOutputLayerDefinition):
        text = given.sink.valueAsString(context.expressionContext())[0]
        options, appends = dict(given.createOptions), given.useRemapping()
    if is_null(text) or text == "":
        if not definition.flags() & compat.OPTIONAL:
            raise InputError(f"The output {name} has no destination; give it a file.")
        return None
    if kind == "sink" and (
        appends or text == QgsProcessing.TEMPORARY_OUTPUT or _DATABASE.match(str(text))
    ):
        file, table = _file_and_table(str(text))
        return Destination(str(text), file, table, given)

    resolve = (
        algorithm.parameterAsFileOutput
        if kind == "fileDestination"
        else algorithm.parameterAsOutputLayer
    )
    asked = resolve(parameters, name, context)
    file = Path(asked if Path(asked).suffix else f"{asked}.{definition.defaultFileExtension()}")
    found = Destination(str(file), file, options=options)
    if kind != "fileDestination" and (table := table_to_write(file.resolve(), kind != "sink")):
        found.table, found.result = table, f"GPKG:{file}:{table}"
        if kind == "sink":
            found.result = f"{file}|layername={table}"
            found.sink = QgsProcessingOutputLayerDefinition(
                f"ogr:dbname='{file}' table=\"{table}\" (geom)"
            )
            found.sink.createOptions = options
    redirect_loading(context, asked, found.result)
    return found


def redirect_loading(context: QgsProcessingContext, asked: str, result: str) -> None:
    """If QGIS is going to load ``asked`` when the run ends, have it load ``result`` instead."""
    if asked != result and context.willLoadLayerOnCompletion(asked):
        waiting = context.layersToLoadOnCompletion()
        waiting[result] = waiting.pop(asked)
        context.setLayersToLoadOnCompletion(waiting)


def refuse_input_table(destination: Destination, inputs: Sequence[LayerFile]) -> None:
    """Refuse to change, in place, a layer that is being read."""
    file = destination.file
    for given in inputs if file is not None and file.exists() else ():
        if file is not None and os.path.exists(given.path) and file.samefile(given.path):
            read = given.table or next(
                (t for t, kind in tables_in(file).items() if (kind == "raster") == given.is_raster),
                "",
            )
            if (destination.table or read).lower() == read.lower():
                raise InputError(
                    f"The output would replace the input “{read}”; choose another name."
                )


def _file_and_table(destination: str) -> tuple[Path | None, str]:
    if match := _OGR_TABLE.match(destination):
        return Path(match["path"]), match["table"]
    path, _, table = destination.partition("|layername=")
    return (Path(path) if os.path.isfile(path) else None), table
