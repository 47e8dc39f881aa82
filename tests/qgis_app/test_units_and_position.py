"""Units and places that files leave open or get wrong, and that outputs must keep."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsMeshLayer
from storing import FOOT, US_FOOT, UTM, Storage, transformed, write_ugrid
from support import (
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
from terrainfit.core.units import METRE, Unit
from terrainfit.layers.crs import Crs
from terrainfit.layers.design_file import create_design, unit_warning

KEPT, STATE_PLANE = "TEMPORARY_OUTPUT", "EPSG:2229"
WEST, SOUTH = 385_000, 3_770_000
ROAD = transformed([(WEST + 20, SOUTH + 50), (WEST + 80, SOUTH + 50)], UTM, STATE_PLANE)


def flat_dem(folder, level, crs=UTM, name="dem.tif"):
    heights = np.full((100, 100), float(level))
    return write_raster(folder / name, heights, (WEST, 1, 0, SOUTH + 100, 0, -1), crs)


def pad(level, **options):
    return layer(
        "PolygonZ", [polygon(square(WEST + 40, SOUTH + 40, 20, level))], crs=UTM, **options
    )


def middle_height(dem, **parameters):
    result = run("correctterrain", INPUT=dem, METHOD=3, LINE_WIDTH=6, **parameters)
    return read_raster(result.OUTPUT).values[50, 50], result.warnings


def only_point(result):
    (feature,) = result.OUTPUT.getFeatures()
    point = feature.geometry().vertexAt(0)
    return point.x(), point.y(), point.z()


def landxml(file, body, unit="foot", epsg=""):
    crs = f'<CoordinateSystem epsgCode="{epsg}"/>' if epsg else ""
    file.write_text(f'<LandXML><Units><Imperial linearUnit="{unit}"/></Units>{crs}{body}</LandXML>')
    return file


def alignment(ends, level):
    (x0, y0), (x1, y1) = ends
    plan = f"<CoordGeom><Line><Start>{y0} {x0}</Start><End>{y1} {x1}</End></Line></CoordGeom>"
    profile = f"<PVI>0 {level}</PVI><PVI>{np.hypot(x1 - x0, y1 - y0)} {level}</PVI>"
    return (
        f'<Alignment name="A">{plan}<Profile><ProfAlign>{profile}</ProfAlign></Profile></Alignment>'
    )


def slab(x, y, side, level):
    corners = "".join(
        f'<P id="{n}">{north} {east} {z}</P>'
        for n, (east, north, z) in enumerate(square(x, y, side, level), 1)
    )
    return f'<Surface name="S"><Pnts>{corners}</Pnts><Faces><F>1 2 3 4</F></Faces></Surface>'


@pytest.mark.parametrize("ground", [0, 30, 104])
@pytest.mark.parametrize("name", [KEPT, "a.gpkg", "a.shp", "a.geojson"])
def test_an_alignment_in_feet_is_built_in_feet(tmp_path, name, ground):
    file = landxml(tmp_path / "road.xml", alignment(ROAD, 105), "USSurveyFoot", 2229)
    place = name if name == KEPT else tmp_path / name
    road = run("importlandxml", INPUT=file, OUTPUT=None, ALIGNMENTS=place).ALIGNMENTS
    height, warnings = middle_height(flat_dem(tmp_path, ground), LINES=road)
    assert height == pytest.approx(32.004, abs=1e-4)
    assert ("0.3 times the ground's" in warnings) == (ground == 104) == bool(warnings)


@pytest.mark.parametrize(
    ("ground", "drawn", "chosen", "built", "warning"),
    [
        (30, 105, 0, 105 * US_FOOT, "taken to be in ft"),
        (30, 32, 0, 32, ""),
        (0, 3, 0, 3, "may be in ft"),
        (0, 3, 1, 3, ""),
        (0, 3, 2, 3 * FOOT, ""),
        (30, 105, 1, 105, ""),
    ],
)
def test_the_ground_or_the_user_settles_a_layer_whose_crs_is_in_feet(
    tmp_path, ground, drawn, chosen, built, warning
):
    road = layer("LineStringZ", [line(*((*end, drawn) for end in ROAD))], crs=STATE_PLANE)
    height, warnings = middle_height(flat_dem(tmp_path, ground), LINES=road, TARGET_UNIT=chosen)
    assert height == pytest.approx(built)
    assert (warning in warnings and "TARGET_UNIT" in warnings) if warning else not warnings


@pytest.mark.parametrize(
    ("ground", "drawn", "words"),
    [
        (100, 330, "3.28 times"),
        (328, 101, "0.3 times"),
        (17, -15, "depths"),
        (100, 140, ""),
        (1, 5, ""),
    ],
)
def test_heights_that_fit_the_ground_in_another_unit_are_named(tmp_path, ground, drawn, words):
    dem = flat_dem(tmp_path, ground)
    height, warnings = middle_height(dem, POLYGONS=pad(drawn))
    assert height == drawn and (words in warnings if words else not warnings)
    other = flat_dem(tmp_path, drawn, name="other.tif")
    for warnings in (
        middle_height(dem, SURFACE=other)[1],
        run("measurevolumes", INPUT=dem, BASE=other).warnings,
    ):
        assert words in warnings and "“other”" in warnings if words else not warnings


def test_a_chosen_unit_converts_a_surface_a_base_and_offsets_but_no_width(tmp_path):
    dem, feet = flat_dem(tmp_path, 30), flat_dem(tmp_path, 100, name="feet.tif")
    assert middle_height(dem, SURFACE=feet, TARGET_UNIT=2) == (pytest.approx(30.48), "")
    assert (
        pytest.approx(4800) == run("measurevolumes", INPUT=dem, BASE=feet, BASE_UNIT=2).CUT_VOLUME
    )
    crest = layer(
        "LineStringZ", [line((WEST - 9, SOUTH + 50, 10), (WEST + 109, SOUTH + 50, 10))], crs=UTM
    )
    raised = run(
        "correctterrain",
        INPUT=dem,
        LINES=crest,
        LINE_WIDTH=6,
        RELATIVE=True,
        TARGET_UNIT=2,
        METHOD=3,
    )
    assert pytest.approx(600 * 3.048) == raised.FILL_VOLUME


def test_a_fields_name_states_its_unit_and_two_units_in_one_layer_are_refused(tmp_path):
    dem, shape = flat_dem(tmp_path, 0), polygon(square(WEST + 40, SOUTH + 40, 20, 10))
    named = layer("PolygonZ", [(shape, 10)], "level_ft:double", UTM)
    assert middle_height(dem, POLYGONS=named, POLYGONS_Z="level_ft") == (pytest.approx(3.048), "")
    mixed = layer("PolygonZ", [(shape, "m"), (shape, "ft")], "z_unit:string", UTM)
    assert "split it" in refusal("correctterrain", INPUT=dem, POLYGONS=mixed)


@pytest.mark.parametrize("suffix", ["ply", "2dm", "slf"])
@pytest.mark.parametrize("unit", ["foot", "USSurveyFoot"])
def test_feet_travel_with_a_surface_that_has_no_crs(tmp_path, suffix, unit):
    file = landxml(tmp_path / "slab.xml", slab(1000, 1000, 100, 10), unit)
    mesh = run("importlandxml", INPUT=file, OUTPUT=tmp_path / f"a.{suffix}").OUTPUT
    hole = layer("PolygonZ", [polygon(square(1010, 1010, 10, 10))], crs="")
    corrected = run(
        "correctmesh", INPUT=mesh, POLYGONS=hole, OUTPUT=tmp_path / f"b.{suffix}"
    ).OUTPUT
    for source in (mesh, corrected):
        result = run("measurevolumes", INPUT=source, BASE_RULE=5, BASE_LEVEL=0)
        assert (pytest.approx(100_000), "ft³", "") == (
            result.FILL_VOLUME,
            result.VOLUME_UNIT,
            result.warnings,
        )
        assert f'linearUnit="{unit}"' in Path(run("exportlandxml", INPUT=source).OUTPUT).read_text()


def test_a_terrain_that_names_no_unit_is_not_converted_from_the_feet_that_it_fits(tmp_path):
    file = landxml(tmp_path / "slab.xml", slab(WEST + 20, SOUTH + 20, 60, 105))
    design = run("importlandxml", INPUT=file, OUTPUT=tmp_path / "a.ply").OUTPUT
    height, warnings = middle_height(flat_dem(tmp_path, 100, ""), SURFACE=design)
    assert height == pytest.approx(105) and "really in ft" in warnings


def test_a_foot_is_whichever_foot_the_crs_has(tmp_path):
    file = landxml(tmp_path / "slab.xml", slab(6_487_000, 1_846_000, 100, 10), "foot", 2229)
    result = run("importlandxml", INPUT=file, OUTPUT=tmp_path / "a.ply")
    assert read_mesh(result.OUTPUT).mesh.points[0].tolist() == [6_487_000, 1_846_000, 10]
    assert not result.warnings


@pytest.mark.parametrize(
    "name",
    ["out.tif", "out.vrt", "out.img", "out.asc", "out.gpkg", "out.nc", "out.sdat", "out.bil"],
)
def test_a_chosen_unit_stays_with_the_outputs(tmp_path, name):
    heights, place = np.full((600, 600), 100, np.float32), (WEST, 1, 0, SOUTH + 100, 0, -1)
    dem = write_raster(tmp_path / "dem.tif", heights, place, UTM)
    outputs = {"OUTPUT": tmp_path / name, "DAYLIGHT": KEPT}
    result = run("correctterrain", INPUT=dem, POLYGONS=pad(102), Z_UNIT=2, METHOD=2, **outputs)
    measured = run("measurevolumes", INPUT=result.OUTPUT, BASE_RULE=5, BASE_LEVEL=100)
    if "does not keep the unit" in result.warnings:
        assert name == "out.nc"
    else:
        assert pytest.approx(result.FILL_VOLUME, rel=5e-3) == measured.FILL_VOLUME
        assert measured.VOLUME_UNIT == "ft³"
    assert set(column(result.DAYLIGHT, "z_unit")) == {"ft"}


@pytest.mark.parametrize(
    ("header", "crs", "height"),
    [
        ("Easting (m),Northing (m),Elevation (ft)", None, 52.09032),
        ("Easting,Northing,Elev_ft", UTM, 52.09032),
        ("Easting,Northing,Elevation\nm,m,ft", None, 52.09032),
        ("Easting,Northing,Elevation (ft)", None, 170.9),
        ("Easting [m],Northing [m],Level (m AOD)", UTM, 170.9),
    ],
)
def test_heights_are_brought_into_the_unit_of_x_and_y(tmp_path, header, crs, height):
    (file := tmp_path / "survey.csv").write_text(f"{header}\n{WEST + 50.5},{SOUTH + 49.5},170.9\n")
    result = run("importpoints", INPUT=file, CRS=crs)
    assert only_point(result)[2] == pytest.approx(height)
    assert ("converted from ft to m" in result.log) == (height != 170.9)
    built = 170.9 if "AOD" in header else 52.09032
    for source in (result.OUTPUT, file):
        assert middle_height(flat_dem(tmp_path, 50), POINTS=source)[0] == pytest.approx(built)


def test_x_and_y_in_feet_are_brought_into_a_crs_in_metres(tmp_path):
    (file := tmp_path / "a.csv").write_text("Units: US survey feet\nE,N,Z\n6487000,1846000,100\n")
    result = run("importpoints", INPUT=file, CRS="EPSG:26945")
    assert only_point(result) == pytest.approx(
        np.array([6487000, 1846000, 100]) * US_FOOT, rel=1e-12
    )
    assert "multiplied by 0.30480061" in result.warnings


@pytest.mark.parametrize(
    ("header", "row", "crs", "columns", "place", "words"),
    [
        (
            "Nr,X,Y,H",
            "5790010,7500020",
            2178,
            "",
            (7500020, 5790010),
            "X was taken as the northing",
        ),
        ("Nr,X,Y,H", "7500020,5790010", 2178, "", (7500020, 5790010), ""),
        ("Nr,X,Y,H", "5790010,7500020", 2178, "PENZ", (5790010, 7500020), "seem to be swapped"),
        ("Nr,Easting,Northing,H", "5790010,7500020", 2178, "", (5790010, 7500020), "swapped"),
        ("Nr,X,Y,H", "500010,600020", 2180, "", (500010, 600020), "either order would fit"),
        ("Nr,X,Y,H", "6487000,1846000", 26945, "", (6487000, 1846000), "outside the area"),
    ],
)
def test_the_crs_area_of_use_shows_the_order_of_x_and_y(
    tmp_path, header, row, crs, columns, place, words
):
    (file := tmp_path / "survey.csv").write_text(f"{header}\n1,{row},101.5\n")
    result = run("importpoints", INPUT=file, CRS=f"EPSG:{crs}", COLUMNS=columns)
    assert only_point(result)[:2] == place
    assert words in result.warnings if words else not result.warnings


@pytest.mark.parametrize(
    ("text", "options", "height"),
    [
        ("Pt,Grid E (m),Grid N (m),Elevation (ft)", {"COLUMNS": "PENZ"}, 3.048),
        ("Pt,Grid E,Grid N,Top\n,m,m,ft", {"COLUMNS": "PENZ"}, 3.048),
        ("XY units: meters\nZ units: feet\nPt,E,N,Z", {}, 3.048),
        ("Units (vertical): feet (NAVD88)\nPt,E,N,Z", {"CRS": UTM}, 3.048),
        ("Elevations in feet\nPt,E,N,Z", {"CRS": UTM}, 3.048),
        (
            "Units: metres\nResidual units: mm\nAntenna height units: feet\nPt,E,N,Z",
            {"CRS": UTM},
            10,
        ),
        ("Pt,Easting (UTM m),Northing (UTM m),Elev (feet above MSL)", {}, 3.048),
        ("Pt,E,N,Elevation (NAVD88 ft)", {"CRS": UTM}, 3.048),
        ("Pt,E,N,Elevation (')", {"CRS": UTM}, 3.048),
        ("Pt,E,N,ELEVFT", {"CRS": UTM}, 3.048),
        ("Pt,E,N,Level (m)", {"CRS": f"{UTM}+8228"}, 10 / FOOT),
    ],
)
def test_units_are_read_wherever_a_survey_states_them(tmp_path, text, options, height):
    (file := tmp_path / "survey.csv").write_text(f"{text}\n1,{WEST},{SOUTH},10\n")
    result = run("importpoints", INPUT=file, **options)
    assert only_point(result) == pytest.approx((WEST, SOUTH, height)) and not result.warnings


def test_feet_in_a_title_or_heights_beside_degrees_are_named(tmp_path):
    (file := tmp_path / "survey.csv").write_text("Boundary survey, feet\nE,N,Z\n1,2,3\n")
    assert "line 1 speaks of feet" in run("importpoints", INPUT=file).warnings
    file.write_text("Latitude,Longitude,Elevation\n34,-118,100\n")
    result = run("importpoints", INPUT=file, CRS=STATE_PLANE)
    assert only_point(result)[2] == pytest.approx(100 / US_FOOT) and "metres" in result.warnings


def test_the_field_of_heights_keeps_its_unit_and_is_converted_once(tmp_path):
    file, dem = tmp_path / "survey.csv", flat_dem(tmp_path, 6)
    file.write_text(f"Easting,Northing,Elevation\nm,m,ft\n{WEST + 50.5},{SOUTH + 49.5},10\n")
    shapes = run("importpoints", INPUT=file, CRS=UTM, OUTPUT=tmp_path / "a.shp").OUTPUT
    for job in ({"POINTS": shapes, "POINTS_Z": "Elevation"}, {"POINTS": file, "TARGET_UNIT": 2}):
        assert middle_height(dem, **job)[0] == pytest.approx(3.048)


def test_a_feature_without_a_unit_among_others_is_named(tmp_path):
    shape = polygon(square(WEST + 40, SOUTH + 40, 20, 10))
    pads = layer("PolygonZ", [(shape, "ft"), (shape, None)], "z_unit:string", UTM)
    assert "name no unit" in middle_height(flat_dem(tmp_path, 3), POLYGONS=pads)[1]


def test_low_ground_shows_the_unit_of_another_survey_of_it(tmp_path):
    feet = flat_dem(tmp_path, 10, f"{UTM}+8228", "feet.tif")
    result = run("measurevolumes", INPUT=feet, BASE=flat_dem(tmp_path, 3.048))
    assert pytest.approx(0, abs=1e-6) == result.FILL_VOLUME and "in m" in result.warnings
    assert "0.3 times" in run("measurevolumes", INPUT=flat_dem(tmp_path, 10), BASE=feet).warnings
    assert "may be in m" in middle_height(feet, POLYGONS=pad(3))[1]
    spot = points([(WEST + 9, SOUTH + 9, 0)], crs=UTM)
    assert "are in ft" in run("gridtopoints", INPUT=spot, RASTER=feet).warnings


def test_a_dredged_mesh_against_its_source_that_declares_no_depths(tmp_path):
    source = Storage(mesh="2dm", cell=10, folder=tmp_path).mesh_layer(lambda east, _: 2 + 0 * east)
    dredged = run("correctmesh", INPUT=source, POLYGONS=pad(-3), METHOD=2, BED_IS_DEPTH=2)
    job = {"INPUT": dredged.OUTPUT, "BASE": source}
    assert "BED_IS_DEPTH" in run("measurevolumes", **job, BASE_UNIT=1).warnings
    measured = run("measurevolumes", **job, BED_IS_DEPTH=2)
    assert (
        pytest.approx(dredged.CUT_VOLUME, rel=0.005) == measured.CUT_VOLUME
        and not measured.warnings
    )


def test_a_crs_that_qgis_does_not_know_is_refused(tmp_path):
    (file := tmp_path / "survey.csv").write_text("x,y,z\n1,2,3\n")
    assert "knows no CRS" in refusal("importpoints", INPUT=file, CRS="EPSG:1")


@pytest.mark.parametrize("relief", [0, 5])
def test_a_mesh_in_degrees_without_a_crs_is_refused_or_warned_of(tmp_path, relief):
    stored = Storage("EPSG:4326", has_crs=False, mesh="2dm", cell=10, folder=tmp_path)
    mesh = stored.mesh_layer(lambda east, north: relief * east / 120 - 3)
    job = {
        "INPUT": mesh,
        "POLYGONS": stored.features("Polygon", [square(40, 40, 20, 1)]),
        "METHOD": 2,
    }
    message = refusal("correctmesh", **job) if relief else run("correctmesh", **job).warnings
    assert "look like degrees" in message


def test_a_small_model_at_the_origin_is_not_in_degrees(tmp_path):
    flume = write_raster(tmp_path / "flume.tif", np.eye(9), (0, 0.1, 0, 0.9, 0, -0.1), "")
    assert not run("measurevolumes", INPUT=flume, BASE_RULE=5, BASE_LEVEL=0, Z_UNIT=1).warnings


def sea(folder, bed="mesh2d_node_z", **attributes):
    nodes, faces = Storage(cell=10).lattice(lambda east, north: 17 + 0 * east)
    write_ugrid(folder / "sea.nc", nodes, faces, bed, **attributes)
    made = QgsMeshLayer(str(folder / "sea.nc"), "sea", "mdal")
    made.setCrs(Crs(UTM))
    return made


@pytest.mark.parametrize("suffix", ["ply", "2dm", "slf"])
@pytest.mark.parametrize(
    ("bed", "attributes", "chosen"),
    [
        ("mesh2d_node_z", {"standard_name": "sea_floor_depth"}, 0),
        ("h", {"standard_name": "sea_floor_depth_below_geoid", "long_name": "Bathymetry"}, 0),
        ("mesh2d_node_z", {"positive": "down"}, 0),
        ("mesh2d_node_z", {}, 2),
    ],
)
def test_an_island_in_a_sea_of_depths_is_all_fill(tmp_path, suffix, bed, attributes, chosen):
    mesh, output = sea(tmp_path, bed, **attributes), tmp_path / f"island.{suffix}"
    job = {"INPUT": mesh, "POLYGONS": pad(1), "METHOD": 2, "FILL_SLOPE": 1, "TOLERANCE": 0.2}
    result = run("correctmesh", **job, BED_IS_DEPTH=chosen, OUTPUT=output)
    island = 400 * 18 + 40 * 18**2 + np.pi * 18**3 / 3
    assert pytest.approx((0, island), rel=0.01, abs=1) == (result.CUT_VOLUME, result.FILL_VOLUME)
    depths = read_mesh(output).mesh.points[:, 2]
    assert (depths.min(), depths.max()) == pytest.approx((-1, 17))
    above_bed = run("measurevolumes", INPUT=str(output), BASE_RULE=5, BASE_LEVEL=-17)
    assert pytest.approx(island, rel=0.01) == above_bed.FILL_VOLUME


def test_heights_can_be_chosen_against_the_file(tmp_path):
    mesh = sea(tmp_path, standard_name="sea_floor_depth")
    result = run("correctmesh", INPUT=mesh, POLYGONS=pad(1), METHOD=3, BED_IS_DEPTH=1)
    assert pytest.approx(6400, rel=0.02) == result.CUT_VOLUME and "BED_IS_DEPTH" in result.warnings


def test_hec_ras_names_its_unit(data):
    result = run("measurevolumes", INPUT=data("muncie.p01.hdf"), BASE_RULE=5, BASE_LEVEL=0)
    assert "are in m, as its file says" in result.log and "names no unit" not in result.warnings


def test_other_vertical_datums_and_a_rasters_depths_are_named(tmp_path):
    dem = flat_dem(tmp_path, 10, f"{UTM}+5703")
    for vertical, words in ((5703, ""), (5773, "vertical datums"), (6357, "counts downwards")):
        base = flat_dem(tmp_path, 9, f"{UTM}+{vertical}", f"{vertical}.tif")
        warnings = run("measurevolumes", INPUT=dem, BASE=base).warnings
        assert words in warnings if words else not warnings


def test_a_site_grid_in_feet_is_no_crs_but_keeps_its_unit(tmp_path):
    dem = flat_dem(tmp_path, 2, 'LOCAL_CS["Site",UNIT["foot",0.3048]]')
    result = run("correctterrain", INPUT=dem, POLYGONS=pad(3), METHOD=3)
    assert (pytest.approx(400, rel=1e-3), "ft³") == (result.FILL_VOLUME, result.VOLUME_UNIT)
    assert "assumed to match" in result.warnings


def test_a_design_drawn_in_metres_is_named_on_a_terrain_in_feet(tmp_path):
    design = shutil.copy(Path(__file__).parents[1] / "stored" / "design-1.gpkg", tmp_path)
    job = {"INPUT": write_raster(tmp_path / "dem.tif", np.zeros((100, 100))), "DESIGN": design}
    assert "seems to be drawn in m" in run("correctterrain", **job, Z_UNIT=2).warnings
    create_design(new := tmp_path / "new.gpkg", Crs(UTM), Unit.of_length(FOOT), 2)
    assert "drawn in ft" in unit_warning(new, METRE)


def test_a_site_grid_in_feet_may_have_heights_in_metres(tmp_path):
    dem = flat_dem(tmp_path, 2, 'LOCAL_CS["Site",UNIT["foot",0.3048]]')
    result = run("correctterrain", INPUT=dem, POLYGONS=pad(3), METHOD=3, Z_UNIT=1)
    assert pytest.approx(400 * FOOT**2, rel=1e-3) == result.FILL_VOLUME


def test_where_the_ground_cannot_tell_a_surface_follows_its_own_crs(tmp_path):
    design = Storage(STATE_PLANE, z=US_FOOT, folder=tmp_path).raster_file(lambda e, n: 2 + 0 * e)
    height, warnings = middle_height(flat_dem(tmp_path, 0), SURFACE=design)
    assert height == pytest.approx(2) and "may be in m" in warnings


def test_a_slip_takes_5_m_and_more_than_one_odd_vertex(tmp_path):
    feet = flat_dem(tmp_path, 5, f"{UTM}+8228")
    assert "3.28" not in middle_height(feet, POLYGONS=pad(16.4))[1]
    for levels in ((100, 100, 330), (0, 0, 101)):
        ends = [(WEST + 20 + 30 * n, SOUTH + 50, level) for n, level in enumerate(levels)]
        ramp = layer("LineStringZ", [line(*ends)], crs=UTM)
        assert "times" not in middle_height(flat_dem(tmp_path, 100, name="m.tif"), LINES=ramp)[1]


def test_depths_on_faces_are_turned_over_and_back(tmp_path):
    nodes = [f"ND {n} {x} {y} 0" for n, (x, y) in enumerate(square(WEST, SOUTH, 100), 1)]
    (source := tmp_path / "a.2dm").write_text("\n".join(["MESH2D", "E4Q 1 1 2 3 4 1 17.0", *nodes]))
    job = {"INPUT": source, "POLYGONS": pad(1), "METHOD": 3, "REFINE": 1, "BED_IS_DEPTH": 2}
    result = run("correctmesh", **job, OUTPUT=tmp_path / "b.2dm")
    assert pytest.approx(400 * 18, rel=1e-3) == result.FILL_VOLUME
    assert read_mesh(result.OUTPUT).mesh.bed.tolist() == [-1]


def test_a_mesh_keeps_its_vertical_datum(tmp_path):
    stored = Storage(declared="vertical", cell=10, mesh="2dm", folder=tmp_path)
    mesh = stored.mesh_layer(lambda east, _: 10 + 0 * east)
    written = run("correctmesh", INPUT=mesh, POLYGONS=pad(11), OUTPUT=tmp_path / "a.2dm").OUTPUT
    base = flat_dem(tmp_path, 10, f"{UTM}+5773")
    assert "vertical datums" in run("measurevolumes", INPUT=written, BASE=base).warnings


@pytest.mark.parametrize(
    ("code", "longitude", "latitude"),
    [(31281, 10.0, 47.3), (27572, 2.3, 47.0), (3460, -179.0, -17.0), (3031, 0.0, -89.0)],
)
def test_places_from_ferro_to_the_date_line_are_within_their_crs(code, longitude, latitude):
    place = transformed([(longitude, latitude)], "EPSG:4326", f"EPSG:{code}")[0]
    survey = points(square(*place, 50, 1), crs=f"EPSG:{code}")
    assert not run("buildtin", INPUT=survey).warnings


def test_a_mesh_in_degrees_is_as_good_as_itself(tmp_path):
    mesh = Storage("EPSG:4326", cell=10, folder=tmp_path).mesh_file(lambda east, _: 0.1 * east)
    result = run("meshquality", INPUT_FILE=mesh, REFERENCE=mesh)
    assert set(column(result.OUTPUT, "change")) == {0}


def test_a_level_pad_in_feet_on_a_steep_slope_is_named(tmp_path):
    slope = np.tile(30 + 2.0 * (np.arange(100) - 49.5), (100, 1))
    dem = write_raster(tmp_path / "dem.tif", slope, (WEST, 1, 0, SOUTH + 100, 0, -1), UTM)
    assert "3.28 times" in middle_height(dem, POLYGONS=pad(30 / FOOT))[1]
    assert not middle_height(dem, POLYGONS=pad(30))[1]
