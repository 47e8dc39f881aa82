import ast
import graphlib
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
        assert others == {"numpy", "scipy", "shapely", "charset_normalizer"}


def modules_imported_by(path):
    """Our modules that one imports, at once or inside a function; in the core, for types too."""
    tree = ast.parse(path.read_text("utf-8"))
    for_types = [n for n in tree.body if isinstance(n, ast.If) and "TYPE_CH" in ast.unparse(n.test)]
    if ROOT / "core" in path.parents:
        for_types = []
    never_run = {node for block in for_types for line in block.body for node in ast.walk(line)}
    for node in set(ast.walk(tree)) - never_run:
        if isinstance(node, ast.ImportFrom) and node.level:
            source = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                places = (source / alias.name, source)
                files = (f for p in places for f in (p.with_suffix(".py"), p / "__init__.py"))
                yield next(file for file in files if file.is_file())


def test_no_import_runs_in_a_circle():
    files = (path for package in MAY_IMPORT for path in (ROOT / package).rglob("*.py"))
    graph = {path: set(modules_imported_by(path)) for path in files}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(graph) > 200


def test_only_the_table_of_blends_names_one():
    for path in (ROOT / "core").rglob("*.py"):
        comparisons = (
            n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, ast.Compare)
        )
        assert [text for text in map(ast.unparse, comparisons) if "Blend." in text] == [], path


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


def test_the_wheel_has_every_package_of_the_core():
    listed = (ROOT / "pyproject.toml").read_text("utf-8")
    folders = (path.parent.relative_to(ROOT) for path in (ROOT / "core").rglob("__init__.py"))
    assert [f for f in folders if f'"terrainfit.{".".join(f.parts)}"' not in listed] == []
