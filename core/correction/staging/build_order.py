"""Decides the stage in which each target is built.

Of two targets that overlap, the *weaker* is the one that loses: see `Kind`, and then the earlier.

- A target that builds on what it overlaps goes one stage after every weaker one under it.
- A target that replaces what it overlaps is in the same stage as those, or a later one.
- Lots that only touch, and lines that join, share a stage unless that breaks the rules above.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ...arrays import Indices, Mask
from ...errors import InputError
from ...options import Overlaps
from ...work import Progress
from ..grading.spot_heights import NO_POINTS, lifted
from ..model.concerns import Note
from ..model.targets import Target
from ..model.terrain import Terrain
from ..roads.ends import ended_at_pads, with_square_ends
from ..roads.plan import laid_out
from .relations import Pair, Relation, relations_among

MOST_STAGES = 100


class BuildOrder(NamedTuple):
    """The targets as they are built: by stage, and then weakest first.

    Attributes
    ----------
    stage
        The stage of each.
    overlapping, clipping
        Pairs of targets that overlap, the earlier one first; and those of them that only just do.
    joined
        Pairs of lines that meet at a shared height, the earlier one first.
    in_plan, notes
        The same targets with their roads along their curves, and what there is to say of those.
    lines_of_point, bare
        As in `Lifted`, for the lines that take their heights from points.
    """

    targets: list[Target]
    stage: Indices
    overlapping: set[Pair]
    clipping: set[Pair]
    joined: set[Pair]
    in_plan: list[Target]
    notes: list[Note]
    lines_of_point: dict[int, list[int]]
    bare: list[int]

    def with_points_explained(self, skipped: Sequence[str]) -> list[str]:
        """Why each target is skipped, or "": a point that a line has taken fares as that does."""
        reasons = list(skipped)
        for line in self.bare:
            reasons[line] = NO_POINTS
        for point, lines in self.lines_of_point.items():
            reasons[point] = min(reasons[line] for line in lines)
        return reasons

    @property
    def built_on(self) -> list[Pair]:
        """Pairs of a target and one of a later stage that overlaps it."""
        return sorted(
            pair for pair in self.overlapping if self.stage[pair[0]] < self.stage[pair[1]]
        )


def is_staged(targets: Sequence[Target]) -> bool:
    """Whether any of them asks to be built on another."""
    return any(t.overlaps == Overlaps.BUILD_ON or t.stage is not None for t in targets)


def build_order(
    targets: Sequence[Target],
    terrain: Terrain,
    progress: Progress,
    max_correction: float | None = None,
) -> BuildOrder:
    """Put targets in their stages."""
    targets = sorted(targets, key=lambda target: target.kind)
    with_heights, lines_of_point, bare, point_notes = lifted(targets, terrain, max_correction)
    in_plan, notes = laid_out(ended_at_pads(with_heights, terrain), terrain, progress)
    in_plan = with_square_ends(in_plan, terrain)
    notes += point_notes
    if not is_staged(targets):
        stage = np.zeros(len(targets), np.int64)
        return BuildOrder(targets, stage, set(), set(), set(), in_plan, notes, lines_of_point, bare)

    relations = dict(relations_among(in_plan, terrain, progress))
    stage = _stages(targets, relations)

    order = np.argsort(stage, kind="stable")
    position = np.argsort(order).tolist()

    def pairs_that(wanted: Relation) -> set[Pair]:
        found = ((position[a], position[b]) for (a, b), how in relations.items() if how == wanted)
        return {(min(pair), max(pair)) for pair in found}

    clipping = pairs_that(Relation.CLIP)
    overlapping = pairs_that(Relation.OVERLAP) | clipping
    return BuildOrder(
        [targets[index] for index in order],
        stage[order],
        overlapping,
        clipping,
        pairs_that(Relation.JOIN),
        [in_plan[index] for index in order],
        [note._replace(target=position[note.target]) for note in notes],
        {position[p]: [position[line] for line in lines] for p, lines in lines_of_point.items()},
        [position[line] for line in bare],
    )


def _stages(targets: Sequence[Target], relations: Mapping[Pair, Relation]) -> Indices:
    """The earliest stage that each target can have."""
    # Each rule is a row: the second target's stage is at least the first's plus a step.
    rules = []
    for (weaker, stronger), relation in relations.items():
        if relation in (Relation.OVERLAP, Relation.CLIP):
            builds_on = targets[stronger].overlaps == Overlaps.BUILD_ON
            rules.append((weaker, stronger, int(builds_on), False))
        else:
            rules += [(weaker, stronger, 0, True), (stronger, weaker, 0, True)]
    rules = [rule for rule in rules if targets[rule[1]].stage is None]
    first, second, step, keeps_together = np.array(rules, np.int64).reshape(-1, 4).T
    given = np.array([target.stage or 0 for target in targets], np.int64)

    def earliest(chosen: Mask) -> Indices:
        stage = given.copy()
        while (is_early := chosen & (stage[second] < stage[first] + step)).any():
            np.maximum.at(stage, second[is_early], (stage[first] + step)[is_early])
        return stage

    # Rules can run in a circle: a pad is after its yard, yet touches a lot that touches the yard.
    # In such a circle, targets stay together only if their overlaps alone would have them so.
    graph = coo_matrix((np.ones(len(first)), (first, second)), (len(targets), len(targets)))
    _, circle = connected_components(graph, connection="strong")
    is_in_a_circle = circle[first] == circle[second]
    circles_with_a_step = circle[first[is_in_a_circle & (step > 0)]]
    cannot_be_met = is_in_a_circle & np.isin(circle[first], circles_with_a_step)
    by_overlaps = earliest(keeps_together == 0)
    is_dropped = cannot_be_met & (keeps_together == 1) & (by_overlaps[first] != by_overlaps[second])
    stage = earliest(~is_dropped)

    if len(np.unique(stage)) > MOST_STAGES:
        raise InputError(
            f"{targets[int(stage.argmax())].name} is the last of {len(np.unique(stage)):,} stages, "
            f"and the limit is {MOST_STAGES}; make neighbours share their edges rather than "
            "overlap, or give them one stage (STAGE)."
        )
    return stage
