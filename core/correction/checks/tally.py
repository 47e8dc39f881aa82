"""What a correction did in all, and the one place where its notes become sentences."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...errors import name_some
from ...options import Balance, Kind, Mode
from ...units import METRE, Unit
from ..grading import imbalance_notes, site_imbalance_notes
from ..lines.wall_lines import Cause
from ..model.concerns import Caveat, Concern, Note, Place, notes_for
from ..model.targets import HEIGHT_TOLERANCE
from ..quantities.earthworks import Earthworks, Measured, Quantities
from ..quantities.integrating import Integral
from ..quantities.strata import InStratum
from ..quantities.walls import Wall
from ..staging.build_order import is_staged
from ..staging.relations import Pair
from ..water.ponds import Pond
from .conflicts import Conflicts
from .outcome import Outcome
from .reading_back import Residuals

_STAGE_REMEDY = "make their heights agree, or give the upper one a later stage (STAGE)"
_OVERLAP_REMEDY = "to grade the upper one to the lower, set Overlaps to build on it (OVERLAPS 1)"
#: The shares by which the output's own change may differ from the design's: without a word, and
#: without a warning.
_ALIKE, _UNLIKE = 0.02, 0.5
_A_TRACE = 0.001  # of the area


@dataclass
class Tally(Measured):
    """The totals of a correction.

    Attributes
    ----------
    outcomes
        One for each target, weakest first.
    quantities, errors
        In the square and the cube of ``unit``; see `Measured`. Cut and fill are both positive.
    in_cells
        What the output's cells or faces are lowered and raised by, as a check on the design's.
    ponds
        The water that it traps, if that was sought.
    pieces
        The places that were summed for the lines.
    conflicts
        For the indices of a losing and a winning outcome, the most that their heights differ.
    conflict_places
        Where that is.
    at_junctions
        For pairs of lines that meet at a shared height, the difference that is no conflict.
    """

    outcomes: Sequence[Outcome]
    conflicts: dict[Pair, float] = field(default_factory=dict)
    unit: Unit = METRE
    conflict_places: dict[Pair, Place] = field(default_factory=dict)
    at_junctions: dict[Pair, float] = field(default_factory=dict)
    in_cells: tuple[float, float] | None = None
    is_mesh: bool = False
    ponds: list[Pond] = field(default_factory=list, repr=False, compare=False)
    pieces: list[Earthworks] = field(default_factory=list, repr=False, compare=False)

    @classmethod
    def joined(cls, tallies: Sequence[Tally], unit: Unit) -> Tally:
        """The tallies of corrections that do not meet, as one."""
        outcomes: list[Outcome] = []
        total = cls(outcomes, unit=unit)
        for tally in tallies:
            first = len(outcomes)
            for (loser, winner), gap in tally.conflicts.items():
                pair = first + loser, first + winner
                total.conflicts[pair] = gap
                total.conflict_places[pair] = tally.conflict_places[loser, winner]
            outcomes += tally.outcomes
            total.ponds += [pond._replace(target=first + pond.target) for pond in tally.ponds]
            total.count_in(tally.quantities, tally.errors, tally.strata)
        return total

    @property
    def max_residual(self) -> float:
        """The most that the result misses any target by."""
        return max((outcome.residual for outcome in self.outcomes), default=0.0)

    @property
    def wall_area(self) -> float:
        """That of the faces of all the walls."""
        return sum((outcome.wall_area for outcome in self.outcomes), 0.0)

    @property
    def skipped(self) -> int:
        """How many targets were not applied."""
        return sum(bool(outcome.skipped) for outcome in self.outcomes)

    def warnings(self) -> list[str]:
        """A sentence for each thing to change, naming its targets; gravest first."""
        skipped = [(o.target.name, f"skipped, as {o.skipped}") for o in self.outcomes if o.skipped]
        applied = [o for o in self.outcomes if not o.skipped]
        noted = sorted(((o, n) for o in applied for n in o.warnings), key=lambda row: row[1].rank)
        # Or a town's streets would get a sentence for each that is spilt on.
        spilt_on = [*dict.fromkeys(n.about for _, n in noted if n.concern == Concern.SPILLS)]
        about = name_some(spilt_on, 3, ", ")
        noted = [
            (o, n._replace(about=about) if n.concern == Concern.SPILLS else n) for o, n in noted
        ]
        named = dict.fromkeys((n.with_figures(o.target.name, self.unit), n.text) for o, n in noted)
        lines = _sentences([*skipped, *named])
        if self.conflicts:
            remedy = "; or ".join(dict.fromkeys(map(self.remedy_for, self.conflicts)))
            pairs = [
                f"{a} under {b} by {self.unit.length(gap)}" for a, b, gap in self.named_conflicts()
            ]
            lines.append(Caveat.OVERLAP.text(self.unit, name_some(pairs), remedy))
        for name, (_, unknown) in self.strata.items():
            if unknown > _A_TRACE * self.area:
                lines.append(Caveat.STRATUM_UNKNOWN.text(self.unit, name, self.unit.area(unknown)))
        lost = [outcome.target.name for outcome in applied if _is_lost_in_a_cell(outcome)]
        if lost and self._unlikeness > _UNLIKE:
            lines.append(Caveat.COARSE.text(self.unit, name_some(lost)))
        return lines

    def log(self) -> list[str]:
        """A sentence for each thing that is worth knowing, and needs no change."""
        lines = _sentences(
            (note.with_figures(outcome.target.name, self.unit), note.finding)
            for outcome in self.outcomes
            for note in outcome.records.values()
            if not outcome.skipped and note not in outcome.warnings
        )
        if self.in_cells is not None and self._unlikeness > _ALIKE:
            lowered, raised = map(self.unit.volume, self.in_cells)
            shown = "the mesh's faces" if self.is_mesh else "the DEM's cells"
            finer = "TOLERANCE, with the targets inserted," if self.is_mesh else "PIXEL_SIZE"
            lines.append(
                f"The design lowers the ground by {self.unit.volume(self.lowered)} and raises it "
                f"by {self.unit.volume(self.raised)}, and {shown} show {lowered} and {raised}. "
                f"The quantities are the design's; a smaller {finer} shows it better."
            )
        return lines

    @property
    def _unlikeness(self) -> float:
        """The share by which the output's own change differs from the design's."""
        if self.in_cells is None:
            return 0.0
        lowered, raised = self.in_cells
        gap = abs(lowered - self.lowered) + abs(raised - self.raised)
        return gap / max(self.lowered + self.raised, HEIGHT_TOLERANCE)

    def remedy_for(self, conflict: Pair) -> str:
        """What would take away the step between a loser and a winner."""
        return _STAGE_REMEDY if is_staged([self.outcomes[conflict[1]].target]) else _OVERLAP_REMEDY

    def remarks(self) -> list[str]:
        """All there is to say about each outcome, on one line."""
        remarks = [
            [o.skipped]
            if o.skipped
            else [note.with_figures(note.text, self.unit) for note in o.records.values()]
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

    def add(self, part: Integral) -> None:
        """Count in some earthworks."""
        self.pieces += part.pieces
        rows = zip(np.transpose(part.quantities).tolist(), np.transpose(part.errors).tolist())
        for index, (outcome, (quantities, errors)) in enumerate(zip(self.outcomes, rows)):
            strata = {n: InStratum(s.cut[index], s.unknown[index]) for n, s in part.strata.items()}
            outcome.count_in(Quantities._make(quantities), Quantities._make(errors), strata)
        errors = Quantities._make(np.linalg.norm(part.errors, axis=1).tolist())
        strata = {name: InStratum(*map(math.fsum, of_one)) for name, of_one in part.strata.items()}
        self.count_in(part.quantities.total(), errors, strata)

    def add_walls(self, walls: Iterable[Wall]) -> None:
        """Hand them to their targets, and warn of those that a limit has made."""
        for wall in walls:
            self.outcomes[wall.target].walls.append(wall)
        for index, outcome in enumerate(self.outcomes):
            if at_limits := [wall for wall in outcome.walls if wall.cause == Cause.LIMIT]:
                highest = max(at_limits, key=lambda wall: wall.height)
                sizes = sum(wall.length for wall in at_limits), highest.height
                self.note([Note(index, Concern.WALL, sizes, highest.highest_place)])

    def add_conflicts(self, conflicts: Conflicts) -> None:
        """Keep the worst of each pair."""
        for loser, winner, gap, (x, y) in zip(*(column.tolist() for column in conflicts)):
            pair = loser, winner
            if gap > max(self.conflicts.get(pair, 0.0), self.at_junctions.get(pair, 0.0)):
                self.conflicts[pair] = gap
                self.conflict_places[pair] = x, y

    def note(self, notes: Iterable[Note]) -> None:
        """Hand notes to their targets, each only once."""
        for note in notes:
            self.outcomes[note.target].records[note.concern, note.about] = note

    def check_balance(self, balance: Balance = Balance.EACH) -> None:
        """Warn of balanced polygons that are not, once all volumes are in."""
        targets = [outcome.target for outcome in self.outcomes]
        if balance == Balance.LEAST_COST:
            return
        if balance == Balance.SITE:
            self.note(site_imbalance_notes(targets, self.quantities))
            return
        measured = [outcome.quantities for outcome in self.outcomes]
        is_staged = len({outcome.stage for outcome in self.outcomes}) > 1
        self.note(imbalance_notes(targets, measured, is_staged))

    def set_residuals(self, residuals: Residuals, allowed: float = HEIGHT_TOLERANCE) -> None:
        """Record what reading the result back has found, and warn of more than is ``allowed``."""
        for outcome, residual in zip(self.outcomes, residuals.size.tolist()):
            outcome.residual = residual
        for index in np.flatnonzero(residuals.size > allowed).tolist():
            x, y = residuals.place[index].tolist()
            self.note([Note(index, Concern.MISSED, (residuals.size[index],), (x, y))])
        unseen = notes_for(residuals.unseen, Concern.BUILT_OVER)
        # Coarse cells may hide what is left of a target.
        self.note(note for note in unseen if not self.outcomes[note.target].area)


def _is_lost_in_a_cell(outcome: Outcome) -> bool:
    """Whether it is narrower than one. A channel or a mere line is meant to take whole cells."""
    target = outcome.target
    is_channel = target.kind == Kind.LINE and target.mode == Mode.CUT_ONLY
    return (Concern.NARROW, "") in outcome.records and target.has_area and not is_channel


def _sentences(rows: Iterable[tuple[str, str]]) -> list[str]:
    """From rows of a name and a remark: each remark once, after all its names."""
    names: dict[str, list[str]] = {}
    for name, remark in rows:
        names.setdefault(remark, []).append(name)
    return [f"{name_some(concerned)}: {remark}." for remark, concerned in names.items()]
