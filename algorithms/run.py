"""One run of an algorithm: its parameter values, its log and its outputs."""

from __future__ import annotations

import re
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProviderRegistry,
)

from ..core.errors import InputError
from ..core.work import Progress
from ..layers.compat import is_null
from ..layers.features import Features
from ..layers.rasters import RasterReader, RasterSource
from .outputs import InputFile, Outputs

_LAYER_TYPES = ("source", "raster", "mesh")


class Run:
    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback | None,
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self._feedback = feedback or QgsProcessingFeedback()
        #: Every warning so far, for the report.
        self.warnings: list[str] = []
        self.progress = Progress(
            lambda fraction: self._feedback.setProgress(100 * fraction),
            self._feedback.pushInfo,
            self._warn,
            self._feedback.isCanceled,
        )
        self.outputs = Outputs(algorithm, parameters, context, self.progress)

    def _warn(self, message: str) -> None:
        self.warnings.append(message)
        self._feedback.pushWarning(message)

    def _ask(self, kind: str, name: str) -> Any:
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)

    def has(self, name: str) -> bool:
        """Whether an optional parameter was given."""
        value = self.parameters.get(name)
        return not (is_null(value) or (isinstance(value, (str, list)) and not value))

    def number(self, name: str) -> float:
        return float(self._ask("Double", name))

    def optional_number(self, name: str) -> float | None:
        return self.number(name) if self.has(name) else None

    def count(self, name: str) -> int:
        return int(self._ask("Int", name))

    def optional_count(self, name: str) -> int | None:
        return self.count(name) if self.has(name) else None

    def counts(self, name: str) -> list[int]:
        return list(self._ask("Ints", name)) if self.has(name) else []

    def choice(self, name: str) -> int:
        return int(self._ask("Enum", name))

    def choices(self, name: str) -> list[int]:
        return list(self._ask("Enums", name))

    def switch(self, name: str) -> bool:
        return bool(self._ask("Boolean", name))

    def text(self, name: str) -> str:
        return str(self._ask("String", name) or "")

    def field_names(self, name: str) -> list[str]:
        renamed = hasattr(self.algorithm, "parameterAsStrings")  # in QGIS 3.32
        return list(self._ask("Strings" if renamed else "Fields", name)) if self.has(name) else []

    def features(self, name: str) -> Features:
        source = self._loaded(name, self._ask("Source", name))
        # QGIS names a layer given by path after its file, which may hold many.
        table = re.search(r"\|layername=([^|]+)", str(self.parameters.get(name)))
        return Features(
            source, self.context.transformContext(), self.progress, table[1] if table else ""
        )

    def raster_source(self, name: str) -> RasterSource:
        """Call from ``gather``."""
        return RasterSource.of(self._loaded(name, self._ask("RasterLayer", name)))

    def mesh_layer(self, name: str) -> Any:
        """Call from ``gather``."""
        return self._loaded(name, self._ask("MeshLayer", name))

    def open_raster(self, source: RasterSource, band: int = 1, exact: bool = False) -> RasterReader:
        reader = RasterReader(source, band, exact)
        self.outputs.staging.protect(reader.files)
        return reader

    def describe_inputs(self) -> list[InputFile]:
        """The files behind all inputs, which no output may replace."""
        files = []
        for definition in self.algorithm.parameterDefinitions():
            name = definition.name()
            if self.has(name) and definition.type() == "file":
                files.append(InputFile(self._ask("File", name)))
            elif self.has(name) and definition.type() in _LAYER_TYPES:
                layer = self.layer(name)
                if layer is not None:
                    uri = QgsProviderRegistry.instance().decodeUri(
                        layer.providerType(), layer.source()
                    )
                    files.append(
                        InputFile(uri.get("path") or layer.source(), uri.get("layerName") or "")
                    )
        return files

    def layer(self, name: str) -> QgsMapLayer | None:
        value = self.parameters.get(name)
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            source = value.source.valueAsString(self.context.expressionContext())[0]
            return QgsProcessingUtils.mapLayerFromString(source, self.context)
        kind = self.algorithm.parameterDefinition(name).type()
        return self._ask(
            {"source": "VectorLayer", "raster": "RasterLayer", "mesh": "MeshLayer"}[kind], name
        )

    def _loaded(self, name: str, layer: Any) -> Any:
        if layer is None:
            label = self.algorithm.parameterDefinition(name).description()
            raise InputError(
                f"{label} ({name}) cannot be loaded from “{self.parameters.get(name)}”; "
                "check that it exists and opens in QGIS."
            )
        return layer
