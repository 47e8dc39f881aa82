"""The sheets, read from their PDF by Poppler as a printer would, and the labels of the DXF."""

import itertools
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from osgeo import ogr
from qgis.core import QgsLayoutItemMap, QgsProject
from shapely.geometry import LineString, Point, Polygon
from support import (
    ROOT,
    Log,
    layer,
    line,
    polygon,
    qgis_process,
    refusal,
    run,
    square,
    write_raster,
)
from test_every_destination import AWKWARD_FOLDER, assert_tidy

from terrainfit.core.correction import Blend, Correction, Profile, RasterTerrain, Target, drawings
from terrainfit.core.correction.drawings import Mark, SheetKind
from terrainfit.core.correction.handover import finished_surface
from terrainfit.core.correction.lines.daylight import daylight_lines
from terrainfit.core.grid import Grid
from terrainfit.core.work import SILENT

needs_poppler = pytest.mark.skipif(not shutil.which("pdftotext"), reason="Poppler is not installed")
FRAME = 344, 287  # the right and the foot of the drawing on A3, in millimetres


def pages_of(pdf):
    """Each page's lines of text, and its words with their boxes in millimetres."""
    xml = subprocess.run(["pdftotext", "-bbox", pdf, "-"], capture_output=True, check=True).stdout
    pages = []
    for page in ElementTree.fromstring(xml).iterfind(".//{*}page"):
        boxes = [[float(word.get(k)) for k in ("xMin", "yMin", "xMax", "yMax")] for word in page]
        words = [word.text for word in page]
        pages.append((" ".join(words), words, np.array(boxes) * 25.4 / 72))
    return pages


def picture_of(pdf, page, dots_per_mm=8):
    command = ["pdftoppm", "-png", "-singlefile", "-r", str(25.4 * dots_per_mm), "-f", str(page)]
    subprocess.run([*command, pdf, pdf], check=True)
    return imread(f"{pdf}.png")


@needs_poppler
@pytest.mark.parametrize(
    ("crs", "origin", "cell", "metres", "scale"),
    [
        ("EPSG:32633", (5e5, 52e5), (1, 1), 1, "1:200"),
        ("EPSG:2229", (65e5, 19e5), (1, 1), 0.3048, "1 in = 5 ft"),
        ("EPSG:3857", (0, 8399738), (2 / 1.002521, 2 / 1.000832), 1, "1:200"),
        ("EPSG:4326", (10, 60), (1 / 55800, 1 / 111412), 1, "1:200"),
    ],
)
def test_a_known_length_is_to_scale(tmp_path, crs, origin, cell, metres, scale):
    """A walled pad of 60 by 40, whose walls are the only purple on the plan."""
    place = (origin[0], cell[0], 0, origin[1] + 100 * cell[1], 0, -cell[1])
    dem = write_raster(tmp_path / "dem.tif", np.full((100, 100), 50.0), place, crs=crs)
    ring = np.array([(20, 30), (80, 30), (80, 70), (20, 70)]) * cell + origin
    job = {"POLYGONS": layer("Polygon", [polygon(ring)], crs=crs), "LEVEL": 52, "FILL_SLOPE": 0}
    result = run("gradepads", INPUT=dem, **job, SHEETS=tmp_path / "a.pdf")
    text, words, boxes = pages_of(result.SHEETS)[0]
    assert scale in text and words.count("52.00") == 4
    per_unit = 1000 * metres / (60 if metres != 1 else 200)
    red, green, blue = picture_of(result.SHEETS, 1)[..., :3].transpose(2, 0, 1)
    rows, columns = np.nonzero(((blue - green > 0.2) & (red > green))[:, : 8 * FRAME[0]])
    pen = 0.8
    size = np.array([np.ptp(columns), np.ptp(rows)]) / 8 - pen
    assert size == pytest.approx(np.array([60, 40]) * per_unit, abs=0.35)

    is_bar = (boxes[:, 0] > FRAME[0]) & (np.abs(boxes[:, 1] - boxes[words.index("0"), 1]) < 0.1)
    figures = [
        (float(w), box[::2].mean())
        for w, box in zip(words, boxes * is_bar[:, None])
        if box.any() and w.isdigit()
    ]
    (_, start), (step, end) = figures[0], figures[2]
    assert end - start == pytest.approx(step * per_unit, abs=0.2)


