"""Computes one preview in the background."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Mapping
from typing import Any

from qgis.core import QgsProject, QgsTask
from qgis.PyQt.QtGui import QImage

from ...core.correction import Blend, Correction, Kind
from ...core.correction.raster.preview import Preview, preview
from ...core.errors import TerrainFitError
from ...core.options import SETTINGS
from ...core.work import Progress
from ...layers.features import Features
from ...layers.rasters import RasterReader, RasterSource
from ...layers.sources import snapshot
from ...layers.targets import TargetLayer, TargetSet, read_targets
from ...layers.terrain import raster_site, raster_terrain
from ..pictures import hillshade


class PreviewTask(QgsTask):
    """Takes the parameters of ``terrainfit:correctterrain``, with layers as objects."""

    def __init__(
        self, parameters: Mapping[str, Any], when_done: Callable[[PreviewTask], None]
    ) -> None:
        # Hidden from the task bar where QGIS can do that (3.26): previews are many and brief.
        flags: Any = QgsTask.Flag.CanCancel | getattr(
            QgsTask.Flag, "Hidden", QgsTask.Flag.CancelWithoutPrompt
        )
        super().__init__("TerrainFit preview", flags)
        self._parameters, self._when_done = dict(parameters), when_done
        self._dem = RasterSource.of(parameters["INPUT"])
        self._layers = {
            kind: snapshot(layer)
            for kind in (Kind.POLYGON, Kind.LINE, Kind.POINT)
            if (layer := parameters[f"{kind.name}S"]) is not None
        }
        self._transforms = QgsProject.instance().transformContext()
        self.result: tuple[Preview, QImage] | None = None
        self.messages: list[str] = []
        #: Set when a newer preview has been asked for.
        self.is_stale = False

    def run(self) -> bool:
        try:
            result = self._compute(
                Progress(
                    warn=self.messages.append,
                    is_cancelled=lambda: self.is_stale or self.isCanceled(),
                )
            )
            self.result = (
                result,
                hillshade(result.after, result.grid, result.metric, result.after - result.before),
            )
        except TerrainFitError as error:
            self.messages = [str(error)]
        except Exception:  # one that escaped a task would end QGIS
            self.messages = [traceback.format_exc()]
        return True

    def finished(self, _succeeded: bool) -> None:
        self._when_done(self)

    def _compute(self, progress: Progress) -> Preview:
        values = self._parameters
        dem = RasterReader(self._dem)
        site = raster_site(dem, None, progress)
        terrain = raster_terrain(dem, site)
        layers = [
            TargetLayer(
                Features(source, self._transforms, progress), kind, values[f"{kind.name}S_Z"]
            )
            for kind, source in self._layers.items()
        ]
        settings, targets = {s: values.get(s.parameter, s.default) for s in SETTINGS}, TargetSet()
        read_targets(targets, layers, settings, values["RELATIVE"], site, progress)
        result = preview(
            Correction(terrain, targets.targets, Blend(values["METHOD"]), progress=progress),
            progress=progress,
        )
        targets.complete(result.tally)
        self.messages += result.tally.warnings()
        return result
