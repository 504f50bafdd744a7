"""Python values as JSON and one run of bytes, and back, without running any code from either.

None, booleans, numbers and strings stand for themselves. Any other value is a list of a tag from
a fixed table and its parts. Types are matched exactly, so that a subclass, such as a named tuple,
is refused and does not come back as its base.
"""

import math
from collections import Counter, OrderedDict
from collections.abc import Sequence
from typing import Any

import numpy as np

from combgraph.results.saving import scalars, tables

_PLAIN = {type(None), bool, int, float, str}
_COLLECTIONS = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (dict, OrderedDict, Counter)}
_FORMS = scalars.FORMS | tables.FORMS
_TAGS = {form.kind: tag for tag, form in _FORMS.items()} | {
    kind: tag for tag, kind in (_COLLECTIONS | _MAPPINGS).items()
}
_ARRAY_KINDS = "biufcmMSU"
_LONG = 16


class Unstorable(Exception):
    """A value that would not come back as it is. `keys` lead to it through the dicts above it."""

    def __init__(self, value: Any) -> None:
        super().__init__()
        self.value = value
        self.keys: list[Any] = []


class Writer:
    """Turns values into JSON, and gathers the bytes of their arrays in `pieces`."""

    def __init__(self) -> None:
        self.pieces: list[np.ndarray] = []
        self.size = 0

    def encode(self, value: Any) -> Any:
        """The JSON for a value."""
        kind = type(value)
        if kind in _PLAIN:
            return value
        if kind is np.ndarray or isinstance(value, np.generic):
            return ["array" if kind is np.ndarray else "scalar", *self._array(np.asarray(value))]
        tag = _TAGS.get(kind)
        if tag in _COLLECTIONS:
            return [tag, self._sequence(list(value))]
        if tag in _MAPPINGS:
            entries = [self._under(key, self.encode, entry) for key, entry in value.items()]
            return [tag, self._sequence(list(value)), ["each", entries]]
        if tag is None:
            raise Unstorable(value)
        try:
            parts = _FORMS[tag].parts(value)
        except (TypeError, ValueError):
            raise Unstorable(getattr(value, "source", value)) from None
        return [tag, *map(self.encode, parts)]

    def _under(self, key: Any, write: Any, value: Any) -> Any:
        try:
            return write(value)
        except Unstorable as error:
            error.keys.insert(0, key)
            raise

    def _array(self, array: np.ndarray) -> list[Any]:
        if array.dtype == object:
            return ["object", list(array.shape), self._sequence(list(array.flat))]
        if array.dtype.kind not in _ARRAY_KINDS:
            raise Unstorable(array)
        start = self.size
        self.pieces.append(np.ascontiguousarray(array).reshape(-1).view(np.uint8))
        self.size += len(self.pieces[-1])
        return [array.dtype.str, list(array.shape), start]

    def _sequence(self, values: Sequence[Any]) -> list[Any]:
        """Values one by one or, where many are alike, a column at a time, for large graphs."""
        kinds = set(map(type, values))
        if kinds <= _PLAIN:
            return ["plain", list(values)]
        if len(values) >= _LONG and len(kinds) == 1:
            first = values[0]
            if kinds == {tuple} and len(set(map(len, values))) == 1:
                columns = [[value[k] for value in values] for k in range(len(first))]
                return ["tuples", len(values), [self._sequence(column) for column in columns]]
            keys = list(first) if kinds == {dict} else [None]
            if set(map(type, keys)) <= {str} and all(list(value) == keys for value in values):
                columns = [
                    self._under(key, self._sequence, [value[key] for value in values])
                    for key in keys
                ]
                return ["dicts", len(values), columns, keys]
            if isinstance(first, np.generic) and first.dtype.kind in "biuf":
                return ["scalars", self._array(np.array(values))]
        return ["each", [self.encode(value) for value in values]]


class Reader:
    """Turns JSON back into values, given the bytes that were gathered with it."""

    def __init__(self, data: np.ndarray) -> None:
        self._data = data

    def decode(self, node: Any) -> Any:
        """The value that `Writer.encode` was given."""
        if type(node) in _PLAIN:
            return node
        tag, *parts = node
        if tag in ("array", "scalar"):
            array = self._array(*parts)
            return array if tag == "array" else array[()]
        if tag in _COLLECTIONS:
            return _COLLECTIONS[tag](self._sequence(*parts[0]))
        if tag in _MAPPINGS:
            keys, entries = (self._sequence(*part) for part in parts)
            return _MAPPINGS[tag](dict(zip(keys, entries, strict=True)))
        return _FORMS[tag].build(*map(self.decode, parts))

    def _array(self, dtype: str, shape: list[int], content: Any) -> np.ndarray:
        if dtype == "object":
            values = self._sequence(*content)
            return np.fromiter(values, object, len(values)).reshape(shape)
        if np.dtype(dtype).kind not in _ARRAY_KINDS:
            raise TypeError(f"an array of {dtype}")
        return np.frombuffer(self._data, dtype, math.prod(shape), content).reshape(shape).copy()

    def _sequence(self, layout: str, *parts: Any) -> list[Any]:
        if layout == "plain":
            return parts[0]
        if layout == "each":
            return [self.decode(node) for node in parts[0]]
        if layout == "scalars":
            return list(self._array(*parts[0]))
        columns = [self._sequence(*column) for column in parts[1]]
        rows = list(zip(*columns, strict=True)) if columns else [()] * parts[0]
        if layout == "tuples":
            return rows
        return [dict(zip(parts[2], row, strict=True)) for row in rows]
