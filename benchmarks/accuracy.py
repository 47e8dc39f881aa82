"""The default surface's error at held-out points, beside our other methods' and its peers'."""

import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy.interpolate import RBFInterpolator

from terrainfit.core.errors import InputError
from terrainfit.core.landxml import read_landxml
from terrainfit.core.meshfiles import read_mesh
from terrainfit.core.surfaces import Method, Settings, fit_surface, gather_samples

GIVEN, HELD_OUT = 3000, 4000
#: The row, column and size of each part.
PARTS = {
    "slovenia_1m": [(500, 0, 400), (600, 600, 400), (320, 150, 250), (500, 300, 500)],
    "vulcano_5m": [(150, 150, 250), (1000, 750, 300), (1200, 600, 300), (700, 820, 300)],
    "pyrenees_srtm": [(350, 0, 300), (400, 300, 300), (0, 300, 300), (300, 100, 450)],
}


def part_of(folder, name, row, column, size):
    """Heights on cells of side 1, without the sea."""
    dataset = gdal.Open(str(folder / f"{name}.tif"))
    heights = dataset.ReadAsArray()[row : row + size, column : column + size].astype(float)
    is_land = (heights != dataset.GetRasterBand(1).GetNoDataValue()) & (heights > 0)
    return np.where(is_land, heights, np.nan)


def cells_of(heights):
    row, column = np.nonzero(np.isfinite(heights))
    return np.c_[column, row, heights[row, column]]


def by_gmt(given, places):
    plan = np.vstack([given[:, :2], places])
    low, high = np.floor(plan.min(axis=0)) - 2, np.ceil(plan.max(axis=0)) + 2
    step = (high - low).max() / 600
    high = low + np.ceil((high - low) / step) * step
    region = f"-R{low[0]}/{high[0]}/{low[1]}/{high[1]} -I{step}"
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/given", given)
        np.savetxt(f"{folder}/places", places)
        for words in (f"surface given {region} -Gs.nc", "grdtrack places -Gs.nc -Z"):
            done = subprocess.run(
                ["gmt", *words.split()], cwd=folder, capture_output=True, check=True
            )
    return np.array(done.stdout.split(), float)


def drawn(points, seed):
    """Some points to give, and others to hold out."""
    plan, first = np.unique(points[:, :2], axis=0, return_index=True)
    points = np.random.default_rng(seed).permutation(
        np.c_[plan - plan.min(axis=0), points[first, 2]]
    )
    given = min(GIVEN, len(points) * 3 // 4)
    return points[:given], points[given : given + HELD_OUT]


def surveys(folder):
    """By kind of ground, some pairs of points to give and points to hold out."""

    def table(name):
        return np.loadtxt(folder / f"{name}.csv", delimiter=",", skiprows=1)[:, -3:]

    for name, parts in PARTS.items():
        yield name, [drawn(cells_of(part_of(folder, name, *part)), 100) for part in parts]
    multibeam = np.loadtxt(folder / "river_multibeam.xyz")
    for title, points in {
        "Lidar's ground returns": table("lidar_ground"),
        "Hills, a TIN's vertices": read_mesh(folder / "tin.ply").mesh.points,
        "A mountain valley, mesh": read_mesh(folder / "malpasset.slf").mesh.points,
        "A road corridor, surveyed": read_landxml(folder / "m3_ground.xml").surfaces[0][1],
        "A floodplain, 5 m mesh": read_mesh(folder / "floodplain.2dm").mesh.points,
        "A gravel river, 0.5 m DEM": cells_of(part_of(folder, "sulphur_creek_2006", 0, 0, 9999)),
        "A sand river, multibeam": multibeam,
        "A lake's bed, DEM": cells_of(part_of(folder, "pleasant_lake", 0, 0, 9999)),
        "Ships' soundings": table("baja_soundings") * (100, 111, 1),  # kilometres
        "Davis's 52 spot heights": table("davis_topo"),
    }.items():
        yield title, [drawn(points, seed) for seed in range(2)]
    yield "Swiss rainfall", [(table("sic97_train"), table("sic97_validation"))]
    sections = np.loadtxt(folder / "river_sections.xyz")
    origin = (*sections[:, :2].min(axis=0), 0)
    yield "A river's 21 sections", [(sections - origin, multibeam[::14] - origin)]


def figures_of(given, held_out):
    """The default's RMSE; that over the spline's, the best's and gmt's; its share in 1.96 SD."""
    places, truth = held_out[:, :2], held_out[:, 2]
    samples = gather_samples(given[:, :2], given[:, 2])

    def rmse(found):
        return np.sqrt(np.mean((found - truth) ** 2))

    ours = []
    for method in Method.proper():
        with suppress(InputError):
            ours.append(rmse(fit_surface(samples, Settings(method))(places)))
    default = rmse(fit_surface(samples, Settings(Method.AUTOMATIC))(places))
    spline = rmse(RBFInterpolator(samples.places, samples.values)(places))
    adaptive = fit_surface(samples, Settings(Method.ADAPTIVE))
    held = np.mean(np.abs(adaptive(places) - truth) < 1.96 * adaptive.deviation(places))
    return default, *default / np.r_[spline, np.nanmin(ours), rmse(by_gmt(given, places))], held


def main(folder):
    print("| Ground | RMSE | Of SciPy's spline | Of our best | Of gmt surface | Within 1.96 SD |")
    print("|" + "---|" * 6)
    tables = []
    for title, draws in surveys(folder):
        tables.append(table := np.array([figures_of(*draw) for draw in draws]))
        ranges = zip(table.min(axis=0), table.max(axis=0), (".3g", ".3f", ".3f", ".3f", ".0%"))
        cells = [f"{low:{style}} to {high:{style}}" for low, high, style in ranges]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)
    medians = np.median(np.vstack(tables), axis=0)[1:]
    print(f"| **Median** | | {' | '.join(f'{median:.3f}' for median in medians)} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
