"""Weights, covariances and means that carry the plant's labels, as a DataFrame, Series or dict."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base.checks import as_array
from .._base.labels import locate, match
from .._base.linalg import Array


def with_labels(value: Any, name: str) -> tuple[Array, list[Any]]:
    """The numbers of a vector or a symmetric matrix, and the label of each row if it has any."""
    if isinstance(value, Mapping):
        array = as_array(list(value.values()), name)
        if array.ndim != 1:
            raise ValueError(f"{name} as a dict must have one number a label, got {value!r:.60}")
        return array, list(value)
    if hasattr(value, "columns"):
        array = as_array(value, name)
        if array.shape[0] != array.shape[1]:
            return array, list(value.index if len(array) > 1 else value.columns)
        columns, index = list(value.columns), list(value.index)
        if columns == list(range(len(array))):
            return array, index
        rows = locate(index, [str(each) for each in columns], name)
        return array if None in rows else array[np.array(rows, int)], columns
    return as_array(value, name), list(value.index) if hasattr(value, "iloc") else []


def ordered(value: Any, name: str, labels: Sequence[str]) -> Array:
    """A weight on the signals with these `labels`, or one a step, in their order."""
    if _holds_tables(value):
        return as_array([ordered(each, name, labels) for each in value], name)
    array, given = with_labels(value, name)
    order = _whole(given, labels, name)
    if order is None or len(set(array.shape)) > 1:
        return array
    return array[np.ix_(*[order] * array.ndim)]


def ordered_cross(value: Any, name: str, rows: Sequence[str], columns: Sequence[str]) -> Array:
    """The same for a weight between two kinds of signal."""
    if _holds_tables(value):
        return as_array([ordered_cross(each, name, rows, columns) for each in value], name)
    if not hasattr(value, "columns"):
        return ordered(value, name, rows if len(rows) > 1 else columns)
    if match(value.index, rows, name) is None and match(value.columns, rows, name):
        value = value.T
    down, across = _whole(value.index, rows, name), _whole(value.columns, columns, name)
    return as_array(value, name)[down or slice(None)][:, across or slice(None)]


def _holds_tables(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(hasattr(each, "keys") for each in value)


def _whole(given: Any, labels: Sequence[str], name: str) -> list[int] | None:
    """`match`, where a label that is left over would drop a part of the cost."""
    order = match(given, labels, name) if len(given) else None
    if order is not None and len(given) > len(order):
        extra = next(label for i, label in enumerate(given) if i not in order)
        raise ValueError(f"{name} has {extra!r}, but its signals are {list(labels)}")
    return order
