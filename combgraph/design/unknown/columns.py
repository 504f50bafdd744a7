"""The columns of a design that depend on unknown traits, for any values of those traits."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints
from combgraph.design.columns import Column
from combgraph.design.expressions import Expression
from combgraph.design.factors import State, recode
from combgraph.design.node_variables import OWN, Origin, of_both
from combgraph.design.values import changed
from combgraph.errors import CombgraphError


class Slots(NamedTuple):
    """One trait, with a slot for each node that is present, or for each node and observation."""

    table: Floats  # numbers, or positions in `names`
    names: pd.Series | None
    unknown: Ints  # the slots that are unknown
    values: slice  # where those are among all the unknown values
    of_cell: Mapping[int, Ints]  # by end, each cell's slot
    members: Mapping[int, Ints]  # by end, the slots that it has in any cell
    changes: tuple[tuple[str, int | None, Any], ...]  # a name, its end or None for both, a change

    def at_ends(self, unknown: Floats) -> tuple[dict[int, Floats], pd.Series | None]:
        """Each end's table and their names, given all the unknown values."""
        table = self.table.copy()
        table[self.unknown] = unknown[self.values]
        if not self.changes:
            return dict.fromkeys(self.of_cell, table), self.names
        ends = dict.fromkeys(self.of_cell, _decoded(table, self.names))
        for name, end, change in self.changes:
            for k in ends if end is None else [end]:
                own = np.arange(len(table)) if end is None else self.members[k]
                new = changed(name, ends[k].take(own).reset_index(drop=True), change)
                ends[k] = new.take(np.searchsorted(own, range(len(table))).clip(max=len(own) - 1))
        both = pd.concat(ends.values(), ignore_index=True).infer_objects()
        if both.dtype.kind in "iuf":
            return {k: values.to_numpy(float) for k, values in ends.items()}, None
        codes, names = pd.factorize(both, use_na_sentinel=False)
        return dict(zip(ends, np.split(1.0 * codes, len(ends)), strict=True)), pd.Series(names)


def _decoded(table: Floats, names: pd.Series | None) -> pd.Series:
    if names is None:
        return pd.Series(table, copy=False)
    return pd.Series(names.array.take(table.astype(np.intp)))


