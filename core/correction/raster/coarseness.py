"""Decides for which targets a sum over the centres of cells would be more than 1% out.

Such a sum is exact where the change is a plane. It errs along the edges and the daylight lines, by
turns too much and too little, and that mostly cancels. It does not in these cases:

- The target is small, so there are too few cells to cancel.
- An edge runs along the rows, the columns or the diagonals, and errs alike in every cell.
- There is a step, as at a wall or the edge of a pavement, where each cell errs by far more.
- The change is so shallow that the bumps of the ground turn it from cut to fill and back.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Indices, Mask, marked, norm, ratio
from ...grid import Grid
from ...options import Kind
from ..blends import BlendTraits
from ..staging.stage import Stage
from .gridded import cells_of

#: Shares of a target's quantities: the scatter and the bias that are let pass, and the scatter
#: that is aimed at in dividing its cells.
_SCATTER, _BIAS, _AIM = 0.003, 0.004, 0.0015
#: An edge of length L scatters an area by this much of √(L·h³), where h is the side of a cell.
_PER_EDGE = 0.3
#: Divided cells may have centres on the DEM's folds, where its bumps are highest. The inside of a
#: shallow target then errs so many times as much as its edge shows.
_ON_FOLDS = 4
_MOST_DIVISIONS, _MOST_FOR_HILLS = 12, 3  # a hill is slow to work out away from the centres
_MOST_SAG, _MOST_SAGGING = 0.03, 10_000  # a share of a volume, and edge samples
_MOST_LOTS = 200  # a surface of more polygons is a design surface, whose facets are not priced
#: The directions, as (column, row), that are square to the columns, the rows and other lines
#: of centres.
_WAVES = np.array([(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)])


class Sizes(NamedTuple):
    """A stage's targets as they would be on level ground.

    Attributes
    ----------
    length, reach
        For each edge sample, how much edge it stands for, and how far its slope runs.
    perimeter, area
        For each target; the area is with its slopes.
    """

    length: Floats
    reach: Floats
    perimeter: Floats
    area: Floats

    @classmethod
    def of(cls, stage: Stage) -> Sizes:
        """Estimated from its edges."""
        edges = stage.design.edges
        own_area = stage.design.layout.plan_areas
        length = edges.samples.length * stage.terrain.resolution
        reach = stage.blender.level_reach()
        along_edges = np.bincount(edges.target, length * reach, len(own_area))
        free_edge = np.bincount(edges.target, length, len(own_area))
        area = own_area + along_edges + np.pi * ratio(along_edges, free_edge) ** 2
        return cls(length, reach, np.maximum(free_edge, 4 * np.sqrt(area)), area)

    def is_vast(self, side: float) -> Mask:
        """Which targets would hardly change if all their edge were a cell out."""
        return self.perimeter * side < _BIAS * self.area


def divisions_needed(stage: Stage, sizes: Sizes, traits: BlendTraits) -> Indices:
    """For each target, the parts along a cell's side that measuring needs; 0 if centres will do."""
    design = stage.design
    layout = design.layout
    side = _mean_side(stage)
    toes = _toes(stage, sizes)
    has_step = traits.steps | _has_step(stage, sizes, toes)
    has_area = layout.plan_areas > 0
    area = np.where(has_step & has_area, layout.plan_areas, sizes.area)

    is_small = _PER_EDGE * np.sqrt(sizes.perimeter * side**3) > _SCATTER * area
    is_needed = is_small | design.index.is_traced
    is_needed[[*layout.rasters]] = True
    if traits.fades:  # a hill has no bends, so the centres will do wherever they show it
        is_needed &= sag_of_hills(stage, sizes, side) > _MOST_SAG
        # Very many would take minutes; `doubts` names them instead.
        is_needed &= is_needed[design.edges.target].sum() <= _MOST_SAGGING
    else:
        is_needed |= _is_biased(stage, sizes, toes)
    is_needed |= has_step
    is_vast = sizes._replace(area=area).is_vast(side)
    surface = layout.facets.surface
    is_facet = np.bincount(surface)[surface] > _MOST_LOTS
    is_needed &= design.screening.is_applied & ~is_vast & ~is_facet
    # A design surface that covers all the ground has no edge to be out at.
    is_needed &= (layout.kind != Kind.SURFACE) | marked(design.edges.target, len(layout))
    if traits.steps:
        is_needed &= has_area  # the others count as the cells that they hold

    spacing = ratio(_AIM * area, _PER_EDGE * np.sqrt(sizes.perimeter)) ** (2 / 3)
    divisions = np.ceil(ratio(np.full(len(area), side / np.sqrt(2)), spacing))  # each is read twice
    most = _MOST_FOR_HILLS if traits.fades else _MOST_DIVISIONS
    return np.where(is_needed, divisions.clip(1, most), 0).astype(np.int64)


