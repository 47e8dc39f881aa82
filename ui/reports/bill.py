"""The bill of quantities with which the report of a correction opens."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ...core.arrays import Floats
from ...core.correction import Outcome, Tally
from ...core.correction.quantities.earthworks import HIGHER
from .page import Figure, Page

MOST_ROWS = 2000
_DIGITS = 4  # of the largest volume: no ground is known better
_CUBIC_FEET_PER_YARD = 27
#: The title of each column, its attribute, and the power of its unit.
_COLUMNS = (
    ("Area", "area", 2),
    ("Topsoil stripped", "topsoil", 3),
    ("Topsoil put back", "topsoil_back", 3),
    ("Cut", "cut", 3),
    ("Fill", "fill", 3),
    ("Pavement", "pavement", 3),
    ("Faces", "faces", 2),
    ("Walls", "wall_length", 1),
    ("Wall faces", "wall_area", 2),
    ("Surplus", "surplus", 3),
)
_POWERS = {1: "", 2: "²", 3: "³"}


def title_of(outcome: Outcome) -> str:
    """What its user calls a target."""
    return outcome.target.title or outcome.target.name


def add_bill(page: Page, tally: Tally) -> None:
    """The quantities by target, what leaves or comes to the site, and how sure they are."""
    largest = max(tally.cut, tally.fill, tally.topsoil, tally.pavement, 1e-3)
    step = 10.0 ** max(-2, math.floor(math.log10(largest)) + 1 - _DIGITS)
    page.heading("Bill of quantities")
    _add_rows(page, tally, step)
    page.paragraph(
        f"Rounded to {step:,g} {tally.unit.cubed}, so that each column adds up. Cut and fill lie "
        "between the stripped ground and the formation. The area is in plan, and the faces are "
        "the sloping area of the side slopes, with any benches pro rata and ditches at the cut "
        "slope. Surplus = cut − (fill ÷ cut-to-fill factor), as measured in the ground."
    )
    page.paragraph(_how_sure(tally))
    _add_balance(page, tally, step)


def _how_sure(tally: Tally) -> str:
    unit = tally.unit

    def within(error: float) -> Figure:
        step = 10.0 ** max(-2, math.floor(math.log10(max(error, 1e-9))))
        return Figure.rounded(max(1, math.ceil(error / step)) * step, step)

    errors = tally.errors
    return (
        f"Before rounding, the cut is within {within(errors.cut)} {unit.cubed} of the design's, "
        f"the fill within {within(errors.fill)} {unit.cubed} and the area within "
        f"{within(errors.area)} {unit.symbol}², 99 times in 100. That takes the ground as exact."
    )


def _add_rows(page: Page, tally: Tally, step: float) -> None:
    listed = enumerate(tally.outcomes[:MOST_ROWS], 1)
    items: list[tuple[int | str, str, Sequence[Outcome]]] = [
        (number, title_of(outcome), [outcome]) for number, outcome in listed if not outcome.skipped
    ]
    if others := tally.outcomes[MOST_ROWS:]:
        items.append(("", f"{len(others):,} more", others))

    columns = []
    for _, name, power in _COLUMNS:
        values = np.array([sum(getattr(o, name) for o in outcomes) for *_, outcomes in items])
        own_step = step if power == 3 else min(step, 1)
        rounded = _rounded_to_add_up(values, own_step)
        columns.append([Figure.rounded(value, own_step) for value in (*rounded, rounded.sum())])
    *figures, totals = zip(*columns)
    rows = [(number, title, *own) for (number, title, _), own in zip(items, figures)]
    titles = (f"{title} ({tally.unit.symbol}{_POWERS[power]})" for title, _, power in _COLUMNS)
    page.table(("No.", "Target", *titles), rows, total=("", "Total", *totals))


def _rounded_to_add_up(values: Floats, step: float) -> Floats:
    """Multiples of a step that add up to the rounded sum: the largest remainders go up."""
    steps = np.floor(values / step)
    lacking = round(round(float(values.sum() / step), 6)) - int(steps.sum())
    steps[np.argsort(steps - values / step, kind="stable")[:lacking]] += 1
    return steps * step


def _add_balance(page: Page, tally: Tally, step: float) -> None:
    unit = tally.unit

    def volume(value: float) -> str:
        text = f"{Figure.rounded(value, step)} {unit.cubed}"
        if unit.symbol != "ft":
            return text
        return f"{text} ({Figure.rounded(value / _CUBIC_FEET_PER_YARD, step / 10)} yd³)"

    def billed(value: float) -> float:
        return round(round(value / step, 6)) * step

    earth = "Earth to take away" if tally.surplus >= 0 else "Earth to bring in"
    page.heading("To and from the site")
    page.figures(
        {
            earth: volume(abs(tally.surplus)),
            "Topsoil to take away": volume(billed(tally.topsoil) - billed(tally.topsoil_back)),
            "Pavement to bring in": volume(tally.pavement),
            "Net volume added to the terrain": volume(tally.raised - tally.lowered),
        }
    )
    higher = HIGHER / unit.metres
    less_fill = higher * tally.area - tally.further_cut
    page.paragraph(
        f"If the ground is {unit.length(higher)} higher and the design stays at its levels, the "
        f"cut grows by about {volume(tally.further_cut)} and the fill shrinks by about "
        f"{volume(less_fill)}."
    )
