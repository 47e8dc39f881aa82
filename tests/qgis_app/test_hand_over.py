"""What is handed to CAD and to the surveyor, against closed forms and other people's readers."""

import re
from collections import Counter
from xml.etree import ElementTree

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsMeshLayer, QgsProject, QgsProperty, QgsRasterLayer
from qgis.PyQt.QtWidgets import QAction
from support import column, layer, line, polygon, read_raster, refusal, run, square, write_raster

from terrainfit.core.meshfiles import read_mesh
from terrainfit.ui.panel.view3d import action_for_3d, show_in_3d

TEMPORARY = "TEMPORARY_OUTPUT"
SLOPES = {"METHOD": 2, "CUT_SLOPE": 2, "FILL_SLOPE": 2}
#: A pad of 20 m, 3 m above level ground, with slopes of 1:2.
PAD_FILL = 20**2 * 3 + 4 * 20 * 3 * 6 / 2 + np.pi * 6**2 * 3 / 3
XML = {"": "http://www.landxml.org/schema/LandXML-1.2"}


def pad(tmp_path, crs="EPSG:32633", **more):
    dem = write_raster(tmp_path / "dem.tif", np.full((60, 60), 50.0), crs=crs)
    polygons = layer("PolygonZ", [(polygon(square(20, 20, 20, 53)),)], crs=crs)
    return {"INPUT": dem, "POLYGONS": polygons, **SLOPES, **more}


def road(tmp_path, **more):
    """A left bend of 40 m radius, which climbs at 2% along its own length."""
    dem = write_raster(tmp_path / "dem.tif", np.full((120, 160), 50.0))
    lines = layer("LineString", [(line((20, 30), (120, 30), (120, 100)),)])
    design = {"LINE_WIDTH": 6, "CROWN": 2, "CURVE_RADIUS": 40, "LINES_PROFILE": 1}
    levels = {"START_LEVEL": 51, "END_LEVEL": 51 + 0.02 * (90 + 20 * np.pi)}
    return {"INPUT": dem, "LINES": lines, **SLOPES, **design, **levels, **more}


def shapes(source):
    return [
        np.array([(v.x(), v.y(), v.z()) for v in row.geometry().vertices()])
        for row in source.getFeatures()
    ]


def faces_of(path, name=0):
    """The corners of a LandXML surface's faces, as (east, north, height)."""
    surface = ElementTree.parse(path).findall("Surfaces/Surface", XML)[name]
    places = {p.get("id"): p.text.split() for p in surface.iterfind(".//P", XML)}
    faces = [[places[i] for i in face.text.split()] for face in surface.iterfind(".//F", XML)]
    return np.array(faces, float)[..., [1, 0, 2]]


def areas(faces):
    (ax, ay), (bx, by) = (faces[:, 1:, :2] - faces[:, :1, :2]).transpose(1, 2, 0)
    return (ax * by - ay * bx) / 2


def above(level, faces):
    return areas(faces) @ (faces[..., 2].mean(axis=1) - level)


@pytest.mark.parametrize("suffix", ["xml", "ply", "2dm"])
def test_a_pad_is_a_few_faces_that_face_up_and_hold_its_volume(tmp_path, suffix):
    path = run("correctterrain", **pad(tmp_path), FINISHED=tmp_path / f"a.{suffix}").FINISHED
    if suffix == "xml":
        faces = faces_of(path)
    else:
        mesh = read_mesh(path).mesh
        faces = mesh.points[mesh.polygons()]
    assert above(50, faces) == pytest.approx(PAD_FILL, rel=0.003)
    assert (areas(faces) > 0).all() and len(faces) < 300
    assert (faces[..., 2] > 52.999).all(axis=1).sum() <= 4
    outside = np.hypot(*(np.abs(faces.mean(axis=1)[:, :2] - 30) - 10).clip(0).T)
    assert np.abs(faces[..., 2].mean(axis=1) - (53 - outside / 2).clip(50)).max() <= 0.02


def test_a_mesh_is_handed_over_as_a_dem_is(tmp_path):
    given = pad(tmp_path)
    given["INPUT"] = run("tinfromraster", INPUT=given["INPUT"], OUTPUT=tmp_path / "a.ply").OUTPUT
    outputs = {"FINISHED": tmp_path / "a.xml", "SETTING_OUT": TEMPORARY, "CONTOURS": TEMPORARY}
    result = run("correctmesh", **given, **outputs, CONTOUR_INTERVAL=1)
    assert above(50, faces_of(result.FINISHED)) == pytest.approx(PAD_FILL, rel=0.003)
    assert result.SETTING_OUT.featureCount() == 8 and 52 in column(result.CONTOURS, "level")