def sag_of_hills(stage: Stage, sizes: Sizes, spacing: float) -> Floats:
    """The share of each target's volume that is lost, as low hills sag between edge samples."""
    edges = stage.design.edges
    hill = sizes.length * np.abs(edges.correction) * sizes.reach / 2
    sag = np.minimum(ratio(np.full(len(hill), spacing), sizes.reach) ** 2, 1)  # as measured
    return ratio(np.bincount(edges.target, hill * sag, len(sizes.area)), _volumes(stage, sizes))


def _mean_side(stage: Stage) -> float:
    return stage.terrain.cell_diagonal / 2  # which is the sum of a cell's two sides


def _volumes(stage: Stage, sizes: Sizes) -> Floats:
    """What each target would move on level ground."""
    edges = stage.design.edges
    own_area = stage.design.layout.plan_areas
    width = ratio(own_area, sizes.perimeter)[edges.target] + sizes.reach / 2
    sections = np.abs(edges.correction) * width
    return np.bincount(edges.target, sizes.length * sections, len(own_area)).astype(float)


def _toes(stage: Stage, sizes: Sizes) -> Floats:
    """Where each edge sample's slope would end on level ground."""
    edges = stage.design.edges
    outward = edges.samples.outward
    step = norm(outward * stage.design.layout.scale[edges.target])
    return edges.points + outward * ratio(sizes.reach, step)[:, None]


def _has_step(stage: Stage, sizes: Sizes, toes: Floats) -> Mask:
    """Which targets end in a wall, have topsoil or pavement, or share an edge with another."""
    design = stage.design
    layout = design.layout
    is_cut_short = sizes.reach >= design.at_edges("max_reach")
    if design.work_area is not None:
        is_cut_short |= ~design.work_area.holds(toes)
    has_wall = marked(design.edges.target[is_cut_short], len(layout))
    has_layers = (layout.setting("topsoil") > 0) | (layout.setting("pavement") > 0)
    is_lot = marked(layout.facets.rings.vertex_owner[layout.facets.is_shared], len(layout))
    # The border of a house in a terrace is nothing beside the slopes or hills that count to it.
    is_lot &= np.sqrt(layout.plan_areas) * _mean_side(stage) > _BIAS * sizes.area
    return has_wall | has_layers | is_lot


def _is_biased(stage: Stage, sizes: Sizes, toes: Floats) -> Mask:
    """Which targets err alike in many cells."""
    edges = stage.design.edges
    grid = cells_of(stage).grid
    side = _mean_side(stage)
    count = len(sizes.area)
    depth = np.abs(edges.correction)
    volume = _volumes(stage, sizes)

    # A bend errs as a step would that is as high as its slope falls in a quarter of a cell.
    bend = depth * side / np.maximum(4 * sizes.reach, side)
    volume_bias = side * _in_step(stage, grid, edges.points, sizes.length * bend)
    area_bias = side * _in_step(stage, grid, toes, sizes.length)

    first, second = edges.links().T
    turns = edges.correction[first] * edges.correction[second] < 0
    bumps = np.bincount(edges.target[first], turns * (depth[first] + depth[second]), count) / 8
    if stage.terrain.cell_size > 1.5 * side:
        bumps *= _ON_FOLDS
    is_shallow = bumps > _BIAS / 2 * np.bincount(edges.target, depth, count)
    # The volume's bias leaves out the bend at the toe, so it is allowed half as much.
    return (volume_bias > _BIAS * volume) | (area_bias > 2 * _BIAS * sizes.area) | is_shallow


def _in_step(stage: Stage, grid: Grid, points: Floats, weight: Floats) -> Floats:
    """For each target, how much of a weight along its edges keeps in step with the cells.

    A straight step errs as a sawtooth of its offset from the centres. This sums that sawtooth's
    first harmonic, which is 1/π high, apart for the two sides of the target.
    """
    edges = stage.design.edges
    count = len(stage.design.layout)
    outward = edges.samples.outward @ np.linalg.inv(grid.axes)
    outward = ratio(outward, norm(outward)[:, None])
    cells = grid.to_cells(points)
    total = np.zeros(count)
    for wave in _WAVES:
        crossings = float(np.hypot(*wave))
        facing = outward @ wave / crossings
        along = np.flatnonzero(np.abs(facing) > 0.98)
        side = 2 * edges.target[along] + (facing[along] > 0)
        phase = 2 * np.pi * (cells[along] @ wave % 1)
        sums = [np.bincount(side, weight[along] * f(phase), 2 * count) for f in (np.cos, np.sin)]
        total += np.hypot(*sums).reshape(count, 2).sum(axis=1) / (np.pi * crossings)
    return total
