"""A small change to a large DEM rewrites only its own tiles, or makes a VRT with a patch."""

import shutil

import numpy as np
import pytest
from osgeo import gdal
from support import layer, polygon, read_raster, run, square, write_raster

PAD = [polygon(square(300, 700, 40, 150))]


def make_dem(folder, options="-co TILED=YES -co COMPRESS=DEFLATE"):
    heights = np.random.default_rng(0).uniform(100, 101, (1300, 1300)).astype(np.float32)
    heights[590:595, 290:310] = heights[:9] = -9999
    plain = write_raster(folder / "plain.tif", heights, nodata=-9999)
    gdal.Translate(str(folder / "dem.tif"), plain, options=options)
    return folder / "dem.tif"


def correct(dem, output, **more):
    return run(
        "correctterrain",
        INPUT=dem,
        POLYGONS=layer("PolygonZ", PAD),
        METHOD=2,
        FILL_SLOPE=1,
        OUTPUT=output,
        **more,
    )


def first_tile(path):
    raster = gdal.Open(str(path))
    start, size = (
        int(raster.GetRasterBand(1).GetMetadataItem(f"BLOCK_{i}_0_0", "TIFF"))
        for i in ("OFFSET", "SIZE")
    )
    return start, path.read_bytes()[start : start + size]


def test_untouched_tiles_keep_their_bytes_and_nothing_is_stale(tmp_path):
    dem = make_dem(tmp_path)
    raster = gdal.Open(str(dem), gdal.GA_Update)
    raster.BuildOverviews("AVERAGE", [2, 4])
    raster.GetRasterBand(1).ComputeStatistics(False)
    raster = None
    before = dem.read_bytes()
    result = correct(
        dem, tmp_path / "out.tif", DIFFERENCE=tmp_path / "d.tif", FOOTPRINT=tmp_path / "f.gpkg"
    )
    assert first_tile(tmp_path / "out.tif") == first_tile(dem) and dem.read_bytes() == before
    raster = gdal.Open(result.OUTPUT)
    band = raster.GetRasterBand(1)
    assert band.GetOverviewCount() == 0 and band.GetStatistics(False, True)[1] == 150
    change = np.nan_to_num(read_raster(result.OUTPUT).values - read_raster(dem).values)
    np.testing.assert_allclose(read_raster(result.DIFFERENCE).values, change, atol=1e-5)
    assert change.sum() == pytest.approx(result.FILL_VOLUME, rel=1e-4)


@pytest.mark.parametrize("suffix", ["tif", "vrt"])
@pytest.mark.parametrize(
    "options",
    [
        "-co TILED=YES",
        "-co COMPRESS=LZW",
        "-of COG",
        "-ot Int16 -a_scale 0.5 -a_offset 50",
        "-b 1 -b 1",
    ],
)
@pytest.mark.slow
def test_every_layout_gives_what_rewriting_all_of_it_gives(tmp_path, options, suffix):
    dem = make_dem(tmp_path, options)
    (tmp_path / "out").mkdir()
    whole, patched = (
        correct(dem, tmp_path / "whole.img"),
        correct(dem, tmp_path / "out" / f"a.{suffix}"),
    )
    assert pytest.approx((whole.FILL_VOLUME, 0)) == (patched.FILL_VOLUME, patched.MAX_RESIDUAL)
    shutil.move(tmp_path / "out", tmp_path / "moved")
    ours, theirs = read_raster(tmp_path / "moved" / f"a.{suffix}"), read_raster(whole.OUTPUT)
    np.testing.assert_array_equal(ours.values, theirs.values)
    assert ours.transform == theirs.transform and np.isnan(ours.values[:9]).all()
