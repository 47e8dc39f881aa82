"""Tells the user what to do when a required package is missing, broken or too old."""

from __future__ import annotations

import re
import sys
from importlib import import_module

#: By module: its package, and the oldest version that works.
_REQUIRED = {
    "numpy": ("numpy", (1, 24)),
    "scipy": ("scipy", (1, 10)),
    "shapely": ("shapely", (1, 8)),
    "charset_normalizer": ("charset-normalizer", (2, 0)),
    "osgeo": ("gdal", (3, 2)),
}
_OLDEST_PYTHON = (3, 9)
_ON_MACOS = (
    "pip cannot replace the packages in QGIS's older macOS builds, so install a current QGIS, "
    "or one from conda-forge or MacPorts."
)


def unmet_requirements() -> str:
    """Advice on what to install, or "" if all is well."""
    if sys.version_info[:2] < _OLDEST_PYTHON:
        return "TerrainFit needs Python 3.9 or later; install a newer QGIS."
    problems = {
        package: _problem(module, oldest) for module, (package, oldest) in _REQUIRED.items()
    }
    needs = [f"{package} {problem}" for package, problem in problems.items() if problem]
    if not needs:
        return ""
    packages = " ".join(f"python3-{package}" for package, problem in problems.items() if problem)
    remedy = (
        f"install or upgrade {packages} with your package manager or the OSGeo4W installer, then "
        "restart QGIS."
    )
    return (
        f"TerrainFit needs {' and '.join(needs)}; "
        f"{_ON_MACOS if sys.platform == 'darwin' else remedy}"
    )


def _problem(module: str, oldest: tuple[int, int]) -> str:
    wanted = ".".join(map(str, oldest))
    try:
        version = str(import_module(module).__version__)
    except (ImportError, OSError, ValueError):  # the last: built for another NumPy
        return f"{wanted} or later, which is missing or cannot be loaded"
    is_too_old = tuple(map(int, re.findall(r"\d+", version)[:2])) < oldest
    return f"{wanted} or later, but finds {version}" if is_too_old else ""
