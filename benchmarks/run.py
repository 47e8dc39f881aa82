"""Runs TerrainFit and each peer in turn, checks that they agree, and prints a Markdown table.

Arguments choose groups by name; none runs them all.
"""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import inputs
import numpy as np
from inputs import FOLDER, SIDE, SOUTH, WEST
from osgeo import gdal, ogr

from terrainfit.layers.raster_writer import creation_options

OURS, THEIRS, ARRAY = (str(FOLDER / name) for name in ("ours.tif", "theirs.tif", "theirs.npy"))
EXTENT = f"{WEST},{WEST + SIDE},{SOUTH},{SOUTH + SIDE} [EPSG:32633]"
BLENDS = ("smooth", "triangulated", "side slopes")
GROUPS, missed = {}, []


class Timing(NamedTuple):
    seconds: float
    peak: float


def group(function):
    GROUPS[function.__name__] = function


def timed(*job):
    """The best of three runs, or of fewer once 15 seconds have gone."""
    runs = []
    while len(runs) < 3 and sum(run.seconds for run in runs) < 15:
        script = Path(__file__).with_name("jobs.py")
        child = subprocess.run(
            [sys.executable, script, json.dumps(job)], capture_output=True, text=True
        )
        assert child.returncode == 0, child.stderr
        runs.append(Timing(*json.loads(child.stdout.splitlines()[-1])))
    return Timing(min(run.seconds for run in runs), max(run.peak for run in runs))


def report(job, peer, ours, theirs, most, agreement="", gigabytes=np.inf):
    """``most`` is the largest allowed ratio of our time to the peer's."""
    ratio = ours.seconds / theirs.seconds
    met = ratio <= most and ours.peak < gigabytes * 1e9
    missed.extend([job] * (not met))

    def words(ratio):
        return f"{1 / ratio:.3g}× faster" if ratio < 1 else f"{ratio:.3g}× its time"

    goal = words(most) + (f", {gigabytes:.2g} GB" if gigabytes < np.inf else "")
    sides = (f"{side.seconds:.3g} s, {side.peak / 1e6:,.0f} MB" for side in (ours, theirs))
    cells = [
        job,
        peer,
        *sides,
        f"**{words(ratio)}**",
        goal + ("" if met else ": **missed**"),
        agreement,
    ]
    print(f"| {' | '.join(cells)} |", flush=True)


def values(path, *window):
    raster = gdal.Open(path)
    array, nodata = (
        raster.ReadAsArray(*window).astype(float),
        raster.GetRasterBand(1).GetNoDataValue(),
    )
    array[array == nodata] = np.nan
    return array[::-1] if raster.GetGeoTransform()[5] > 0 else array


def agree(ours, theirs, allowed, quantile=1.0):
    """The difference as a share of the range; the run stops if it is more than ``allowed``."""
    both = np.isfinite(ours) & np.isfinite(theirs)
    share = np.quantile(np.abs(ours - theirs)[both], quantile) / np.ptp(theirs[both])
    assert both.mean() > 0.95 and share <= allowed, f"the results differ by {share:.1e}"
    return f"{share:.0e}" + ("" if quantile == 1 else f" at {quantile:.1%}")


def correct(side, scale, blend, triangulator=""):
    targets = {
        "POLYGONS": inputs.pads(1000 * scale),
        "LINES": inputs.roads(50 * scale),
        "LINE_WIDTH": 8,
    }
    parameters = {"INPUT": inputs.dem(side), **targets, "METHOD": blend, "OUTPUT": OURS}
    timing = timed("algorithm", "terrainfit:correctterrain", parameters, triangulator)
    store = ogr.Open(inputs.pads(1000 * scale))
    misses = []
    for pad in list(store.GetLayer(0))[-200:]:
        centre = pad.GetGeometryRef().Centroid()
        cell = int(centre.GetX() - WEST), int(SOUTH + side - centre.GetY())
        misses.append(abs(values(OURS, *cell, 1, 1)[0, 0] - pad["z"]))
    assert np.quantile(misses, 0.8) < 1e-3  # the others lie under a road or a later pad
    return timing


def surface(count, method, triangulator="", **settings):
    parameters = {
        "INPUT": inputs.points(count),
        "METHOD": method,
        "EXTENT": EXTENT,
        "PIXEL_SIZE": 1,
        "OUTPUT": OURS,
    }
    return timed(
        "algorithm", "terrainfit:surfacefrompoints", {**parameters, **settings}, triangulator
    )


