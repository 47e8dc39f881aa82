"""terrainfit:flattenwater"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...core.options import Blend, Kind, Level
from ..correction import parameters
from ..framework import Run, declare
from . import tool
from .tool import Feature, Layer, Tool

if TYPE_CHECKING:
    from ...core.correction import RasterTerrain
    from ...layers.terrain import Site
    from ..correction.reading import Brief


class FlattenWater(Tool):
    ID = "flattenwater"
    TITLE = "Flatten water"
    GROUP = "water"
    TAGS = (
        "lake, reservoir, pond, sea, water body, water level, hydro-flatten, flatten, lower, "
        "void, nodata, lidar, dem"
    )
    SUMMARY = "Makes each lake level, and changes nothing outside it."
    DETAILS = (
        "Type the water's level, or leave it empty for the lowest ground on its shore. Voids in "
        "the lake are filled. Islands that are holes in its polygon stay, and so does a dam."
    )
    EXAMPLE = "Choose a lidar DEM, and the outlines of its lakes from a topographic map."
    RESULT = "Flattened terrain"
    LAYERS = (Layer("POLYGONS", Kind.POLYGON, "Lakes", "The water's edge. Its Z is not used."),)
    SETTINGS = (
        tool.level("Water level (empty: the lowest shore)", "In the unit of the DEM's heights."),
    )
    BLEND = Blend.NONE
    FILLS_VOIDS = True
    FOR_OFFSETS = "give the level that the water is to have"

    def further(self) -> list[Any]:
        return declare.advanced(parameters.max_correction())

    def target(self, feature: Feature) -> dict[str, Any]:
        return feature.given or {"level": Level.LOWEST_GROUND, "height": 0}

    def brief(self, run: Run, site: Site, terrain: RasterTerrain) -> Brief:
        from ...core.correction.water.shores import at_lowest_shore
        from ..correction.reporting import log_levels

        brief = super().brief(run, site, terrain)
        levels = {}
        for index, lake in enumerate(brief.found.targets):
            run.progress.check()
            if lake.is_levelled and (level := at_lowest_shore(lake, terrain)) is not None:
                brief.found.replace(index, level)
                for number, rings in enumerate(level.parts, 1):
                    name = f"{lake.name} part {number}" if len(level.parts) > 1 else lake.name
                    levels[name] = rings[0][0, 2]
        log_levels(run, levels, site.metric.unit)
        return brief
