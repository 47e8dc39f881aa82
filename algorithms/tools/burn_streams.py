"""terrainfit:burnstreams"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ...core.errors import InputError
from ...core.options import Blend, Kind, Mode, Profile, Setting
from ..framework import Run
from . import tool
from .tool import Feature, Layer, Tool

if TYPE_CHECKING:
    from ...core.correction import RasterTerrain
    from ...layers.terrain import Site
    from ..correction.reading import Brief

_SNAP_CELLS, _LEAST_SNAP = 3, 4.0  # and metres


class BurnStreams(Tool):
    ID = "burnstreams"
    TITLE = "Burn streams and culverts"
    GROUP = "water"
    TAGS = (
        "burn, stream burning, streams and channels, carve, breach, culvert, channel, ditch, "
        "drain, river, drainage, hydro-enforce, hydro-condition, flow, flood model, dem"
    )
    SUMMARY = "Cuts streams and culverts into a DEM, so that water runs along them."
    DETAILS = (
        "A stream's bed never rises, through the whole network. A culvert is cut straight through "
        "its embankment, between the lowest ground near its ends. Nothing is filled. Lengths are "
        "in the unit of the DEM's heights."
    )
    EXAMPLE = (
        "Choose a lidar DEM, and as the culverts a short line across each road that dams a ditch."
    )
    RESULT = "Drained terrain"
    LAYERS = (
        Layer(
            "LINES",
            Kind.LINE,
            "Streams",
            "Each drawn the way that it flows. They join where they end on each other, or share a "
            "vertex.",
            True,
        ),
        Layer(
            "CULVERTS", Kind.LINE, "Culverts", "Each drawn across its embankment, either way.", True
        ),
    )
    SETTINGS = (
        Setting(
            "burn",
            "DEPTH",
            "Depth of the streams",
            "Below the ground. If it is empty, only what would dam them is cut.",
            None,
        ),
        tool.shown("width", "Of the bed. If it is empty, one cell.", label="Width", default=None),
        tool.shown(
            "snap",
            "A culvert's ends move to the lowest ground within this distance. If it is empty, "
            "3 cells, and at least 4 m (13 ft).",
            label="Snap distance for culverts",
        ),
        tool.advanced(
            "cut_slope",
            "Across for each one up. If it is empty, the banks are upright.",
            label="Bank slope (across for 1 up)",
            default=None,
        ),
    )

    def target(self, feature: Feature) -> dict[str, Any]:
        line = {**feature.given, "mode": Mode.CUT_ONLY, "relative": True}
        depth = line.pop("burn", 0)
        snap = line.pop(
            "snap", max(_SNAP_CELLS * feature.cell_size, _LEAST_SNAP / feature.unit.metres)
        )
        if feature.layer == "CULVERTS":  # after the streams, so as to meet their beds
            return {**line, "profile": Profile.STRAIGHT, "height": 0, "snap": snap, "stage": 1}
        if depth < 0:
            raise InputError(f"its depth is {depth:g}; give one of 0 or more (DEPTH).")
        return {**line, "profile": Profile.DOWNHILL, "height": -depth}

    def brief(self, run: Run, site: Site, terrain: RasterTerrain) -> Brief:
        if not (run.has("LINES") or run.has("CULVERTS")):
            raise InputError("There is nothing to burn; choose streams (LINES), culverts or both.")
        for name, layer, what in (("DEPTH", "LINES", "streams"), ("SNAP", "CULVERTS", "culverts")):
            if run.parameters.get(name) and not run.has(layer):
                run.progress.warn(f"{name} is only for {what}, and there are none; leave it empty.")
        blend = Blend.SIDE_SLOPES if run.has("CUT_SLOPE") else Blend.NONE
        return super().brief(run, site, terrain)._replace(blend=blend)
