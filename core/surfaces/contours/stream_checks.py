"""Says where streams and contours disagree, and where the finished ground does not fall."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...arrays import Floats, Indices
from ...geometry.chainage import chainage_along, places_at
from ...geometry.chains import connected
from ...work import Progress, in_chunks
from ..samples import Samples
from .bands import Bands

SPACING = 0.05  # gaps between contours, from one place on a stream to the next
BEYOND = 0.7  # gaps past the edge of the map, as far as a stream is followed
_SILL = 0.01  # intervals: a higher rise along a stream is reported
_DEEP_CUT = 0.5  # intervals
_CHECKS = 3  # from one of those places to the next, as the surface may swing between them
_MOST_PLACES = 200_000  # on one line, which may run far off the map


def warn_of_climbs(
    samples: Samples,
    places: Floats,
    edges: Indices,
    heights: Floats,
    crossings: Indices,
    progress: Progress,
) -> None:
    """A stream that goes over a crest, or through a hollow, cannot be made to fall."""
    rise = heights[edges[:, 1]] - heights[edges[:, 0]]
    is_level = np.abs(rise) <= 1e-9 * np.ptp(samples.values)
    pool = connected(edges[is_level].T, len(places))
    first, second = pool[edges[~is_level].T]
    rises = rise[~is_level] > 0
    ways_up = np.bincount(np.where(rises, first, second), minlength=len(places))
    ways_down = np.bincount(np.where(rises, second, first), minlength=len(places))
    is_crest = (ways_up == 0) & (ways_down > 1)
    is_hollow = (ways_down == 0) & (ways_up > 1)
    is_turn = is_crest | is_hollow
    turns = crossings[is_turn[pool[crossings]]]
    if len(turns):
        place = _on_the_map(samples, places[turns[0]])
        progress.warn(
            f"A stream both climbs and falls across the contours at {place}, so the "
            "ground cannot fall along all of it; redraw it there."
        )


def report_cut(
    samples: Samples, places: Floats, depth: Floats, interval: float, progress: Progress
) -> None:
    """Say how deep the streams are cut in at their worst place; a warning if that is deep."""
    if not depth.max(initial=0) > 0:
        return
    place = _on_the_map(samples, places[depth.argmax()])
    said = f"The streams lower the ground by up to {depth.max():.3g}, at {place}"
    if depth.max() > _DEEP_CUT * interval:
        progress.warn(f"{said}, which is over half an interval; check how they are drawn there.")
    else:
        progress.info(f"{said}.")


def warn_of_sills(
    samples: Samples, bands: Bands, surface: Callable[[Floats], Floats], progress: Progress
) -> None:
    """Walk down each line on the finished ``surface``, and report the highest rise.

    A line that crosses a contour flows as that says. Any other flows as it is drawn, unless most
    of those that cross one are drawn upstream.
    """
    walks = [_walk(samples.frame.to_local(line), bands) for line in samples.streams]
    walks = [walk for walk in walks if len(walk) > 1]
    if not walks:
        return
    found = in_chunks(surface, np.vstack(walks), 4096, progress.quiet())
    profiles = np.split(found, np.cumsum([len(walk) for walk in walks])[:-1])
    at_ends = np.searchsorted(bands.levels, [profile[[0, -1]] for profile in profiles])
    sense = np.sign(at_ends[:, 0] - at_ends[:, 1])  # 1 if drawn downstream, and 0 if not known
    if upstream := np.count_nonzero(sense < 0):
        progress.info(f"{upstream:,} streams are drawn upstream; they flow as the contours say.")
    sense[sense == 0] = 1 if sense.sum() >= 0 else -1

    downstream = [profile[::way] for profile, way in zip(profiles, sense)]
    rises = [profile - np.minimum.accumulate(profile) for profile in downstream]
    highest = np.array([rise.max() for rise in rises])
    if count := np.count_nonzero(highest > _SILL * bands.interval):
        worst = int(highest.argmax())
        place = _on_the_map(samples, walks[worst][:: sense[worst]][rises[worst].argmax()])
        progress.warn(
            f"The ground still rises along {count:,} of the streams, and most by "
            f"{highest[worst]:.3g} at {place}; check that the stream is drawn downstream, is "
            "snapped to the next, and agrees with the contours and spot heights there."
        )


def _walk(line: Floats, bands: Bands) -> Floats:
    """Even steps along the part of a line that is on the map."""
    gap = bands.sheet.gap
    along = chainage_along(line)
    count = min(int(_CHECKS * along[-1] / (SPACING * gap)) + 2, _MOST_PLACES)
    places = places_at(np.linspace(0, along[-1], count), along, line)
    return places[bands.beyond_the_map(places) <= BEYOND * gap]


def _on_the_map(samples: Samples, place: Floats) -> str:
    x, y = samples.frame.to_map(place)
    return f"({x:.8g}, {y:.8g})"
