"""The destinations of one run: staged while it works, and handed to QGIS when it succeeds."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr
from qgis.core import (
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsGeometry,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsVectorLayer,
)

from ..core.arrays import Array
from ..core.errors import InputError, TerrainFitError
from ..core.work import Progress
from ..layers.bulk import LayerFile
from ..layers.compat import is_null, make_fields
from ..layers.crs import Crs
from ..layers.gdal_errors import gdal_errors
from ..layers.meshes import LoadedMesh
from ..layers.staging import WRITE_REMEDY, Staging
from ..ui.styles import on_loading, wireframe

_DATABASE = re.compile(r"[A-Za-z]\w+:")  # "memory:", "ogr:", "postgres:", but not "C:"
_OGR_TABLE = re.compile(r"ogr:dbname='(?P<path>.*)' table=\"(?P<table>[^\"]*)\"")


class Outputs:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        progress: Progress,
    ) -> None:
        self._algorithm, self._parameters = algorithm, parameters
        self._context, self._progress = context, progress
        self.staging = Staging()
        self._results: dict[str, str] = {}
        self._files: dict[str, Path] = {}
        self._database_writes: list[Callable[[], None]] = []
        self._after_writing: list[Callable[[], None]] = []

    def reserve(self, inputs: Sequence[LayerFile]) -> None:
        """Check every destination that was asked for."""
        self.staging.protect(given.path for given in inputs)
        for definition in self._algorithm.destinationParameterDefinitions():
            name = definition.name()
            value = self._parameters.get(name)
            if isinstance(value, QgsProcessingOutputLayerDefinition):
                value = value.sink.valueAsString(self._context.expressionContext())[0]
            if is_null(value) or value == "":
                if definition.createByDefault():
                    raise InputError(f"The output {name} has no destination; give it a file.")
            elif definition.type() == "sink" and (
                value == QgsProcessing.TEMPORARY_OUTPUT or _DATABASE.match(str(value))
            ):
                _refuse_input_table(str(value), inputs)
                self._results[name] = str(value)
            else:
                kind = "FileOutput" if definition.type() == "fileDestination" else "OutputLayer"
                resolve = getattr(self._algorithm, f"parameterAs{kind}")
                self._results[name] = resolve(self._parameters, name, self._context)
                self._files[name] = Path(self._results[name])
                self.staging.reserve(self._files[name])

    def wanted(self, name: str) -> bool:
        return name in self._results

    def path(self, name: str) -> Path:
        """Where to write a file output for now."""
        return self.staging.path_for(self._files[name])

    def prepare_mesh(self, name: str, mesh: LoadedMesh) -> None:
        """Check the format of a mesh output; a temporary file takes the input's."""
        path = self._files[name]
        if Path(QgsProcessingUtils.tempFolder()) in path.parents and path.suffix != mesh.suffix:
            self._files[name] = path.with_suffix(mesh.suffix)
            self._results[name] = str(self._files[name])
            self.staging.reserve(self._files[name])
        mesh.check_destination(self._files[name])

    def write_mesh(
        self,
        name: str,
        mesh: LoadedMesh,
        points: Array,
        subdivision: tuple[Array, Array] | None = None,
    ) -> None:
        mesh.save(self.path(name), self._files[name], points, subdivision)
        self.show_mesh(name, mesh.crs)

    def write_features(
        self,
        name: str,
        fields: QgsFields,
        geometry_type: Any,
        crs: Crs,
        features: Iterable[QgsFeature],
    ) -> None:
        if name not in self._files:
            # A database cannot be staged, so it is written last, from finished features.
            finished = list(features)
            self._database_writes.append(
                lambda: self._write_to_database(name, fields, geometry_type, crs, finished)
            )
            return
        path = self.path(name)
        try:
            with _large_sqlite_cache():
                sink, _ = QgsProcessingUtils.createFeatureSink(
                    str(path), self._context, fields, geometry_type, crs
                )
        except QgsProcessingException as error:
            raise _unwritable(path.name, str(error).rpartition(": ")[2]) from None
        try:
            written = self._fill(sink, features, path.name, self._progress)
        finally:
            # The last write happens on closing, where only GDAL knows of a failure.
            with gdal_errors(f"“{path.name}” cannot be written", WRITE_REMEDY):
                del sink
        if written and QgsVectorLayer(str(path), "", "ogr").featureCount() not in (written, -1):
            raise _unwritable(path.name, "it is incomplete")

    def _write_to_database(
        self, name: str, fields: QgsFields, geometry_type: Any, crs: Crs, features: list[QgsFeature]
    ) -> None:
        sink, self._results[name] = self._algorithm.parameterAsSink(
            self._parameters, name, self._context, fields, geometry_type, crs
        )
        self._fill(sink, features, name, Progress())

    @staticmethod
    def _fill(
        sink: QgsFeatureSink, features: Iterable[QgsFeature], name: str, progress: Progress
    ) -> int:
        remaining, written = iter(features), 0
        try:
            while batch := list(islice(remaining, 200)):
                progress.check()
                if not sink.addFeatures(batch, QgsFeatureSink.Flag.FastInsert):
                    raise _unwritable(name, sink.lastError())
                written += len(batch)
            sink.flushBuffer()
        finally:
            del sink  # a traceback must not keep the file open
        return written

    def style(self, name: str, apply: Callable[[QgsMapLayer], None]) -> None:
        """Style an output if QGIS is going to load it."""

        def register() -> None:
            if self.wanted(name):
                on_loading(self._context, self._results[name], apply)

        self._after_writing.append(register)

    def show_mesh(self, name: str, crs: Crs) -> None:
        """Have QGIS open a mesh, which it does not do for file outputs by itself."""
        project, label = (
            self._context.project(),
            self._algorithm.parameterDefinition(name).description(),
        )
        # A step of a model gets no project layer: its result may be only a stepping stone.
        in_model = self._context.expressionContext().indexOfScope("algorithm_inputs") >= 0
        if (
            project is not None
            and not in_model
            and self._files[name].suffix.lower() in (".ply", ".2dm")
        ):
            details = QgsProcessingContext.LayerDetails(
                label, project, name, QgsProcessingUtils.LayerHint.Mesh
            )
            self._after_writing.append(
                lambda: self._context.addLayerToLoadOnCompletion(self._results[name], details)
            )
            self.style(name, lambda layer: wireframe(layer, crs))

    def commit(self) -> dict[str, str]:
        for write in self._database_writes:
            write()
        self.staging.commit()
        for step in self._after_writing:
            step()
        return self._results


