"""Races TerrainFit against each peer, and prints a Markdown table.

Arguments choose groups by name; none runs them all.
"""

import os
import sys
import tempfile
from functools import partial
from pathlib import Path

import inputs
import numpy as np
import real_inputs
import searches
from desktop import build_on_a_hillside, build_whole_site, run_desktop
from inputs import FOLDER, SIDE, SOUTH, WEST
from osgeo import gdal, ogr
from race import HEADER, agree, missed, race, timed
from scipy.ndimage import map_coordinates
from verifying import (
    MILLIMETRE,
    Cells,
    plan,
    shapes_in,
    verify,
    verify_finished,
    verify_mesh,
    verify_real,
    verify_sheets,
)

from terrainfit.core.meshfiles import read_mesh
from terrainfit.layers.writing.rasters import creation_options

OURS, THEIRS, OUR_ARRAY, THEIR_ARRAY = (
    str(FOLDER / name) for name in ("ours.tif", "theirs.tif", "ours.npy", "theirs.npy")
)
BLENDS = ("smooth", "triangulated", "side slopes")
TIN, INVERSE_DISTANCE, CHUGH, SPLINE, LOCAL_SPLINE = range(5)
AUTOMATIC = 15
REPLACING = {"OVERLAPS": 0}  # which the plain loops can check
GROUPS = {"levels": searches.levels, "graded": searches.graded, "routes": searches.routes}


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


def correct(blend, side=10_000, scale=1, output=OURS, steep=()):
    parameters = {
        "INPUT": inputs.dem(side, *steep),
        "POLYGONS": inputs.pads(1000 * scale, *steep),
        "LINES": inputs.roads(50 * scale, *steep),
        "LINE_WIDTH": 8,
        "METHOD": blend,
        **REPLACING,
        "OUTPUT": output,
    }
    return "algorithm", "terrainfit:correctterrain", parameters, "scipy"


def copy_of(dem, one_core=False):
    options = [own for own in creation_options() if not (one_core and "THREADS" in own)]
    words = [word for option in options for word in ("-co", option)]
    return (
        "command",
        "gdal_translate",
        *words,
        *["--config", "GDAL_NUM_THREADS", "1"] * one_core,
        dem,
        THEIRS,
    )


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


@group
def one_pad():
    def job(dem, output):
        parameters = {"INPUT": dem, "POLYGONS": inputs.one_pad(), "METHOD": 2, "OUTPUT": output}
        return "algorithm", "terrainfit:correctterrain", parameters, "scipy"

    ours = job(inputs.dem(10_000), OURS)
    race(
        "One pad, 10,000²",
        ours,
        "GDAL copy",
        copy_of(inputs.dem(10_000)),
        0.15,
        partial(verify, ours),
    )
    ours, small = (
        job(inputs.mosaic(10), str(FOLDER / "ours.vrt")),
        job(inputs.corner(), str(FOLDER / "theirs.vrt")),
    )
    race("One pad to a .vrt, 100,000²", ours, "itself on 1,000²", small, 2, partial(verify, ours))


@group
def correction():
    jobs = {
        f"1,000 pads and 50 km of road, {name}": correct(blend) for blend, name in enumerate(BLENDS)
    }
    jobs["The same, side slopes, 2.5× as steep"] = correct(2, steep=[2.5])
    for title, ours in jobs.items():
        race(
            title,
            ours,
            "GDAL copy",
            copy_of(ours[2]["INPUT"]),
            1.5,
            partial(verify, ours),
            gigabytes=0.5,
        )


@group
def scaling():
    for blend in (0, 2):
        ours, usual = correct(blend, scale=10), correct(blend, output=THEIRS)
        title = f"10× those targets, {BLENDS[blend]}"
        race(title, ours, "itself", usual, 12, partial(verify, ours), gigabytes=2)


