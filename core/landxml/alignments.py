"""An alignment's lines, arcs, clothoids and vertical curves, as one 3D line."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ..arrays import Floats, norm
from ..geometry.chainage import chainage_along
from .elements import Element

SAG = 0.0005  #: metres: the most that a chord strays from its curve
_GAP = 0.01  # metres between elements, beyond which the user is told
_MOST_CHORDS = 100_000

#: Gives the (n, 3) easting, northing and height of the points in an element.
Points = Callable[[Element], Floats]


class _Piece(NamedTuple):
    along: Floats
    points: Floats


def trace_alignment(
    alignment: Element, points: Points, metres: float, warn: Callable[[str], None]
) -> Floats:
    """(n, 3) vertices, whose heights are NaN if it has no profile; ``metres`` is the unit's length.

    Raises
    ------
    ValueError, KeyError, IndexError
        If an element lacks what defines it.
    """
    sag, station = SAG / metres, float(alignment.attributes.get("staStart", 0))
    stations: list[Floats] = []
    plan: list[Floats] = []
    for element in (e for geometry in alignment.all("CoordGeom") for e in geometry.children):
        if element.tag == "Feature":
            continue
        piece = _ELEMENTS[element.tag](element, points, sag)
        end = points(element.all("End")[0])[0, :2] if element.all("End") else piece.points[-1]
        start = plan[-1][-1] if plan else piece.points[0]
        gap = float(norm(piece.points[[0, -1]] - (start, end)).max())
        if gap * metres > _GAP:
            kind = element.attributes.get("spiType", element.tag)
            warn(f"the {kind} on line {element.line:,} misses its ends by {gap * metres:.3g} m")
        share = piece.along / (piece.along[-1] or 1)
        plan.append(piece.points + share[:, None] * (end - piece.points[-1]))
        stations.append(station + piece.along)
        station += piece.along[-1]
    along, vertices = np.concatenate(stations), np.vstack(plan)

    profiles = [own for profile in alignment.all("Profile") for own in profile.all("ProfAlign")]
    at, heights = _profile(profiles[0], sag) if profiles else (along[[0, -1]], np.full(2, np.nan))
    if len(profiles) > 1:
        warn(f"it has {len(profiles)} profiles, and the first is used")
    first, last = max(along[0], at[0]), min(along[-1], at[-1])
    if (short := first - along[0] + along[-1] - last) * metres > _GAP:
        warn(f"its profile is {short * metres:.3g} m shorter than it, and only that part is kept")
    else:
        first, last = along[[0, -1]]
    if last <= first:
        raise ValueError("its profile lies beyond its stations")
    wanted = np.unique(np.append(along, at).clip(first, last))
    wanted = wanted[np.diff(wanted, append=np.inf) > sag]
    wanted[0] = first
    columns = [np.interp(wanted, along, own) for own in vertices.T]
    return np.column_stack([*columns, np.interp(wanted, at, heights)])


def _place(element: Element, tag: str, points: Points) -> Floats:
    return points(element.all(tag)[0])[0, :2]


def _chords(length: float, curvature: float, sag: float) -> Floats:
    count = math.ceil(length * math.sqrt(abs(curvature) / (8 * sag)))
    return np.linspace(0, length, min(max(count, 1), _MOST_CHORDS) + 1)


def _turn(element: Element) -> int:
    return {"ccw": 1, "cw": -1}[element.attributes["rot"]]


def _polyline(element: Element, points: Points, sag: float) -> _Piece:
    parts = (element.all("Start"), element.all("PntList2D", "PntList3D"), element.all("End"))
    vertices = np.vstack([points(child) for own in parts for child in own])[:, :2]
    return _Piece(chainage_along(vertices), vertices)


def _arc(element: Element, points: Points, sag: float) -> _Piece:
    start, centre, end = (complex(*_place(element, t, points)) for t in ("Start", "Center", "End"))
    radius, turn = abs(start - centre), _turn(element)
    sweep = turn * np.angle((end - centre) / (start - centre)) % (2 * math.pi)
    along = _chords(radius * sweep, 1 / radius, sag)
    places = centre + (start - centre) * np.exp(1j * turn * along / radius)
    return _Piece(along, np.column_stack([places.real, places.imag]))


def _clothoid(element: Element, points: Points, sag: float) -> _Piece:
    start, towards = (complex(*_place(element, tag, points)) for tag in ("Start", "PI"))
    length = float(element.attributes["length"])
    # A straight end is written INF, or by some programs 0.
    first, last = (
        1 / (abs(float(element.attributes[name])) or math.inf)
        for name in ("radiusStart", "radiusEnd")
    )
    along = _chords(length, max(first, last), sag)
    fine = np.linspace(0, length, 32 * (len(along) - 1) + 1)
    angle = _turn(element) * fine * (first + (last - first) * fine / (2 * length))
    path = cumulative_trapezoid(np.exp(1j * angle), fine, initial=0)[::32]
    places = start + path * (towards - start) / abs(towards - start)
    return _Piece(along, np.column_stack([places.real, places.imag]))


_ELEMENTS = {"Line": _polyline, "IrregularLine": _polyline, "Curve": _arc, "Spiral": _clothoid}


def _profile(profile: Element, sag: float) -> tuple[Floats, Floats]:
    """Stations and heights, close enough for straight lines between them."""
    corners = profile.all("PVI", "ParaCurve", "UnsymParaCurve", "CircCurve")
    station, height = np.array([corner.text.split() for corner in corners], float).T
    if len(station) < 2 or not (np.diff(station) > 0).all():
        raise ValueError("the stations of its profile do not increase")
    grade, rows = np.diff(height) / np.diff(station), [np.array([[station[0]], [height[0]]])]
    for i, corner in enumerate(corners[1:-1], 1):
        rows.append(
            _vertical_curve(corner, grade[i - 1], grade[i], sag) + [[station[i]], [height[i]]]
        )
    at, heights = np.hstack([*rows, [[station[-1]], [height[-1]]]])
    return np.maximum.accumulate(at), heights


def _vertical_curve(corner: Element, before: float, after: float, sag: float) -> Floats:
    """Rows of distances and rises from the point at which two grades meet."""
    size, bend = corner.attributes, after - before
    if corner.tag == "PVI" or bend == 0:
        return np.zeros((2, 1))
    if corner.tag == "CircCurve":
        first, last = math.atan(before), math.atan(after)
        radius = math.copysign(float(size["radius"]), bend)
        tangent = radius * math.tan((last - first) / 2)
        along = _chords(radius * (last - first), 1 / radius, sag)
        angle = first + along / radius
        x = radius * (np.sin(angle) - math.sin(first)) - tangent * math.cos(first)
        return np.array([x, radius * (math.cos(first) - np.cos(angle)) - tangent * math.sin(first)])
    if corner.tag == "ParaCurve":
        back = ahead = float(size["length"]) / 2
    else:
        back, ahead = float(size["lengthIn"]), float(size["lengthOut"])
    if back * ahead == 0:
        return np.zeros((2, 1))
    offset = bend * back * ahead / (2 * (back + ahead))
    left, right = (_chords(own, 2 * offset / own**2, sag) for own in (back, ahead))
    x = np.append(left - back, right[1:])
    share = np.where(x < 0, 1 + x / back, 1 - x / ahead)
    return np.array([x, np.where(x < 0, before, after) * x + offset * share**2])
