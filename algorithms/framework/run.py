"""One run of an algorithm: its parameter values, its log and its outputs."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import numpy as np
from qgis.core import (
    QgsMeshLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.pointfiles import read_point_file
from ...core.units import FOOT, METRE, Unit
from ...core.work import Progress
from ...layers.bulk import LayerFile
from ...layers.compat import is_null
from ...layers.crs import Box, Crs, to_wkt
from ...layers.delimited import dropped_rows
from ...layers.dependencies import joined_files, named_layers
from ...layers.features import Features
from ...layers.loaded_mesh import LoadedMesh
from ...layers.meshes import MeshSource, mesh_path
from ...layers.names import name_of
from ...layers.rasters import RasterReader, RasterSource
from ...layers.reference import Reference, horizontal_crs
from ...layers.sources import Source
from ...layers.surveys import placed, survey_source
from ...ui.reports.page import Record
from .outputs import Outputs
from .paths import is_cloud_file, is_raster_file, is_text_file
from .record import settings_in_words
from .values import label_of, read_values

_LAYER_TYPES = {
    "source": "VectorLayer",
    "raster": "RasterLayer",
    "mesh": "MeshLayer",
    "layer": "Layer",
}
_HEIGHT_UNITS = (None, METRE, FOOT)  # in the order of the options


class Run:
    """Reads parameters by name, as plain values or as layers that are safe on a worker thread.

    Attributes
    ----------
    parameters
        The values that were given, as `read_values` has read them.
    used
        Those that the work has asked for, defaults included, for the report.
    warnings
        Every warning so far, for the report.
    files
        The file behind each input.
    joined
        The files of the layers that inputs are joined to, or that expressions look up.
    surfaces
        The rasters and meshes of each input that takes several.
    """

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> None:
        self.algorithm = algorithm
        self.parameters = read_values(algorithm, parameters, context)
        self.used: dict[str, Any] = {}
        self.context = context
        self.feedback = feedback or QgsProcessingFeedback()
        self.warnings: list[str] = []
        self.files: dict[str, LayerFile] = {}
        self.joined: list[LayerFile] = []
        self.surfaces: dict[str, list[RasterSource | MeshSource]] = {}
        self._features: dict[str, Features] = {}
        self._rasters: list[RasterReader] = []
        self._is_cancelled = False
        self.progress = Progress(
            lambda fraction: self.feedback.setProgress(100 * fraction),
            self.feedback.pushInfo,
            self._warn,
            self._cancelled,
        )
        self.outputs = Outputs(algorithm, parameters, context, self.progress)

    def _cancelled(self) -> bool:
        # Remembered, since abandoned work may ask again after QGIS has deleted the feedback.
        self._is_cancelled = self._is_cancelled or self.feedback.isCanceled()
        return self._is_cancelled

    def _warn(self, message: str) -> None:
        self.warnings.append(message)
        self.feedback.pushWarning(message)

    def record(self) -> Record:
        """The settings and the warnings, for a report."""
        return Record(settings_in_words(self), self.warnings)

    def _ask(self, kind: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def has(self, name: str) -> bool:
        """Whether an optional parameter was given."""
        return name in self.parameters

    def value(self, name: str) -> Any:
        """What was given, or else the default, which may be None. It then counts as used."""
        default = self.algorithm.parameterDefinition(name).defaultValue()
        self.used[name] = self.parameters.get(name, None if is_null(default) else default)
        return self.used[name]

    def number(self, name: str) -> float:
        return float(self.value(name))

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.has(name) else None

    def count(self, name: str) -> int:
        return int(self.value(name))

    def optional_count(self, name: str) -> int | None:
        return self.count(name) if self.has(name) else None

    def choice(self, name: str) -> int:
        return int(self.value(name))

    def several(self, name: str) -> list[Any]:
        """The options, bands or fields of a parameter that takes many."""
        return list(self.value(name) or ())

    def switch(self, name: str) -> bool:
        return bool(self.value(name))

    def text(self, name: str) -> str:
        return str(self.value(name) or "")

    def words(self, name: str) -> list[str]:
        """Text that commas or semicolons divide."""
        return [word for item in re.split("[,;]", self.text(name)) if (word := item.strip())]

    def point(self, name: str, crs: Crs) -> tuple[float, float]:
        """In ``crs``; (0, 0) if none was given."""
        if not self.has(name):
            return 0.0, 0.0
        point = self.algorithm.parameterAsPoint(self.parameters, name, self.context, crs)
        self.used[name] = f"{point.x():.10g}, {point.y():.10g}"
        return point.x(), point.y()

    def extent(self, name: str, crs: Crs) -> Box:
        box = self.algorithm.parameterAsExtent(self.parameters, name, self.context, crs)
        low, high = np.array([[box.xMinimum(), box.yMinimum()], [box.xMaximum(), box.yMaximum()]])
        if not ((high > low).any() and np.isfinite([low, high]).all()):
            raise InputError("The extent has no size; give a larger one, or leave it empty.")
        self.used[name] = "{:.10g}, {:.10g} to {:.10g}, {:.10g}".format(*low, *high)
        return low, high

    def given_crs(self, name: str, layer: str) -> Reference:
        """What a CRS parameter says of the ``layer`` of that name, if it is given."""
        if not self.has(name):
            return Reference(layer, Crs())
        crs = self._ask("Crs", name)
        value = self.parameters[name]
        text = value if isinstance(value, str) and value != "ProjectCrs" else ""
        if text and not crs.isValid():
            crs = horizontal_crs(text)  # QGIS 3.22 does not know EPSG:26913+6360
            if not crs.isValid():
                raise InputError(f"QGIS knows no CRS “{text}”; give a code such as EPSG:32633.")
        return Reference(layer, crs).defined_by(to_wkt(crs), text)

    def height_unit(self, name: str = "Z_UNIT") -> Unit | None:
        """The unit that is chosen, or None to let the layer say."""
        return _HEIGHT_UNITS[self.choice(name)]

    def bed_is_depth(self) -> bool | None:
        """What is chosen in BED_IS_DEPTH, or None to let the file say."""
        return (None, False, True)[self.choice("BED_IS_DEPTH")]

    def features(self, name: str, keep_heights: bool = False) -> Features:
        """A feature source; a text file that QGIS finds no geometry in is read as survey points.

        With ``keep_heights``, those are not converted to the unit of their x and y.
        """
        if name not in self._features:
            source = self._ask("Source", name)
            value = self.parameters.get(name)
            if is_text_file(value) and (source is None or not _has_shapes(source)):
                source = self._survey(name, Path(str(value)), keep_heights)
            source = self._loaded(name, source)
            # QGIS names a layer given by path after its file, which may hold many.
            table = re.search(r"\|layername=([^|]+)", str(self.parameters.get(name)))
            self._features[name] = Features(
                source,
                self.context.transformContext(),
                self.progress,
                table[1] if table else "",
                self.files.get(name),
            )
        return self._features[name]

    def take_features(self, name: str, source: Source) -> None:
        """Have `features` give these."""
        self._features[name] = Features(source, self.context.transformContext(), self.progress)

    def _survey(self, name: str, path: Path, keep_heights: bool) -> Source:
        progress = self.progress.part(0, 0)
        file = read_point_file(path, progress=progress, keep_heights=keep_heights)
        given = Reference(path.name, Crs(), local_unit=file.columns.plan_unit)
        self.files[name] = LayerFile(str(path), definitions=(given.wkt(),))
        if file.columns.in_degrees:
            return survey_source(
                path, *placed(file, given, self.context.transformContext(), progress)
            )
        return survey_source(path, file, Crs())

    def raster_source(self, name: str) -> RasterSource:
        """Call from ``gather``."""
        file = _raster_file(self.parameters.get(name), self.context)
        return file or RasterSource.of(self._loaded(name, self._ask("RasterLayer", name)))

    def surface_source(self, name: str) -> RasterSource | MeshSource:
        """A raster or a mesh. Call from ``gather``."""
        return self._surface(name, self.parameters[name])

    def _surface(self, name: str, value: Any) -> RasterSource | MeshSource:
        if file := _raster_file(value, self.context):
            return file
        layer = self._loaded(name, self._surface_layer(name, value), value)
        if isinstance(layer, QgsMeshLayer):
            return MeshSource.of(layer)
        if not isinstance(layer, QgsRasterLayer):
            raise InputError(
                f"“{name_of(layer)}” is neither a raster nor a mesh; give its features as targets, "
                "or run Build TIN on it."
            )
        return RasterSource.of(layer)

    def _surface_layer(self, name: str, value: Any) -> Any:
        hints = QgsProcessingUtils.LayerHint
        # Left to guess, QGIS tries a path as a vector layer first.
        found = (
            QgsProcessingUtils.mapLayerFromString(value, self.context, True, hint)
            for hint in ((hints.Raster, hints.Mesh) if isinstance(value, str) else ())
        )
        layer = next(filter(None, found), None)
        return layer or self.algorithm.parameterAsLayer({name: value}, name, self.context)

    def mesh_source(self) -> MeshSource:
        """The mesh in INPUT or INPUT_FILE. Call from ``gather``."""
        if self.has("INPUT") == self.has("INPUT_FILE"):
            raise InputError("Give the mesh once: either as a layer or as a file.")
        if self.has("INPUT"):
            layer = self._loaded("INPUT", self._ask("MeshLayer", "INPUT"))
            return MeshSource.of(layer, self.text("BED_DATASET") if self.has("BED_DATASET") else "")
        return self.mesh_file("INPUT_FILE")

    def mesh_file(self, name: str) -> MeshSource:
        path = Path(self._ask("File", name))
        return MeshSource(path.name, path)

    def open_mesh(self, source: MeshSource, progress: Progress) -> LoadedMesh:
        loaded = source.load(progress)
        self.outputs.staging.protect(loaded.file.files if loaded.file else ())
        return loaded

    def open_terrain(
        self, source: MeshSource, progress: Progress, is_depth: bool | None = None
    ) -> LoadedMesh:
        """A mesh with the heights of its bed in its vertices, however its file keeps those."""
        return source.as_terrain(self.open_mesh(source, progress), is_depth)

    def open_raster(self, source: RasterSource, band: int = 1, exact: bool = False) -> RasterReader:
        reader = RasterReader(source, band, exact)
        self.outputs.staging.protect(reader.files)
        self._rasters.append(reader)
        return reader

    def close(self) -> None:
        """Let go of every file, and remove all that was not put in its place."""
        self._rasters.clear()
        self._features.clear()
        self.outputs.close()

    def report_rasters(self) -> None:
        """Say, once, what was taken as nodata in the rasters that have been read."""
        while self._rasters:
            self._rasters.pop(0).report(self.progress)

    def find_input_files(self) -> None:
        """Note the file behind each input, which no output may replace. Main thread only."""
        project = self.context.project()
        for definition in self.algorithm.parameterDefinitions():
            name = definition.name()
            kind = definition.type()
            if isinstance(self.parameters.get(name), QgsProperty) and project is not None:
                for other in named_layers(self.parameters[name].asExpression(), project):
                    self.joined += [LayerFile.of(other), *joined_files(other, project)]
            if kind == "multilayer" and self.has(name):
                self.surfaces[name] = [self._surface(name, one) for one in self.parameters[name]]
                self.joined += map(file_of, self.surfaces[name])
            if not self.has(name) or kind not in (*_LAYER_TYPES, "file"):
                continue
            value = self.parameters[name]
            is_narrowed = isinstance(value, QgsProcessingFeatureSourceDefinition)
            if kind == "file" or (
                kind == "source" and (is_text_file(value) or is_cloud_file(value))
            ):
                self.files[name] = LayerFile(self._ask("File", name) if kind == "file" else value)
                continue
            if kind in ("raster", "layer") and _raster_file(value, self.context):
                self.files[name] = LayerFile(value, is_raster=True)
                continue
            if is_narrowed:
                source = value.source.valueAsString(self.context.expressionContext())[0]
                layer = QgsProcessingUtils.mapLayerFromString(source, self.context)
            elif kind == "layer":
                layer = self._surface_layer(name, value)
            else:
                layer = self._ask(_LAYER_TYPES[kind], name)
            if isinstance(layer, QgsMeshLayer):
                self.files[name] = LayerFile(str(mesh_path(layer)))
            elif layer is not None:
                file = LayerFile.of(layer)
                self.files[name] = file._replace(is_plain=file.is_plain and not is_narrowed)
                self.joined += joined_files(layer, project)
                if warning := dropped_rows(layer):
                    self.progress.warn(warning)

    def _loaded(self, name: str, layer: Any, value: Any = None) -> Any:
        if layer is None:
            label = label_of(self.algorithm.parameterDefinition(name))
            raise InputError(
                f"{label} cannot be loaded from “{value or self.parameters.get(name)}”; "
                "check that it exists and opens in QGIS."
            )
        return layer


def file_of(source: RasterSource | MeshSource) -> LayerFile:
    """What no output may replace, of a raster or a mesh."""
    return LayerFile(str(source.path or ""), is_raster=isinstance(source, RasterSource))


def _raster_file(value: Any, context: QgsProcessingContext) -> RasterSource | None:
    return RasterSource.of_file(value) if is_raster_file(value, context) else None


def _has_shapes(source: Any) -> bool:
    return bool(source.wkbType() != QgsWkbTypes.Type.NoGeometry)