def hillside(side=400):
    grid = Grid.covering((0, 0, side, side), 2)
    x, y = grid.centres(grid.whole).transpose(2, 0, 1)
    return RasterTerrain.from_array(100 + 0.04 * x + 2 * np.sin(y / 40), grid)


def sheets_of(terrain, targets, scale=None):
    design = Correction(terrain, targets, Blend.SIDE_SLOPES)
    toes = daylight_lines(design)
    finished = finished_surface(design, toes, 0.05).surface
    site = drawings.Site(design, toes, finished, drawings.PAPERS[0], scale, SILENT)
    return site, drawings.sheets_of(site, None, SILENT)


def marked(items, mark):
    return [item for item in items if item.mark == mark]


@pytest.fixture(scope="module")
def cutting():
    """A road that falls at 1% from 1 m under level ground, and a pad that falls 2% to the east."""
    level = RasterTerrain.from_array(np.full((100, 240), 50.0), Grid.covering((0, 0, 240, 100), 1))
    depths = {"pavement": 0.5, "cut_slope": 2, "fill_slope": 3}
    road = Target.line([(20, 20, 49), (220, 20, 47)], width=6, title="Lane", **depths)
    ring = [(100, 60, 52.4), (120, 60, 52), (120, 80, 52), (100, 80, 52.4)]
    return sheets_of(level, [Target.polygon(ring, title="Yard"), road])


def test_what_the_plan_says(cutting):
    _, found = cutting
    levels = {label.text: label.place for label in marked(found.plans.labels, Mark.LEVEL)}
    assert {text: round(x / 20) * 20 for text, (x, _) in levels.items()} == {
        "52.40": 100,
        "52.00": 120,
    }
    chainages = marked(found.plans.labels, Mark.CHAINAGE)
    assert [float(label.text) for label in chainages] == [*range(0, 201, 20)]
    assert [label.place[0] for label in chainages] == pytest.approx(np.arange(20, 221, 20), abs=0.1)
    assert {"2.0%", "Yard", "Lane"} <= {
        label.text for label in marked(found.plans.labels, Mark.NOTE)
    }
    arrow = next(
        one.vertices for one in marked(found.plans.lines, Mark.FALL) if len(one.vertices) > 2
    )
    assert arrow[1, 0] > arrow[0, 0] + 5
    crosses = marked(found.plans.labels, Mark.COORDINATES)
    said = np.array([label.text.split()[1::2] for label in crosses], float)
    assert said == pytest.approx(np.array([label.place for label in crosses]), abs=4) and crosses
    assert "Side slopes are 1:2 in cut, and 1:3 in fill." in found.sheets[0].notes
    ticks = np.array([tick.vertices for tick in marked(found.plans.lines, Mark.BATTER)])
    of_road, of_pad = (ticks[np.abs(ticks[:, 0, 0] - 110) < 9][:, :, 1] - y for y in (20, 70))
    for offsets, is_outward in (
        (of_road[np.abs(of_road[:, 0]) < 15], False),
        (of_pad[np.abs(of_pad[:, 0]) < 25], True),
    ):
        assert len(offsets) > 10 and ((np.diff(np.abs(offsets)) > 0) == is_outward).all()


def test_what_the_plan_of_cut_and_fill_says(cutting):
    site, found = cutting
    spots = [line.vertices.mean(axis=0) for line in marked(found.plans.lines, Mark.SPOT)[::2]]
    written = [float(one.text.replace("−", "-")) for one in marked(found.plans.labels, Mark.DEPTH)]
    assert written == pytest.approx(site.correction(spots) - 50, abs=0.0051) and len(spots) > 20
    areas = {}
    for band in marked(found.plans.areas, Mark.BAND):
        rings = [
            abs(np.cross(np.c_[r[:-1], 0 * r[1:, 0]], np.c_[r[1:], 0 * r[1:, 0]]).sum()) / 2
            for r in band.rings
        ]
        areas[band.level] = areas.get(band.level, 0) + rings[0] - sum(rings[1:])
    places = np.mgrid[0.1:240:0.25, 0.1:100:0.25].reshape(2, -1).T
    depth = site.correction(places) - 50
    for (near, far), area in areas.items():
        wanted = np.sum((np.sign(far) * depth > abs(near)) & (np.abs(depth) <= abs(far))) / 16
        assert area == pytest.approx(wanted, rel=0.08 if near else 0.15)
    assert sorted(far for _, far in areas) == [-3, -2, -1, 1, 2, 3]


