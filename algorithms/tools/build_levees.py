"""terrainfit:buildlevees"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ...core.options import Kind, Mode, Setting
from ..correction import parameters
from ..framework import Run, declare
from . import tool
from .tool import Feature, Layer, Tool

if TYPE_CHECKING:
    from ...core.correction import RasterTerrain
    from ...layers.terrain import Site
    from ..correction.reading import Brief

_CREST = 3.0  # metres, for a vehicle


class BuildLevees(Tool):
    ID = "buildlevees"
    TITLE = "Build levees"
    GROUP = "earthworks"
    TAGS = (
        "levee, dike, dyke, embankment, bund, berm, flood bank, stopbank, dam, flood defence, "
        "crest, raise, fill, volume, dem"
    )
    SUMMARY = "Raises a bank along each line, and measures the fill."
    DETAILS = (
        "Give either the crest's level or its height above the ground. With neither, the crest "
        "follows the line's Z. Ground that is higher already stays as it is. Lengths are in the "
        "unit of the DEM's heights."
    )
    EXAMPLE = "In the example project, choose Ground and Road, with a height of 2."
    RESULT = "Terrain with levees"
    IS_PRICED = True
    LAYERS = (Layer("LINES", Kind.LINE, "Crest lines", "Along the middle of each crest."),)
    SETTINGS = (
        tool.level("Crest level", "The same all along, such as a flood level and its freeboard."),
        Setting(
            "rise",
            "HEIGHT",
            "Or height above the ground",
            "The crest then rises and falls with the ground under the line.",
            None,
        ),
        tool.shown("width", "If it is empty, 3 m (10 ft).", label="Crest width", default=None),
        tool.FILL_SLOPE._replace(label="Side slope (across for 1 down)"),
        tool.advanced("topsoil", tool.TOPSOIL.help),
        tool.MAX_REACH,
    )
    FOR_OFFSETS = "give the height above the ground (HEIGHT)"

    def further(self) -> list[Any]:
        return [
            *declare.advanced(
                parameters.work_area(), parameters.max_correction(), tool.unit_of_z()
            ),
            *declare.numbers(TOPSOIL_VOLUME="Topsoil stripped"),
        ]

    def target(self, feature: Feature) -> dict[str, Any]:
        levee = {
            "width": round(_CREST / feature.unit.metres),
            **feature.given,
            "mode": Mode.FILL_ONLY,
        }
        rise = levee.pop("rise", None)
        if rise is None and "height" not in levee and not feature.has_z:
            raise InputError("it has no Z; give the crest's level (LEVEL) or its height (HEIGHT).")
        if rise is None:
            return levee
        if "height" in levee:
            raise InputError("it has both a level (LEVEL) and a height (HEIGHT); give one.")
        if rise <= 0:
            raise InputError(f"its height is {rise:g}; give one above 0 (HEIGHT).")
        return {**levee, "height": rise, "relative": True}

    def brief(self, run: Run, site: Site, terrain: RasterTerrain) -> Brief:
        """Where levees meet, each is built on the other, but has its height from the old ground."""
        from ...core.correction.design.heights import draped

        brief = super().brief(run, site, terrain)
        for index, levee in enumerate(brief.found.targets):
            run.progress.check()
            if levee.relative and len(brief.found.targets) > 1:
                brief.found.replace(index, draped(levee, terrain))
        return brief
