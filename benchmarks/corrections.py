"""Corrections of DEMs and meshes, and what they hand over."""

from functools import partial

import inputs
import real_inputs
from inputs import FOLDER
from race import OURS, THEIRS, copy_of, race, timed
from real_inputs import has_real_data
from verifying import (
    MILLIMETRE,
    Cells,
    plan,
    shapes_in,
    verify,
    verify_finished,
    verify_mesh,
    verify_real,
    verify_sheets,
)

BLENDS = ("smooth", "triangulated", "side slopes")
REPLACING = {"OVERLAPS": 0}  # which the plain loops can check


def correct(blend, side=10_000, scale=1, output=OURS, steep=()):
    parameters = {
        "INPUT": inputs.dem(side, *steep),
        "POLYGONS": inputs.pads(1000 * scale, *steep),
        "LINES": inputs.roads(50 * scale, *steep),
        "LINE_WIDTH": 8,
        "METHOD": blend,
        **REPLACING,
        "OUTPUT": output,
    }
    return "algorithm", "terrainfit:correctterrain", parameters, "scipy"


def one_pad():
    def job(dem, output):
        parameters = {"INPUT": dem, "POLYGONS": inputs.one_pad(), "METHOD": 2, "OUTPUT": output}
        return "algorithm", "terrainfit:correctterrain", parameters, "scipy"

    ours = job(inputs.dem(10_000), OURS)
    race(
        "One pad, 10,000²",
        ours,
        "GDAL copy",
        copy_of(inputs.dem(10_000)),
        0.15,
        partial(verify, ours),
    )
    ours, small = (
        job(inputs.mosaic(10), str(FOLDER / "ours.vrt")),
        job(inputs.corner(), str(FOLDER / "theirs.vrt")),
    )
    race("One pad to a .vrt, 100,000²", ours, "itself on 1,000²", small, 2, partial(verify, ours))


def correction():
    jobs = {
        f"1,000 pads and 50 km of road, {name}": correct(blend) for blend, name in enumerate(BLENDS)
    }
    jobs["The same, side slopes, 2.5× as steep"] = correct(2, steep=[2.5])
    for title, ours in jobs.items():
        race(
            title,
            ours,
            "GDAL copy",
            copy_of(ours[2]["INPUT"]),
            1.5,
            partial(verify, ours),
            gigabytes=0.5,
        )


def scaling():
    for blend in (0, 2):
        ours, usual = correct(blend, scale=10), correct(blend, output=THEIRS)
        title = f"10× those targets, {BLENDS[blend]}"
        race(title, ours, "itself", usual, 12, partial(verify, ours), gigabytes=2)


def stages():
    def job(count, output):
        site = {"INPUT": inputs.dem(1000), "POLYGONS": inputs.lifts(count), "METHOD": 2}
        return "algorithm", "terrainfit:correctterrain", {**site, "OUTPUT": output}, "scipy"

    def check():
        ours = job(80, OURS)[2]
        top = shapes_in(ours["POLYGONS"])[-1]
        miss = abs(Cells(OURS).at(plan(top[:4]).mean())[1] - top[0, 2])
        assert miss < MILLIMETRE, f"the top stage is missed by {miss:.3g}"
        return "its top within 1 mm"

    race("80 stages", job(80, OURS), "8 stages", job(8, THEIRS), 15, check)


def hand_over():
    road = {"LINES": inputs.short_road(), "LINE_WIDTH": 6, "LINES_PROFILE": 2, "METHOD": 2}
    shaped = {"CURVE_RADIUS": 40, "VERTICAL_CURVE": 3, "CROWN": 2.5, "DITCH_DEPTH": 0.5}
    sites = {
        "a 200 m road": road,
        "that with curves, a crown and ditches": {**road, **shaped},
        "a pad with the smooth blend": {"POLYGONS": inputs.lifts(1), "METHOD": 0},
    }
    finished = str(FOLDER / "ours.2dm")
    for title, site in sites.items():
        site = {**site, "INPUT": inputs.dem(1000), "OUTPUT": THEIRS}
        ours, alone = (
            ("algorithm", "terrainfit:correctterrain", parameters, "scipy")
            for parameters in ({**site, "FINISHED": finished}, site)
        )
        check = partial(verify_finished, finished, THEIRS)
        race(f"The finished surface of {title}", ours, "its correction alone", alone, 10, check)


def sheets():
    if has_real_data():
        site = {**real_inputs.substation(), "OUTPUT": THEIRS}
        pdf = FOLDER / "ours.pdf"
        ours, alone = (
            ("algorithm", "terrainfit:correctterrain", parameters, "scipy")
            for parameters in ({**site, "SHEETS": str(pdf)}, site)
        )
        check = partial(verify_sheets, pdf)
        race("A substation's sheets", ours, "its correction alone", alone, 20, check)


def mesh():
    if not has_real_data():
        return
    survey = {"INPUT": real_inputs.lidar_survey(), "OUTPUT": str(FOLDER / "tin.2dm")}
    building = "algorithm", "terrainfit:buildtin", survey, "scipy"
    timed(building)  # which makes the TIN to correct
    parameters = {
        "INPUT": survey["OUTPUT"],
        "POLYGONS": real_inputs.lidar_pads(),
        "METHOD": 2,
        **REPLACING,
        "TOLERANCE": 0.05,
        "OUTPUT": str(FOLDER / "ours.2dm"),
    }
    ours = "algorithm", "terrainfit:correctmesh", parameters, "scipy"
    title = "100 pads with side slopes on a TIN of 100,000 points, to 0.05 m"
    race(title, ours, "building that TIN", building, 4, partial(verify_mesh, ours))


def real():
    if not has_real_data():
        return
    roads, buildings = (
        str(real_inputs.DATA / f"{name}_3d.gpkg") for name in ("roads", "buildings")
    )
    town = {"INPUT": real_inputs.town(), "MAX_CORRECTION": 50, **REPLACING}
    cases = {
        "A town's 4,981 roads, 4 m cells": ({**town, "LINES": roads, "LINE_WIDTH": 6}, 20),
        "Its 2,273 buildings": ({**town, "POLYGONS": buildings}, 15),
        "A road design as 11,959 polygons, 0.5 m cells": (
            {"INPUT": real_inputs.m3_ground(), "POLYGONS": real_inputs.m3_design()},
            30,
        ),
    }
    for title, (parameters, most) in cases.items():
        ours = "algorithm", "terrainfit:correctterrain", {**parameters, "OUTPUT": OURS}, "scipy"
        copy = copy_of(parameters["INPUT"], one_core=True)
        race(title, ours, "GDAL copy, one core", copy, most, partial(verify_real, ours))


def roads():
    plain = {
        "INPUT": inputs.dem(10_000),
        "LINES": inputs.route(),
        "METHOD": 2,
        "LINES_PROFILE": 2,
        "LINE_WIDTH": 6,
        "OUTPUT": str(FOLDER / "theirs.vrt"),
    }
    curves = {"CURVE_RADIUS": 73, "VERTICAL_CURVE": 13, "CROWN": 2}
    ditches = {"DITCH_DEPTH": 0.4, "DITCH_WIDTH": 0.5}
    parameters = {**plain, **curves, **ditches, "OUTPUT": str(FOLDER / "ours.vrt")}
    ours, theirs = (
        ("algorithm", "terrainfit:correctterrain", p, "scipy") for p in (parameters, plain)
    )
    title = "A 10 km road with curves, a crown and ditches"
    race(title, ours, "itself without them", theirs, 3, str)
