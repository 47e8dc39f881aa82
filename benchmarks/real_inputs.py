"""The benchmark's files that come from real data sets, in the folder TERRAINFIT_DATA."""

import os
import shutil
import sys
from pathlib import Path

import numpy as np
from inputs import SIDE, SOUTH, WEST, kept, write_layer
from osgeo import gdal, ogr, osr

from terrainfit.core.grid import Grid
from terrainfit.core.landxml import read_landxml
from terrainfit.core.surfaces import Method, Settings, fit_surface
from terrainfit.core.volumes import Tin
from terrainfit.layers.rasters import Description
from terrainfit.layers.writing.rasters import RasterPlan, RasterWriter

DATA = Path(os.environ.get("TERRAINFIT_DATA", "none"))


def write_dem(path, grid, heights, code):
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(code)
    writer = RasterWriter(path, RasterPlan(grid, Description(reference.ExportToWkt())))
    writer.write(grid.whole, heights)
    writer.close()


def covering(points, size):
    return Grid.covering((*points[:, :2].min(axis=0), *points[:, :2].max(axis=0)), size)


@kept(".tif")
def town(path):
    """4 m cells from the vertices of the roads whose heights are known."""
    store = ogr.Open(str(DATA / "roads_3d.gpkg"))
    points = np.vstack([road.GetGeometryRef().GetPoints() for road in store.GetLayer(0)])
    points = points[points[:, 2] < 9000]
    grid, surface = (
        covering(points, 4),
        fit_surface(points[:, :2], points[:, 2], Settings(Method.TIN)),
    )
    write_dem(path, grid, surface.to_array(grid), 2154)


@kept(".tif")
def m3_ground(path):
    _, vertices, faces, _ = read_landxml(DATA / "m3_ground.xml").surfaces[0]
    grid = covering(vertices, 0.5)
    write_dem(path, grid, Tin.from_mesh(vertices, faces).resampled(grid).read(grid.whole), 3875)


@kept(".gpkg")
def m3_design(path):
    _, vertices, faces, _ = read_landxml(DATA / "m3_design.xml").surfaces[0]
    rings = vertices[faces[:, [0, 1, 2, 0]]] - (WEST, SOUTH, 0)
    write_layer(
        path, ogr.wkbPolygon25D, (("POLYGON Z (({}))", own) for own in rings.tolist()), 3875
    )


@kept(".gpkg")
def substation_design(path):
    shutil.copy(DATA / "substation_design.gpkg", path)


def substation():
    return {"INPUT": str(DATA / "slovenia_1m.tif"), "DESIGN": substation_design()}


def lidar_cells():
    """100,000 of a real DEM's cells, stretched over the benchmark's square."""
    heights = gdal.Open(str(DATA / "slovenia_1m.tif")).ReadAsArray()
    row, column = np.divmod(
        np.random.default_rng(0).permutation(heights.size)[:100_000], len(heights)
    )
    cell = SIDE / len(heights)
    return np.c_[(column + 0.5) * cell, SIDE - (row + 0.5) * cell, heights[row, column]]


@kept(".gpkg")
def lidar_points(path):
    write_layer(path, ogr.wkbPoint25D, (("POINT Z ({})", [row]) for row in lidar_cells().tolist()))


@kept(".gpkg")
def contour_sheet(path):
    """30 contours of that DEM, stretched in the same way."""
    dem = gdal.Open(str(DATA / "slovenia_1m.tif"))
    band = dem.GetRasterBand(1)
    low, high = band.ComputeRasterMinMax(False)
    store = ogr.GetDriverByName("Memory").CreateDataSource("")
    layer = store.CreateLayer("contours", None, ogr.wkbLineString25D)
    gdal.ContourGenerate(band, (high - low) / 30, 0, [], 0, 0, layer, -1, -1)
    west, _, _, north, _, _ = dem.GetGeoTransform()
    cell = SIDE / dem.RasterXSize
    lines = (np.array(line.GetGeometryRef().GetPoints()) for line in layer)
    moved = ((line - (west, north, 0)) * (cell, cell, 1) + (0, SIDE, 0) for line in lines)
    write_layer(path, ogr.wkbLineString25D, (("LINESTRING Z ({})", own.tolist()) for own in moved))


@kept(".xyz")
def lidar_points_as_text(path):
    np.savetxt(path, lidar_cells() + (WEST, SOUTH, 0), "%.6f")


@kept(".gpkg")
def lidar_survey(path):
    """The same cells, at their true spacing."""
    cells = lidar_cells() * (1000 / SIDE, 1000 / SIDE, 1)
    write_layer(path, ogr.wkbPoint25D, (("POINT Z ({})", [row]) for row in cells.tolist()))


@kept(".gpkg")
def lidar_pads(path):
    """100 squares of 20 m that do not touch, each up to 2 m off the ground at its middle."""
    heights = gdal.Open(str(DATA / "slovenia_1m.tif")).ReadAsArray()
    rng, shapes = np.random.default_rng(0), []
    for place in np.ndindex(10, 10):
        x, y = (90 * np.array(place) + rng.uniform(50, 90, 2)).tolist()
        z = float(heights[int(1000 - y - 10), int(x + 10)] + rng.uniform(-2, 2))
        ring = [(x, y, z), (x + 20, y, z), (x + 20, y + 20, z), (x, y + 20, z), (x, y, z)]
        shapes.append(("POLYGON Z (({}))", ring))
    write_layer(path, ogr.wkbPolygon25D, shapes)


def has_real_data():
    if not DATA.is_dir():
        print(
            "The real cases are skipped, as TERRAINFIT_DATA does not name their folder.",
            file=sys.stderr,
        )
    return DATA.is_dir()
