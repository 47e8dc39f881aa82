"""Our files as other programs need them, and theirs as they write them."""

import csv
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsMeshLayer, QgsProperty
from scipy.io import netcdf_file
from scipy.spatial import cKDTree
from shapely.geometry import Polygon
from support import column, layer, line, polygon, read_raster, run, square, write_raster
from test_hand_over import XML, above, areas, faces_of, pad

from terrainfit.core.landxml import read_landxml, write_landxml
from terrainfit.core.meshfiles import read_mesh

US_FOOT = 1200 / 3937


def assert_valid(path, data):
    etree = pytest.importorskip("lxml.etree")
    etree.XMLSchema(file=data("LandXML-1.2.xsd")).assertValid(etree.parse(str(path)))


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """A ring of a yard with a pad in its hole, two lots side by side, and three roads."""
    folder = tmp_path_factory.mktemp("site")
    dem = write_raster(folder / "dem.tif", np.full((160, 220), 50.0))
    pads = [
        (polygon(square(10, 70, 80, 51), square(25, 85, 50, 51)), "Yard, <north>", 0.2),
        (polygon(square(45, 105, 10, 50.5)), "yard <north>", None),
        (polygon(square(120, 100, 20, 51)), "Lot", 0.3),
        (polygon(square(140, 100, 20, 51)), "Lot", 0.5),
    ]
    roads = [
        (line((10, y, 51), (100, y, 51.5), (200, y + 5, 51)), name, 0.4)
        for y, name in ((10, "Road"), (28, "Road"), (46, "Road (2)"))
    ]
    fields = "name:string p:double"
    return run(
        "correctterrain",
        INPUT=dem,
        POLYGONS=layer("PolygonZ", pads, fields),
        LINES=layer("LineStringZ", roads, fields),
        LINE_WIDTH=4,
        CURVE_RADIUS=200,
        METHOD=2,
        PAVEMENT=QgsProperty.fromField("p"),
        FINISHED=folder / "site.xml",
        SETTING_OUT=folder / "pegs.csv",
    )


def test_a_whole_site_obeys_the_schema(site, data):
    assert_valid(site.FINISHED, data)
    root = ElementTree.parse(site.FINISHED)
    names = [found.get("name") for found in root.iterfind(".//Alignment", XML)]
    assert names == ["Road", "Road (3)", "Road (2)"]
    assert root.find("Units/Metric", XML).get("elevationUnit") == "meter"


def test_pegs_start_with_their_code_and_are_all_different(site):
    pegs = ElementTree.parse(site.FINISHED).findall(".//CgPoint", XML)
    descriptions = [peg.get("desc") for peg in pegs]
    assert all(peg.get("desc").startswith(f"{peg.get('code')} ") for peg in pegs)
    assert len({text.lower() for text in descriptions}) == len(pegs) > 300
    assert {"CL Road 10.00", "CL Road (3) 10.00", "COR Lot (2) 1"} < set(descriptions)
    rows = csv.DictReader(Path(site.SETTING_OUT).read_text("utf-8-sig").splitlines())
    assert [row["description"] for row in rows] == descriptions


def test_the_source_data_alone_rebuild_the_surface(site, tmp_path):
    tree = ElementTree.parse(site.FINISHED)
    faces = faces_of(site.FINISHED)
    surface = tree.find("Surfaces/Surface", XML)
    sizes = defaultdict(float)
    for boundary in surface.iterfind(".//Boundary", XML):
        ring = np.array(boundary[0].text.split(), float).reshape(-1, 3)
        sizes[boundary.get("bndType")] += Polygon(ring[:, :2]).area
    assert sizes["void"] == pytest.approx(44**2, rel=0.001) and sizes["island"] > 100
    assert sizes["outer"] - sizes["void"] + sizes["island"] == pytest.approx(areas(faces).sum())
    listed = " ".join(found.text for found in surface.iterfind(".//PntList3D", XML))
    places = np.array(listed.split(), float).reshape(-1, 3)[:, [1, 0, 2]]
    assert {*map(tuple, places)} == {*map(tuple, faces.reshape(-1, 3))}

    surface.remove(surface.find("Definition", XML))
    tree.write(tmp_path / "bare.xml")
    again = read_landxml(tmp_path / "bare.xml").surfaces[0]
    rebuilt = again.vertices[again.faces]
    assert areas(rebuilt).sum() == pytest.approx(areas(faces).sum(), rel=1e-6)
    assert above(50, rebuilt) == pytest.approx(above(50, faces), rel=0.001)


def test_the_formation_has_one_height_at_each_place(site):
    faces = faces_of(site.FINISHED, 1)
    vertices = np.unique(faces.reshape(-1, 3), axis=0)
    near = cKDTree(vertices[:, :2]).query_pairs(0.002, output_type="ndarray")
    assert np.abs(np.diff(vertices[near, 2])).max(initial=0) < 0.01 and (areas(faces) > 0).all()
    lots = faces[(faces[..., 0] > 119).all(axis=1) & (faces[..., 1] > 99).all(axis=1)]
    assert areas(lots).sum() == pytest.approx(800)
    assert -above(51, lots) == pytest.approx(400 * (0.3 + 0.5), abs=0.03)
    x, _, z = lots.reshape(-1, 3).T
    assert z[x < 139.99] == pytest.approx(50.7) and z[x > 139.999] == pytest.approx(50.5)


