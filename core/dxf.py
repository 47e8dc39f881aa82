"""Writes a drawing as a DXF of Release 12, which every CAD and machine control program reads.

GDAL's and QGIS's writers have no 3DFACE, which is what those programs make a surface from.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .arrays import Floats, bounds, slices
from .cad import Drawing, Surface, Text
from .work import SILENT, Progress

#: The code of $INSUNITS for a unit of so many metres. Its own code for US feet is too new to use.
_UNITS = {1.0: 6, 0.3048: 2, 0.001: 4, 0.01: 5, 1000.0: 7, 0.0254: 1}
_COLOURS = {
    "FACES": 8,
    "BREAKLINES": 1,
    "CONTOURS": 32,
    "POINTS": 3,
    "LABELS": 3,
    "WALLS": 6,
    "MARKS": 7,
    "TEXT": 7,
}
_EXISTING, _GREY = "EXISTING-CONTOURS", 9
#: Signs that go by number: those beyond Latin-1, and those that would start a code.
_NOT_PLAIN = re.compile(r"[^ -~\xa0-\xff]|[\\^]|%(?=%)")
_ROWS = 20_000
_TEXT_HEIGHT = 0.25  # metres


def write_dxf(
    path: Path, drawing: Drawing, metres: float = 1.0, progress: Progress = SILENT
) -> None:
    """In a unit that is ``metres`` long. A layer's name is its subject, and then what it holds."""
    layers = [_layer(surface.name, "FACES") for surface in drawing.surfaces]
    layers += [_layer(line.kind, "BREAKLINES") for s in drawing.surfaces for line in s.breaklines]
    layers += [_layer(line.kind, "WALLS") for line in drawing.walls]
    layers += ["CONTOURS"] if drawing.contours else []
    layers += [_EXISTING] if drawing.existing else []
    layers += [_layer(line.kind, "MARKS") for line in drawing.marks]
    layers += [_layer(text.kind, "TEXT") for text in drawing.texts]
    layers += ["SETOUT-POINTS", "SETOUT-LABELS"] if drawing.points else []
    with path.open("w", encoding="cp1252", newline="\r\n") as file:
        file.write(_header(drawing, metres) + _tables([*dict.fromkeys(layers)]))
        file.write(_groups(0, "SECTION", 2, "ENTITIES"))
        for surface in drawing.surfaces:
            file.writelines(_faces(surface, progress))
            for line in surface.breaklines:
                file.write(_polyline(_layer(line.kind, "BREAKLINES"), line.vertices))
        for line in drawing.walls:
            file.write(_polyline(_layer(line.kind, "WALLS"), line.vertices))
        for layer, contours in (("CONTOURS", drawing.contours), (_EXISTING, drawing.existing)):
            for contour in contours:
                progress.check()
                file.write(_polyline(layer, contour))
        for line in drawing.marks:
            file.write(_polyline(_layer(line.kind, "MARKS"), line.vertices))
        file.writelines(map(_text, drawing.texts))
        for number, point in enumerate(drawing.points, 1):
            place = _place(0, *point.place)
            file.write(_groups(0, "POINT", 8, "SETOUT-POINTS") + place)
            label = _groups(40, _TEXT_HEIGHT / metres, 1, f"{number} {point.code}")
            file.write(_groups(0, "TEXT", 8, "SETOUT-LABELS") + place + label)
        file.write(_groups(0, "ENDSEC", 0, "EOF"))


def _groups(*codes_and_values: object) -> str:
    return "".join(f"{item}\n" for item in codes_and_values)


def _place(number: int, x: float, y: float, z: float) -> str:
    return f"1{number}\n{x!r}\n2{number}\n{y!r}\n3{number}\n{z!r}\n"


def _layer(subject: str, holds: str) -> str:
    """Release 12 allows 31 capitals, digits and a few signs."""
    words = re.sub("[^A-Z0-9]+", "_", subject.upper()).strip("_")[:20]
    return f"{words or 'SURFACE'}-{holds}"


def _colour(layer: str) -> int:
    return _GREY if layer.startswith("EXISTING-") else _COLOURS[layer.rpartition("-")[2]]


def _text(text: Text) -> str:
    """Centred on its place."""
    signs = _NOT_PLAIN.sub(lambda sign: f"\\U+{min(ord(sign[0]), 0xFFFD):04X}", text.text)
    place = _place(0, *text.place)
    shape = _groups(40, text.height, 1, signs, 50, round(text.degrees, 3), 72, 1, 73, 2)
    return _groups(0, "TEXT", 8, _layer(text.kind, "TEXT")) + place + shape + _place(1, *text.place)


def _header(drawing: Drawing, metres: float) -> str:
    code = next((c for size, c in _UNITS.items() if math.isclose(size, metres, rel_tol=1e-4)), 0)
    low, high = bounds(np.vstack([surface.vertices for surface in drawing.surfaces]))
    return (
        _groups(0, "SECTION", 2, "HEADER", 9, "$ACADVER", 1, "AC1009", 9, "$INSUNITS", 70, code)
        + _groups(9, "$DWGCODEPAGE", 3, "ANSI_1252", 9, "$EXTMIN")
        + _place(0, *low.tolist())
        + _groups(9, "$EXTMAX")
        + _place(0, *high.tolist())
        + _groups(0, "ENDSEC")
    )


def _tables(layers: list[str]) -> str:
    solid = _groups(0, "LTYPE", 2, "CONTINUOUS", 70, 0, 3, "Solid line", 72, 65, 73, 0, 40, 0.0)
    rows = [
        _groups(0, "LAYER", 2, name, 70, 0, 62, _colour(name), 6, "CONTINUOUS") for name in layers
    ]
    return (
        _groups(0, "SECTION", 2, "TABLES", 0, "TABLE", 2, "LTYPE", 70, 1)
        + solid
        + _groups(0, "ENDTAB", 0, "TABLE", 2, "LAYER", 70, len(rows))
        + "".join(rows)
        + _groups(0, "ENDTAB", 0, "ENDSEC")
    )


def _faces(surface: Surface, progress: Progress) -> Iterator[str]:
    opening = _groups(0, "3DFACE", 8, _layer(surface.name, "FACES"))
    triangles = surface.anticlockwise()
    for part in slices(len(triangles), _ROWS):
        progress.advance(part.start / len(triangles))
        for a, b, c in surface.vertices[triangles[part]].tolist():
            # A face has four corners, so a triangle repeats its last.
            yield opening + _place(0, *a) + _place(1, *b) + _place(2, *c) + _place(3, *c)


def _polyline(layer: str, vertices: Floats) -> str:
    """A 3D one: flag 8, with flag 32 on its vertices."""
    opening = _groups(0, "POLYLINE", 8, layer, 66, 1) + _place(0, 0.0, 0.0, 0.0) + _groups(70, 8)
    vertex = _groups(0, "VERTEX", 8, layer)
    rows = (vertex + _place(0, *place) + _groups(70, 32) for place in vertices.tolist())
    return opening + "".join(rows) + _groups(0, "SEQEND", 8, layer)
