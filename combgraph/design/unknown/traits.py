"""Which traits are unknown in some observations, and the stand-ins that a design is coded with."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats, Ints
from combgraph._base.wording import label_text
from combgraph.design.auxiliary import sides
from combgraph.design.columns import Column, matrix
from combgraph.design.factors import State, code
from combgraph.design.formula import Formula
from combgraph.design.node_variables import OWN, SHARED, Trait
from combgraph.design.unknown.columns import Slots, VaryingColumns
from combgraph.design.unknown.populations import Population, positions_in, present, slots
from combgraph.design.values import lacking, taken
from combgraph.design.variables import Variables
from combgraph.errors import CombgraphError


class Key(NamedTuple):
    """Names one unknown value."""

    trait: str
    node: Hashable
    observation: Hashable  # None where the trait is the same in all

    def __str__(self) -> str:
        when = "" if self.observation is None else f" in {label_text(self.observation)}"
        return f"{self.trait} of {label_text(self.node)}{when}"


class Gaps(NamedTuple):
    """The unknown values, trait by trait and population by population."""

    keys: list[Key]
    groups: list[tuple[Population, slice]]
    stand_ins: Floats
    traits: dict[str, Slots]
    filled: Variables  # with the stand-ins in their places


class UnknownTraits:
    """A design's unknown values, and its columns that depend on them.

    The design's own matrix holds those columns at `stand_ins`, which are no estimate of anything.
    """

    def __init__(self, gaps: Gaps, columns: VaryingColumns) -> None:
        self.keys, self.groups, self.stand_ins = gaps.keys, gaps.groups, gaps.stand_ins
        self.columns = columns

    def __len__(self) -> int:
        return len(self.keys)

    def __repr__(self) -> str:
        return f"<UnknownTraits: {len(self):,} values>"

    @property
    def parameters(self) -> list[str]:
        """A name for each parameter of the populations."""
        return [name for population, _ in self.groups for name in population.parameters]


def find_gaps(populations: Sequence[Population], variables: Variables) -> Gaps:
    """The values that the cells need and do not have, of the traits that have populations."""
    keys: list[Key] = []
    groups, stand_ins, traits, filled = [], [np.zeros(0)], {}, {}
    random = np.random.default_rng(0)
    for name in dict.fromkeys(population.trait for population in populations):
        if variables.graph is None or name not in variables.graph.traits:
            continue
        own = [population for population in populations if population.trait == name]
        trait, first = variables.graph.trait(name, {}), len(keys)
        of_cell = {end: slots(trait, variables, end) for each in own for end in each.ends}
        used = present(list(of_cell.values()))
        values = taken(trait.values, trait.index.ravel()[used])
        absent = lacking(values)
        if not absent.any():
            continue
        table, names = _as_table(name, values[~absent], own[0].names)
        complete = np.zeros(len(used))
        complete[~absent] = table
        members = {end: np.searchsorted(used, present([at])) for end, at in of_cell.items()}
        unknown = []
        for population in own:
            theirs = np.unique(np.concatenate([members[end] for end in population.ends]))
            if len(theirs := theirs[absent[theirs]]):
                groups.append((population, slice(len(keys), len(keys) + len(theirs))))
                keys += _keys(name, trait, used[theirs], variables)
                stand_ins.append(population.stand_ins(len(theirs), random))
                complete[theirs] = stand_ins[-1]
                unknown.append(theirs)
        at = np.concatenate(unknown)
        # An auxiliary end takes any known slot: no term that applies there uses it.
        number = np.full(trait.index.size + 1, absent.argmin(), np.int32)
        number[used] = np.arange(len(used))
        of_cell = {end: number[places] for end, places in of_cell.items()}
        changes = _changes(name, variables)
        traits[name] = Slots(
            complete, names, at, slice(first, len(keys)), of_cell, members, changes
        )
        filled[name] = _with(trait, used[at], complete[at], names)
    if filled and variables.graph is not None:
        graph = replace(variables.graph, traits={**variables.graph.traits, **filled})
        variables = replace(variables, graph=graph)
    return Gaps(keys, groups, np.concatenate(stand_ins), traits, variables)


def require_estimable(formula: Formula, gaps: Gaps) -> None:
    """Refuse the uses of an unknown trait that would be left with its stand-ins."""
    variables = gaps.filled
    grouped = {name for term in formula.groups for f in term.factors for name in f.variables}
    for name in formula.variables:
        origins = [o for o in map(variables.origin, variables.sources(name)) if o is not None]
        trait = next((origin.trait for origin in origins if origin.trait in gaps.traits), None)
        origin = variables.origin(name)
        if trait is None:
            continue
        key = gaps.keys[gaps.traits[trait].values.start]
        if name in grouped:
            raise CombgraphError(
                f"the levels of a random effect must be known, and the {key} is not. Write "
                f"C({name}) in place of (1 | {name}), or fill it in."
            )
        if origin is None or origin.kind == SHARED:
            raise CombgraphError(
                f"{name} cannot be worked out while the {key} is estimated. Fill it in, or write "
                f"the formula with each end's own {trait} from the nodes."
            )


def varying_columns(
    formula: Formula,
    states: Mapping[str, State],
    columns: Sequence[Column],
    offsets: Floats,
    gaps: Gaps,
) -> VaryingColumns:
    """The shared columns that depend on the `gaps`."""
    variables, size = gaps.filled, len(gaps.filled.cells)
    origins = {
        name: origin
        for name in formula.variables
        if (origin := variables.origin(name)) and origin.trait in gaps.traits
    }
    factors = {
        label: (factor, states[label])
        for label, factor in formula.factors.items()
        if origins.keys() & set(factor.variables)
    }
    positions = [k for k, column in enumerate(columns) if factors.keys() & set(column.factors)]
    parts: dict[int, Floats | None] = {}
    for side in sides(formula, variables):
        own = [k for k in positions if columns[k].term in side.terms]
        labels = {label for k in own for label in columns[k].factors} - factors.keys()
        coded = {k: code(formula.factors[k], side.variables, states[k]) for k in labels}
        for k in own:
            known = columns[k]._replace(
                categories=tuple(piece for piece in columns[k].categories if piece[0] in coded),
                numbers=tuple(piece for piece in columns[k].numbers if piece[0] in coded),
            )
            parts[k] = None
            if known.categories or known.numbers or side.cells is not None:
                part = matrix([known], coded, len(side.variables.cells), np.zeros(1))
                parts[k] = whole = np.zeros(size)
                whole[slice(None) if side.cells is None else side.cells] = part.toarray().ravel()
    others = {name for factor, _ in factors.values() for name in factor.variables} - origins.keys()
    changes = {k: variables.change[k] for k in origins.keys() & variables.change.keys()}
    return VaryingColumns(
        size,
        np.array(positions),
        tuple(columns[k] for k in positions),
        offsets[positions],
        tuple(parts[k] for k in positions),
        factors,
        origins,
        # Only auxiliary cells can lack a value here, and their known part is zero.
        {name: variables.by_cell(name).ffill().bfill().infer_objects() for name in others},
        gaps.traits,
        {name: _checked(name, new) for name, new in changes.items() if origins[name].kind != OWN},
    )


def _as_table(
    name: str, values: pd.Series, fitted: list[Any] | None
) -> tuple[Floats, pd.Series | None]:
    """Known values as numbers, or as positions among names that start with the fitted ones."""
    values = values.infer_objects()
    if fitted is None:
        if len(values) and values.dtype.kind not in "biuf":
            raise CombgraphError(
                f"{name} was fitted as numbers, but holds text here, such as {values.iloc[0]!r}. "
                "Convert it with pandas.to_numeric."
            )
        return values.to_numpy(float), None
    names = list(dict.fromkeys([*fitted, *values.unique().tolist()]))
    series = pd.Series(names, dtype=object).infer_objects()
    if isinstance(values.dtype, pd.CategoricalDtype) and series.isin(values.cat.categories).all():
        series = series.astype(values.dtype)
    return positions_in(names, values), series


def _keys(name: str, trait: Trait, places: Ints, variables: Variables) -> list[Key]:
    row, node = np.divmod(places, trait.index.shape[1])
    nodes = variables.constraints._graph_variables.nodes.take(node).tolist()
    when = [None] * len(row) if trait.observations is None else trait.observations[row].tolist()
    return [Key(name, *each) for each in zip(nodes, when, strict=True)]


def _with(trait: Trait, places: Ints, table: Floats, names: pd.Series | None) -> Trait:
    """The trait with new values in some of its slots."""
    new = pd.Series(table) if names is None else names.take(table.astype(int))
    known = np.flatnonzero(~lacking(trait.values))
    number = np.full(len(trait.values) + 1, -1, np.int32)
    number[known] = np.arange(len(known))
    index = np.ascontiguousarray(number[trait.index])
    index.ravel()[places] = len(known) + np.arange(len(new))
    parts = [part for part in (trait.values.take(known).infer_objects(), new) if len(part)]
    return trait._replace(values=pd.concat(parts, ignore_index=True), index=index)


def _changes(trait: str, variables: Variables) -> tuple[tuple[str, int | None, Any], ...]:
    """The changes to a trait at all nodes, and then at single ends."""
    found: list[tuple[str, int | None, Any]] = []
    if (change := variables.change_of(trait)) is not None:
        found.append((trait, None, _checked(trait, change)))
    for name, change in variables.change.items():
        origin = variables.origin(name)
        if origin and origin.kind == OWN and origin.trait == trait != name:
            found.append((name, origin.ends[0], _checked(name, change)))
    return tuple(found)


def _checked(name: str, change: Any) -> Any:
    if np.ndim(change) and not isinstance(change, tuple):
        raise CombgraphError(
            f"{name} has values that were estimated, so change it to one value or by a function."
        )
    return change
