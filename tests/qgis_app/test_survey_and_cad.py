"""Survey files and CAD drawings as they come, and vector layers in awkward places."""

import numpy as np
import pytest
from osgeo import ogr
from support import (
    UTM,
    column,
    layer,
    line,
    points,
    polygon,
    read_raster,
    refusal,
    run,
    square,
    write_raster,
)

from terrainfit.core.meshfiles import read_mesh

SURVEY = np.array(
    [
        (500_010.25, 5_200_010.5, 101.125),
        (500_090.5, 5_200_012.75, 102.5),
        (500_050.125, 5_200_080.25, 99.75),
        (500_040, 5_200_040, 100),
    ]
)


def rows(template, separator="\n", comma=False):
    def number(value):
        return f"{value:.3f}".replace(".", "," if comma else ".")

    return separator.join(
        template.format(p=n, x=number(x), y=number(y), z=number(z))
        for n, (x, y, z) in enumerate(SURVEY, 1)
    )


def vertices_of(source):
    return [
        (v.x(), v.y(), v.z())
        for feature in source.getFeatures()
        for v in feature.geometry().vertices()
    ]


WITH_HEADERS = {
    "x y z": "X,Y,Z\n" + rows("{x},{y},{z}"),
    "northing first": "Name,Northing (m),Easting (m),Elevation (m),Code\n"
    + rows('{p},{y},{x},{z},"KERB, top"'),
    "semicolons": "sep=;\nPunkt;Rechtswert;Hochwert;Höhe\r\n"
    + rows("{p};{x};{y};{z}", "\r\n", True),
    "tabs and commas": "x\ty\tz\r" + rows("{x}\t{y}\t{z}", "\r", True),
    "spaces": "# x y z\n" + rows("  {x}   {y}  {z}"),
    "title": "Site survey 12 March 2026,,\n\nX,Y,Z\n" + rows("{x},{y},{z}") + "\n,,\n",
    "receiver": "Name,Easting,Northing,Elevation,Longitude,Latitude\n"
    + rows("{p},{x},{y},{z},15.1,46.9"),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("kind", WITH_HEADERS)
def test_a_survey_with_a_header_is_imported_or_read_by_its_path(tmp_path, kind, encoding):
    file = tmp_path / "survey.csv"
    file.write_bytes(WITH_HEADERS[kind].encode(encoding))
    result = run("importpoints", INPUT=file, CRS=UTM)
    np.testing.assert_array_equal(vertices_of(result.OUTPUT), SURVEY)
    assert result.OUTPUT.crs().authid() == UTM and not result.warnings
    tin = read_mesh(run("buildtin", INPUT=file).OUTPUT).mesh.points
    np.testing.assert_array_equal(sorted(tin.tolist()), sorted(SURVEY.tolist()))


def test_columns_name_a_file_without_a_header(tmp_path):
    file = tmp_path / "job.txt"
    file.write_bytes(rows("00{p},{y},{x},{z},BÄUME, alt").encode("cp1252"))
    assert "no header" in (message := refusal("importpoints", INPUT=file)) and "COLUMNS" in message
    assert "Import points" in refusal("buildtin", INPUT=file)
    assert "not understood" in refusal("importpoints", INPUT=file, COLUMNS="PNNZ")
    result = run("importpoints", INPUT=file, COLUMNS="pnezd")
    np.testing.assert_array_equal(vertices_of(result.OUTPUT), SURVEY)
    assert column(result.OUTPUT, "point")[0] == "001" and not result.warnings
    assert column(result.OUTPUT, "description")[0].startswith("BÄUME")


@pytest.mark.parametrize("label", ["Total", ""])
def test_a_totals_row_is_no_point(tmp_path, label):
    file = tmp_path / "survey.csv"
    file.write_text(
        "id,x,y,z\n"
        + rows("{p},{x},{y},{z}")
        + f"\n{label},{','.join(map(str, SURVEY.sum(axis=0)))}"
    )
    result = run("importpoints", INPUT=file)
    np.testing.assert_array_equal(vertices_of(result.OUTPUT), SURVEY)
    assert "line 6: left out, as it is a totals row" in result.warnings


def test_rows_that_are_no_points_are_named(tmp_path):
    file = tmp_path / "survey.csv"
    file.write_text("x,y,z\n" + rows("{x},{y},{z}") + "\n500001,5200001,\nlost,5200001,9\n0,0,100")
    result = run("importpoints", INPUT=file)
    assert len(vertices_of(result.OUTPUT)) == 5
    assert all(
        words in result.warnings
        for words in ("feature 6, as its Z", "line 7: left out", "line 8: it lies far")
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x\ty\tz\n1,250\t2,500\t3,125", "ambiguous"),
        ("x,y,z\n1,25,2,5,3,125", "decimal marks"),
        ("a,b,c,d\n1,2,3,4", "names no coordinates"),
        ("x,y\n1,2", "no column of heights"),
        ('x,y,z,d\n1,2,3,"a\n1,3,3,b\n1,4,3,c', "quotation mark"),
        ("PK\x03\x04\x00\x00", "not a text file"),
        ("", "no row"),
    ],
)
def test_a_file_that_could_be_misread_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "survey.csv").write_text(text)
    assert cause in refusal("importpoints", INPUT=tmp_path / "survey.csv")