def test_pegs_have_one_unit_in_the_csv_and_the_landxml(tmp_path, data):
    job = pad(tmp_path, "EPSG:2229", Z_UNIT=1, TARGET_UNIT=1, FILL_SLOPE=1)
    result = run(
        "correctterrain", **job, FINISHED=tmp_path / "a.xml", SETTING_OUT=tmp_path / "a.csv"
    )
    root = ElementTree.parse(result.FINISHED)
    in_xml = [float(peg.text.split()[2]) for peg in root.iterfind(".//CgPoint", XML)]
    rows = csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines())
    assert [float(row["elevation"]) for row in rows] == pytest.approx(in_xml, abs=0.0005)
    assert in_xml[0] == pytest.approx(53 / US_FOOT)
    assert root.find("Units/Imperial", XML).get("elevationUnit") == "feet"
    assert_valid(result.FINISHED, data)


@pytest.mark.parametrize(
    ("metres", "unit", "height"),
    [(0.001, "meter", 0.012), (1000, "meter", 12_000), (0.0254, "feet", 1), (US_FOOT, "feet", 12)],
)
def test_heights_are_in_the_unit_that_is_stated(tmp_path, data, metres, unit, height):
    vertices = np.array([(0, 0, 12), (5, 0, 12), (0, 5, 12.0)])
    write_landxml(path := tmp_path / "a.xml", "", vertices, np.array([(0, 1, 2)]), metres)
    assert ElementTree.parse(path).find("Units/*", XML).get("elevationUnit") == unit
    assert faces_of(path)[..., 2] == pytest.approx(height)
    assert read_landxml(path).surfaces[0].vertices == pytest.approx(vertices)
    assert_valid(path, data)


def test_a_compound_crs_is_named_by_its_code_in_plan(tmp_path, data):
    crs = "EPSG:26915+5703"
    dem = write_raster(tmp_path / "d.tif", np.eye(9), (5e5, 1, 0, 45e5, 0, -1), crs)
    path = run("tinfromraster", INPUT=dem, OUTPUT=tmp_path / "a.xml").OUTPUT
    assert ElementTree.parse(path).find("CoordinateSystem", XML).get("epsgCode") == "26915"
    assert_valid(path, data)
    mesh = run("tinfromraster", INPUT=dem, OUTPUT=tmp_path / "a.ply").OUTPUT
    assert QgsMeshLayer(mesh, "", "mdal").crs().authid() == "EPSG:26915"
    assert_valid(run("exportlandxml", INPUT=mesh).OUTPUT, data)


def landxml(tmp_path, body):
    units = '<Units><Metric linearUnit="meter"/></Units><CoordinateSystem epsgCode="32633"/>'
    (path := tmp_path / "in.xml").write_text(f"<LandXML>{units}{body}</LandXML>")
    return path


@pytest.mark.parametrize(
    ("boundary", "area", "volume"),
    [("", 1600, 1600 * 2), ("0 0 0 20 40 20 40 0", 800, 800 * 2)],
)
def test_a_surface_without_faces_is_triangulated(tmp_path, boundary, area, volume):
    """A roof: eaves at 0 as contours, and a ridge at 4 as a breakline, with points on it."""
    outer = f'<Boundary bndType="outer"><PntList2D>{boundary}</PntList2D></Boundary>'
    body = f"""<Surfaces><Surface name="Roof"><SourceData>
    <DataPoints><PntList3D>20 10 2 20 30 2</PntList3D></DataPoints>
    <Breaklines><Breakline><PntList3D>0 20 4 40 20 4</PntList3D></Breakline></Breaklines>
    <Contours><Contour elev="0"><PntList2D>0 0 40 0</PntList2D></Contour>
    <Contour elev="0"><PntList2D>0 40 40 40</PntList2D></Contour></Contours>
    <Boundaries>{outer if boundary else ""}</Boundaries></SourceData></Surface></Surfaces>"""
    result = run("importlandxml", INPUT=landxml(tmp_path, body), OUTPUT=tmp_path / "a.ply")
    mesh = read_mesh(result.OUTPUT).mesh
    faces = mesh.points[mesh.polygons()]
    assert (areas(faces).sum(), above(0, faces)) == pytest.approx((area, volume))
    assert [10, 20, 2] in mesh.points.tolist() and "triangulated" in result.log


