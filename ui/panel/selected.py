"""The drawing tools, and the settings of the target that is selected on the map."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import QgsFeature, QgsVectorLayer
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QCheckBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QMenu,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ...core.errors import TerrainFitError
from ...core.options import SETTINGS, Balance, Blend, Kind, Level, Profile
from ...core.road_types import ROAD_TYPES, RoadType, in_unit, type_of
from ...core.units import METRE, Unit
from ...layers.compat import is_null
from ...layers.design_file import HEIGHT, NAME, OFFSET, SiteSettings
from ..translation import tr
from . import arranging
from .drawing import HEIGHT_LABEL, OFFSET_LABEL, TOOLS, design_layers, start_editing
from .fields import SettingsForm
from .offering import acts, has_corner_levels, is_everyday, is_road
from .target_list import TargetList
from .template import TemplateView
from .widgets import (
    NumberBox,
    OptionalNumber,
    compact,
    icon_button,
    plain_label,
    side_by_side,
    tool_button,
)

#: Does something to the target with an id in a layer.
Command = Callable[[QgsVectorLayer, int], None]

_TOOLS_PER_ROW = 4
_FIGURES_LINES = 3
_GRADES = {"max_grade": 5.0, "min_grade": 1.0}  # as for a car park
_OF_ONE_ROAD = {"pins", "start_level", "end_level", "stage"}
_GAP = 0.05  # between a target and its copy, as a share of the map's width


class DesignForm(QWidget):
    """Every change is an edit of the target's layer, which QGIS can undo.

    It emits the name of a tool to draw with, or to take the selected features as; ``failed`` with
    a message; and ``siteChanged`` with some of the `SiteSettings`, which are in no layer.
    """

    toolChosen = pyqtSignal(str)
    takeChosen = pyqtSignal(str)
    failed = pyqtSignal(str)
    siteChanged = pyqtSignal(dict)

    def __init__(self, iface: Any) -> None:
        super().__init__()
        self._iface = iface
        self.tools = {
            name: tool_button(name, tool.help, partial(self.toolChosen.emit, name))
            for name, tool in TOOLS.items()
        }
        self.take = self._take_button()
        self.edges = tool_button(
            "Edges",
            "Click an edge to give it a slope or a wall, or a corner to type its level.",
            None,
        )
        self.edges.setCheckable(True)
        self.find_route = tool_button(
            "Find route",
            "Click a start and an end, for the cheapest road between them. It is an access road, "
            "or like the road that is selected.",
            None,
        )
        self.find_route.setCheckable(True)
        self.optimise = tool_button(
            "Optimise",
            "Give the pads the levels of least cost, within the roads' limits. A pad with a typed "
            "level stays.",
            None,
        )
        self.undo = icon_button("Undo", "mActionUndo.svg", None)
        self.redo = icon_button("Redo", "mActionRedo.svg", None)
        self.targets = TargetList()
        self.buttons = self._arranging_buttons()
        self.figures = plain_label()
        # Whatever a preview finds, the fields under it must not move.
        self.figures.setFixedHeight(_FIGURES_LINES * self.fontMetrics().lineSpacing() + 2)
        self.figures.setAlignment(Qt.AlignmentFlag.AlignTop)

        self.name = QLineEdit()
        self.level = OptionalNumber(tr("Not set"))
        self.level.setToolTip(tr("The height of all of it; with a fall, that of its centroid."))
        self.offset = NumberBox(-99_999)
        self.balance = tool_button(
            "Balance", "Level it so that its cut pays for its fill.", self._balance
        )
        self.graded = tool_button(
            "Graded", "Follow the ground within a maximum grade, and drain.", self._grade
        )
        self._levelling = side_by_side(self.level, self.graded)
        self.road_type = compact(QComboBox())
        self.road_type.addItems([*map(tr, RoadType.labels()), tr("Your own settings")])
        self.road_type.setToolTip(
            tr("Starting values for its width, curves, grade and ditches. Advanced has each.")
        )
        self.template = TemplateView()
        self._unit = METRE
        self._site_topsoil = 0.0
        self.own_topsoil = QCheckBox(tr("Only here"))
        self.own_topsoil.setToolTip(
            tr("Give this target a depth of its own. Otherwise the depth is the whole site's.")
        )
        self.settings = SettingsForm({"topsoil": self.own_topsoil})
        self._raising = side_by_side(self.offset, self.balance)
        self.whole_site = QCheckBox(tr("Balance the whole site"))
        self.whole_site.setToolTip(
            tr("All balanced pads rise or fall together, until the site has no surplus.")
        )
        self._from_corners = plain_label()
        self._from_corners.setText(tr("Its levels are at its corners; see Edges."))
        for widget in (self._levelling, self._raising, self.whole_site, self._from_corners):
            widget.setParent(self.settings)
            widget.hide()
        self._details = QWidget()
        self._lay_out()

        self.settings.edited.connect(self._set)
        self.own_topsoil.clicked.connect(
            lambda is_own: self._edit({"topsoil": self._site_topsoil if is_own else None})
        )
        self.targets.chosen.connect(lambda: self._apply(lambda layer, _: start_editing(layer)))
        self.whole_site.clicked.connect(
            lambda is_whole: self.siteChanged.emit({"balance": Balance(int(is_whole))})
        )
        self.road_type.activated.connect(self._choose_road_type)
        self.name.editingFinished.connect(self._rename)
        self.level.entered.connect(lambda value: self._edit({HEIGHT: value}))
        self.offset.valueChanged.connect(lambda value: self._edit({OFFSET: value}))

    def current(self) -> tuple[QgsVectorLayer, int] | None:
        """The layer and the id of the target that is shown."""
        row = self.targets.current()
        layer = None if row is None else design_layers().get(row.kind)
        return None if row is None or layer is None else (layer, row.feature_id)

    def road_settings(self) -> dict[str, Any]:
        """The fields for a road that is to be found: the selected road's, or else a new one's."""
        values = in_unit(TOOLS["Road"].fields, self._unit)
        if (current := self.current()) and is_road(
            own := _filled(current[0].getFeature(current[1]))
        ):
            values = {**own, "profile": Profile.LEAST_EARTHWORKS}
        fields = {setting.field for setting in SETTINGS} - _OF_ONE_ROAD
        return {field: value for field, value in values.items() if field in fields}

    def pin(self, pins: str) -> None:
        """Set the pinned levels of the target that is shown."""
        self._edit({"pins": pins or None})

    def follow(self, blend: Blend, site: SiteSettings, unit: Unit) -> None:
        """List the design's targets, and show the settings of one."""
        self._unit = unit
        self._site_topsoil = site.topsoil
        self.whole_site.setChecked(site.balance == Balance.SITE)
        feature = self.targets.follow()
        row = self.targets.current()
        self._details.setVisible(feature is not None)
        if feature is not None and row is not None:
            self._show_settings(feature, row.kind, blend)

    def _take_button(self) -> QToolButton:
        button = tool_button(
            "Take", "Copy the features that are selected in any other layer.", None
        )
        button.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        menu = QMenu(button)
        for name in TOOLS:
            action = menu.addAction(f"{tr('Take the selected features as')} “{tr(name)}”")
            action.triggered.connect(lambda _, tool=name: self.takeChosen.emit(tool))
        button.setMenu(menu)
        return button

    def _arranging_buttons(self) -> dict[str, QToolButton]:
        commands: dict[str, tuple[str, Command]] = {
            "Build it earlier": ("mActionArrowUp.svg", partial(arranging.move, by=-1)),
            "Build it later": ("mActionArrowDown.svg", partial(arranging.move, by=1)),
            "Duplicate": ("mActionEditCopy.svg", self._duplicate),
            "Delete": ("mActionDeleteSelected.svg", arranging.delete),
        }
        return {
            title: icon_button(title, icon, partial(self._apply, command))
            for title, (icon, command) in commands.items()
        }

    def _first_rows(self, values: dict[str, Any], kind: Kind) -> list[tuple[str, QWidget]]:
        """Those for its height; a level that is typed overrules the others."""
        unit = self._unit.symbol
        if has_corner_levels(values):
            return [("", self._from_corners)]
        if (
            kind == Kind.LINE
            and is_road(values)
            and HEIGHT not in values
            and not values.get(OFFSET)
        ):
            return []
        rows: list[tuple[str, QWidget]] = [(f"{tr(HEIGHT_LABEL)} ({unit})", self._levelling)]
        if HEIGHT not in values:
            rows.append((f"{tr(OFFSET_LABEL)} ({unit})", self._raising))
            rows += [("", self.whole_site)] if values.get("level") == Level.BALANCED else []
        return rows

    def _lay_out(self) -> None:
        tools = QGridLayout()
        tools.setSpacing(2)
        others = self.take, self.edges, self.find_route, self.optimise
        for number, button in enumerate([*self.tools.values(), *others]):
            tools.addWidget(button, *divmod(number, _TOOLS_PER_ROW))
        naming = QHBoxLayout()
        naming.setSpacing(0)
        self.name.setToolTip(tr("Its name."))
        for widget in (self.name, *self.buttons.values()):
            naming.addWidget(widget)

        details = QVBoxLayout(self._details)
        details.setContentsMargins(0, 0, 0, 0)
        details.setSpacing(3)
        details.addWidget(self.targets)
        details.addLayout(naming)
        details.addWidget(self.figures)
        details.addWidget(self.road_type)
        details.addWidget(self.template)
        details.addWidget(self.settings)

        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 4, 4)
        layout.addLayout(tools)
        layout.addWidget(self._details)
        layout.addStretch()

    def _show_settings(self, feature: QgsFeature, kind: Kind, blend: Blend) -> None:
        values = _filled(feature)
        self.own_topsoil.setChecked("topsoil" in values)
        self.settings.set_values({"topsoil": self._site_topsoil, **values})
        acting = [setting for setting in SETTINGS if acts(setting, kind, values, blend)]
        offered = [(setting, is_everyday(setting, values)) for setting in acting]
        self.settings.offer(self._first_rows(values, kind), offered, self._unit.symbol)
        self.balance.setVisible(kind == Kind.POLYGON)
        self.graded.setVisible(kind == Kind.POLYGON)
        self._show_road(values, kind)
        if not self.name.isModified():
            self.name.setText(str(values.get(NAME, "")))
        self.level.setValue(values.get(HEIGHT))
        self.offset.show_value(values.get(OFFSET, 0))

    def _show_road(self, values: dict[str, Any], kind: Kind) -> None:
        self.road_type.setVisible(kind == Kind.LINE and is_road(values))
        self.template.setVisible(kind == Kind.LINE and is_road(values))
        self.template.display(values, self._unit.symbol)
        self.road_type.setCurrentIndex([*ROAD_TYPES, None].index(type_of(values, self._unit)))

    def _choose_road_type(self, number: int) -> None:
        if number < len(ROAD_TYPES):
            self._edit({**in_unit([*ROAD_TYPES.values()][number], self._unit), "section": None})
        else:
            self.settings.more.setChecked(True)

    def _set(self, field: str, value: Any) -> None:
        if field != "topsoil":
            self._edit({field: value})
        elif self.own_topsoil.isChecked():
            self._edit({field: value or 0.0})
        else:
            self.siteChanged.emit({"topsoil": value or 0.0})

    def _rename(self) -> None:
        if self.name.isModified():
            self.name.setModified(False)
            self._edit({NAME: self.name.text()})

    def _balance(self) -> None:
        self._edit({"level": int(Level.BALANCED), OFFSET: 0.0, HEIGHT: None})

    def _grade(self) -> None:
        self._edit({"level": int(Level.GRADED), OFFSET: 0.0, HEIGHT: None, "fall": None, **_GRADES})

    def _duplicate(self, layer: QgsVectorLayer, feature_id: int) -> None:
        settings = self._iface.mapCanvas().mapSettings()
        view = settings.outputExtentToLayerExtent(layer, settings.visibleExtent())
        arranging.duplicate(layer, feature_id, _GAP * view.width())

    def _edit(self, values: dict[str, Any]) -> None:
        self._apply(partial(arranging.change, values=values))

    def _apply(self, command: Command) -> None:
        if (current := self.current()) is None:
            return
        layer, feature_id = current
        self._iface.setActiveLayer(layer)  # Undo and the vertex tool act on that
        try:
            command(layer, feature_id)
        except TerrainFitError as error:
            self.failed.emit(str(error))


def _filled(feature: QgsFeature) -> dict[str, Any]:
    names = feature.fields().names()
    return {name: value for name, value in zip(names, feature.attributes()) if not is_null(value)}
