"""The same ground gives the same answer, however it is stored.

Every job runs one algorithm on one small site, whose answers are worked out here. Its two inputs
are stored in each of the `WAYS`: both, only the first, and only the second. The answer must not
change and nothing may be warned of, unless the way says otherwise.

A new algorithm joins by a function with `@job`, and a new way to store data by a row of `WAYS`.
"""

import re
from dataclasses import replace
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pytest
from matrices import pairwise
from meshes import box, su2_text
from qgis.core import QgsMeshLayer, QgsProcessingException
from scipy.interpolate import RBFInterpolator
from storing import FOOT, SIDE, US_FOOT, Storage, reference
from support import Log, column, write_design
from support import run as run_algorithm

from terrainfit.algorithms.provider import ALGORITHMS
from terrainfit.core.meshfiles import read_mesh
from terrainfit.core.options import Kind
from terrainfit.core.units import Unit
from terrainfit.layers.compat import make_field

# The site: a tilted plane, with a heap or with two pads, a road and a spot height on it.
PADS = [
    [(20, 20, 105), (50, 20, 105), (50, 40, 105), (20, 40, 105)],
    [(72, 20, 107), (92, 20, 107), (92, 36, 107), (72, 36, 107)],
]
ROAD, SPOT = [(20, 90, 104.5), (60, 90, 106.5)], (90, 70, 109)
ZONES = [[(30, 30), (90, 30), (90, 90), (30, 90)], [(4, 4), (20, 4), (20, 20), (4, 20)]]
HEAP_VOLUME = 6 * 25**2 * np.pi * (1 / 2 - 2 / np.pi**2)
PLACES = np.array([(48.3, 51.7), (60, 60), (75.1, 52.9)])


def ground(east, north):
    return 100 + 0.05 * east + 0.02 * north


def heap(east, north):
    radius = np.hypot(east - 60, north - 60).clip(0, 25)
    return ground(east, north) + 6 * np.cos(np.pi * radius / 50) ** 2


def on(heights, plan):
    return np.c_[plan, heights(*np.transpose(plan))]


def design_fill():
    """A plain sum, over the highest of the ground and every target's 1:3 slopes."""
    east, north = (np.indices((1200, 1200)) + 0.5) / 10
    top = np.maximum(ground(east, north), SPOT[2] - np.hypot(east - SPOT[0], north - SPOT[1]) / 3)
    for (west, south, level), _, (far_east, far_north, _), _ in PADS:
        away = np.hypot(east - east.clip(west, far_east), north - north.clip(south, far_north))
        top = np.maximum(top, level - away / 3)
    for along in np.linspace(0, 1, 41):
        x, y, z = np.add(ROAD[0], along * np.subtract(ROAD[1], ROAD[0]))
        near = np.s_[int(10 * x) - 150 : int(10 * x) + 150, 750:1050]
        away = np.hypot(east[near] - x, north[near] - y)
        top[near] = np.maximum(top[near], z - away / 3)
    return (top - ground(east, north)).sum() / 100


DESIGN_FILL = design_fill()
CORNERS = [(0, 0), (SIDE, 0), (SIDE, SIDE), (0, SIDE)]
SURVEY = on(ground, np.vstack([CORNERS, np.random.default_rng(0).uniform(0, SIDE, (16, 2))]))
SPOTS = on(heap, np.random.default_rng(1).uniform(30, 90, (20, 2)))
#: A breakline 3 m above the ground, between two on it, makes a prism.
RIDGE = [on(ground, [(x, 0), (x, SIDE)]) + (0, 0, rise) for x, rise in ((50, 0), (60, 3), (70, 0))]
BESIDE_RIDGE = SURVEY[np.abs(SURVEY[:, 0] - 60) > 11]
ABOVE_100 = 60**2 * (ground(60, 60) - 100)  # the ground in the first zone


class Way(NamedTuple):
    """A storage, and the kinds of input that it concerns.

    ``warns`` is what warnings may say. If it ``may_differ``, the answer may be another or none,
    provided that such a warning or error is given.
    """

    storage: Storage
    kinds: str
    warns: str = "^$"
    may_differ: bool = False


