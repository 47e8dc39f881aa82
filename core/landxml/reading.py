"""Reads a LandXML file. Its points are northing, easting, height; ours are x, y, z."""

from __future__ import annotations

from array import array
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Indices
from ..errors import InputError
from ..geometry.faces import pad_faces
from ..work import SILENT, Progress
from .alignments import trace_alignment
from .elements import Element, stream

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
_WHOLE = ("P", "F", "Breakline", "Alignment", "CgPoint")
_OPENING = ("LandXML", "Metric", "Imperial", "CoordinateSystem", "Surface")


class NamedLine(NamedTuple):
    """A breakline or an alignment, with (n, 3) vertices whose heights may be NaN."""

    name: str
    vertices: Floats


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
    """

    surfaces: list[NamedSurface] = field(default_factory=list)
    alignments: list[NamedLine] = field(default_factory=list)
    metres: float | None = None
    crs: str = ""


@dataclass
class _Surface:
    name: str
    index: dict[str, int] = field(default_factory=dict)
    numbers: array[float] = field(default_factory=lambda: array("d"))
    corners: array[int] = field(default_factory=lambda: array("q"))
    sizes: array[int] = field(default_factory=lambda: array("q"))
    breaklines: list[NamedLine] = field(default_factory=list)
    invisible: int = 0


def read_landxml(path: str | Path, progress: Progress = SILENT) -> LandXml:
    """Read any version, namespace and encoding of LandXML, a piece at a time.

    Raises
    ------
    InputError
        If the file is not LandXML, or a point or face is damaged.
    """
    return _Reader(Path(path), progress).read()


class _Reader:
    def __init__(self, path: Path, progress: Progress) -> None:
        self._path, self._progress, self._found = path, progress, LandXml()
        self._surfaces: list[_Surface] = []
        self._alignments: list[Element] = []
        self._named_points: dict[str, str] = {}
        self._height_factor = 1.0

    def read(self) -> LandXml:
        is_landxml = False
        for element in stream(self._path, _WHOLE, _OPENING, self._progress):
            is_landxml |= element.tag == "LandXML"
            try:
                self._take(element)
            except (ValueError, KeyError, IndexError) as error:
                raise InputError(
                    f"“{self._path.name}” line {element.line:,}: the {element.tag} is damaged "
                    f"({_reason(error)}); correct it, or export the file again."
                ) from None
        if not is_landxml:
            raise InputError(f"“{self._path.name}” is not LandXML; choose a file that is.")
        self._found.surfaces = [self._finished(surface) for surface in self._surfaces]
        for element in self._alignments:
            self._add_alignment(element)
        return self._found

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
        elif tag == "Alignment":
            self._alignments.append(element)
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
            for own in element.all("PntList3D", "PntList2D"):
                name = element.attributes.get("name", "")
                surface.breaklines.append(NamedLine(name, self._points(own)))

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

    def _finished(self, surface: _Surface) -> NamedSurface:
        if surface.invisible:
            self._progress.info(
                f"“{surface.name}” has {surface.invisible:,} invisible faces, which are left out."
            )
        scale, faces = (1, 1, self._height_factor), np.empty((0, 3), np.int64)
        if surface.sizes:
            faces = pad_faces(np.array(surface.sizes), np.array(surface.corners))
        lines = [NamedLine(name, vertices * scale) for name, vertices in surface.breaklines]
        return NamedSurface(
            surface.name, np.reshape(surface.numbers, (-1, 3)) * scale, faces, lines
        )

    def _add_alignment(self, element: Element) -> None:
        name = element.attributes.get("name", "")

        def warn(text: str) -> None:
            self._progress.warn(f"The alignment “{name}” in “{self._path.name}”: {text}.")

        self._progress.check()
        try:
            vertices = trace_alignment(element, self._points, self._found.metres or 1, warn)
        except (ValueError, KeyError, IndexError, ArithmeticError) as error:
            warn(f"it is left out, as it cannot be traced ({_reason(error)}); export it again")
        else:
            self._found.alignments.append(NamedLine(name, vertices * (1, 1, self._height_factor)))


def _reason(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"{error} is missing or unknown"
    return "a part is missing" if isinstance(error, IndexError) else str(error)
