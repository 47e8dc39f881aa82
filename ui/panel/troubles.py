"""The preview's warnings, each with its place on the map, and the list that shows them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QListWidget, QListWidgetItem

from ...core.correction import Outcome, Tally
from ...core.correction.model.concerns import Place

_MOST_LINES = 5
_MOST_LISTED = 500


class Trouble(NamedTuple):
    """A warning about the target of this ``name``: ``what`` is wrong, and all of its ``text``."""

    name: str
    what: str
    text: str
    figures: str = ""
    place: Place | None = None

    @property
    def headline(self) -> str:
        """One short line."""
        return f"{self.name}: {self.what.removeprefix('it is ').removeprefix('it ')}"

    @property
    def sentence(self) -> str:
        """The whole warning."""
        return f"{self.name}{f' ({self.figures})' if self.figures else ''}: {self.text}."


def troubles_of(tally: Tally) -> list[Trouble]:
    """All that a tally warns of, the gravest first."""
    found = [
        Trouble(o.target.name, "skipped", f"skipped, as {o.skipped}", "", _middle(o))
        for o in tally.outcomes
        if o.skipped
    ]
    noted = [(o, note) for o in tally.outcomes if not o.skipped for note in o.warnings]
    for outcome, note in sorted(noted, key=lambda row: row[1].rank):
        place = note.place or _middle(outcome)
        figures = note.figures(tally.unit)
        found.append(Trouble(outcome.target.name, note.headline, note.text, figures, place))
    for pair, gap in tally.conflicts.items():
        loser, winner = (tally.outcomes[index].target.name for index in pair)
        what = f"it leaves a step against {loser}"
        text = f"{what}; {tally.remedy_for(pair)}"
        found.append(
            Trouble(winner, what, text, tally.unit.length(gap), tally.conflict_places[pair])
        )
    return found


def _middle(outcome: Outcome) -> Place | None:
    if outcome.centroid is not None or not outcome.target.parts:
        return outcome.centroid
    chain = outcome.target.parts[0][0]
    x, y, _ = ((chain[len(chain) // 2] + chain[(len(chain) - 1) // 2]) / 2).tolist()
    return x, y


class TroubleList(QListWidget):
    """Each warning in full. Emits ``chosen`` with the one that is clicked."""

    chosen = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setTextElideMode(Qt.TextElideMode.ElideNone)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOn)  # or lines rewrap
        self.setVerticalScrollMode(QListWidget.ScrollMode.ScrollPerPixel)
        self.setResizeMode(QListWidget.ResizeMode.Adjust)
        self.troubles: list[Trouble] = []
        self.clicked.connect(lambda index: self.chosen.emit(self.troubles[index.row()]))
        self.hide()

    def display(self, troubles: Sequence[Trouble], renamed: Callable[[str], str]) -> None:
        """Show them, with their targets' names ``renamed``."""
        self.troubles = [
            trouble._replace(
                name=renamed(trouble.name), what=renamed(trouble.what), text=renamed(trouble.text)
            )
            for trouble in troubles[:_MOST_LISTED]
        ]
        if len(troubles) > _MOST_LISTED:
            more = f"{len(troubles) - _MOST_LISTED:,} more"
            self.troubles.append(Trouble(more, "see the report", "the report has them all"))
        sentences = [trouble.sentence for trouble in self.troubles]
        if sentences != [self.item(number).text() for number in range(self.count())]:
            self.clear()
            sign = QgsApplication.getThemeIcon("mIconWarning.svg")
            for sentence in sentences:
                self.addItem(QListWidgetItem(sign, sentence))
        self.setVisible(bool(sentences))
        self._fit()

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        """As tall as its first warning, and the others as far as a few lines hold them."""
        self.scheduleDelayedItemsLayout()
        self.executeDelayedItemsLayout()
        heights = [self.visualItemRect(self.item(n)).height() for n in range(min(self.count(), 6))]
        most = max([_MOST_LINES * self.fontMetrics().lineSpacing(), *heights[:1]])
        self.setFixedHeight(min(sum(heights), most) + 2 * self.frameWidth())
