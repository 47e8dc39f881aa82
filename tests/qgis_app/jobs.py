"""A small valid job for every algorithm."""

import shutil
from pathlib import Path

import numpy as np
from meshes import aerofoil_su2, box, su2_text
from qgis.core import QgsVectorFileWriter
from sensible_jobs import JOBS as TOOLS
from support import ROOT, layer, line, points, polygon, run, save_layer, square, write_raster

from terrainfit.core.landxml import write_landxml

LANDXML_LINES = """<Breakline name="B"><PntList3D>0 1 0 1 0 0</PntList3D></Breakline>
</Surface></Surfaces><Alignment name="A" staStart="0">
<CoordGeom><Line><Start>0 0</Start><End>30 40</End></Line></CoordGeom>
<Profile><ProfAlign><PVI>0 104</PVI><PVI>50 106</PVI></ProfAlign></Profile>
<CrossSects><CrossSect sta="10"><CrossSectSurf name="S"><PntList2D>-3 104 3 105</PntList2D>
</CrossSectSurf></CrossSect></CrossSects></Alignment>
<CgPoints><CgPoint name="P" code="TREE">3 4 105</CgPoint></CgPoints>"""


def make_job(name, tmp_path):
    """An algorithm, valid inputs as files with accents and spaces in their path, and its OUTPUT."""
    folder, rng = tmp_path / "données à tester", np.random.default_rng(0)
    (folder / "out").mkdir(parents=True)
    dem = write_raster(folder / "relief é.tif", rng.normal(10, 0.1, (60, 60)))
    survey, shifts = str(folder / "levé.gpkg"), str(folder / "décalage.gpkg")
    spots = points(np.c_[rng.uniform(5, 55, (30, 2)), rng.normal(11, 0.3, 30)])
    for source, path in ((spots, survey), (layer("LineString", [line((9, 9), (10, 9))]), shifts)):
        options = QgsVectorFileWriter.SaveVectorOptions()
        QgsVectorFileWriter.writeAsVectorFormatV3(source, path, source.transformContext(), options)
    (folder / "aile.su2").write_text(aerofoil_su2())
    (folder / "boîte.su2").write_text(su2_text(*box(range(9), range(9), [0, 5, 30]), 12))
    (folder / "levé.csv").write_text("x,y,z\n1,2,3\n4,5,6\n")
    write_landxml(xml := folder / "tracé.xml", "T", np.eye(3), np.array([(0, 1, 2)]))
    xml.write_text(xml.read_text().replace("</Surface></Surfaces>", LANDXML_LINES))
    holes = str(folder / "sondages é.gpkg")
    if name == "stacklayers":
        rows = [(f"Point ({x} {y})", 10, 8 - x / 50) for x in (5, 30, 55) for y in (5, 50)]
        save_layer(layer("Point", rows, "top:double base:double"), Path(holes))
    river = {}
    if name == "riverbed":
        cuts = [line((x, 10, 9), (x, 30, 7), (x, 50, 9)) for x in (5, 30, 55)]
        axis = [line((0, 30), (60, 30))]
        for key, kind, rows in (("INPUT", "LineStringZ", cuts), ("CENTRELINE", "LineString", axis)):
            save_layer(layer(kind, rows), folder / f"{key} é.gpkg")
            river[key] = str(folder / f"{key} é.gpkg")
    pads, lines, design = (str(folder / f"{stem} é.gpkg") for stem in ("pads", "lines", "design"))
    if name in TOOLS:
        save_layer(layer("Polygon", [polygon(square(20, 20, 15))]), Path(pads))
        save_layer(layer("LineString", [line((15, 30), (45, 32))]), Path(lines))
        shutil.copy(ROOT / "tests" / "stored" / "design-4.gpkg", design)
        newer = write_raster(folder / "neuf é.tif", np.full((20, 20), 10.5), (20, 1, 0, 40, 0, -1))
        site = write_raster(folder / "site é.tif", np.full((100, 100), 50.0))
        inputs = {
            "gradepads": {"POLYGONS": pads, "LEVEL": 11},
            "buildroads": {"LINES": lines},
            "buildlevees": {"LINES": lines, "HEIGHT": 1},
            "burnstreams": {"LINES": lines, "DEPTH": 1, "LINE_WIDTH": 2},
            "flattenwater": {"POLYGONS": pads},
            "removeobjects": {"POLYGONS": pads},
            "mergedems": {"SURFACE": newer},
            "adjustterrain": {"POINTS": survey},
            "builddesign": {"INPUT": site, "DESIGN": design, "FINISHED_TOLERANCE": 0.2},
        }[name]
        return name, {"INPUT": dem, **inputs}, folder / "out" / "résultat 1.tif"
    tin = (
        run("buildtin", INPUT=survey, OUTPUT=folder / "réseau.ply").OUTPUT
        if name in ("correctmesh", "exportlandxml")
        else None
    )
    inputs, suffix = {
        "correctterrain": ({"INPUT": dem, "POINTS": survey}, "tif"),
        "correctmesh": ({"INPUT": tin, "POINTS": survey, "RELATIVE": True, "TOLERANCE": 3}, "ply"),
        "surfacefrompoints": ({"INPUT": survey, "TEMPLATE": dem}, "tif"),
        "interpolateatpoints": ({"INPUT": survey, "LOCATIONS": survey}, "gpkg"),
        "comparemethods": ({"INPUT": survey, "METHODS": [0, 3]}, "gpkg"),
        # One band, as several formats hold no more.
        "stacklayers": ({"INPUT": holes, "FIELDS": ["base"], "TEMPLATE": dem}, "tif"),
        "findroute": ({"INPUT": dem, "START": "15,30", "END": "45,32"}, "gpkg"),
        "buildtin": ({"INPUT": survey}, "ply"),
        "tinfromraster": ({"INPUT": dem, "TOLERANCE": 0.3}, "ply"),
        "riverbed": ({**river, "TEMPLATE": dem}, "tif"),
        "pointstogrid": ({"INPUT": survey, "TEMPLATE": dem}, "tif"),
        "gridtopoints": ({"INPUT": survey, "RASTER": dem}, "gpkg"),
        "deformmesh": (
            {"INPUT_FILE": folder / "aile.su2", "BOUNDARY": "airfoil", "ROTATION": 5},
            "su2",
        ),
        "deformlayer": ({"INPUT": survey, "CONTROL": shifts}, "gpkg"),
        "fitmeshtoterrain": ({"INPUT_FILE": folder / "boîte.su2", "DEM": dem}, "su2"),
        "meshquality": ({"INPUT_FILE": folder / "aile.su2"}, "gpkg"),
        "importpoints": ({"INPUT": folder / "levé.csv"}, "gpkg"),
        "measurevolumes": ({"INPUT": dem, "BASE_RULE": 5, "BASE_LEVEL": 10}, "gpkg"),
        "stagestorage": ({"INPUT": dem, "STEP": 0.1}, "gpkg"),
        "importlandxml": ({"INPUT": folder / "tracé.xml"}, "ply"),
        "exportlandxml": ({"INPUT": tin}, "xml"),
    }[name]
    return name, inputs, folder / "out" / f"résultat 1.{suffix}"