@group
def stages():
    def job(count, output):
        site = {"INPUT": inputs.dem(1000), "POLYGONS": inputs.lifts(count), "METHOD": 2}
        return "algorithm", "terrainfit:correctterrain", {**site, "OUTPUT": output}, "scipy"

    def check():
        ours = job(80, OURS)[2]
        top = shapes_in(ours["POLYGONS"])[-1]
        miss = abs(Cells(OURS).at(plan(top[:4]).mean())[1] - top[0, 2])
        assert miss < MILLIMETRE, f"the top stage is missed by {miss:.3g}"
        return "its top within 1 mm"

    race("80 stages", job(80, OURS), "8 stages", job(8, THEIRS), 15, check)


@group
def hand_over():
    road = {"LINES": inputs.short_road(), "LINE_WIDTH": 6, "LINES_PROFILE": 2, "METHOD": 2}
    shaped = {"CURVE_RADIUS": 40, "VERTICAL_CURVE": 3, "CROWN": 2.5, "DITCH_DEPTH": 0.5}
    sites = {
        "a 200 m road": road,
        "that with curves, a crown and ditches": {**road, **shaped},
        "a pad with the smooth blend": {"POLYGONS": inputs.lifts(1), "METHOD": 0},
    }
    finished = str(FOLDER / "ours.2dm")
    for title, site in sites.items():
        site = {**site, "INPUT": inputs.dem(1000), "OUTPUT": THEIRS}
        ours, alone = (
            ("algorithm", "terrainfit:correctterrain", parameters, "scipy")
            for parameters in ({**site, "FINISHED": finished}, site)
        )
        check = partial(verify_finished, finished, THEIRS)
        race(f"The finished surface of {title}", ours, "its correction alone", alone, 10, check)


def has_real_data():
    if not real_inputs.DATA.is_dir():
        print(
            "The real cases are skipped, as TERRAINFIT_DATA does not name their folder.",
            file=sys.stderr,
        )
    return real_inputs.DATA.is_dir()


@group
def sheets():
    if has_real_data():
        site = {**real_inputs.substation(), "OUTPUT": THEIRS}
        pdf = FOLDER / "ours.pdf"
        ours, alone = (
            ("algorithm", "terrainfit:correctterrain", parameters, "scipy")
            for parameters in ({**site, "SHEETS": str(pdf)}, site)
        )
        check = partial(verify_sheets, pdf)
        race("A substation's sheets", ours, "its correction alone", alone, 20, check)


@group
def mesh():
    if not has_real_data():
        return
    survey = {"INPUT": real_inputs.lidar_survey(), "OUTPUT": str(FOLDER / "tin.2dm")}
    building = "algorithm", "terrainfit:buildtin", survey, "scipy"
    timed(building)  # which makes the TIN to correct
    parameters = {
        "INPUT": survey["OUTPUT"],
        "POLYGONS": real_inputs.lidar_pads(),
        "METHOD": 2,
        **REPLACING,
        "TOLERANCE": 0.05,
        "OUTPUT": str(FOLDER / "ours.2dm"),
    }
    ours = "algorithm", "terrainfit:correctmesh", parameters, "scipy"
    title = "100 pads with side slopes on a TIN of 100,000 points, to 0.05 m"
    race(title, ours, "building that TIN", building, 4, partial(verify_mesh, ours))


@group
def real():
    if not has_real_data():
        return
    roads, buildings = (
        str(real_inputs.DATA / f"{name}_3d.gpkg") for name in ("roads", "buildings")
    )
    town = {"INPUT": real_inputs.town(), "MAX_CORRECTION": 50, **REPLACING}
    cases = {
        "A town's 4,981 roads, 4 m cells": ({**town, "LINES": roads, "LINE_WIDTH": 6}, 20),
        "Its 2,273 buildings": ({**town, "POLYGONS": buildings}, 15),
        "A road design as 11,959 polygons, 0.5 m cells": (
            {"INPUT": real_inputs.m3_ground(), "POLYGONS": real_inputs.m3_design()},
            30,
        ),
    }
    for title, (parameters, most) in cases.items():
        ours = "algorithm", "terrainfit:correctterrain", {**parameters, "OUTPUT": OURS}, "scipy"
        copy = copy_of(parameters["INPUT"], one_core=True)
        race(title, ours, "GDAL copy, one core", copy, most, partial(verify_real, ours))


