"""Surfaces from points, contours and rasters, against GDAL, GMT, SciPy and QGIS."""

from functools import partial

import inputs
import numpy as np
import real_inputs
from inputs import FOLDER, SIDE, SOUTH, WEST
from osgeo import gdal
from race import OURS, THEIR_ARRAY, THEIRS, agree, copy_of, race
from real_inputs import has_real_data
from scipy.ndimage import map_coordinates

from terrainfit.core.meshfiles import read_mesh

TIN, INVERSE_DISTANCE, CHUGH, SPLINE, LOCAL_SPLINE = range(5)
AUTOMATIC = 15


def values(path, *window):
    raster = gdal.Open(path)
    array = raster.ReadAsArray(*window).astype(float)
    array[array == raster.GetRasterBand(1).GetNoDataValue()] = np.nan
    return array[::-1] if raster.GetGeoTransform()[5] > 0 else array


def rasters_agree(allowed, theirs=THEIRS):
    return lambda: agree(values(OURS), values(theirs), allowed, 0.999)


def agrees_on_qgis_cells(rows, allowed):
    """Compares at the centres of QGIS's cells, which need not be the size asked for."""
    theirs, (x0, dx, _, y0, _, dy) = values(THEIRS), gdal.Open(THEIRS).GetGeoTransform()
    row, column = np.indices(theirs.shape) + 0.5
    places = SOUTH + SIDE - (y0 + dy * row) - 0.5, x0 + dx * column - WEST - 0.5
    ours = map_coordinates(values(OURS)[: rows + 1], places, order=1, mode="nearest")
    return agree(ours, theirs, allowed, 0.999)


def top_rows(rows, output):
    extent = f"{WEST},{WEST + SIDE},{SOUTH + SIDE - rows},{SOUTH + SIDE} [EPSG:32633]"
    return {"EXTENT": extent, "PIXEL_SIZE": 1, "OUTPUT": output}


def surface(count, method, output=OURS, **settings):
    parameters = {
        "INPUT": count and inputs.points(count),
        "METHOD": method,
        **top_rows(SIDE, output),
    }
    return "algorithm", "terrainfit:surfacefrompoints", {**parameters, **settings}, "scipy"


def gdal_grid(count, method):
    grid = f"-txe {WEST} {WEST + SIDE} -tye {SOUTH + SIDE} {SOUTH} -outsize {SIDE} {SIDE}"
    files = inputs.points(count), THEIRS
    return "command", "gdal_grid", "-a", method, *grid.split(), "-ot", "Float32", *files


def gmt_surface(text):
    region = f"-R{WEST + 0.5}/{WEST + SIDE - 0.5}/{SOUTH + 0.5}/{SOUTH + SIDE - 0.5}"
    return "command", "gmt", "surface", text, region, "-I1", "-T0", "-Gtheirs.nc"


def qgis_interpolation(name, count, rows):
    """Timed on the top ``rows`` of the grid, and scaled."""
    data = {"INTERPOLATION_DATA": f"{inputs.points(count)}::~::1::~::-1::~::0"}
    return "algorithm", name, {**data, **top_rows(rows, THEIRS)}, "", SIDE / rows


def lidar_spline():
    if not has_real_data():
        return
    points, text = real_inputs.lidar_points(), real_inputs.lidar_points_as_text()
    ours = surface(0, SPLINE, INPUT=points)
    check = rasters_agree(2e-2, str(FOLDER / "theirs.nc"))
    race(
        "Thin-plate spline, 100,000 lidar cells",
        ours,
        "gmt surface",
        gmt_surface(text),
        0.15,
        check,
    )


def default_surface():
    for count, most in ((3000, 3), (100_000, 3), (1_000_000, 1.05)):
        ours, spline = surface(count, AUTOMATIC), surface(count, SPLINE, THEIRS)
        title = f"The default, {count:,} points"
        race(title, ours, "our spline", spline, most, rasters_agree(5e-2), gigabytes=1)
    if has_real_data():
        lidar = real_inputs.lidar_points()
        ours, spline = surface(0, AUTOMATIC, INPUT=lidar), surface(0, SPLINE, THEIRS, INPUT=lidar)
        race("The default, 100,000 lidar cells", ours, "our spline", spline, 3, rasters_agree(5e-2))
    ours, spline = surface(3000, 10), surface(3000, SPLINE, THEIRS)
    race(
        "Best by cross-validation, 3,000 points", ours, "our spline", spline, 8, rasters_agree(5e-2)
    )


