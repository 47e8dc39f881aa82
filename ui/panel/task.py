"""Computes one preview in the background."""

from __future__ import annotations

import hashlib
import traceback
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsFeature, QgsProject, QgsTask, QgsVectorLayer
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtGui import QImage
from scipy.ndimage import binary_closing

from ...core.arrays import Floats
from ...core.correction import Blend, Kind, Outcome, RasterTerrain, Stratum, Tally, Target, WorkArea
from ...core.correction.quantities.bill import Row, bill_of, stored_rates
from ...core.correction.raster.finer import finer_grid, pixel_size_for
from ...core.correction.raster.live import Group, LiveDesign, Profile
from ...core.errors import TerrainFitError
from ...core.options import SETTINGS
from ...core.units import round_step
from ...core.work import Progress, on_one_thread
from ...layers.contours import contours_of
from ...layers.design_file import SiteSettings, read_design, read_work_area
from ...layers.features import Features
from ...layers.rasters import RasterReader, RasterSource
from ...layers.sources import Source, snapshot
from ...layers.strata import StratumFile, read_strata
from ...layers.targets import TargetLayer, TargetSet, read_targets
from ...layers.terrain import Site, raster_site
from ..pictures import earthworks_image, falls_of
from ..translation import tr
from .troubles import Trouble, troubles_of

_LEAST_CHANGE = 0.005


class Picture(NamedTuple):
    """Earthworks as an image, the map positions of its four corners, and their contours.

    ``falls`` are (n, 2, 2): places all over them, each with another just downhill.
    """

    corners: Floats
    image: QImage
    contours: list[Floats]
    falls: Floats


class Request(NamedTuple):
    """What to show. Places are in the DEM's CRS.

    Attributes
    ----------
    parameters
        Those of the algorithm for the user's own layers; None for a drawn design.
    view, pixel
        The box that the map shows, and the size of one of its pixels.
    selected, section
        The layer's name and the id of a target; and the ends of a line across the ground.
    boundary, site
        The features of a drawn design's work area, and its `SiteSettings`.
    """

    dem: RasterSource
    blend: Blend
    parameters: Mapping[str, Any] | None
    view: tuple[Floats, Floats]
    pixel: float
    selected: tuple[str, int] | None
    section: Floats | None
    boundary: Source | None
    site: SiteSettings


class Finer(NamedTuple):
    """The side of a cell, in map units and on the ground."""

    pixel_size: float
    length: float


class Shown(NamedTuple):
    """A finished preview.

    Attributes
    ----------
    interval
        That of its contours.
    cell_size, finer
        The ground length of the DEM's cells, and the cells that were chosen in their place, if any.
    capacity
        What the selected target holds, if it is a pond.
    road
        The selected target along its curves, if it is a line.
    fingerprint
        The same for any two previews of one design on one DEM.
    """

    tally: Tally
    pictures: list[Picture]
    daylight: list[Floats]
    selected: Outcome | None
    profile: Profile | None
    troubles: list[Trouble]
    interval: float
    cell_size: float
    finer: Finer | None
    capacity: float | None
    road: Target | None
    fingerprint: str
    bill: list[Row]


@dataclass
class Memory:
    """What one preview leaves for the next, so that an edit costs only what it changes.

    Attributes
    ----------
    remarks
        The warnings about the DEM and the strata themselves.
    terms
        The DEM, layers and settings with which the ``known`` targets were read.
    pictures
        By group, the part of it that is in view, and the cells to a pixel.
    """

    dem: RasterSource | None = None
    site: Site | None = None
    terrain: RasterTerrain | None = None
    pixel_size: float | None = None
    design: LiveDesign | None = None
    strata_files: tuple[StratumFile, ...] = ()
    strata: list[Stratum] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    terms: object = None
    known: dict[tuple[Kind, int], tuple[QgsFeature, Target]] = field(default_factory=dict)
    pictures: dict[tuple[Group, bytes, int], Picture | None] = field(default_factory=dict)


