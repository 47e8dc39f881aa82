"""terrainfit:mergedems"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...core.options import Blend
from ..framework import Run, declare
from .tool import Tool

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
                "The least distance over which the seam is eased, in the unit of the DEM's "
                "heights; a high step takes more. If it is empty, 5 cells.",
            ),
            *declare.advanced(
                declare.layer_unit(
                    "TARGET_UNIT",
                    "Unit of the newer surface's heights",
                    "They are converted to the DEM's unit.",
                )
            ),
        ]

    def gather(self, run: Run) -> None:
        super().gather(run)
        self._surface = run.surface_source("SURFACE")

    def brief(self, run: Run, site: Site, terrain: RasterTerrain) -> Brief:
        from ...layers.targets import TargetSet
        from ..correction.reading import Brief, surface_target

        width = run.optional_number("BLEND_WIDTH")
        width = _BLEND_CELLS * terrain.resolution if width is None else width
        found = TargetSet()
        found.add(
            surface_target(run, self._surface, site, {"blend_width": width}, must_fit=True),
            self._surface.name,
        )
        return Brief(found, Blend.SMOOTH, fill_voids=True)
