"""What a correction did, in total and to each target."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...arrays import marked
from ...errors import name_some
from ...options import Balance, Kind, Mode, Profile
from ...units import METRE, Unit
from ...work import Progress
from ..blends import BLENDS
from ..correction import Correction
from ..design.falls import centroids
from ..grading import imbalance_notes, site_imbalance_notes
from ..model.concerns import Concern, Note, Place, notes_for
from ..model.targets import HEIGHT_TOLERANCE, Target
from ..quantities.earthworks import Earthworks, Quantities
from ..quantities.formation import undug_ditches, unlikely_settings
from ..quantities.walls import cut_off_hills, measure_walls
from ..staging.build_order import is_staged
from ..staging.relations import Pair
from .reading_back import Conflicts, Residuals
from .spills import spill_notes, trench_notes

_STAGE_REMEDY = "make their heights agree, or give the upper one a later stage (STAGE)"
_OVERLAP_REMEDY = "to grade the upper one to the lower, set Overlaps to build on it (OVERLAPS 1)"
_WARPED = 0.02  # metres that may be left between roads that are shaped to meet
#: The shares by which a DEM's own change may differ from the design's: without a word, and without
#: a warning.
_ALIKE, _UNLIKE = 0.02, 0.5
#: A stream is meant to run off the terrain, through lakes without data, and round tight bends.
_OF_STREAMS = (
    Concern.PARTLY_OFF,
    Concern.NO_GROUND,
    Concern.OVER_VOID,
    Concern.CUT_SHORT,
    Concern.HILLS_CUT_OFF,
    Concern.TIGHT_BEND,
    Concern.SLOPES_CROSS,
)


@dataclass
class _Sums:
    """Has an attribute for each of the `Quantities`; its subclasses place the first three."""

    topsoil: float = field(default=0.0, init=False)
    topsoil_back: float = field(default=0.0, init=False)
    pavement: float = field(default=0.0, init=False)
    surplus: float = field(default=0.0, init=False)
    faces: float = field(default=0.0, init=False)
    lowered: float = field(default=0.0, init=False)
    raised: float = field(default=0.0, init=False)
    further_cut: float = field(default=0.0, init=False)

    @property
    def quantities(self) -> Quantities:
        """Its area and its volumes."""
        return Quantities._make(getattr(self, name) for name in Quantities._fields)

    def count_in(self, more: Quantities) -> None:
        """Add to its area and its volumes."""
        for name, total in self.quantities.plus(more)._asdict().items():
            # Taking a cell back may leave a trace of rounding.
            setattr(self, name, total if abs(total) > 1e-9 else 0.0)


@dataclass
class Outcome(_Sums):
    """What became of one target. Lengths and volumes are in the `Tally`'s unit.

    Attributes
    ----------
    skipped
        Why it was not applied, if so.
    records
        Its notes, by their concern and what else they name.
    excused
        The concerns that are to be expected of such a target, and so are no warnings.
    level, fall_direction
        A level polygon's height; if it has a fall, that at its centroid and the bearing in degrees.
    centroid
        A polygon's.
    stage, built_on
        Its stage, and the targets of earlier stages that it overlaps.
    correction
        The largest z − T that it asks for, with its sign; T is the ground of its stage.
    residual
        The most that the result, read back at its geometry, misses it by where it wins.
    cut, fill, area
        With its side slopes or the hills nearest to it. It has all the other `Quantities` too.
    wall_length, wall_height
        Of the walls in which it ends at a limit; the height is the greatest.
    """

    target: Target
    skipped: str = ""
    records: dict[tuple[Concern, str], Note] = field(default_factory=dict)
    level: float | None = None
    correction: float = 0.0
    residual: float = 0.0
    cut: float = 0.0
    fill: float = 0.0
    wall_length: float = 0.0
    wall_height: float = 0.0
    area: float = 0.0
    excused: Collection[Concern] = ()
    fall_direction: float | None = None
    centroid: Place | None = None
    stage: int = 0
    built_on: list[Target] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        """All that there is to say of it, in words."""
        return [note.text for note in self.records.values()]

    @property
    def warnings(self) -> list[Note]:
        """Those of its notes that ask for a change, the gravest first."""
        asking = (n for n in self.records.values() if n.concern.value.remedy)
        return sorted((n for n in asking if n.concern not in self.excused), key=lambda n: n.rank)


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
        Of the ground that is disturbed. It has all the other `Quantities` too.
    in_cells
        What a DEM's cells are lowered and raised by, which may not be what the design does.
    conflicts
        For the indices of a losing and a winning outcome, the most that their heights differ.
    conflict_places
        Where that is.
    at_junctions
        For pairs of lines that meet at a shared height, the difference that is no conflict.
    """

    outcomes: Sequence[Outcome]
    cut: float = 0.0
    fill: float = 0.0
    conflicts: dict[Pair, float] = field(default_factory=dict)
    unit: Unit = METRE
    area: float = 0.0
    conflict_places: dict[Pair, Place] = field(default_factory=dict)
    at_junctions: dict[Pair, float] = field(default_factory=dict)
    in_cells: tuple[float, float] | None = None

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
            lines.append(f"Overlapping targets disagree in height: {name_some(pairs)}; {remedy}.")
        lost = [outcome.target.name for outcome in applied if _is_lost_in_a_cell(outcome)]
        if lost and self._unlikeness > _UNLIKE:
            lines.append(
                f"{name_some(lost)}: it is narrower than a cell, so the DEM is too coarse to show "
                "it, though the quantities hold; set a smaller pixel size (PIXEL_SIZE)."
            )
        return lines

    def log(self) -> list[str]:
        """A sentence for each thing that is worth knowing, and needs no change."""
        lines = _sentences(
            (outcome.target.name, note.finding)
            for outcome in self.outcomes
            for note in outcome.records.values()
            if not outcome.skipped and note not in outcome.warnings
        )
        if self.in_cells is not None and self._unlikeness > _ALIKE:
            lowered, raised = map(self.unit.volume, self.in_cells)
            lines.append(
                f"The design lowers the ground by {self.unit.volume(self.lowered)} and raises it "
                f"by {self.unit.volume(self.raised)}, and the DEM's cells show {lowered} and "
                f"{raised}. The quantities are the design's; a smaller PIXEL_SIZE shows it better."
            )
        return lines

    @property
    def _unlikeness(self) -> float:
        """The share by which the change of a DEM's cells differs from the design's."""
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

    def add(self, part: BlockTotals) -> None:
        """Count in what one part of the terrain adds."""
        self.count_in(part.total)
        if part.by_target is not None:
            for index in np.flatnonzero(np.any(part.by_target, axis=0)).tolist():
                self.outcomes[index].count_in(part.by_target.at(index))
        for conflicts in part.conflicts:
            for loser, winner, gap, (x, y) in zip(*(column.tolist() for column in conflicts)):
                pair = loser, winner
                if gap > max(self.conflicts.get(pair, 0.0), self.at_junctions.get(pair, 0.0)):
                    self.conflicts[pair] = gap
                    self.conflict_places[pair] = x, y
        self.note(part.notes)

    def add_pieces(self, pieces: Earthworks, per_target: bool) -> None:
        """Count in some cells or triangles."""
        by_target = pieces.by_target(len(self.outcomes)) if per_target else None
        self.add(BlockTotals(pieces.quantities.total(), by_target, ()))

    def note(self, notes: Iterable[Note]) -> None:
        """Hand notes to their targets, each only once."""
        for note in notes:
            self.outcomes[note.target].records[note.concern, note.about] = note

    def check_balance(self, balance: Balance = Balance.EACH) -> None:
        """Warn of balanced polygons that are not, once all volumes are in."""
        targets = [outcome.target for outcome in self.outcomes]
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
        if self.in_cells is not None:  # coarse cells may hide what is left of a target
            unseen = [note for note in unseen if not self.outcomes[note.target].area]
        self.note(unseen)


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