SURFACES, ALL = "raster mesh surface", "raster mesh surface features plan text landxml"
WITH_Z = ALL.replace(" plan", "")
UTM_IN_FEET = "+proj=utm +zone=11 +datum=WGS84 +units=ft"
#: The ground settles these, but the guess is said; and reading a LandXML file may convert it.
GUESSED = "taken to be in|not converted|multiplied by"
WAYS = {
    "plain": Way(Storage(), ALL),
    "feet": Way(Storage(UTM_IN_FEET, z=FOOT), ALL, GUESSED),
    "US feet": Way(Storage("EPSG:2229", z=US_FOOT), ALL, GUESSED),
    "feet by label": Way(Storage(z=FOOT, declared="label"), WITH_Z, GUESSED),
    "feet by vertical CRS": Way(Storage(z=US_FOOT, declared="vertical"), WITH_Z, GUESSED),
    "metres by label on a map in feet": Way(
        Storage("EPSG:2229", declared="label"), WITH_Z, GUESSED
    ),
    "degrees": Way(Storage("EPSG:4326"), ALL.replace(" landxml", ""), "reproject", True),
    "another CRS": Way(Storage("EPSG:26945"), ALL),
    "Web Mercator": Way(Storage("EPSG:3857"), ALL.replace(" landxml", ""), "true to scale", True),
    "no CRS": Way(Storage(has_crs=False), ALL, "no CRS"),
    "no CRS, in feet": Way(Storage(UTM_IN_FEET, False, FOOT), ALL, "CRS", True),
    "no CRS, in degrees": Way(
        Storage("EPSG:4326", False), SURFACES + " features", "degrees|CRS", True
    ),
    **{
        f"voids as {voids}": Way(Storage(voids=voids), "raster surface", "Not measured|nodata")
        for voids in ("nodata", "undeclared", "nan", "mask", "alpha")
    },
    "finer": Way(Storage(cell=0.5), SURFACES + " landxml"),
    "coarser": Way(Storage(cell=1.5), SURFACES + " landxml"),
    "south up": Way(Storage(is_south_up=True), "raster surface"),
    "mesh": Way(Storage(as_mesh=True), "surface"),
    "mesh in US feet": Way(Storage("EPSG:2229", z=US_FOOT, as_mesh=True), "surface", GUESSED),
    "mesh in degrees": Way(Storage("EPSG:4326", as_mesh=True), "surface"),
    "depths": Way(Storage(as_mesh=True, is_depth=True), "mesh surface"),
    "split": Way(Storage(arranged="split"), "features plan", "share an edge", True),
    "merged": Way(Storage(arranged="merged"), "features"),
    "multipart": Way(Storage(arranged="multipart"), "features plan"),
    "reversed": Way(Storage(arranged="reversed"), "features plan mesh landxml"),
    "reordered": Way(Storage(arranged="reordered"), "features plan mesh landxml"),
    **{s: Way(Storage(raster=s), "raster surface") for s in ("img", "asc", "vrt", "nc", "scaled")},
    "raster in gpkg": Way(Storage(raster="gpkg"), "raster surface"),
    **{s: Way(Storage(mesh=s, as_mesh=True), "mesh surface") for s in ("2dm", "slf")},
    "ugrid": Way(Storage(mesh="nc", as_mesh=True), "mesh surface"),
    **{s: Way(Storage(vector=s), "features plan") for s in ("gpkg", "shp", "geojson", "fgb")},
    "dxf": Way(Storage(vector="dxf", has_crs=False), "features plan", "no CRS"),
}
#: True of the files here, whichever way they are stored.
HARMLESS = "holds only the geometry|Not measured|partly off|cli file"


class Job(NamedTuple):
    algorithm: str
    kinds: tuple[str, ...]
    answer: object
    tolerance: float
    work: object


JOBS = {}


def job(algorithm, kinds, answer, tolerance=0.01):
    """``kinds`` are those of its inputs; the ``answer`` is in metres, to a relative tolerance."""

    def register(work):
        JOBS[work.__name__] = Job(algorithm, tuple(kinds.split()), answer, tolerance, work)

    return register


def cubic_metres(result, name="FILL_VOLUME"):
    return getattr(result, name) * {"m³": 1, "ft³": FOOT**3}[result.VOLUME_UNIT]


def prism(run, output, storage):
    """What a surface that we wrote holds above 100 m in a zone, by its own account of itself."""
    zones = Storage(storage.crs, storage.has_crs).features("Polygon", ZONES[:1])
    surface = output if output.endswith(".tif") else QgsMeshLayer(output, "written", "mdal")
    result = run("measurevolumes", INPUT=surface, ZONES=zones, BASE_RULE=5, BASE_LEVEL=0)
    area = sum(column(result.OUTPUT, "area")) * {"m³": 1, "ft³": FOOT**2}[result.VOLUME_UNIT]
    return cubic_metres(result) - 100 * area


