"""The designs that are found, each raced against building one that is given."""

import inputs
import numpy as np
import real_inputs
from inputs import FOLDER, SOUTH, WEST, kept, write_layer
from osgeo import gdal, ogr
from race import OURS, THEIRS, race

ROUTE = str(FOLDER / "found.gpkg")
RATES = ["cut", 5, "fill", 7, "import", 12, "export", 9, "wall", 150, "pavement", 40]
TRACK = {
    "LINE_WIDTH": 5,
    "MAX_GRADE": 10,
    "CURVE_RADIUS": 15,
    "VERTICAL_CURVE": 2,
    "CUT_SLOPE": 1,
    "FILL_SLOPE": 1.5,
    "PAVEMENT": 0.3,
    "RATES": ["cut", 5, "fill", 5, "pavement", 40],
}


def job(algorithm, **parameters):
    return "algorithm", f"terrainfit:{algorithm}", parameters, "scipy"


def rectangle(west, south, east, north):
    corners = (west, south), (east, south), (east, north), (west, north), (west, south)
    return "POLYGON Z (({}))", [(x, y, 0) for x, y in corners]


@kept(".gpkg")
def lots(path):
    """Ten on each side of a street, 25 by 30 m, which touch their neighbours."""
    rows = [(500 + 25 * n, south) for n in range(10) for south in (450, 520)]
    write_layer(path, ogr.wkbPolygon25D, [rectangle(x, y, x + 25, y + 30) for x, y in rows])


@kept(".gpkg")
def street(path):
    """And a drive to each lot."""
    ends = [(475, 500, 775, 500)]
    ends += [
        (512 + 25 * n + side, 500, 512 + 25 * n + side, 500 + 7 * side)
        for n in range(10)
        for side in (-3, 3)
    ]
    lines = [("LINESTRING Z ({})", [(x0, y0, 0), (x1, y1, 0)]) for x0, y0, x1, y1 in ends]
    write_layer(path, ogr.wkbLineString25D, lines)


@kept(".gpkg")
def field(path, side):
    write_layer(path, ogr.wkbPolygon25D, [rectangle(300, 300, 300 + side, 300 + side)])


@kept(".tif")
def wide_dem(path):
    """100 km² of hills in cells of 5 m."""
    gdal.Translate(str(path), inputs.dem(10_000, 2.5), xRes=5, yRes=5, resampleAlg="average")


def levels():
    site = {"INPUT": inputs.dem(2000), "POLYGONS": lots(), "LINES": street(), "RATES": RATES}
    site |= {"METHOD": 2, "LINES_PROFILE": 2, "LINE_WIDTH": 4, "MAX_GRADE": 15, "VERTICAL_CURVE": 1}
    bills = [str(FOLDER / f"{name}.gpkg") for name in ("ours", "theirs")]
    ours = job("correctterrain", **site, POLYGONS_LEVEL=4, BALANCE=2, OUTPUT=OURS, BILL=bills[0])
    theirs = job("correctterrain", **site, POLYGONS_LEVEL=1, OUTPUT=THEIRS, BILL=bills[1])

    def saving():
        found, given = (
            sum(row["amount"] or 0 for row in store[0]) for store in map(ogr.Open, bills)
        )
        assert found < given
        return f"{found / given:.2f} of the cost"

    race("Least cost, 20 lots and 21 roads", ours, "them at their mean ground", theirs, 30, saving)


def graded():
    def of(side, output, **settings):
        return job(
            "gradepads", INPUT=inputs.dem(2000), POLYGONS=field(side), OUTPUT=output, **settings
        )

    def steepest(side):
        heights = gdal.Open(OURS).ReadAsArray(301, 1701 - side, side - 2, side - 2)
        # From cell to cell in eight ways; a gradient from two axes overstates that at a crease.
        steps = (1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, 2), (2, -1), (1, -2)
        rises = [
            (np.roll(heights, step, (0, 1)) - heights)[2:-2, 2:-2] / np.hypot(*step)
            for step in steps
        ]
        grade = 100 * np.abs(rises).max()
        assert grade < 5 * 1.02
        return f"at most {grade:.2f}%"

    level = float(inputs.relief(458, 458))
    for words, fall in (("", {}), (", draining", {"FALL": 0.5})):
        ten, hundred = (of(side, OURS, MAX_GRADE=5, **fall) for side in (316, 1000))
        pad = of(316, THEIRS, LEVEL=level)
        race(f"10 ha graded{words}", ten, "a level pad", pad, 20, lambda: steepest(316))
        ten = of(316, THEIRS, MAX_GRADE=5, **fall)
        race(f"100 ha graded{words}", hundred, "10 ha", ten, 15, lambda: steepest(1000))


def routes():
    def find(dem, start, end):
        ends = {"START": "{},{}".format(*start), "END": "{},{}".format(*end)}
        ours = job("findroute", INPUT=dem, **ends, **TRACK, OUTPUT=ROUTE)
        return ours, job(
            "correctterrain", INPUT=dem, LINES=ROUTE, LINES_PROFILE=2, **TRACK, OUTPUT=THEIRS
        )

    def length():
        store = ogr.Open(ROUTE)
        return f"{store[0].GetNextFeature()['length']:,.0f} m"

    if real_inputs.DATA.is_dir():
        ours, built = find(
            str(real_inputs.DATA / "slovenia_1m.tif"), (564100, 146100), (564900, 146900)
        )
        race("A route across 1 km² of lidar", ours, "building it", built, 30, length)
    ours, built = find(wide_dem(), (WEST + 500, SOUTH + 500), (WEST + 9500, SOUTH + 9500))
    race("A route across 100 km², 5 m cells", ours, "building it", built, None, length, gigabytes=2)
