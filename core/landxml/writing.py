"""Writes surfaces, alignments and points as LandXML 1.2, whose points are northing first."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from html import escape
from pathlib import Path

from ..arrays import Floats, Indices, slices
from ..cad import Alignment, Drawing, PlanElement, Surface
from ..errors import InputError
from ..units import Unit
from ..work import SILENT, Progress
from .reading import UNITS
from .source_data import boundaries_of, loose_points

_METRIC = (
    'areaUnit="squareMeter" volumeUnit="cubicMeter" temperatureUnit="celsius" pressureUnit="HPA"'
)
_IMPERIAL = (
    'areaUnit="squareFoot" volumeUnit="cubicYard" temperatureUnit="fahrenheit" pressureUnit="inHG"'
)
_ROWS = 20_000


def write_landxml(
    path: Path,
    name: str,
    vertices: Floats,
    triangles: Indices,
    metres: float = 1.0,
    crs: str = "",
    progress: Progress = SILENT,
) -> None:
    """Write (n, 3) vertices with every digit, in a unit that is ``metres`` long.

    ``crs`` is an EPSG code such as "EPSG:3875", WKT, or nothing.
    """
    write_drawing(path, Drawing([Surface(name, vertices, triangles)]), metres, crs, progress)


def unit_of(metres: float) -> str:
    """LandXML's name for a unit of that length."""
    unit = next((u for u, size in UNITS.items() if math.isclose(size, metres, rel_tol=1e-8)), None)
    if unit is None:
        raise InputError(f"LandXML has no unit of {metres:g} m; reproject to metres or feet.")
    return unit


def write_drawing(
    path: Path, drawing: Drawing, metres: float = 1.0, crs: str = "", progress: Progress = SILENT
) -> None:
    """The same for all of a drawing but its contours, which CAD makes from the surface."""
    unit = unit_of(metres)
    system = f"Metric {_METRIC}" if unit.endswith("meter") else f"Imperial {_IMPERIAL}"
    # Heights have fewer units to choose from than the plan has.
    elevation = "meter" if unit.endswith("meter") else "feet"
    factor = Unit.of_length(metres).factor_to(Unit.of_length(UNITS[elevation]))
    if factor != 1:
        drawing = drawing.with_heights_times(factor)
    key, value = ("epsgCode", crs[5:]) if crs.startswith("EPSG:") else ("ogcWktCode", crs)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            '<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2" '
            f'{datetime.now():date="%Y-%m-%d" time="%H:%M:%S"}>\n'
            f'<Units><{system} linearUnit="{unit}" elevationUnit="{elevation}"/></Units>\n'
        )
        if crs:
            file.write(f'<CoordinateSystem {key}="{_text(value)}"/>\n')
        if drawing.points:
            file.write('<CgPoints name="Setting out">\n')
            for number, (place, code, description) in enumerate(drawing.points, 1):
                names = f'name="{number}" code="{_text(code)}" desc="{_text(description)}"'
                file.write(f"<CgPoint {names}>{_place(place)}</CgPoint>\n")
            file.write("</CgPoints>\n")
        file.write("<Surfaces>")
        for surface in drawing.surfaces:
            file.writelines(_surface(surface, progress))
        file.write("</Surfaces>\n")
        if drawing.alignments:
            file.write("<Alignments>\n")
            file.writelines(map(_alignment, drawing.alignments))
            file.write("</Alignments>\n")
        if drawing.walls:
            file.write('<PlanFeatures name="Walls">\n')
            for kind, name, vertices in drawing.walls:
                line = f"<IrregularLine>{_ends(vertices)}{_point_list(vertices)}</IrregularLine>"
                names = f'name="{_text(name)} {kind}" desc="Wall {kind}"'
                file.write(f"<PlanFeature {names}><CoordGeom>{line}</CoordGeom></PlanFeature>\n")
            file.write("</PlanFeatures>\n")
        file.write("</LandXML>\n")


def _ends(vertices: Floats) -> str:
    start, end = map(_place, vertices[[0, -1]].tolist())
    return f"<Start>{start}</Start><End>{end}</End>"


