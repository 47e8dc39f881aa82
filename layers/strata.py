"""Rasters and meshes as the tops of the materials in the ground."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from qgis.core import QgsCoordinateTransformContext, QgsMapLayer, QgsMeshLayer

from ..core.correction import Stratum
from ..core.correction.quantities.bill import as_items
from ..core.errors import InputError
from ..core.geometry.boxes import spread_over
from ..core.volumes import Tin
from ..core.work import Progress
from .crs import Crs, to_wkt
from .meshes import MeshSource, mesh_path
from .names import name_of
from .rasters import RasterReader, RasterSource
from .terrain import OntoSite, Site

#: Metres: tops that are all under the first, and so far below the ground, look like depths.
_LARGEST_DEPTH, _FAR_BELOW = 10.0, 30.0
_PROBES = 15


class StratumFile(NamedTuple):
    """A layer of strata, as a design keeps it; its ``crs`` is WKT."""

    name: str
    path: str
    is_mesh: bool
    crs: str

    @classmethod
    def of(cls, layer: QgsMapLayer) -> StratumFile:
        """Refuse a layer that is no file."""
        is_mesh = isinstance(layer, QgsMeshLayer)
        path = str(mesh_path(layer)) if isinstance(layer, QgsMeshLayer) else layer.source()
        if not os.path.isfile(path):
            raise InputError(f"“{name_of(layer)}” is no file of its own; export it, and use that.")
        return cls(name_of(layer), path, is_mesh, to_wkt(layer.crs()))

    def source(self) -> RasterSource | MeshSource:
        """Only ever a file, as a design may come from anyone."""
        if not os.path.isfile(self.path):
            raise InputError(
                f"The design's stratum “{self.name}” is missing; put “{Path(self.path).name}” "
                "beside the design, or choose it again on the panel's Price tab."
            )
        if not self.is_mesh:
            return RasterSource(self.name, self.path, Crs.fromWkt(self.crs))
        layer = QgsMeshLayer(self.path, self.name, "mdal")
        layer.setCrs(Crs.fromWkt(self.crs))
        return MeshSource.of(layer)


def read_strata(
    sources: Sequence[RasterSource | MeshSource],
    site: Site,
    transforms: QgsCoordinateTransformContext,
    progress: Progress,
    open_raster: Callable[[RasterSource, int], RasterReader] = RasterReader,
) -> list[Stratum]:
    """One for each mesh and each band, under a name that a rate can have."""
    onto_site = OntoSite(site, transforms, None, "the unit of its band", progress)
    found = [stratum for source in sources for stratum in _of(source, onto_site, open_raster)]
    names = as_items([stratum.name for stratum in found])
    for stratum, name in zip(found, names):
        if name != stratum.name:
            onto_site.progress.info(f"In the bill, the stratum “{stratum.name}” is “{name}”.")
        _warn_of_depths(stratum, onto_site)
    return [stratum._replace(name=name) for stratum, name in zip(found, names)]


def _of(
    source: RasterSource | MeshSource,
    onto_site: OntoSite,
    open_raster: Callable[[RasterSource, int], RasterReader],
) -> Iterator[Stratum]:
    if isinstance(source, MeshSource):
        loaded = source.as_terrain(source.load(onto_site.progress))
        if loaded.mesh.is_volume:
            raise InputError(f"“{source.name}” is a volume mesh; give the top of each stratum.")
        top = Tin.from_mesh(onto_site.mesh(loaded), loaded.mesh.polygons())
        yield Stratum(source.name, top.at_points)
        return
    names = RasterReader(source).band_names()
    for band, name in names.items():
        unnamed = source.name if len(names) == 1 else f"{source.name} {band}"
        yield Stratum(name or unnamed, onto_site.raster(open_raster(source, band), True).at_points)


def _warn_of_depths(stratum: Stratum, onto_site: OntoSite) -> None:
    site = onto_site.site
    places = spread_over(*site.box, _PROBES)
    metres = site.metric.unit.metres
    top = stratum.top(places) * metres
    depth = site.ground(places) * metres - top
    top, depth = top[np.isfinite(depth)], depth[np.isfinite(depth)]
    if len(top) and 0 < np.abs(top).max() < _LARGEST_DEPTH and depth.min() > _FAR_BELOW:
        onto_site.progress.warn(
            f"The stratum “{stratum.name}” seems to hold depths, but is taken as levels; subtract "
            "it from the DEM with the raster calculator, and give the result."
        )
