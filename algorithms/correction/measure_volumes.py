"""terrainfit:measurevolumes"""

from __future__ import annotations

from typing import Any

from ...core.options import BaseRule
from ..framework import Algorithm, Results, Run, declare


class MeasureVolumes(Algorithm):
    ID = "measurevolumes"
    TITLE = "Measure volumes"
    GROUP = "correction"
    TAGS = "volume, stockpile, cut, fill, compare, difference, quantities, as-built, quarry, pond"
    SUMMARY = "Measures a surface against another, or a stockpile against its own outline."
    DETAILS = (
        "Between two meshes the volumes are exact. With a raster they are summed over the finer "
        "one's cells. Area that either does not cover counts to no volume, and is reported."
    )
    EXAMPLE = (
        "In the example project, run Correct terrain. Then choose its result as the surface and "
        "Ground as the base."
    )

    def declare(self) -> list[Any]:
        return [
            declare.surface(
                "INPUT", "Surface", "A raster or mesh: the later survey, or the design."
            ),
            declare.surface(
                "BASE", "Base", "A raster or mesh in any CRS and resolution.", optional=True
            ),
            declare.features(
                "ZONES",
                "Zones",
                "Each polygon is measured on its own. By default, the whole surface is.",
                declare.POLYGONS,
                optional=True,
            ),
            declare.choice(
                "BASE_RULE",
                "Measure from",
                "The rules that use the outline suit a stockpile whose floor was never surveyed.",
                BaseRule.labels(),
            ),
            declare.number("BASE_LEVEL", "Base level", "For the last of those rules.", least=None),
            declare.number(
                "MIN_CHANGE",
                "Least change",
                "Smaller differences, such as the noise of two surveys, count to no volume. Their "
                "area is reported, and the cut and fill raster still shows them.",
            ),
            *declare.advanced(
                declare.height_unit("Volumes are in this unit too."),
                declare.layer_unit(
                    "BASE_UNIT",
                    "Unit of the base's heights",
                    "They are converted to the unit of the surface.",
                ),
                declare.bed_is_depth("For the surface and the base, where they are meshes."),
            ),
            declare.feature_output("OUTPUT", "Volumes", "A row for each zone.", declare.TABLE),
            declare.raster_output(
                "DIFFERENCE", "Cut and fill", "Surface less base: fill is positive.", optional=True
            ),
            declare.report("A plan of the depths, and the volumes of each zone."),
            *declare.numbers(
                CUT_VOLUME="Volume under the base",
                FILL_VOLUME="Volume above the base",
                UNCOVERED_AREA="Area that is not measured",
                UNCHANGED_AREA="Area that differs by less than the least change",
            ),
            *declare.texts(VOLUME_UNIT="Unit of the volumes"),
        ]

    def gather(self, run: Run) -> None:
        self._top = run.surface_source("INPUT")
        self._base = run.surface_source("BASE") if run.has("BASE") else None

    def execute(self, run: Run) -> Results:
        from . import volumes, zones

        top, site = zones.read_top(run, self._top)
        rows = zones.read_zones(run, top, self._base, site)
        measured, unchanged = volumes.measure(run, top, rows, site)
        volumes.write_outputs(run, self._top.name, top, rows, measured, unchanged, site)
        return {**volumes.totals(measured, site), "UNCHANGED_AREA": sum(unchanged)}