def targets(storage):
    return {
        "POLYGONS": storage.features("Polygon", PADS),
        "LINES": storage.features("LineString", [ROAD]),
        "POINTS": storage.features("Point", [SPOT]),
        "METHOD": 2,
    }


def vertices(layer):
    rows = [(v.x(), v.y(), v.z()) for f in layer.getFeatures() for v in f.geometry().vertices()]
    return np.array(rows)


@job("correctterrain", "raster features", [DESIGN_FILL] * 2, 0.015)
def a_design_on_a_dem(run, dem, design):
    result = run(INPUT=dem.raster_file(ground), **targets(design))
    again = run("measurevolumes", INPUT=result.OUTPUT, BASE=dem.raster_file(ground))
    return cubic_metres(result), cubic_metres(again)


def summed(depth):
    """The volume under a function of east and north, where that is positive."""
    return depth(*(np.indices((600, 600)) + 0.5) / 5).clip(0).sum() / 25


def from_box(east, north, west, south, far_east, far_north):
    return np.hypot(east - east.clip(west, far_east), north - north.clip(south, far_north))


LOT, CREST = [(20, 20), (50, 20), (50, 40), (20, 40)], [(20, 90), (60, 90)]
LOT_FILL = summed(lambda x, y: 105 - from_box(x, y, 20, 20, 50, 40) / 3 - ground(x, y))
BANK_FILL = summed(
    lambda x, y: 107 - (from_box(x, y, 20, 90, 60, 90) - 2).clip(0) / 3 - ground(x, y)
)


@job("gradepads", "raster features", [LOT_FILL] * 2)
def a_pad_at_its_z_and_at_a_typed_level(run, dem, pads):
    given = {"INPUT": dem.raster_file(ground), "POLYGONS": pads.features("Polygon", PADS[:1])}
    return cubic_metres(run(**given)), cubic_metres(run(**given, LEVEL=105 / dem.z))


@job("buildroads", "raster plan", 0.5 * 80 * 6, 0.02)
def a_road_and_its_pavement(run, dem, road):
    lines = road.features("LineString", [[(20, 90), (100, 90)]])
    lengths = {"LINE_WIDTH": 6 / dem.z, "PAVEMENT": 0.5 / dem.z}
    return cubic_metres(
        run(INPUT=dem.raster_file(ground), LINES=lines, **lengths), "PAVEMENT_VOLUME"
    )


@job("findroute", "raster plan", 2 * np.hypot(25, 12), 0.03)
def a_route_through_a_point(run, dem, via):
    start, end = ("{:.12f},{:.12f}".format(*at) for at in dem.to_map([(30, 60), (80, 60)]))
    ends = {"START": start, "END": end, "VIA": via.features("Point", [(55, 72)])}
    result = run(INPUT=dem.raster_file(ground), **ends)
    return result.LENGTH * {"m³": 1, "ft³": FOOT}[result.VOLUME_UNIT]


@job("buildlevees", "raster plan", BANK_FILL)
def a_level_levee(run, dem, crest):
    given = {"INPUT": dem.raster_file(ground), "LINES": crest.features("LineString", [CREST])}
    return cubic_metres(run(**given, LEVEL=107 / dem.z, LINE_WIDTH=4 / dem.z))


@job("burnstreams", "raster plan", 2 * (80 * 6 + np.pi * 3**2), 0.02)
def a_channel(run, dem, stream):
    """A stream has a direction, so it cannot be reversed."""
    stream = replace(stream, arranged=stream.arranged.replace("reversed", ""))
    lines = stream.features("LineString", [[(100, 90), (20, 90)]])
    lengths = {"DEPTH": 2 / dem.z, "LINE_WIDTH": 6 / dem.z}
    return cubic_metres(run(INPUT=dem.raster_file(ground), LINES=lines, **lengths), "CUT_VOLUME")


@job("flattenwater", "raster plan", ABOVE_100)
def a_lowered_lake(run, dem, lake):
    given = {"INPUT": dem.raster_file(ground), "POLYGONS": lake.features("Polygon", ZONES[:1])}
    return cubic_metres(run(**given, LEVEL=100 / dem.z), "CUT_VOLUME")


@job("removeobjects", "raster plan", HEAP_VOLUME)
def a_removed_heap(run, dem, outline):
    given = {"INPUT": dem.raster_file(heap), "POLYGONS": outline.features("Polygon", ZONES[:1])}
    return cubic_metres(run(**given), "CUT_VOLUME")


