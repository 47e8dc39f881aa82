"""Measures and writes the volumes between surfaces."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from ...core.errors import InputError, name_some
from ...core.raster import Raster
from ...core.volumes import BaseRule, Tin, Volumes, depths_on, measure_changes, working_grid
from ...core.volumes.doubts import SURVEY_ERRORS, bias_between, climb_of
from ...core.work import in_parallel
from ...layers.compat import make_fields
from ...layers.crs import to_wkt
from ...layers.rasters import Description
from ...layers.terrain import Site
from ...layers.writing.rasters import RasterPlan
from ...layers.writing.vectors import Schema, feature
from ...ui import styles
from ...ui.reports.volumes import write_volume_report
from ..framework.run import Run
from .zones import Row

_NOTABLE = 0.02  # of a volume


def measure(
    run: Run, top: Tin | Raster, rows: list[Row], site: Site
) -> tuple[list[Volumes], list[float]]:
    """Each zone's volumes and its area under the least change; warns of what was not measured."""
    min_change = run.optional_number("MIN_CHANGE") or 0.0
    unchanged = []
    unit = site.metric.unit
    volumes = []
    for number, row in enumerate(rows):
        progress = run.progress.part(0.2, 0.8).part(number / len(rows), (number + 1) / len(rows))
        found = (
            measure_changes(top, zone, min_change, site.metric, progress) for zone in row.parts
        )
        parts, left_out = zip(*found)
        unchanged.append(sum(left_out))
        volumes.append(Volumes(*np.sum(parts, axis=0).tolist()))
    run.report_rasters()
    if not any(measured.area for measured in volumes):
        raise InputError(
            "The surface and its base have no area in common; check their CRSs, and the zones."
        )
    lacking = [
        f"{row.name} ({unit.area(measured.uncovered)} of "
        f"{unit.area(measured.area + measured.uncovered)})"
        for row, measured in zip(rows, volumes)
        if measured.uncovered > 0
    ]
    if lacking:
        run.progress.warn(
            "Not measured, as the surface or its base does not cover it: part of "
            f"{name_some(lacking)}."
        )
    cut, fill, area, _ = np.sum(volumes, axis=0)
    _warn_of_climbs(run, top, rows, volumes, site)
    if run.has("BASE") and run.choice("BASE_RULE") == BaseRule.LAYER:
        bias = bias_between(top, rows[0].parts[0].base, site.metric, SURVEY_ERRORS)
        if abs(bias) > min_change and abs(bias) * area > _NOTABLE * (cut + fill):
            run.progress.warn(
                f"The ground differs by about {unit.length(round(abs(bias), 2))} everywhere, which "
                f"makes {unit.volume(abs(bias) * area)} of {'fill' if bias > 0 else 'cut'}; if "
                "that is an error of the survey, run Adjust to control first."
            )
    run.progress.info(
        f"Cut {unit.volume(cut)} and fill {unit.volume(fill)}, over {unit.area(area)}."
    )
    if min_change:
        run.progress.info(
            f"{unit.area(sum(unchanged))} of that differs by under {unit.length(min_change)}, and "
            "counts to no volume."
        )
    return volumes, unchanged


def _warn_of_climbs(
    run: Run, top: Tin | Raster, rows: list[Row], volumes: list[Volumes], site: Site
) -> None:
    """Name the heaps whose base is lifted into them, as their outline goes up a wall."""
    climbing = [
        f"{row.name} (by {site.metric.unit.length(climb)})"
        for row, measured in zip(rows, volumes)
        if measured.cut > _NOTABLE * measured.fill
        and (climb := climb_of(top, row.outline, site.metric))
    ]
    if climbing:
        run.progress.warn(
            f"{name_some(climbing)}: the outline climbs, as onto a wall, and lifts the base; for a "
            f"heap on a level floor, measure from the lowest point (BASE_RULE {BaseRule.LOWEST:d})."
        )


def totals(volumes: list[Volumes], site: Site) -> dict[str, Any]:
    """The algorithm's numbers."""
    cut, fill, _, uncovered = np.sum(volumes, axis=0).tolist()
    return {
        "CUT_VOLUME": cut,
        "FILL_VOLUME": fill,
        "UNCOVERED_AREA": uncovered,
        "VOLUME_UNIT": site.metric.unit.cubed,
    }


def write_outputs(
    run: Run,
    name: str,
    top: Tin | Raster,
    rows: list[Row],
    volumes: list[Volumes],
    unchanged: list[float],
    site: Site,
) -> None:
    """The table, and the difference and the report if they are wanted."""
    outputs = run.outputs
    zones = [part for row in rows for part in row.parts]
    unit = site.metric.unit
    numbers = dict.fromkeys(("cut", "fill", "area", "uncovered", "net"), float)
    table = (
        feature(
            None, row.name, row.feature, *measured, measured.fill - measured.cut, unit.symbol, area
        )
        for row, measured, area in zip(rows, volumes, unchanged)
    )
    outputs.write_features(
        "OUTPUT",
        Schema(make_fields(zone=str, feature=int, **numbers, unit=str, unchanged=float)),
        table,
    )
    grid = working_grid(top, zones)
    outputs.plan_raster("DIFFERENCE", RasterPlan(grid, Description(to_wkt(site.crs), unit.name)))
    if outputs.wanted("DIFFERENCE"):
        windows = grid.whole.blocks()
        progress = run.progress.part(0.8, 1)
        deepest = 0.0
        with outputs.raster("DIFFERENCE") as raster:
            blocks = in_parallel(partial(depths_on, top, zones, grid), windows, progress)
            for window, depths in zip(windows, blocks):
                raster.write(window, depths)
                deepest = max(deepest, float(np.abs(np.nan_to_num(depths)).max()))
        outputs.style("DIFFERENCE", lambda layer: styles.cut_and_fill(layer, deepest))
    if outputs.wanted("REPORT"):
        named = [(row.name, row.parts, measured) for row, measured in zip(rows, volumes)]
        figures = {}
        if run.has("MIN_CHANGE"):
            figures["Area under the least change"] = unit.area(sum(unchanged))
        path = outputs.path("REPORT")
        write_volume_report(path, name, top, named, site.metric, figures, run.record())
