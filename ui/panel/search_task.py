"""Reads the drawn design as a preview does, and runs a search on it in the background."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from qgis.core import QgsVectorLayer

from ...core.correction import Correction, Kind, RasterTerrain, Stratum, WorkArea
from ...core.correction.quantities.bill import Rates, stored_rates
from ...core.work import Progress
from ...layers.crs import Crs
from ...layers.design_file import read_work_area
from ...layers.targets import TargetSet
from .task import Memory, PreviewTask, Request


class Setup(NamedTuple):
    """The design that a ``request`` is for, and its ground."""

    request: Request
    terrain: RasterTerrain
    crs: Crs
    found: TargetSet
    work_area: WorkArea | None
    strata: Sequence[Stratum]
    rates: Rates

    @property
    def topsoil(self) -> float:
        """The whole site's depth."""
        return self.request.site.topsoil

    def built(self, progress: Progress) -> Correction | None:
        """As it is now, unless nothing is drawn."""
        if not self.found.targets:
            return None
        return Correction(
            self.terrain,
            self.found.targets,
            self.request.blend,
            progress=progress,
            work_area=self.work_area,
            balance=self.request.site.balance,
            strata=self.strata,
        )


class SearchTask(PreviewTask):
    """Its ``result`` is what the ``search`` gives."""

    result: Any

    def __init__(
        self,
        request: Request,
        layers: Mapping[Kind, QgsVectorLayer],
        memory: Memory,
        when_done: Callable[[int], None],
        search: Callable[[Setup, Progress], Any],
    ) -> None:
        super().__init__(request, layers, memory, when_done)
        self._search = search

    def _compute(self, progress: Progress) -> Any:
        request = self._request
        site, dem = self._open()
        found = self._read_again(site, progress.quiet())
        work_area = read_work_area(request.boundary, self._transforms, site, progress.quiet())
        strata = self._memory.strata
        names = [stratum.name for stratum in strata]
        rates = stored_rates(request.site.rates, names, site.metric.unit)
        return self._search(
            Setup(request, dem, site.crs, found, work_area, strata, rates), progress
        )
