"""Every way to install, from outside the checkout, runs the main job."""

import configparser
import re
import shutil
import subprocess
import sys
import zipfile

import pytest
from support import ROOT, qgis_process, read_raster

from terrainfit.examples.site import make_site

ON_ARRAYS = """
import importlib.util, numpy
from terrainfit.core.correction import Target, correct_array
from terrainfit.core.grid import Grid
import terrainfit.core.deformation, terrainfit.core.meshfiles, terrainfit.core.surfaces
assert not any(map(importlib.util.find_spec, ("qgis", "triangle", "meshio")))
grid = Grid((0, 1, 0, 99, 0, -1), 99, 99)
print(correct_array(numpy.zeros((99, 99)), grid, [Target.point(49.5, 49.5, 2)], 1)[1].fill)
"""


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree as a git repository of its own, so that uncommitted work is tested too."""
    folder = tmp_path_factory.mktemp("origin") / "repository"
    shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".git", "build", "dist"))
    for command in ("init -q", "add -A", "-c user.name=test -c user.email= commit -qm test"):
        call("git", *command.split(), cwd=folder)
    return folder


def build_zip(folder, *options):
    return call(
        sys.executable, ROOT / "scripts" / "make_zip.py", "--folder", folder, *options
    ).splitlines()[0]


def test_the_zip_meets_the_plugin_repositorys_rules(tmp_path):
    given = {
        "email": "a@example.org",
        **dict.fromkeys(("repository", "tracker", "homepage"), "https://example.org/%20"),
    }
    with zipfile.ZipFile(
        build_zip(tmp_path, *(f"--{key}={value}" for key, value in given.items()))
    ) as archive:
        names, metadata = archive.namelist(), configparser.ConfigParser(interpolation=None)
        metadata.read_string(archive.read("terrainfit/metadata.txt").decode())
    general = metadata["general"]
    assert all(
        general[key]
        for key in ("name", "qgisMinimumVersion", "description", "about", "version", "author")
    )
    assert {key: general[key] for key in given} == given
    assert {f"terrainfit/{name}" for name in ("LICENSE", "__init__.py", general["icon"])} <= set(
        names
    )
    assert not [
        name
        for name in names
        if not name.startswith("terrainfit/") or re.search(r"/\.|cache|/tests/", name)
    ]
    assert f'version = "{general["version"]}"' in (ROOT / "pyproject.toml").read_text()


@pytest.mark.parametrize("way", ["zip", "clone"])
@pytest.mark.slow
def test_qgis_process_in_an_empty_profile(tmp_path, repository, way):
    plugins = tmp_path / ".local/share/QGIS/QGIS3/profiles/default/python/plugins"
    if way == "zip":
        shutil.unpack_archive(build_zip(tmp_path), plugins)
    else:
        call("git", "clone", "-q", repository, plugins / "terrainfit")
    make_site(tmp_path)
    site, out = f"{tmp_path}/site.gpkg|layername=", tmp_path / "out.tif"
    assert qgis_process(tmp_path, "plugins", "enable", "terrainfit").returncode == 0
    job = [
        "run",
        "terrainfit:correctterrain",
        "--",
        f"INPUT={tmp_path}/ground.tif",
        f"OUTPUT={out}",
    ]

    refused = qgis_process(tmp_path, *job)
    assert refused.returncode != 0 and "no targets" in refused.stderr and not out.exists()
    assert "Traceback" not in refused.stderr
    done = qgis_process(tmp_path, *job, f"POLYGONS={site}pads", "METHOD=1")
    assert done.returncode == 0 and "FILL_VOLUME" in done.stdout, done.stderr
    assert read_raster(out).values[140, 150] == 213

    model = plugins / "terrainfit" / "examples" / "survey_to_mesh.model3"
    mesh = (
        "Mesh"
        if "correct:Mesh" not in qgis_process(tmp_path, "help", model).stdout
        else "correct:Mesh"
    )
    done = qgis_process(
        tmp_path,
        "run",
        model,
        "--",
        f"SURVEY={site}survey",
        f"PADS={site}pads",
        f"{mesh}={tmp_path}/m.ply",
    )
    assert done.returncode == 0 and (tmp_path / "m.ply").exists(), done.stderr


@pytest.mark.slow
def test_a_wheel_and_a_git_url_in_a_clean_environment(tmp_path, repository):
    call(sys.executable, "-m", "venv", tmp_path / "venv")
    python = tmp_path / "venv" / "bin" / "python"
    call(python, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, repository)
    for source in (next(tmp_path.glob("*.whl")), f"git+{repository.as_uri()}"):
        call(python, "-m", "pip", "install", "-q", "--no-compile", source)
        assert float(call(python, "-I", "-c", ON_ARRAYS, cwd="/")) == pytest.approx(
            402.124, rel=1e-3
        )
        call(python, "-m", "pip", "uninstall", "-qy", "terrainfit")
