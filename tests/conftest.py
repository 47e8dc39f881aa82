"""Registers the checkout as ``terrainfit``, whatever its folder is called."""

import importlib.util
import os
import shutil
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
sys.path.insert(0, str(ROOT / "tests"))

if "terrainfit" not in sys.modules:
    spec = importlib.util.spec_from_file_location(
        "terrainfit", ROOT / "__init__.py", submodule_search_locations=[str(ROOT)]
    )
    sys.modules["terrainfit"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(sys.modules["terrainfit"])


@pytest.fixture(scope="session")
def data():
    """Finds a public data file; these keep their own licences and are not in the repository."""
    folder = Path(os.environ.get("TERRAINFIT_DATA", ROOT.parent / "shared" / "data"))

    def find(name):
        if not (folder / name).exists():
            pytest.skip(f"{name} is public data kept outside the repository; set TERRAINFIT_DATA")
        return str(folder / name)

    return find


@pytest.fixture(params=["triangle", "scipy"])
def backend(request, monkeypatch):
    if request.param == "triangle":
        pytest.importorskip("triangle")
    monkeypatch.setenv("TERRAINFIT_TRIANGULATOR", request.param)
    return request.param


@pytest.fixture(scope="session")
def block_mesh():
    if not shutil.which("blockMesh"):
        pytest.skip("OpenFOAM is not installed")
    return importlib.import_module("meshes").block_mesh