@pytest.mark.parametrize("kind", ["north up", "south up", "mesh"])
def test_a_slope_that_runs_into_a_void_ends_along_its_edge(tmp_path, kind):
    on_mesh = kind == "mesh"
    transform = (0, 1, 0, 0, 0, 1) if kind == "south up" else (0, 1, 0, 60, 0, -1)
    ground = np.full((60, 60), 50.0)
    ground[25:35, 43:] = np.nan  # from half way down the eastern slope, and 10 m wide
    given = {**pad(tmp_path), "INPUT": write_raster(tmp_path / "void.tif", ground, transform)}
    if on_mesh:
        tin = run("tinfromraster", INPUT=given["INPUT"], OUTPUT=tmp_path / "a.ply")
        given["INPUT"] = tin.OUTPUT
    algorithm = "correctmesh" if on_mesh else "correctterrain"
    faces = faces_of(run(algorithm, **given, FINISHED=tmp_path / "a.xml").FINISHED)
    # A mesh ends at the centres of the last cells.
    width, run_lost = (11, 3.5) if on_mesh else (10, 3)
    assert above(50, faces) == pytest.approx(PAD_FILL - width * run_lost**2 / 4, rel=0.002)
    beside = (faces[..., 0] > 42) & (np.abs(faces[..., 1] - 30) < 4)
    assert len(faces) < 200 and not beside.any()


def test_heights_in_metres_on_a_plan_in_feet_are_converted(tmp_path):
    given = pad(tmp_path, "EPSG:2263", Z_UNIT=1)
    result = run("correctterrain", **{**given, "METHOD": 3}, FINISHED=tmp_path / "a.xml")
    assert 'linearUnit="USSurveyFoot"' in (tmp_path / "a.xml").read_text()
    assert faces_of(result.FINISHED)[..., 2].max() == pytest.approx(53 * 3937 / 1200)


def test_a_hundred_metre_pad_on_lidar_is_light_and_measures_as_it_was_priced(tmp_path, data):
    dem = str(data("slovenia_1m.tif"))
    ground = read_raster(dem)
    west, south = ground.x[600, 250], ground.y[600, 250]
    polygons = layer("Polygon", [(polygon(square(west, south, 100)),)], crs="EPSG:3794")
    given = {"POLYGONS": polygons, "POLYGONS_LEVEL": 1, "FINISHED": tmp_path / "a.xml"}
    result = run("correctterrain", INPUT=dem, **SLOPES, **given)
    assert len(faces_of(result.FINISHED)) < 2000
    again = run("importlandxml", INPUT=result.FINISHED, OUTPUT=tmp_path / "a.ply").OUTPUT
    measured = run("measurevolumes", INPUT=QgsMeshLayer(again, "again", "mdal"), BASE=dem)
    assert pytest.approx(result.CUT_VOLUME, rel=0.005) == measured.CUT_VOLUME
    assert pytest.approx(result.FILL_VOLUME, rel=0.005) == measured.FILL_VOLUME


def test_contours_lie_where_the_slopes_have_their_level(tmp_path):
    result = run("correctterrain", **pad(tmp_path), CONTOURS=TEMPORARY, CONTOUR_INTERVAL=0.8)
    levels = column(result.CONTOURS, "level")
    assert sorted(levels) == pytest.approx([50.4, 51.2, 52, 52.8])
    for level, contour in zip(levels, shapes(result.CONTOURS)):
        outside = np.hypot(*(np.abs(contour[:, :2] - 30) - 10).clip(0).T)
        assert contour[:, 2] == pytest.approx(level)
        assert outside == pytest.approx(2 * (53 - level), abs=0.04)


def pegs(path):
    with open(path, encoding="utf-8") as file:
        rows = [row.strip().split(",") for row in file]  # as a data logger reads them
    assert rows[0] == ["point", "northing", "easting", "elevation", "description"]
    assert [int(row[0]) for row in rows[1:]] == list(range(1, len(rows)))
    places = np.array([row[1:4] for row in rows[1:]], float)[:, [1, 0, 2]]
    return places, [row[4].split() for row in rows[1:]]