def test_a_survey_by_its_path_serves_as_targets_and_as_locations(tmp_path):
    (file := tmp_path / "survey.csv").write_text("Easting,Northing,depth\n" + rows("{x},{y},{z}"))
    dem = write_raster(
        tmp_path / "dem.tif", np.full((100, 100), 100.0), (5e5, 1, 0, 5_200_100, 0, -1)
    )
    assert (
        read_raster(run("correctterrain", INPUT=dem, POINTS=file, POINTS_Z="depth").OUTPUT).values[
            89, 10
        ]
        == 101.125
    )
    assert column(run("gridtopoints", INPUT=file, RASTER=dem).OUTPUT, "sample_1") == [100] * 4


def drawing(file, *entities):
    """A DXF of (kind, vertices, flags) entities."""
    codes = ["0", "SECTION", "2", "ENTITIES"]
    for kind, vertices, closed in entities:
        codes += ["0", kind, "8", "0", *(("66", 1, "70", 8 + closed) if kind == "POLYLINE" else ())]
        for number, vertex in enumerate(vertices):
            number *= kind == "3DFACE"
            codes += ["0", "VERTEX", "8", "0", "70", "32"] * (kind == "POLYLINE")
            codes += [
                item for axis, value in enumerate(vertex, 1) for item in (10 * axis + number, value)
            ]
        codes += ["0", "SEQEND"] * (kind == "POLYLINE") + ["40", "1", "1", "106.2"] * (
            kind == "TEXT"
        )
    file.write_text("\n".join(map(str, [*codes, "0", "ENDSEC", "0", "EOF"])) + "\n")
    return str(file)


@pytest.mark.parametrize("suffix", ["", "|geometrytype=Point25D"])
def test_text_labels_are_no_survey_points(tmp_path, suffix):
    shots = [("POINT", [spot], 0) for spot in square(0, 0, 50, 106)]
    labels = [("TEXT", [(x + 1, y + 1, 0)], 0) for x, y in square(0, 0, 40)]
    result = run("buildtin", INPUT=drawing(tmp_path / "survey.dxf", *shots, *labels) + suffix)
    assert (
        read_mesh(result.OUTPUT).mesh.points[:, 2].tolist() == [106] * 4
        and "4 labels" in result.warnings
    )


@pytest.fixture
def mixed(tmp_path):
    return drawing(
        tmp_path / "site.dxf",
        ("POINT", [(80.5, 80.5, 9)], 0),
        ("POLYLINE", [(5, 60.5, 2), (40.5, 60.5, 2), (40.5, 95, 2)], 0),
        ("POLYLINE", square(10, 10, 20, 3), 1),
        ("3DFACE", [(60, 10, 4), (90, 10, 4), (60, 40, 4), (60, 40, 4)], 0),
    )


