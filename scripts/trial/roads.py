"""Random routes of a true size, with branches and a pad, checked from the finished surface."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.spatial import cKDTree
from shapely.geometry import LineString, Point

from ...core.arrays import Floats, Mask, norm
from ...core.correction import Correction, Kind, Level, LineEnds, Overlaps, Profile, Target
from ...core.correction.quantities.end_areas import cross_sections
from ...core.correction.roads.centreline import Centreline
from .checks import Run, steps_between
from .designs import Site

#: Radius and vertical curve in metres, and the maximum grade.
_LIMITS = ((7, 1, 15), (15, 3, 10), (20, 6, 10), (73, 13, 8))
_STEP = 4.0  # metres over which a radius, a grade and its change are measured
_CHORDS = 0.003  # metres by which chords and a junction's warp may move a height or a place
_LEAST_STEP = 0.02


def route(site: Site) -> list[Target]:
    """A winding road; at times a pad at its end, a branch from a corner, and a road across it."""
    rng = site.rng
    radius, per_cent, grade = _LIMITS[rng.integers(len(_LIMITS))]
    settings: dict[str, Any] = {
        "width": rng.choice([4, 6, 7]),
        "crown": 2,
        "profile": Profile.LEAST_EARTHWORKS,
        "curve_radius": radius,
        "vertical_curve": per_cent,
        "max_grade": grade,
        "ditch_depth": rng.choice([0, 0.3, 0.5]),
        "ditch_width": 0.0,
        "overlaps": Overlaps.BUILD_ON,
    }
    # From a generator of their own, so that each seed keeps its route.
    more = np.random.default_rng(rng.bit_generator.state["state"]["state"] % 2**32)
    if more.random() < 0.5:
        settings.update(ends=LineEnds.SQUARE, junction_radius=more.choice([3, 6, 10]))
    if settings["ditch_depth"]:
        settings["ditch_width"] = rng.choice([0, 0.5, 1])

    def drawn(metres: Any) -> Floats:
        return np.pad(site.on_map(np.array(metres) / site.cell), ((0, 0), (0, 1)))

    headings = site.heading() * np.exp(1j * np.cumsum(rng.normal(0, 0.6, 4)))
    corners = np.append(0, np.cumsum(rng.uniform(30, 65, 4) * headings))
    corners -= corners.mean()
    targets = [Target.line(drawn(corners), name="Road", **settings)]
    if rng.random() < 0.5:
        side = headings[-1] * np.exp(1j * rng.uniform(-0.5, 0.5))
        ring = corners[-1] + side * np.array([-12j, 25 - 12j, 25 + 12j, 12j])
        fall = rng.uniform(0, 2)
        targets.insert(
            0, Target.polygon(drawn(ring), name="Pad", level=Level.MEAN_GROUND, fall=fall)
        )
    if rng.random() < 0.6:
        outward = (headings[0] - headings[1]) / abs(headings[0] - headings[1])
        away = outward * np.exp(1j * rng.uniform(-0.5, 0.5))
        branch = corners[1] + np.array([0, 40, 70 + 15j]) * away
        targets.append(
            Target.line(drawn(branch[:: rng.choice([1, -1])]), name="Branch", **settings)
        )
    if rng.random() < 0.3:
        across = headings[2] * 1j * np.exp(1j * rng.uniform(-0.6, 0.6))
        ends = corners[2:4].mean() + np.array([-45, 45]) * across
        targets.append(Target.line(drawn(ends), name="Crossing", **settings))
    return targets


def _roads(run: Run) -> Iterator[tuple[int, Target, Centreline, str]]:
    """Each road that was built, with all that was said of it."""
    for index, outcome in enumerate(run.tally.outcomes):
        if outcome.target.kind == Kind.LINE and not outcome.skipped:
            yield index, outcome.target, Centreline(run.correction, index), " ".join(outcome.notes)


def _surface(run: Run) -> Correction:
    return run.correction


def limits_hold_or_are_reported(run: Run) -> Iterator[str]:
    """Along each centreline, but for where it lies on a main road."""
    for index, road, line, said in _roads(run):
        chainage = np.arange(0, line.length, 1.0)
        places = line.places(chainage)
        plan = ((places - places[0]) * line.scale) @ (1, 1j)
        step = int(_STEP)
        chords = plan[step:] - plan[:-step]
        turn = np.abs(np.angle(chords[step:] / chords[:-step])).max() - 4 * _CHORDS / _STEP
        if turn > _STEP / road.curve_radius and "tighter than its radius" not in said:
            yield f"{road.name} has a radius of {_STEP / turn:.3g}"

        heights = _surface(run)(places)
        heights[_is_on_a_main_road(run, index, places)] = np.nan
        grade = (heights[step:] - heights[:-step]) / _STEP
        steepest = np.nanmax(np.abs(grade), initial=0)
        if (
            steepest > road.max_grade / 100 + 2 * _CHORDS / _STEP
            and "steeper than its max" not in said
        ):
            yield f"{road.name} has a grade of {100 * steepest:.3g}%"
        change = np.nanmax(np.abs(grade[step:] - grade[:-step]), initial=0)
        allowed = _STEP / (100 * road.vertical_curve) + 4 * _CHORDS / _STEP
        if change > allowed and "grade breaks" not in said:
            yield f"{road.name} has a vertical curve of {_STEP / change / 100:.3g}"


def _is_on_a_main_road(run: Run, index: int, places: Floats) -> Mask:
    found = np.zeros(len(places), bool)
    if run.tally.outcomes[index].target.name != "Road":
        for other, road, line, _ in _roads(run):
            if other != index:
                shape = LineString(line.vertices[:, :2] * line.scale)
                found |= [shape.distance(Point(p)) < road.width / 2 for p in places * line.scale]
    return found


def roads_have_no_step(run: Run) -> Iterator[str]:
    """Walk along each at several offsets, through its junctions and from cut to fill."""
    gaps = [gap for pair, gap in run.tally.conflicts.items() if not _only_share_a_cell(run, pair)]
    if gaps:
        if not run.has_warned("from the level of what it meets"):
            yield f"roads disagree by {max(gaps):.3g}"
        return
    surface = _surface(run)
    for _, road, line, _ in _roads(run):
        chainage = np.arange(0, line.length, 0.25)
        half = road.width / 2
        offsets = np.array([0, half - 0.3, half + 0.3, half + 1, half + 2, half + 3])
        offsets = np.append(offsets, -offsets[1:])[:, None, None]
        walks = line.places(chainage) + offsets * line.right(chainage)
        heights = surface(walks.reshape(-1, 2)).reshape(walks.shape[:2])
        # Only a bend in the heights can hide a step.
        rises = np.diff(heights)
        is_bent = np.abs(np.diff(np.pad(rises, ((0, 0), (1, 0)), "edge"))) > _LEAST_STEP / 2
        start, end = walks[:, :-1][is_bent], walks[:, 1:][is_bent]
        steps = steps_between(surface, start, end)
        if steps.max(initial=0) > _LEAST_STEP and not run.has_warned("tightly"):
            place = start[steps.argmax()]
            along = chainage[norm((walks[0] - place) * line.scale).argmin()]
            yield f"{road.name} has a step of {steps.max():.3g} at {along:.0f}"


def _only_share_a_cell(run: Run, pair: tuple[int, int]) -> bool:
    """Whether two targets are roads that lie apart as they were drawn."""
    scale = run.terrain.metric.scale(run.terrain.box[0])
    shapes = [
        LineString(line.vertices[:, :2] * scale).buffer(road.width / 2)
        for index, road, line, _ in _roads(run)
        if index in pair
    ]
    return len(shapes) == 2 and not shapes[0].intersects(shapes[1])


def end_areas_give_the_volumes(run: Run) -> Iterator[str]:
    """For a lone road, to 2%, without the earth around its two ends."""
    if len(run.targets) > 1 or run.has_warned("cross"):
        return
    ((index, _, line, _),) = _roads(run)
    found = cross_sections(run.correction, index, line.every(0.25)).volumes()
    tree = cKDTree(line.places(line.every(0.02)) * line.scale)
    wanted = np.array([run.tally.cut, run.tally.fill])
    for part in run.tally.pieces:
        is_past = np.isin(tree.query(part.points * line.scale)[1], (0, tree.n - 1))
        wanted -= part.quantities.cut[is_past].sum(), part.quantities.fill[is_past].sum()
    if np.abs(found - wanted).max() > 0.02 * wanted.sum():
        yield f"end areas give {np.round(found, 1)}, and not {wanted.round(1)}"


ROAD_CHECKS = (limits_hold_or_are_reported, roads_have_no_step, end_areas_give_the_volumes)