def gdal_grid(count, method):
    extent = (
        f"-txe {WEST} {WEST + SIDE} -tye {SOUTH + SIDE} {SOUTH} -outsize {SIDE} {SIDE} -ot Float32"
    )
    return timed(
        "command", "gdal_grid", "-a", method, *extent.split(), inputs.points(count), THEIRS
    )


def qgis_interpolation(name, count, rows):
    """Timed on the top ``rows`` of the grid, and scaled."""
    parameters = {
        "INTERPOLATION_DATA": f"{inputs.points(count)}::~::1::~::-1::~::0",
        "EXTENT": f"{WEST},{WEST + SIDE},{SOUTH + SIDE - rows},{SOUTH + SIDE} [EPSG:32633]",
        "PIXEL_SIZE": 1,
        "OUTPUT": THEIRS,
    }
    timing = timed("algorithm", name, parameters)
    return timing._replace(seconds=timing.seconds * SIDE / rows)


def on_qgis_cells(rows):
    """Our raster at the centres of QGIS's cells, which need not be the size asked for."""
    from scipy.ndimage import map_coordinates

    theirs, (x0, dx, _, y0, _, dy) = values(THEIRS), gdal.Open(THEIRS).GetGeoTransform()
    row, column = np.indices(theirs.shape) + 0.5
    places = SOUTH + SIDE - (y0 + dy * row) - 0.5, x0 + dx * column - WEST - 0.5
    return map_coordinates(values(OURS)[: rows + 1], places, order=1, mode="nearest"), theirs


@group
def correction():
    options = [word for option in creation_options() for word in ("-co", option)]
    copy = timed("command", "gdal_translate", *options, inputs.dem(10_000), THEIRS)
    for blend, name in enumerate(BLENDS):
        report(
            f"Correct 10,000², {name}",
            "GDAL copy",
            correct(10_000, 1, blend),
            copy,
            3,
            "pads within 1 mm",
            1,
        )
    report(
        "The same, triangulated without `triangle`",
        "GDAL copy",
        correct(10_000, 1, 1, "scipy"),
        copy,
        3,
        "pads within 1 mm",
        1,
    )


@group
def scaling():
    for blend, name in enumerate(BLENDS):
        usual = correct(10_000, 1, blend)
        flat = 1.25 * usual.peak / 1e9
        report(
            f"10× the cells, {name}",
            "itself",
            correct(31_623, 1, blend),
            usual,
            12,
            "pads within 1 mm",
            flat,
        )
        report(
            f"10× the targets, {name}",
            "itself",
            correct(10_000, 10, blend),
            usual,
            12,
            "pads within 1 mm",
        )


@group
def tin():
    job, peer = "TIN, 100,000 points", gdal_grid(100_000, "linear:radius=0:nodata=-9999")
    plain = surface(100_000, 0, "scipy", SECONDARY=2)
    report(
        f"{job}, without `triangle`",
        "gdal_grid linear",
        plain,
        peer,
        1,
        agree(values(OURS), values(THEIRS), 1e-3, 0.999),
    )
    ours = surface(100_000, 0, SECONDARY=2)
    report(
        job,
        "gdal_grid linear",
        ours,
        peer,
        1 / 1.5,
        agree(values(OURS), values(THEIRS), 1e-3, 0.999),
    )
    peer = qgis_interpolation("qgis:tininterpolation", 100_000, SIDE)
    report(
        job, "QGIS TIN interpolation", ours, peer, 1 / 10, agree(*on_qgis_cells(SIDE), 1e-3, 0.999)
    )


@group
def inverse_distance():
    ours = surface(100_000, 1, NEIGHBORS=12)
    peer = gdal_grid(100_000, "invdistnn:power=2:radius=25:max_points=12")
    report(
        "Inverse distance, 12 of 100,000 points",
        "gdal_grid invdistnn",
        ours,
        peer,
        1 / 2,
        agree(values(OURS), values(THEIRS), 1e-3, 0.999),
    )
    job, ours, peer = (
        "Inverse distance, all of 2,000 points",
        surface(2000, 1),
        gdal_grid(2000, "invdist:power=2"),
    )
    report(
        job, "gdal_grid invdist", ours, peer, 2, agree(values(OURS), values(THEIRS), 2e-2, 0.999)
    )
    peer = qgis_interpolation("qgis:idwinterpolation", 2000, 100)
    report(job, "QGIS IDW (scaled)", ours, peer, 1 / 100, agree(*on_qgis_cells(100), 1e-2, 0.999))


