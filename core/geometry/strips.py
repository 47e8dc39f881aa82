"""SciPy's Delaunay triangulation in strips, which is several times quicker on many points."""

from __future__ import annotations

import numpy as np
from scipy.spatial import Delaunay

from ..arrays import Array, bounds, norm, ratio
from ..work import Progress, in_parallel
from .boxes import quick_tree
from .triangles import circumcentres

_POINTS_PER_STRIP = 7000
# Q7 works depth first, which stays in the cache. Q5 and Q8 skip checks that our caller makes.
_QHULL_OPTIONS = "Qbb Qz Q12 Q7 Q5 Q8"


def delaunay(points: Array, progress: Progress, in_strips: bool = True) -> Array:
    """Triangles over points whose last four are a frame. Qhull rounds, so check the result.

    A strip's triangle is final if its circle stays within the strip. The corners of
    all others are triangulated once more, together, to close the seams.
    """
    inner = np.arange(len(points) - 4)
    frame = np.arange(len(points) - 4, len(points))
    count = _strip_count(points[inner]) if in_strips else 1
    if count < 2:
        return _qhull(points, np.arange(len(points)))
    axis = int(np.ptp(points[inner, 1]) > 1.5 * np.ptp(points[inner, 0]))
    strips = np.array_split(np.argsort(points[inner, axis], kind="stable"), count)
    cuts = np.array([-np.inf, *(points[strip[0], axis] for strip in strips[1:]), np.inf])

    def is_final(triangles: Array) -> Array:
        centre, radius = _circles(points[triangles])
        west, east = np.searchsorted(cuts, [centre[:, axis] - radius, centre[:, axis] + radius])
        return (west == east) & (np.maximum.reduce(list(triangles.T)) < len(inner))

    def work(strip: Array) -> tuple[Array, Array]:
        triangles = _qhull(points, np.append(strip, frame))
        final = is_final(triangles)
        return triangles[final], triangles[~final].ravel()

    finals, loose = zip(*in_parallel(work, strips, progress.quiet()))
    on_seam = np.bincount(np.concatenate(loose), minlength=len(points)) > 0
    seams = _qhull(points, np.flatnonzero(on_seam))
    seams = seams[~is_final(seams)]
    if not on_seam.all():  # some triangles span what the strips have covered
        centre, radius = _circles(points[seams])
        seams = seams[quick_tree(points[~on_seam]).query(centre)[0] > radius]
    return np.vstack([*finals, seams])


def _strip_count(points: Array) -> int:
    """As many strips as leave each far wider than the gaps between the points."""
    most = min(len(points) // _POINTS_PER_STRIP, int(np.sqrt(len(points)) / 25))
    if most <= 2:
        return most
    low, high = bounds(points)
    cells = np.floor(ratio(points - low, high - low) * (8 * most - 0.5)).astype(np.int64)
    filled = np.count_nonzero(np.bincount(cells @ (1, 8 * most))) / (8 * most) ** 2
    # Points along lines leave wide gaps, and narrow strips of them would be all seam.
    return most if filled > 0.3 else max(2, most // 8)


def _qhull(points: Array, chosen: Array) -> Array:
    return chosen[Delaunay(points[chosen], qhull_options=_QHULL_OPTIONS).simplices]


def _circles(corners: Array) -> tuple[Array, Array]:
    """The centres and radii of the circles through (n, 3, 2) corners."""
    centres = circumcentres(corners)
    return centres, norm(centres - corners[:, 0])