@pytest.mark.parametrize(
    ("role", "heights"), [("POLYGONS", {3, 4}), ("LINES", {2}), ("POINTS", {9})]
)
def test_each_input_takes_the_entities_of_its_kind(tmp_path, mixed, role, heights):
    dem = write_raster(tmp_path / "dem.tif", np.zeros((100, 100)))
    out = read_raster(run("correctterrain", INPUT=dem, METHOD=3, **{role: mixed}).OUTPUT).values
    assert set(np.unique(out)) == {0, *heights} and out[30, 35] == 0
    assert (out == 3).sum() == 400 * (role == "POLYGONS")


def test_faces_and_lines_give_a_surface_their_vertices_and_edges(mixed):
    mesh = read_mesh(run("buildtin", INPUT=mixed).OUTPUT).mesh
    assert sorted(mesh.points[:, 2]) == [2] * 3 + [3] * 4 + [4] * 3 + [9]
    assert [4, 4, 4] in mesh.points[mesh.polygons(), 2].tolist()


def test_a_layer_of_closed_lines_serves_as_pads(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", np.zeros((100, 100)))
    ring = square(10, 10, 20, 3)
    lines = layer(
        "LineStringZ", [line(*ring, ring[0]), line((50, 50, 1), (90, 50, 1), (90, 90, 1))]
    )
    result = run("correctterrain", INPUT=dem, POLYGONS=lines, METHOD=3)
    assert result.FILL_VOLUME == 1200 and "1 lines were left out" in result.warnings


@pytest.mark.parametrize("name", ["surfacefrompoints", "pointstogrid", "buildtin"])
def test_a_point_at_the_origin_is_named(name):
    assert "feature 5: it lies far" in run(name, INPUT=points([*SURVEY, (0, 0, 100)])).warnings
    assert "lies far" not in run(name, INPUT=points(SURVEY)).warnings


def test_a_geopackage_saved_without_a_crs_is_a_layer_without_one(tmp_path):
    store = ogr.GetDriverByName("GPKG").CreateDataSource(str(tmp_path / "pads.gpkg"))
    table = store.CreateLayer("pads", None, ogr.wkbPolygon25D)
    feature = ogr.Feature(table.GetLayerDefn())
    feature.SetGeometry(ogr.CreateGeometryFromWkt(polygon(square(10, 10, 20, 3))))
    table.CreateFeature(feature)
    del table, store
    dem = write_raster(tmp_path / "dem.tif", np.zeros((50, 50)))
    result = run("correctterrain", INPUT=dem, POLYGONS=tmp_path / "pads.gpkg", METHOD=3)
    assert result.FILL_VOLUME == 1200 and "no CRS" in result.warnings


def wrapped(vertices):
    return [((x + 180) % 360 - 180, *rest) for x, *rest in vertices]


@pytest.mark.parametrize("name", ["surfacefrompoints", "pointstogrid"])
def test_points_on_both_sides_of_the_date_line(name):
    spots = np.random.default_rng(0).uniform((-0.1, -17, 0), (0.1, -16.8, 9), (50, 3))
    there, here = (
        read_raster(run(name, INPUT=points(wrapped(spots + (x, 0, 0)), crs="EPSG:4326")).OUTPUT)
        for x in (180, 20)
    )
    np.testing.assert_allclose(there.values, here.values, atol=1e-4)
    np.testing.assert_allclose(there.x, here.x + 160, atol=1e-9)


def test_a_polygon_on_both_sides_of_the_date_line(tmp_path):
    volumes = []
    for x in (180, 20):
        dem = write_raster(
            tmp_path / "dem.tif",
            np.zeros((100, 100)),
            (x - 5e-4, 1e-5, 0, -17, 0, -1e-5),
            "EPSG:4326",
        )
        pad = layer(
            "PolygonZ", [polygon(wrapped(square(x - 2e-4, -17.0007, 4e-4, 2)))], crs="EPSG:4326"
        )
        volumes.append(run("correctterrain", INPUT=dem, POLYGONS=pad, METHOD=2).FILL_VOLUME)
    assert volumes[0] == pytest.approx(volumes[1], rel=1e-6)


def test_a_layer_across_the_date_line_is_deformed_as_one():
    fence = layer("LineString", [line((179.99, -17), (-179.99, -17))], crs="EPSG:4326")
    shift = layer("LineString", [line((180, -17), (180, -16.999))], crs="EPSG:4326")
    (x0, y0, _), (x1, y1, _) = vertices_of(
        run("deformlayer", INPUT=fence, CONTROL=shift, RADIUS=0.1).OUTPUT
    )
    assert (
        (x0, x1) == pytest.approx((179.99, -179.99)) and y0 == pytest.approx(y1) and y0 > -16.9995
    )


def imported(folder, text, **parameters):
    (file := folder / "survey.txt").write_text(text)
    return run("importpoints", INPUT=file, **parameters)


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("Point ID  Easting  Northing  Elevation  Code", "{p}  {x}  {y}  {z}  14"),
        ("Point ID Easting Northing Elevation Code", "{p} {x} {y} {z} TOP OF BANK"),
        ("Stake label  Easting  Northing  Elevation  Code", "{p} {x} {y} {z} 14"),
        ("Pt Easting (m) Northing (m) Elevation (m)", "{p} {x} {y} {z}"),
        ("Point ID   Easting      Northing     Elevation  Code", "CP {p:<7} {x}   {y}  {z:>9}  14"),
        ("Pt   Easting      Northing     Elevation  Code", "{p:<4} {x}   {y}  {z:>9}"),
    ],
)
@pytest.mark.parametrize("space", [" ", "\u00a0"])
def test_columns_with_only_spaces_between_them(tmp_path, header, template, space):
    result = imported(tmp_path, f"{header}\n{rows(template)}".replace(" ", space))
    np.testing.assert_array_equal(vertices_of(result.OUTPUT), SURVEY)
    assert not result.warnings