def feature(geometry: QgsGeometry | None, *attributes: Any) -> QgsFeature:
    """A new feature; NaN is stored as NULL."""
    made = QgsFeature()
    if geometry is not None:
        made.setGeometry(geometry)
    made.setAttributes([None if value != value else value for value in attributes])
    return made


def extended(fields: QgsFields, names: Sequence[str], progress: Progress) -> QgsFields:
    """The fields plus real ones of these names, numbered as QGIS does if a name is taken."""
    combined = QgsProcessingUtils.combineFields(fields, make_fields(**dict.fromkeys(names, float)))
    for asked, given in zip(names, combined.names()[len(fields) :]):
        if asked != given:
            progress.warn(f"There is a field “{asked}” already, so the new one is “{given}”.")
    return combined


@contextmanager
def _large_sqlite_cache() -> Iterator[None]:
    """With SQLite's usual 2 MB, indexing a large GeoPackage takes longer than all the rest."""
    previous = gdal.GetThreadLocalConfigOption("OGR_SQLITE_CACHE", None)
    gdal.SetThreadLocalConfigOption("OGR_SQLITE_CACHE", "256")
    try:
        yield
    finally:
        gdal.SetThreadLocalConfigOption("OGR_SQLITE_CACHE", previous)


def _unwritable(name: str, reason: str) -> TerrainFitError:
    return TerrainFitError(f"“{name}” cannot be written ({reason.strip()}); {WRITE_REMEDY}.")


def _refuse_input_table(destination: str, inputs: Sequence[LayerFile]) -> None:
    match = _OGR_TABLE.match(destination)
    if match is None or not os.path.exists(match["path"]):
        return
    for given in inputs:
        if os.path.exists(given.path) and os.path.samefile(given.path, match["path"]):
            table = given.table or _first_table(given.path)
            if table.lower() == match["table"].lower():
                raise InputError(
                    f"The output would replace the input “{table}”; choose another name."
                )


def _first_table(path: str) -> str:
    with gdal_errors(ignore=True):
        store = ogr.Open(path)
        return str(store.GetLayer(0).GetName())
    return ""