class BlockTotals(NamedTuple):
    """What one part of the terrain adds to the tally; ``by_target`` only if that is wanted."""

    total: Quantities
    by_target: Quantities | None
    conflicts: Sequence[Conflicts]
    notes: Sequence[Note] = ()

    def without_quantities(self) -> BlockTotals:
        """Only its conflicts and notes."""
        return self._replace(total=Quantities(), by_target=None)


def open_tally(correction: Correction, progress: Progress) -> Tally:
    """A tally with all that is known before any volume is measured."""
    order = correction.order
    outcomes = [
        Outcome(target, skipped, stage=stage, excused=_excused(target, correction))
        for target, skipped, stage in zip(order.targets, correction.skipped, order.stage.tolist())
    ]
    for stage in correction.stages:
        layout = stage.design.layout
        centres = centroids(layout).tolist()
        has_area = marked(layout.facets.target, len(layout))
        for index, outcome in enumerate(outcomes[stage.first : stage.first + len(layout)]):
            outcome.level = _unless_nan(layout.level[index])
            outcome.fall_direction = _unless_nan(layout.fall_direction[index])
            outcome.centroid = (centres[index][0], centres[index][1]) if has_area[index] else None
            outcome.correction = float(stage.design.screening.correction[index])
    for under, over in order.built_on:
        if not correction.skipped[under]:
            outcomes[over].built_on.append(order.targets[under])

    tally = Tally(outcomes, unit=correction.terrain.metric.unit)
    tally.at_junctions = {pair: _step_at_junction(correction, pair) for pair in _joined(correction)}
    tally.note(correction.notes)
    tally.note(unlikely_settings(correction.targets, tally.unit))
    tally.note(undug_ditches(correction.targets, BLENDS[correction.blend]))
    walls = measure_walls(correction.as_drawn(progress), progress)
    for outcome, length, height in zip(outcomes, walls.length.tolist(), walls.height.tolist()):
        outcome.wall_length = length
        outcome.wall_height = height
    tally.note(walls.notes)
    tally.note(cut_off_hills(correction, progress))
    tally.note(spill_notes(correction, progress))
    tally.note(trench_notes(correction))
    return tally


