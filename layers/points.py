"""Reads point layers into arrays, quickly enough for millions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import LARGEST_NUMBER, Array
from ..core.work import Progress
from .bulk import read_in_bulk
from .crs import Reprojection
from .features import BAD_COORDINATES, NO_GEOMETRY, NO_Z, Features
from .numbers import to_number, why_no_number
from .wkb import coordinates


class PointTable(NamedTuple):
    """A row for each point; a multipoint has several."""

    places: Array  #: (n, 3), with NaN for no Z
    values: Array  #: (n, fields), with NaN for no number
    ids: Array

    def where(self, keep: Array) -> PointTable:
        return PointTable(self.places[keep], self.values[keep], self.ids[keep])


def positions(blobs: Sequence[bytes]) -> tuple[Array, Array]:
    """The (n, 3) points in these WKB geometries, and the index of the geometry of each."""
    joined, size = b"".join(blobs), len(blobs[0]) if blobs else 0
    if size in (21, 29, 37) and len(joined) == size * len(blobs):
        table = np.frombuffer(joined, np.uint8).reshape(-1, size)
        if (table[:, :5] == table[0, :5]).all():  # all single points of one type
            _, _, has_z = next(coordinates(blobs[0]))
            values = np.ascontiguousarray(table[:, 5:]).view("<f8")
            heights = values[:, 2] if has_z else np.full(len(values), np.nan)
            return np.column_stack([values[:, :2], heights]), np.arange(len(blobs))
    rows = [
        (x, y, rest[0] if has_z else np.nan, index)
        for index, blob in enumerate(blobs)
        for _, values, has_z in coordinates(blob)
        for x, y, *rest in values.tolist()
    ]
    found = np.array(rows).reshape(-1, 4)
    return found[:, :3], found[:, 3].astype(np.int64)


def read_points(
    features: Features,
    fields: Sequence[int],
    progress: Progress,
    need_z: bool = False,
    need_values: bool = True,
) -> PointTable:
    """The usable points, with the numbers in these fields; the others are noted as skipped."""
    if (cloud := getattr(features.source, "points", None)) is not None:
        return PointTable(cloud, np.empty((len(cloud), 0)), np.arange(len(cloud)) + 1)
    names = [features.source.fields().at(index).name() for index in fields]
    cells: list[Any] = []
    bulk = read_in_bulk(features.file, names, features.source.featureCount(), progress)
    ids, blobs, values = bulk or _one_by_one(features, fields, cells, progress)
    places, row = positions(blobs)
    table = PointTable(
        places, np.where(np.abs(values) < LARGEST_NUMBER, values, np.nan)[row], ids[row]
    )

    for index in np.flatnonzero(np.bincount(row, minlength=len(ids)) == 0).tolist():
        features.skip(int(ids[index]), NO_GEOMETRY)
    known = np.abs(places) < LARGEST_NUMBER
    placed, has_z = known[:, 0] & known[:, 1], known[:, 2] | (not need_z)
    has_values = ~np.isnan(table.values).any(axis=1) | (not need_values)
    places[~known[:, 2], 2] = np.nan
    for index in np.flatnonzero(~(placed & has_z & has_values)).tolist():
        reason = NO_Z if placed[index] else BAD_COORDINATES
        if placed[index] and has_z[index]:
            cell = row[index] * len(fields) + int(np.isnan(table.values[index]).argmax())
            reason = why_no_number(cells[cell] if cells else None, "value")
        features.skip(int(ids[row[index]]), reason)
    return table.where(placed & has_z & has_values)


def _one_by_one(
    features: Features, fields: Sequence[int], cells: list[Any], progress: Progress
) -> tuple[Array, list[bytes], Array]:
    """Ids, WKB and numbers; ``cells`` is filled with the attributes as they are."""
    ids, blobs = [], []
    for feature in features.each(progress, fields):
        ids.append(feature.id())
        blobs.append(feature.geometry().asWkb().data())
        for index in fields:
            cells.append(feature.attribute(index))
    numbers = cells
    if not set(map(type, cells)) <= {float, int}:
        numbers = [
            to_number(cell, features.label(ids[i // len(fields)])) for i, cell in enumerate(cells)
        ]
    return np.array(ids, np.int64), blobs, np.array(numbers, float).reshape(len(ids), len(fields))


def reprojected(table: PointTable, features: Features, reprojection: Reprojection) -> PointTable:
    """The table in another CRS, less the points that cannot be taken there."""
    table = table._replace(places=reprojection.points(table.places))
    lost = np.isnan(table.places[:, 0])
    for feature_id in table.ids[lost].tolist():
        features.skip(feature_id, BAD_COORDINATES)
    return table.where(~lost)