class PreviewTask(QgsTask):
    """Make it on the main thread. Only one may run at a time on the same `Memory`.

    It emits ``sketched`` with the new pictures, and the daylight lines that still hold, before it
    measures anything. ``when_done`` gets the milliseconds that it took.
    """

    sketched = pyqtSignal(object, object)

    def __init__(
        self,
        request: Request,
        layers: Mapping[Kind, QgsVectorLayer],
        memory: Memory,
        when_done: Callable[[int], None],
    ) -> None:
        # Hidden from the task bar where QGIS can do that (3.26): previews are many and brief.
        flags: Any = QgsTask.Flag.CanCancel | getattr(
            QgsTask.Flag, "Hidden", QgsTask.Flag.CancelWithoutPrompt
        )
        super().__init__(tr("TerrainFit preview"), flags)
        self._request = request
        self._memory = memory
        self._when_done = when_done
        self._sources = {kind: snapshot(layer) for kind, layer in layers.items()}
        self._transforms = QgsProject.instance().transformContext()
        self.result: Shown | None = None
        self.messages: list[str] = []
        #: Set when a newer preview has been asked for.
        self.is_stale = False

    def run(self) -> bool:
        progress = Progress(
            lambda fraction: self.setProgress(100 * fraction),
            warn=self.messages.append,
            is_cancelled=lambda: self.is_stale or self.isCanceled(),
        )
        try:
            self.result = on_one_thread(lambda: self._compute(progress), progress)
        except TerrainFitError as error:
            self.messages = [str(error)]
        except Exception:  # one that escaped a task would end QGIS
            self.messages = [traceback.format_exc()]
        return True

    def finished(self, _succeeded: bool) -> None:
        self._when_done(self.elapsedTime())

    def _compute(self, progress: Progress) -> Shown:
        site, dem = self._open()
        found = self._read_again(site, progress.part(0, 0))
        pixel_size = pixel_size_for(dem, found.targets)
        design = self._design(site, dem, pixel_size, progress)
        design.build(found.targets, progress.part(0, 0.6))
        step = max(1, int(self._request.pixel / design.terrain.grid.cell_area**0.5))
        pictures = self._pictures(design, step, progress.quiet())
        if any(group.tally is None for group in design.groups):
            self.sketched.emit(pictures, _daylight(design))
        tally = design.measure(progress.part(0.6, 1))
        found.complete(tally)
        selected = self._selected(found, tally)
        road = None if selected is None else design.as_built(selected.target)
        line = self._section_line(road)
        profile = None if line is None else design.profile(line)
        daylight = _daylight(design)
        interval = _interval(design, step)
        strata = [stratum.name for stratum in design.strata]
        rates = stored_rates(self._request.site.rates, strata, tally.unit)
        return Shown(
            tally,
            pictures,
            daylight,
            selected,
            profile,
            troubles_of(tally),
            interval,
            dem.resolution,
            None if pixel_size is None else Finer(pixel_size, design.terrain.cell_size),
            None if selected is None else design.capacity(selected.target),
            road,
            _fingerprint(self._request, found.targets, design.work_area),
            bill_of(tally, strata, rates, tally.unit),
        )

    def _selected(self, found: TargetSet, tally: Tally) -> Outcome | None:
        wanted = self._request.selected
        names = [target.name for target, origin in found.origin.items() if origin == wanted]
        return next((outcome for outcome in tally.outcomes if outcome.target.name in names), None)

    def _section_line(self, road: Target | None) -> Floats | None:
        """The line that the user drew, or else the selected target if that is a line."""
        if self._request.section is not None:
            return self._request.section
        return road.parts[0][0][:, :2] if road and road.parts else None

    def _open(self) -> tuple[Site, RasterTerrain]:
        memory = self._memory
        request = self._request
        is_the_same = (memory.dem, memory.strata_files) == (request.dem, request.site.strata)
        if not is_the_same or memory.site is None or memory.terrain is None:
            memory.dem = None
            dem = RasterReader(request.dem)
            memory.remarks = []
            progress = Progress(warn=memory.remarks.append)
            memory.site, memory.terrain = raster_site(dem, None, progress)
            sources = [file.source() for file in request.site.strata]
            memory.strata = read_strata(sources, memory.site, self._transforms, progress)
            memory.design = None
            memory.dem, memory.strata_files = request.dem, request.site.strata
        self.messages += memory.remarks
        return memory.site, memory.terrain

    def _design(
        self, site: Site, dem: RasterTerrain, pixel_size: float | None, progress: Progress
    ) -> LiveDesign:
        """That of the last preview, unless its cells, its blend or its work area have changed."""
        memory = self._memory
        blend = self._request.blend
        balance = self._request.site.balance
        work_area = read_work_area(self._request.boundary, self._transforms, site, progress)
        design = memory.design
        if design is None or memory.pixel_size != pixel_size:
            terrain = dem if pixel_size is None else dem.resampled(finer_grid(dem.grid, pixel_size))
            design = LiveDesign(terrain, blend, work_area, balance, memory.strata)
        before = design.work_area
        is_same_area = before is None if work_area is None else work_area.is_same(before)
        if (design.blend, design.balance) != (blend, balance) or not is_same_area:
            design = LiveDesign(design.terrain, blend, work_area, balance, memory.strata)
        memory.design = design
        memory.pixel_size = pixel_size
        return design

    def _read_again(self, site: Site, progress: Progress) -> TargetSet:
        """Only the features that have changed, while all else has not."""
        memory = self._memory
        request = self._request
        warnings_before = len(self.messages)
        layers = [(source.name, source.crs) for source in self._sources.values()]
        terms = request.dem, request.parameters, request.site.topsoil, layers, self._transforms
        found = TargetSet(known=memory.known if terms == memory.terms else {})
        memory.terms = None
        self._read(found, site, progress)
        # Features that drew a warning are read again next time, so that it is given again.
        if len(self.messages) == warnings_before:
            memory.terms = terms
            memory.known = found.known or {}
        return found

    def _read(self, found: TargetSet, site: Site, progress: Progress) -> None:
        given = self._request.parameters
        if given is None:
            if any(source.featureCount() for source in self._sources.values()):
                if_empty = {"topsoil": self._request.site.topsoil}
                read_design(found, self._sources, self._transforms, site, progress, if_empty)
            return
        layers = [
            TargetLayer(
                Features(source, self._transforms, progress), kind, given[f"{kind.name}S_Z"]
            )
            for kind, source in self._sources.items()
        ]
        values = {}
        for setting in SETTINGS:
            value = given[setting.parameter]
            values[setting] = setting.default if value is None else value
        read_targets(found, layers, values, given["RELATIVE"], site, progress)

    def _pictures(self, design: LiveDesign, step: int, progress: Progress) -> list[Picture]:
        """One for each group in view; only those that have changed are drawn again."""
        request = self._request
        known = self._memory.pictures
        pictures = {}
        for group in design.groups:
            in_view = np.clip(group.box, *request.view)
            key = group, in_view.tobytes(), step
            if key not in known:
                known[key] = self._picture(design, group, step, progress)
            pictures[key] = known[key]
        self._memory.pictures = pictures
        return [picture for picture in pictures.values() if picture is not None]

    def _picture(
        self, design: LiveDesign, group: Group, step: int, progress: Progress
    ) -> Picture | None:
        patch = group.patch(self._request.view, step, progress)
        if patch is None:
            return None
        image = earthworks_image(patch.before, patch.after, patch.grid, design.terrain.metric)
        # Closing fills the line along which cut turns into fill.
        is_changed = binary_closing(
            np.abs(patch.after - patch.before) > _LEAST_CHANGE, np.ones((3, 3))
        )
        proposed = np.where(is_changed, patch.after, np.nan)
        contours = contours_of(proposed, patch.grid, _interval(design, step))
        falls = falls_of(proposed, patch.grid, design.terrain.metric)
        return Picture(patch.grid.corners(patch.grid.whole), image, contours, falls)


def _fingerprint(request: Request, targets: list[Target], work_area: WorkArea | None) -> str:
    """It leaves out ids and folders, which saving changes."""
    digest = hashlib.sha256(f"{Path(request.dem.path).name} {int(request.blend)}".encode())
    digest.update(bytes(request.site.balance))
    chains = [work_area.outline.vertices] if work_area else []
    for target in targets:
        settings = [getattr(target, setting.field) for setting in SETTINGS]
        plain = [float(value) if isinstance(value, int) else value for value in settings]
        digest.update(repr((target.title, target.relative, plain)).encode())
        slopes = [(e.line, e.side, e.cut_slope, e.fill_slope) for e in target.edge_slopes]
        digest.update("".join(map(repr, [*slopes, *target.corner_levels])).encode())
        chains += [chain for part in target.parts for chain in part]
    for chain in chains:
        digest.update(chain.tobytes())
    return digest.hexdigest()


def _daylight(design: LiveDesign) -> list[Floats]:
    return [line for group in design.groups for line in group.daylight]


def _interval(design: LiveDesign, step: int) -> float:
    """Half the side of the cells that are drawn, so that contours on a 1:2 slope stay apart."""
    return round_step(design.terrain.resolution * step / 2)