def _excused(target: Target, correction: Correction) -> Collection[Concern]:
    if target.kind == Kind.LINE and target.profile == Profile.DOWNHILL:
        return _OF_STREAMS
    is_draped = target.relative or target.mode == Mode.FILL_ONLY
    if target.kind == Kind.LINE and target.profile == Profile.GIVEN and is_draped:
        return (Concern.SLOPES_CROSS,)  # it is as steep as the ground that it follows
    # Without slopes, the part that is off the terrain takes nothing from the rest.
    return (Concern.PARTLY_OFF,) if BLENDS[correction.blend].steps else ()


def _unless_nan(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _joined(correction: Correction) -> set[Pair]:
    """The pairs of lines that meet at a shared height, the earlier one first."""
    pairs = set(correction.order.joined)
    for stage in correction.stages:
        for first, second in map(sorted, stage.design.index.lines.warps.pairs):
            pairs.add((first + stage.first, second + stage.first))
    return pairs


def _step_at_junction(correction: Correction, pair: Pair) -> float:
    """The most that two lines differ by where they meet: each is level across the other's grade."""
    lines = [correction.targets[index] for index in pair]
    cell = correction.terrain.cell_diagonal
    if any(line.is_road for line in lines) and min(line.full_width for line in lines) >= cell:
        return _WARPED / correction.terrain.metric.unit.metres
    step = 0.0
    for line in lines:
        section = line.cross_section
        step += max(line.full_width, cell) / 2 * line.max_grade / 100
        step += 0.0 if section is None else float(np.ptp(section.rises))
    return step + HEIGHT_TOLERANCE