def test_the_corners_of_a_pad_and_their_toes(tmp_path):
    result = run("correctterrain", **pad(tmp_path), SETTING_OUT=tmp_path / "a.csv")
    places, words = pegs(result.SETTING_OUT)
    assert [row[0] for row in words] == ["COR", "TOE"] * 4
    assert {*map(tuple, places[::2])} == {*square(20, 20, 20, 53)}
    assert np.abs(places[1::2, :2] - 30) == pytest.approx(10 + 6 / np.sqrt(2), abs=0.03)
    assert places[1::2, 2] == pytest.approx(50, abs=0.01)


def on_the_bend(chainage, right):
    angle = np.clip(chainage - 60, 0, 20 * np.pi) / 40
    east = 20 + min(chainage, 60) + (40 + right) * np.sin(angle)
    return east, 70 - (40 + right) * np.cos(angle) + max(chainage - 60 - 20 * np.pi, 0)


def test_each_station_of_a_road_and_their_way_through_import_points(tmp_path):
    result = run("correctterrain", **road(tmp_path), SETTING_OUT=tmp_path / "a.csv")
    places, words = pegs(result.SETTING_OUT)
    assert Counter(row[0] for row in words) == {"CL": 18, "EL": 18, "ER": 18, "TOE": 36}
    for place, (code, *rest) in zip(places, words):
        side = rest.pop() if code == "TOE" else code
        chainage = float(rest[-1])
        edge = 51 + 0.02 * chainage - 0.06
        sign = {"CL": 0, "EL": -1, "left": -1}.get(side, 1)
        offset = 3 + 2 * (edge - 50) if code == "TOE" else 3
        height = {"CL": edge + 0.06, "TOE": 50}.get(code, edge)
        wanted = (*on_the_bend(chainage, sign * offset), height)
        assert place == pytest.approx(wanted, abs=0.01 if code == "TOE" else 0.003), (code, rest)
    imported = run("importpoints", INPUT=result.SETTING_OUT, CRS="EPSG:32633").OUTPUT
    assert np.array_equal(np.vstack(shapes(imported)), places)


def test_an_alignment_is_imported_again_to_a_millimetre(tmp_path):
    given = road(tmp_path, VERTICAL_CURVE=8, PINNED_LEVELS="70 50.5", PAVEMENT=0.3)
    result = run("correctterrain", **given, FINISHED=tmp_path / "a.xml", STATIONS=TEMPORARY)
    (centreline,) = shapes(
        run("importlandxml", INPUT=result.FINISHED, ALIGNMENTS=TEMPORARY).ALIGNMENTS
    )
    along = np.append(0, np.hypot(*np.diff(centreline[:, :2], axis=0).T).cumsum())
    wanted = [on_the_bend(chainage, 0) for chainage in along]
    assert centreline[:, :2] == pytest.approx(np.array(wanted), abs=0.001)
    levels = np.interp(column(result.STATIONS, "chainage"), along, centreline[:, 2])
    assert levels == pytest.approx(np.vstack(shapes(result.STATIONS))[:, 2], abs=0.001)

    finished, formation = (faces_of(result.FINISHED, number) for number in (0, 1))
    assert areas(formation).sum() == pytest.approx(6 * along[-1] + 9 * np.pi, rel=0.002)
    lifted = np.round(formation + (0, 0, 0.3), 6).reshape(-1, 3)
    assert {*map(tuple, lifted)} <= {*map(tuple, finished.round(6).reshape(-1, 3))}


def test_landxml_has_the_elements_that_its_schema_requires_in_order(tmp_path):
    result = run("correctterrain", **road(tmp_path), FINISHED=tmp_path / "a.xml")
    root = ElementTree.parse(result.FINISHED).getroot()

    def children(path):
        return [child.tag.partition("}")[2] for child in root.find(path, XML)]

    assert children(".") == ["Units", "CoordinateSystem", "CgPoints", "Surfaces", "Alignments"]
    assert children("Surfaces/Surface") == ["SourceData", "Definition"]
    assert children(".//Definition") == ["Pnts", "Faces"]
    assert children(".//CoordGeom") == ["Line", "Curve", "Line"]
    assert children(".//Curve") == ["Start", "Center", "End"]
    required = {
        ".": "date time version",
        ".//Metric": "areaUnit linearUnit volumeUnit temperatureUnit pressureUnit",
        ".//Surface": "name",
        ".//Definition": "surfType",
        ".//Alignment": "name length staStart",
        ".//Curve": "rot",
        ".//ProfAlign": "name",
    }
    for path, names in required.items():
        assert {*names.split()} <= {*root.find(path, XML).attrib}
    kinds = {breakline.get("desc") for breakline in root.iterfind(".//Breakline", XML)}
    assert {"edge", "centreline", "daylight"} <= kinds