def test_an_empty_cell_in_straight_columns_moves_nothing(tmp_path):
    text = "Pt  Easting     Northing     Elevation  Code\n" + rows("{p}   {x}  {y}  {z:>9}  14")
    result = imported(tmp_path, text.replace("102.500", " " * 7).replace("3   5", "    5"))
    np.testing.assert_array_equal(vertices_of(result.OUTPUT), SURVEY[[0, 2, 3]])
    assert "feature 3, as its Z is missing" in result.warnings


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Stake label Easting Northing Elevation Code\n" + rows("{p} {x} {y} {z} 14"), "header"),
        ("X,Y,Z\n" + rows("{p},{x},{y},{z}"), "may number the points"),
        ("P,X,Y,Z\n" + rows("{p},{x},{y},{z}").replace("2,", "CP,2,", 1), "line 3"),
        ("P X Y Z\n" + rows("{p} {x} {y} {z}").replace("\n2 ", "\nCP 2 "), "line 3"),
        ("P X Y Z D\n" + rows("{p} {x} {y} {z} 7").replace("\n2 ", "\n"), "a cell too few"),
        ('P,X,Y,Z,D\n1,1,2,3,"PIPE\n2,4,5,6,A\n3,7,8,9,6"', "quotation mark"),
    ],
)
def test_cells_that_may_have_moved_are_refused(tmp_path, text, cause):
    (file := tmp_path / "survey.txt").write_text(text)
    assert cause in refusal("importpoints", INPUT=file)


def test_a_ragged_row_on_a_local_grid_is_named(tmp_path):
    text = "P X Y Z\n1 10 20 5\n2 30 25 6\nCP 3 15 40 7\n4 35 45 8\n5 20 30 6"
    assert "line 4: kept" in imported(tmp_path, text).warnings


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("names", [["1", "2", "3", "4"], ["A", '"', '"', "B"]])
def test_a_ditto_mark_swallows_no_row(tmp_path, delimiter, names):
    codes = ["KERB", '"', '"', '6"']
    cells = [[name, *map(str, point), code] for name, point, code in zip(names, SURVEY, codes)]
    table = [["Name", "X", "Y", "Z", "Code"], *cells]
    result = imported(tmp_path, "\n".join(map(delimiter.join, table)))
    np.testing.assert_array_equal(vertices_of(result.OUTPUT), SURVEY)
    assert column(result.OUTPUT, "Code") == codes and not result.warnings


