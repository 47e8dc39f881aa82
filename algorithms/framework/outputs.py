"""The outputs of one run: staged while it works, and handed to QGIS when it succeeds."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ...core.arrays import Floats, Indices
from ...core.meshfiles import SURFACE_FORMATS
from ...core.work import SILENT, Progress
from ...layers import compat, entities
from ...layers.addresses import provider_and_source
from ...layers.bulk import LayerFile
from ...layers.crs import Crs
from ...layers.dependencies import files_behind
from ...layers.loaded_mesh import UGRID, LoadedMesh, check_mesh_written
from ...layers.writing import rasters, vectors
from ...layers.writing.failures import unwritable
from ...layers.writing.staging import Staging
from ...ui.styles import on_loading, wireframe
from .destinations import FEATURES, FILE, RASTER, Destination, find_destinations, spare_input_tables

_SINK_KINDS = {compat.TABLE: "", compat.POINTS: entities.POINTS, compat.LINES: entities.LINES}


class Outputs:
    """Every destination that was asked for, by its parameter's name."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        progress: Progress,
    ) -> None:
        self._algorithm = algorithm
        self._parameters = parameters
        self._context = context
        self._progress = progress
        self.staging = Staging()
        self._destinations: dict[str, Destination] = {}
        self._paths: dict[str, Path] = {}
        self._plans: dict[str, rasters.RasterPlan] = {}
        self._unstaged_writes: list[Callable[[], None]] = []
        self._after_writing: list[Callable[[], None]] = []

    def reserve(self, inputs: Iterable[LayerFile]) -> None:
        """Check every destination, before any work is spent on it."""
        self._destinations = find_destinations(self._algorithm, self._parameters, self._context)
        self.protect(inputs)
        for name, destination in self._destinations.items():
            file = destination.file
            if file is None:
                continue
            if destination.is_in_place:
                self._paths[name] = self.staging.reserve_update(file) / f"{file.stem}.tif"
            else:
                self._stage(name, file)
            if destination.kind == FEATURES and destination.is_ours:
                definition: Any = self._algorithm.parameterDefinition(name)
                kind = _SINK_KINDS.get(definition.dataType(), entities.POLYGONS)
                vectors.try_format(file.name, kind, self.staging.scratch(), self._context)

    def protect(self, inputs: Iterable[LayerFile]) -> None:
        """Refuse any output that would replace these, or anything that they read."""
        reached = [file for given in inputs for file in files_behind(given)]
        self.staging.protect(file.path for file in reached)
        for destination in self._destinations.values():
            if destination.is_in_place:
                spare_input_tables(destination, reached, self._progress)

    def wanted(self, name: str) -> bool:
        """Whether an output was asked for."""
        return name in self._destinations

    def is_plain_file(self, name: str) -> bool:
        """Whether an output is written as it goes: neither a table in a file, nor a COG."""
        destination = self._destinations[name]
        return not (destination.is_in_place or destination.is_cog)

    def withdraw(self, name: str) -> None:
        """Give up an output for which there turns out to be nothing."""
        del self._destinations[name]

    def path(self, name: str) -> Path:
        """Where a file output is written for now."""
        return self._paths[name]

    def suffix(self, name: str) -> str:
        """That of an output's file, in small letters; "" if it has no file."""
        return self._file(name).suffix.lower()

    def plan_raster(self, name: str, plan: rasters.RasterPlan) -> None:
        """Say what a raster will be, if it is wanted, and refuse a format that cannot hold it."""
        if self.wanted(name):
            file = self._file(name).name
            self._plans[name] = rasters.fitted_to_format(
                plan, file, self.staging.scratch(), self._progress
            )

    def raster(
        self, name: str, is_sparse: bool = False
    ) -> AbstractContextManager[rasters.RasterWriter]:
        """A writer for a raster that was planned; what a sparse one is not given is 0."""
        path = self._paths[name]
        table = self._destinations[name].table
        file = self._file(name)
        if table:
            self.staging.update_on_commit(
                file, lambda: rasters.copy_checked(path, file, Progress(), table)
            )
        plan = self._plans[name]._replace(nodata=None) if is_sparse else self._plans[name]
        is_cog = self._destinations[name].is_cog
        return rasters.writing_raster(path, plan, self._progress, is_sparse, is_cog)

    def prepare_mesh(self, name: str, mesh: LoadedMesh) -> None:
        """Check the format of a mesh output; a temporary file takes the input's."""
        file = self._file(name)
        if Path(QgsProcessingUtils.tempFolder()) in file.parents and file.suffix != mesh.suffix:
            file = file.with_suffix(mesh.suffix)
            self._destinations[name] = Destination(FILE, str(file), file)
            self._stage(name, file)
        mesh.check_destination(file)

    def write_mesh(
        self,
        name: str,
        mesh: LoadedMesh,
        points: Floats,
        subdivision: tuple[Indices, Indices] | None = None,
        bed: Floats | None = None,
    ) -> None:
        """Write a mesh with new points and, if subdivided, new faces and their parents."""
        mesh.save(self.path(name), self._file(name), points, subdivision, bed)
        self.show_mesh(name, mesh.crs, len(points))

    def write_features(
        self, name: str, schema: vectors.Schema, features: Iterable[QgsFeature]
    ) -> None:
        """Write a layer; one that cannot be staged is written last, from finished features."""
        destination = self._destinations[name]
        options = destination.options
        if not destination.is_in_place:
            path = self.path(name)
            vectors.write_file(path, schema, features, options, self._context, self._progress)
            return
        finished = list(features)
        file = destination.file
        table = destination.table
        write = partial(self._write_to_sink, name, schema, finished)
        if (remapping := destination.remapping) is not None:
            place = destination.result
            write = partial(vectors.append, place, remapping, schema, finished, self._context)
        elif file is not None and destination.is_ours:
            write = partial(
                vectors.write_file, file, schema, finished, options, self._context, SILENT, table
            )
        if file is None:
            self._unstaged_writes.append(write)
        else:
            self.staging.update_on_commit(file, write)

    def style(self, name: str, apply: Callable[[Any], None]) -> None:
        """Style an output if QGIS is going to load it."""
        if self.wanted(name):
            self._after_writing.append(
                lambda: on_loading(self._context, self._destinations[name].result, apply)
            )

    def show_mesh(self, name: str, crs: Crs, vertex_count: int) -> None:
        """Check that QGIS can open a mesh, and have it do so, as it does not for file outputs."""
        if self.suffix(name) not in (*SURFACE_FORMATS, UGRID):
            return
        if self.suffix(name) != UGRID:  # QGIS never closes one that it has opened
            check_mesh_written(self.path(name), vertex_count)
        project = self._context.project()
        label = self._algorithm.parameterDefinition(name).description()
        # A step of a model gets no project layer: its result may be only a stepping stone.
        if project is not None and not self._is_in_model:
            details = QgsProcessingContext.LayerDetails(
                label, project, name, QgsProcessingUtils.LayerHint.Mesh
            )
            result = self._destinations[name].result
            self._after_writing.append(
                lambda: self._context.addLayerToLoadOnCompletion(result, details)
            )
            self.style(name, lambda layer: wireframe(layer, crs))

    def commit(self) -> dict[str, str]:
        """Put every output in its place; returns the results that name them."""
        for write in self._unstaged_writes:
            write()
        self.staging.commit()
        for step in self._after_writing:
            step()
        for destination in self._destinations.values():
            is_needed = destination.loading is not None or self._is_in_model
            if destination.kind == RASTER and destination.table and is_needed:
                self._make_loadable(destination)
        return {name: destination.result for name, destination in self._destinations.items()}

    def close(self) -> None:
        """Remove all that was not put in its place."""
        self._unstaged_writes.clear()
        self._after_writing.clear()
        self.staging.clean_up()

    @property
    def _is_in_model(self) -> bool:
        return self._context.expressionContext().indexOfScope("algorithm_inputs") >= 0

    def _make_loadable(self, destination: Destination) -> None:
        """QGIS 3.22 finds a GeoPackage's raster by name only among the layers that it has."""
        if QgsProcessingUtils.mapLayerFromString(destination.result, self._context) is None:
            layer = QgsRasterLayer(destination.result, destination.table, "gdal")
            self._context.temporaryLayerStore().addMapLayer(layer)

    def _file(self, name: str) -> Path:
        return self._destinations[name].file or Path()

    def _stage(self, name: str, file: Path) -> None:
        self.staging.reserve(file)
        self._paths[name] = self.staging.path_for(file)

    def _write_to_sink(self, name: str, schema: vectors.Schema, features: list[QgsFeature]) -> None:
        """Have QGIS write to memory or to a database."""
        destination = self._destinations[name]
        text = destination.asked
        try:
            sink, destination.asked = self._algorithm.parameterAsSink(
                self._parameters, name, self._context, *schema.of_sink
            )
        except compat.QgsProcessingException as error:
            raise unwritable(name, str(error).rpartition(": ")[2]) from None
        vectors.fill(sink, features, name, SILENT)
        del sink  # which sends a database its last rows, and says nothing if it rejects them
        if destination.on_server or destination.file:
            provider, source = provider_and_source(text)
            layer = QgsVectorLayer(source, "", provider)
            if layer.isValid() and layer.featureCount() < len(features):
                raise unwritable(name, "the database has rejected some of its rows")
