"""Coordinate systems: reprojecting arrays, and what a map unit measures on the ground."""

from __future__ import annotations

import numpy as np
from osgeo import osr
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import (
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsGeometry,
    QgsLineString,
    QgsPointXY,
)

from ..core.arrays import Array, norm, slices
from ..core.metric import Metric, VaryingMetric
from ..core.units import Unit
from ..core.work import Progress
from .compat import GDAL_WKT, QgsCsException
from .gdal_errors import gdal_errors
from .wkb import parts_of

Box = tuple[Array, Array]

#: Up to this scale error, as in UTM and national grids, grid distances are ground distances.
_TRUE_ENOUGH = 0.005
_DATE_LINE_JUMP = 270  # degrees between two vertices that are neighbours the short way round


def to_wkt(crs: Crs) -> str:
    """The CRS as GDAL wants it, or "" for none."""
    return crs.toWkt(GDAL_WKT) if crs.isValid() else ""


class Reprojection:
    """Takes a layer's coordinates into the CRS that the work is done in."""

    def __init__(
        self,
        name: str,
        source: Crs,
        destination: Crs,
        context: QgsCoordinateTransformContext,
        progress: Progress,
        near: Box | None = None,
    ) -> None:
        self._transform = None
        #: Longitudes are given the turn of 360° that is nearest to this one.
        self._longitude = None
        if near is not None and destination.isGeographic():
            self._longitude = float(near[0][0] + near[1][0]) / 2
        if source.isValid() != destination.isValid():
            lacking = "has no CRS" if destination.isValid() else "meets a layer that has no CRS"
            progress.warn(f"“{name}” {lacking}; the layers' coordinates are assumed to match.")
        elif source.isValid() and source != destination:
            self._transform = QgsCoordinateTransform(source, destination, context)
            old, new = (crs.authid() or "a custom CRS" for crs in (source, destination))
            progress.info(f"Reprojecting “{name}” from {old} to {new}.")

    def points(self, points: Array) -> Array:
        """Separate points, with any further columns kept; NaN where the transform fails."""
        result = self._project(points)
        if self._longitude is not None:
            result[:, 0] -= 360 * np.round((result[:, 0] - self._longitude) / 360.000001)
        return result

    def chain(self, vertices: Array) -> Array:
        """A line or ring, kept in one piece across the date line."""
        result = self._project(vertices)
        if self._longitude is not None and np.isfinite(result[:, 0]).all():
            jumps = np.abs(np.diff(result[:, 0]))
            # As drawn, a box around the whole world has jumps too.
            if self._transform is not None or self._is_torn(result[:, 0], jumps):
                result[:, 0] = np.unwrap(result[:, 0], period=360)
            middle = (result[:, 0].min() + result[:, 0].max()) / 2
            result[:, 0] -= 360 * np.round((middle - self._longitude) / 360.000001)
        return result

    def _is_torn(self, longitudes: Array, jumps: Array) -> bool:
        if not _DATE_LINE_JUMP < jumps.max(initial=0) < 360 or self._longitude is None:
            return False
        joined = np.unwrap(longitudes, period=360)
        return bool(abs((joined.mean() - self._longitude + 180) % 360 - 180) < 90)

    def _project(self, points: Array) -> Array:
        result = points.copy()
        if self._transform is not None:
            known = np.flatnonzero(np.isfinite(points[:, :2]).all(axis=1))
            for part in slices(len(known), 10_000):
                result[known[part], :2] = self._project_batch(points[known[part], :2])
        return result

    def _project_batch(self, points: Array) -> Array:
        try:
            if len(points) == 1:
                point = self._transform.transform(QgsPointXY(*points[0]))
                result = np.array([[point.x(), point.y()]])
            else:
                line = QgsLineString(*points.T.tolist())
                line.transform(self._transform)
                result = parts_of(QgsGeometry(line))[0][0][:, :2]
        except QgsCsException:
            if len(points) == 1:
                return np.full((1, 2), np.nan)
            return np.vstack([self._project_batch(half) for half in np.array_split(points, 2)])
        return np.where(np.isfinite(result), result, np.nan)


def across_date_line(longitudes: Array) -> Box | None:
    """A box around longitudes that lie closest together across the date line, if they do."""
    ordered = np.unique(longitudes[np.isfinite(longitudes)])
    gaps = np.diff(ordered)
    if gaps.max(initial=0) <= 180:
        return None
    east = int(gaps.argmax())
    return np.array([ordered[east + 1], -90.0]), np.array([ordered[east] + 360, 90.0])


def ground_metric(crs: Crs, box: Box, unit: Unit, progress: Progress) -> Metric:
    """The ground length of a map unit over ``box``, in the ``unit`` of the heights."""
    if not crs.isValid():
        return Metric(unit=unit)
    reference, height_unit = spatial_reference(crs), unit.metres
    nominal = float(reference.GetLinearUnits())
    if reference.IsGeographic() or reference.IsProjected():
        margin = 1e-3 * (box[1] - box[0]).max() + 1e-6
        xs, ys = np.linspace(box[0] - margin, box[1] + margin, 33).T
        scales = _metres_per_unit(reference, np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1))
        distorted = np.abs(scales[16, 16] / nominal - 1).max() > _TRUE_ENOUGH
        if reference.IsGeographic() or distorted:
            progress.info("Distances and volumes are measured on the ellipsoid.")
            scales = np.where(np.isfinite(scales), scales, scales[16, 16])
            return VaryingMetric(xs, ys, scales / height_unit, unit)
    factor = nominal / height_unit
    return Metric(1.0 if abs(factor - 1) < 1e-5 else factor, unit)  # the two feet differ by 2e-6


def plan_aspect(crs: Crs, box: Box) -> float:
    """The ground length of a unit of x over that of a unit of y: 1, except in degrees."""
    if not crs.isGeographic():
        return 1.0
    along_x, along_y = _metres_per_unit(spatial_reference(crs), (box[0] + box[1]) / 2)
    return float(along_x / along_y)


def spatial_reference(crs: Crs) -> osr.SpatialReference:
    """The CRS for GDAL, with x before y."""
    with gdal_errors(f"The CRS {crs.authid()} cannot be used", "assign another"):
        reference = osr.SpatialReference(to_wkt(crs))
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def _metres_per_unit(reference: osr.SpatialReference, points: Array) -> Array:
    geographic = reference.CloneGeogCS()
    geographic.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    step = 1e-4 if reference.IsGeographic() else 1.0
    probes = points[..., None, :] + step * np.array([[0, 0], [1, 0], [0, 1]])
    if not reference.IsGeographic():
        inverse = osr.CoordinateTransformation(reference, geographic)
        with gdal_errors(ignore=True):
            found = inverse.TransformPoints(probes.reshape(-1, 2).tolist())
            probes = np.array(found)[:, :2].reshape(probes.shape)
    angles = np.where(np.isfinite(probes), probes, np.nan) * geographic.GetAngularUnits()
    longitude, latitude = angles[..., 0], angles[..., 1]
    if reference.IsGeographic():  # the probes must not pass over a pole
        latitude = latitude - latitude[..., :1] + np.clip(latitude[..., :1], -1.57, 1.57)
    # Chords through space, since at a pole a short step can change the longitude by any amount.
    major, minor = geographic.GetSemiMajor(), geographic.GetSemiMinor()
    root = np.hypot(major * np.cos(latitude), minor * np.sin(latitude))
    from_axis, up = major**2 * np.cos(latitude) / root, minor**2 * np.sin(latitude) / root
    places = np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), up], axis=-1)
    return norm(places[..., 1:, :] - places[..., :1, :]) / step
