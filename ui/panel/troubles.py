"""The preview's warnings, each with its place on the map, and the list that shows them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from html import escape
from typing import NamedTuple

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import pyqtSignal

from ...core.correction import Outcome, Tally
from ...core.correction.targets import Place, in_short
from .widgets import ShortList

_MOST_LINES = 3
_MOST_LISTED = 500


class Trouble(NamedTuple):
    """A warning about the target of this ``name``; ``text`` is all of it, with its remedy."""

    name: str
    text: str
    figures: str
    place: Place | None

    @property
    def headline(self) -> str:
        """What is wrong, without what follows from that."""
        return f"{self.name}: {in_short(self.text)}"

    @property
    def sentence(self) -> str:
        """The whole warning."""
        return f"{self.name}{f' ({self.figures})' if self.figures else ''}: {self.text}."


def troubles_of(tally: Tally) -> list[Trouble]:
    """All that a tally warns of."""
    found = []
    for outcome in tally.outcomes:
        notes = [f"skipped, as {outcome.skipped}"] if outcome.skipped else outcome.notes
        for note in notes:
            place = outcome.places.get(note) or _middle(outcome)
            found.append(Trouble(outcome.target.name, note, outcome.figures.get(note, ""), place))
    for pair, gap in tally.conflicts.items():
        loser, winner = (tally.outcomes[index].target.name for index in pair)
        text = f"it leaves a step against {loser}; {tally.remedy_for(pair)}"
        found.append(Trouble(winner, text, tally.unit.length(gap), tally.conflict_places[pair]))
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
            trouble._replace(name=renamed(trouble.name), text=renamed(trouble.text))
            for trouble in troubles[:_MOST_LISTED]
        ]
        if len(troubles) > _MOST_LISTED:
            more = f"{len(troubles) - _MOST_LISTED:,} more"
            self.troubles.append(Trouble(more, "the report has them all", "", None))
        self.set_lines([trouble.headline for trouble in self.troubles])
        sign = QgsApplication.getThemeIcon("mIconWarning.svg")
        for number, trouble in enumerate(self.troubles):
            self.item(number).setIcon(sign)
            self.item(number).setToolTip(f"<p>{escape(trouble.sentence)}</p>")
