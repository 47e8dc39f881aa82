"""Writes the example site: ``python3 -m terrainfit.examples.site FOLDER``."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from osgeo import gdal, ogr, osr
from scipy.ndimage import gaussian_filter, map_coordinates

from ..core.arrays import Array
from ..layers.gdal_errors import gdal_errors

EPSG = 32633
WEST, SOUTH, WIDTH, HEIGHT = 500_000, 5_200_000, 480, 360


def make_site(folder: Path) -> None:
    """Write ground.tif, and site.gpkg with pads, road, spots, survey and shifts."""
    folder.mkdir(parents=True, exist_ok=True)
    ground = _ground()

    def vertices(places: Sequence[tuple[float, ...]] | Array, on_ground: bool = False) -> str:
        x, y, *rest = np.array(places, float).T
        if on_ground:
            rest = [
                rest[0]
                + map_coordinates(ground, [HEIGHT - y - 0.5, x - 0.5], order=1, mode="nearest")
            ]
        rows = np.column_stack([x + WEST, y + SOUTH, *rest])
        return ", ".join(" ".join(f"{value:.3f}" for value in row) for row in rows)

    def ring(*corners: tuple[float, ...]) -> str:
        return f"({vertices([*corners, corners[0]])})"

    depot = [(80, 200), (180, 200), (180, 240), (125, 240), (125, 290), (80, 290)]
    yard = [(90, 210), (112, 210), (112, 232), (90, 232)]
    outlines = ", ".join(ring(*((x, y, 213) for x, y in own)) for own in (depot, yard))
    pitch = ring((280, 205, 216), (365, 225, 217.5), (353, 275, 217.5), (268, 255, 216))
    along = np.linspace(0, 1, 41)
    road = np.column_stack([30 + 420 * along, 115 + 32 * np.sin(5.5 * along), 205 + 11 * along])
    survey = np.random.default_rng(2).random((1500, 3)) * (WIDTH, HEIGHT, 0)
    layers = {
        "pads": [("Depot", f"POLYGON Z ({outlines})"), ("Pitch", f"POLYGON Z ({pitch})")],
        "road": [("Access road", f"LINESTRING Z ({vertices(road)})")],
        "spots": [
            ("Mound", f"POINT Z ({vertices([(110.5, 55.5, 5)], True)})"),
            ("Pond", f"POINT Z ({vertices([(240.5, 50.5, -3.5)], True)})"),
        ],
        "survey": [
            (f"S{n}", f"POINT Z ({vertices([tuple(p)], True)})") for n, p in enumerate(survey, 1)
        ],
        "shifts": [
            (f"Shift {n}", f"LINESTRING ({vertices([(x, y), (x + dx, y + dy)])})")
            for n, (x, y, dx, dy) in enumerate(
                [(40, 40, 6, 3), (440, 60, -4, 8), (230, 320, 9, -5)], 1
            )
        ],
    }
    with gdal_errors(f"The example cannot be written to “{folder}”", "choose another folder"):
        reference = osr.SpatialReference()
        reference.ImportFromEPSG(EPSG)
        _write_raster(folder / "ground.tif", ground, reference)
        _write_layers(folder / "site.gpkg", layers, reference)


def _ground() -> Array:
    y, x = np.mgrid[HEIGHT - 0.5 : 0 : -1, 0.5:WIDTH]
    noise = np.random.default_rng(1).normal(size=(3, HEIGHT, WIDTH))
    rough = sum(
        gaussian_filter(n, size) * gain
        for n, size, gain in zip(noise, (1.5, 6, 22), (0.2, 3.5, 70))
    )
    knoll = 10 * np.exp(-((x - 345) ** 2 + (y - 290) ** 2) / 75**2)
    spur = 7 * np.exp(-((x - 310 + 0.3 * y) ** 2 / 45**2 + (y - 110) ** 2 / 90**2))
    gully = -4 * np.exp(-(((x - 195 - 14 * np.sin(y / 38)) / 17) ** 2))
    return 201 + 0.022 * x + 0.028 * y + knoll + spur + gully + rough


def _write_raster(path: Path, heights: Array, reference: osr.SpatialReference) -> None:
    raster = gdal.GetDriverByName("GTiff").Create(str(path), WIDTH, HEIGHT, 1, gdal.GDT_Float32)
    raster.SetGeoTransform((WEST, 1, 0, SOUTH + HEIGHT, 0, -1))
    raster.SetSpatialRef(reference)
    raster.GetRasterBand(1).WriteArray(heights)


def _write_layers(
    path: Path, layers: dict[str, list[tuple[str, str]]], reference: osr.SpatialReference
) -> None:
    path.unlink(missing_ok=True)
    store = ogr.GetDriverByName("GPKG").CreateDataSource(str(path))
    store.StartTransaction()
    for name, rows in layers.items():
        layer = store.CreateLayer(
            name, reference, ogr.CreateGeometryFromWkt(rows[0][1]).GetGeometryType()
        )
        layer.CreateField(ogr.FieldDefn("name", ogr.OFTString))
        for label, wkt in rows:
            feature = ogr.Feature(layer.GetLayerDefn())
            feature["name"] = label
            feature.SetGeometry(ogr.CreateGeometryFromWkt(wkt))
            layer.CreateFeature(feature)
    store.CommitTransaction()


if __name__ == "__main__":
    make_site(Path(sys.argv[1]))
