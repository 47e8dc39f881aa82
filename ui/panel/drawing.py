"""The design's layers in the project, and the tools that draw into them."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsDefaultValue,
    QgsEditFormConfig,
    QgsEditorWidgetSetup,
    QgsExpression,
    QgsProject,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QColor

from ...core.errors import InputError
from ...core.options import Choice, Kind, Level, Mode, Profile
from ...core.units import Unit
from ...layers.compat import save_default_style
from ...layers.crs import Crs
from ...layers.design_file import NAME, OFFSET, TABLES, create_design, open_design, settings_of
from ...layers.design_upgrades import is_outdated, upgrade_in_place
from ..styles import ORANGE, outline
from ..translation import tr

OFFSET_LABEL = "Raise by"
_MARK = "terrainfit/design"  # the property by which a project's layers are known again

#: What each tool draws, and the fields that it starts with. Lengths are in metres.
TOOLS: dict[str, tuple[Kind, dict[str, Any]]] = {
    "Pad": (Kind.POLYGON, {"level": Level.MEAN_GROUND}),
    "Road": (Kind.LINE, {"profile": Profile.LEAST_EARTHWORKS, "width": 6.0}),
    "Levee": (
        Kind.LINE,
        {"profile": Profile.STRAIGHT, "width": 3.0, OFFSET: 2.0, "mode": Mode.FILL_ONLY},
    ),
    "Channel": (
        Kind.LINE,
        {"profile": Profile.DOWNHILL, "width": 2.0, OFFSET: -1.0, "mode": Mode.CUT_ONLY},
    ),
    "Spot": (Kind.POINT, {OFFSET: 1.0}),
}


def design_layers() -> dict[Kind, QgsVectorLayer]:
    """Those of the project's design that are still in it."""
    marked = {
        layer.customProperty(_MARK): layer for layer in QgsProject.instance().mapLayers().values()
    }
    return {
        kind: marked[name]
        for kind, name in TABLES.items()
        if name in marked and marked[name].isValid()
    }


def design_path() -> Path | None:
    """The file of the project's design, if it has one."""
    layers = list(design_layers().values())
    return Path(layers[0].source().split("|")[0]) if layers else None


def free_path(stem: str, *suffixes: str) -> Path:
    """A name that is new with every suffix, beside the project or else in the user's profile."""
    home = QgsProject.instance().homePath()
    folder = (
        Path(home) if home else Path(QgsApplication.qgisSettingsDirPath(), "terrainfit-designs")
    )
    folder.mkdir(parents=True, exist_ok=True)
    paths = (folder / f"{stem}-{number}{suffixes[0]}" for number in count(1))
    return next(path for path in paths if not any(path.with_suffix(s).exists() for s in suffixes))


def add_design(crs: Crs, unit: Unit) -> dict[Kind, QgsVectorLayer]:
    """The project's design, with any layers that it lacks added."""
    present = design_layers()
    path = design_path()
    project = QgsProject.instance()
    if len(present) == len(TABLES):
        return present
    if path is None:
        create_design(path := free_path("design", ".gpkg"), crs, unit)
    for kind, layer in open_design(path).items():
        if kind not in present:
            _dress(layer, kind)
            project.addMapLayer(layer, False)
            project.layerTreeRoot().insertLayer(0, layer)
    return design_layers()


def upgrade_design() -> str:
    """Make the project's design fit to be edited by this release; returns what was done, if any."""
    path = design_path()
    if path is None or not is_outdated(path):
        return ""
    layers = design_layers()
    if any(layer.isModified() for layer in layers.values()):
        raise InputError(f"“{path.name}” must be upgraded; save or discard its edits first.")
    for layer in layers.values():
        layer.rollBack()  # which only ends editing
    kept = upgrade_in_place(path)
    for kind, layer in layers.items():
        layer.reload()
        layer.updateFields()
        _label_fields(layer, kind)
    return f"“{path.name}” was upgraded for this release. “{kept.name}” is the design as it was."


def start_drawing(iface: Any, tool: str, crs: Crs, unit: Unit) -> None:
    """Hand over to QGIS's own digitising, for a terrain with heights in ``unit``."""
    kind, given = TOOLS[tool]
    layer = add_design(crs, unit)[kind]
    values = {
        setting.field: None if setting.is_optional else setting.default
        for setting in settings_of(kind)
    }
    values.update({NAME: tr(tool), OFFSET: 0.0})
    for field, value in {**values, **given}.items():
        if field in ("width", OFFSET):
            value = round(value / unit.metres, 1)
        literal = QgsExpression.quotedValue(int(value) if isinstance(value, Choice) else value)
        layer.setDefaultValueDefinition(layer.fields().indexOf(field), QgsDefaultValue(literal))
    if not (layer.isEditable() or layer.startEditing()):
        raise InputError(f"“{layer.name()}” cannot be edited; check that its file may be written.")
    iface.setActiveLayer(layer)
    iface.actionAddFeature().trigger()


def save_design() -> Path | None:
    """Write the design's edits to its file, and return that."""
    for layer in design_layers().values():
        if layer.isModified() and not layer.commitChanges(False):
            raise InputError(f"“{layer.name()}” cannot be saved: {' '.join(layer.commitErrors())}")
    return design_path()


def _label_fields(layer: QgsVectorLayer, kind: Kind) -> None:
    fields = layer.fields()
    layer.setEditorWidgetSetup(fields.indexOf("fid"), QgsEditorWidgetSetup("Hidden", {}))
    layer.setFieldAlias(fields.indexOf(NAME), tr("Name"))
    layer.setFieldAlias(fields.indexOf(OFFSET), tr(OFFSET_LABEL))
    for setting in settings_of(kind):
        index = fields.indexOf(setting.field)
        layer.setFieldAlias(index, tr(setting.label))
        if isinstance(setting.default, Choice):
            options = [{tr(option.label): int(option)} for option in type(setting.default)]
            layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup("ValueMap", {"map": options}))


def _dress(layer: QgsVectorLayer, kind: Kind) -> None:
    """Give a layer its style and its form, and keep those in its file too."""
    layer.setCustomProperty(_MARK, TABLES[kind])
    _label_fields(layer, kind)
    form = layer.editFormConfig()
    suppression: Any = QgsEditFormConfig.FeatureFormSuppress
    form.setSuppress(suppression.SuppressOn)
    layer.setEditFormConfig(form)
    symbol = (
        outline(ORANGE) if kind == Kind.POLYGON else QgsSymbol.defaultSymbol(layer.geometryType())
    )
    if kind != Kind.POLYGON:
        symbol.setColor(QColor(*ORANGE))
    renderer: Any = layer.renderer()
    renderer.setSymbol(symbol)
    save_default_style(layer, TABLES[kind])
