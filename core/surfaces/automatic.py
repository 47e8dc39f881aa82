"""The default method: whichever of ours measures best for such data, at a bearable cost."""

from __future__ import annotations

from dataclasses import replace

from ..method_names import Method
from ..work import Progress
from .contours.holding import are_contours
from .samples import Samples
from .settings import Settings
from .tracks import lie_along_lines

_FEWEST_ADAPTIVE = 100  # among fewer, the grain is a guess
_MOST_ADAPTIVE = 150_000


def automatic_settings(
    samples: Samples, given: Settings, progress: Progress, needs_deviation: bool = False
) -> Settings:
    """The ``given`` settings with a method, which is logged with its reason."""
    method, reason = _method_for(samples, given, needs_deviation)
    progress.info(f"The method is “{method.label}”, because {reason}.")
    return replace(given, method=method, holds_gaps=True, is_hurried=True)


def _method_for(samples: Samples, given: Settings, needs_deviation: bool) -> tuple[Method, str]:
    if samples.places.shape[1] == 3:
        return Method.KRIGING if needs_deviation else Method.THIN_PLATE, "the points are in 3D"
    if are_contours(samples) and (not given.smoothing or samples.streams):
        return Method.FROM_CONTOURS, "the lines are contours"
    if needs_deviation:
        return Method.ADAPTIVE, "it gives the uncertainty that you asked for"
    if len(samples) < _FEWEST_ADAPTIVE:
        return Method.THIN_PLATE, "the points are few"
    if len(samples) > _MOST_ADAPTIVE:
        return Method.THIN_PLATE, "Adaptive would be slow on so many points"
    if lie_along_lines(samples):
        return Method.THIN_PLATE, "the data lie along lines"
    return Method.ADAPTIVE, "the points are scattered"