def contours():
    if not has_real_data():
        return
    sheet = real_inputs.contour_sheet()
    ours, spline = surface(0, 14, INPUT=sheet), surface(0, SPLINE, THEIRS, INPUT=sheet)
    title = "From 30 contours of 1 km² of lidar"
    race(title, ours, "our spline", spline, 5, rasters_agree(5e-2), gigabytes=1.5)


def tin_from_raster():
    def job(dem, tolerance):
        parameters = {"INPUT": dem, "TOLERANCE": tolerance, "OUTPUT": str(FOLDER / "ours.ply")}
        return "algorithm", "terrainfit:tinfromraster", parameters

    def vertices():
        return len(read_mesh(FOLDER / "ours.ply").mesh.points)

    def few_enough():
        ours, theirs = vertices(), len(np.load(THEIR_ARRAY))
        assert ours <= 1.1 * theirs, (ours, theirs)
        return f"{ours:,} vertices for its {theirs:,}"

    if has_real_data():
        dem = str(real_inputs.DATA / "slovenia_1m.tif")
        theirs = "pydelatin", dem, 0.1, THEIR_ARRAY
        race(
            "A TIN of 1 km² of lidar, to 0.1 m", job(dem, 0.1), "pydelatin", theirs, 15, few_enough
        )
    dem = inputs.dem(10_000)
    title, check = "A TIN of 10,000² cells, to 1 m", lambda: f"{vertices():,} vertices"
    race(title, job(dem, 1), "a copy", copy_of(dem), None, check, gigabytes=2)


def tin():
    title, check = "TIN, 100,000 points", rasters_agree(1e-3)
    ours = surface(100_000, TIN, SECONDARY=2)
    linear = gdal_grid(100_000, "linear:radius=0:nodata=-9999")
    race(title, ours, "gdal_grid linear", linear, 1 / 2, check)
    theirs = qgis_interpolation("qgis:tininterpolation", 100_000, SIDE)
    check = partial(agrees_on_qgis_cells, SIDE, 1e-3)
    race(title, ours, "QGIS TIN interpolation", theirs, 1 / 10, check)


def inverse_distance():
    title = "Inverse distance, 12 of 100,000 points"
    ours = surface(100_000, INVERSE_DISTANCE, NEIGHBORS=12)
    theirs = gdal_grid(100_000, "invdistnn:power=2:radius=25:max_points=12")
    race(title, ours, "gdal_grid invdistnn", theirs, 1 / 2, rasters_agree(1e-3))

    title, ours = "Inverse distance, all of 2,000 points", surface(2000, INVERSE_DISTANCE)
    theirs = gdal_grid(2000, "invdist:power=2")
    race(title, ours, "gdal_grid invdist", theirs, 1, rasters_agree(2e-2))
    theirs = qgis_interpolation("qgis:idwinterpolation", 2000, 100)
    check = partial(agrees_on_qgis_cells, 100, 1e-2)
    race(title, ours, "QGIS IDW (scaled)", theirs, 1 / 100, check)


def splines():
    def check():
        return agree(values(OURS)[::10], np.load(THEIR_ARRAY), 1e-5)

    ours, theirs = surface(2000, SPLINE), ("scipy_spline", 2000, None, 10, THEIR_ARRAY)
    race("Thin-plate spline, 2,000 points", ours, "SciPy (scaled)", theirs, 1 / 50, check)

    theirs = gmt_surface(inputs.points_as_text(100_000))
    ours, check = surface(100_000, SPLINE), rasters_agree(1e-2, str(FOLDER / "theirs.nc"))
    race("Thin-plate spline, 100,000 points", ours, "gmt surface", theirs, 1, check)

    title = "Thin-plate spline, 1,000,000 points"
    ours, theirs = surface(1_000_000, SPLINE), surface(100_000, SPLINE, output=THEIRS)
    race(title, ours, "itself at 100,000", theirs, 12, rasters_agree(1e-3), gigabytes=2)


def local():
    def check():
        return agree(values(OURS), np.load(THEIR_ARRAY), 1e-5, 0.999)

    ours, theirs = surface(100_000, LOCAL_SPLINE), ("scipy_spline", 100_000, 10, 1, THEIR_ARRAY)
    race("Local thin-plate spline, 100,000 points", ours, "SciPy", theirs, 1 / 5, check)
    ours, theirs = surface(100_000, CHUGH), surface(100_000, LOCAL_SPLINE, output=THEIRS)
    race("Chugh, 100,000 points", ours, "our local spline", theirs, 1, rasters_agree(1e-2))
