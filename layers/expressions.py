"""A value that a field or an expression gives, with the errors that QGIS would keep to itself."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsExpression, QgsExpressionContext, QgsFeatureRequest, QgsProperty

from ..core.errors import InputError
from .compat import is_null


class DataDefined:
    """Make one for each layer, as a property remembers the index of its field.

    Attributes
    ----------
    fields
        The names of those that it reads.
    is_static
        Whether it is a plain value, and neither a field nor an expression.
    """

    def __init__(self, source: QgsProperty, label: str) -> None:
        self._label = label
        self._source = QgsProperty()
        self._source.loadVariant(source.toVariant())
        self._is_expression = bool(source.expressionString())
        self.is_static = not (self._is_expression or source.field())
        self._expression = QgsExpression(source.asExpression())
        if self._is_expression and self._expression.hasParserError():
            raise self._failure(self._expression.parserErrorString())
        names = self._expression.referencedColumns() - {QgsFeatureRequest.ALL_ATTRIBUTES}
        self.fields = sorted(names)

    def value(self, context: QgsExpressionContext, where: str = "") -> Any:
        """That for the context's feature, which ``where`` names; None if it gives none."""
        value = self._source.value(context)[0]
        if not is_null(value):
            return value
        if self._is_expression:
            self._expression.evaluate(context)
            if self._expression.hasEvalError():
                raise self._failure(self._expression.evalErrorString(), where)
        return None

    def _failure(self, reason: str, where: str = "") -> InputError:
        place = f" for {where}" if where else ""
        reason = " ".join(reason.split())
        return InputError(f"{self._label}: its expression fails{place} ({reason}); correct it.")
