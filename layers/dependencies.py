"""Finds all that an input reads, so that no output replaces any of it.

A layer's source may be a virtual file that names others, which may be virtual in turn. Each name
may be wrapped, as in ``GPKG:site.gpkg:dem`` or ``/vsizip/tiles.zip/a.tif``.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from typing import Any

from osgeo import gdal
from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer

from .bulk import LayerFile
from .gdal_errors import gdal_errors

_GEOPACKAGE_RASTER = re.compile(r'GPKG:"?(?P<path>.*?)"?:(?P<table>[^:\\/]+)', re.IGNORECASE)
_WRAPPING = re.compile(r'^(/vsi\w+/\{?|vrt://|[A-Z][A-Z0-9_]+:"?)+')
_RASTER_TAGS = ("SourceFilename", "SourceDataset")
_VECTOR_TAG = "SrcDataSource"
_ELEMENT = 0  # the kind of node, in GDAL's XML trees


def files_behind(file: LayerFile) -> list[LayerFile]:
    """The files on disk that reading this one reaches, itself included."""
    waiting = [file]
    found: dict[tuple[str, str], LayerFile] = {}
    while waiting:
        on_disk = _unwrapped(waiting.pop())
        key = os.path.realpath(on_disk.path), on_disk.table
        if key in found or not os.path.isfile(on_disk.path):
            continue
        found[key] = on_disk
        waiting += _named_by(on_disk)
    return list(found.values())


def joined_files(layer: QgsMapLayer, project: QgsProject | None) -> list[LayerFile]:
    """The files of the layers that one is joined to, or is a query on. Main thread only."""
    if not isinstance(layer, QgsVectorLayer):
        return []
    others: list[Any] = [join.joinLayer() for join in layer.vectorJoins()]
    if project is not None:
        others += [project.mapLayer(other.layerId()) for other in layer.dependencies()]
    return [LayerFile.of(other) for other in others if other is not None]


def geopackage_raster(name: str) -> tuple[str, str] | None:
    """The file and the table in a name such as ``GPKG:site.gpkg:dem``."""
    match = _GEOPACKAGE_RASTER.fullmatch(name)
    return (match["path"], match["table"]) if match else None


def _unwrapped(file: LayerFile) -> LayerFile:
    """The file on disk within one of GDAL's names."""
    if os.path.isfile(file.path):
        return file
    if parts := geopackage_raster(file.path):
        return LayerFile(*parts, is_raster=True)
    name = _WRAPPING.sub("", file.path)
    ends = (match.start() for match in re.finditer(r'[/\\":?|}]|$', name))
    on_disk = next((name[:end] for end in ends if os.path.isfile(name[:end])), file.path)
    return file._replace(path=on_disk)


def _named_by(file: LayerFile) -> list[LayerFile]:
    """The sources of a virtual raster or virtual vector file."""
    if file.path.lower().endswith((".tif", ".tiff")):  # a mosaic may have thousands
        return []
    with gdal_errors(ignore=True):
        if gdal.IdentifyDriver(file.path).ShortName in ("VRT", "OGR_VRT"):
            with open(file.path, encoding="utf-8-sig", errors="replace") as text:
                tree = gdal.ParseXMLString(text.read())
            return list(_sources_in(tree or [], os.path.dirname(os.path.realpath(file.path))))
    return []


def _sources_in(node: list[Any], folder: str) -> Iterator[LayerFile]:
    """GDAL gives each node as its kind, its tag or text, and then its children."""
    elements = [child for child in node[2:] if child[0] == _ELEMENT]
    for element in elements:
        tag = element[1]
        if tag not in (*_RASTER_TAGS, _VECTOR_TAG):
            yield from _sources_in(element, folder)
            continue
        name = element[-1][1]
        tables = [other[-1][1] for other in elements if other[1] == "SrcLayer"]
        table = tables[0] if tables else ""
        # Whether the name is relative or not, protecting both readings does no harm.
        wrapping = _WRAPPING.match(name)
        start = wrapping.end() if wrapping else 0
        beside = name[:start] + os.path.join(folder, name[start:])
        for path in (name, beside):
            yield LayerFile(path, table, is_raster=tag in _RASTER_TAGS)
