"""RMSE of DEMs made from contours, as a share of that of a plain thin-plate spline."""

import sys
from pathlib import Path

import numpy as np
from accuracy import by_gmt, cells_of, part_of
from contourpy import contour_generator
from scipy import ndimage

from terrainfit.core.grid import Grid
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


def filled(heights):
    """With every pond full, by letting water down from the edge until nothing changes."""
    water = np.pad(np.full(np.subtract(heights.shape, 2), np.inf), 1, constant_values=-np.inf)
    while not np.array_equal(water, lower := np.maximum(heights, ndimage.minimum_filter(water, 3))):
        water = lower
    return water


def figures_of(heights, count):
    """The RMSE in intervals, and over the spline's and gmt's; the shares in 1.96 SD and ponded."""
    lines, interval = contours_of(heights, count)
    cells = np.random.default_rng(0).permutation(cells_of(heights))[:SCORED]
    places, truth = cells[:, :2], cells[:, 2]
    samples = gather_samples(np.empty((0, 2)), [], contours=lines)
    plain = fitted(prepared(samples, Settings(), SILENT), Settings(), SILENT)
    ours = fit_surface(samples, Settings(Method.AUTOMATIC))
    found = [
        ours(places),
        plain.at_points(samples.frame.to_local(places)),
        by_gmt(np.vstack(lines), places),
    ]
    rmse = np.sqrt(np.mean((np.array(found) - truth) ** 2, axis=1))
    held = np.mean(np.abs(found[0] - truth) < 1.96 * ours.deviation(places))
    dem = ours.to_array(Grid((-0.5, 1, 0, -0.5, 0, 1), SIZE, SIZE))
    return *rmse[0] / np.r_[interval, rmse[1:]], held, np.mean(filled(dem) - dem > 0.01)


def show(title, rows):
    columns = zip(rows.T, (".2f", ".2f", ".2f", ".0%", ".2%"))
    cells = [f"{x.mean():{style}} ({x.min():{style}} to {x.max():{style}})" for x, style in columns]
    print(f"| {title} | {' | '.join(cells)} |", flush=True)


def main(folder):
    print("| Ground | RMSE, in intervals | Of a spline | Of gmt | Within 1.96 SD | Ponded |")
    print("|" + "---|" * 6)
    tables = []
    for name in HALVES:
        parts = map(filled, inland_parts(folder, name))
        tables.append(np.array([figures_of(part, count) for part in parts for count in (12, 30)]))
        show(name, tables[-1])
    show("**All**", np.vstack(tables))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
