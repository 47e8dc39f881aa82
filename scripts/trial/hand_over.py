"""What must hold for the finished surface that is handed to CAD."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Floats, Mask, bounds
from ...core.correction.handover import finished_surface
from ...core.correction.lines.daylight import daylight_lines
from ...core.geometry.linear_surface import LinearSurface
from ...core.grid import Grid
from ...core.raster import Raster
from ...core.volumes import Tin, Zone, measure_zone
from ...core.work import Progress
from .checks import Run, steps_between

TOLERANCE = 0.02
_VOLUME = 0.005
_CELLS = 500  # across the surface, for its volumes
_PLACES = 40_000
_AT_STEPS = 0.05  # metres: a TIN has no vertical faces


def the_finished_surface_is_the_design(run: Run) -> Iterator[str]:
    """It has the run's volumes, and is within its tolerance except at steps and voids."""
    design = run.correction
    warnings: list[str] = []
    daylight = daylight_lines(run.correction)
    finished = finished_surface(run.correction, daylight, TOLERANCE, Progress(warn=warnings.append))
    _, vertices, triangles, _ = finished.surface
    low, high = bounds(vertices[:, :2])

    grid = Grid.covering((*low, *high), float(np.sqrt((high - low).prod()) / _CELLS))
    ground = run.before_at(grid.centres(grid.whole).reshape(-1, 2))
    base = Raster.from_array(ground.reshape(grid.whole.shape), grid)
    measured = measure_zone(Tin.from_mesh(vertices, triangles), Zone(base), run.terrain.metric)
    priced = run.tally.cut, run.tally.fill
    error = np.abs(np.subtract(measured[:2], priced)).max() / sum(priced)
    if error > _VOLUME and finished.volume_error <= _VOLUME:
        yield f"the finished surface's cut or fill is {error:.2%} out, with no warning"

    places = np.random.default_rng(0).uniform(low, high, (_PLACES, 2))
    ground = run.before_at(places)
    on_tin = LinearSurface(vertices[triangles, :2], vertices[triangles, 2], 0).at_points(places)
    miss = np.abs(np.where(np.isnan(on_tin), ground, on_tin) - design.heights(places, ground))
    is_out = miss > TOLERANCE + 1e-6
    is_out[is_out] = ~_is_at_a_step(run, places[is_out])
    if is_out.any():
        told = "a warning" if warnings else "no warning"
        yield f"{is_out.sum()} places are up to {miss[is_out].max():.3f} out, with {told}"


def _is_at_a_step(run: Run, places: Floats) -> Mask:
    """Which places have a step or a void beside them."""
    if len(places) == 0:
        return np.zeros(0, bool)
    scale = run.terrain.metric.scale(places.mean(axis=0))
    angle = np.arange(8) * np.pi / 4
    ring = np.column_stack([np.cos(angle), np.sin(angle)]) / scale
    design = run.correction
    rays = places + np.linspace(0, _AT_STEPS, 11)[:, None, None, None] * ring[:, None]
    steps = steps_between(design, rays[:-1].reshape(-1, 2), rays[1:].reshape(-1, 2))
    has_void = np.isnan(design(rays[-1].reshape(-1, 2))).reshape(-1, len(places)).any(axis=0)
    return has_void | (steps.reshape(-1, len(places)).max(axis=0) > TOLERANCE / 2)
