"""QGIS geometries to arrays and back, through well-known binary."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence

import numpy as np
from qgis.core import QgsGeometry, QgsWkbTypes

from ..core.arrays import Array

_POINT, _LINE_STRING, _CIRCULAR_STRING = 1, 2, 8
_RINGED = (3, 17)  # polygon, triangle
_FLAG_25D = 0x80000000


def coordinates(wkb: bytes | bytearray) -> Iterator[tuple[int, Array, bool]]:
    """Every run of vertices: its part's number, a view of its values, and whether it has Z.

    The views write through to a ``bytearray``. QGIS writes little-endian WKB.
    """
    offset = part = 0
    while offset < len(wkb):
        (code,) = struct.unpack_from("<I", wkb, offset + 1)
        extras, kind = divmod(code & ~_FLAG_25D, 1000)
        has_z = extras in (1, 3) or bool(code & _FLAG_25D)
        width = 2 + has_z + (extras >= 2)
        offset += 5
        runs = 1
        if kind not in (_POINT, _LINE_STRING, _CIRCULAR_STRING):
            # Any other container's members simply follow its count.
            runs = struct.unpack_from("<I", wkb, offset)[0] if kind in _RINGED else 0
            offset += 4
        for _ in range(runs):
            count = 1
            if kind != _POINT:
                (count,) = struct.unpack_from("<I", wkb, offset)
                offset += 4
            yield part, np.frombuffer(wkb, "<f8", count * width, offset).reshape(-1, width), has_z
            offset += 8 * count * width
        part += 1


def parts_of(geometry: QgsGeometry) -> list[list[Array]]:
    """Each part's rings, line or point as (n, 3) arrays; curves are segmented, no Z is NaN."""
    if geometry.isNull() or geometry.isEmpty():
        return []
    if QgsWkbTypes.isCurvedType(geometry.wkbType()):
        geometry = QgsGeometry(geometry.constGet().segmentize())
    parts: dict[int, list[Array]] = {}
    for part, values, has_z in coordinates(bytes(geometry.asWkb())):
        if len(values):
            chain = np.full((len(values), 3), np.nan)
            chain[:, : 2 + has_z] = values[:, : 2 + has_z]
            parts.setdefault(part, []).append(chain)
    return list(parts.values())


def from_wkb(wkb: bytes | bytearray) -> QgsGeometry:
    """A geometry from well-known binary."""
    geometry = QgsGeometry()
    geometry.fromWkb(bytes(wkb))
    return geometry


def point(position: Sequence[float]) -> QgsGeometry:
    """A point from its two or three coordinates."""
    code = 1001 if len(position) == 3 else 1
    return from_wkb(struct.pack(f"<BI{len(position)}d", 1, code, *position))


def line(vertices: Array) -> QgsGeometry:
    """A line from its (n, 2) or (n, 3) vertices."""
    header = struct.pack("<BII", 1, 1002 if vertices.shape[1] == 3 else 2, len(vertices))
    return from_wkb(header + vertices.astype("<f8", copy=False).tobytes())


def polygon(corners: Array) -> QgsGeometry:
    """A polygon from its (n, 2) or (n, 3) corners."""
    header = struct.pack("<BIII", 1, 1003 if corners.shape[1] == 3 else 3, 1, len(corners) + 1)
    corners = corners.astype("<f8", copy=False)
    return from_wkb(header + corners.tobytes() + corners[0].tobytes())


def polygons(parts: Sequence[Sequence[Array]]) -> QgsGeometry:
    """A multipolygon from each part's closed (n, 2) rings."""
    chunks = [struct.pack("<BII", 1, 6, len(parts))]
    for rings in parts:
        chunks.append(struct.pack("<BII", 1, 3, len(rings)))
        chunks += [struct.pack("<I", len(ring)) + ring.astype("<f8").tobytes() for ring in rings]
    return from_wkb(b"".join(chunks))