def test_what_the_sections_say(cutting):
    _, found = cutting
    along, across = (
        next(s for s in found.sheets if s.kind == kind)
        for kind in (SheetKind.LONG, SheetKind.CROSS)
    )

    def on(sheet, items):
        return [
            i
            for i in items
            if abs(np.ravel(i.place if hasattr(i, "place") else i.vertices)[0] - sheet.centre[0])
            < 170
        ]

    labels = on(along, found.sections.labels)
    rows = {
        name: [one.text for one in labels if one.angle and abs(one.place[1] - head.place[1]) < 1]
        for name in ("Chainage", "Ground level", "Design level", "Cut (−), fill (+)")
        for head in labels
        if head.text == name
    }
    chainage = np.array(rows["Chainage"], float)
    assert chainage.tolist() == [*range(0, 201, 10)] and set(rows["Ground level"]) == {"50.00"}
    assert rows["Design level"] == [f"{49 - c / 100:.2f}" for c in chainage]
    assert rows["Cut (−), fill (+)"] == [f"−{1 + c / 100:.2f}" for c in chainage]
    assert "−1.00%" in [label.text for label in labels] and "1:100" in along.notes[1]
    (profile,) = marked(on(along, found.sections.lines), Mark.FINISHED)
    assert np.ptp(profile.vertices, axis=0) == pytest.approx((200, 20), abs=0.1)

    texts = [label.text for label in on(across, found.sections.labels)]
    said = re.fullmatch(
        r"Level (\S+)  Cut (\S+) m²  Fill (\S+) m²", texts[texts.index("Lane, chainage 100") + 1]
    )
    assert [*map(float, said.groups())] == pytest.approx([48, 6 * 2.5 + 2 * 2**2, 0], abs=0.1)
    widths = [
        np.ptp(one.vertices[:, 0])
        for one in marked(on(across, found.sections.lines), Mark.FORMATION)
    ]
    assert np.median(widths) == pytest.approx(6 * across.scale.per_unit, abs=0.3)
    assert {"Section A–A: Yard", "Section B–B: Yard"} <= set(texts)


def test_the_curves_of_a_road_and_the_earth_that_its_sections_shade():
    ground = RasterTerrain.from_array(np.full((200, 300), 50.0), Grid.covering((0, 0, 300, 200), 1))
    shape = {"width": 6, "curve_radius": 40, "vertical_curve": 10, "topsoil": 0.3, "pavement": 0.5}
    corners = [(20, 20, 47), (120, 20, 49), (220, 20, 47), (280, 80, 47)]
    _, found = sheets_of(ground, [Target.line(corners, title="Lane", **shape)])
    (radius,) = (label for label in found.plans.labels if label.text.startswith("R "))
    assert radius.text == "R 40" and radius.place == pytest.approx((223, 15), abs=6)
    arrows = [one.vertices for one in marked(found.plans.lines, Mark.FALL)]
    assert [np.sign(tip[0] - tail[0]) for tail, tip, *_ in arrows] == [-1, 1]

    labels = {label.text: label.place for label in found.sections.labels}
    crest = 1000 * (2 / 100 + 2 / (100 - 40 * (np.tan(np.pi / 8) - np.pi / 8)))
    assert labels[f"{crest:.1f} m"] == pytest.approx(
        (labels["100"][0], labels["Vertical curve"][1])
    )

    per_unit = found.sheets[-1].scale.per_unit
    x, y = labels["Lane, chainage 20"]
    is_near = lambda place: abs(place[0] - x) < 25 and 0 < place[1] - y < 40  # noqa: E731
    (shade,) = (
        Polygon(*one.rings) for one in found.sections.areas if is_near(one.rings[0].mean(0))
    )
    assert shade.area / per_unit**2 == pytest.approx(6 * 2.8 + 2 * 2.6**2, rel=0.01)
    on_its_base = (one for one in found.sections.labels if abs(one.place[1] - y - 7.5) < 0.01)
    datum = max((one for one in on_its_base if one.place[0] < x), key=lambda one: one.place[0])
    lowest = float(datum.text) + (shade.bounds[1] - datum.place[1]) / per_unit
    assert lowest == pytest.approx(47.4 - 0.5, abs=0.01)


