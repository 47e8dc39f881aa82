"""The preview's warnings, each with its place on the map, and the list that shows them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from html import escape
from typing import NamedTuple

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import pyqtSignal

from ...core.correction import Outcome, Tally
from ...core.correction.model.concerns import Place
from .widgets import ShortList

_MOST_LINES = 3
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


class TroubleList(ShortList):
    """One line for each warning. Emits ``chosen`` with the one that is clicked."""

    chosen = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__(_MOST_LINES)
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
        self.set_lines([trouble.headline for trouble in self.troubles])
        sign = QgsApplication.getThemeIcon("mIconWarning.svg")
        for number, trouble in enumerate(self.troubles):
            self.item(number).setIcon(sign)
            self.item(number).setToolTip(f"<p>{escape(trouble.sentence)}</p>")
