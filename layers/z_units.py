"""What a vector layer's attributes say of the unit of its heights."""

from __future__ import annotations

import math
from collections.abc import Iterable
from itertools import islice
from typing import Any

from qgis.core import QgsFeature

from ..core.errors import InputError
from ..core.units import FOOT, METRE, Unit, unit_named
from ..core.work import Progress
from .reference import Z_UNIT_FIELD
from .wkb import parts_of

_MOST_COMPARED = 20  # features


def unit_of_z(name: str, labels: Iterable[Any], progress: Progress) -> Unit | None:
    """The one unit among the different values of a layer's `Z_UNIT_FIELD`.

    Raises
    ------
    InputError
        If there are several.
    """
    named = [unit_named(label) if isinstance(label, str) else None for label in labels]
    units = {unit.symbol: unit for unit in sorted(filter(None, named))}
    if len(units) > 1:
        raise InputError(
            f"“{name}” has heights in {' and in '.join(units)}, as its field “{Z_UNIT_FIELD}” "
            "says; split it by that field, or convert them and correct it."
        )
    unit = next(iter(units.values()), None)
    if unit is not None and None in named:
        progress.warn(
            f"Some features of “{name}” name no unit in the field “{Z_UNIT_FIELD}”, and are taken "
            f"to be in {unit.symbol} like the others; fill that field in."
        )
    return unit


def unit_of_field(features: Iterable[QgsFeature], index: int, z_unit: Unit) -> Unit | None:
    """The unit of a field that holds its features' Z again, in that unit or another."""
    ratios = []
    for feature in islice(features, _MOST_COMPARED):
        value = feature.attribute(index)
        parts = parts_of(feature.geometry())
        if parts and isinstance(value, (int, float)) and value != 0:
            ratios.append(parts[0][0][0, 2] / value)
    for unit in (z_unit, METRE, FOOT):
        factor = unit.factor_to(z_unit)
        if ratios and all(math.isclose(ratio, factor, rel_tol=1e-5) for ratio in ratios):
            return unit
    return None
