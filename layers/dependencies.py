"""Finds all that an input reads, so that no output replaces any of it.

A layer's source may be a virtual file that names others, which may be virtual in turn. Each name
may be wrapped, as in ``GPKG:site.gpkg:dem`` or ``/vsizip/tiles.zip/a.tif``.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import QgsMapLayer, QgsProject, QgsVectorLayer, QgsVirtualLayerDefinition
from qgis.PyQt.QtCore import QUrl

from ..core.errors import InputError
from ..core.landxml.elements import Element, stream
from ..core.work import SILENT
from .addresses import ANY_TABLE, address_of, geopackage_raster
from .bulk import LayerFile
from .gdal_errors import gdal_errors

_WRAPPING = re.compile(r'^(/vsi\w+/\{?|vrt://|[A-Z][A-Z0-9_]+:"?)+')
_RASTER_TAGS = ("SourceFilename", "SourceDataset")
_VECTOR_TAG = "OGRVRTLayer"


def files_behind(file: LayerFile) -> list[LayerFile]:
    """The files and the tables on servers that reading this one reaches, itself included."""
    waiting = [file]
    found: dict[tuple[str, str], LayerFile] = {}
    while waiting:
        on_disk = _unwrapped(waiting.pop())
        key = os.path.realpath(on_disk.path), on_disk.table
        if key in found:
            continue
        if os.path.isdir(on_disk.path):
            waiting += _in_folder(on_disk)
        elif on_disk.address.is_on_server:
            found[key] = on_disk
        elif os.path.isfile(on_disk.path):
            found[key] = on_disk
            waiting += _named_by(on_disk)
    return list(found.values())


def joined_files(layer: QgsMapLayer, project: QgsProject | None) -> list[LayerFile]:
    """The files of all layers that one is joined to, queries or looks up. Main thread only."""
    layers = [layer]
    files = []
    for reached in layers:  # which grows
        if not isinstance(reached, QgsVectorLayer):
            continue
        others: list[Any] = [join.joinLayer() for join in reached.vectorJoins()]
        if project is not None:
            others += [project.mapLayer(other.layerId()) for other in reached.dependencies()]
            for index in range(reached.fields().count()):
                others += named_layers(reached.expressionField(index), project)
        layers += [other for other in others if other is not None and other not in layers]
        if reached.providerType() == "virtual":
            query = QgsVirtualLayerDefinition.fromUrl(QUrl.fromEncoded(reached.source().encode()))
            embedded = (source for source in query.sourceLayers() if not source.isReferenced())
            files += [LayerFile(*address_of(e.provider(), e.source())) for e in embedded]
    return [*files, *map(LayerFile.of, layers[1:])]


def named_layers(expression: str, project: QgsProject) -> list[QgsMapLayer]:
    """The layers whose name or id an expression quotes, as `get_feature` and `aggregate` do."""
    quoted = {text.replace("''", "'") for text in re.findall("'((?:[^']|'')*)'", expression)}
    layers = project.mapLayers().values() if quoted else ()
    return [layer for layer in layers if quoted & {layer.name(), layer.id()}]


def _unwrapped(file: LayerFile) -> LayerFile:
    """The file on disk within one of GDAL's names."""
    if os.path.exists(file.path) or file.address.is_on_server:
        return file
    if parts := geopackage_raster(file.path):
        return LayerFile(*parts, is_raster=True)
    name = _WRAPPING.sub("", file.path)
    ends = (match.start() for match in re.finditer(r'[/\\":?|}]|$', name))
    on_disk = next((name[:end] for end in ends if os.path.isfile(name[:end])), file.path)
    return file._replace(path=on_disk)


def _in_folder(folder: LayerFile) -> list[LayerFile]:
    """The files of a layer that is opened through its folder, as shapefiles can be."""
    files = [path for path in Path(folder.path).iterdir() if path.is_file()]
    is_named = folder.table not in ("", ANY_TABLE)
    return [
        LayerFile(str(path))
        for path in files
        if (path.stem == folder.table if is_named else path.suffix.lower() == ".shp")
    ]


def _named_by(file: LayerFile) -> list[LayerFile]:
    """The sources of a virtual raster or virtual vector file."""
    if file.path.lower().endswith((".tif", ".tiff")):  # a mosaic may have thousands
        return []
    is_virtual = False
    with gdal_errors(ignore=True):
        is_virtual = gdal.IdentifyDriver(file.path).ShortName in ("VRT", "OGR_VRT")
    if not is_virtual:
        return []
    try:
        elements = list(stream(Path(file.path), (*_RASTER_TAGS, _VECTOR_TAG), (), SILENT))
    except InputError:  # reading the layer will say what is wrong with it
        return []
    folder = os.path.dirname(os.path.realpath(file.path))
    return [place for element in elements for place in _places(_source_of(element), folder)]


def _source_of(element: Element) -> LayerFile:
    if element.tag in _RASTER_TAGS:
        return LayerFile(element.text.strip(), is_raster=True)
    texts = {child.tag: child.text.strip() for child in element.children}
    table = texts.get("SrcLayer") or element.attributes.get("name", "")
    return LayerFile(texts.get("SrcDataSource", ""), ANY_TABLE if "SrcSQL" in texts else table)


def _places(source: LayerFile, folder: str) -> Iterator[LayerFile]:
    """A source as it is named, and as relative to its virtual file; protecting both is harmless."""
    yield source
    if source.address.is_on_server:
        return
    wrapping = _WRAPPING.match(source.path)
    start = wrapping.end() if wrapping else 0
    yield source._replace(path=source.path[:start] + os.path.join(folder, source.path[start:]))
