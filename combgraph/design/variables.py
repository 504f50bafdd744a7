"""Where a formula's variables come from, and their values in the cells that exist."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools, Ints
from combgraph.constraints import Constraints
from combgraph.design.cells import Cells, Index
from combgraph.design.hints import did_you_mean
from combgraph.design.node_variables import OF_BOTH, OWN, Origin, joined
from combgraph.design.on_graph import GRAPH, OnGraph
from combgraph.design.values import Variable as Variable
from combgraph.design.values import changed, lacking, taken
from combgraph.errors import CombgraphError, first_few

PREVIOUS = "previous"
_READY = "the ready variables"


class Sample(NamedTuple):
    """Variables on the smallest table that holds them: by observation, by item or by cell."""

    values: dict[str, pd.Series]
    rows: Ints | slice  # the row of each cell


class Past(NamedTuple):
    """What lies before each observation."""

    recorded: Ints  # how many of the fitted observations
    simulated: Bools  # whether the period just before it is not one of those


@dataclass(frozen=True)
class Variables:
    """Looks names up in `data`, on the graph, in `item_data` and among the ready variables."""

    constraints: Constraints
    data: pd.DataFrame
    item_data: Mapping[str, Variable]
    cells: Cells
    graph: OnGraph | None  # None where the design comes from arrays
    past: Past
    previous: Index | None = None
    change: Mapping[str, Any] = field(default_factory=dict)
    per_item: bool = False  # only `data` may be used, and a cell is an observation

    def lookup(self, name: str) -> Variable:
        """The one variable of this name, after any change."""
        found = self._candidates(name) or self._made(name)
        if not found:
            raise self._unknown(name)
        if len(found) > 1:
            raise CombgraphError(
                f"the variable {name!r} is ambiguous: it is in {found[0].source} and in "
                f"{found[1].source}. Rename or drop one of them."
            )
        variable = found[0]
        if name in self.change and variable.source == GRAPH:
            items = np.arange(self.cells.shape[1])
            variable = Variable(variable.at(0, items), items[None], GRAPH)
        values = variable.values.reset_index(drop=True).infer_objects().rename(name)
        if name in self.change:
            values = changed(name, values, self.change[name])
        if self.follows_previous(name) and name != PREVIOUS and self.previous is not None:
            was_on = self.by_cell(PREVIOUS).to_numpy(bool)
            values = values.where(was_on, 0.0)
        return variable._replace(values=values)

    def by_cell(self, name: str) -> pd.Series:
        """A variable's value in each cell, missing where it has none."""
        return self.lookup(name).at(self.cells.observation, self.cells.item)

    def is_label(self, name: str) -> bool:
        """Whether `name` identifies an item or one of its ends, and so is never a quantity."""
        labels = ("item", *(self.constraints.roles or ()))
        return name in labels and name not in self.data and name not in self.item_data

    def is_ready(self, name: str) -> bool:
        """Whether the family works `name` out, from the records before each observation."""
        return name in self._ready_names and not self._candidates(name)

    def is_new(self, name: str) -> bool:
        """Whether `name` is a variable that the first file format does not know."""
        auxiliary = self.graph is not None and name in self.graph.auxiliary()
        of_both = name.partition("_")[0] in OF_BOTH and not self._candidates(name)
        return auxiliary or self.is_ready(name) or (of_both and bool(self.constraints.roles))

    def follows_previous(self, name: str) -> bool:
        """Whether `name` is ``previous``, or a ready variable that is 0 wherever that is."""
        return name == PREVIOUS or (name.startswith(f"{PREVIOUS}_") and self.is_ready(name))

    def origin(self, name: str) -> Origin | None:
        """How a variable comes from a trait of the nodes, if it comes from nothing else."""
        if self.graph is None or self._given(name):
            return None
        origin = self.graph.origin(name)
        ends = self._end_names(origin.trait) if origin and origin.kind in OF_BOTH else []
        return origin if all(map(self.origin, ends)) else None

    def sources(self, name: str) -> list[str]:
        """The names whose change would change a variable, with its own first."""
        origin, (kind, _, trait) = self.origin(name), name.partition("_")
        names = [name]
        if kind in OF_BOTH and not self._candidates(name):
            names += self._end_names(trait)
        if origin is not None and not self._given(origin.trait):
            names.append(origin.trait)
        return list(dict.fromkeys(names + [PREVIOUS] * self.follows_previous(name)))

    def change_of(self, trait: str) -> Any:
        """The change to a trait at every node, or None."""
        return None if self._given(trait) else self.change.get(trait)

    def sample(self, names: Sequence[str], strict: bool = True) -> Sample:
        """The variables where they are needed. If `strict`, none may be missing there."""
        variables = {name: self.lookup(name) for name in names}
        shape = np.broadcast_shapes(*(variable.index.shape for variable in variables.values()))
        rows: Ints | slice = slice(None)
        i, j = self.cells.observation, self.cells.item
        if 1 in shape:
            position = i if shape[1] == 1 else j
            used = np.zeros(max(shape), bool)
            used[position if len(used) > 1 else slice(None)] = True
            rows = (np.cumsum(used, dtype=np.int32) - 1).take(position, mode="clip")
            i = j = np.flatnonzero(used)
            if len(used) == len(i) == len(self.cells) and self.cells.is_full:
                rows = slice(None)  # Each cell has a row of its own, in order.
        values = {}
        for name, variable in variables.items():
            index = variable.positions(i, j)
            absent = np.append(lacking(variable.values), True)[index]
            if strict and absent.any():
                raise self._missing(name, variable, absent[rows])
            values[name] = taken(variable.values, index).infer_objects()
        return Sample(values, rows)

    def only(self, chosen: Bools) -> "Variables":
        """The variables in some of the cells."""
        return self if chosen.all() else replace(self, cells=self.cells.only(chosen))

    def place(self, names: Sequence[str], where: Bools) -> str:
        """The first of the cells `where`, named as the rows, birds or items that hold `names`."""
        by_observation, by_item = (
            any(self.lookup(name).index.shape[axis] > 1 for name in names) for axis in (0, 1)
        )
        by_item |= any(self.lookup(name).source != "data" for name in names) and not by_observation
        cells = np.flatnonzero(where)
        i, j = self.cells.observation[cells], self.cells.item[cells]
        row = f"row {self.data.index[i[0]]}"
        if not by_item:
            return f"{row} of data{_others(len(np.unique(i)), 'row')}"
        suffix = f" in {row} of data" if by_observation else ""
        for role in self.constraints.roles or ():
            if self.graph is not None and all(name.startswith(f"{role}_") for name in names):
                ends = self.graph.label(role).at(0, j)
                return f"{role} {ends.iloc[0]}{suffix}{_others(ends.nunique(), role)}"
        item = self.constraints.item_names[j[0]]
        return f"item {item}{suffix}{_others(len(np.unique(j)), 'item')}"

    def names(self) -> list[str]:
        """All that a formula could use."""
        known = [*self.data.columns, *filter(None, [self.data.index.name])]
        if not self.per_item:
            known += [*self.item_data, *(self.graph.names(self.cells) if self.graph else ())]
            known += [PREVIOUS, *self._ready_names]
            if self.graph is not None:
                known += self.graph.names_of_both(list(map(str, known)))
        return list(dict.fromkeys(map(str, known)))

    @property
    def _ready_names(self) -> Sequence[str]:
        return () if self.constraints.ready is None else self.constraints.ready.names

    def _given(self, name: str) -> list[Variable]:
        """The variables of this name that came as tables."""
        n, found = len(self.data), []
        for k in np.flatnonzero([column == name for column in self.data.columns]):
            found.append(Variable(self.data.iloc[:, k], np.arange(n)[:, None], "data"))
        if not found and name == self.data.index.name:
            found.append(Variable(self.data.index.to_series(), np.arange(n)[:, None], "data"))
        if name in self.item_data and not self.per_item:
            found.append(self.item_data[name])
        return found

    def _candidates(self, name: str) -> list[Variable]:
        found = self._given(name)
        if self.per_item:
            return found
        if self.graph is not None:
            at = sum(variable.source == "data" for variable in found)
            derived = self.graph.candidates(name, self.cells, self._trait_change(name))
            # Values given by item take the place of those from a table of nodes.
            found[at:at] = [v for v in derived if v.source == GRAPH or name not in self.item_data]
        if name == PREVIOUS and self.previous is not None:
            states: Any = self.previous
            index = states.view(np.int8) if isinstance(states, np.ndarray) else states
            found.append(Variable(pd.Series([0, 1]), index, _READY))
        return found

    def _trait_change(self, name: str) -> dict[str, Any]:
        """The changes that reach `name` through the nodes. Its own is made afterwards."""
        return {k: new for k, new in self.change.items() if k != name and not self._given(k)}

    def _end_names(self, trait: str) -> list[str]:
        return [f"{role}_{trait}" for role in self.constraints.roles or ()]

    def _made(self, name: str) -> list[Variable]:
        """What is worked out when it is used, unless something else has its name."""
        if self.per_item or self.graph is None:
            return []
        if name in self._ready_names:
            values, ready = np.empty(len(self.cells)), self.constraints.ready
            for at, *past in zip(self.cells.by_observation, *self.past, strict=True):
                if len(at):
                    values[at] = ready.values(
                        name, self.cells.item[at], int(past[0]), bool(past[1])
                    )
            return [Variable.by_cell(self.cells, values, _READY)]
        kind, _, trait = name.partition("_")
        if kind not in OF_BOTH or self.constraints.on != "edges":
            return []
        names, ends = self._end_names(trait), []
        if names and all(map(self._candidates, names)):
            ends = [self.lookup(end) for end in names]
        elif not names and trait in self.graph.traits:
            ends = [self.graph.at_end(trait, end, self._trait_change(name)) for end in (0, 1)]
        return [joined(Origin(kind, trait, (0, 1)), ends[0], ends[1], self.cells)] if ends else []

    def _unknown(self, name: str) -> CombgraphError:
        if self.per_item and name in replace(self, per_item=False).names():
            return CombgraphError(
                f"per_item takes only columns of data, and {name!r} differs between items. "
                "Put it in the formula instead."
            )
        known = self.names()
        hint = self.graph.hint(name, known) if self.graph and not self.per_item else ""
        return CombgraphError(
            f"there is no variable {name!r}{' in data' * self.per_item}. "
            + (hint or did_you_mean(name, known))
            + (f"The variables are {first_few(known, 15)}." if known else "Pass it in data=.")
        )

    def _missing(self, name: str, variable: Variable, where: Bools) -> CombgraphError:
        origin = self.origin(name)
        if origin is not None and origin.kind in OF_BOTH and self.constraints.roles:
            self.sample(self._end_names(origin.trait))  # raises, and names the node
        estimate = origin is not None and origin.kind in (OWN, *OF_BOTH)
        return CombgraphError(
            f"{name} is missing or infinite for {self.place([name], where)}. Nothing is dropped in "
            f"silence: fill it in (in {variable.source}), "
            + 'sample it with the model by missing="estimate", ' * estimate
            + f"leave those out with available=, or take {name} out of the formula."
        )


def _others(count: int, noun: str) -> str:
    return f" (and {count - 1:,} other {noun}{'s' * (count > 2)})" if count > 1 else ""
