"""Sampling at points, and meshes that are deformed or fitted to a terrain."""

import inputs
import numpy as np
from inputs import FOLDER, SIDE, SOUTH, WEST
from osgeo import ogr
from race import THEIR_ARRAY, agree, race


def sampling():
    def jobs(*outputs):
        names = ("terrainfit:gridtopoints", "RASTER"), ("native:rastersampling", "RASTERCOPY")
        points, dem = inputs.points(1_000_000), inputs.dem(SIDE)
        for (name, raster), output in zip(names, outputs):
            yield "algorithm", name, {"INPUT": points, raster: dem, "OUTPUT": output}

    def sampled(path):
        store = ogr.Open(path)
        features = map(store.GetLayer(0).GetFeature, range(1, 10**6, 97))
        return np.array([feature["sample_1"] for feature in features], float)

    title, peer = "Grid to 1,000,000 points", "QGIS Sample raster values"
    files = [str(FOLDER / name) for name in ("ours.gpkg", "theirs.gpkg")]
    ours, theirs = jobs(*files)
    race(title, ours, peer, theirs, 1, lambda: agree(*map(sampled, files), 1e-2))
    ours, theirs = jobs("TEMPORARY_OUTPUT", "TEMPORARY_OUTPUT")
    race("The same, to a temporary layer", ours, peer, theirs, None, str)


def multiscale():
    title = "Multiscale, 61,601 and 8.6 million points"
    race(
        title, ("deformation", 140), "itself at a tenth", ("deformation", 14), 15, str, gigabytes=3
    )
    ours, theirs = ("sequencing", 724, 851), ("sequencing", 229, 269)
    race("Sequencing 616,000 points", ours, "itself at 61,601", theirs, 15, str)


def topography():
    def check():
        return agree(*np.load(THEIR_ARRAY), 1e-5)

    (FOLDER / "lifted").mkdir(exist_ok=True)
    for encoding in ("binary", "ascii"):
        case, lifted = inputs.openfoam_case(encoding), str(FOLDER / "lifted" / "case.foam")
        parameters = {
            "INPUT_FILE": case,
            "DEM": inputs.dem(SIDE),
            "ORIGIN": f"{WEST + 50},{SOUTH + 50}",
            "OUTPUT": lifted,
        }
        title = f"Fit 1,000,000 nodes, {encoding} OpenFOAM"
        ours = "algorithm", "terrainfit:fitmeshtoterrain", parameters
        theirs = "direct_lift", case, lifted, 11, THEIR_ARRAY
        race(title, ours, "direct sum (scaled)", theirs, 1 / 10, check)
