"""From two points to a road that is built and priced."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Array, Floats, bounds, norm
from ...errors import InputError
from ...geometry.polygons import Rings
from ...options import Blend, Profile
from ...work import SILENT, Progress, in_parallel
from ..checks.reviewing import tally_of
from ..checks.tally import Tally
from ..correction import Correction
from ..model.concerns import Concern, Note, notes_for
from ..model.targets import Target
from ..model.terrain import Terrain
from ..model.work_area import WorkArea
from ..quantities.bill import Rates, bill_of, cost_of
from ..roads.centreline import Centreline
from . import refining
from .country import Country
from .estimates import Stretch
from .paths import shortest_path
from .road import Road

_MARGIN = 200.0  # metres around the stops, at least
#: Each search: whether it sets out from the end, and how much of its cost earth counts for.
_SEARCHES = [(is_backward, of_earth) for of_earth in (1, 0.4, 2.5) for is_backward in (False, True)]
#: For each refinement, the metres of its first moves, and its generations.
_ROUGHLY, _CLOSER, _CLOSEST = (6.0, 60), (3.0, 100), (1.0, 100)
_AGAIN = (2.0, 120), (0.5, 120)
#: For the last refinements; from the first, it would keep a route from changing shape.
_STRICT = 1000
_FINALISTS = 3
_AS_EXPECTED = 1.1  # times the estimate, which a route may cost once it is built
_FLATTER = 1.2, 1.1  # times the slopes' runs, in each further search
_PER_WARNING = 0.1  # of its cost: so much is worth paying for a route without that warning
_LONGEST = 50_000.0  # metres
#: What a road is warned of if it breaks its grade or its radius.
LIMITS = Concern.END_OFF_THE_GROUND, Concern.NO_ROOM, Concern.DRAWN_TIGHT


class FoundRoute(NamedTuple):
    """A ``road`` through its intersection points, and its ``length`` and ``tally`` once built."""

    road: Target
    length: float
    tally: Tally

    @property
    def corners(self) -> Floats:
        """The (n, 2) intersection points, with its ends."""
        return self.road.parts[0][0][:, :2]


@dataclass(frozen=True, order=True)
class _Priced:
    """The better of two is the less."""

    breaks_a_limit: bool
    trespasses: bool
    cost: float
    route: FoundRoute = field(compare=False)


def find_route(
    terrain: Terrain,
    road: Target,
    rates: Rates | None = None,
    avoided: Sequence[Rings] = (),
    progress: Progress = SILENT,
    *,
    work_area: WorkArea | None = None,
    on_pads: tuple[bool, bool] = (False, False),
) -> FoundRoute:
    """The cheapest road that is found within its grade and its radius; always the same one.

    Parameters
    ----------
    road
        A line with its settings. Its vertices are its start, any points to pass, and its end.
    rates
        By item. Without any, a square metre of road counts as two cubic metres of earth.
    avoided, work_area
        Its earthworks keep off the ``avoided`` polygons and off voids, and inside any work area.
    on_pads
        For its start and its end: whether that lies on a pad, and so needs a level approach.

    Raises
    ------
    InputError
        If there is no way, or none within the limits.

    Examples
    --------
    >>> from terrainfit.core.correction import RasterTerrain
    >>> from terrainfit.core.grid import Grid
    >>> plain = RasterTerrain.from_array(np.zeros((50, 50)), Grid.covering((0, 0, 100, 100), 2))
    >>> track = Target.line([(20, 20, 0), (80, 70, 0)], width=4, curve_radius=10)
    >>> find_route(plain, track).corners.tolist()
    [[20.0, 20.0], [80.0, 70.0]]
    """
    points = road.parts[0][0][:, :2]
    road = replace(road, profile=Profile.LEAST_EARTHWORKS, relative=False)
    keep_out = WorkArea(avoided) if avoided else None
    _check(terrain, points, road, keep_out)
    limits = Road.of(road, rates or {}, terrain.metric.unit.metres)
    for box in _boxes(terrain, points, limits):
        country = Country(terrain, box, avoided, work_area, progress.part(0, 0.05))
        places = country.places(points)
        if paths := _paths(country, limits, places, progress.part(0.05, 0.35)):
            break
    else:
        raise InputError(
            "No way was found between the voids and the areas to avoid, for a road of this width "
            "and radius; open a gap, or reduce LINE_WIDTH or CURVE_RADIUS."
        )
    start, end = terrain.heights(points[[0, -1]]) * terrain.metric.unit.metres
    run_out = limits.width + limits.curve * limits.grade / 2
    run_outs = run_out * on_pads[0], run_out * on_pads[1]
    whole = Stretch(country, limits, (start, end), run_outs, places[1:-1])

    def built(corners: Array) -> _Priced:
        line = np.vstack([points[0], country.on_map(corners[1:-1]), points[-1]])
        routed = replace(road, parts=[[np.pad(line, ((0, 0), (0, 1)))]])
        found = _built(terrain, routed, keep_out, progress.quiet())
        return _priced(found, rates or {}, limits)

    finalists = _refined(whole, paths, progress.part(0.35, 0.65))
    expected = min(refining.cost_of(whole, corners) for corners in finalists)
    tried = [*in_parallel(built, finalists, progress.part(0.65, 0.7))]
    # Slopes that run away cost far more than their sections show. So look again as if they were
    # flatter, which keeps the route further from steep ground.
    for number, flatter in enumerate(_FLATTER):
        if min(tried).cost < _AS_EXPECTED * expected and not min(tried).trespasses:
            break
        share = progress.part(0.7, 1).part(number / len(_FLATTER), (number + 1) / len(_FLATTER))
        wary = whole._replace(road=limits.flatter(flatter))
        if paths := _paths(country, wary.road, places, share.part(0, 0.5)):
            finalists = _refined(wary, paths, share.part(0.5, 0.9))
            tried += in_parallel(built, finalists, share.part(0.9, 1))
    best = min(tried).route
    for note in _broken(best.tally):
        broken = note.with_figures(note.headline, best.tally.unit)
        raise InputError(
            f"No route keeps the limits. In the best, {broken}; "
            "raise MAX_GRADE, reduce CURVE_RADIUS, or leave it more ground to wind over."
        )
    return best


def _check(terrain: Terrain, points: Floats, road: Target, keep_out: WorkArea | None) -> None:
    unit = terrain.metric.unit
    names = ["The start", *(f"Point {n} to pass" for n in range(1, len(points) - 1)), "The end"]
    is_avoided = keep_out.holds(points) if keep_out else np.zeros(len(points), bool)
    for name, height, is_in in zip(names, terrain.heights(points), is_avoided):
        if np.isnan(height):
            raise InputError(f"{name} has no ground; move it onto the DEM, and check its CRS.")
        if is_in:
            raise InputError(f"{name} lies in an area to avoid; move one of them.")
    apart = norm(np.diff(points, axis=0) * terrain.metric.scale(points[0]))
    if apart.min() < max(road.full_width, terrain.spacing):
        raise InputError(
            f"{names[apart.argmin() + 1]} is within a road's width of the point before; move it."
        )
    if road.max_grade == 0:
        raise InputError("A route needs a maximum grade above 0; raise MAX_GRADE.")
    climb = np.abs(np.diff(terrain.heights(points)))
    least = float(np.maximum(apart, climb / road.max_grade * 100).sum())
    if least * unit.metres > _LONGEST:
        raise InputError(
            f"At {road.max_grade:g}% the route needs at least {unit.length(least)}, and the limit "
            f"is {unit.length(_LONGEST / unit.metres)}; raise MAX_GRADE, or find it in parts."
        )


def _boxes(terrain: Terrain, points: Floats, road: Road) -> list[tuple[Floats, Floats]]:
    """Where to look: around the stops, with room for the climb; and then everywhere."""
    metres = terrain.metric.unit.metres
    scale = terrain.metric.scale(points[0]) * metres
    low, high = bounds(points)
    climb = float(np.ptp(terrain.heights(points))) * metres / road.grade
    margin = max(_MARGIN, 4 * road.radius, float(norm((high - low) * scale)) / 2, climb / 2)
    near = np.clip([low - margin / scale, high + margin / scale], *terrain.box)
    return [(near[0], near[1]), *([] if np.array_equal(near, terrain.box) else [terrain.box])]


def _paths(country: Country, road: Road, stops: Array, progress: Progress) -> list[Array]:
    def search(how: tuple[bool, float]) -> Array | None:
        way = -1 if how[0] else 1
        path = shortest_path(country, road, stops[::way], how[1], progress.quiet())
        return None if path is None else path[::way]

    return [path for path in in_parallel(search, _SEARCHES, progress) if path is not None]


def _refined(whole: Stretch, paths: list[Array], progress: Progress) -> list[Array]:
    """The corners of the best few."""
    quiet = progress.quiet()

    strict = whole._replace(strictness=_STRICT)

    def moved(
        corners: Array, spread: float, generations: int, shift: int = 0, by: Stretch = strict
    ) -> Array:
        move = partial(refining.moved, spread=spread, generations=generations, progress=quiet)
        return refining.by_stretches(by, corners, move, shift)

    def roughly(path: Array) -> Array:
        return moved(refining.corners_of(path, whole.road.radius), *_ROUGHLY, by=whole)

    def closely(corners: Array) -> Array:
        corners = moved(corners, *_CLOSER, shift=1, by=whole)
        corners = refining.by_stretches(whole, corners, partial(refining.thinned, progress=quiet))
        return moved(corners, *_CLOSEST, shift=1)

    rough = in_parallel(roughly, paths, progress.part(0, 0.25))
    by_estimate = partial(sorted, key=partial(refining.cost_of, whole))
    best = by_estimate(
        in_parallel(closely, by_estimate(rough)[:_FINALISTS], progress.part(0.25, 0.8))
    )
    # Routes that the estimate cannot tell apart still differ once they are built.
    again = in_parallel(lambda how: moved(best[0], *how), _AGAIN, progress.part(0.8, 1))
    return list({corners.tobytes(): corners for corners in (*best, *again)}.values())


def _built(
    terrain: Terrain, road: Target, keep_out: WorkArea | None, progress: Progress
) -> FoundRoute:
    correction = Correction(terrain, [road], Blend.SIDE_SLOPES, progress=progress)
    tally = tally_of(correction, True, progress)
    if keep_out is not None:
        points = np.vstack([part.points for part in tally.pieces])
        inside = points[keep_out.holds(points)]
        tally.note(notes_for(np.zeros(len(inside), np.int64), Concern.IN_AVOIDED, inside))
    return FoundRoute(road, Centreline(correction, 0).length, tally)


def _priced(found: FoundRoute, rates: Rates, road: Road) -> _Priced:
    tally = found.tally
    billed = cost_of(bill_of(tally, (), rates, tally.unit))
    unpriced = tally.cut + tally.fill + road.per_metre * found.length * tally.unit.metres
    concerns = {note.concern for note in tally.outcomes[0].warnings}
    cost = (billed or unpriced) * (1 + _PER_WARNING * len(concerns))
    return _Priced(bool(_broken(tally)), Concern.IN_AVOIDED in concerns, cost, found)


def _broken(tally: Tally) -> list[Note]:
    return [note for note in tally.outcomes[0].warnings if note.concern in LIMITS]
