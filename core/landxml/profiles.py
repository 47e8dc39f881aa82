"""An alignment's profile: which of several, at which stations, and its vertical curves."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import groupby

import numpy as np

from ..arrays import Floats
from .elements import Element
from .plan import chords

_OVERRUN = 50  # times the slack, by which a profile may pass the end of its plan
_DECIMALS = 3  # to which two points of a profile are the same
_OVERLAP = 20  # times the sag: less is rounding


def chosen_profile(alignment: Element, name: str, warn: Callable[[str], None]) -> Element | None:
    """That of a ``name``, or else the first."""
    profiles = [found for group in alignment.all("Profile") for found in group.all("ProfAlign")]
    names = [profile.attributes.get("name", "").strip() for profile in profiles]
    listed = ", ".join(f"“{other}”" for other in names)
    if name and profiles and name not in names:
        warn(f"it has no profile “{name}”, only {listed}, so it has no heights")
        return None
    if len(profiles) > 1 and not name:
        warn(f"of its profiles {listed}, the first is used; PROFILE_NAME chooses another")
    return profiles[names.index(name) if name else 0] if profiles else None


class Stationing:
    """An alignment's station equations, at each of which its stations jump.

    Some programs write the stations that a drawing *shows*, and others the *internal* ones, which
    run on from the start without a jump. No attribute says which, so `settle` decides, once.
    """

    def __init__(self, alignment: Element, first: float, last: float, slack: float) -> None:
        rows = [(first, first)]
        for equation in alignment.all("StaEquation"):
            given = equation.attributes
            if "staInternal" in given:
                internal = float(given["staInternal"])
            else:
                internal = float(given["staBack"]) + rows[-1][0] - rows[-1][1]
            rows.append((internal, float(given["staAhead"])))
        self._starts, self._shown = np.array([rows[0], *sorted(rows[1:])]).T
        self._ends = np.append(self._starts[1:], last)
        self._slack = slack
        self._is_shown = False

    def settle(self, of_profile: Floats, of_sections: Floats, warn: Callable[[str], None]) -> None:
        """Decide which kind these stations are: by where the profile ends, or else by which fit."""
        written = np.append(of_profile, of_sections)
        moved = np.append(self._from_shown(of_profile), self._from_shown(of_sections))
        if np.allclose(written, moved, rtol=0, atol=self._slack):
            return
        overrun = _OVERRUN * self._slack
        first, last = self._starts[0], self._ends[-1]
        fits, ends_there = [], []
        for reading in (written, moved):
            fits.append(bool(((reading >= first - overrun) & (reading <= last + overrun)).all()))
            profile_end = reading[: len(of_profile)][-1:]
            ends_there.append(fits[-1] and bool((np.abs(profile_end - last) <= overrun).any()))
        for as_internal, as_shown in (ends_there, fits):
            if as_internal != as_shown:
                self._is_shown = as_shown
                return
        warn(
            "it has station equations, and its stations could be written with or without their "
            "jumps; they are read without, so check a level beyond the first equation"
        )

    def internal(self, written: Floats) -> Floats:
        """Those of some stations of the file."""
        return self._from_shown(written) if self._is_shown else written

    def _from_shown(self, shown: Floats) -> Floats:
        """NaN for one that a jump leaves out. One that occurs twice follows the one before it."""
        found = np.full(len(shown), np.nan)
        lows = np.append(-math.inf, self._starts[1:] - self._slack)
        highs = np.append(self._ends[:-1] + self._slack, math.inf)
        reached = -math.inf
        for number, station in enumerate(shown):
            places = self._starts + station - self._shown
            places = places[(places >= lows) & (places <= highs)]
            ahead = places[places > reached]
            if len(places):
                found[number] = reached = ahead[0] if len(ahead) else places[0]
        return found


def corners_of(profile: Element) -> tuple[list[Element], Floats, Floats]:
    """The points at which its grades meet, with their stations as written, and their heights."""
    corners = profile.all("PVI", "ParaCurve", "UnsymParaCurve", "CircCurve")
    places = np.array([corner.text.split() for corner in corners], float)
    # Some programs write a point twice, once bare and once with its curve.
    runs = groupby(range(len(corners)), lambda number: tuple(places[number].round(_DECIMALS)))
    kept = [max(run, key=lambda number: corners[number].tag != "PVI") for _, run in runs]
    written, height = places[kept].T
    return [corners[number] for number in kept], written, height


def trace_profile(
    profile: Element, stationing: Stationing, sag: float, warn: Callable[[str], None]
) -> tuple[Floats, Floats]:
    """Internal stations and heights, close enough for straight lines between them."""
    corners, written, height = corners_of(profile)
    station = stationing.internal(written)
    if len(station) < 2 or not (np.diff(station) > 0).all():
        raise ValueError("the stations of its profile do not increase")
    grade = np.diff(height) / np.diff(station)
    inner = zip(corners[1:-1], grade[:-1], grade[1:])
    curves = [np.zeros((2, 1)), *(_vertical_curve(*row, sag) for row in inner), np.zeros((2, 1))]

    # A curve that is shrunk about its point still meets both of its grades.
    needed = np.array([one[0, -1] - other[0, 0] for one, other in zip(curves, curves[1:])])
    overlap = needed - np.diff(station)
    for number in np.flatnonzero(overlap > _OVERLAP * sag):
        first, second = (np.ptp(curve[0]) for curve in curves[number : number + 2])
        warn(
            f"its vertical curves of {first:.6g} and {second:.6g}, at stations "
            f"{written[number]:.10g} and {written[number + 1]:.10g}, overlap by "
            f"{overlap[number]:.4g}, so they are shortened to fit"
        )
    fits = np.pad(np.diff(station) / np.maximum(needed, np.diff(station)), 1, constant_values=1)
    shares = np.minimum(fits[:-1], fits[1:])
    rows = zip(curves, shares, station, height)
    at, heights = np.hstack([curve * share + [[x], [z]] for curve, share, x, z in rows])
    return np.maximum.accumulate(at), heights


def _vertical_curve(corner: Element, before: float, after: float, sag: float) -> Floats:
    """Rows of distances and rises from the point at which two grades meet."""
    size, bend = corner.attributes, after - before
    if corner.tag == "PVI" or bend == 0:
        return np.zeros((2, 1))
    if corner.tag == "CircCurve":
        first, last = math.atan(before), math.atan(after)
        radius = math.copysign(float(size["radius"]), bend)
        tangent = radius * math.tan((last - first) / 2)
        along = chords(radius * (last - first), 1 / radius, sag)
        angle = first + along / radius
        x = radius * (np.sin(angle) - math.sin(first)) - tangent * math.cos(first)
        return np.array([x, radius * (math.cos(first) - np.cos(angle)) - tangent * math.sin(first)])
    if corner.tag == "ParaCurve":
        back = ahead = float(size["length"]) / 2
    else:
        back, ahead = float(size["lengthIn"]), float(size["lengthOut"])
    if back * ahead == 0:
        return np.zeros((2, 1))
    offset = bend * back * ahead / (2 * (back + ahead))
    left, right = (chords(half, 2 * offset / half**2, sag) for half in (back, ahead))
    x = np.append(left - back, right[1:])
    share = np.where(x < 0, 1 + x / back, 1 - x / ahead)
    return np.array([x, np.where(x < 0, before, after) * x + offset * share**2])
