"""How soon the panel shows an edit, in QGIS Desktop."""

import tempfile
from pathlib import Path

import inputs
import real_inputs
from desktop import build_on_a_hillside, build_whole_site, run_desktop
from race import missed
from real_inputs import has_real_data


def panel():
    with tempfile.TemporaryDirectory() as folder:
        found = run_desktop(Path(folder, "desktop"), inputs.dem(10_000), JOB="200 pads")
    assert not found["errors"], found["errors"]
    for view, words in (("whole", "the whole DEM"), ("near", "400 m")):
        seconds = {name: f"{value:.3f} s" for name, value in found[view].items()}
        missed.extend([f"The panel, showing {words}"] * (found[view]["slowest"] > 0.2))
        print(
            f"The panel, showing {words}: an edit takes {seconds['median']} (at most "
            f"{seconds['slowest']}), and the interface pauses for at most {seconds['pause']}. "
            f"The first picture took {seconds['first']}."
        )


def site():
    if not has_real_data():
        return
    for job, name in ((build_whole_site, "a whole site"), (build_on_a_hillside, "a hillside")):
        with tempfile.TemporaryDirectory() as folder:
            found = job(Path(folder, "desktop"), real_inputs.DATA, TIMING="1")
        assert not found["errors"], found["errors"]
        print_edits(found, name)
    with tempfile.TemporaryDirectory() as folder:
        dem = real_inputs.DATA / "slovenia_1m.tif"
        found = run_desktop(Path(folder, "desktop"), dem, JOB="road", MIDDLE="[564330, 146400]")
    assert not found["errors"], found["errors"]
    print_edits(found, "a road of 500 m")


def print_edits(found, design):
    missed.extend([f"The panel, on {design}"] * (found["ground"]["slowest"] > 0.3))
    for name in ("ground", "figures"):
        median, slowest = found[name]["median"], found[name]["slowest"]
        print(f"On {design}, an edit's {name} take {median:.3f} s (at most {slowest:.3f} s).")