@group
def splines():
    ours, peer = surface(2000, 3), timed("scipy_spline", 2000, None, 10, ARRAY)
    report(
        "Thin-plate spline, 2,000 points",
        "SciPy (scaled)",
        ours,
        peer,
        1 / 50,
        agree(values(OURS)[::10], np.load(ARRAY), 1e-5),
    )
    region = f"-R{WEST + 0.5}/{WEST + SIDE - 0.5}/{SOUTH + 0.5}/{SOUTH + SIDE - 0.5}"
    ours = surface(100_000, 3)
    peer = timed(
        "command",
        "gmt",
        "surface",
        inputs.points_as_text(100_000),
        region,
        "-I1",
        "-T0",
        "-Gtheirs.nc",
    )
    report(
        "Thin-plate spline, 100,000 points",
        "gmt surface",
        ours,
        peer,
        2,
        agree(values(OURS), values(str(FOLDER / "theirs.nc")), 1e-2, 0.999),
    )
    smaller = values(OURS)
    report(
        "Default surface, 1,000,000 points",
        "itself at 100,000",
        surface(1_000_000, 3),
        ours,
        12,
        agree(values(OURS), smaller, 1e-3, 0.999),
        2,
    )


@group
def local():
    ours, peer = surface(100_000, 4), timed("scipy_spline", 100_000, 10, 1, ARRAY)
    spline = values(OURS)
    report(
        "Local thin-plate spline, 100,000 points",
        "SciPy",
        ours,
        peer,
        1 / 5,
        agree(spline, np.load(ARRAY), 1e-5, 0.999),
    )
    report(
        "Chugh, 100,000 points",
        "our local spline",
        surface(100_000, 2),
        ours,
        1,
        agree(values(OURS), spline, 1e-2, 0.999),
    )


@group
def sampling():
    timings, samples = [], []
    for name, raster in (
        ("terrainfit:gridtopoints", "RASTER"),
        ("native:rastersampling", "RASTERCOPY"),
    ):
        output = str(FOLDER / "sampled.gpkg")
        parameters = {"INPUT": inputs.points(1_000_000), raster: inputs.dem(SIDE), "OUTPUT": output}
        timings.append(timed("algorithm", name, parameters))
        store = ogr.Open(output)
        samples.append(
            np.array(
                [store.GetLayer(0).GetFeature(n)["sample_1"] for n in range(1, 10**6, 97)], float
            )
        )
        store = None
    report(
        "Grid to 1,000,000 points", "QGIS Sample raster values", *timings, 1, agree(*samples, 1e-2)
    )


@group
def multiscale():
    ours, moves = timed("deformation", "Multiscale", ARRAY), np.load(ARRAY)
    peer = timed("deformation", "Greedy", ARRAY)
    report(
        "Multiscale, 61,601 and 8.6 million points",
        "our greedy method",
        ours,
        peer,
        1,
        agree(moves, np.load(ARRAY), 0.1),
        3,
    )
    report(
        "Sequencing 616,000 points",
        "itself at 61,601",
        timed("sequencing", 724, 851),
        timed("sequencing", 229, 269),
        15,
    )


@group
def topography():
    (FOLDER / "lifted").mkdir(exist_ok=True)
    for encoding in ("binary", "ascii"):
        case, lifted = inputs.openfoam_case(encoding), str(FOLDER / "lifted" / "case.foam")
        parameters = {
            "INPUT_FILE": case,
            "DEM": inputs.dem(SIDE),
            "ORIGIN": f"{WEST + 50},{SOUTH + 50}",
            "OUTPUT": lifted,
        }
        ours, peer = (
            timed("algorithm", "terrainfit:fitmeshtoterrain", parameters),
            timed("direct_lift", case, lifted, 11, ARRAY),
        )
        report(
            f"Fit 1,000,000 nodes, {encoding} OpenFOAM",
            "direct sum (scaled)",
            ours,
            peer,
            1 / 10,
            agree(*np.load(ARRAY), 1e-5),
        )


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    print(f"{os.cpu_count()} cores, GDAL {gdal.__version__}, NumPy {np.__version__}\n")
    print("| Job | Peer | Ours | The peer's | Ratio | Goal | Difference |\n" + "|---" * 7 + "|")
    for name in sys.argv[1:] or GROUPS:
        GROUPS[name]()
    print(f"\nGoals missed: {'; '.join(missed) or 'none'}.")
