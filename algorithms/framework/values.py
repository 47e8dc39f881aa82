"""Reads every parameter that was given, once, and refuses any that it cannot read.

Left to itself, QGIS gives the default for whatever it does not understand: a number with a decimal
comma, a field that is not there, an option by its name. It takes “no” for yes, and a misspelt
parameter for none.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np
from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProperty

from ...core.choices import Notation
from ...core.errors import InputError
from ...core.typed import read_number, read_option
from ...layers.compat import is_null
from ...layers.crs import Crs
from ...layers.expressions import DataDefined
from .declare import NOTATION

_YES = ("true", "yes", "on", "1", "1.0")
_NO = ("false", "no", "off", "0", "0.0")
_NAMED_CRS = re.compile(r"\[(.*\S.*)\]\s*$")


def read_values(
    algorithm: QgsProcessingAlgorithm, parameters: Mapping[str, Any], context: QgsProcessingContext
) -> dict[str, Any]:
    """The values that are given, by name. Layers, destinations and per-feature values are as given.

    Raises
    ------
    InputError
        If a value cannot be read, or belongs to no parameter.
    """
    values = {}
    for name, value in parameters.items():
        if _is_empty(value):
            continue
        definition: Any = algorithm.parameterDefinition(name)
        if definition is None:
            raise _unknown(algorithm, name)
        if isinstance(value, QgsProperty) and not definition.isDestination():
            value = _evaluated(value, definition, context)
        if _is_empty(value):
            continue
        kind = "" if isinstance(value, QgsProperty) else definition.type()
        if kind in ("point", "extent"):
            value = _place(value, definition, context)
        elif kind in _READERS:
            value = _READERS[kind](value, definition)
        values[definition.name()] = value
    return values


def label_of(definition: Any) -> str:
    """How messages name a parameter."""
    return f"{definition.description()} ({definition.name()})"


def _is_empty(value: Any) -> bool:
    if isinstance(value, QgsProperty):
        return not value.isActive()
    return is_null(value) or (isinstance(value, (str, list, tuple)) and not value)


def _unknown(algorithm: QgsProcessingAlgorithm, name: str) -> InputError:
    names = [definition.name() for definition in algorithm.parameterDefinitions()]
    near = get_close_matches(name.upper(), names, 1)
    remedy = f"write {near[0]} if that is meant" if near else "leave it out"
    return InputError(f"{algorithm.displayName()} has no parameter {name}; {remedy}.")


def _evaluated(source: QgsProperty, definition: Any, context: QgsProcessingContext) -> Any:
    """What an expression gives, unless it is to be asked again for each feature."""
    defined = DataDefined(source, label_of(definition))
    if definition.isDynamic() and not defined.is_static:
        return source
    if defined.fields:
        raise InputError(f"{label_of(definition)} cannot be taken from a field; give one value.")
    return defined.value(context.expressionContext())


def _text(value: Any, definition: Any) -> str:
    """One value as text; `qgis_process` makes a list of a parameter that is given twice."""
    if isinstance(value, (list, tuple)) and len(value) > 1:
        raise InputError(f"{label_of(definition)} has {len(value)} values; give one.")
    if isinstance(value, (list, tuple)):
        return _text(value[0], definition)
    if isinstance(value, (int, np.integer)) and not isinstance(value, bool):
        return str(int(value))  # which may be one of our enums
    return repr(float(value)) if isinstance(value, (float, np.floating)) else str(value)


def _items(value: Any, definition: Any) -> list[str]:
    """A list, or text that commas or semicolons divide."""
    given = value if isinstance(value, (list, tuple, np.ndarray)) else [value]
    texts = (_text(item, definition) for item in given)
    return [item for text in texts for item in re.split("[,;]", text)]


def _number(value: Any, definition: Any) -> float:
    notation = Notation(definition.metadata()[NOTATION])
    number = read_number(_text(value, definition), label_of(definition), notation)
    if number < definition.minimum():
        raise InputError(
            f"{label_of(definition)} must be {definition.minimum():g} or more, not {number:g}."
        )
    return number


def _one_or_many(read: Callable[[str, Any], int]) -> Callable[[Any, Any], Any]:
    def read_all(value: Any, definition: Any) -> Any:
        if definition.allowMultiple():
            return [read(item, definition) for item in _items(value, definition)]
        return read(_text(value, definition), definition)

    return read_all


def _option(text: str, definition: Any) -> int:
    return read_option(text, label_of(definition), definition.options())


def _band(text: str, definition: Any) -> int:
    return int(read_number(text, label_of(definition), Notation.WHOLE))


def _switch(value: Any, definition: Any) -> bool:
    text = _text(value, definition).strip()
    if text.lower() not in _YES + _NO:
        raise InputError(f"{label_of(definition)}: “{text}” cannot be read; give true or false.")
    return text.lower() in _YES


def _string(value: Any, definition: Any) -> str:
    return ";".join(_text(item, definition) for item in _as_list(value))


def _fields(value: Any, definition: Any) -> str | list[str]:
    if not definition.allowMultiple():
        return _text(value, definition)
    return list(value) if isinstance(value, (list, tuple)) else str(value).split(";")


def _pairs(value: Any, definition: Any) -> list[str]:
    """The cells of a table of two columns, row by row. Text that starts with a word is divided."""
    rows = value.items() if isinstance(value, Mapping) else _as_list(value)
    texts = (
        "" if is_null(cell) else _text(cell, definition) for row in rows for cell in _as_list(row)
    )
    cells = [
        part
        for text in texts
        for part in (re.split("[,;=]", text) if text.strip()[:1].isalpha() else [text])
    ]
    if len(cells) % 2:
        first, second = (header.lower() for header in definition.headers())
        raise InputError(
            f"{label_of(definition)}: “{','.join(cells)[:60]}” cannot be read; give each {first} "
            f"and then its {second.partition(' ')[0]}, with a decimal point."
        )
    return cells


def _layers(value: Any, _definition: Any) -> list[Any]:
    given = (item.split(";") if isinstance(item, str) else [item] for item in _as_list(value))
    return [item for items in given for item in items if not _is_empty(item)]


def _as_list(value: Any) -> list[Any]:
    return list(value) if isinstance(value, (list, tuple)) else [value]


def _place(value: Any, definition: Any, context: QgsProcessingContext) -> Any:
    """A point or an extent. QGIS reads it later, into the CRS of the work."""
    if isinstance(value, (list, tuple, np.ndarray)):
        value = ",".join(_text(item, definition) for item in value)
    named = _NAMED_CRS.search(value) if isinstance(value, str) else None
    if named and not Crs(named[1].strip()).isValid():
        raise InputError(
            f"{label_of(definition)}: QGIS knows no CRS “{named[1]}”; give a code such as "
            "EPSG:32633."
        )
    if not definition.checkValueIsAcceptable(value, context):
        form = "x,y" if definition.type() == "point" else "a layer, or xmin,xmax,ymin,ymax"
        raise InputError(
            f"{label_of(definition)}: “{value}” cannot be read; give {form} with decimal points."
        )
    return value


_READERS: dict[str, Callable[[Any, Any], Any]] = {
    "number": _number,
    "enum": _one_or_many(_option),
    "band": _one_or_many(_band),
    "boolean": _switch,
    "string": _string,
    "field": _fields,
    "matrix": _pairs,
    "multilayer": _layers,
}