def test_a_quoted_cell_may_hold_lines_delimiters_and_quotes(tmp_path):
    result = imported(tmp_path, "Name,X,Y,Z\n" + rows('"Pipe {p}, 6""\nby the gate",{x},{y},{z}'))
    np.testing.assert_array_equal(vertices_of(result.OUTPUT), SURVEY)
    assert column(result.OUTPUT, "Name")[0] == 'Pipe 1, 6"\nby the gate'


@pytest.mark.parametrize(
    "text",
    [
        "0,0,1\n10,0,2\n0,10,3\n10,10,4",
        "0,0,1\n10,0,2\n0,10,3\n10,10,6",
        "0,0,1,A\n10,0,2,B\n0,10,3,MEAN\n8,9,4,SUM",
        "500000,5200000,1,A\n500010,5200000,2,B\n500000,5200010,3,C\n500400,5200500,4,SUM",
    ],
)
def test_a_corner_or_a_sump_is_no_totals_row(tmp_path, text):
    result = imported(tmp_path, f"x,y,z,code\n{text}")
    assert len(vertices_of(result.OUTPUT)) == 4 and not result.warnings


@pytest.mark.parametrize(
    ("header", "row", "is_warned"),
    [
        ("X,Y,Z,Easting,Northing,Elevation", "4200000,1100000,4638000,10,20,170.9", False),
        ("Easting,Northing,Height,RL", "10,20,1.8,170.9", True),
        ("E,N,h,H", "10,20,218.3,170.9", True),
        ("E,N,Height,Ortho. Hgt", "10,20,218.3,170.9", True),
        ("E,N,Height (WGS84),Height (MSL)", "10,20,218.3,170.9", False),
        ("E (sd),N (sd),H (sd),E,N,H", "0.01,0.01,0.02,10,20,170.9", False),
    ],
)
def test_the_level_is_picked_from_several_heights(tmp_path, header, row, is_warned):
    result = imported(tmp_path, f"{header}\n{row}")
    assert vertices_of(result.OUTPUT) == [(10, 20, 170.9)]
    assert ("and not from" in result.warnings) == is_warned == bool(result.warnings)


def test_points_may_all_be_named_with_a_hash(tmp_path):
    result = imported(tmp_path, "Name,X,Y,Z\n" + rows("#{p},{x},{y},{z}"))
    np.testing.assert_array_equal(vertices_of(result.OUTPUT), SURVEY)


@pytest.mark.parametrize(
    "text",
    [
        "Lat,Lon,Z\n40.02N,105°12'36\"W,5",
        'Lat,Lon,Z\n"40°01\'12""N","105°12\'36""W",5',
        "Latitude;Longitude;Z\nN 40° 1,2′;W 105° 12′ 36″;5",
        "Lat,Lon,Z\n40 01 12 N,-105.21°,5",
        "Lat (N),Lon (W),Z\n40.02,105.21,5",
        "X,Y,Z\n40.02N,105.21W,5",
        "Latitude,NS,Longitude,EW,Z\n40.02,N,105.21,W,5",
        "Latitude (DD.MMSS),Longitude (DD.MMSS),Z\n40.0112,-105.1236,5",
    ],
)
def test_angles_with_hemispheres_minutes_and_seconds(tmp_path, text):
    result = imported(tmp_path, text)
    assert vertices_of(result.OUTPUT) == [pytest.approx((-105.21, 40.02, 5), abs=1e-9)]
    assert result.OUTPUT.crs().authid() == "EPSG:4326"


def test_a_receivers_export_without_a_grid_is_read_in_degrees(tmp_path):
    text = "Name,Easting,Northing,Elevation,Longitude,Latitude,Ellipsoidal height,Antenna height\n"
    text += "1,,,,15,0,146.2,2\n2,,,,15.001,0.001,147.3,2"
    result = imported(tmp_path, text)
    assert vertices_of(result.OUTPUT)[0] == (15, 0, 146.2) and "ellipsoidal" in result.warnings
    assert vertices_of(imported(tmp_path, text, CRS=UTM).OUTPUT)[0] == pytest.approx(
        (5e5, 0, 146.2)
    )


