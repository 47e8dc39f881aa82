"""Draws the pictures in docs/images from the example site. Run it through scripts/docs."""

from __future__ import annotations

import tempfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.colors import LightSource
from matplotlib.figure import Figure
from osgeo import ogr
from PIL import Image

from ..core.arrays import Array
from ..core.correction import Blend, Kind, Target, correct_array
from ..core.surfaces import Method, Settings, fit_surface
from ..examples.site import make_site
from ..layers import wkb
from ..layers.crs import Crs
from ..layers.rasters import RasterReader, RasterSource

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


def draw(name: str, panels: Mapping[str, Array], columns: int, width: float) -> None:
    rows, (height, side) = -(-len(panels) // columns), next(iter(panels.values())).shape
    figure = Figure(
        (width, rows * (width / columns * height / side + 0.3)), 100, constrained_layout=True
    )
    for number, (title, heights) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(rows, columns, number, title=title)
        down, across = np.gradient(1.6 * heights)
        normals = np.stack([-across, down, np.ones(heights.shape)], axis=-1)
        light = normals @ LightSource(315, 45).direction / np.linalg.norm(normals, axis=-1)
        axes.imshow(light, cmap="gray", vmin=0.1, vmax=1)
        axes.set_axis_off()
    figure.savefig(IMAGES / name)
    Image.open(IMAGES / name).convert("L").save(IMAGES / name, optimize=True)


def main(folder: Path) -> None:
    make_site(folder)
    dem = RasterReader(RasterSource("ground", str(folder / "ground.tif"), Crs()))
    ground, grid, store = dem.read(dem.grid.whole), dem.grid, ogr.Open(str(folder / "site.gpkg"))
    shapes = {
        layer.GetName(): [
            wkb.parts_of(wkb.from_wkb(f.GetGeometryRef().ExportToIsoWkb(ogr.wkbNDR))) for f in layer
        ]
        for layer in store
    }
    targets = [
        Target(kind, parts, width=8)
        for kind, name in zip(Kind, ("pads", "road", "spots"))
        for parts in shapes[name]
    ]
    blends = {
        blend.label: correct_array(ground, grid, targets, blend)[0] for blend in list(Blend)[:3]
    }
    draw("before-after.png", {"Before": ground, "After": blends["Smooth"]}, 2, 10)
    draw("blends.png", blends, 3, 13)

    survey = np.array([parts[0][0][0] for parts in shapes["survey"][:400]])
    surfaces = {"The true ground": ground}
    for method in Method.proper():
        surface = fit_surface(survey[:, :2], survey[:, 2], Settings(method)).to_array(grid)
        surfaces[f"{method.label}: {np.sqrt(np.mean((surface - ground) ** 2)):.2f} m"] = surface
    draw("methods.png", surfaces, 5, 15)


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
