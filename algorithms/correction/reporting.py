"""What a terrain correction tells the user: its log, numbers, tables, lines and report."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...core.correction import CorrectedMesh, Correction, Tally
from ...core.correction.lines.daylight import DaylightLines, daylight_lines
from ...core.correction.quantities.bill import Row, cost_of
from ...core.correction.quantities.end_areas import cross_sections
from ...core.correction.quantities.stations import Stations, stations_along
from ...core.errors import name_some
from ...core.grid import Window
from ...core.units import Unit
from ...layers import wkb
from ...layers.compat import LINE_Z, MULTI_POLYGON, POINT_Z, make_fields
from ...layers.crs import Crs
from ...layers.loaded_mesh import LoadedMesh
from ...layers.rasters import RasterReader, RasterSource
from ...layers.reference import Reference
from ...layers.targets import TargetSet
from ...layers.terrain import Site
from ...layers.writing.vectors import Schema, feature, with_z_unit
from ...ui import styles
from ...ui.reports.correction import Findings, write_correction_report
from ...ui.reports.views import Views, design_views, mesh_views, raster_views
from ...ui.title import Title
from ..framework.run import Run
from .handing_over import hand_over
from .output_grid import is_regridded
from .pricing import write_bill
from .reading import Brief

#: Those of the `Quantities`, besides cut and fill, that the tables have columns for.
_PRICED = ("area", "topsoil", "topsoil_back", "pavement", "faces", "surplus")
_COARSE = 1.5  # spacings along a cell, from which the design itself is drawn


class Built(NamedTuple):
    """A correction that is done, with what it was asked for and what it comes to."""

    brief: Brief
    correction: Correction
    tally: Tally
    bill: Sequence[Row]


def conclude(run: Run, brief: Brief, tally: Tally) -> tuple[dict[str, Any], list[Row]]:
    """Log a finished tally, and return its numbers and its bill."""
    brief.found.complete(tally)
    run.report_rasters()
    for line in tally.log():
        run.progress.info(line)
    for warning in tally.warnings():
        run.progress.warn(warning)
    found = [o for o in tally.outcomes if o.target.is_levelled and o.level is not None]
    log_levels(run, {o.target.name: o.level for o in found if not o.skipped}, tally.unit)
    applied = len(tally.outcomes) - tally.skipped
    unit = tally.unit
    surplus = round(tally.surplus, 3) + 0  # which turns −0 into 0
    miss = round(tally.max_residual, 4)
    run.progress.info(
        f"Applied {applied:,} of {len(tally.outcomes):,} targets: cut {unit.volume(tally.cut)}, "
        f"fill {unit.volume(tally.fill)}, surplus {unit.volume(surplus)}; no target is missed "
        f"by more than {unit.length(miss)}."
    )
    bill = write_bill(run, tally, brief.prices)
    numbers = {
        "COST": cost_of(bill),
        "CUT_VOLUME": tally.cut,
        "FILL_VOLUME": tally.fill,
        "TOPSOIL_VOLUME": tally.topsoil,
        "PAVEMENT_VOLUME": tally.pavement,
        "DISTURBED_AREA": tally.area,
        "SURPLUS": tally.surplus,
        "WALL_AREA": tally.wall_area,
        "VOLUME_UNIT": unit.cubed,
        "MAX_RESIDUAL": tally.max_residual,
        "SKIPPED": tally.skipped,
    }
    return numbers, bill


def log_levels(run: Run, levels: Mapping[str, Any], unit: Unit) -> None:
    """Say which levels were taken from the ground, by the name of each polygon."""
    if levels:
        said = [f"{name} is at {level:,.3f} {unit.symbol}" for name, level in levels.items()]
        run.progress.info(f"{name_some(said)}.")


def write_dem_findings(
    run: Run, dem: RasterReader, site: Site, built: Built, changed: Window
) -> None:
    """The table, lines and report of a DEM's correction, where they are wanted."""
    if run.outputs.wanted("TARGET_TABLE"):
        _write_table(run, built.brief.found, built.tally)

    def views(daylight: DaylightLines) -> Views:
        terrain = built.correction.terrain
        if is_regridded(run) or terrain.resolution > _COARSE * terrain.spacing:
            return design_views(built.correction, daylight, run.progress.quiet())
        return raster_views(dem, read_back(run), changed)

    _write_findings(run, site.reference, built, views, {})


def write_mesh_findings(
    run: Run,
    loaded: LoadedMesh,
    site: Site,
    built: Built,
    result: CorrectedMesh,
    figures: Mapping[str, object],
) -> None:
    """The same for a mesh; ``figures`` go into the report."""
    _write_findings(run, site.reference, built, lambda _: mesh_views(loaded.mesh, result), figures)


def read_back(run: Run) -> RasterReader:
    """The corrected DEM, as it was written."""
    path = run.outputs.path("OUTPUT")
    return RasterReader(RasterSource(path.name, str(path), Crs(), is_ours=True))


