"""Seeded random designs, sized in cells so that they suit any DEM."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core.arrays import Floats
from ...core.correction import InPads, Level, Mode, Overlaps, Profile, RasterTerrain, Target


class Site:
    """Draws targets near the middle of a terrain. Places are complex numbers of cells."""

    def __init__(self, terrain: RasterTerrain, rng: np.random.Generator) -> None:
        self.terrain, self.rng, self.cell = terrain, rng, terrain.cell_size
        self._middle = terrain.corners.mean(axis=0)
        self._scale = terrain.metric.scale(self._middle)

    def on_map(self, places: Any) -> Floats:
        """The map positions of places."""
        offsets = np.column_stack([np.real(places), np.imag(places)])
        return self._middle + offsets * self.cell / self._scale

    def ground(self, places: Any) -> Floats:
        """The ground there; voids take the mean of the rest."""
        heights = self.terrain.heights(self.on_map(places))
        return np.where(
            np.isfinite(heights),
            heights,
            np.nan_to_num(heights).sum() / max(1, np.isfinite(heights).sum()),
        )

    def anywhere(self) -> complex:
        """A place close enough to the middle for targets to meet."""
        return complex(*self.rng.uniform(-35, 35, 2))

    def heading(self) -> complex:
        """A direction."""
        return complex(np.exp(2j * np.pi * self.rng.random()))

    def settings(self) -> dict[str, Any]:
        """The defaults half of the time, and otherwise other slopes, a mode or a reach."""
        rng = self.rng
        if rng.random() < 0.5:
            return {}
        chosen = {
            "k": rng.uniform(2, 6),
            "cut_slope": rng.uniform(0.5, 2),
            "fill_slope": rng.uniform(1, 3),
        }
        if rng.random() < 0.2:
            chosen["mode"] = Mode(int(rng.integers(1, 3)))
        if rng.random() < 0.2:
            chosen["max_reach"] = self.cell * rng.uniform(3, 25)
        return chosen


def pad(site: Site) -> list[Target]:
    """A rectangle or an L, levelled to the ground or set a few metres off it."""
    rng = site.rng
    a, b = rng.uniform(3, 20, 2)
    corners = [-a - 1j * b, a - 1j * b, a + 1j * b, -a + 1j * b]
    if rng.random() < 0.3:
        corners[2:3] = [a, 0, 1j * b]
    ring = site.anywhere() + site.heading() * np.array(corners)
    height = site.ground(ring).mean() + rng.uniform(-3, 3)
    level = Level(int(rng.integers(4))) if rng.random() < 0.6 else Level.GIVEN
    vertices = np.column_stack([site.on_map(ring), np.full(len(ring), height)])
    return [Target.polygon(vertices, name="Pad", level=level, **site.settings())]


def switchback(site: Site) -> list[Target]:
    """A road whose legs lie side by side, at the smoothed height of the ground."""
    rng = site.rng
    leg, radius = rng.uniform(25, 70), rng.uniform(4, 10)
    straight, turn = np.linspace(-leg / 2, leg / 2, 9), np.exp(1j * np.linspace(-1.3, 1.3, 8))
    places = []
    for number in range(rng.integers(2, 4)):
        side, up = (-1) ** number, 2j * radius * number
        places += [
            side * straight + up,
            side * (leg / 2 + radius * turn.real) + up + 1j * radius * (1 + turn.imag),
        ]
    line = site.anywhere() / 2 + site.heading() * np.concatenate(places[:-1])
    heights = gaussian_filter1d(site.ground(line), rng.uniform(2, 6), mode="nearest")
    vertices = np.column_stack([site.on_map(line), heights + rng.uniform(-1, 1)])
    return [
        Target.line(vertices, name="Road", width=site.cell * rng.uniform(2.5, 5), **site.settings())
    ]


def ditch(site: Site) -> list[Target]:
    """A wandering line, with or without width, below or above the ground."""
    rng = site.rng
    headings = site.heading() * np.exp(1j * np.cumsum(rng.normal(0, 0.35, 7)))
    steps = np.cumsum(rng.uniform(6, 18) * headings)
    line = site.anywhere() + steps - steps.mean()
    vertices = np.column_stack([site.on_map(line), np.full(len(line), rng.choice([-1.5, -1, 2]))])
    width = site.cell * rng.choice([0, 1.5, 3])
    return [Target.line(vertices, name="Ditch", width=width, relative=True, **site.settings())]


def several(site: Site) -> list[Target]:
    """Pads, a road and a ditch together, which may overlap."""
    return [*pad(site), *pad(site), *switchback(site), *ditch(site)][: site.rng.integers(2, 5)]


def sketch(site: Site) -> list[Target]:
    """A pad or a line that takes its shape from the ground, with benches or a section at times."""
    rng, cell = site.rng, site.cell
    benches = {"bench_height": cell * rng.uniform(1, 4), "bench_width": cell * rng.uniform(1, 3)}
    settings: dict[str, Any] = benches if rng.random() < 0.3 else {}
    if rng.random() < 0.5:
        level = Level(int(rng.integers(4, 7)))
        return [replace(pad(site)[0], level=level, mode=Mode.CUT_AND_FILL, **settings)]
    crown = f"{-2 * cell} {-cell / 10}; 0 0; {rng.choice([2, 3]) * cell} {-cell / 10}"
    road = replace(ditch(site)[0], relative=False, width=3 * cell, max_grade=15, **settings)
    profile, section = Profile(int(rng.integers(1, 4))), crown * (rng.random() < 0.5)
    return [replace(road, name="Road", profile=profile, section=section)]


def whole_site(site: Site) -> list[Target]:
    """A yard and the lot beside it, a building and a pond on it, a ditch across it, roads to it."""
    rng = site.rng
    cell = site.cell
    centre = site.anywhere() / 3
    heading = site.heading()
    a, b = rng.uniform(16, 32, 2)

    def drawn(places: Any, offset: float = 0) -> Floats:
        on_map = site.on_map(centre + heading * np.array(places))
        return np.column_stack([on_map, np.full(len(on_map), offset)])

    def on_the_yard(offset: float) -> Floats:
        middle = complex(rng.uniform(-a, a), rng.uniform(-b, b)) * 0.7
        square = rng.uniform(4, 10) * site.heading() * 1j ** np.arange(4)
        return drawn(middle + square, offset)

    def pad_of(name: str, ring: Floats, **settings: Any) -> Target:
        level = Level(int(rng.choice([1, 1, 2, 3, 4])))
        return Target.polygon(ring, name=name, level=level, relative=True, **settings)

    direction = rng.uniform(0, 360) if rng.random() < 0.5 else None
    corners = [-a - 1j * b, a - 1j * b, a + 1j * b, -a + 1j * b]
    yard = pad_of("Yard", drawn(corners), fall=rng.uniform(0, 3), fall_direction=direction)
    lot = pad_of("Lot", drawn([corners[1], corners[1] + 14, corners[2] + 14, corners[2]]))
    building = pad_of("Building", on_the_yard(rng.uniform(0.1, 1)))
    depth = cell * rng.uniform(-0.6, 1.5)
    pond = pad_of("Pond", on_the_yard(0), depth=depth, crest_width=cell * rng.random())
    across = drawn(
        [-a - 15 + 1j * rng.uniform(-b, b), 1j * rng.uniform(-b, b)], -rng.uniform(0.3, 1)
    )
    ditch = Target.line(across, name="Ditch", width=cell * rng.choice([0, 2]), relative=True)

    gate = rng.uniform(-a, a) * 0.8 - 1j * b
    bend = gate + complex(rng.uniform(-10, 10), -25)
    end = gate + 1j * rng.choice([0, 5])  # on the yard's very edge, or inside it
    paved: dict[str, Any] = {
        "width": 4 * cell,
        "profile": Profile.LEAST_EARTHWORKS,
        "max_grade": 15,
        "in_pads": InPads.RAMPS_ON,  # as it does in a run by itself
    }
    road = Target.line(drawn([bend - 30 - 15j, bend, end]), name="Road", **paved)
    branch = Target.line(drawn([bend, bend + 35 - 10j]), name="Branch", **paved)

    others = [target for target in (lot, building, pond, ditch, road, branch) if rng.random() < 0.7]
    settings = site.settings()
    settings.pop("mode", None)
    return [replace(t, overlaps=Overlaps.BUILD_ON, **settings) for t in (yard, *others)]


DESIGNS: tuple[Callable[[Site], list[Target]], ...] = (
    pad,
    switchback,
    ditch,
    several,
    sketch,
    whole_site,
)
