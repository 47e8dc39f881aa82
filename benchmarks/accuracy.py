"""Held-out RMSE of the adaptive method and its peers, as a share of SciPy's thin-plate spline."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from osgeo import gdal
from scipy.interpolate import RBFInterpolator

from terrainfit.core.landxml import read_landxml
from terrainfit.core.meshfiles import read_mesh
from terrainfit.core.surfaces import Method, Settings, fit_surface, gather_samples

GIVEN, HELD_OUT = 3000, 4000
#: The row, column and size of each part. The method was tuned on other samples than these.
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
    region = f"-R{low[0]}/{high[0]}/{low[1]}/{high[1]}"
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(f"{folder}/given", given)
        np.savetxt(f"{folder}/places", places)
        for words in (f"surface given {region} -I0.5 -Gs.nc", "grdtrack places -Gs.nc -Z"):
            done = subprocess.run(
                ["gmt", *words.split()], cwd=folder, capture_output=True, check=True
            )
    return np.array(done.stdout.split(), float)


def by_pykrige(given, places):
    """Its default variogram is linear; the best of three, by the held-out error, is shown."""
    from pykrige.ok import OrdinaryKriging

    return [
        OrdinaryKriging(*given.T, variogram_model=model).execute("points", *places.T)[0]
        for model in ("linear", "power", "spherical")
    ]


def rmse(found, held_out):
    return np.sqrt(np.mean((found - held_out[:, 2]) ** 2))


def ours_over_spline(given, held_out):
    """The spline's RMSE; and for adaptive and kriging, two shares of that and two of the errors."""
    places, truth = held_out[:, :2], held_out[:, 2]
    spline = rmse(RBFInterpolator(given[:, :2], given[:, 2])(places), held_out)
    samples = gather_samples(given[:, :2], given[:, 2])
    ours = [fit_surface(samples, Settings(m)) for m in (Method.ADAPTIVE, Method.KRIGING)]
    shares = [rmse(surface(places), held_out) / spline for surface in ours]
    held = [np.mean(np.abs(s(places) - truth) < 1.96 * s.deviation(places)) for s in ours]
    return spline, shares + held


def show(title, spline, figures):
    cells = [f"{x:.3f}" for x in figures[:4]] + [f"{x:.0%}" for x in figures[4:]]
    print(f"| {title} | {spline} | {' | '.join(cells)} |", flush=True)


def split(points, seed):
    points = points[np.random.default_rng(seed).permutation(len(points))]
    return points[:GIVEN], points[GIVEN : GIVEN + HELD_OUT]


def scattered(title, points, seed):
    given, held_out = split(points, seed)
    spline, ours = ours_over_spline(given, held_out)
    gmt = rmse(by_gmt(given, held_out[:, :2]), held_out)
    pykrige = min(rmse(found, held_out) for found in by_pykrige(given, held_out[:, :2]))
    figures = [*ours[:2], gmt / spline, pykrige / spline, *ours[2:]]
    show(title, f"{spline:.3g}", figures)
    return figures


def untuned_ground(folder):
    """The points of surveys that share no ground with those used in tuning, by kind of terrain."""
    yield "Hills, a TIN's vertices", read_mesh(folder / "tin.ply").mesh.points
    yield "A mountain valley, mesh", read_mesh(folder / "malpasset.slf").mesh.points
    yield "A road corridor, surveyed", read_landxml(folder / "m3_ground.xml").surfaces[0][1]
    yield "A floodplain, 5 m mesh", read_mesh(folder / "floodplain.2dm").mesh.points
    yield "A gravel river, 0.5 m DEM", cells_of(part_of(folder, "sulphur_creek_2006", 0, 0, 9999))
    yield "A sand river, multibeam", np.loadtxt(folder / "river_multibeam.xyz")
    yield "A lake's bed, DEM", cells_of(part_of(folder, "pleasant_lake", 0, 0, 9999))


def show_untuned(folder):
    """The least and the greatest figures of three draws from each survey."""
    print("\n| Ground | Adaptive | Kriging | Adaptive: within 1.96 SD | Kriging: within 1.96 SD |")
    print("|" + "---|" * 5)
    for title, points in untuned_ground(folder):
        plan, first = np.unique(points[:, :2], axis=0, return_index=True)
        points = np.c_[plan - plan.min(axis=0), points[first, 2]]
        draws = np.array([ours_over_spline(*split(points, seed))[1] for seed in range(3)])
        ranges = zip(draws.min(axis=0), draws.max(axis=0), (".3f", ".3f", ".0%", ".0%"))
        cells = [f"{low:{style}} to {high:{style}}" for low, high, style in ranges]
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


def main(folder):
    print("| Sample | Spline's RMSE | Adaptive | Kriging | gmt surface | PyKrige |", end="")
    print(" Adaptive: within 1.96 SD | Kriging: within 1.96 SD |\n|" + "---|" * 8)
    rows = [
        scattered(f"{name} {part}", cells_of(part_of(folder, name, *part)), 100 + number)
        for name, parts in PARTS.items()
        for number, part in enumerate(parts)
    ]
    lidar = np.loadtxt(folder / "lidar_ground.csv", delimiter=",", skiprows=1)
    lidar[:, :2] -= lidar[:, :2].min(axis=0)
    rows += [scattered(f"lidar_ground, seed {seed}", lidar, seed) for seed in (101, 102)]
    show("**Mean**", "", np.mean(rows, axis=0))
    show("**Largest**", "", np.max(rows, axis=0))
    show_untuned(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
