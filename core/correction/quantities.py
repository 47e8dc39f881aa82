"""What a correction did, in total and to each target."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import name_some
from ..units import METRE, Unit
from ..work import Progress
from .checks import Conflicts
from .correction import Correction
from .earthworks import Quantities
from .grading import imbalance_notes
from .targets import HEIGHT_TOLERANCE, Note, Target
from .walls import hills_at_the_edge, measure_walls

_WALL = "it ends in a wall, at its maximum reach or the edge of the work area"
_CUT_OFF = (
    "its hills reach the edge of the terrain, so the volume is incomplete; extend the terrain, "
    "use a smaller k, or set a maximum reach (MAX_REACH)"
)
_NOTABLE, _NOTABLE_SHARE = 0.1, 0.1  # metres, and of the correction
_MISSED = (
    "the result misses its height; use smaller cells or a smaller tolerance, or move it away "
    "from targets of another height"
)


class _Sums:
    """Has an attribute for each of the `Quantities`."""

    @property
    def quantities(self) -> Quantities:
        """Its area and its volumes."""
        return Quantities._make(getattr(self, name) for name in Quantities._fields)

    def count_in(self, more: Quantities) -> None:
        """Add to its area and its volumes."""
        for name, total in self.quantities.plus(more)._asdict().items():
            setattr(self, name, total)


@dataclass
class Outcome(_Sums):
    """What became of one target. Lengths and volumes are in the `Tally`'s unit.

    Attributes
    ----------
    skipped
        Why it was not applied, if so.
    notes, figures
        What the user must know, and for some of those notes the measurements.
    level
        The height it was levelled at.
    correction
        The largest z − T that it asks for, with its sign.
    residual
        The most that the result, read back at its geometry, misses it by where it wins.
    cut, fill, area
        Its volumes and the area that it changes, with its side slopes or the hills nearest to it.
    wall_length, wall_height
        Of the walls in which it ends at a limit; the height is the greatest.
    """

    target: Target
    skipped: str = ""
    notes: list[str] = field(default_factory=list)
    level: float | None = None
    correction: float = 0.0
    residual: float = 0.0
    cut: float = 0.0
    fill: float = 0.0
    wall_length: float = 0.0
    wall_height: float = 0.0
    figures: dict[str, str] = field(default_factory=dict)
    area: float = 0.0

    def with_figures(self, text: str, note: str) -> str:
        """``text``, followed by the measurements of a note if it has any."""
        return f"{text} ({self.figures[note]})" if note in self.figures else text


@dataclass
class Tally(_Sums):
    """The totals of a correction.

    Attributes
    ----------
    outcomes
        One for each target, weakest first.
    cut, fill
        Both positive, in the cube of ``unit``.
    area
        Of the ground that changes.
    conflicts
        For the indices of a losing and a winning outcome, the most that their heights differ.
    """

    outcomes: Sequence[Outcome]
    cut: float = 0.0
    fill: float = 0.0
    conflicts: dict[tuple[int, int], float] = field(default_factory=dict)
    unit: Unit = METRE
    area: float = 0.0

    @classmethod
    def joined(cls, tallies: Sequence[Tally], unit: Unit) -> Tally:
        """The tallies of corrections that do not meet, as one."""
        outcomes: list[Outcome] = []
        total = cls(outcomes, unit=unit)
        for tally in tallies:
            first = len(outcomes)
            for (loser, winner), gap in tally.conflicts.items():
                total.conflicts[first + loser, first + winner] = gap
            outcomes += tally.outcomes
            total.count_in(tally.quantities)
        return total

    @property
    def max_residual(self) -> float:
        """The most that the result misses any target by."""
        return max((outcome.residual for outcome in self.outcomes), default=0.0)

    @property
    def skipped(self) -> int:
        """How many targets were not applied."""
        return sum(bool(outcome.skipped) for outcome in self.outcomes)

    def warnings(self) -> list[str]:
        """A sentence for each kind of remark, naming the targets it concerns."""
        names: dict[str, list[str]] = {}
        for outcome in self.outcomes:
            for remark in [f"skipped, as {outcome.skipped}"] if outcome.skipped else outcome.notes:
                names.setdefault(remark, []).append(
                    outcome.with_figures(outcome.target.name, remark)
                )
        lines = [f"{name_some(concerned)}: {remark}." for remark, concerned in names.items()]
        if self.conflicts:
            pairs = [
                f"{a} under {b} by {self.unit.length(gap)}" for a, b, gap in self.named_conflicts()
            ]
            lines.append(f"Overlapping targets disagree in height: {name_some(pairs)}.")
        return lines

    def remarks(self) -> list[str]:
        """All there is to say about each outcome, on one line."""
        remarks = [
            [o.skipped] if o.skipped else [o.with_figures(note, note) for note in o.notes]
            for o in self.outcomes
        ]
        for (loser, winner), gap in self.conflicts.items():
            name = self.outcomes[winner].target.name
            remarks[loser].append(f"{name} overrides it by {self.unit.length(gap)}")
        return [name_some(of_one) for of_one in remarks]

    def named_conflicts(self) -> list[tuple[str, str, float]]:
        """Loser, winner and their difference, worst first."""
        names = [outcome.target.name for outcome in self.outcomes]
        rows = [(names[a], names[b], gap) for (a, b), gap in self.conflicts.items()]
        return sorted(rows, key=lambda row: -row[2])

    def add(self, part: BlockTotals) -> None:
        """Count in what one part of the terrain adds."""
        self.count_in(part.total)
        if part.by_target is not None:
            for index in np.flatnonzero(part.by_target.area).tolist():
                self.outcomes[index].count_in(part.by_target.at(index))
        for loser, winner, gap in zip(*(column.tolist() for column in part.conflicts)):
            self.conflicts[loser, winner] = max(gap, self.conflicts.get((loser, winner), 0.0))
        self.note(part.notes)

    def note(self, notes: Iterable[Note]) -> None:
        """Hand notes to their targets, each only once."""
        for index, text, figures in notes:
            outcome = self.outcomes[index]
            if text not in outcome.notes:
                outcome.notes.append(text)
            if figures:
                outcome.figures[text] = figures

    def check_balance(self) -> None:
        """Warn of balanced polygons that are not, once all volumes are in."""
        targets = [outcome.target for outcome in self.outcomes]
        self.note(imbalance_notes(targets, [outcome.quantities for outcome in self.outcomes]))

    def set_residuals(self, residuals: Floats, allowed: float = HEIGHT_TOLERANCE) -> None:
        """Record what reading the result back has found, and warn of more than is ``allowed``."""
        for outcome, residual in zip(self.outcomes, residuals.tolist()):
            outcome.residual = residual
        missed = np.flatnonzero(residuals > allowed).tolist()
        self.note(Note(i, _MISSED, f"by {self.unit.length(residuals[i])}") for i in missed)


class BlockTotals(NamedTuple):
    """What one part of the terrain adds to the tally; ``by_target`` only if that is wanted."""

    total: Quantities
    by_target: Quantities | None
    conflicts: Conflicts
    notes: Sequence[Note] = ()


def open_tally(correction: Correction, progress: Progress) -> Tally:
    """A tally with all that is known before any volume is measured."""
    design = correction.design
    screening = design.screening
    unit = correction.terrain.metric.unit
    walls = measure_walls(correction, progress)
    outcomes = []
    for index, target in enumerate(correction.targets):
        level = float(correction.levels[index])
        outcome = Outcome(target, screening.skipped[index])
        outcome.level = None if math.isnan(level) else level
        outcome.correction = float(screening.correction[index])
        outcome.wall_length = float(walls.length[index])
        outcome.wall_height = float(walls.height[index])
        outcomes.append(outcome)
    tally = Tally(outcomes, unit=unit)
    tally.note([*design.notes, *correction.blender.notes])

    for index in np.flatnonzero(walls.length).tolist():
        length = unit.length(walls.length[index])
        height = unit.length(walls.height[index])
        tally.note([Note(index, _WALL, f"{length} long, up to {height} high")])
    at_edge = hills_at_the_edge(correction, progress)
    notable = np.maximum(_NOTABLE_SHARE * np.abs(screening.correction), _NOTABLE / unit.metres)
    for index in np.flatnonzero(at_edge > notable).tolist():
        tally.note([Note(index, _CUT_OFF, f"{unit.length(at_edge[index])} there")])
    return tally
