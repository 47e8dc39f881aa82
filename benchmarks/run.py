"""Races TerrainFit against each peer, and prints a Markdown table.

Arguments choose groups by name; none runs them all.
"""

import os
import sys
from functools import partial

import inputs
import numpy as np
from inputs import FOLDER, SIDE, SOUTH, WEST
from osgeo import gdal, ogr
from race import HEADER, agree, missed, race
from scipy.ndimage import map_coordinates

from terrainfit.layers.writing.rasters import creation_options

OURS, THEIRS, OUR_ARRAY, THEIR_ARRAY = (
    str(FOLDER / name) for name in ("ours.tif", "theirs.tif", "ours.npy", "theirs.npy")
)
BLENDS = ("smooth", "triangulated", "side slopes")
TIN, INVERSE_DISTANCE, CHUGH, SPLINE, LOCAL_SPLINE = range(5)
GROUPS = {}


def group(function):
    GROUPS[function.__name__] = function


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


def pads_are_level(side=10_000, scale=1):
    store, misses = ogr.Open(inputs.pads(1000 * scale)), []
    for pad in list(store.GetLayer(0))[-200:]:
        centre = pad.GetGeometryRef().Centroid()
        cell = int(centre.GetX() - WEST), int(SOUTH + side - centre.GetY())
        misses.append(abs(values(OURS, *cell, 1, 1)[0, 0] - pad["z"]))
    assert np.quantile(misses, 0.8) < 1e-3  # the others lie under a road or a later pad
    return "pads within 1 mm"


def correct(blend, side=10_000, scale=1, triangulator="", output=OURS):
    parameters = {
        "INPUT": inputs.dem(side),
        "POLYGONS": inputs.pads(1000 * scale),
        "LINES": inputs.roads(50 * scale),
        "LINE_WIDTH": 8,
        "METHOD": blend,
        "OUTPUT": output,
    }
    return "algorithm", "terrainfit:correctterrain", parameters, triangulator


def top_rows(rows, output):
    extent = f"{WEST},{WEST + SIDE},{SOUTH + SIDE - rows},{SOUTH + SIDE} [EPSG:32633]"
    return {"EXTENT": extent, "PIXEL_SIZE": 1, "OUTPUT": output}


def surface(count, method, triangulator="", output=OURS, **settings):
    parameters = {"INPUT": inputs.points(count), "METHOD": method, **top_rows(SIDE, output)}
    return "algorithm", "terrainfit:surfacefrompoints", {**parameters, **settings}, triangulator


def gdal_grid(count, method):
    grid = f"-txe {WEST} {WEST + SIDE} -tye {SOUTH + SIDE} {SOUTH} -outsize {SIDE} {SIDE}"
    files = inputs.points(count), THEIRS
    return "command", "gdal_grid", "-a", method, *grid.split(), "-ot", "Float32", *files


def qgis_interpolation(name, count, rows):
    """Timed on the top ``rows`` of the grid, and scaled."""
    data = {"INTERPOLATION_DATA": f"{inputs.points(count)}::~::1::~::-1::~::0"}
    return "algorithm", name, {**data, **top_rows(rows, THEIRS)}, "", SIDE / rows


@group
def correction():
    options = [word for option in creation_options() for word in ("-co", option)]
    copy = "command", "gdal_translate", *options, inputs.dem(10_000), THEIRS
    jobs = {f"Correct 10,000², {name}": correct(blend) for blend, name in enumerate(BLENDS)}
    jobs["The same, triangulated without `triangle`"] = correct(1, triangulator="scipy")
    for title, ours in jobs.items():
        race(title, ours, "GDAL copy", copy, 3, pads_are_level, gigabytes=1)


@group
def scaling():
    for blend, name in enumerate(BLENDS):
        usual = correct(blend, output=THEIRS)
        for grown, size, memory in (("cells", (31_623, 1), 1.25), ("targets", (10_000, 10), None)):
            ours, check = correct(blend, *size), partial(pads_are_level, *size)
            race(f"10× the {grown}, {name}", ours, "itself", usual, 12, check, memory_ratio=memory)


@group
def tin():
    title, check = "TIN, 100,000 points", rasters_agree(1e-3)
    ours, plain = (surface(100_000, TIN, back_end, SECONDARY=2) for back_end in ("", "scipy"))
    linear = gdal_grid(100_000, "linear:radius=0:nodata=-9999")
    race(title, ours, "gdal_grid linear", linear, 1 / 1.5, check)
    race(f"{title}, without `triangle`", plain, "gdal_grid linear", linear, 1, check)
    theirs = qgis_interpolation("qgis:tininterpolation", 100_000, SIDE)
    check = partial(agrees_on_qgis_cells, SIDE, 1e-3)
    race(title, ours, "QGIS TIN interpolation", theirs, 1 / 10, check)


