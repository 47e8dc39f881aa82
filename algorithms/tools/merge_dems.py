"""terrainfit:mergedems"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...core.options import Blend
from ..framework import Run, declare
from .tool import Tool, cell_size_of

if TYPE_CHECKING:
    from ...core.correction import RasterTerrain
    from ...layers.terrain import Site
    from ..correction.reading import Brief

_BLEND_CELLS = 5


class MergeDems(Tool):
    ID = "mergedems"
    TITLE = "Merge DEMs"
    GROUP = "repair"
    TAGS = (
        "merge two dems, mosaic, blend, feather, seam, patch, combine, update, insert, drone "
        "survey, design surface, as-built, dem"
    )
    SUMMARY = "Puts a newer survey or a design into a DEM, with no step at the seam."
    DETAILS = (
        "The newer surface is kept exactly, and the ground around it is eased to meet it. The "
        "result has the DEM's cells and extent. If the newer one is too high or too low all over, "
        "run Adjust to control on it first."
    )
    EXAMPLE = (
        "Choose the national lidar as the DEM, and a drone survey of the site as the newer surface."
    )
    RESULT = "Merged terrain"

    def further(self) -> list[Any]:
        return [
            declare.surface(
                "SURFACE", "Newer surface", "A raster or mesh, in any CRS and resolution."
            ),
            declare.number(
                "BLEND_WIDTH",
                "Blend width",
                "The least distance over which the seam is eased, in metres or feet as the "
                "heights are; a high step takes more. If it is empty, 5 cells.",
            ),
            *declare.advanced(
                declare.number(
                    "MAX_REACH", "Maximum reach", "Nothing changes further than this from the seam."
                ),
                declare.layer_unit(
                    "TARGET_UNIT",
                    "Unit of the newer surface's heights",
                    "They are converted to the DEM's unit.",
                ),
            ),
        ]

    def gather(self, run: Run) -> None:
        super().gather(run)
        self._surface = run.surface_source("SURFACE")

    def brief(self, run: Run, site: Site, terrain: RasterTerrain) -> Brief:
        from ...core.raster import Raster
        from ...core.volumes import Tin
        from ...core.volumes.doubts import DATUM_SHIFTS, bias_between
        from ...layers.targets import TargetSet
        from ..correction.reading import Brief, surface_target

        width = run.optional_number("BLEND_WIDTH")
        settings = {"blend_width": _BLEND_CELLS * cell_size_of(terrain) if width is None else width}
        if run.has("MAX_REACH"):
            settings["max_reach"] = run.number("MAX_REACH")
        target = surface_target(run, self._surface, site, settings, must_fit=True)
        newer: Any = target.surface
        newer = newer if isinstance(newer, Raster) else Tin(newer)
        if bias := bias_between(newer, terrain.raster, site.metric, DATUM_SHIFTS):
            run.progress.warn(
                f"{target.name} is {site.metric.unit.length(abs(bias))} "
                f"{'above' if bias > 0 else 'below'} the DEM all over, as if on another datum; "
                "run Adjust to control on it first."
            )
        found = TargetSet()
        found.add(target, self._surface.name)
        return Brief(found, Blend.SMOOTH, fill_voids=True)
