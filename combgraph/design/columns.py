"""The columns that a formula's terms expand to, and their sparse matrix over the cells."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, groupby, product
from math import prod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints
from combgraph._base.limits import require_memory
from combgraph.design.factors import Coded, State
from combgraph.design.formula import INTERCEPT, Formula, Term

# A factor's label, and a position among its levels or its numeric fields.
Piece = tuple[str, int]


class Column(NamedTuple):
    """The product of some numeric fields, in the cells that have some levels."""

    name: str
    term: str
    factors: tuple[str, ...]  # those of the term
    categories: tuple[Piece, ...]
    numbers: tuple[Piece, ...]
    level: str  # the names of `categories`, joined by colons
    scale: float


def lay_out(formula: Formula, states: Mapping[str, State]) -> list[Column]:
    """The columns of each term. A reference level is left out where earlier terms span it."""
    spanned: set[frozenset[str]] = set()
    blocks = []
    for term in formula.terms:
        for first_level in _codings(term, states, spanned):
            ranges = {
                factor.label: range(first_level.get(factor.label, 0), _size(states[factor.label]))
                for factor in term.factors
                if factor.label in first_level or "fields" in states[factor.label]
            }
            blocks.append((term, ranges))
    count = sum(prod(map(len, ranges.values())) for _, ranges in blocks)
    require_memory(
        48.0 * count**2,
        f"a formula with {count:,} columns",
        "Fit a variable that has many levels as a random effect, such as (1 | male).",
    )
    return [
        _column(term, ranges, positions, states)
        for term, ranges in blocks
        for positions in product(*ranges.values())
    ]


def _size(state: State) -> int:
    return len(state["levels"] if "levels" in state else state["fields"])


def _codings(
    term: Term, states: Mapping[str, State], spanned: set[frozenset[str]]
) -> list[dict[str, int]]:
    """Blocks for what `term` adds to `spanned`: each says where its categories' levels start.

    A term spans one space for each subset of its categories, coded without their references. Two
    spaces that differ by one category merge into a block that has all of that category's levels.
    """
    labels = [factor.label for factor in term.factors]
    categories = [label for label in labels if "levels" in states[label]]
    numbers = frozenset(labels) - set(categories)
    blocks: list[dict[str, int]] = []
    for size in range(len(categories) + 1):
        for subset in combinations(categories, size):
            if numbers.union(subset) not in spanned:
                spanned.add(numbers.union(subset))
                blocks.append(dict.fromkeys(subset, 1))
    for label in categories:
        for block in list(blocks):
            rest = {other: first for other, first in block.items() if other != label}
            if block.get(label) == 1 and rest in blocks:
                blocks.remove(rest)
                block[label] = 0
    return blocks


def _column(
    term: Term, ranges: Mapping[str, range], positions: Sequence[int], states: Mapping[str, State]
) -> Column:
    names, levels, categories, numbers, scale = [], [], [], [], 1.0
    for (label, span), position in zip(ranges.items(), positions, strict=True):
        state = states[label]
        if "levels" in state:
            levels.append(state["levels"][position])
            names.append(f"{label}[{'T.' * span.start}{levels[-1]}]")
            categories.append((label, position))
        else:
            names.append(label + state["fields"][position])
            numbers.append((label, position))
            scale *= state["scale"][position]
    name, factors = ":".join(names) or INTERCEPT, tuple(factor.label for factor in term.factors)
    return Column(
        name, term.label, factors, tuple(categories), tuple(numbers), ":".join(levels), scale
    )


def matrix(
    columns: Sequence[Column], coded: Mapping[str, Coded], size: int, offsets: Floats
) -> sp.csc_array:
    """The columns in `size` cells, each less its offset."""
    per_cell = len({(c.term, tuple(dict(c.categories)), c.numbers) for c in columns})
    require_memory(
        24.0 * size * per_cell,
        f"a design of {size:,} cells with {per_cell:,} values in each",
        "Use fewer terms, or mark the items that cannot occur with available=.",
    )
    indices: list[np.ndarray] = [np.zeros(0, np.int32)]
    data = [np.zeros(0)]
    for column, cells, offset in zip(
        columns, _supports(columns, coded, size), offsets, strict=True
    ):
        values = np.ones(len(cells))
        for label, position in column.numbers:
            table, rows = coded[label]
            values *= table[position][cells if isinstance(rows, slice) else rows[cells]]
        if offset:
            values = np.bincount(cells, values, size) - offset
            cells = np.arange(size, dtype=np.int32)
        kept = slice(None) if values.all() else values != 0
        indices.append(cells[kept])
        data.append(values[kept])
    starts = np.cumsum([len(part) for part in data])
    starts = starts.astype(np.int32) if starts[-1] < 2**31 else starts
    return sp.csc_array(
        (np.concatenate(data), np.concatenate(indices), starts), shape=(size, len(columns))
    )


def _supports(columns: Sequence[Column], coded: Mapping[str, Coded], size: int) -> Iterator[Ints]:
    """For each column, the cells that have its levels, in increasing order."""
    everywhere = np.arange(size, dtype=np.int32)
    for labels, run in groupby(columns, key=lambda column: tuple(dict(column.categories))):
        block = list(run)
        if not labels:
            yield from (everywhere for _ in block)
            continue
        wanted = np.array([[position for _, position in column.categories] for column in block])
        shape = [
            max(int(coded[label].table.max()), last) + 1
            for label, last in zip(labels, wanted.max(axis=0), strict=True)
        ]
        levels: Any = [coded[label].table[coded[label].rows] for label in labels]
        key = np.ravel_multi_index(levels, shape).astype(np.min_scalar_type(prod(shape)))
        order = np.argsort(key, kind="stable").astype(np.int32)
        starts = np.concatenate([[0], np.cumsum(np.bincount(key, minlength=prod(shape)))])
        for k in np.ravel_multi_index(tuple(wanted.T), shape):
            yield order[starts[k] : starts[k + 1]]