def test_ezdxf_and_gdal_read_the_drawing(tmp_path):
    ezdxf = pytest.importorskip("ezdxf", reason="ezdxf is not installed")
    result = run("correctterrain", **pad(tmp_path), DRAWING=tmp_path / "a.dxf")
    drawing = ezdxf.readfile(result.DRAWING)
    audit = drawing.audit()
    assert not audit.errors and not audit.fixes and drawing.header["$INSUNITS"] == 6
    space = drawing.modelspace()
    faces = np.array([[face[i].xyz for i in range(3)] for face in space.query("3DFACE")])
    assert above(50, faces) == pytest.approx(PAD_FILL, rel=0.003) and (areas(faces) > 0).all()
    used = {entity.dxf.layer for entity in space}
    assert {"FINISHED-FACES", "EDGE-BREAKLINES", "CONTOURS", "SETOUT-POINTS"} <= used
    assert all(name in drawing.layers for name in used)
    assert (20, 20, 53) in [point.dxf.location.round(3).xyz for point in space.query("POINT")]
    store = ogr.Open(result.DRAWING)
    assert store.GetLayer(0).GetFeatureCount() == len(space)


def test_what_cad_cannot_hold_is_refused_before_the_work(tmp_path):
    assert "not a format" in refusal("correctterrain", **pad(tmp_path), FINISHED=tmp_path / "a.dwg")
    dem = write_raster(tmp_path / "b.tif", np.ones((5, 5)), (9, 1e-4, 0, 45, 0, -1e-4), "EPSG:4326")
    assert "in degrees; reproject" in refusal("tinfromraster", INPUT=dem, OUTPUT=tmp_path / "a.xml")


def set_out(tmp_path, **targets):
    dem = write_raster(tmp_path / "dem.tif", np.full((80, 80), 50.0))
    result = run("correctterrain", INPUT=dem, **SLOPES, **targets, SETTING_OUT=tmp_path / "a.csv")
    places, words = pegs(result.SETTING_OUT)
    return [(row[0], *place) for row, place in zip(words, places.round(2).tolist())]


def test_a_pond_on_a_yard_is_pegged_at_its_crest_and_at_its_floor(tmp_path):
    rows = [(polygon(square(10, 10, 40, 53)), 0), (polygon(square(20, 20, 20, 53)), 2)]
    depth = QgsProperty.fromField("depth")
    given = pad(tmp_path, DEPTH=depth, CREST_WIDTH=3, OVERLAPS=1, SETTING_OUT=TEMPORARY)
    given["POLYGONS"] = layer("PolygonZ", rows, "depth:double")
    points = run("correctterrain", **given).SETTING_OUT
    codes = np.array([text[:3] for text in column(points, "description")])
    places = np.abs(np.vstack(shapes(points)) - (30, 30, 0))
    for code, half_side, level in (("BNK", 7, 53), ("FLR", 3, 51)):
        assert places[codes == code] == pytest.approx(
            np.tile([half_side, half_side, level], (4, 1))
        )


def test_a_lopsided_section_has_its_own_edges_and_its_centre_in_the_profile(tmp_path):
    given = road(tmp_path, LINE_WIDTH=None, CROWN=None, SECTION="-2 0; 0 0.3; 5 0.1")
    result = run("correctterrain", **given, SETTING_OUT=TEMPORARY, FINISHED=tmp_path / "a.xml")
    named = dict(zip(column(result.SETTING_OUT, "description"), shapes(result.SETTING_OUT)))
    at_20 = {text[:2]: place[0] for text, place in named.items() if text.endswith(" 20.00")}
    assert at_20["EL"] == pytest.approx([40, 32, 51.4], abs=0.002)
    assert at_20["ER"] == pytest.approx([40, 25, 51.5], abs=0.002)
    first = ElementTree.parse(result.FINISHED).find(".//PVI", XML)
    assert np.array(first.text.split(), float) == pytest.approx([0, 51.3])


