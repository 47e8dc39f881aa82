"""terrainfit:removeobjects"""

from __future__ import annotations

from typing import Any

from ...core.options import Blend, Choice, Kind, Level, Setting
from .tool import Feature, Layer, Tool


class Obstacle(Choice):
    """What is to be removed."""

    BUILDING = 0, "Building or void"
    BRIDGE = 1, "Bridge"


class RemoveObjects(Tool):
    ID = "removeobjects"
    TITLE = "Remove objects"
    GROUP = "repair"
    TAGS = (
        "remove a building, remove a bridge, erase, bare earth, dsm to dtm, fill void, fill hole, "
        "nodata, tree, vegetation, spike, artefact, inpaint, dem"
    )
    SUMMARY = "Erases buildings, bridges and voids, and spans the gap from the ground around it."
    DETAILS = (
        "Draw each polygon a cell or two larger than the object, so that its outline is on the "
        "ground. Under a bridge, the channel is carried through from one side to the other. "
        "Nothing changes outside the polygons."
    )
    EXAMPLE = "Draw a polygon around a bridge's deck on a lidar DEM, and choose Bridge."
    RESULT = "Cleared terrain"
    LAYERS = (Layer("POLYGONS", Kind.POLYGON, "Objects", "An outline around each, on the ground."),)
    SETTINGS = (
        Setting(
            "kind",
            "KIND",
            "Kind of object",
            "Trees, cars and heaps count as buildings.",
            Obstacle.BUILDING,
        ),
    )
    BLEND = Blend.NONE
    FILLS_VOIDS = True

    def target(self, feature: Feature) -> dict[str, Any]:
        is_bridge = feature.given["kind"] == Obstacle.BRIDGE
        return {"level": Level.ALONG_CHANNEL if is_bridge else Level.SPANNED, "height": 0}
