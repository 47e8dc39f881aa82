"""What every algorithm shares: its description, error handling and whole-or-nothing outputs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingOutputDefinition,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QIcon

from ...core.errors import TerrainFitError
from ...layers.compat import QgsProcessingException
from ...ui.icons import icon_path, sketch_path
from ...ui.requirements import unmet_requirements
from ...ui.translation import tr
from .paths import is_cloud_file, is_raster_file, is_text_file

if TYPE_CHECKING:
    from .run import Run

Results = Any  # a dict by name, spelt so that a Python too old for us still gets advice
GROUPS = {
    "earthworks": "Earthworks",
    "water": "Streams and lakes",
    "repair": "DEM repair",
    "correction": "Terrain correction",
    "surfaces": "Surfaces",
    "transfer": "Grid transfer",
    "meshes": "Mesh deformation",
    "exchange": "Import and export",
}


class Algorithm(QgsProcessingAlgorithm):
    """Subclasses fill in the class attributes, `declare` and `execute`."""

    ID: ClassVar[str]
    TITLE: ClassVar[str]
    GROUP: ClassVar[str]
    TAGS: ClassVar[str]
    SUMMARY: ClassVar[str]  #: one sentence
    DETAILS: ClassVar[str]
    EXAMPLE: ClassVar[str]

    def declare(self) -> list[Any]:
        """The parameters and the outputs that are not files, in the dialog's order."""
        raise NotImplementedError

    def gather(self, run: Run) -> None:
        """On the main thread, copy what is needed from layers that are not thread-safe."""

    def execute(self, run: Run) -> Results:
        """Do the work on a worker thread, and return the outputs that are not files."""
        raise NotImplementedError

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return tr(self.TITLE)

    def groupId(self) -> str:
        return self.GROUP

    def group(self) -> str:
        return tr(GROUPS[self.GROUP])

    def tags(self) -> list[str]:
        return self.TAGS.split(", ")

    def icon(self) -> QIcon:
        return QIcon(self.svgIconPath())

    def svgIconPath(self) -> str:
        return icon_path(self.GROUP)

    def shortDescription(self) -> str:
        return tr(self.SUMMARY)

    def shortHelpString(self) -> str:
        example = f"<b>{tr('Example.')}</b> {tr(self.EXAMPLE)}"
        sketch = sketch_path(self.ID)
        picture = f'<img src="{sketch.as_uri()}">' if sketch.exists() else ""
        return "\n".join(filter(None, [tr(self.SUMMARY), picture, tr(self.DETAILS), example]))

    def createInstance(self) -> Algorithm:
        return type(self)()

    def canExecute(self) -> tuple[bool, str]:
        advice = unmet_requirements()
        return not advice, advice

    def initAlgorithm(self, configuration: Any = None) -> None:
        for definition in self.declare():
            if isinstance(definition, QgsProcessingOutputDefinition):
                self.addOutput(definition)
            else:
                self.addParameter(definition)

    def checkParameterValues(
        self, parameters: Results, context: QgsProcessingContext
    ) -> tuple[bool, str]:
        if unmet_requirements():
            return True, ""
        from .values import read_values

        try:
            parameters = read_values(self, parameters, context)
        except TerrainFitError:  # the run gives it in a line of its own, in a model too
            return True, ""
        # QGIS would turn away survey files that TerrainFit can read, and scan every raster file.
        stand_ins: dict[str, Any] = {}
        for name, value in parameters.items():
            kind = definition.type() if (definition := self.parameterDefinition(name)) else ""
            if kind == "source" and (is_text_file(value) or is_cloud_file(value)):
                stand_ins[name] = QgsVectorLayer("Point", "survey", "memory")
            elif kind in ("raster", "layer") and is_raster_file(value, context):
                stand_ins[name] = QgsRasterLayer()
            elif kind == "pointcloud":  # QGIS would index it, in a file beside it
                stand_ins[name] = None
        return super().checkParameterValues({**parameters, **stand_ins}, context)

    def prepareAlgorithm(
        self, parameters: Results, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        # QGIS shows a traceback for any exception raised here, so ours wait for the next step.
        self._problem = unmet_requirements()
        if not self._problem:
            from .run import Run

            try:
                run = Run(self, parameters, context, feedback)
                run.find_input_files()
                self.gather(run)
                self._prepared = run.files, run.joined, run.surfaces, run.warnings, run.used
            except TerrainFitError as error:
                self._problem = str(error)
        return True

    def processAlgorithm(
        self, parameters: Results, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Results:
        # QGIS keeps an exception for good, and with it every file that its frames have open.
        # So the work is over, and its own exception gone, before this one is raised.
        outcome = self._problem or self._attempt(parameters, context, feedback)
        if isinstance(outcome, str):
            raise QgsProcessingException(outcome)
        return outcome

    def _attempt(
        self, parameters: Results, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Results | str:
        """The results, or one sentence for an expected failure; nothing is left half-written."""
        from .run import Run

        run = Run(self, parameters, context, feedback)
        run.files, run.joined, run.surfaces, run.warnings, run.used = self._prepared
        try:
            run.outputs.reserve([*run.files.values(), *run.joined])
            results = self.execute(run)
            run.report_rasters()
            run.progress.advance(1.0)
            return {**results, **run.outputs.commit()}
        except (TerrainFitError, MemoryError, OSError) as error:
            return _in_words(error, run.progress.is_cancelled())
        finally:
            run.close()


class OnPoints(Algorithm):
    """One whose INPUT may be replaced by a point cloud."""

    def gather(self, run: Run) -> None:
        from .clouds import cloud_source

        self._cloud = cloud_source(run)

    def read_cloud(self, run: Run) -> None:
        """Call before INPUT is asked for."""
        from .clouds import read_cloud

        read_cloud(run, self._cloud)


def _in_words(error: Exception, is_cancelled: bool) -> str:
    if is_cancelled:
        return "Cancelled; nothing was written."
    if isinstance(error, MemoryError):
        return "There is not enough memory; close other programs, or use less data."
    if isinstance(error, OSError):
        return f"A file cannot be written or read ({error}); check the disk's free space."
    return str(error)