def _write_findings(
    run: Run,
    reference: Reference,
    built: Built,
    views: Callable[[DaylightLines], Views],
    figures: Mapping[str, object],
) -> None:
    """The lines and points, the hand-over and the report."""
    brief, correction, tally, bill = built
    wanted = run.outputs.wanted
    daylight = cache(lambda: daylight_lines(correction, run.progress.part(0.95, 0.95)))
    stations = []
    if wanted("STATIONS") or wanted("REPORT"):
        stations = stations_along(correction, tally.pieces, run.progress.quiet())
    if wanted("DAYLIGHT"):
        _write_daylight(run, correction, daylight(), reference)
    if wanted("WALLS"):
        _write_walls(run, correction, reference)
    if wanted("PONDS"):
        _write_ponds(run, tally, reference)
    if wanted("STATIONS"):
        _write_stations(run, correction, stations, reference)
    stored = brief.stored
    job = run.parameters.get("JOB") or stored.job
    revision = run.parameters.get("REVISION") or stored.revision
    title = Title.of(job, stored.option, revision, reference)
    hand_over(run, correction, reference, daylight, title)
    if wanted("REPORT"):
        found = Findings(correction, tally, bill, views(daylight()), daylight(), stations, figures)
        write_correction_report(run.outputs.path("REPORT"), title, found, run.record())


def _write_stations(
    run: Run, correction: Correction, lines: list[Stations], reference: Reference
) -> None:
    places = ("chainage", "ground", "design")
    quantities = ("cut", "fill", *_PRICED)
    areas = ("cut_area", "fill_area")

    def columns(line: Stations) -> list[list[float]]:
        values = [getattr(line, name) for name in places]
        values += [getattr(line.running, name) for name in quantities]
        if correction.targets[line.target].is_road:
            sections = cross_sections(correction, line.target, line.chainage, run.progress.quiet())
            values += [sections.cut, sections.fill]
        else:
            values += [np.full(len(line.chainage), np.nan)] * len(areas)
        return list(np.column_stack(values).tolist())

    rows = (
        feature(
            wkb.point([*place, row[2]]),
            correction.targets[line.target].name,
            *(None if number != number else number for number in row),
        )
        for line in lines
        for place, row in zip(line.points.tolist(), columns(line))
    )
    fields = make_fields(target=str, **dict.fromkeys(places + quantities + areas, float))
    schema = Schema(fields, POINT_Z, reference.crs)
    run.outputs.write_features("STATIONS", *with_z_unit(schema, rows, reference.known_unit))


def _write_daylight(
    run: Run, correction: Correction, found: DaylightLines, reference: Reference
) -> None:
    rows = (
        feature(wkb.line(vertices), correction.targets[target].name, "fill" if is_fill else "cut")
        for vertices, target, is_fill in zip(found.lines.split(), found.lines.owner, found.is_fill)
    )
    schema = Schema(make_fields(target=str, kind=str), LINE_Z, reference.crs)
    run.outputs.write_features("DAYLIGHT", *with_z_unit(schema, rows, reference.known_unit))
    run.outputs.style("DAYLIGHT", styles.daylight)


def _write_walls(run: Run, correction: Correction, reference: Reference) -> None:
    rows = (
        feature(
            wkb.line(wall.simplified(correction.terrain.metric)[0]),
            correction.targets[wall.target].name,
            wall.cause.name.lower(),
            wall.length,
            wall.height,
            wall.area,
        )
        for wall in correction.walls()
    )
    fields = make_fields(target=str, kind=str, length=float, height=float, area=float)
    schema = Schema(fields, LINE_Z, reference.crs)
    run.outputs.write_features("WALLS", *with_z_unit(schema, rows, reference.known_unit))
    run.outputs.style("WALLS", styles.walls)


def _write_ponds(run: Run, tally: Tally, reference: Reference) -> None:
    sizes = ("level", "depth", "volume", "area")
    rows = (
        feature(
            wkb.polygons(pond.outline),
            tally.outcomes[pond.target].target.name,
            *(getattr(pond, name) for name in sizes),
        )
        for pond in tally.ponds
    )
    fields = make_fields(target=str, **dict.fromkeys(sizes, float))
    run.outputs.write_features("PONDS", Schema(fields, MULTI_POLYGON, reference.crs), rows)
    run.outputs.style("PONDS", styles.ponds)


def _write_table(run: Run, targets: TargetSet, tally: Tally) -> None:
    numbers = ("level", "correction", "residual", "cut", "fill")
    walls = ("wall_length", "wall_height")
    fields = make_fields(
        layer=str,
        feature=int,
        kind=str,
        status=str,
        **dict.fromkeys(numbers, float),
        notes=str,
        unit=str,
        **dict.fromkeys(walls, float),
        stage=int,
        fall_direction=float,
        **dict.fromkeys(_PRICED, float),
        name=str,
        wall_area=float,
    )
    rows = (
        feature(
            None,
            *targets.origin[outcome.target],
            outcome.target.kind.name.lower(),
            "skipped" if outcome.skipped else "applied",
            *(getattr(outcome, name) for name in numbers),
            remark,
            tally.unit.symbol,
            *(getattr(outcome, name) for name in walls),
            outcome.stage,
            outcome.fall_direction,
            *(getattr(outcome, name) for name in _PRICED),
            outcome.target.title,
            outcome.wall_area,
        )
        for outcome, remark in zip(tally.outcomes, tally.remarks())
    )
    run.outputs.write_features("TARGET_TABLE", Schema(fields), rows)
