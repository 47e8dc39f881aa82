"""Measures a design, and gathers the notes of every step that made it."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from ...arrays import marked
from ...options import Kind, Level, Mode, Profile
from ...work import Progress
from ..blends import BLENDS
from ..correction import Correction
from ..design.falls import centroids
from ..model.concerns import Concern
from ..model.targets import HEIGHT_TOLERANCE, Target
from ..quantities.formation import undug_ditches, unlikely_settings
from ..quantities.integrating import integrate
from ..staging.relations import Pair
from .cut_off import cut_off_hills
from .outcome import Outcome
from .spills import spill_notes, trench_notes
from .tally import Tally

_WARPED = 0.02  # metres that may be left between roads that are shaped to meet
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


def tally_of(correction: Correction, per_target: bool, progress: Progress) -> Tally:
    """All that is known of it before it is written; ``per_target`` is as for `integrate`."""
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
    per_target |= any(target.level == Level.BALANCED for target in correction.targets)
    tally.add(integrate(correction.stages, correction.formation, per_target, progress))
    tally.check_balance(correction.balance)
    progress = progress.quiet()
    tally.add_walls(correction.walls(progress))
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