@job("mergedems", "raster surface", HEAP_VOLUME)
def a_merged_heap(run, dem, newer):
    return cubic_metres(run(INPUT=dem.raster_file(ground), SURFACE=newer.surface(heap)))


def tilted(east, north):
    return heap(east, north) + 0.3 + 0.004 * east


@job("adjustterrain", "raster features", ABOVE_100 + HEAP_VOLUME, 0.002)
def a_dem_adjusted_to_points(run, dem, points):
    control = points.features(
        "Point", on(ground, [(x, y) for x in (12, 30, 90, 108) for y in (25, 95)])
    )
    return prism(run, run(INPUT=dem.raster_file(tilted), POINTS=control).OUTPUT, dem)


@job("adjustterrain", "raster raster", ABOVE_100 + HEAP_VOLUME, 0.002)
def a_dem_adjusted_to_another(run, dem, earlier):
    result = run(INPUT=dem.raster_file(tilted), REFERENCE=earlier.raster_file(ground))
    return prism(run, result.OUTPUT, dem)


@job("builddesign", "raster", LOT_FILL)
def a_drawn_pad(run, dem):
    outline = (Storage() if dem.has_crs else dem).features("Polygon", [LOT])
    wkt = next(outline.getFeatures()).geometry().asWkt()
    unit = Unit.of_length(dem.z)
    drawn = [(Kind.POLYGON, wkt, {"height": 105 / dem.z})]
    design = write_design(dem.new_file("gpkg"), outline.crs(), drawn, unit)
    return cubic_metres(run(INPUT=dem.raster_file(ground), DESIGN=design))


@job("correctterrain", "raster surface", HEAP_VOLUME)
def a_surface_on_a_dem(run, dem, design):
    return cubic_metres(run(INPUT=dem.raster_file(ground), SURFACE=design.surface(heap), METHOD=3))


@job("correctmesh", "mesh features", [DESIGN_FILL] * 2, 0.015)
def a_design_on_a_mesh(run, tin, design):
    coarse = replace(tin, cell=4 * tin.cell).mesh_layer(ground)
    result = run(INPUT=coarse, **targets(design), TOLERANCE=0.1 / tin.z)
    written = QgsMeshLayer(result.OUTPUT, "written", "mdal")
    return cubic_metres(result), cubic_metres(run("measurevolumes", INPUT=written, BASE=coarse))


@job("correctmesh", "mesh surface", HEAP_VOLUME)
def a_surface_on_a_mesh(run, tin, design):
    surface = replace(design, cell=2 * design.cell).surface(heap)
    return cubic_metres(run(INPUT=tin.mesh_layer(ground), SURFACE=surface, METHOD=3, REFINE=1))


@job("measurevolumes", "surface surface", [HEAP_VOLUME] * 4)
def two_surfaces_either_way_round(run, top, base):
    forth = run(INPUT=top.surface(heap), BASE=base.surface(ground))
    back = run(INPUT=base.surface(ground), BASE=top.surface(heap))
    fill, cut = cubic_metres(forth), cubic_metres(back, "CUT_VOLUME")
    return fill, cut, fill - cubic_metres(forth, "CUT_VOLUME"), cut - cubic_metres(back)


@job("measurevolumes", "surface features", [HEAP_VOLUME] * 2)
def a_stockpile(run, top, zones):
    given = {"INPUT": top.surface(heap), "ZONES": zones.features("Polygon", ZONES)}
    return [cubic_metres(run(**given, BASE_RULE=rule)) for rule in (1, 2)]


@job("stagestorage", "surface", [HEAP_VOLUME, 106])
def a_pond(run, bed):
    def pond(east, north):
        return 106 + ground(east, north) - heap(east, north)

    seed = "{},{}".format(*bed.to_map(np.array([(60.0, 60.0)]))[0])
    result = run(INPUT=bed.surface(pond), SEED=seed)
    to_metres = {"m³": 1, "ft³": FOOT}[result.VOLUME_UNIT]
    return cubic_metres(result, "CAPACITY"), result.SPILL_LEVEL * to_metres


@job("surfacefrompoints", "features features", ABOVE_100 + 30 * 60)
def a_raster_from_a_survey(run, points, ridge):
    given = {"INPUT": points.features("Point", BESIDE_RIDGE), "RESOLUTION": 0, "METHOD": 0}
    return prism(run, run(**given, BREAKLINES=ridge.features("LineString", RIDGE)).OUTPUT, points)


