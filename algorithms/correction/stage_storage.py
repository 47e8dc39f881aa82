"""terrainfit:stagestorage"""

from __future__ import annotations

from typing import Any

from ..framework import Algorithm, Results, Run, declare


class StageStorage(Algorithm):
    ID = "stagestorage"
    TITLE = "Stage and storage"
    GROUP = "correction"
    TAGS = "pond, reservoir, lake, basin, dam, capacity, storage curve, water level, spill, volume"
    SUMMARY = "Tabulates the area and the volume of water at each level of a pond or a reservoir."
    DETAILS = (
        "Without a seed, all ground under each level counts, as if a wall stood around the zone. "
        "With one, only the water that is joined to it counts, up to the level at which it spills."
    )
    EXAMPLE = (
        "Draw a pond in the panel and make the DEM. Choose that DEM here, and click in the pond "
        "for the seed."
    )

    def declare(self) -> list[Any]:
        return [
            declare.surface("INPUT", "Ground", "A raster or a mesh of the bed and the banks."),
            declare.features(
                "ZONES",
                "Zones",
                "Each polygon has a table of its own. With a seed, only the one that holds it has.",
                declare.POLYGONS,
                optional=True,
            ),
            declare.point("SEED", "Seed", "A point in the water."),
            declare.number(
                "STEP", "Step", "Between the levels. By default, a round one for up to 50 levels."
            ),
            declare.number(
                "MAX_LEVEL",
                "Highest level",
                "By default the spill level, or without a seed the highest ground.",
                least=None,
            ),
            *declare.advanced(
                declare.height_unit("Areas and volumes are in this unit too."),
                declare.bed_is_depth("For a mesh. The levels are heights all the same."),
            ),
            declare.feature_output("OUTPUT", "Storage", "A row for each level.", declare.TABLE),
            declare.report("The curves of volume and area, and the table."),
            *declare.numbers(
                SPILL_LEVEL="With a seed, the level at which its water spills",
                CAPACITY="With a seed, the volume at that level",
            ),
            *declare.texts(VOLUME_UNIT="Unit of the volumes"),
        ]

    def gather(self, run: Run) -> None:
        self._ground = run.surface_source("INPUT")

    def execute(self, run: Run) -> Results:
        from . import storage, zones

        ground, site = zones.read_top(run, self._ground)
        tables = storage.measure(run, ground, storage.read_basins(run, site), site)
        return storage.write_outputs(run, self._ground.name, tables, site)
