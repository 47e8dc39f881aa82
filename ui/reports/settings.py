"""The table of each target's own settings."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ...core.correction import Blend, Outcome, Tally, Target
from ...core.correction.checks.acting import acting_settings
from ...core.errors import name_some
from ...core.options import Choice, Level, Notation, Profile, Setting
from ...core.units import Unit
from .bill import MOST_ROWS, title_of
from .page import Page

_WITHOUT_A_UNIT = ("cut_to_fill", "k", "stage")


def add_target_settings(page: Page, tally: Tally, blend: Blend) -> None:
    """Only those that acted. Neighbours in the list share a row if theirs are the same."""
    words = [_settings_in_words(outcome, blend, tally.unit) for outcome in tally.outcomes]
    rows = []
    for settings, alike in groupby(range(len(words)), words.__getitem__):
        indices = list(alike)
        first = indices[0] + 1
        numbers = f"{first} to {indices[-1] + 1}" if len(indices) > 1 else str(first)
        titles = [title_of(tally.outcomes[index]) for index in indices]
        rows.append((numbers, name_some(titles, 3), settings))
    page.heading("Settings of the targets")
    if len(rows) > MOST_ROWS:
        page.paragraph(f"This table stops at {MOST_ROWS:,} rows.")
    page.table(("No.", "Target", "Settings"), rows[:MOST_ROWS])


def _settings_in_words(outcome: Outcome, blend: Blend, unit: Unit) -> str:
    if outcome.skipped:
        return "Skipped"
    target = outcome.target
    words = [_in_words(setting, target, unit) for setting in acting_settings(outcome, blend)]
    words += [_heights_in_words(target, unit), *_parts_in_words(target, unit)]
    return " · ".join(filter(None, words)) or "None"


def _parts_in_words(target: Target, unit: Unit) -> Iterator[str]:
    """The levels that were typed at its corners, and the slopes of single edges."""
    if target.corner_levels:
        levels = ", ".join(f"{level:.7g}" for *_, level in target.corner_levels)
        yield f"Levels at its corners: {levels} {unit.symbol}"
    for name in ("cut", "fill"):
        given = {getattr(edge, f"{name}_slope") for edge in target.edge_slopes} - {None}
        if slopes := [f"1:{slope:.6g}" if slope else "a wall" for slope in sorted(given)]:
            yield f"On some edges, in {name}: {', '.join(slopes)}"


def _in_words(setting: Setting, target: Target, unit: Unit) -> str:
    value = getattr(target, setting.field)
    label = setting.label.removesuffix(" (%)").removesuffix(" (°)")
    if isinstance(value, (Choice, str)):
        return f"{label}: {value.label.lower() if isinstance(value, Choice) else value}"
    if setting.field in _WITHOUT_A_UNIT:
        return f"{label}: {value:.6g}"
    if setting.notation == Notation.SLOPE:
        return f"{label}: 1:{value:.6g}"
    if label != setting.label:
        return f"{label}: {value:.6g}{setting.label[-2]}"
    return f"{label}: {value:.7g} {unit.symbol}"


def _heights_in_words(target: Target, unit: Unit) -> str:
    """The one level or the one offset that was given for it, if there is such."""
    heights = np.unique([z for part in target.parts for chain in part for z in chain[:, 2]])
    if len(heights) != 1:
        return "Its heights are offsets from the ground" if target.relative else ""
    height = heights[0]
    if target.relative and height:
        return f"{'Raised' if height > 0 else 'Lowered'} by: {abs(height):.7g} {unit.symbol}"
    is_given = target.level == Level.GIVEN and target.profile == Profile.GIVEN
    has_end_levels = target.start_level is not None or target.end_level is not None
    is_its_level = is_given and not (target.relative or has_end_levels)
    return f"Level: {height:.7g} {unit.symbol}" if is_its_level else ""
