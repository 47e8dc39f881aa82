"""Parameter values that name a file which TerrainFit opens for itself, without a QGIS layer."""

from __future__ import annotations

import os
from typing import Any

from qgis.core import QgsProcessingContext, QgsProcessingUtils

_TEXT_FILES = (".csv", ".txt", ".tsv", ".xyz", ".pts", ".dat", ".asc")


def is_text_file(value: Any) -> bool:
    """Whether a value is the path of a file that may hold a table as text."""
    return isinstance(value, str) and value.lower().endswith(_TEXT_FILES) and os.path.isfile(value)


def is_raster_file(value: Any, context: QgsProcessingContext) -> bool:
    """Whether a value names a GeoTIFF, a VRT or a GeoPackage's raster that is not loaded.

    QGIS 3.22 cannot load the last from its name, which is what one step of a model hands the next.
    """
    if not isinstance(value, str):
        return False
    is_file = value.lower().endswith((".tif", ".tiff", ".vrt")) and os.path.isfile(value)
    is_table = value.startswith("GPKG:")
    if not (is_file or is_table):
        return False
    return QgsProcessingUtils.mapLayerFromString(value, context, False) is None


def is_cloud_file(value: Any) -> bool:
    """Whether a value is the path of a lidar file."""
    return (
        isinstance(value, str)
        and value.lower().endswith((".las", ".laz"))
        and os.path.isfile(value)
    )