@job("surfacefrompoints", "features raster", ABOVE_100)
def a_raster_on_a_template(run, points, template):
    result = run(INPUT=points.features("Point", SURVEY), TEMPLATE=template.raster_file(ground))
    return prism(run, result.OUTPUT, template if template.has_crs else points)


@job("buildtin", "features features", [ABOVE_100 + 30 * 60] * 3)
def a_tin_in_each_format(run, points, ridge):
    given = {"INPUT": points.features("Point", BESIDE_RIDGE)}
    given["BREAKLINES"] = ridge.features("LineString", RIDGE)
    files = (points.new_file(suffix) for suffix in ("ply", "2dm", "slf"))
    return [prism(run, run(**given, OUTPUT=file).OUTPUT, points) for file in files]


@job("tinfromraster", "raster", [ABOVE_100] * 2)
def a_tin_of_a_dem(run, dem):
    files = (dem.new_file(suffix) for suffix in ("ply", "2dm"))
    source = dem.raster_file(ground)
    return [prism(run, run(INPUT=source, OUTPUT=file).OUTPUT, dem) for file in files]


@job("stacklayers", "raster", ABOVE_100)
def a_stratum_on_a_template(run, template):
    holes = Storage().features("Point", SURVEY)
    holes.addExpressionField("z($geometry)", make_field("top", float))
    result = run(INPUT=holes, FIELDS=["top"], TEMPLATE=template.raster_file(ground))
    return prism(run, result.OUTPUT, template if template.has_crs else Storage())


@job("riverbed", "features plan", ABOVE_100)
def a_bed_from_sections(run, sections, axis):
    cuts = [on(ground, [(x, 10), (x, 110)]) for x in (20, 45, 100)]
    result = run(
        INPUT=sections.features("LineString", cuts),
        CENTRELINE=axis.features("LineString", [[(10, 55), (110, 55)]]),
    )
    return prism(run, result.OUTPUT, sections)


def spline(known):
    return RBFInterpolator(known[:, :2], known[:, 2], kernel="thin_plate_spline")


@job("interpolateatpoints", "features plan", np.sort(spline(SPOTS)(PLACES)), 1e-4)
def a_spline_at_places(run, points, places):
    result = run(INPUT=points.features("Point", SPOTS), LOCATIONS=places.features("Point", PLACES))
    return np.sort(column(result.OUTPUT, "value")) * points.z


LEFT_OUT = [spline(np.delete(SPOTS, i, 0))(SPOTS[[i], :2]) - SPOTS[i, 2] for i in range(len(SPOTS))]


@job("comparemethods", "features", np.sqrt(np.mean(np.square(LEFT_OUT))))
def the_error_of_a_spline(run, points):
    result = run(INPUT=points.features("Point", SPOTS), METHODS=[3], FOLDS=len(SPOTS))
    return column(result.OUTPUT, "rmse")[0] * points.z


@job("pointstogrid", "features raster", ABOVE_100)
def dense_points_on_a_template(run, points, template):
    dense = on(ground, np.indices((41, 41)).reshape(2, -1).T * 3.0)
    cells = replace(template, cell=6).raster_file(ground)
    result = run(INPUT=points.features("Point", dense), TEMPLATE=cells)
    return prism(run, result.OUTPUT, template if template.has_crs else points)


@job("gridtopoints", "plan raster", [np.sort(ground(*PLACES.T))] * 2, 1e-5)
def a_dem_at_places(run, places, dem):
    result = run(INPUT=places.features("Point", PLACES), RASTER=dem.raster_file(ground), SET_Z=True)
    # As targets on the plain ground, points that keep their unit lie on it.
    plain = Storage(folder=dem.folder).raster_file(ground)
    asked = run("correctterrain", INPUT=plain, POINTS=result.OUTPUT, METHOD=3)
    sampled = np.sort(column(result.OUTPUT, "sample_1")) * dem.z
    return sampled, sampled + max(0, asked.CUT_VOLUME + asked.FILL_VOLUME - 0.1)


START, MOVE = np.array([60, 60, ground(60, 60)]), np.array([3, 4, 2])


def control(storage):
    """A control vector has a direction, so it cannot be reversed or split."""
    return replace(storage, arranged="").features("LineString", [[START, START + MOVE]])


@job("deformlayer", "features features", MOVE)
def a_moved_point(run, points, vector):
    result = run(INPUT=points.features("Point", [START, (0, 0, 100)]), CONTROL=control(vector))
    return points.to_site(max(vertices(result.OUTPUT).tolist())) - START