@group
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


@group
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


@group
def contours():
    if not has_real_data():
        return
    sheet = real_inputs.contour_sheet()
    ours, spline = surface(0, 14, INPUT=sheet), surface(0, SPLINE, THEIRS, INPUT=sheet)
    title = "From 30 contours of 1 km² of lidar"
    race(title, ours, "our spline", spline, 5, rasters_agree(5e-2), gigabytes=1.5)


@group
def panel():
    with tempfile.TemporaryDirectory() as folder:
        found = run_desktop(Path(folder, "desktop"), inputs.dem(10_000), JOB="200 pads")
    assert not found["errors"], found["errors"]
    for view, words in (("whole", "the whole DEM"), ("near", "400 m")):
        seconds = {name: f"{value:.3f} s" for name, value in found[view].items()}
        missed.extend([f"The panel, showing {words}"] * (found[view]["slowest"] > 0.2))
        print(
            f"The panel, showing {words}: an edit takes {seconds['median']} (at most "
            f"{seconds['slowest']}), and the interface pauses for at most {seconds['pause']}. "
            f"The first picture took {seconds['first']}."
        )


@group
def site():
    if not has_real_data():
        return
    for job, name in ((build_whole_site, "a whole site"), (build_on_a_hillside, "a hillside")):
        with tempfile.TemporaryDirectory() as folder:
            found = job(Path(folder, "desktop"), real_inputs.DATA, TIMING="1")
        assert not found["errors"], found["errors"]
        print_edits(found, name)


def print_edits(found, design):
    missed.extend([f"The panel, on {design}"] * (found["ground"]["slowest"] > 0.3))
    for name in ("ground", "figures"):
        median, slowest = found[name]["median"], found[name]["slowest"]
        print(f"On {design}, an edit's {name} take {median:.3f} s (at most {slowest:.3f} s).")


@group
def roads():
    plain = {
        "INPUT": inputs.dem(10_000),
        "LINES": inputs.route(),
        "METHOD": 2,
        "LINES_PROFILE": 2,
        "LINE_WIDTH": 6,
        "OUTPUT": str(FOLDER / "theirs.vrt"),
    }
    curves = {"CURVE_RADIUS": 73, "VERTICAL_CURVE": 13, "CROWN": 2}
    ditches = {"DITCH_DEPTH": 0.4, "DITCH_WIDTH": 0.5}
    parameters = {**plain, **curves, **ditches, "OUTPUT": str(FOLDER / "ours.vrt")}
    ours, theirs = (
        ("algorithm", "terrainfit:correctterrain", p, "scipy") for p in (parameters, plain)
    )
    title = "A 10 km road with curves, a crown and ditches"
    race(title, ours, "itself without them", theirs, 3, str)
    if not has_real_data():
        return
    with tempfile.TemporaryDirectory() as folder:
        dem = real_inputs.DATA / "slovenia_1m.tif"
        found = run_desktop(Path(folder, "desktop"), dem, JOB="road", MIDDLE="[564330, 146400]")
    assert not found["errors"], found["errors"]
    print_edits(found, "a road of 500 m")


@group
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


@group
def tin():
    title, check = "TIN, 100,000 points", rasters_agree(1e-3)
    ours = surface(100_000, TIN, SECONDARY=2)
    linear = gdal_grid(100_000, "linear:radius=0:nodata=-9999")
    race(title, ours, "gdal_grid linear", linear, 1 / 2, check)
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
    race(title, ours, "gdal_grid invdist", theirs, 1, rasters_agree(2e-2))
    theirs = qgis_interpolation("qgis:idwinterpolation", 2000, 100)
    check = partial(agrees_on_qgis_cells, 100, 1e-2)
    race(title, ours, "QGIS IDW (scaled)", theirs, 1 / 100, check)


@group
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
    title = "Multiscale, 61,601 and 8.6 million points"
    race(
        title, ("deformation", 140), "itself at a tenth", ("deformation", 14), 15, str, gigabytes=3
    )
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
