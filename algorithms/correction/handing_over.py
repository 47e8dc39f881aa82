"""Writes a correction's finished surface, its contours, its points to set out and its sheets."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np
from qgis.core import QgsFeature

from ...core.arrays import Floats
from ...core.cad import Drawing, SetOutPoint, Surface
from ...core.correction import Correction, drawings
from ...core.correction.drawings.for_cad import annotated
from ...core.correction.handover import (
    Stations,
    alignments_of,
    finished_surface,
    setting_out_points,
    wall_lines_of,
)
from ...core.correction.lines.daylight import DaylightLines
from ...core.correction.model.targets import require_tolerance
from ...core.errors import InputError
from ...core.geometry.contouring import contours
from ...core.units import round_step
from ...layers import wkb
from ...layers.compat import LINE_Z, POINT_Z, make_fields
from ...layers.main_thread import step_on_main_thread
from ...layers.reference import Reference
from ...layers.terrain import Site
from ...layers.writing.cad import check_destinations, write_for_cad
from ...layers.writing.vectors import Schema, feature, with_z_unit
from ...ui.sheets.printing import write_sheets
from ...ui.title import Title
from ..framework.run import Run

_FILES = ("FINISHED", "DRAWING")
_SHEETS = {"SHEETS": ".pdf", "LAYOUT": ".qgz"}
_CONTOURS, _LEAST_INTERVAL = 20, 0.1  # about so many by default, at least so many metres apart
_STATIONS = {"m": 10.0, "ft": 25.0}
_DOUBTFUL_VOLUME = 0.005


def check_files(run: Run, site: Site) -> None:
    """Refuse a file that cannot be written, or not so finely, before any work."""
    if run.has("FINISHED_TOLERANCE"):
        require_tolerance("The finished surface's tolerance", run.parameters["FINISHED_TOLERANCE"])
    for name, suffix in _SHEETS.items():
        if run.outputs.wanted(name) and run.outputs.suffix(name) != suffix:
            raise InputError(f"“{run.outputs.path(name).name}” ({name}) must end in {suffix}.")
    paths = [run.outputs.path(name) for name in filter(run.outputs.wanted, _FILES)]
    check_destinations(paths, site, run.progress)


def hand_over(
    run: Run,
    correction: Correction,
    reference: Reference,
    daylight: Callable[[], DaylightLines],
    title: Title,
) -> None:
    """Write those of the outputs that are wanted."""
    outputs = run.outputs
    files = {name: outputs.path(name) for name in filter(outputs.wanted, _FILES)}
    suffixes = {path.suffix.lower() for path in files.values()}
    has_landxml = ".xml" in suffixes
    has_dxf = ".dxf" in suffixes
    points = []
    if outputs.wanted("SETTING_OUT") or has_landxml or has_dxf:
        stations = _stations(run, correction, reference)
        points = setting_out_points(correction, daylight(), stations, run.progress.quiet())
    if outputs.wanted("SETTING_OUT"):
        _write_points(run, points, reference)
    has_sheets = any(map(outputs.wanted, _SHEETS))
    if not (files or has_sheets or outputs.wanted("CONTOURS")):
        return

    surfaces = _surfaces(run, correction, daylight())
    site = cache(lambda: _on_paper(run, correction, daylight(), surfaces[0]))
    if has_sheets:
        _write_sheets(run, site(), reference, title)
    lines = []
    if outputs.wanted("CONTOURS") or has_dxf:
        lines = _contours(run, surfaces[0], reference)
    alignments = alignments_of(correction, run.progress) if has_landxml else []
    drawing = Drawing(surfaces, alignments, lines, points, wall_lines_of(correction))
    if has_dxf:
        drawing = annotated(drawing, site(), reference.plan_unit or reference.unit)
    for name, path in files.items():
        write_for_cad(path, drawing, reference, run.progress.part(1, 1))
        outputs.show_mesh(name, reference.crs, len(surfaces[0].vertices))


def _on_paper(
    run: Run, correction: Correction, daylight: DaylightLines, finished: Surface
) -> drawings.Site:
    paper = drawings.PAPERS[run.parameters.get("SHEET_SIZE", 0)]
    scale = run.optional_number("SHEET_SCALE")
    return drawings.Site(correction, daylight, finished, paper, scale, run.progress)


def _write_sheets(run: Run, site: drawings.Site, reference: Reference, title: Title) -> None:
    interval = run.optional_number("CONTOUR_INTERVAL")
    found = drawings.sheets_of(site, interval, run.progress.part(0.97, 0.98))
    pdf, project = (run.outputs.path(n) if run.outputs.wanted(n) else None for n in _SHEETS)
    steps = write_sheets(found, title, reference.crs, pdf, project)
    step_on_main_thread(steps, run.progress.part(0.98, 1))
    run.progress.info(f"There are {len(found.sheets)} sheets, with the plan at {site.plot.scale}.")


def _stations(run: Run, correction: Correction, reference: Reference) -> Stations:
    """In the unit of the plan, as an alignment's are."""
    of_heights = correction.terrain.metric.unit
    unit = of_heights if reference.crs.isGeographic() else reference.plan_unit or of_heights
    interval = run.optional_number("SETTING_OUT_INTERVAL")
    if interval is None:
        interval = _STATIONS.get(unit.symbol) or round_step(10 / unit.metres)
    return Stations(interval, unit.factor_to(of_heights))