@dataclass(frozen=True, eq=False, repr=False)
class VaryingColumns:
    """Some shared columns in some cells. Each is a known part times some of `factors`."""

    size: int  # the number of cells
    positions: Ints  # among the shared columns
    columns: tuple[Column, ...]
    offsets: Floats
    known_parts: tuple[Floats | None, ...]  # by column and cell; None for ones
    factors: Mapping[str, tuple[Expression, State]]  # those that use an unknown trait
    origins: Mapping[str, Origin]  # of their variables that do
    known: Mapping[str, pd.Series]  # their other variables, by cell
    traits: Mapping[str, Slots]
    changes: Mapping[str, Any]  # to variables of both ends, such as a gap

    def in_cells(self, cells: Ints) -> "VaryingColumns":
        """The same columns in some of the cells."""
        traits = {
            name: slots._replace(of_cell={end: at[cells] for end, at in slots.of_cell.items()})
            for name, slots in self.traits.items()
        }
        return replace(
            self,
            size=len(cells),
            known_parts=tuple(None if part is None else part[cells] for part in self.known_parts),
            known={
                k: values.take(cells).reset_index(drop=True) for k, values in self.known.items()
            },
            traits=traits,
        )

    def using(self, trait: str, ends: tuple[int, ...]) -> "VaryingColumns":
        """The columns that depend on a trait at some ends, with no more than they need."""
        names = {k for k, o in self.origins.items() if o.trait == trait and {*o.ends} & {*ends}}
        labels = {label for label, (f, _) in self.factors.items() if names & {*f.variables}}
        kept = [k for k, column in enumerate(self.columns) if labels & {*column.factors}]
        needed = {label for k in kept for label in self.columns[k].factors}
        factors = {label: factor for label, factor in self.factors.items() if label in needed}
        used = {name for factor, _ in factors.values() for name in factor.variables}
        origins = {name: origin for name, origin in self.origins.items() if name in used}
        return replace(
            self,
            positions=self.positions[kept],
            columns=tuple(self.columns[k] for k in kept),
            offsets=self.offsets[kept],
            known_parts=tuple(self.known_parts[k] for k in kept),
            factors=factors,
            origins=origins,
            known={name: values for name, values in self.known.items() if name in used},
            traits={origin.trait: self.traits[origin.trait] for origin in origins.values()},
        )

    def values(self, unknown: Floats, out: Floats | None = None) -> Floats:
        """The (columns, cells) values. They are not finite where a term is undefined."""
        ends = {name: slots.at_ends(unknown) for name, slots in self.traits.items()}
        coded = {label: self._coded(*factor, ends) for label, factor in self.factors.items()}
        out = np.empty((len(self.columns), self.size)) if out is None else out
        with np.errstate(invalid="ignore", over="ignore"):
            for row, column, part in zip(out, self.columns, self.known_parts, strict=True):
                pieces = [coded[label][k] for label, k in column.numbers if label in coded]
                for label, level in column.categories:
                    if label in coded:
                        pieces.append(np.where(coded[label] < 0, np.nan, coded[label] == level))
                row[:] = pieces[0]
                for piece in pieces[1:]:
                    row *= piece
                if part is not None:
                    row *= part
                    row[part == 0] = 0.0
        if self.offsets.any():
            out -= self.offsets[:, None]
        return out

    def correction(self, shared: sp.sparray, alpha: Floats, unknown: Floats) -> Floats:
        """What turns the means from the matrix `shared` into those for these unknown values."""
        own = np.zeros(len(alpha))
        own[self.positions] = alpha[self.positions]
        values = self.values(unknown)
        if not (defined := np.isfinite(values).all(axis=1)).all():
            raise CombgraphError(
                f"{self.columns[defined.argmin()].term} is undefined for a value that was drawn "
                "for an unknown trait. Give that trait, or fit a term that takes any value of it."
            )
        return alpha[self.positions] @ values - shared @ own

    def key(self) -> Hashable:
        """Equal for two sets of cells of one design only if their values always are."""
        parts: list[Any] = [at for slots in self.traits.values() for at in slots.of_cell.values()]
        parts += [part for part in self.known_parts if part is not None]
        return *(part.tobytes() for part in parts), *map(tuple, self.known.values())

    def _coded(self, factor: Expression, state: State, ends: Mapping[str, Any]) -> Any:
        """A factor by cell: (fields, cells) numbers, or positions among its levels."""
        origin = self.origins.get(factor.variables[0])
        bare = factor.variables == (factor.label,) and "fields" in state
        if origin and origin.kind == OWN and len(factor.variables) == 1:
            (end,), (tables, names) = origin.ends, ends[origin.trait]
            if bare and names is None:
                table: Any = tables[end][None]
            else:
                table = recode(factor, {factor.variables[0]: _decoded(tables[end], names)}, state)
            return table.take(self.traits[origin.trait].of_cell[end], axis=-1)
        if bare and factor.label not in self.changes:
            return self._of_both(factor.label, ends)[None]
        return recode(factor, {name: self._by_cell(name, ends) for name in factor.variables}, state)

    def _by_cell(self, name: str, ends: Mapping[str, Any]) -> pd.Series:
        if name in self.known:
            return self.known[name]
        origin = self.origins[name]
        if origin.kind == OWN:
            (end,), (tables, names) = origin.ends, ends[origin.trait]
            return _decoded(tables[end].take(self.traits[origin.trait].of_cell[end]), names)
        values = pd.Series(self._of_both(name, ends), copy=False)
        return changed(name, values, self.changes[name]) if name in self.changes else values

    def _of_both(self, name: str, ends: Mapping[str, Any]) -> Floats:
        origin = self.origins[name]
        (tables, names), of_cell = ends[origin.trait], self.traits[origin.trait].of_cell
        if names is not None and origin.kind != "same":
            tables = {end: _decoded(table, names).to_numpy(float) for end, table in tables.items()}
        return of_both(origin.kind, *(tables[end].take(of_cell[end]) for end in (0, 1)))
