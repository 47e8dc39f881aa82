"""Writes a surface as LandXML 1.2."""

from __future__ import annotations

import math
import re
from datetime import datetime
from html import escape
from pathlib import Path

from ..arrays import Floats, Indices, slices
from ..errors import InputError
from ..work import SILENT, Progress
from .reading import UNITS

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
    unit = next((u for u, size in UNITS.items() if math.isclose(size, metres, rel_tol=1e-8)), None)
    if unit is None:
        raise InputError(
            f"LandXML has no unit of {metres:g} m; reproject “{name}” to metres or feet."
        )
    system = f"Metric {_METRIC}" if unit.endswith("meter") else f"Imperial {_IMPERIAL}"
    key, value = ("epsgCode", crs[5:]) if crs.startswith("EPSG:") else ("ogcWktCode", crs)
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            '<LandXML xmlns="http://www.landxml.org/schema/LandXML-1.2" version="1.2" '
            f'{datetime.now():date="%Y-%m-%d" time="%H:%M:%S"}>\n'
            f'<Units><{system} linearUnit="{unit}"/></Units>\n'
            + f'<CoordinateSystem {key}="{_text(value)}"/>\n' * bool(crs)
            + f'<Surfaces><Surface name="{_text(name)}"><Definition surfType="TIN">\n<Pnts>\n'
        )
        for part in slices(len(vertices), _ROWS):
            progress.advance(part.start / len(vertices) / 2)
            rows = enumerate(vertices[part].tolist(), part.start + 1)
            file.writelines(f'<P id="{i}">{y!r} {x!r} {z!r}</P>\n' for i, (x, y, z) in rows)
        file.write("</Pnts>\n<Faces>\n")
        for part in slices(len(triangles), _ROWS):
            progress.advance(0.5 + part.start / len(triangles) / 2)
            file.writelines(f"<F>{a} {b} {c}</F>\n" for a, b, c in (triangles[part] + 1).tolist())
        file.write("</Faces>\n</Definition></Surface></Surfaces>\n</LandXML>\n")


def _text(text: str) -> str:
    """XML has no way to write control characters."""
    return escape(re.sub(r"[\x00-\x1f]", " ", text))
