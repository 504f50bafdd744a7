"""When a question is asked, as `and` and `or` over items and facts, and as linear inequalities.

A fact is something about a respondent that is no item, such as being 18 or older.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_MOST_SUMS, _MOST_LITERALS = 1_000, 2_000
CONSTANT = -1


class Literal(NamedTuple):
    """That one of some columns is on, or that none is. In one `group`, at most one ever is."""

    group: int
    columns: frozenset[int]
    on: bool


class Joined(NamedTuple):
    """That `every` part holds, or else that any does."""

    every: bool
    parts: tuple["Gate", ...]
    size: int = 0


Gate = Literal | Joined
OPEN, SHUT = Joined(True, ()), Joined(False, ())
# Weights by column, and a CONSTANT. It is a whole number >= 0 in every feasible response.
Sum = Counter[int]


class TooInvolved(Exception):
    """A gate would take too many rules."""


def opposite(gate: Gate) -> Gate:
    """The gate that holds where this one does not."""
    if isinstance(gate, Literal):
        return gate._replace(on=not gate.on)
    return Joined(not gate.every, tuple(map(opposite, gate.parts)), gate.size)


def parts_of(gate: Gate) -> tuple[Gate, ...]:
    """What must all hold."""
    return gate.parts if isinstance(gate, Joined) and gate.every else (gate,)


def literals(gate: Gate) -> list[Literal]:
    """All the literals of a gate."""
    return [gate] if isinstance(gate, Literal) else [x for p in gate.parts for x in literals(p)]


def truth(gate: Gate, table: NDArray[np.float64]) -> NDArray[np.float64]:
    """1, 0 or NaN for each row of a table of 1, 0 and NaN, whose last axis is the columns."""
    if isinstance(gate, Literal):
        some = _joined(False, np.moveaxis(table[..., sorted(gate.columns)], -1, 0))
        return some if gate.on else 1 - some
    parts = np.array([truth(part, table) for part in gate.parts])
    return _joined(gate.every, parts.reshape(len(gate.parts), *table.shape[:-1]))


def _joined(every: bool, truths: NDArray[np.float64]) -> NDArray[np.float64]:
    decided, doubtful = (truths == (not every)).any(axis=0), np.isnan(truths).any(axis=0)
    return np.where(decided, float(not every), np.where(doubtful, np.nan, float(every)))


def _both(first: Literal, second: Literal) -> Literal:
    """Two literals of one group as one."""
    first, second = sorted((first, second), key=lambda literal: not literal.on)
    if first.on != second.on:
        return first._replace(columns=first.columns - second.columns)
    together = frozenset.intersection if first.on else frozenset.union
    return first._replace(columns=together(first.columns, second.columns))


class Algebra:
    """Joins gates, and simplifies them by what is known to follow from what."""

    def __init__(self) -> None:
        self._needs: dict[int, dict[int, Literal]] = {}

    def opens(self, gate: Gate, groups: Iterable[int]) -> None:
        """Learn that no column of these groups is on unless the gate holds."""
        needs = self._needed(gate)
        self._needs.update(dict.fromkeys(groups, needs))

    def _needed(self, gate: Gate) -> dict[int, Literal]:
        """Literals that hold wherever the gate does, by group."""
        if isinstance(gate, Literal):
            return (self._needs.get(gate.group, {}) if gate.on else {}) | {gate.group: gate}
        first, *others = [self._needed(part) for part in gate.parts] or [{}]
        for other in others:
            shared = first.keys() & other.keys()
            if gate.every:
                first = first | other | {g: _both(first[g], other[g]) for g in shared}
            else:
                first = {g: first[g] for g in sorted(shared) if first[g] == other[g]}
        return first

    def implies(self, first: Literal, second: Literal) -> bool:
        """Whether `second` is known to hold wherever `first` does."""
        for one, other in (
            (first, second),
            (second._replace(on=not second.on), first._replace(on=not first.on)),
        ):
            known = one if one.group == other.group else None
            if known is None and one.on:
                known = self._needs.get(one.group, {}).get(other.group)
            if known is not None and _both(known, other) == known:
                return True
        return False

    def all_of(self, gates: Iterable[Gate]) -> Gate:
        """The gate that holds where all of these do."""
        by_group: dict[int, Literal] = {}
        others: dict[Joined, None] = {}
        for part in (part for gate in gates for part in parts_of(gate)):
            if isinstance(part, Joined):
                others[part] = None
            else:
                by_group[part.group] = _both(by_group.get(part.group, part), part)
        kept = [literal for literal in by_group.values() if literal.columns or literal.on]
        for literal in list(kept):
            rest = [other for other in kept if other is not literal]
            denial = literal._replace(on=not literal.on)
            if not literal.columns or any(self.implies(other, denial) for other in rest):
                return SHUT
            if any(self.implies(other, literal) for other in rest):
                kept = rest
        if SHUT in others:
            return SHUT

        def follows(either: Joined) -> bool:
            ways = (way for way in either.parts if isinstance(way, Literal))
            return any(self.implies(literal, way) for way in ways for literal in kept)

        parts: list[Gate] = [*kept, *(either for either in others if not follows(either))]
        size = sum(part.size if isinstance(part, Joined) else 1 for part in parts)
        if size > _MOST_LITERALS:
            raise TooInvolved
        return parts[0] if len(parts) == 1 else Joined(True, tuple(parts), size)

    def any_of(self, gates: Iterable[Gate]) -> Gate:
        """The gate that holds where any of these does."""
        return opposite(self.all_of(map(opposite, gates)))

    def sums(self, gate: Gate) -> list[Sum]:
        """Sums that are all positive exactly where the gate holds."""
        if isinstance(gate, Joined) and not gate.every:
            ways = [self.sums(part) for part in gate.parts]
            if prod(map(len, ways)) > _MOST_SUMS:
                raise TooInvolved
            return [_total(parts) for parts in product(*ways)]
        plain = [part for part in parts_of(gate) if isinstance(part, Literal)]
        sums, covered = [], set()
        for literal in plain:
            if literal in covered:
                continue
            # Where no two of them can fail together, 1 less the failures says that all hold. One
            # such row keeps the polytope of a tree integral, which a row for each would not.
            together = [literal]
            for other in plain:
                denial = other._replace(on=not other.on)
                if other not in together and all(self.implies(denial, one) for one in together):
                    together.append(other)
            covered.update(together)
            sums.append(
                _total([*map(_indicator, together), Counter({CONSTANT: 1 - len(together)})])
            )
        return sums + [s for p in parts_of(gate) if isinstance(p, Joined) for s in self.sums(p)]


def _indicator(literal: Literal) -> Sum:
    weights = dict.fromkeys(literal.columns, 1 if literal.on else -1)
    return Counter(weights | {CONSTANT: int(not literal.on)})


def _total(parts: Iterable[Sum]) -> Sum:
    total: Sum = Counter()
    for part in parts:
        total.update(part)
    return total
