"""Registers the checkout as ``terrainfit``, whatever its folder is called."""

import errno
import importlib.util
import os
import shutil
import sys
from contextlib import suppress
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


def pytest_collection_modifyitems(config, items):
    if not importlib.import_module("matrices").RUNS_SLOW:
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def _open_files():
    """The files that this process has open, by device and inode."""
    found = set()
    for descriptor in os.listdir("/proc/self/fd"):
        with suppress(OSError):
            status = os.fstat(int(descriptor))
            found.add((status.st_dev, status.st_ino))
    return found


def _as_on_windows(event, arguments):
    """Windows cannot rename, replace or remove a file that is open, or rename its folder."""
    if event not in ("os.rename", "os.remove") or not _windows_rule_holds:
        return
    count = 2 if event == "os.rename" else 1
    for path, folder in zip(arguments[:count], arguments[count:]):
        start = "" if folder in (None, -1) else os.readlink(f"/proc/self/fd/{folder}")
        place = Path(start, os.fsdecode(path))
        for file in place.rglob("*") if place.is_dir() else [place]:
            is_file = file.is_file() and not file.is_symlink()
            if is_file and (file.stat().st_dev, file.stat().st_ino) in _open_files():
                raise PermissionError(errno.EACCES, "it is being used by another process", path)


_windows_rule_holds = False
sys.addaudithook(_as_on_windows)


@pytest.fixture(autouse=True)
def windows_rule():
    """Every test runs under Windows's rule on open files."""
    global _windows_rule_holds
    _windows_rule_holds = os.path.isdir("/proc/self/fd")
    yield
    _windows_rule_holds = False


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
