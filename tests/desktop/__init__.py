"""Starts QGIS Desktop under Xvfb, in a scratch profile, and has it run steps.py."""

import json
import subprocess
from pathlib import Path

from programs import program, users_environment

from terrainfit.examples.site import make_site

HERE = Path(__file__).resolve().parent
#: No news feed, no fonts to download, and no search for newer plugins.
OFFLINE = r"""
[core]
NewsFeed\httpsfeedqgisorg\disabled=true
httpsfeedqgisorg\disabled=true
[app]
plugin_installer\checkOnStart=false
[fonts]
downloadMissingFonts=false
[plugin-manager]
automatically-check-for-updates=false
"""


def run_desktop(folder, dem, **settings):
    """What the steps found; ``settings`` go into their environment."""
    plugins = Path(folder, "plugins")
    plugins.mkdir(parents=True)
    (plugins / "terrainfit").symlink_to(HERE.parents[1])
    profile = Path(folder, "profiles", "default", "QGIS", "QGIS3.ini")
    profile.parent.mkdir(parents=True)
    profile.write_text(OFFLINE)
    environment = {**users_environment(folder), **settings}
    environment.update(FOLDER=str(folder), DEM=str(dem), QGIS_PLUGINPATH=str(plugins))
    command = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24", program("qgis"), "--nologo"]
    command += [
        "--noversioncheck",
        "--profiles-path",
        str(folder),
        "--code",
        str(HERE / "steps.py"),
    ]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=240)
    assert Path(folder, "found.json").exists(), done.stderr[-3000:]
    return json.loads(Path(folder, "found.json").read_text())


def build_whole_site(folder, data, **settings):
    """The tutorial's site, on the lidar of Slovenia if ``data`` has it, or on the example."""
    dem, middle, level = Path(data, "slovenia_1m.tif"), [564_260, 146_420], "267.50"
    if not dem.exists():
        make_site(Path(folder, "example"))
        dem, middle, level = Path(folder, "example", "ground.tif"), [500_160, 5_200_150], "209.00"
    found = run_desktop(folder, dem, JOB="whole site", MIDDLE=str(middle), LEVEL=level, **settings)
    return {**found, "dem": str(dem), "middle": middle, "level": float(level)}


def build_on_a_hillside(folder, data, **settings):
    """Walls, corner levels and a junction, on the lidar of Slovenia."""
    dem, middle = Path(data, "slovenia_1m.tif"), [564_240, 146_440]
    found = run_desktop(folder, dem, JOB="hillside", MIDDLE=str(middle), **settings)
    return {**found, "dem": str(dem), "middle": middle}
