"""Reads a LandXML file. Its points are northing, easting, height; ours are x, y, z."""

from __future__ import annotations

from array import array
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..errors import InputError, name_some
from ..geometry.faces import pad_faces
from ..geometry.polygons import without_repeats
from ..work import SILENT, Progress
from .alignments import SAG, cross_sections, trace_alignment
from .elements import Element, stream
from .plan import trace_element
from .source_data import Boundary, rebuilt

#: Metres in each linear or elevation unit of the schema.
UNITS = {
    "meter": 1.0,
    "foot": 0.3048,
    "USSurveyFoot": 1200 / 3937,
    "millimeter": 0.001,
    "centimeter": 0.01,
    "kilometer": 1000.0,
    "inch": 0.0254,
    "mile": 1609.344,
    "feet": 0.3048,
    "miles": 1609.344,
}
_SOURCE_DATA = ("Breakline", "Boundary", "Contour", "DataPoints")
_WHOLE = ("P", "F", *_SOURCE_DATA, "Alignment", "CgPoint", "PlanFeature")
_PLACES = ("Start", "PntList2D", "PntList3D", "End")  # in their order along an element
_DAMAGE = (ValueError, KeyError, IndexError, ArithmeticError)
_OPENING = ("LandXML", "Metric", "Imperial", "CoordinateSystem", "Surface")


class NamedLine(NamedTuple):
    """A breakline or an alignment, with (n, 3) vertices whose heights may be NaN."""

    name: str
    vertices: Floats


class OtherLine(NamedTuple):
    """A plan feature or a boundary, with its ``kind`` in words; or a section of an alignment."""

    name: str
    vertices: Floats
    kind: str
    station: float | None = None


class NamedPoint(NamedTuple):
    """A CgPoint, whose (x, y, z) may have NaN for its height."""

    name: str
    code: str
    description: str
    place: Floats


class NamedSurface(NamedTuple):
    """A surface's (n, 3) vertices, its visible faces padded with -1, and its breaklines."""

    name: str
    vertices: Floats
    faces: Indices
    breaklines: list[NamedLine]


@dataclass
class LandXml:
    """What a file holds, with heights in the unit of its plan.

    Attributes
    ----------
    metres
        The length of that unit, or None if the file does not say.
    crs
        An EPSG code such as "EPSG:3875", WKT, or nothing.
    sections
        Each has its alignment's name, and as its kind the name of its surface.
    boundaries, damage
        By the number of a surface: its boundaries; and why it has no faces, if it is damaged.
    """

    surfaces: list[NamedSurface] = field(default_factory=list)
    alignments: list[NamedLine] = field(default_factory=list)
    metres: float | None = None
    crs: str = ""
    points: list[NamedPoint] = field(default_factory=list)
    features: list[OtherLine] = field(default_factory=list)
    sections: list[OtherLine] = field(default_factory=list)
    boundaries: dict[int, list[OtherLine]] = field(default_factory=dict)
    damage: dict[int, str] = field(default_factory=dict)

    def shapes(self) -> list[Floats]:
        """The (n, 3) vertices of all that it holds, as they are kept."""
        lines: list[NamedLine | OtherLine] = [*self.alignments, *self.features, *self.sections]
        lines += [line for surface in self.surfaces for line in surface.breaklines]
        lines += [line for of_one in self.boundaries.values() for line in of_one]
        shapes = [surface.vertices for surface in self.surfaces]
        return shapes + [line.vertices for line in lines] + [p.place[None] for p in self.points]


@dataclass
class _Surface:
    name: str
    index: dict[str, int] = field(default_factory=dict)
    numbers: array[float] = field(default_factory=lambda: array("d"))
    corners: array[int] = field(default_factory=lambda: array("q"))
    sizes: array[int] = field(default_factory=lambda: array("q"))
    breaklines: list[NamedLine] = field(default_factory=list)
    invisible: int = 0
    data_points: list[Floats] = field(default_factory=list)
    contours: list[Floats] = field(default_factory=list)


def read_landxml(
    path: str | Path, progress: Progress = SILENT, *, profile_name: str = "", is_strict: bool = True
) -> LandXml:
    """Read any version, namespace and encoding of LandXML.

    A surface without faces is triangulated. A damaged line or point is left out, with a warning.

    Parameters
    ----------
    profile_name
        The profile that gives the alignments their heights; by default, the first of each.
    is_strict
        If not, a damaged surface is no error, but has no faces and is named in ``damage``.

    Raises
    ------
    InputError
        If the file is not LandXML, or a surface is damaged.
    """
    found = _Reader(Path(path), profile_name, progress).read()
    if is_strict and found.damage:
        raise InputError(next(iter(found.damage.values())))
    return found


