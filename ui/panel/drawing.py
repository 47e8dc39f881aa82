"""The design's layers in the project, and the tools that draw into them."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsApplication,
    QgsDataProvider,
    QgsDefaultValue,
    QgsEditFormConfig,
    QgsEditorWidgetSetup,
    QgsExpression,
    QgsMapLayer,
    QgsProject,
    QgsSymbol,
    QgsVectorLayer,
)
from qgis.gui import QgsMapCanvas
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QApplication

from ...core.errors import InputError
from ...core.options import Blend, Choice, Kind, Level, LineEnds, Mode, Profile
from ...core.road_types import LENGTHS, ROAD_TYPES, RoadType, in_unit
from ...core.units import Unit
from ...layers.compat import save_default_style
from ...layers.crs import Crs
from ...layers.design_file import (
    BOUNDARY,
    CORNERS,
    HEIGHT,
    NAME,
    OFFSET,
    RANK,
    TABLES,
    create_design,
    open_boundary,
    open_design,
    settings_of,
)
from ...layers.design_upgrades import is_outdated, upgrade_in_place
from ..styles import ORANGE, outline
from ..translation import tr

OFFSET_LABEL = "Raise by"
HEIGHT_LABEL = "Level"
_MARK = "terrainfit/design"  # the property by which a project's layers are known again
_LENGTHS = (*LENGTHS, "depth", "crest_width", OFFSET)
_BOUNDARY_COLOUR = (120, 60, 160)


class Tool(NamedTuple):
    """What a tool draws, the fields that it starts with (lengths in metres), and its help."""

    kind: Kind
    fields: dict[str, Any]
    help: str


BOUNDARY_TOOL = "Boundary"
TOOLS = {
    "Pad": Tool(Kind.POLYGON, {"level": Level.MEAN_GROUND}, "A yard, or a building's pad."),
    "Pond": Tool(
        Kind.POLYGON,
        {"level": Level.MEAN_GROUND, "depth": 1.5, "crest_width": 1.0},
        "Draw the top of its bank.",
    ),
    "Road": Tool(
        Kind.LINE,
        {
            "profile": Profile.LEAST_EARTHWORKS,
            "ends": LineEnds.SQUARE,
            **ROAD_TYPES[RoadType.ACCESS_ROAD],
        },
        "Draw its centre line by its corners, which get curves. End it on a pad or on another "
        "road to meet that.",
    ),
    "Levee": Tool(
        Kind.LINE,
        {"profile": Profile.STRAIGHT, "width": 3.0, OFFSET: 2.0, "mode": Mode.FILL_ONLY},
        "Draw its crest.",
    ),
    "Channel": Tool(
        Kind.LINE,
        {"profile": Profile.DOWNHILL, "width": 2.0, OFFSET: -1.0, "mode": Mode.CUT_ONLY},
        "A ditch or a stream. Draw it the way that the water runs.",
    ),
    "Bridge": Tool(
        Kind.POLYGON,
        {"level": Level.ALONG_CHANNEL, "mode": Mode.CUT_ONLY},
        "Removes a bridge, and carries the channel through. Draw just outside its deck.",
    ),
    "Spot": Tool(Kind.POINT, {OFFSET: 1.0}, "A spot height."),
    BOUNDARY_TOOL: Tool(
        Kind.POLYGON, {}, "Nothing changes outside it: slopes end there in a wall."
    ),
}


def _marked_layers() -> dict[str, QgsVectorLayer]:
    layers = QgsProject.instance().mapLayers().values()
    return {layer.customProperty(_MARK): layer for layer in layers if layer.isValid()}


def design_layers() -> dict[Kind, QgsVectorLayer]:
    """The layers of targets of the project's design that are still in it."""
    marked = _marked_layers()
    return {kind: marked[name] for kind, name in TABLES.items() if name in marked}


def boundary_layer() -> QgsVectorLayer | None:
    """That of the project's design, if it is in the project."""
    return _marked_layers().get(BOUNDARY)


def all_design_layers() -> list[QgsVectorLayer]:
    """Its targets and its boundary."""
    marked = _marked_layers()
    return [marked[name] for name in (*TABLES.values(), BOUNDARY) if name in marked]


def design_path() -> Path | None:
    """The file of the project's design, if it has one."""
    layers = all_design_layers()
    return file_of(layers[0]) if layers else None


def file_of(layer: QgsMapLayer) -> Path:
    """The file that holds a layer."""
    return Path(layer.source().partition("|")[0])


def point_at(layer: QgsMapLayer, file: Path) -> None:
    """Have a layer read the same table of another file. Its style and its unsaved edits stay."""
    crs = layer.crs()
    source = "".join([str(file), *layer.source().partition("|")[1:]])
    options = QgsDataProvider.ProviderOptions()
    layer.setDataSource(source, layer.name(), layer.providerType(), options)
    layer.setCrs(crs)


