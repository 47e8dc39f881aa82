import ast
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
MAY_IMPORT = {
    "core": {"core"},
    "layers": {"core", "layers"},
    "examples": {"core", "layers", "examples"},
    "ui": {"core", "layers", "examples", "ui"},
    "algorithms": {"core", "layers", "ui", "algorithms"},
}


def imports(path):
    """The top-level package of each import: ours, or another's."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((False, alias.name.split(".")[0]) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            for alias in node.names:
                yield node.level > 0, [*package, *(node.module or alias.name).split(".")][0]


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_imports_run_one_way(package):
    found = {
        (path.name, *name) for path in (ROOT / package).rglob("*.py") for name in imports(path)
    }
    assert found and not [row for row in found if row[1] and row[2] not in MAY_IMPORT[package]]
    if package == "core":
        others = {name for _, is_ours, name in found if not is_ours} - sys.stdlib_module_names
        assert others == {"numpy", "scipy", "shapely"}


def test_the_core_runs_with_qgis_and_the_optional_packages_blocked():
    script = f"""
import sys
sys.modules.update(dict.fromkeys(["qgis", "osgeo", "PyQt5", "triangle", "meshio", "matplotlib"]))
sys.path.insert(0, {str(ROOT / "tests")!r})
import conftest
from terrainfit.core import correction, deformation, meshfiles, transfer
from terrainfit.core.surfaces import Settings, fit_surface
print(fit_surface([(0, 0), (4, 0), (0, 4)], [0, 4, 8], Settings(0))([(1, 1)])[0])
"""
    assert float(subprocess.check_output([sys.executable, "-c", script])) == pytest.approx(3)


def test_the_examples_in_the_python_guide_run(tmp_path, monkeypatch):
    from meshes import aerofoil_su2

    monkeypatch.chdir(tmp_path)
    Path("wing.su2").write_text(aerofoil_su2())
    blocks = (ROOT / "docs" / "python.md").read_text("utf-8").split("```python\n")[1:]
    names = {}
    for block in blocks:
        exec(block.partition("```")[0], names)
    assert len(blocks) >= 5 and Path("turned.su2").exists()