@group
def inverse_distance():
    title = "Inverse distance, 12 of 100,000 points"
    ours = surface(100_000, INVERSE_DISTANCE, NEIGHBORS=12)
    theirs = gdal_grid(100_000, "invdistnn:power=2:radius=25:max_points=12")
    race(title, ours, "gdal_grid invdistnn", theirs, 1 / 2, rasters_agree(1e-3))

    title, ours = "Inverse distance, all of 2,000 points", surface(2000, INVERSE_DISTANCE)
    theirs = gdal_grid(2000, "invdist:power=2")
    race(title, ours, "gdal_grid invdist", theirs, 2, rasters_agree(2e-2))
    theirs = qgis_interpolation("qgis:idwinterpolation", 2000, 100)
    check = partial(agrees_on_qgis_cells, 100, 1e-2)
    race(title, ours, "QGIS IDW (scaled)", theirs, 1 / 100, check)


@group
def splines():
    def check():
        return agree(values(OURS)[::10], np.load(THEIR_ARRAY), 1e-5)

    ours, theirs = surface(2000, SPLINE), ("scipy_spline", 2000, None, 10, THEIR_ARRAY)
    race("Thin-plate spline, 2,000 points", ours, "SciPy (scaled)", theirs, 1 / 50, check)

    region = f"-R{WEST + 0.5}/{WEST + SIDE - 0.5}/{SOUTH + 0.5}/{SOUTH + SIDE - 0.5}"
    text = inputs.points_as_text(100_000)
    theirs = "command", "gmt", "surface", text, region, "-I1", "-T0", "-Gtheirs.nc"
    ours, check = surface(100_000, SPLINE), rasters_agree(1e-2, str(FOLDER / "theirs.nc"))
    race("Thin-plate spline, 100,000 points", ours, "gmt surface", theirs, 2, check)

    title = "Default surface, 1,000,000 points"
    ours, theirs = surface(1_000_000, SPLINE), surface(100_000, SPLINE, output=THEIRS)
    race(title, ours, "itself at 100,000", theirs, 12, rasters_agree(1e-3), gigabytes=2)


@group
def local():
    def check():
        return agree(values(OURS), np.load(THEIR_ARRAY), 1e-5, 0.999)

    ours, theirs = surface(100_000, LOCAL_SPLINE), ("scipy_spline", 100_000, 10, 1, THEIR_ARRAY)
    race("Local thin-plate spline, 100,000 points", ours, "SciPy", theirs, 1 / 5, check)
    ours, theirs = surface(100_000, CHUGH), surface(100_000, LOCAL_SPLINE, output=THEIRS)
    race("Chugh, 100,000 points", ours, "our local spline", theirs, 1, rasters_agree(1e-2))


@group
def sampling():
    def jobs(*outputs):
        names = ("terrainfit:gridtopoints", "RASTER"), ("native:rastersampling", "RASTERCOPY")
        points, dem = inputs.points(1_000_000), inputs.dem(SIDE)
        for (name, raster), output in zip(names, outputs):
            yield "algorithm", name, {"INPUT": points, raster: dem, "OUTPUT": output}

    def sampled(path):
        store = ogr.Open(path)
        features = map(store.GetLayer(0).GetFeature, range(1, 10**6, 97))
        return np.array([feature["sample_1"] for feature in features], float)

    title, peer = "Grid to 1,000,000 points", "QGIS Sample raster values"
    files = [str(FOLDER / name) for name in ("ours.gpkg", "theirs.gpkg")]
    ours, theirs = jobs(*files)
    race(title, ours, peer, theirs, 1, lambda: agree(*map(sampled, files), 1e-2))
    ours, theirs = jobs("TEMPORARY_OUTPUT", "TEMPORARY_OUTPUT")
    race("The same, to a temporary layer", ours, peer, theirs, None, str)


@group
def multiscale():
    def check():
        return agree(np.load(OUR_ARRAY), np.load(THEIR_ARRAY), 0.1)

    title = "Multiscale, 61,601 and 8.6 million points"
    ours, theirs = ("deformation", "Multiscale", OUR_ARRAY), ("deformation", "Greedy", THEIR_ARRAY)
    race(title, ours, "our greedy method", theirs, 1, check, gigabytes=3)
    ours, theirs = ("sequencing", 724, 851), ("sequencing", 229, 269)
    race("Sequencing 616,000 points", ours, "itself at 61,601", theirs, 15, str)


@group
def topography():
    def check():
        return agree(*np.load(THEIR_ARRAY), 1e-5)

    (FOLDER / "lifted").mkdir(exist_ok=True)
    for encoding in ("binary", "ascii"):
        case, lifted = inputs.openfoam_case(encoding), str(FOLDER / "lifted" / "case.foam")
        parameters = {
            "INPUT_FILE": case,
            "DEM": inputs.dem(SIDE),
            "ORIGIN": f"{WEST + 50},{SOUTH + 50}",
            "OUTPUT": lifted,
        }
        title = f"Fit 1,000,000 nodes, {encoding} OpenFOAM"
        ours = "algorithm", "terrainfit:fitmeshtoterrain", parameters
        theirs = "direct_lift", case, lifted, 11, THEIR_ARRAY
        race(title, ours, "direct sum (scaled)", theirs, 1 / 10, check)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    print(f"{os.cpu_count()} cores, GDAL {gdal.__version__}, NumPy {np.__version__}\n\n{HEADER}")
    for name in sys.argv[1:] or GROUPS:
        GROUPS[name]()
    print(f"\nGoals missed: {'; '.join(missed) or 'none'}.")