def unsaved_folder() -> Path:
    """Where the files of a project are kept until it has a folder of its own."""
    return Path(QgsApplication.qgisSettingsDirPath(), "terrainfit-designs")


def free_path(stem: str, *suffixes: str) -> Path:
    """A name that is new with every suffix, beside the project or else in the user's profile."""
    home = QgsProject.instance().homePath()
    folder = Path(home) if home else unsaved_folder()
    folder.mkdir(parents=True, exist_ok=True)
    paths = (folder / f"{stem}-{number}{suffixes[0]}" for number in count(1))
    return next(path for path in paths if not any(path.with_suffix(s).exists() for s in suffixes))


def add_design(crs: Crs, unit: Unit, blend: Blend) -> None:
    """Give the project a design if it has none, and add any of its layers that it lacks."""
    path = design_path()
    if path is None:
        create_design(path := free_path("design", ".gpkg"), crs, unit, blend)
    if boundary_layer() is None:
        _add(open_boundary(path), BOUNDARY, outline(_BOUNDARY_COLOUR, opacity=0))
    present = design_layers()
    if len(present) == len(TABLES):
        return
    for kind, layer in open_design(path).items():
        if kind not in present:
            _label_fields(layer, kind)
            _add(layer, TABLES[kind], _symbol(layer, kind))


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


def layer_for(tool: str, unit: Unit) -> QgsVectorLayer:
    """The design's layer that a tool draws into, ready for editing, with that tool's defaults."""
    kind, given, _ = TOOLS[tool]
    values: dict[str, Any] = {NAME: tr(tool)}
    if tool == BOUNDARY_TOOL:
        layer = _marked_layers()[BOUNDARY]
    else:
        layer = design_layers()[kind]
        for setting in settings_of(kind):
            values[setting.field] = None if setting.is_optional else setting.default
        values.update({OFFSET: 0.0, **given})
    for field, value in in_unit(values, unit, _LENGTHS).items():
        literal = QgsExpression.quotedValue(int(value) if isinstance(value, Choice) else value)
        layer.setDefaultValueDefinition(layer.fields().indexOf(field), QgsDefaultValue(literal))
    start_editing(layer)
    return layer


def start_editing(layer: QgsVectorLayer) -> None:
    """Refuse a layer that cannot be edited."""
    if layer.isEditable():
        return
    # Editing changes a GeoPackage's journal, which breaks a map's reading of it for good.
    wait_for_maps()
    if not layer.startEditing():
        raise InputError(f"“{layer.name()}” cannot be edited; check that its file may be written.")


def wait_for_maps() -> None:
    """Let every map finish drawing."""
    for widget in QApplication.allWidgets():
        if isinstance(widget, QgsMapCanvas):
            widget.waitWhileRendering()


def save_design() -> Path | None:
    """Write the design's edits to its file, and return that."""
    for layer in all_design_layers():
        if layer.isModified() and not layer.commitChanges(False):
            raise InputError(f"“{layer.name()}” cannot be saved: {' '.join(layer.commitErrors())}")
    return design_path()


def _label_fields(layer: QgsVectorLayer, kind: Kind) -> None:
    fields = layer.fields()
    for field in ("fid", CORNERS):
        layer.setEditorWidgetSetup(fields.indexOf(field), QgsEditorWidgetSetup("Hidden", {}))
    layer.setFieldAlias(fields.indexOf(NAME), tr("Name"))
    layer.setFieldAlias(fields.indexOf(OFFSET), tr(OFFSET_LABEL))
    layer.setFieldAlias(fields.indexOf(HEIGHT), tr(HEIGHT_LABEL))
    layer.setFieldAlias(fields.indexOf(RANK), tr("Order"))
    for setting in settings_of(kind):
        index = fields.indexOf(setting.field)
        layer.setFieldAlias(index, tr(setting.label))
        if isinstance(setting.default, Choice):
            options = [{tr(option.label): int(option)} for option in type(setting.default)]
            layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup("ValueMap", {"map": options}))


def _symbol(layer: QgsVectorLayer, kind: Kind) -> QgsSymbol:
    if kind == Kind.POLYGON:
        return outline(ORANGE)
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(QColor(*ORANGE))
    return symbol


def _add(layer: QgsVectorLayer, table: str, symbol: QgsSymbol) -> None:
    """Put a layer on top of the project, with a style that is kept in its file too."""
    if not layer.isValid():
        raise InputError(f"The design has no layer “{table}”; remove it from the project.")
    layer.setCustomProperty(_MARK, table)
    form = layer.editFormConfig()
    suppression: Any = QgsEditFormConfig.FeatureFormSuppress
    form.setSuppress(suppression.SuppressOn)
    layer.setEditFormConfig(form)
    renderer: Any = layer.renderer()
    renderer.setSymbol(symbol)
    save_default_style(layer, table)
    project = QgsProject.instance()
    project.addMapLayer(layer, False)
    project.layerTreeRoot().insertLayer(0, layer)