def test_a_vertical_curve_in_metres_is_written_in_the_feet_of_its_plan(tmp_path):
    foot = 1200 / 3937
    dem = write_raster(tmp_path / "dem.tif", np.full((120, 400), 50.0), crs="EPSG:2263")
    lines = layer("LineString", [(line((20, 60), (380, 60)),)], crs="EPSG:2263")
    design = {"LINE_WIDTH": 4, "LINES_PROFILE": 1, "VERTICAL_CURVE": 3, "Z_UNIT": 1}
    design["PINNED_LEVELS"] = f"{180 * foot} 52"
    path = run(
        "correctterrain", INPUT=dem, LINES=lines, **SLOPES, **design, FINISHED=tmp_path / "a.xml"
    ).FINISHED
    curve = ElementTree.parse(path).find(".//ParaCurve", XML)
    station, level = map(float, curve.text.split())
    change_of_grade = 2 * (level - 50 / foot) / station
    assert float(curve.get("length")) == pytest.approx(300 * change_of_grade / foot, rel=0.02)


def test_a_numpy_number_from_a_script_is_not_read_as_zero(tmp_path):
    plain = run("correctterrain", **road(tmp_path, END_LEVEL=53.0))
    of_numpy = run("correctterrain", **road(tmp_path, END_LEVEL=np.float64(53)))
    assert of_numpy.FILL_VOLUME == plain.FILL_VOLUME


@pytest.mark.parametrize(("gap", "is_cut_short"), [(2.4, True), (4, True), (10.5, False)])
def test_a_slope_that_leaves_coarse_cells_at_once_is_reported(tmp_path, gap, is_cut_short):
    dem = write_raster(tmp_path / "dem.tif", np.full((30, 30), 50.0), (0, 10, 0, 300, 0, -10))
    polygons = layer("PolygonZ", [(polygon(square(180 - gap, 90, 120, 55)),)])
    result = run("correctterrain", INPUT=dem, POLYGONS=polygons, **SLOPES)
    assert ("the volume is incomplete" in result.warnings) == is_cut_short


def test_the_top_of_a_cut_at_an_inner_corner(tmp_path):
    corners = [(20, 20), (50, 20), (50, 35), (35, 35), (35, 50), (20, 50)]
    pit = layer("PolygonZ", [(polygon([(x, y, 48) for x, y in corners]),)])
    assert ("TOP", 39, 39, 50) in set_out(tmp_path, POLYGONS=pit)


def test_the_toe_of_a_wall_is_its_foot(tmp_path):
    found = set_out(tmp_path, POLYGONS=pad(tmp_path)["POLYGONS"], MAX_REACH=3)
    assert [z for code, _, _, z in found if code == "TOE"] == [50] * 4


def test_each_part_of_a_line_has_its_own_ends(tmp_path):
    parts = "MultiLineString Z ((10 20 51, 30 20 51), (10 60 52, 35 60 52))"
    found = set_out(tmp_path, LINES=layer("MultiLineStringZ", [(parts,)]), LINE_WIDTH=4)
    assert {("EL", 30, 22, 51), ("EL", 10, 62, 52), ("ER", 10, 58, 52)} <= {*found}


def test_edges_meet_inside_a_sharp_corner(tmp_path):
    lines = layer("LineStringZ", [(line((10, 30, 51), (31, 30, 51), (31, 55, 51)),)])
    found = set_out(tmp_path, LINES=lines, LINE_WIDTH=6)
    assert ("EL", 28, 33, 51) in found and ("EL", 30, 33, 51) not in found
    assert ("ER", 33.12, 27.88, 51) in found


def test_a_line_of_no_width_has_toes_and_no_edges(tmp_path):
    found = set_out(tmp_path, LINES=layer("LineStringZ", [(line((10, 30, 51), (30, 30, 51)),)]))
    assert Counter(row[0] for row in found) == {"CL": 3, "TOE": 6}


