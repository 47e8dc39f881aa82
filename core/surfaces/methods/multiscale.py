"""The multiscale deformation method, on the heights less their trend."""

from __future__ import annotations

from ...arrays import Floats, bounds, norm
from ...deformation.methods import Multiscale
from ...work import Progress
from ..interpolant import Interpolant
from ..rbf import Detrended
from ..samples import Samples
from ..settings import Settings


def build(samples: Samples, settings: Settings, progress: Progress) -> Interpolant:
    """The radius defaults to half the diagonal of the data."""
    low, high = bounds(samples.points)
    radius = samples.frame.local_length(settings.radius) or float(norm(high - low)) / 2 or 1.0
    prepared = Multiscale(samples.points, radius, smoothing=settings.smoothing, progress=progress)
    return Detrended(
        samples.points, samples.values, lambda rest: _Heights(prepared, rest, progress)
    )


class _Heights(Interpolant):
    def __init__(self, prepared: Multiscale, values: Floats, progress: Progress) -> None:
        self._field = prepared.fit(values[:, None], progress.quiet())

    def at_points(self, points: Floats) -> Floats:
        return self._field(points)[:, 0]
