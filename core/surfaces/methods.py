"""Builds the interpolant for each method."""

from __future__ import annotations

from ..arrays import Array, bounds, norm
from ..deformation.methods import Multiscale
from ..errors import InputError
from ..geometry.boxes import quick_tree
from ..work import Progress
from . import rbf
from .chugh import Chugh
from .interpolant import Interpolant
from .local import DEFAULT_NEIGHBORS, LocalSpline
from .patches import fit_patches
from .samples import Samples
from .settings import Method, Settings
from .shepard import Shepard
from .tin import Tin

#: A dense RBF is solved as one system up to this many points.
EXACT_LIMIT = 5000
#: The compactly supported one is, up to this many non-zero entries.
SPARSE_LIMIT = 4_000_000
COMPACT_RADIUS = 6.0  # mean spacings
_NEED_AREA = (
    Method.TIN,
    Method.CHUGH,
    Method.THIN_PLATE,
    Method.LOCAL_THIN_PLATE,
    Method.POLYHARMONIC,
)


def build(samples: Samples, settings: Settings, progress: Progress) -> Interpolant | None:
    """The interpolant, or None if the method cannot work with points that lie this flat."""
    method = settings.method
    if method.is_plane_only and samples.places.shape[1] == 3:
        raise InputError(
            f"{method.label} works only in plan; in 3D use inverse distance or an RBF."
        )
    if method in _NEED_AREA and samples.is_flat:
        return None
    if method == Method.TIN:
        tin = Tin(samples, progress)
        return tin if len(tin.mesh.triangles) else None
    samples = samples.densified()
    points, values, spacing = samples.points, samples.values, samples.frame.spacing
    radius = None if settings.radius is None else settings.radius / spacing
    if method == Method.INVERSE_DISTANCE:
        return Shepard(points, values, settings.power, settings.neighbors, radius)
    if method == Method.CHUGH:
        return Chugh(points, values, settings.all_planes)
    if method == Method.LOCAL_THIN_PLATE:
        neighbors = settings.neighbors or DEFAULT_NEIGHBORS
        if neighbors <= points.shape[1]:
            raise InputError(
                f"The local thin-plate spline needs at least {points.shape[1] + 1} neighbours."
            )
        return LocalSpline(points, values, neighbors, settings.smoothing)

    length = (settings.shape_length or spacing) / spacing
    smoothing = settings.smoothing

    def fit(rest: Array) -> Interpolant:
        if method == Method.MULTISCALE:
            return _MultiscaleSurface(points, rest, radius, smoothing, progress)
        if method == Method.COMPACT:
            return _compact(points, rest, radius or COMPACT_RADIUS, smoothing, progress)
        function = {
            Method.THIN_PLATE: rbf.THIN_PLATE,
            Method.POLYHARMONIC: rbf.POLYHARMONIC,
            Method.GAUSSIAN: rbf.gaussian(length),
            Method.MULTIQUADRIC: rbf.multiquadric(length),
        }[method]
        return _dense(function, points, rest, smoothing, progress)

    decays = method in (Method.GAUSSIAN, Method.COMPACT, Method.MULTISCALE)
    return rbf.Detrended(points, values, fit) if decays else fit(values)


def _dense(
    function: rbf.Rbf, points: Array, values: Array, smoothing: float, progress: Progress
) -> Interpolant:
    if len(points) <= EXACT_LIMIT:
        return rbf.DenseRbf(function, points, values, smoothing, progress)
    patches = fit_patches(function, points, values, smoothing, progress)
    progress.info(
        f"{len(points):,} points are too many for one system, so {len(patches):,} overlapping "
        "patches were fitted and blended smoothly."
    )
    return patches


def _compact(
    points: Array, values: Array, radius: float, smoothing: float, progress: Progress
) -> Interpolant:
    probes = points[:: max(1, len(points) // 500)]
    entries = (
        len(points) * quick_tree(points).query_ball_point(probes, radius, return_length=True).mean()
    )
    if entries <= min(SPARSE_LIMIT, len(points) ** 2 / 4):
        return rbf.SparseRbf(points, values, radius, smoothing, progress)
    return _dense(rbf.compact(radius), points, values, smoothing, progress)


class _MultiscaleSurface(Interpolant):
    def __init__(
        self,
        points: Array,
        values: Array,
        radius: float | None,
        smoothing: float,
        progress: Progress,
    ) -> None:
        low, high = bounds(points)
        radius = radius or float(norm(high - low)) / 2 or 1.0
        prepared = Multiscale(points, radius, smoothing=smoothing, progress=progress)
        self._field = prepared.fit(values[:, None], progress.quiet())

    def at(self, points: Array) -> Array:
        return self._field(points)[:, 0]
