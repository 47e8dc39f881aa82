"""Finds the bed of a mesh whose format keeps it in a dataset, rather than in the vertices."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsMeshDatasetGroupMetadata, QgsMeshDatasetIndex

from ..core.arrays import Floats, Indices, ratio

#: What TELEMAC, HEC-RAS, D-Flow FM, ANUGA and MIKE call it.
_BED = re.compile(
    r"bed[ _]?(elevation|level)|^bottom$|^fond$|^elevation$|(node|face|flowelem)_(z|bl)$"
    r"|^z-coordinate|^flow element center bedlevel",
    re.IGNORECASE,
)
_FILL_VALUES = (0, -999, -9999)


class Dataset(NamedTuple):
    """The first time step of a scalar dataset."""

    name: str
    is_on_faces: bool
    values: Floats


def bed_candidates(
    provider: Any, wanted: str, declared: Collection[str] = ()
) -> tuple[list[str], list[Dataset]]:
    """A provider's scalar datasets by name, and those that may be the bed. Main thread only.

    Those are the one that is ``wanted``; or else any that is ``declared`` so, or has a usual name.
    """
    kinds, names, found = QgsMeshDatasetGroupMetadata.DataType, [], []
    for number in range(provider.datasetGroupCount()):
        group = provider.datasetGroupMetadata(number)
        name, is_on_faces = group.name(), group.dataType() == kinds.DataOnFaces
        if not group.isScalar() or not (is_on_faces or group.dataType() == kinds.DataOnVertices):
            continue
        names.append(name)
        may_be_bed = name.lower() in declared or _BED.search(name) is not None
        if name.lower() == wanted.lower() if wanted else may_be_bed:
            count = provider.faceCount() if is_on_faces else provider.vertexCount()
            block = provider.datasetValues(QgsMeshDatasetIndex(number, 0), 0, count)
            found.append(Dataset(name, is_on_faces, np.array(block.values(), float)))
    return names, found


def is_blank(heights: Floats) -> bool:
    """Whether heights are nothing but zeros or fill values."""
    return bool((np.isin(heights, _FILL_VALUES) | ~(np.abs(heights) < 1e30)).all())


def on_nodes(bed: Floats, faces: Indices, count: int) -> Floats:
    """The mean of the faces' beds around each of ``count`` nodes."""
    face, side = np.nonzero(faces >= 0)
    nodes = faces[face, side]
    return ratio(np.bincount(nodes, bed[face], count), np.bincount(nodes, minlength=count))