@pytest.mark.parametrize(
    "middle",
    [
        '<PVI>50 102</PVI><ParaCurve length="40">50 102</ParaCurve>',
        '<ParaCurve length="40">50 102</ParaCurve><PVI>50.0000 102.0001</PVI>',
    ],
)
def test_a_point_of_a_profile_may_be_written_twice(tmp_path, middle):
    profile = f"<PVI>0 100</PVI><PVI>0 100</PVI>{middle}<PVI>100 100</PVI>"
    body = f"""<Alignments><Alignment name="A"><CoordGeom><Line><Start>0 0</Start><End>0 100</End>
    </Line></CoordGeom><Profile><ProfAlign>{profile}</ProfAlign></Profile></Alignment></Alignments>"""
    outputs = {"OUTPUT": None, "ALIGNMENTS": "TEMPORARY_OUTPUT"}
    result = run("importlandxml", INPUT=landxml(tmp_path, body), **outputs)
    (road,) = result.ALIGNMENTS.getFeatures()
    crest = max(vertex.z() for vertex in road.geometry().vertices())
    assert crest == pytest.approx(102 - 0.08 * 40 / 8, abs=0.001) and "left out" not in result.log


def in_feet(tmp_path, suffix):
    dem = write_raster(tmp_path / "d.tif", np.eye(9), (65e5, 9, 0, 18e5, 0, -9), "EPSG:2229")
    tin = run("tinfromraster", INPUT=dem, OUTPUT=tmp_path / f"in.{suffix}").OUTPUT
    lot = layer("PolygonZ", [polygon(square(6500020, 1799940, 30, 2))], crs="EPSG:2229")
    return {"algorithm": "correctmesh", "INPUT": tin, "POLYGONS": lot}


def test_a_selafin_in_feet_says_so_and_may_be_named_ser(tmp_path):
    job = in_feet(tmp_path, "ser")
    assert b"BOTTOM          US SURVEY FOOT" in Path(job["INPUT"]).read_bytes()
    for name in ("a.ser", "b.slf"):
        result = run(**job, OUTPUT=tmp_path / name)
        assert (read_mesh(result.OUTPUT).mesh.points[:, 2] == 2).sum() >= 4
        assert result.VOLUME_UNIT == "ft³" and "only the geometry" not in result.warnings


def test_a_ugrid_opens_in_qgis_with_its_crs_and_unit(tmp_path):
    result = run(**in_feet(tmp_path, "ply"), OUTPUT=tmp_path / "a.nc")
    assert QgsMeshLayer(result.OUTPUT, "", "mdal").crs().authid() == "EPSG:2229"
    with netcdf_file(result.OUTPUT, mmap=False) as file:
        assert {file.variables[f"mesh2d_node_{axis}"].units for axis in "xyz"} == {
            b"US_survey_foot"
        }
    again = run("measurevolumes", INPUT=result.OUTPUT, BASE_RULE=5, BASE_LEVEL=0)
    assert again.VOLUME_UNIT == "ft³"


def test_a_vrt_keeps_pixel_is_point(tmp_path):
    job = pad(tmp_path)
    dem = gdal.Open(job["INPUT"], gdal.GA_Update)
    dem.SetMetadataItem("AREA_OR_POINT", "Point")
    del dem
    path = run("correctterrain", **job, OUTPUT=tmp_path / "a.vrt").OUTPUT
    assert gdal.Open(path).GetMetadataItem("AREA_OR_POINT") == "Point"
    assert read_raster(path).transform == read_raster(job["INPUT"]).transform


REPORT = """Job : North field

Points
------
Point ID          E             N           H      Class    Point Code
S1       450310.120    205770.450      56.900      REF

Station
-------
Station ID        E             N           H      hi
S2       450320.120    205775.450      57.100      1.650

Measurements
------------
Point ID         Hz             V          SD      HD       hr
101         73.0600       90.2400      13.510      13.500   1.600

Lines
-----
Point ID          E             N           H      Class    Point Code
101      450330.120    205780.450      58.600      MEAS     KERB
102      450340.120    205760.450      58.700      MEAS     KERB

Measurements
------------
Point ID         Hz             V          SD      HD       hr
102         21.0600       56.2600      24.690      23.910   1.600
"""


@pytest.mark.parametrize(
    ("text", "heights"),
    [
        (REPORT, [56.9, 57.1, 58.6, 58.7]),
        ("Pt,E,N,H\n1,10,20,5\n2,11,21,6\nTarget,Hz,V,SD\n1,73.1,90.2,3.5\n", [5, 6]),
        ("Nr;Y;X;Z\n1;450310;205770;5\nZiel;Richtung;Zenit;Strecke\n1;73;90;3\n", [5]),
        ("Pt,E,N,H\n1,10,20,5\nPt,dE,dN,dH\n1,0.01,0.02,0.01\n", [5]),
    ],
)
def test_the_angles_in_an_instruments_report_are_no_points(tmp_path, text, heights):
    (path := tmp_path / "job.txt").write_text(text)
    result = run("importpoints", INPUT=path)
    assert [row.geometry().vertexAt(0).z() for row in result.OUTPUT.getFeatures()] == heights
    assert "left out" not in result.warnings and "has no coordinates" in result.log


def test_a_note_does_not_end_a_survey_but_other_columns_do(tmp_path):
    rows = "Pt,E,N,H\n1,10,20,5\nmoved,to,north,gate\n2,11,21,6\nPt,N,E,H\n3,22,12,7\n"
    (path := tmp_path / "job.csv").write_text(rows)
    result = run("importpoints", INPUT=path)
    assert column(result.OUTPUT, "H") == [5, 6] and "line 5: this table" in result.warnings
