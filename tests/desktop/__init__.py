"""Starts QGIS Desktop under Xvfb, in a scratch profile, and has it run steps.py."""

import json
import os
import shutil
import subprocess
from pathlib import Path

HERE = Path(__file__).resolve().parent


def run_desktop(folder, dem, **settings):
    """What the steps found; ``settings`` go into their environment."""
    plugins = Path(folder, "plugins")
    plugins.mkdir(parents=True)
    (plugins / "terrainfit").symlink_to(HERE.parents[1])
    environment = {"PATH": "/usr/bin:/bin", "HOME": str(folder), "LANG": "C.UTF-8", **settings}
    environment.update(FOLDER=str(folder), DEM=str(dem), QGIS_PLUGINPATH=str(plugins))
    environment["PYTHONPYCACHEPREFIX"] = os.environ.get(
        "PYTHONPYCACHEPREFIX", str(plugins / "cache")
    )
    program = shutil.which("qgis.bin") or "qgis"
    command = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24", program, "--nologo"]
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