class _Reader:
    def __init__(self, path: Path, profile_name: str, progress: Progress) -> None:
        self._path = path
        self._profile_name = profile_name
        self._progress = progress
        self._found = LandXml()
        self._surfaces: list[_Surface] = []
        self._named_points: dict[str, str] = {}
        self._height_factor = 1.0
        self._left_out: list[str] = []

    def read(self) -> LandXml:
        is_landxml = False
        waiting = []  # until the end, as the points that they refer to may come after them
        for element in stream(self._path, _WHOLE, _OPENING, self._progress):
            is_landxml |= element.tag == "LandXML"
            if element.tag in ("Alignment", "PlanFeature", "CgPoint"):
                waiting.append(element)
            self._try(self._take, element)
        if not is_landxml:
            raise InputError(f"“{self._path.name}” is not LandXML; choose a file that is.")
        self._found.surfaces = [*map(self._finished, range(len(self._surfaces)), self._surfaces)]
        later = {"Alignment": self._add_alignment, "PlanFeature": self._add_feature}
        for element in waiting:
            self._progress.check()
            self._try(later.get(element.tag, self._add_point), element)
        if self._left_out:
            names = name_some(self._left_out)
            self._progress.warn(f"“{self._path.name}”: these are damaged, and left out: {names}.")
        return self._found

    def _try(self, take: Callable[[Element], None], element: Element) -> None:
        """Damage costs the element that has it; for a face or its point, that is the surface."""
        try:
            take(element)
        except _DAMAGE as error:
            problem = (
                f"“{self._path.name}” line {element.line:,}: the {element.tag} is damaged "
                f"({_reason(error)}); correct it, or export the file again."
            )
            if element.tag in ("P", "F"):
                self._found.damage.setdefault(len(self._surfaces) - 1, problem)
            elif element.tag in _OPENING:
                raise InputError(problem) from None
            else:
                self._left_out.append(
                    f"the {element.tag} on line {element.line:,} ({_reason(error)})"
                )

    def _take(self, element: Element) -> None:
        tag, attributes, found = element.tag, element.attributes, self._found
        if tag in ("Metric", "Imperial"):
            found.metres = UNITS[attributes["linearUnit"]]
            factor = UNITS[attributes.get("elevationUnit", attributes["linearUnit"])] / found.metres
            # "feet" stands for either foot.
            self._height_factor = 1.0 if abs(factor - 1) < 1e-5 else factor
        elif tag == "CoordinateSystem":
            code = attributes.get("epsgCode", "").rpartition(":")[2].strip()
            found.crs = f"EPSG:{code}" if code.strip("0") else attributes.get("ogcWktCode", "")
        elif tag == "Surface":
            self._surfaces.append(_Surface(attributes.get("name", "")))
        elif tag == "CgPoint" and element.text.strip():
            self._named_points[attributes.get("name", "")] = element.text
        elif "Surface" in element.within:
            self._add_to_surface(self._surfaces[-1], element)

    def _add_to_surface(self, surface: _Surface, element: Element) -> None:
        if element.tag == "P":
            north, east, height = map(float, self._words(element))
            if element.attributes["id"] in surface.index or not np.isfinite(north + east + height):
                raise ValueError("its id is used twice, or it is not a place")
            surface.index[element.attributes["id"]] = len(surface.index)
            surface.numbers.extend((east, north, height))
        elif element.tag == "F" and element.attributes.get("i", "0").strip() in ("1", "true"):
            surface.invisible += 1
        elif element.tag == "F":
            corners = [surface.index[word] for word in element.text.split()]
            if len(corners) < 3:
                raise ValueError("it has under three corners")
            surface.corners.extend(corners)
            surface.sizes.append(len(corners))
        elif element.tag == "Breakline":
            for run in element.all("PntList3D", "PntList2D"):
                name = element.attributes.get("name", "")
                surface.breaklines.append(NamedLine(name, self._points(run)))
        elif element.tag == "DataPoints":
            surface.data_points += map(self._points, element.all("PntList3D"))
        elif element.tag == "Contour":
            for run in element.all("PntList2D"):
                surface.contours.append(self._points(run))
                surface.contours[-1][:, 2] = float(element.attributes["elev"])
        elif element.tag == "Boundary":
            kind = f"{element.attributes.get('bndType', '')} boundary".strip()
            for run in element.all("PntList3D", "PntList2D"):
                ring = self._in_plan_unit(self._points(run))
                ring = without_repeats(np.vstack([ring, ring[:1]]))
                line = OtherLine(element.attributes.get("name", ""), ring, kind)
                self._found.boundaries.setdefault(len(self._surfaces) - 1, []).append(line)

    def _words(self, element: Element) -> list[str]:
        return element.text.split() or self._named_points[element.attributes["pntRef"]].split()

    def _points(self, element: Element) -> Floats:
        numbers = np.array(self._words(element), float)
        if not np.isfinite(numbers).all():
            raise ValueError("a coordinate is not a number")
        size = {"PntList2D": 2, "PntList3D": 3}.get(element.tag, len(numbers))
        rows = numbers.reshape(-1, size)
        heights = rows[:, 2] if size > 2 else np.full(len(rows), np.nan)
        return np.column_stack([rows[:, 1], rows[:, 0], heights])

    def _in_plan_unit(self, vertices: Floats) -> Floats:
        return vertices * (1, 1, self._height_factor)

    def _finished(self, number: int, surface: _Surface) -> NamedSurface:
        if surface.invisible:
            self._progress.info(
                f"“{surface.name}” has {surface.invisible:,} invisible faces, which are left out."
            )
        faces = np.empty((0, 3), np.int64)
        if surface.sizes and number not in self._found.damage:
            faces = pad_faces(np.array(surface.sizes), np.array(surface.corners))
        lines = [NamedLine(name, self._in_plan_unit(line)) for name, line in surface.breaklines]
        vertices = self._in_plan_unit(np.reshape(surface.numbers, (-1, 3)))
        if not (surface.sizes or surface.invisible or number in self._found.damage):
            vertices, faces = self._from_source_data(number, surface, vertices, lines)
        return NamedSurface(surface.name, vertices, faces, lines)

    def _from_source_data(
        self, number: int, surface: _Surface, vertices: Floats, breaklines: list[NamedLine]
    ) -> tuple[Floats, Indices]:
        points = np.vstack([vertices, *map(self._in_plan_unit, surface.data_points)])
        lines = [*map(self._in_plan_unit, surface.contours), *(line for _, line in breaklines)]
        rings = self._found.boundaries.get(number, ())
        boundaries = [Boundary(ring.kind.partition(" ")[0], ring.vertices) for ring in rings]
        vertices, faces = rebuilt(points, lines, boundaries, self._progress.part(1, 1))
        if len(faces):
            self._progress.info(
                f"“{surface.name}” has no faces in the file, so its points and lines were "
                "triangulated."
            )
        return vertices, faces

    def _add_point(self, element: Element) -> None:
        if element.text.strip():  # one without only lists another point in a group
            words = (element.attributes.get(key, "") for key in ("name", "code", "desc"))
            name, code, description = words
            place = self._in_plan_unit(self._points(element))[0]
            self._found.points.append(NamedPoint(name, code, description, place))

    def _add_feature(self, element: Element) -> None:
        """A line for each unbroken run of its elements, whose ends give the heights between."""
        runs: list[list[Floats]] = []
        for piece in (e for group in element.all("CoordGeom") for e in group.children):
            if piece.tag == "Feature":
                continue
            given = np.vstack([self._points(e) for tag in _PLACES for e in piece.all(tag)])
            if piece.tag in ("Curve", "Spiral"):
                along, plan = trace_element(piece, self._points, SAG / (self._found.metres or 1))
                given = np.column_stack([plan, np.interp(along, along[[0, -1]], given[[0, -1], 2])])
            if not (runs and np.allclose(runs[-1][-1][-1, :2], given[0, :2], rtol=0, atol=1e-3)):
                runs.append([])
            repeats_the_end = bool(runs[-1]) and not abs(runs[-1][-1][-1, 2] - given[0, 2]) > 1e-3
            runs[-1].append(given[1:] if repeats_the_end else given)
        name = element.attributes.get("name", "")
        lines = (self._in_plan_unit(np.vstack(run)) for run in runs)
        self._found.features += [OtherLine(name, line, "plan feature") for line in lines]

    def _add_alignment(self, element: Element) -> None:
        name = element.attributes.get("name", "")

        def warn(text: str) -> None:
            self._progress.warn(f"The alignment “{name}” in “{self._path.name}”: {text}.")

        metres = self._found.metres or 1
        try:
            traced = trace_alignment(element, self._points, metres, warn, self._profile_name)
        except _DAMAGE as error:
            warn(f"it is left out, as it cannot be traced ({_reason(error)}); export it again")
            return
        self._found.alignments.append(NamedLine(name, self._in_plan_unit(traced.vertices)))
        try:
            for surface, station, vertices in cross_sections(element, traced, warn):
                section = OtherLine(name, self._in_plan_unit(vertices), surface, station)
                self._found.sections.append(section)
        except _DAMAGE as error:
            warn(f"some of its sections are left out ({_reason(error)}); export them again")


def _reason(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"{error} is missing or unknown"
    return "a part is missing" if isinstance(error, IndexError) else str(error)
