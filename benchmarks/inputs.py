"""The seeded files that both sides of every benchmark read. Each is made once, and kept."""

import functools
import os
from pathlib import Path

import meshes
import numpy as np
from osgeo import gdal, ogr, osr
from scipy.ndimage import gaussian_filter

from terrainfit.layers.writing.rasters import creation_options

FOLDER = Path(os.environ["TERRAINFIT_BENCHMARKS"])
WEST, SOUTH = 500_000, 5_000_000
SIDE = 2000  # of the gridding jobs, in metres and in cells


def kept(suffix):
    def decorate(make):
        @functools.wraps(make)
        def find(*arguments):
            path = FOLDER / ("-".join(map(str, (make.__name__, *arguments))) + suffix)
            if not path.exists():
                unfinished = path.with_name(f"unfinished{suffix}")
                unfinished.unlink(missing_ok=True)
                make(unfinished, *arguments)
                unfinished.rename(path)
            return str(path)

        return find

    return decorate


def utm():
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(32633)
    return reference


def relief(x, y):
    """Rolling country, with slopes of up to about 15%."""
    waves = ((40, 900, 1100), (9, 210, 170), (1.5, 45, 55))
    return 300 + sum(a * np.sin(x / u + a) * np.cos(y / v + u) for a, u, v in waves)


@kept(".tif")
def dem(path, side):
    raster = gdal.GetDriverByName("GTiff").Create(
        str(path), side, side, 1, gdal.GDT_Float32, creation_options()
    )
    raster.SetGeoTransform((WEST, 1, 0, SOUTH + side, 0, -1))
    raster.SetSpatialRef(utm())
    roughness = gaussian_filter(
        np.random.default_rng(0).normal(0, 0.5, (512, 1021)), 1.5, mode="wrap"
    )
    x = np.arange(side) + 0.5
    for row in range(0, side, 512):
        y = side - x[row : row + 512, None]
        raster.GetRasterBand(1).WriteArray(
            relief(x, y) + roughness[: len(y), np.arange(side) % 1021], 0, row
        )
        raster.FlushCache()


def write_layer(path, kind, shapes):
    store = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = store.CreateLayer("data", utm(), kind)
    layer.CreateField(ogr.FieldDefn("z", ogr.OFTReal))
    store.StartTransaction()
    for template, vertices in shapes:
        feature = ogr.Feature(layer.GetLayerDefn())
        text = ", ".join(f"{x + WEST!r} {y + SOUTH!r} {z!r}" for x, y, z in vertices)
        feature.SetGeometry(ogr.CreateGeometryFromWkt(template.format(text)))
        feature.SetField(0, vertices[0][2])
        layer.CreateFeature(feature)
    store.CommitTransaction()


@kept(".gpkg")
def pads(path, count):
    """Level rectangles of 20 to 60 m, up to 3 m above or below the ground at their centres."""
    rng, shapes = np.random.default_rng(1), []
    for _ in range(count):
        centre, (a, b) = rng.uniform(100, 9900, 2) @ (1, 1j), rng.uniform(10, 30, 2)
        ring = centre + np.exp(2j * np.pi * rng.random()) * (
            np.array([-a, a, a, -a, -a]) + 1j * np.array([-b, -b, b, b, -b])
        )
        z = float(relief(centre.real, centre.imag) + rng.uniform(-3, 3))
        shapes.append(("POLYGON Z (({}))", [(p.real, p.imag, z) for p in ring.tolist()]))
    write_layer(path, ogr.wkbPolygon25D, shapes)


@kept(".gpkg")
def roads(path, kilometres):
    """Winding roads of 5 km, with a vertex every 20 m, up to 2 m off the ground."""
    rng, shapes = np.random.default_rng(2), []
    while len(shapes) < kilometres // 5:
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(
            gaussian_filter(rng.normal(0, 0.12, 251), 4)
        )
        line = rng.uniform(100, 9900, 2) @ (1, 1j) + np.cumsum(20 * np.exp(1j * heading))
        x, y = line.real, line.imag
        if min(x.min(), y.min()) > 50 and max(x.max(), y.max()) < 9950:
            z = relief(x, y) + 2 * np.sin(np.arange(251) / 9)
            shapes.append(("LINESTRING Z ({})", np.c_[x, y, z].tolist()))
    write_layer(path, ogr.wkbLineString25D, shapes)


def scattered(count):
    x, y = np.random.default_rng(3).uniform(0, SIDE, (2, count))
    return np.c_[x, y, relief(x, y)]


@kept(".gpkg")
def points(path, count):
    write_layer(
        path, ogr.wkbPoint25D, (("POINT Z ({})", [row]) for row in scattered(count).tolist())
    )


@kept(".xyz")
def points_as_text(path, count):
    np.savetxt(path, scattered(count) + (WEST, SOUTH, 0), "%.6f")


def openfoam_case(encoding):
    """100 × 100 × 100 nodes."""
    case = FOLDER / f"case-{encoding}" / "case.foam"
    return str(
        case
        if case.exists()
        else meshes.block_mesh(case.parent, (1900, 1900, 1200), (99, 99, 99), encoding)
    )


def wing_volume(around, along, layers):
    """A wing's skin, and layers that grow from 1e-4 to 20 chords off it."""
    skin, normals = meshes.wing(around, along)
    distances = np.append(0, np.geomspace(1e-4, 20, layers - 1))
    return skin, (skin + distances[:, None, None] * normals).reshape(-1, 3)