def _surface(surface: Surface, progress: Progress) -> Iterator[str]:
    yield f'<Surface name="{_text(surface.name)}">'
    if surface.breaklines:
        yield from _source_data(surface)
    yield '<Definition surfType="TIN">\n<Pnts>\n'
    vertices = surface.vertices
    for part in slices(len(vertices), _ROWS):
        progress.advance(part.start / len(vertices) / 2)
        rows = enumerate(vertices[part].tolist(), part.start + 1)
        yield from (f'<P id="{i}">{y!r} {x!r} {z!r}</P>\n' for i, (x, y, z) in rows)
    yield "</Pnts>\n<Faces>\n"
    triangles = surface.anticlockwise()
    for part in slices(len(triangles), _ROWS):
        progress.advance(0.5 + part.start / len(triangles) / 2)
        yield from (f"<F>{a} {b} {c}</F>\n" for a, b, c in (triangles[part] + 1).tolist())
    yield "</Faces>\n</Definition></Surface>"


def _source_data(surface: Surface) -> Iterator[str]:
    """All that is needed to build it again, for the programs that do so rather than read faces."""
    boundaries = boundaries_of(surface)
    yield "<SourceData><Boundaries>\n"
    for number, (kind, ring) in enumerate(boundaries, 1):
        names = f'name="Boundary {number}" bndType="{kind}" edgeTrim="true"'
        yield f"<Boundary {names}>{_point_list(ring)}</Boundary>\n"
    yield "</Boundaries><Breaklines>\n"
    for number, (kind, name, vertices) in enumerate(surface.breaklines, 1):
        names = f'name="{_text(name)} {kind} {number}" desc="{kind}" brkType="standard"'
        yield f"<Breakline {names}>{_point_list(vertices)}</Breakline>\n"
    yield "</Breaklines>"
    lines = [line.vertices for line in surface.breaklines] + [ring for _, ring in boundaries]
    if len(points := loose_points(surface, lines)):
        yield f"<DataPoints>{_point_list(points)}</DataPoints>"
    yield "</SourceData>\n"


def _point_list(vertices: Floats) -> str:
    places = "\n".join(map(_place, vertices.tolist()))
    return f"<PntList3D>{places}</PntList3D>"


def _alignment(alignment: Alignment) -> str:
    name = _text(alignment.name)
    length = sum(element.length for element in alignment.plan)
    start = float(alignment.profile.chainage[0])
    points = [
        f'<ParaCurve length="{curve!r}">{chainage!r} {level!r}</ParaCurve>'
        if curve
        else f"<PVI>{chainage!r} {level!r}</PVI>"
        for chainage, level, curve in zip(*(column.tolist() for column in alignment.profile))
    ]
    rows = [
        f'<Alignment name="{name}" length="{length!r}" staStart="{start!r}">',
        "<CoordGeom>",
        *map(_plan_element, alignment.plan),
        "</CoordGeom>",
        f'<Profile name="{name}"><ProfAlign name="{name} design">',
        *points,
        "</ProfAlign></Profile></Alignment>\n",
    ]
    return "\n".join(rows)


def _plan_element(element: PlanElement) -> str:
    start = f"<Start>{_place(element.start.tolist())}</Start>"
    end = f"<End>{_place(element.end.tolist())}</End>"
    length = f'length="{element.length!r}"'
    if element.centre is None:
        return f"<Line {length}>{start}{end}</Line>"
    turn = "ccw" if element.deflection > 0 else "cw"
    centre = f"<Center>{_place(element.centre.tolist())}</Center>"
    size = f'radius="{element.radius!r}" {length}'
    return f'<Curve rot="{turn}" crvType="arc" {size}>{start}{centre}{end}</Curve>'


def _place(place: Sequence[float]) -> str:
    x, y, *height = place
    return " ".join(map(repr, (y, x, *height)))


def _text(text: str) -> str:
    """XML has no way to write control characters."""
    return escape(re.sub(r"[\x00-\x1f\ud800-\udfff\ufffe\uffff]", " ", text))