@pytest.mark.parametrize("seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in (1, 2))])
def test_a_long_road_runs_over_sheets_on_which_nothing_overlaps_or_is_cut_off(seed):
    rng = np.random.default_rng(seed)
    corners = np.cumsum([(40, 40), *rng.uniform((10, 10), (90, 90), (4, 2))], axis=0)
    shape = {
        "width": 5,
        "curve_radius": 15,
        "vertical_curve": 3,
        "profile": Profile.LEAST_EARTHWORKS,
    }
    road = Target.line(np.pad(corners, ((0, 0), (0, 1))), title="W" * 50, **shape)
    site, found = sheets_of(hillside(), [road], scale=250)
    plans = [sheet for sheet in found.sheets if sheet.kind == SheetKind.PLAN]
    starts = [float(sheet.title.split(", ")[-1].split()[0]) for sheet in plans]
    assert len(plans) > 2 and starts == sorted(starts)
    edges = site.plot.to_paper(site.finished.vertices)
    assert np.any([frame.holds(edges, 5) for frame in site.frames], axis=0).all()

    of_plan = [label for label in found.plans.labels if label.mark != Mark.DEPTH]
    on_paper = [label._replace(place=site.plot.to_paper(label.place)) for label in of_plan]
    for labels in (on_paper, found.sections.labels):
        boxes = [LineString(label.corners()).convex_hull for label in labels]
        assert not any(a.intersects(b) for a, b in itertools.combinations(boxes, 2))
    centres = np.array(
        [s.centre for s in found.sheets if s.kind in (SheetKind.LONG, SheetKind.CROSS)]
    )
    drawn = [
        *(one.vertices for one in found.sections.lines),
        *(one.corners() for one in found.sections.labels),
    ]
    for places in drawn:
        assert (np.abs(places[:, None] - centres) < found.paper.frame / 2).all(axis=(0, 2)).any()


@pytest.fixture
def yard(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", 50 + 0.1 * np.indices((100, 100))[1])
    pad = layer("PolygonZ", [(polygon(square(30, 30, 30, 54.25)), "Cour à č %%c")], "name:string")
    road = layer("LineStringZ", [line((10, 12, 51.5), (90, 12, 58.5))])
    return {"INPUT": dem, "POLYGONS": pad, "LINES": road, "LINE_WIDTH": 4, "CUT_SLOPE": 2}


@needs_poppler
def test_the_title_block_and_the_project_that_can_be_edited(yard, tmp_path):
    job = "[% 6 * 7 %] $CURRENT_DATE " + "long " * 25 + "end"
    (folder := tmp_path / AWKWARD_FOLDER).mkdir()
    files = {"SHEETS": folder / "a.pdf", "LAYOUT": folder / "a.qgz"}
    for earlier in files.values():
        earlier.write_text("earlier")
    result = run("correctterrain", **yard, **files, JOB=job, REVISION="P02", SHEET_SIZE="A1")
    assert_tidy(tmp_path)
    assert {*folder.iterdir()} == {*files.values()}
    pages = pages_of(result.SHEETS)
    for number, (text, _, boxes) in enumerate(pages, 1):
        assert job in text and f"{number} of {len(pages)}" in text and "P02" in text
        assert "EPSG:32633" in text and "Scale at A1" in text and (boxes[:, 2:] < (831, 584)).all()
    assert "Cour à č %%c" in pages[0][0] and len(pages) == 4

    project = QgsProject()
    assert project.read(shutil.move(result.LAYOUT, str(tmp_path / "moved.qgz")))
    layers = {one.name(): one for one in project.mapLayers().values() if one.isValid()}
    assert {"Levels", "Proposed contour", "Existing contour", "Daylight line"} <= set(layers)
    for contour in layers["Existing contour"].getFeatures():
        assert contour["level"] == pytest.approx(
            49.95 + contour.geometry().vertexAt(0).x() / 10, abs=0.01
        )
    (layout,) = project.layoutManager().printLayouts()
    maps = [item for item in layout.items() if isinstance(item, QgsLayoutItemMap)]
    assert len(maps) == 4 and all(item.layers() for item in maps)
    project.clear()


def test_sheets_that_cannot_be_made_leave_nothing(yard, tmp_path):
    class Cancelling(Log):
        def __init__(self):
            super().__init__()
            self.progressChanged.connect(lambda done: done > 99.3 and self.cancel())

    before = {*tmp_path.iterdir()}
    pdf = tmp_path / "a.pdf"
    assert "Cancelled" in refusal("correctterrain", feedback=Cancelling(), **yard, SHEETS=pdf)
    assert "over 100 sheets" in refusal("correctterrain", **yard, SHEETS=pdf, SHEET_SCALE=2)
    assert "must end in .pdf" in refusal("correctterrain", **yard, SHEETS=tmp_path / "a.png")
    assert {*tmp_path.iterdir()} == before


@needs_poppler
@pytest.mark.slow
def test_sheets_from_the_command_line(tmp_path):
    (tmp_path / "plugins").mkdir()
    (tmp_path / "plugins" / "terrainfit").symlink_to(ROOT)
    design = shutil.copy(ROOT / "tests" / "stored" / "design-4.gpkg", tmp_path)
    dem = write_raster(tmp_path / "dem.tif", np.full((100, 100), 50.0))
    qgis_process(tmp_path, "plugins", "enable", "terrainfit", plugins=tmp_path / "plugins")
    given = [f"INPUT={dem}", f"DESIGN={design}", "RATES=cut,5,fill,7", f"STRATA={dem}"]
    made = [f"OUTPUT={tmp_path}/a.tif", f"SHEETS={tmp_path}/a.pdf"]
    command = ["run", "terrainfit:correctterrain", "--", *given, *made]
    done = qgis_process(tmp_path, *command, plugins=tmp_path / "plugins")
    assert done.returncode == 0 and "The cost is" in done.stdout, done.stderr
    assert "Yard" in pages_of(tmp_path / "a.pdf")[0][1]


def test_the_dxf_has_the_existing_contours_and_the_labels(yard, tmp_path):
    drawing = ogr.Open(run("correctterrain", **yard, DRAWING=tmp_path / "a.dxf").DRAWING)
    found = {}
    for row in drawing.GetLayer(0):
        if not row["Layer"].endswith("FACES"):
            found.setdefault(row["Layer"], []).append((row["Text"], row.geometry().GetPoints()))
    for _, vertices in found["EXISTING-CONTOURS"]:
        x, _, z = np.transpose(vertices)
        assert z == pytest.approx(49.95 + x / 10, abs=0.01)
    assert [text for text, _ in found["LEVEL-TEXT"]] == ["54.25"] * 4
    assert all(
        float(text) == pytest.approx(x - 10, abs=0.01)
        for text, ((x, _, _),) in found["CHAINAGE-TEXT"]
    )
    assert all(
        float(text) == pytest.approx(49.95 + x / 10, abs=0.01)
        for text, ((x, _, _),) in found["EXISTING-TEXT"]
    )
    contours = [(LineString(vertices), vertices[0][2]) for _, vertices in found["CONTOURS"]]
    for text, (place,) in found["CONTOUR-TEXT"]:
        assert float(text) == pytest.approx(
            min(contours, key=lambda c: c[0].distance(Point(place)))[1]
        )
    assert (
        r"Cour à \U+010D \U+0025%c" in [text for text, _ in found["NOTE-TEXT"]]
        and found["BATTER-MARKS"]
    )
