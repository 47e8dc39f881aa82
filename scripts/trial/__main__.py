"""Tries seeded random designs on a DEM in every blend, and draws the worst as hillshades."""

from __future__ import annotations

import argparse
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from qgis.core import QgsApplication, QgsRasterLayer

from ...core.work import Progress
from ...layers.rasters import RasterReader, RasterSource
from ...layers.terrain import raster_site
from .trial import (
    Verdict,
    try_bridge,
    try_design,
    try_edges,
    try_found_route,
    try_graded,
    try_hand_over,
    try_levels,
    try_mode,
    try_network,
    try_ponds,
    try_route,
    worst_first,
)

_SHOWN = 12


def draw(path: Path, verdicts: Sequence[Verdict], cell: float) -> None:
    """Hillshades, tinted red for cut and blue for fill."""
    figure = Figure((18, 14), 100, constrained_layout=True)
    for number, verdict in enumerate(verdicts, 1):
        notes = verdict.faults or [warning.split(": ", 1)[-1][:45] for warning in verdict.warnings]
        axes = figure.add_subplot(3, 4, number)
        axes.set_title(textwrap.fill("; ".join([verdict.title, *notes[:2]]), 56), fontsize=9)
        heights = np.nan_to_num(verdict.after, nan=float(np.nanmean(verdict.after)))
        axes.imshow(LightSource(315, 45).hillshade(heights, dx=cell, dy=cell), cmap="gray")
        deepest = float(np.abs(verdict.change).max()) or 1.0
        tint = np.where(np.abs(verdict.change) > 0.01, 0.3, 0)
        axes.imshow(
            np.sign(verdict.change) * deepest,
            cmap="RdBu",
            alpha=tint,
            vmin=-1.4 * deepest,
            vmax=1.4 * deepest,
        )
        axes.set_axis_off()
    figure.savefig(path)


def main() -> int:
    parser = argparse.ArgumentParser(prog="field_trial", description=__doc__)
    parser.add_argument("dem", type=Path)
    parser.add_argument("--designs", type=int, default=200, help="how many (200)")
    parser.add_argument("--routes", type=int, default=100, help="how many roads with curves (100)")
    parser.add_argument("--edges", type=int, default=100, help="with walls, and flooded (100)")
    parser.add_argument("--surfaces", type=int, default=20, help="how many for CAD (20)")
    parser.add_argument("--streams", type=int, default=100, help="networks, and bridges (100)")
    parser.add_argument("--modes", type=int, default=24, help="how many on meshes (24)")
    parser.add_argument("--found", type=int, default=30, help="of each that is found (30)")
    parser.add_argument("--first", type=int, default=0, help="the first seed (0)")
    parser.add_argument("--every", type=int, default=1, help="the step between seeds (1)")
    parser.add_argument("--side", type=int, default=300, help="cells around each design (300)")
    parser.add_argument("--pictures", type=Path, default=Path("build/trial"), help="their folder")
    options = parser.parse_args()

    source = RasterSource.of(QgsRasterLayer(str(options.dem), options.dem.stem))
    reader = RasterReader(source)
    _, dem = raster_site(reader, None, Progress())
    verdicts = []
    counts = {
        try_design: options.designs,
        try_route: options.routes,
        try_edges: options.edges,
        try_ponds: options.edges,
        try_hand_over: options.surfaces,
        try_network: options.streams,
        try_bridge: options.streams,
        try_mode: options.modes,
        **dict.fromkeys((try_graded, try_levels, try_found_route), options.found),
    }
    for attempt, count in counts.items():
        for seed in range(options.first, options.first + options.every * count, options.every):
            for verdict in attempt(dem, seed, options.side):
                verdicts.append(verdict)
                if verdict.faults:
                    print(f"{verdict.title}: {'; '.join(verdict.faults)}", flush=True)

    options.pictures.mkdir(parents=True, exist_ok=True)
    ranked = worst_first(verdicts)
    warned = sorted((v for v in verdicts if v.warnings), key=lambda v: -v.excess)
    for name, chosen in (("worst", ranked), ("warned", warned)):
        draw(options.pictures / f"{options.dem.stem}-{name}.png", chosen[:_SHOWN], dem.cell_size)
    faulty = sum(bool(verdict.faults) for verdict in verdicts)
    print(f"{len(verdicts)} runs: {faulty} with faults, {len(warned)} with warnings.")
    print(f"The worst are drawn in {options.pictures}.")
    return int(faulty > 0)


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    status = main()
    application.exitQgis()
    sys.exit(status)