def with_blocks(file, blocks, insertions):
    """A DXF of blocks, each a list of strokes, and of (name, x, y, z) insertions."""
    codes = [0, "SECTION", 2, "HEADER", 0, "ENDSEC", 0, "SECTION", 2, "BLOCKS"]
    for name, strokes in blocks.items():
        codes += [0, "BLOCK", 8, 0, 2, name, 70, 0, 10, 0, 20, 0, 30, 0]
        for stroke in strokes:
            codes += [0, "LINE" if len(stroke) == 2 else "POINT", 8, 0]
            for end, vertex in enumerate(stroke):
                codes += [n for axis, v in enumerate(vertex, 1) for n in (10 * axis + end, v)]
        codes += [0, "ENDBLK"]
    codes += [0, "ENDSEC", 0, "SECTION", 2, "ENTITIES"]
    for name, x, y, z in insertions:
        codes += [0, "INSERT", 8, 0, 2, name, 10, x, 20, y, 30, z]
    file.write_text("\n".join(map(str, [*codes, 0, "ENDSEC", 0, "EOF"])) + "\n")
    return str(file)


CROSS = [[(-0.5, 0, 0), (0.5, 0, 0)], [(0, -0.5, 0), (0, 0.5, 0)]]


@pytest.mark.parametrize("strokes", [CROSS, [*CROSS, [(0, 0, 0)]], [[(0, 0, 0), (1, 1, 0)]]])
def test_points_drawn_as_blocks_are_their_insertion_points(tmp_path, strokes):
    spots = [(x, y, x / 2) for x, y in [*square(0, 0, 20), (7, 9)]]
    file = with_blocks(tmp_path / "a.dxf", {"X": strokes}, [("X", *spot) for spot in spots])
    result = run("buildtin", INPUT=file)
    assert sorted(map(tuple, read_mesh(result.OUTPUT).mesh.points)) == sorted(spots)
    assert "(5) were read as their insertion points" in result.warnings
    dem = write_raster(tmp_path / "dem.tif", np.zeros((30, 30)), (-5.5, 1, 0, 25.5, 0, -1))
    assert run("correctterrain", INPUT=dem, POINTS=file, METHOD=3).FILL_VOLUME == 23.5


def test_a_whole_drawing_in_one_block_keeps_its_lines(tmp_path):
    contours = {"MAP": [[(0, y, y), (20, y, y)] for y in (0, 5, 10)]}
    result = run("buildtin", INPUT=with_blocks(tmp_path / "a.dxf", contours, [("MAP", 0, 0, 0)]))
    assert len(read_mesh(result.OUTPUT).mesh.points) == 6 and not result.warnings


@pytest.mark.parametrize(
    ("beside", "volume"), [([], 300), ([(5, 5, 1)], 300), ([(20, 20, 1)], 400)]
)
def test_3d_faces_keep_their_outline(tmp_path, beside, volume):
    faces = [("3DFACE", square(x, y, 10, 1), 0) for x, y in ((0, 0), (10, 0), (0, 10))]
    spots = [("POINT", [spot], 0) for spot in beside]
    tin = run("buildtin", INPUT=drawing(tmp_path / "l.dxf", *faces, *spots))
    result = run("measurevolumes", INPUT=tin.OUTPUT, BASE_RULE=5, BASE_LEVEL=0)
    assert pytest.approx(volume) == result.FILL_VOLUME
    assert ("fills their bays" in tin.warnings) == (volume == 400)


def test_a_block_that_is_drawn_away_from_its_insertion_point_keeps_its_lines(tmp_path):
    spots = [("EDGE", 0, y, 0) for y in (0, 5, 10)]
    file = with_blocks(tmp_path / "a.dxf", {"EDGE": [[(100, 0, 1), (110, 0, 2)]]}, spots)
    assert read_mesh(run("buildtin", INPUT=file).OUTPUT).mesh.points[:, 0].min() == 100


def test_a_row_of_means_is_no_point(tmp_path):
    text = "id,x,y,z\n" + rows("{p},{x},{y},{z}") + "\nMean,500047.7,5200035.9,100.8"
    np.testing.assert_array_equal(vertices_of(imported(tmp_path, text).OUTPUT), SURVEY)
