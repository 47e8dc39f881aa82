"""The priced bill with which the report of a correction opens, and its quantities by target."""

from __future__ import annotations

import math
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np

from ...core.arrays import Floats
from ...core.correction import Outcome, Tally
from ...core.correction.quantities.bill import Row, rounded_amounts, rounded_to_add_up, unpriced
from ...core.units import CUBIC_FEET_PER_YARD
from .page import Figure, Page

MOST_ROWS = 2000
_DIGITS = 4  # of the largest volume, on a small site
_CENT = 0.01
#: The title of each column, its attribute, and the power of its unit.
_COLUMNS = (
    ("Area", "area", 2),
    ("Topsoil stripped", "topsoil", 3),
    ("Topsoil put back", "topsoil_back", 3),
    ("Cut", "cut", 3),
    ("Fill", "fill", 3),
    ("Pavement", "pavement", 3),
    ("Slope faces", "faces", 2),
    ("Wall length", "wall_length", 1),
    ("Wall faces", "wall_area", 2),
    ("Surplus", "surplus", 3),
)
_POWERS = {1: "", 2: "²", 3: "³"}


def title_of(outcome: Outcome) -> str:
    """What its user calls a target."""
    return outcome.target.title or outcome.target.name


def step_of(tally: Tally) -> float:
    """That to which its figures are rounded: never above 1, or they would belie the priced bill."""
    largest = max(tally.cut, tally.fill, tally.topsoil, tally.pavement, 1e-3)
    return float(10.0 ** np.clip(math.floor(math.log10(largest)) + 1 - _DIGITS, -2, 0))


def volume_in_words(tally: Tally, volume: float) -> str:
    """Rounded as the tables are; cubic feet also in yards."""
    step = step_of(tally)
    text = f"{Figure.rounded(volume, step)} {tally.unit.cubed}"
    if tally.unit.symbol != "ft":
        return text
    return f"{text} ({Figure.rounded(volume / CUBIC_FEET_PER_YARD, step / 10)} yd³)"


def add_bill(page: Page, tally: Tally, bill: Sequence[Row]) -> None:
    """The items of which there are any. With rates, each row multiplies out and the rows add up."""
    is_priced = any(row.rate is not None for row in bill)
    step = _CENT if is_priced else step_of(tally)
    rows = [row for row in bill if row.quantity >= _CENT / 2 or row.item in ("cut", "fill")]
    columns: dict[str, list[Any]] = {
        "Item": [row.title for row in rows],
        "Unit": [row.unit for row in rows],
        "Quantity": [Figure.rounded(row.quantity, step) for row in rows],
    }
    if tally.unit.symbol == "ft":
        yards = (r.quantity / CUBIC_FEET_PER_YARD if r.unit == "ft³" else None for r in rows)
        columns["In yd³"] = [
            None if y is None else Figure.rounded(y, max(step / 10, _CENT)) for y in yards
        ]
    total = None
    if is_priced:
        *amounts, cost = map(Figure, rounded_amounts([row.amount for row in rows]))
        columns["Rate"] = ["Not priced" if r.rate is None else _rate(r.rate) for r in rows]
        columns["Amount"] = amounts
        name = "Total of the priced items" if unpriced(bill) else "Total"
        total = [name, *[""] * (len(columns) - 2), cost]
    page.heading("Bill of quantities")
    page.table([*columns], zip(*columns.values()), total)


def _rate(rate: float) -> Figure:
    """To the cent; or as finely as it takes, for a price per yard that is shown per foot."""
    return Figure(f"{rate:,.2f}" if round(rate, 2) == rate else f"{rate:,.8g}")


def billed(tally: Tally, name: str) -> Floats:
    """Each target's volume, rounded so that they add up to the rounded total."""
    values = np.array([*map(attrgetter(name), tally.outcomes)])
    return rounded_to_add_up(values, step_of(tally), values.sum())


def add_by_target(page: Page, tally: Tally) -> None:
    """With a column for the part of the cut that is in each stratum."""
    step = step_of(tally)
    outcomes = tally.outcomes
    columns = {}
    for title, name, power in _COLUMNS:
        heading = f"{title} ({tally.unit.symbol}{_POWERS[power]})"
        columns[heading] = [*map(attrgetter(name), outcomes)]
        for stratum in tally.strata if name == "cut" else ():
            cuts = [o.strata[stratum].cut for o in outcomes]
            columns[f"Of that, {stratum} ({tally.unit.cubed})"] = cuts

    shown = [n for n, outcome in enumerate(outcomes[:MOST_ROWS]) if not outcome.skipped]
    names: list[tuple[int | str, str]] = [(n + 1, title_of(outcomes[n])) for n in shown]
    if len(outcomes) > MOST_ROWS:
        names.append(("", f"{len(outcomes) - MOST_ROWS:,} more"))
    figures = []
    for values in columns.values():
        rounded = rounded_to_add_up(np.array(values), step, sum(values))
        sums = [*rounded[shown], rounded[MOST_ROWS:].sum()][: len(names)]
        figures.append([Figure.rounded(value, step) for value in (*sums, rounded.sum())])
    *rows, totals = zip(*figures)
    page.heading("Quantities by target")
    body = [(*name, *row) for name, row in zip(names, rows)]
    page.table(("No.", "Target", *columns), body, total=("", "Total", *totals))
    page.paragraph(
        f"Rounded to {step:,g} {tally.unit.cubed}, so that each column adds up. The area is in "
        "plan. Slope faces are the sloping area of the side slopes, with any benches pro rata and "
        "ditches at the cut slope."
    )
    _add_balance(page, tally, step)


def _add_balance(page: Page, tally: Tally, step: float) -> None:
    def as_billed(value: float) -> float:
        return round(round(value / step, 6)) * step

    volumes = {
        "Earth to take away" if tally.surplus >= 0 else "Earth to bring in": abs(tally.surplus),
        "Topsoil to take away": as_billed(tally.topsoil) - as_billed(tally.topsoil_back),
        "Pavement to bring in": tally.pavement,
        "Net volume added to the terrain": tally.raised - tally.lowered,
    }
    page.heading("To and from the site")
    page.figures({name: volume_in_words(tally, volume) for name, volume in volumes.items()})
