"""Writes many floats as text that reads back exactly, several times quicker than ``repr``."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..arrays import Array


def bracketed_rows(points: Array, is_new: Array) -> bytes:
    """A line "(x y z)" for each point. Coordinates that are not new take their shortest form."""
    count, columns = len(points), []
    for lead, values, new in zip((b"(", b" ", b" "), points.T, is_new.T):
        columns += [np.full(count, lead), *_pieces(values, new)]
    columns.append(np.full(count, b")\n"))
    table = np.hstack([column.view(np.uint8).reshape(count, -1) for column in columns])
    return table.tobytes().translate(None, b"\0")


def _pieces(values: Array, is_new: Array) -> list[Array]:
    """Columns of bytes that spell each value when joined."""
    size = np.abs(values)
    # From 8 upwards, floats lie far enough apart for 15 decimals to tell them from each other.
    is_split = is_new & (size >= 8) & (size < 1e15)
    if not is_split.any():
        return [_shortest(values)]
    head = np.zeros(len(values), "S24")
    head[is_split] = _shortest(values[is_split].astype(np.int64))
    head[~is_split] = _shortest(values[~is_split])
    decimals = np.rint((size - np.floor(size)) * 1e15).astype(np.int64)
    fives = (_five_digits()[decimals // 10**shift % 10**5] for shift in (10, 5, 0))
    return [head, *(np.where(is_split, piece, b"") for piece in (b".", *fives))]


def _shortest(values: Array) -> Array:
    """A structured mesh repeats its coordinates, so each is spelt only once."""
    distinct, index = np.unique(values, return_inverse=True)
    return np.array(list(map(repr, distinct.tolist())), "S")[index]


@cache
def _five_digits() -> Array:
    digits = np.arange(10**5)[:, None] // 10 ** np.arange(4, -1, -1) % 10
    return (digits + ord("0")).astype(np.uint8).view("S5").ravel()
