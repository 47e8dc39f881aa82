"""Random slopes and walls by edge; every step in the finished surface must be a measured wall."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats, bounds, norm
from ...core.correction import Correction, EdgeSlope, Kind, Level, Mode, Overlaps, Target
from ...core.geometry.segments import lerp, project
from .checks import Run
from .designs import Site, pad
from .roads import route

_STEP = 0.25  # cells between the places at which the surface is read
_LEAST_STEP, _ON_A_WALL = 0.03, 0.03  # metres
_MOST_ACROSS, _CLOSER = 500, 12


def with_edges(site: Site) -> list[Target]:
    """A pad, a pad of many sides, two terraces or a road; some edges have other slopes or walls."""
    rng = site.rng
    kind = rng.integers(4)
    targets = route(site)[-1:] if kind == 3 else pad(site)
    first = replace(
        targets[0], mode=Mode.CUT_AND_FILL, max_reach=np.inf, overlaps=Overlaps.BUILD_ON
    )
    if kind in (1, 2):
        middle = site.anywhere()
        turns = np.sort(rng.uniform(0, 1, 9) + np.arange(9)) / 9
        corners = rng.uniform(10, 22, 9) * np.exp(2j * np.pi * turns)
        lots = [corners] if kind == 1 else [corners[:5], np.append(corners[4:], corners[0])]
        targets = []
        for lot in lots:
            level = site.ground(middle + lot).mean() + rng.uniform(-2, 2)
            ring = np.column_stack([site.on_map(middle + lot), np.full(len(lot), level)])
            targets.append(replace(first, parts=[[ring]], level=Level.GIVEN))
    else:
        targets = [first]
    return [replace(target, edge_slopes=tuple(_slopes(target, rng))) for target in targets]


def _slopes(target: Target, rng: np.random.Generator) -> Iterator[EdgeSlope]:
    line = target.parts[0][0]
    is_polygon = target.kind == Kind.POLYGON
    for start, end in zip(line, np.roll(line, -1, 0)[: None if is_polygon else -1]):
        for side in (0,) if is_polygon else (1, -1):
            choices = (None, None), (0, 0), (0, None), tuple(rng.uniform(0.5, 4, 2))
            cut, fill = choices[rng.integers(len(choices))]
            shares = np.sort(rng.random(2)) if is_polygon and rng.random() < 0.3 else np.arange(2)
            yield EdgeSlope.along(lerp(start, end, shares), cut, fill, side)


def every_step_is_a_wall(run: Run) -> Iterator[str]:
    """Along the rows and the columns of a fine grid; their steps also add up to the walls' area."""
    faults = [*_on_a_grid(run, 1)]
    # Two walls between the same two places of the grid hide each other, so look more closely.
    yield from _on_a_grid(run, _CLOSER) if faults and "no wall" not in faults[0] else faults


def _on_a_grid(run: Run, parts: int) -> Iterator[str]:
    surface = run.correction
    changed = run.centres[(run.change != 0) | run.is_held]
    scale = run.terrain.metric.scale(changed[0])
    low, high = bounds(changed) + np.array([[-2], [2]]) * run.terrain.cell_size / scale
    step = max(_STEP * run.terrain.cell_size, ((high - low) * scale).max() / _MOST_ACROSS) / parts
    places = np.stack(np.meshgrid(*map(np.arange, low + 0.013, high, step / scale)), axis=-1)
    heights = surface(places.reshape(-1, 2)).reshape(places.shape[:2])
    found = [
        _steps(surface, at, z) for at, z in ((places, heights), (places.swapaxes(0, 1), heights.T))
    ]
    where, size = map(np.concatenate, zip(*found))

    tops = [wall.top[:, :2] * scale for wall in surface.walls()]
    start, end = (np.vstack([np.empty((0, 2)), *(top[n] for top in tops)]) for n in np.s_[:-1, 1:])
    is_step = size > _LEAST_STEP
    gap = np.array(
        [project(at * scale, start, end)[1].min(initial=np.inf) for at in where[is_step]]
    )
    if (is_off := gap > _ON_A_WALL).any():
        worst = size[is_step][is_off].argmax()
        x, y = where[is_step][is_off][worst]
        yield f"a step of {size[is_step][is_off][worst]:.3g} at {x:.2f}, {y:.2f} is no wall"
    # A wall crosses the grid's lines the more often, the more it slants.
    rises = [(wall.top - wall.foot)[:, 2] for wall in surface.walls()]
    mean_rise = np.concatenate([[], *((rise[1:] + rise[:-1]) / 2 for rise in rises)])
    measured = float(np.abs(end - start).sum(axis=1) @ mean_rise)
    area = float(norm(end - start) @ mean_rise)
    slack = 0.03 * measured + 4 * step * mean_rise.max(initial=0.1)
    if abs(measured - step * size.sum()) > slack or abs(area - run.tally.wall_area) > slack:
        yield f"the steps come to {step * size.sum():.1f}, and the walls to {measured:.1f}"


def _steps(surface: Correction, places: Floats, heights: Floats) -> tuple[Floats, Floats]:
    """Where the surface jumps along some rows of places, and by how much."""
    rises = np.diff(heights)
    bends = np.abs(np.diff(np.pad(rises, ((0, 0), (1, 1)), "edge")))
    is_bent = np.minimum(bends[:, 1:], bends[:, :-1]) > _LEAST_STEP / 4
    start, end = places[:, :-1][is_bent], places[:, 1:][is_bent]
    first, last = heights[:, :-1][is_bent], heights[:, 1:][is_bent]
    for _ in range(14):
        middle = (start + end) / 2
        height = surface(middle)
        is_beyond = np.abs(height - last) > np.abs(height - first)
        start[is_beyond], first[is_beyond] = middle[is_beyond], height[is_beyond]
        end[~is_beyond], last[~is_beyond] = middle[~is_beyond], height[~is_beyond]
    return start, np.nan_to_num(np.abs(last - first))
