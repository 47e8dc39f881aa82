"""What the quantities of a correction rest on, and how sure they are."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from ...core.correction import Blend, Tally
from ...core.correction.model.words import range_in_words, slopes_in_words
from ...core.correction.quantities.bill import Row, unpriced
from ...core.correction.quantities.earthworks import HIGHER
from .bill import volume_in_words
from .page import Figure

_OF_BLENDS = {
    Blend.SMOOTH: "Around the targets, the ground blends back in smooth hills.",
    Blend.TRIANGULATED: "Around the targets, the ground blends back in triangulated hills.",
    Blend.NONE: "Only the ground inside the targets changes.",
}


def assumptions(tally: Tally, bill: Sequence[Row], blend: Blend, ground: str) -> Iterator[str]:
    """A sentence or two for each; ``ground`` is the terrain's name."""
    unit = tally.unit
    targets = [outcome.target for outcome in tally.outcomes if not outcome.skipped]
    yield f"The existing ground is “{ground}”, and is taken as exact."
    yield _OF_BLENDS.get(blend) or slopes_in_words(targets)
    if tally.topsoil:
        depth = range_in_words(target.topsoil for target in targets)
        yield f"Topsoil is stripped {depth} {unit.symbol} deep, and put back on the side slopes."
    if tally.pavement:
        depth = range_in_words(target.pavement for target in targets if target.pavement)
        yield f"Where there is pavement, it is {depth} {unit.symbol} thick."
    if tally.topsoil or tally.pavement:
        yield "Cut and fill lie between the stripped ground and the underside of those layers."
    else:
        yield "No topsoil or pavement is allowed for: cut and fill go to the finished surface."
    factor = range_in_words(target.cut_to_fill for target in targets)
    yield f"All the cut can be used as fill{', whatever its stratum' * bool(tally.strata)}."
    yield f"1 {unit.cubed} of cut makes {factor} {unit.cubed} of fill."
    yield "Earth to take away or bring in is measured as it lies in the ground, before it bulks."
    for name, (_, unknown) in tally.strata.items():
        lacking = f" It has no data under {unit.area(unknown)} of the cut, and is absent there."
        lies = f"All cut below the surface “{name}” counts as that, down to any deeper stratum."
        yield lies + lacking * (unknown >= 1)
    if not tally.strata:
        yield "No rock is allowed for."
    if tally.wall_area:
        yield (
            "Walls are measured by their faces above the ground, with the wings that run on until "
            "the slopes end. No thickness or footing is counted."
        )
    if any(row.rate is not None for row in bill):
        without = f" These have no rate, and are not in the total: {', '.join(unpriced(bill))}."
        yield f"Rates are for one unit of each item.{without * bool(unpriced(bill))}"
        if tally.topsoil:
            yield "The rate for topsoil covers putting it back, and taking away what is left."
    yield how_sure(tally)
    higher = HIGHER / unit.metres
    less_fill = higher * tally.area - tally.further_cut
    yield (
        f"If the ground is {unit.length(higher)} higher and the design stays at its levels, the "
        f"cut grows by about {volume_in_words(tally, tally.further_cut)} and the fill shrinks by "
        f"about {volume_in_words(tally, less_fill)}."
    )


def how_sure(tally: Tally) -> str:
    """The integrator's errors, each rounded up."""
    unit = tally.unit

    def within(error: float) -> Figure:
        step = 10.0 ** max(-2, math.floor(math.log10(max(error, 1e-9))))
        return Figure.rounded(max(1, math.ceil(error / step)) * step, step)

    errors = tally.errors
    return (
        "The quantities are measured on the design itself, and not on the cells or faces of the "
        f"terrain. The cut is right to {within(errors.cut)} {unit.cubed}, the fill to "
        f"{within(errors.fill)} {unit.cubed} and the area to {within(errors.area)} "
        f"{unit.symbol}², with 99% confidence."
    )
