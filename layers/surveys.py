"""A survey's text file as a layer: its points are brought into the order and unit of their CRS."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from qgis.core import (
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsRectangle,
    QgsWkbTypes,
)

from ..core.arrays import bounds
from ..core.errors import InputError
from ..core.pointfiles import PointFile
from ..core.units import METRE
from ..core.work import Progress
from . import wkb
from .compat import make_fields
from .crs import Crs, Reprojection, spatial_reference
from .position import is_in_area_of_use, swapped_box
from .reference import Z_UNIT_FIELD, Reference
from .sources import Source

_WGS_84 = "EPSG:4326"
_MARGIN = 1.0  # degrees around a CRS's area of use


def placed(
    file: PointFile,
    given: Reference,
    transforms: QgsCoordinateTransformContext,
    progress: Progress,
) -> tuple[PointFile, Crs]:
    """The points in the CRS that was ``given`` for them; without one, degrees are WGS 84."""
    name = given.name
    crs = given.crs
    unit = given.plan_unit
    stated = file.columns.plan_unit
    if file.columns.in_degrees and not crs.isValid():
        crs = Crs(_WGS_84)
    elif file.columns.in_degrees and not crs.isGeographic():
        file = _projected(file, given, transforms, progress)
    elif unit and stated and not stated.is_like(unit):
        factor = stated.factor_to(unit)
        progress.warn(
            f"x and y in “{name}” are in {stated.name}, and are multiplied by {factor:.9g} for the "
            "unit of the CRS."
        )
        file = file._replace(points=file.points * (factor, factor, 1))
    if crs.isValid() and file.columns.may_be_swapped:
        file = _in_order(file, name, crs, progress)
    file = file._replace(height_unit=file.height_unit or given.stated_unit)
    return file.with_heights_in(given.known_unit, name, progress), crs


def _projected(
    file: PointFile, given: Reference, transforms: QgsCoordinateTransformContext, progress: Progress
) -> PointFile:
    name = given.name
    progress.info(f"The latitudes and longitudes of “{name}” are taken to be WGS 84.")
    points = Reprojection(name, Crs(_WGS_84), given.crs, transforms, progress).points(file.points)
    if np.isnan(points[:, :2]).any():
        raise InputError(f"“{name}” cannot be reprojected to {given.crs.authid()}; check the CRS.")
    if file.height_unit is None and given.unit != METRE:
        progress.warn(
            f"The heights in “{name}” are taken to be in metres, as is usual with degrees; if they "
            "are in feet, end their heading in (ft)."
        )
        file = file._replace(height_unit=METRE)
    return file._replace(points=points)


def _in_order(file: PointFile, name: str, crs: Crs, progress: Progress) -> PointFile:
    """Surveyors in much of the world call the northing X; the CRS's area of use may show it."""
    middle = np.median(file.points[:, :2], axis=0)
    box = middle, middle
    fits = is_in_area_of_use(crs, box, _MARGIN)
    fits_swapped = is_in_area_of_use(crs, swapped_box(box), _MARGIN)
    if fits_swapped and not fits:
        progress.warn(
            f"In “{name}”, X was taken as the northing and Y as the easting, as only that order "
            f"lies where {crs.authid()} is used; to choose for yourself, give COLUMNS."
        )
        return file._replace(points=file.points[:, [1, 0, 2]])
    if fits and fits_swapped and spatial_reference(crs).EPSGTreatsAsNorthingEasting():
        progress.warn(
            f"In “{name}”, X was taken as the easting, but {crs.authid()} puts the northing "
            "first, and either order would fit; give COLUMNS, such as PNEZ or PENZ."
        )
    return file


def survey_source(path: Path, file: PointFile, crs: Crs) -> Source:
    """The points of a text file, each with its line's number as its id."""
    columns = dict(file.fields)
    has_z = file.columns.z >= 0
    if has_z and file.height_unit and Z_UNIT_FIELD not in map(str.lower, columns):
        columns[Z_UNIT_FIELD] = [file.height_unit.name] * len(file.lines)
    kinds = {name: type(values[0]) for name, values in columns.items()}
    fields = make_fields(**kinds)

    def features(_: QgsFeatureRequest) -> Iterator[QgsFeature]:
        places = file.points[:, : 2 + has_z].tolist()
        for line, place, *attributes in zip(file.lines.tolist(), places, *columns.values()):
            feature = QgsFeature(fields, line)
            feature.setGeometry(wkb.point(place))
            feature.setAttributes([None if value != value else value for value in attributes])
            yield feature

    low, high = bounds(file.points[:, :2])
    kind = QgsWkbTypes.Type.PointZ if has_z else QgsWkbTypes.Type.Point
    extent = QgsRectangle(*low, *high)
    return Source(path.stem, crs, extent, fields, kind, len(file.lines), features)
