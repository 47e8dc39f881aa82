"""The methods that are one radial basis function each."""

from __future__ import annotations

from ...arrays import Floats
from ...geometry.boxes import quick_tree
from ...work import Progress
from .. import rbf
from ..interpolant import Interpolant
from ..patches import fit_patches
from ..samples import Samples
from ..settings import Settings

#: A dense RBF is solved as one system up to this many points.
EXACT_LIMIT = 5000
#: The compactly supported one is, up to this many non-zero entries.
SPARSE_LIMIT = 4_000_000
_COMPACT_RADIUS = 6.0  # mean spacings


def thin_plate(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """r²·log r, plus a plane."""
    return fit_rbf(rbf.THIN_PLATE, samples.points, samples.values, settings.smoothing, progress)


def through_points(samples: Samples, _settings: Settings, progress: Progress) -> Interpolant:
    """The same without any smoothing."""
    return fit_rbf(rbf.THIN_PLATE, samples.points, samples.values, 0.0, progress)


def polyharmonic(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """r³, plus a plane."""
    return fit_rbf(rbf.POLYHARMONIC, samples.points, samples.values, settings.smoothing, progress)


def multiquadric(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """√(1 + (εr)²), plus a constant."""
    function = rbf.multiquadric(samples.frame.local_length(settings.shape_length) or 1.0)
    return fit_rbf(function, samples.points, samples.values, settings.smoothing, progress)


def gaussian(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """exp(−(εr)²), on the heights less their trend."""
    points = samples.points
    function = rbf.gaussian(samples.frame.local_length(settings.shape_length) or 1.0)
    return rbf.Detrended(
        points,
        samples.values,
        lambda rest: fit_rbf(function, points, rest, settings.smoothing, progress),
    )


def compact(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """Wendland's function, on the heights less their trend."""
    points = samples.points
    radius = samples.frame.local_length(settings.radius) or _COMPACT_RADIUS
    probes = points[:: max(1, len(points) // 500)]
    entries = (
        len(points) * quick_tree(points).query_ball_point(probes, radius, return_length=True).mean()
    )

    def fit(rest: Floats) -> Interpolant:
        if entries <= min(SPARSE_LIMIT, len(points) ** 2 / 4):
            return rbf.SparseRbf(points, rest, radius, settings.smoothing, progress)
        return fit_rbf(rbf.compact(radius), points, rest, settings.smoothing, progress)

    return rbf.Detrended(points, samples.values, fit)


def fit_rbf(
    function: rbf.Rbf, points: Floats, values: Floats, smoothing: float, progress: Progress
) -> Interpolant:
    """One system, or for many points overlapping patches."""
    if len(points) <= EXACT_LIMIT:
        return rbf.DenseRbf(function, points, values, smoothing, progress)
    patches = fit_patches(function, points, values, smoothing, progress)
    progress.info(
        f"{len(points):,} points are too many for one system, so {len(patches):,} overlapping "
        "patches were fitted and blended smoothly."
    )
    return patches
