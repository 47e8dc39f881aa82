"""Finds the symbols in a CAD drawing: blocks whose strokes only mark their insertion point.

QGIS draws a block as its strokes and forgets where it was inserted. So the file is read twice
more, with blocks drawn out as QGIS has them and with blocks as points, and the two are paired.
"""

from __future__ import annotations

from collections import Counter
from typing import NamedTuple

import numpy as np
from osgeo import ogr

from ..core.arrays import Floats, norm
from ..core.geometry.boxes import quick_tree
from ..core.work import Progress
from .gdal_errors import gdal_errors, gdal_option

_REPEATED = 3  # insertions of one block, after which it is a symbol whatever its size
_SMALL = 0.1  # of the drawing's size


class _Shape(NamedTuple):
    """An entity as GDAL reads it: its id, its block's name if it is one, and its box in space."""

    feature_id: int
    block: str
    low: Floats
    high: Floats


def symbol_points(path: str, progress: Progress) -> dict[int, Floats]:
    """The insertion point of each feature that is a symbol, by the feature's id."""
    as_points = _shapes(path, False, progress)
    inserts = [shape for shape in as_points if shape.block]
    if not inserts:
        return {}
    plain = {_key(shape) for shape in as_points if not shape.block}
    everything = _shapes(path, True, progress)
    drawn = [shape for shape in everything if _key(shape) not in plain]
    if not drawn:
        return {}
    if len(drawn) != len(inserts):  # some block has no strokes, or several features
        middles = [(shape.low + shape.high) / 2 for shape in drawn]
        insertion_points = np.array([insert.low for insert in inserts])
        _, nearest = quick_tree(insertion_points).query(middles)
        inserts = [inserts[index] for index in nearest]

    low = np.min([shape.low for shape in everything], axis=0)
    high = np.max([shape.high for shape in everything], axis=0)
    drawing_size = norm((high - low)[:2])
    uses = Counter(shape.block for shape in as_points)
    symbols = {}
    for shape, insert in zip(drawn, inserts):
        point = insert.low
        size = norm((shape.high - shape.low)[:2])
        is_at_point = norm(point - np.clip(point, shape.low, shape.high)) <= size
        is_small = size <= _SMALL * drawing_size
        if is_at_point and (uses[insert.block] >= _REPEATED or is_small):
            symbols[shape.feature_id] = point
    return symbols


def _key(shape: _Shape) -> bytes:
    return shape.low.tobytes() + shape.high.tobytes()


def _shapes(path: str, draw_blocks: bool, progress: Progress) -> list[_Shape]:
    """All the entities that have geometry, but for text."""
    shapes = []
    inline = "TRUE" if draw_blocks else "FALSE"
    with gdal_option("DXF_INLINE_BLOCKS", inline), gdal_errors(ignore=True):
        store = ogr.Open(path)
        for entity in store.GetLayerByName("entities"):
            progress.check()
            geometry = entity.GetGeometryRef()
            block = "" if draw_blocks else entity.GetField("BlockName") or ""
            if geometry is None or geometry.IsEmpty() or (entity.GetField("Text") and not block):
                continue
            low, high = np.reshape(geometry.GetEnvelope3D(), (3, 2)).T
            shapes.append(_Shape(entity.GetFID(), block, low, high))
    return shapes
