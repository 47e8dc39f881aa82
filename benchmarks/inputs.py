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
SIZE = 'xSize="10000" ySize="10000"'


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


def utm(code=32633):
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(code)
    return reference


def relief(x, y, steepness=1):
    """Rolling country, with slopes of up to about 12% times the steepness."""
    waves = ((40, 900, 1100), (9, 210, 170), (1.5, 45, 55))
    return 300 + steepness * sum(a * np.sin(x / u + a) * np.cos(y / v + u) for a, u, v in waves)


@kept(".tif")
def dem(path, side, steepness=1):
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
            relief(x, y, steepness) + roughness[: len(y), np.arange(side) % 1021], 0, row
        )
        raster.FlushCache()


def write_layer(path, kind, shapes, code=32633):
    store = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    layer = store.CreateLayer("data", utm(code), kind)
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
def pads(path, count, steepness=1):
    """Level rectangles of 20 to 60 m, up to 10 m above or below the ground at their centres."""
    rng, shapes = np.random.default_rng(1), []
    for _ in range(count):
        centre, (a, b) = rng.uniform(100, 9900, 2) @ (1, 1j), rng.uniform(10, 30, 2)
        ring = centre + np.exp(2j * np.pi * rng.random()) * (
            np.array([-a, a, a, -a, -a]) + 1j * np.array([-b, -b, b, b, -b])
        )
        z = float(relief(centre.real, centre.imag, steepness) + rng.uniform(-10, 10))
        shapes.append(("POLYGON Z (({}))", [(p.real, p.imag, z) for p in ring.tolist()]))
    write_layer(path, ogr.wkbPolygon25D, shapes)


@kept(".gpkg")
def lifts(path, count):
    """Squares of 30 m, each 5 cm above the last and a little aside, so that each is a stage."""
    ring = np.array([(0, 0), (30, 0), (30, 30), (0, 30), (0, 0)])
    shapes = []
    for lift in range(count):
        z = float(relief(500, 500)) + 1 + 0.05 * lift
        corners = ring + (500 + lift % 3, 500 + lift % 2)
        shapes.append(("POLYGON Z (({}))", [(x, y, z) for x, y in corners.tolist()]))
    write_layer(path, ogr.wkbPolygon25D, shapes)


@kept(".gpkg")
def short_road(path):
    """One of 200 m in plan, with a bend."""
    vertices = [(300, 400, 0), (400, 430, 0), (490, 390, 0)]
    write_layer(path, ogr.wkbLineString25D, [("LINESTRING Z ({})", vertices)])


@kept(".gpkg")
def roads(path, kilometres, steepness=1):
    """Winding roads of 5 km, with a vertex every 20 m, up to 2 m off the ground."""
    rng, shapes = np.random.default_rng(2), []
    while len(shapes) < kilometres // 5:
        heading = rng.uniform(0, 2 * np.pi) + np.cumsum(
            gaussian_filter(rng.normal(0, 0.12, 251), 4)
        )
        line = rng.uniform(100, 9900, 2) @ (1, 1j) + np.cumsum(20 * np.exp(1j * heading))
        x, y = line.real, line.imag
        if min(x.min(), y.min()) > 50 and max(x.max(), y.max()) < 9950:
            z = relief(x, y, steepness) + 2 * np.sin(np.arange(251) / 9)
            shapes.append(("LINESTRING Z ({})", np.c_[x, y, z].tolist()))
    write_layer(path, ogr.wkbLineString25D, shapes)


@kept(".gpkg")
def route(path):
    """A zigzag of 10 km in plan, with a corner every 200 m."""
    heading = np.pi / 4 + np.random.default_rng(4).uniform(-0.6, 0.6, 50)
    line = 1000 + 1000j + np.append(0, np.cumsum(200 * np.exp(1j * heading)))
    vertices = np.c_[line.real, line.imag, 0 * line.real].tolist()
    write_layer(path, ogr.wkbLineString25D, [("LINESTRING Z ({})", vertices)])


@kept(".vrt")
def mosaic(path, tiles):
    """Copies of the 10,000² DEM, so many each way, with the first where that one is."""
    source = f'<SourceFilename>{dem(10_000)}</SourceFilename><SrcRect xOff="0" yOff="0" {SIZE}/>'
    places = (
        f'<DstRect xOff="{x}0000" yOff="{y}0000" {SIZE}/>' for x, y in np.ndindex(tiles, tiles)
    )
    path.write_text(
        f'<VRTDataset rasterXSize="{tiles}0000" rasterYSize="{tiles}0000"><SRS>EPSG:32633</SRS>'
        f"<GeoTransform>{WEST}, 1, 0, {SOUTH + 10_000}, 0, -1</GeoTransform>"
        '<VRTRasterBand dataType="Float32" band="1">'
        + "".join(f"<SimpleSource>{source}{place}</SimpleSource>" for place in places)
        + "</VRTRasterBand></VRTDataset>"
    )


@kept(".tif")
def corner(path):
    """The north-west 1,000² of that DEM."""
    gdal.Translate(
        str(path), dem(10_000), srcWin=(0, 0, 1000, 1000), creationOptions=creation_options()
    )


@kept(".gpkg")
def one_pad(path):
    ring = [
        (x, y, relief(520, 9515) + 3)
        for x, y in ((500, 9500), (550, 9500), (550, 9540), (500, 9540))
    ]
    write_layer(
        path, ogr.wkbPolygon25D, [("POLYGON Z (({}))", np.array([*ring, ring[0]]).tolist())]
    )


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