def _surfaces(run: Run, correction: Correction, daylight: DaylightLines) -> list[Surface]:
    unit = correction.terrain.metric.unit
    tolerance = run.optional_number("FINISHED_TOLERANCE")
    tolerance = 0.02 / unit.metres if tolerance is None else tolerance
    finished = finished_surface(correction, daylight, tolerance, run.progress.part(0.95, 0.97))
    run.progress.info(
        f"The finished surface has {len(finished.surface.triangles):,} faces, and is within "
        f"{unit.length(tolerance)} of the design."
    )
    if finished.volume_error > _DOUBTFUL_VOLUME:
        run.progress.warn(
            f"The finished surface's cut or fill is about {finished.volume_error:.1%} from the "
            "design's; price from this run's volumes, or use a smaller FINISHED_TOLERANCE."
        )
    return [*filter(None, (finished.surface, finished.formation))]


def _contours(run: Run, surface: Surface, reference: Reference) -> list[Floats]:
    interval = run.optional_number("CONTOUR_INTERVAL")
    if not interval:
        least = _LEAST_INTERVAL / reference.unit.metres
        interval = round_step(max(float(np.ptp(surface.vertices[:, 2])) / _CONTOURS, least))
    run.progress.info(f"The contours are {reference.unit.length(interval)} apart.")
    lines = contours(surface.vertices, surface.triangles, interval).without_repeats()
    found = [line for line in lines.split() if len(line) > 1]
    if run.outputs.wanted("CONTOURS"):
        rows = (feature(wkb.line(line), round(float(line[0, 2]), 9)) for line in found)
        schema = Schema(make_fields(level=float), LINE_Z, reference.crs)
        run.outputs.write_features("CONTOURS", *with_z_unit(schema, rows, reference.known_unit))
    return found


def _write_points(run: Run, points: Sequence[SetOutPoint], reference: Reference) -> None:
    """A CSV has the five columns of a PNEZD file, and like the LandXML one unit for all."""
    is_text = run.outputs.suffix("SETTING_OUT") == ".csv"
    in_degrees = reference.crs.isGeographic()
    north, east = ("latitude", "longitude") if in_degrees else ("northing", "easting")
    unit = reference.unit
    factor = unit.factor_to(reference.plan_unit or unit) if is_text else 1.0
    height = f"elevation_{unit.symbol}" if is_text and in_degrees else "elevation"
    if factor != 1:
        run.progress.info("The heights of the setting-out points are in the unit of the plan.")
    fields = make_fields(point=int, **dict.fromkeys((north, east, height), float), description=str)

    def rows() -> Iterator[QgsFeature]:
        for number, (place, _, description) in enumerate(points, 1):
            x, y = (round(value, 9 if in_degrees else 3) for value in place[:2])
            z = round(place[2] * factor, 3)
            shape = None if is_text else wkb.point([x, y, z])
            yield feature(shape, number, y, x, z, description)

    if is_text:
        run.outputs.write_features("SETTING_OUT", Schema(fields, is_for_instruments=True), rows())
    else:
        schema = Schema(fields, POINT_Z, reference.crs)
        run.outputs.write_features(
            "SETTING_OUT", *with_z_unit(schema, rows(), reference.known_unit)
        )