def test_all_of_a_right_bend_is_in_the_feet_of_its_plan(tmp_path):
    """Its heights are in metres."""
    ezdxf = pytest.importorskip("ezdxf", reason="ezdxf is not installed")
    dem = write_raster(tmp_path / "dem.tif", np.full((100, 130), 50.0), crs="EPSG:2263")
    bend = line((20, 70, 50.5), (100, 70, 50.5), (100, 20, 50.5))
    lines = layer("LineStringZ", [(bend,)], crs="EPSG:2263")
    files = {"FINISHED": tmp_path / "a.xml", "DRAWING": tmp_path / "a.dxf"}
    design = {"LINES": lines, "LINE_WIDTH": 2, "CURVE_RADIUS": 9, "Z_UNIT": 1, **SLOPES}
    result = run("correctterrain", INPUT=dem, **design, **files)
    ground, level = np.array([50, 50.5]) * 3937 / 1200
    root = ElementTree.parse(result.FINISHED).getroot()

    def numbers(element):
        return np.array(element.text.split(), float)

    assert root.find(".//Curve", XML).get("rot") == "cw"
    assert numbers(root.find(".//PVI", XML)) == pytest.approx([0, level])
    (peg,) = (p for p in root.iterfind(".//CgPoint[@code='CL']", XML) if " 25.00" in p.get("desc"))
    assert numbers(peg) == pytest.approx([70, 45, level])
    breaklines = np.hstack([*map(numbers, root.iterfind(".//PntList3D", XML))]).reshape(-1, 3)
    vertices = faces_of(result.FINISHED).reshape(-1, 3)
    assert {*map(tuple, breaklines[:, [1, 0, 2]])} <= {*map(tuple, vertices)}

    drawing = ezdxf.readfile(result.DRAWING)
    polylines = drawing.modelspace().query("POLYLINE")
    heights = [point.z for polyline in polylines for point in polyline.points()]
    assert drawing.header["$INSUNITS"] == 2
    assert [min(heights), max(heights)] == pytest.approx([ground, level], abs=0.03)


def test_a_wider_tolerance_gives_fewer_faces_and_each_holds(tmp_path):
    given = pad(tmp_path, FINISHED=tmp_path / "a.xml")
    weights = np.random.default_rng(0).dirichlet((0.5, 0.5, 0.5), 300)
    counts = []
    for tolerance in (0.002, 0.02):
        faces = faces_of(run("correctterrain", **given, FINISHED_TOLERANCE=tolerance).FINISHED)
        places = (weights @ faces).reshape(-1, 3)
        outside = np.hypot(*(np.abs(places[:, :2] - 30) - 10).clip(0).T)
        assert np.abs(places[:, 2] - (53 - outside / 2).clip(50)).max() <= tolerance
        counts.append(len(faces))
    assert counts[0] > 1.5 * counts[1]


def test_a_profile_that_is_not_built_is_reported(tmp_path):
    given = road(tmp_path, FINISHED=tmp_path / "a.xml")
    assert not run("correctterrain", **given).warnings
    warnings = run("correctterrain", **{**given, "START_LEVEL": 49}, MODE=1).warnings
    assert re.search(r"up to 4\.0\d* m off the finished surface, at chainage 152", warnings)


def test_a_point_without_a_blend_has_no_surface(tmp_path):
    spot = layer("PointZ", [("Point Z (30 30 54)",)])
    given = {"INPUT": pad(tmp_path)["INPUT"], "POINTS": spot, "METHOD": 3}
    assert "disturbs no area" in refusal("correctterrain", **given, FINISHED=tmp_path / "a.xml")


def test_the_3d_view_is_opened_on_the_dem(tmp_path, qgis_iface):
    assert action_for_3d(qgis_iface) is None
    action, opened = QAction(qgis_iface.mainWindow(), objectName="mActionNew3DMapCanvas"), []
    action.triggered.connect(opened.append)
    project = QgsProject.instance()
    dem = project.addMapLayer(QgsRasterLayer(pad(tmp_path)["INPUT"], "Corrected"))
    news = show_in_3d(qgis_iface, dem)
    action.setParent(None)
    assert len(opened) == 1 and "“Corrected”" in news
    if hasattr(project, "elevationProperties"):  # from QGIS 3.26
        assert project.elevationProperties().terrainProvider().layer().id() == dem.id()


def test_an_imported_alignment_is_exported_as_its_own_elements(tmp_path):
    def elements(path):
        root = ElementTree.parse(path)
        parts = (root.find(f".//{name}", XML) for name in ("CoordGeom", "ProfAlign"))
        return [(e.tag, float(e.get("length", 0))) for part in parts for e in part]

    given = road(tmp_path, VERTICAL_CURVE=8, PINNED_LEVELS="70 50.5")
    first = run("correctterrain", **given, FINISHED=tmp_path / "first.xml")
    lines = run("importlandxml", INPUT=first.FINISHED, ALIGNMENTS=TEMPORARY).ALIGNMENTS
    job = {"INPUT": tmp_path / "dem.tif", "LINES": lines, "LINE_WIDTH": 6, **SLOPES}
    again = run("correctterrain", **job, FINISHED=tmp_path / "again.xml")
    (tags, lengths), (wanted, sizes) = (zip(*elements(r.FINISHED)) for r in (again, first))
    assert tags == wanted and lengths == pytest.approx(sizes, abs=0.05)