@job("deformmesh", "mesh features", MOVE)
def a_moved_node(run, tin, vector):
    tin = replace(tin, cell=10, is_depth=False)
    result = run(INPUT=tin.mesh_layer(ground), CONTROL=control(vector))
    return tin.to_site(read_mesh(result.OUTPUT).mesh.points[12]) - START


@job("fitmeshtoterrain", "raster", [ground(20, 20), ground(100, 100)], 1e-3)
def a_box_on_a_dem(run, dem):
    unit = 1 if reference(dem.crs).IsGeographic() else reference(dem.crs).GetLinearUnits()
    points, cells = box([0, 40, 80], [0, 40, 80], [0, 50, 300])
    (file := dem.new_file("su2")).write_text(su2_text(points / unit, cells, 12))
    origin = ",".join(map(str, dem.to_map((20, 20))))
    result = run(INPUT_FILE=file, DEM=dem.raster_file(ground), ORIGIN=origin, EXACT_GROUND=True)
    return read_mesh(result.OUTPUT).mesh.points[[0, -3], 2] * unit


@job("meshquality", "mesh", 2 / 3)  # right-angled triangles: cos² is 0, ½ and ½
def the_shape_of_cells(run, tin):
    result = run(INPUT=replace(tin, cell=10).mesh_layer(ground))
    return np.median(column(result.OUTPUT, "orthogonality"))


@job("importpoints", "text", ABOVE_100)
def an_imported_survey(run, text):
    file, crs = text.survey(SURVEY)
    return prism(run, run("buildtin", INPUT=run(INPUT=file, CRS=crs).OUTPUT).OUTPUT, text)


@job("importlandxml", "landxml", [ABOVE_100 + HEAP_VOLUME] * 2)
def an_imported_surface(run, xml):
    files = (xml.new_file(suffix) for suffix in ("ply", "2dm"))
    return [prism(run, run(INPUT=xml.landxml(heap), OUTPUT=file).OUTPUT, xml) for file in files]


@job("exportlandxml", "mesh", [SIDE, ground(SIDE, SIDE)], 2e-3)
def an_exported_surface(run, tin):
    root = ElementTree.parse(run(INPUT=replace(tin, cell=10).mesh_layer(ground)).OUTPUT).getroot()
    unit = root.find("{*}Units/*").get("linearUnit")
    metres = {"meter": 1, "foot": FOOT, "USSurveyFoot": US_FOOT}[unit]
    points = np.array([point.text.split() for point in root.findall(".//{*}P")], float) * metres
    return np.hypot(*(points[4] - points[0])[:2]), points[:, 2].max()


def cases():
    for name, work in JOBS.items():
        for label, way in WAYS.items():
            concerned = tuple(i for i, kind in enumerate(work.kinds) if kind in way.kinds.split())
            alone = [(i,) for i in concerned if len(concerned) > 1 and way.storage != Storage()]
            # Inputs that are stored differently matter where they must be brought together.
            is_about_terms = way.kinds not in ("features", "features plan", "raster surface")
            for which in [concerned, *(alone if is_about_terms else ())] if concerned else ():
                yield name, label, which


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("site")


@pytest.mark.parametrize(("name", "label", "which"), pairwise(cases()), ids=str)
def test_the_answer_does_not_depend_on_the_storage(folder, name, label, which):
    work, way, log = JOBS[name], WAYS[label], Log()
    storages = [way.storage if i in which else Storage() for i in range(len(work.kinds))]

    def run(algorithm=work.algorithm, **parameters):
        return run_algorithm(algorithm, log, **parameters)

    try:
        found = work.work(run, *(replace(storage, folder=folder) for storage in storages))
    except QgsProcessingException as error:
        assert way.may_differ and "Traceback" not in str(error), error
        assert re.search(way.warns, " ".join([str(error), *log.warnings])), error
        return
    warnings = [text for text in log.warnings if not re.search(HARMLESS, text)]
    is_explained = any(re.search(way.warns, text) for text in warnings)
    if not (way.may_differ and is_explained):
        np.testing.assert_allclose(found, work.answer, rtol=work.tolerance, err_msg=str(warnings))
        assert [text for text in warnings if not re.search(way.warns, text)] == []


def test_every_algorithm_has_a_job():
    assert {work.algorithm for work in JOBS.values()} == {algorithm.ID for algorithm in ALGORITHMS}
