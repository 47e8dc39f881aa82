"""Tells the user what to install when a required package is missing."""

from importlib.util import find_spec

_PACKAGES = {"numpy": "numpy", "scipy": "scipy", "shapely": "shapely", "osgeo": "gdal"}


def missing_packages() -> str:
    """Advice on what to install, or "" if nothing is missing."""
    missing = [package for module, package in _PACKAGES.items() if find_spec(module) is None]
    if not missing:
        return ""
    return (
        f"TerrainFit needs the Python package {' and '.join(missing)}; install "
        f"{' '.join(f'python3-{package}' for package in missing)} with your package manager or "
        "the OSGeo4W installer, then restart QGIS."
    )
