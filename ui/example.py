"""Builds the example project."""

from __future__ import annotations

from pathlib import Path

from qgis.core import (
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsProject,
    QgsRasterLayer,
    QgsReferencedRectangle,
    QgsSingleSymbolRenderer,
    QgsVectorLayer,
)

from ..core.errors import TerrainFitError
from ..examples.site import make_site
from . import styles


def write_example_project(folder: Path) -> Path:
    """Make the site and a project of it, unless these are there with the user's own edits."""
    path = folder / "example.qgz"
    if all(file.exists() for file in (path, folder / "ground.tif", folder / "site.gpkg")):
        return path
    make_site(folder)
    project, orange = QgsProject(), ",".join(map(str, styles.ORANGE))
    ground = QgsRasterLayer(str(folder / "ground.tif"), "Ground")
    styles.shaded_relief(ground)
    project.addMapLayer(ground)
    symbols = {
        "Survey": QgsMarkerSymbol.createSimple(
            {"color": "40,40,40", "size": "0.8", "outline_style": "no"}
        ),
        "Shifts": QgsLineSymbol.createSimple({"color": "120,60,160", "width": "0.7"}),
        "Pads": styles.outline(styles.ORANGE),
        "Road": QgsLineSymbol.createSimple({"color": orange, "width": "0.7"}),
        "Spots": QgsMarkerSymbol.createSimple({"color": orange, "outline_color": "white"}),
    }
    for name, symbol in symbols.items():
        layer = QgsVectorLayer(f"{folder / 'site.gpkg'}|layername={name.lower()}", name)
        layer.setRenderer(QgsSingleSymbolRenderer(symbol))
        project.addMapLayer(layer, False)
        node = project.layerTreeRoot().insertLayer(0, layer)
        node.setItemVisibilityChecked(name not in ("Survey", "Shifts"))
    project.setCrs(ground.crs())
    project.setTitle("TerrainFit example")
    project.viewSettings().setDefaultViewExtent(
        QgsReferencedRectangle(ground.extent(), ground.crs())
    )
    if not project.write(str(path)):
        raise TerrainFitError(f"“{path}” cannot be written; check its folder's free space.")
    return path
