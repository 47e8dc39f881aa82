"""RMSE of DEMs made from contours, as a share of that of a plain thin-plate spline."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from accuracy import by_gmt, cells_of, part_of
from contourpy import contour_generator
from osgeo import gdal

from terrainfit.core.surfaces import Method, Settings, fit_surface, gather_samples
from terrainfit.core.surfaces.fitting import fitted, prepared
from terrainfit.core.work import SILENT

#: The rows and columns of each DEM's eastern half. The method was tuned on the western halves.
HALVES = {
    "slovenia_1m": ((0, 1000), (500, 1000)),
    "vulcano_5m": ((0, 1630), (616, 1232)),
    "pyrenees_srtm": ((0, 1201), (600, 1201)),
}
PARTS_OF_EACH = 4
SIZE = 200  # cells along the side of a part
SCORED = 6000  # cells of each
COLUMNS = "From contours", "Our spline", "Adaptive", "gmt surface", "r.surf.contour"


def inland_parts(folder, name):
    """Seeded squares with no sea, and no void."""
    rng = np.random.default_rng(1)
    found = []
    while len(found) < PARTS_OF_EACH:
        row, column = (rng.integers(first, last - SIZE) for first, last in HALVES[name])
        heights = part_of(folder, name, row, column, SIZE)
        if np.isfinite(heights).all():
            found.append(heights)
    return found


def contours_of(heights, count):
    interval = np.ptp(heights) / count
    levels = heights.min() + interval * (np.arange(count) + 0.5)
    drawn = contour_generator(z=heights)
    lines = [np.c_[line, np.full(len(line), z)] for z in levels for line in drawn.lines(z)]
    return [line for line in lines if len(line) > 3], interval


def by_grass(lines, places):
    burnt = np.full((SIZE, SIZE), np.nan)
    for line in lines:
        steps = np.linspace(0, len(line) - 1, 4 * len(line))
        x, y = (np.interp(steps, np.arange(len(line)), axis) for axis in line.T[:2])
        burnt[np.rint(y).astype(int), np.rint(x).astype(int)] = line[0, 2]
    with tempfile.TemporaryDirectory() as folder:
        header = f"north: {SIZE}\nsouth: 0\neast: {SIZE}\nwest: 0\nrows: {SIZE}\ncols: {SIZE}"
        np.savetxt(f"{folder}/in", np.nan_to_num(burnt, nan=-9), "%.4f", header=header, comments="")
        script = (
            "r.in.ascii in output=c null_value=-9.0000 && g.region raster=c && "
            "r.surf.contour c output=s && r.out.gdal -c s output=s.tif"
        )
        command = ["grass", "--tmp-location", "XY", "--exec", "sh", "-c", script]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        found = gdal.Open(f"{folder}/s.tif").ReadAsArray()
    column, row = places.astype(int).T
    return found[row, column]


def figures_of(heights, count):
    """The shares of the plain spline's RMSE; then two shares of the errors and the vertices."""
    lines, interval = contours_of(heights, count)
    cells = np.random.default_rng(0).permutation(cells_of(heights))[:SCORED]
    places = cells[:, :2]
    truth = cells[:, 2]
    samples = gather_samples(np.empty((0, 2)), [], contours=lines)
    plain = fitted(prepared(samples, Settings(), SILENT), Settings(), SILENT)
    methods = Method.FROM_CONTOURS, Method.THIN_PLATE, Method.ADAPTIVE
    ours = [fit_surface(samples, Settings(method)) for method in methods]
    found = [
        plain.at_points(samples.frame.to_local(places)),
        *(surface(places) for surface in ours),
        by_gmt(np.vstack(lines), places),
        by_grass(lines, places),
    ]
    rmse = np.sqrt(np.mean((np.array(found) - truth) ** 2, axis=1))
    held = np.mean(np.abs(found[1] - truth) < 1.96 * ours[0].deviation(places))
    vertices = np.vstack(lines)
    miss = np.abs(ours[0](vertices[:, :2]) - vertices[:, 2]).max() / interval
    return [*rmse[1:] / rmse[0], rmse[1] / rmse[2], held, miss]


def mean_and_range(shares):
    return f"{shares.mean():.2f} ({shares.min():.2f} to {shares.max():.2f})"


def show(title, rows):
    cells = [mean_and_range(shares) for shares in rows.T[:-2]]
    held, miss = rows.T[-2:]
    cells += [f"{held.min():.0%} to {held.max():.0%}", f"{miss.max():.1e}"]
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def anywhere(folder, name, rng):
    """On a square of any size and place: the share of our spline's RMSE, and of errors held."""
    while True:
        size = rng.choice([120, 200, 300])
        heights = part_of(folder, name, *rng.integers(1300, size=2), size)
        if heights.shape == (size, size) and np.isfinite(heights).all():
            break
    lines, _ = contours_of(heights, rng.choice([12, 30]))
    cells = rng.permutation(cells_of(heights))[:SCORED]
    samples = gather_samples(np.empty((0, 2)), [], contours=lines)
    ours = fit_surface(samples, Settings(Method.FROM_CONTOURS))
    errors = ours(cells[:, :2]) - cells[:, 2]
    of_spline = fit_surface(samples, Settings())(cells[:, :2]) - cells[:, 2]
    held = np.mean(np.abs(errors) < 1.96 * ours.deviation(cells[:, :2]))
    return np.linalg.norm(errors) / np.linalg.norm(of_spline), held


def show_anywhere(folder):
    print("\n| Anywhere on | From contours over our spline | Within 1.96 SD |\n|---|---|---|")
    rng = np.random.default_rng(7)
    for name in HALVES:
        share, held = np.array([anywhere(folder, name, rng) for _ in range(12)]).T
        coverage = f"{np.median(held):.1%} ({held.min():.1%} to {held.max():.1%})"
        print(f"| {name} | {mean_and_range(share)} | {coverage} |", flush=True)


def main(folder):
    more = "From contours over our spline", "Within 1.96 SD", "Worst vertex, in intervals"
    print(f"| Sample | {' | '.join(COLUMNS + more)} |\n|" + "---|" * 9)
    tables = []
    for name in HALVES:
        parts = inland_parts(folder, name)
        for count in (12, 30):
            tables.append(np.array([figures_of(heights, count) for heights in parts]))
            show(f"{name}, {count} contours", tables[-1])
    show("**All**", np.vstack(tables))
    show_anywhere(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
