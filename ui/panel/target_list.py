"""The list of the design's targets, in the order in which they are built."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from qgis.core import QgsFeature
from qgis.PyQt.QtCore import pyqtSignal

from ...core.correction import Outcome
from ...core.errors import name_some
from ...core.options import Kind
from ...layers.design_file import NAME, RANK
from ...layers.names import name_of
from ...layers.targets import in_order
from ..translation import tr
from .drawing import design_layers
from .widgets import ShortList

_MOST_LINES = 5


class Row(NamedTuple):
    """A target in the list."""

    kind: Kind
    feature_id: int


class TargetList(ShortList):
    """Follows the selection on the map, and selects there. Emits ``chosen`` when it is used."""

    chosen = pyqtSignal()

    def __init__(self) -> None:
        super().__init__(_MOST_LINES)
        self._rows: list[Row] = []
        #: By the name that messages give each target: its title here, and what it is built on.
        self._titles: dict[str, str] = {}
        self._built_on: Mapping[str, list[str]] = {}
        self.currentRowChanged.connect(self._select)
        self.clicked.connect(self._select)  # also on the one that is shown already

    def current(self) -> Row | None:
        """The target that is shown."""
        return self._rows[self.currentRow()] if self.currentRow() >= 0 else None

    def follow(self) -> QgsFeature | None:
        """List the design's targets as they now are, and return the one to show."""
        layers = design_layers()
        features = {}
        selected = []
        self._titles = {}
        for kind, layer in layers.items():
            layer_name = name_of(layer)
            for feature in in_order(layer.getFeatures(), RANK):
                features[Row(kind, feature.id())] = feature
                title = f"{len(features)}. {feature[NAME] or ''}"
                self._titles[f"“{layer_name}” feature {feature.id()}"] = title
            selected += [Row(kind, feature_id) for feature_id in layer.selectedFeatureIds()]
        rows = list(features)
        # Saving gives features new ids, but no more of them.
        drawn = set(rows) - set(self._rows) if len(rows) > len(self._rows) else set()
        shown = self._to_show(rows, drawn, selected)
        if drawn and selected:
            for layer in layers.values():
                layer.removeSelection()

        self._rows = rows
        self.blockSignals(True)
        self._write_lines()
        self.setCurrentRow(-1 if shown is None else rows.index(shown))
        self.blockSignals(False)
        return None if shown is None else features[shown]

    def show_stages(self, outcomes: Sequence[Outcome]) -> None:
        """Say what each target is built on."""
        self._built_on = {o.target.name: [under.name for under in o.built_on] for o in outcomes}
        self._write_lines()

    def with_own_names(self, message: str) -> str:
        """A message with the targets named as in the list, as unsaved ones have odd ids."""

        def renamed(found: re.Match[str]) -> str:
            return f"“{self._titles[found[0]]}”" if found[0] in self._titles else found[0]

        return re.sub(r"“[^”]*” feature -?\d+", renamed, message)

    def _write_lines(self) -> None:
        lines = []
        for name, title in self._titles.items():
            under = [self._titles[n] for n in self._built_on.get(name, ()) if n in self._titles]
            lines.append(f"{title}, {tr('on')} {name_some(under, 3, ' and ')}" if under else title)
        self.set_lines(lines)

    def _to_show(self, rows: list[Row], drawn: set[Row], selected: list[Row]) -> Row | None:
        """A target that was just drawn, or else a selected one, or else the same as before."""
        if drawn:
            return max(drawn, key=rows.index)
        before = self.current()
        present = set(rows)
        selected = [row for row in selected if row in present]
        if selected and before not in selected:
            return selected[0]
        if before in present:
            return before
        # It was deleted, or saved under a new id: show the one that is now in its place.
        return rows[min(max(self.currentRow(), 0), len(rows) - 1)] if rows else None

    def _select(self, _index: object) -> None:
        if (row := self.current()) is not None:
            for kind, layer in design_layers().items():
                layer.selectByIds([row.feature_id] if kind == row.kind else [])
            self.chosen.emit()
