"""Each target's own geometry, repaired: the work that does not depend on the other targets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, greatest_per_group, marked, norm
from ...geometry.chains import Chains
from ...geometry.meetings import with_vertices_near
from ...geometry.polygons import crosses_itself, widen
from ...options import Kind
from ...raster import Raster
from ...work import Progress
from ..model.concerns import Concern, Note, notes_for
from ..model.targets import HEIGHT_TOLERANCE, Target
from ..model.terrain import USUAL_SPACING, Terrain
from ..roads.sections import shifted
from .areas import Shapes, shape_areas
from .raster_outline import raster_outline

_SAG = 0.01  # metres; slopes start from the chords of a round end, so more would leave a step


class Drawing(NamedTuple):
    """The targets that come near the terrain. Fields mean what they do in a `Layout`."""

    targets: Sequence[Target]
    kind: Indices
    radius: Floats
    scale: Floats
    shapes: Shapes
    centrelines: Chains
    verges: Chains
    points: Chains
    rasters: Mapping[int, Raster]
    raster_outlines: Chains
    follows_ground: Mask
    notes: list[Note]


def draw(targets: Sequence[Target], terrain: Terrain, progress: Progress) -> Drawing:
    """Repair and triangulate the areas, and outline the lines that have a width."""
    kind = np.array([target.kind for target in targets])
    radius = np.array([target.width / 2 for target in targets]) * (kind == Kind.LINE)
    drawn, part = _drawn(targets)
    low, high = _boxes(targets, drawn)
    scale = terrain.metric.scale((low + high) / 2)
    margin = radius[:, None] / scale
    is_near = ((low - margin <= terrain.box[1]) & (high + margin >= terrain.box[0])).all(axis=1)
    is_near = is_near[drawn.owner]
    own_kind = kind[drawn.owner]

    is_area = is_near & (own_kind <= Kind.POLYGON)
    is_levelled = np.array([target.is_levelled for target in targets])
    relative = np.array([target.relative for target in targets])
    rings = drawn.take(is_area)
    is_unused = (is_levelled & ~relative)[rings.vertex_owner]
    rings = rings.with_heights(np.where(is_unused, 0.0, rings.vertices[:, 2]))
    shapes = shape_areas(rings, part[is_area], scale, progress.part(0, 0.6))

    centrelines, line_notes = _centrelines(drawn.take(is_near & (own_kind == Kind.LINE)))
    wide = centrelines.take(radius[centrelines.owner] > 0)
    sag = _SAG / terrain.metric.unit.metres
    is_square = square_ends(wide, targets)
    # A vast design is read more sparsely, and its chords may sag by as much more.
    coarser = max(terrain.spacing * terrain.metric.unit.metres / USUAL_SPACING, 1) ** 0.5
    verges = widen(wide, radius, scale, progress.part(0.6, 1), sag, is_square, coarser)
    if is_square.any():
        verges = _with_crowns(verges, wide, is_square, targets, scale, sag)
    rasters = {
        index: cropped
        for index, target in enumerate(targets)
        if isinstance(target.surface, Raster) and (cropped := _over(target.surface, terrain))
    }
    outlines = [raster_outline(r, index, terrain, progress) for index, r in rasters.items()]
    return Drawing(
        targets,
        kind,
        radius,
        scale,
        shapes,
        centrelines,
        verges,
        drawn.take(is_near & (own_kind == Kind.POINT)),
        rasters,
        Chains.joined(Chains.of(), *outlines),
        relative & ~is_levelled,
        [*shapes.notes, *line_notes],
    )


def square_ends(lines: Chains, targets: Sequence[Target]) -> Mask:
    """Which of the lines' starts and ends are square, as (n, 2); only a target's outermost are."""
    asked = np.array([target.settled.square_ends or (False, False) for target in targets])
    is_new = np.diff(lines.owner, prepend=-1, append=-1) != 0
    is_outermost = np.column_stack([is_new[:-1], is_new[1:]])
    return asked[lines.owner] & is_outermost & (lines.sizes > 1)[:, None]


def _with_crowns(
    verges: Chains,
    lines: Chains,
    is_square: Mask,
    targets: Sequence[Target],
    scale: Floats,
    hair: float,
) -> Chains:
    """With a vertex wherever a section breaks across a square end, as slopes hang from those."""
    places = [np.empty((0, 2))]
    for line, owner, square in zip(lines.split(), lines.owner.tolist(), is_square):
        if (section := targets[owner].cross_section) is not None:
            for offset in section.offsets[1:-1]:
                places.append(shifted(line, offset, scale[owner])[[0, -1], :2][square])
    return with_vertices_near(verges, np.vstack(places), hair / scale.max(), hair / scale.max())[0]


def edge_length(targets: Sequence[Target], terrain: Terrain) -> float:
    """About how much edge some targets have on the terrain, on the ground."""
    chains = [
        (np.vstack([chain, chain[:1]]) if target.kind == Kind.POLYGON else chain, target.kind)
        for target in targets
        for part in target.parts
        for chain in part
    ]
    drawn = Chains.of([chain for chain, _ in chains], [kind for _, kind in chains])
    scale = terrain.metric.scale(terrain.corners.mean(axis=0))
    steps = np.diff(drawn.vertices[:, :2].clip(*terrain.box), axis=0)[drawn.links]
    sides = np.where(drawn.vertex_owner[drawn.links] == Kind.LINE, 2, 1)
    length = float(norm(steps * scale) @ sides)
    for surface in (target.surface for target in targets if target.surface is not None):
        if isinstance(surface, Raster):
            places = surface.grid.corners(surface.grid.whole)
        else:
            places = surface[..., :2].reshape(-1, 2)
        length += 2 * float(np.ptp(places.clip(*terrain.box), axis=0) @ scale)
    return length


def _over(raster: Raster, terrain: Terrain) -> Raster | None:
    """The part of a design raster that lies on the terrain, if any."""
    window = raster.grid.clip(raster.grid.window_over(*terrain.box), margin=1)
    return raster.resampled(raster.grid.crop(window)) if min(window.shape) else None


def _drawn(targets: Sequence[Target]) -> tuple[Chains, Indices]:
    """Every ring, line and point as given, and the number of the part that each belongs to."""
    parts = [(index, part) for index, target in enumerate(targets) for part in target.parts]
    sizes = [len(part) for _, part in parts]
    owner = np.repeat(np.array([index for index, _ in parts], np.int64), sizes)
    found = [Chains.of([chain for _, part in parts for chain in part], owner)]
    for index, target in enumerate(targets):
        if target.surface is not None and not isinstance(target.surface, Raster):
            found.append(Chains.of_equal_size(target.surface, np.full(len(target.surface), index)))
            sizes += [1] * len(target.surface)
    return Chains.joined(*found), np.repeat(np.arange(len(sizes)), sizes)


def _boxes(targets: Sequence[Target], drawn: Chains) -> tuple[Floats, Floats]:
    """The lowest and highest corner of each target; zeros if it has no geometry."""
    owner = drawn.vertex_owner
    count = len(targets)
    extremes = np.column_stack(
        [
            sign * greatest_per_group(sign * drawn.vertices[:, axis], owner, count, -np.inf)
            for sign in (-1, 1)
            for axis in (0, 1)
        ]
    )
    extremes[np.isinf(extremes)] = 0
    for index, target in enumerate(targets):
        if isinstance(target.surface, Raster):
            extremes[index] = np.ravel(target.surface.grid.box(target.surface.grid.whole))
    return extremes[:, :2], extremes[:, 2:]


def _centrelines(drawn: Chains) -> tuple[Chains, list[Note]]:
    lines = drawn.without_repeats()
    is_point = lines.sizes == 1
    notes = notes_for(lines.owner[is_point], Concern.NO_LENGTH)
    is_doubled = ~is_point & (lines.sizes < drawn.sizes)
    notes += notes_for(lines.owner[is_doubled], Concern.DOUBLED_VERTEX)

    rise = np.abs(lines.vertices[:, 2] - lines.vertices[lines.starts[lines.chain], 2])
    sloping = lines.take(
        marked(lines.chain[rise > HEIGHT_TOLERANCE], len(lines)) & (lines.sizes > 3)
    )
    crosses = np.array([crosses_itself(line) for line in sloping.split()], bool)
    return lines, notes + notes_for(sloping.owner[crosses], Concern.CROSSES_ITSELF)
