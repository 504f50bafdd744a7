"""The population that an unknown trait is drawn from: one for each trait and role."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats, Ints
from combgraph.design.factors import level_name
from combgraph.design.formula import Formula
from combgraph.design.node_variables import SHARED, Trait
from combgraph.design.values import lacking, taken
from combgraph.design.variables import Variables
from combgraph.errors import CombgraphError

# The priors of a mean and of a variance are worth this many measurements.
_MEAN_WEIGHT, _VARIANCE_WEIGHT = 0.01, 2.0
# Whole numbers are classes, such as ages, if there are this few and each is seen this often.
_MOST_CLASSES, _SEEN_EACH = 10, 3
_ENOUGH_TO_DOUBT = 10
_LOGS = ("log", "log2", "log10", "log1p", "sqrt")


class Population(NamedTuple):
    """A normal distribution or, with `classes`, a share for each of them."""

    trait: str
    role: str
    ends: tuple[int, ...]
    known: Floats  # numbers, or positions in `names`
    names: list[Any] | None  # the trait's values in all roles, unless it is a number
    classes: Floats | None
    logged: bool  # whether it is the logarithm that is normal
    guessed_sd: float  # the prior's guess at the sd

    @property
    def parameters(self) -> list[str]:
        """A name for each number that `draw_parameters` gives."""
        who = " ".join(filter(None, [self.role, "log" * self.logged, self.trait]))
        if self.classes is None:
            return [f"{who}: mean", f"{who}: sd"]
        return [f"{who}: {level_name(self.value_of(code))}" for code in self.classes]

    @property
    def doubt(self) -> str:
        """A sentence if a few values decide the spread, and so every estimate; or nothing."""
        if self.classes is not None or len(self.known) < _ENOUGH_TO_DOUBT:
            return ""
        values = self.to_normal(self.known)
        order = np.argsort(abs(values - np.median(values)))
        usual = values[order[: -max(len(values) // 100, 1)]].std()
        if not values.std() > 2 * usual > 0:
            return ""
        who = " ".join(filter(None, [self.role, self.trait]))
        return (
            f"A few values of {who}, such as {self.known[order[-1]]:g}, make its sd "
            f"{values.std() / usual:.1f} times that of the rest. The unknown ones are drawn as "
            "widely, which can invent or hide an effect. Correct them, make them unknown, or use "
            "the trait's logarithm if it is skewed."
        )

    def value_of(self, code: float) -> Any:
        """A value as the user knows it."""
        return code if self.names is None else self.names[int(code)]

    def to_normal(self, values: Floats) -> Floats:
        """Values on the scale on which they are normal."""
        return np.log(values) if self.logged else values

    def from_normal(self, values: Floats) -> Floats:
        """The inverse of `to_normal`."""
        return np.exp(values) if self.logged else values

    def draw_parameters(self, sampled: Floats, random: np.random.Generator) -> Floats:
        """The mean and sd, or the shares, given the known values and those `sampled`."""
        values = np.concatenate([self.known, sampled])
        if self.classes is not None:
            counts = np.bincount(np.searchsorted(self.classes, values))
            return random.dirichlet(counts + 1.0)
        values = self.to_normal(values)
        centre, weight = values[: len(self.known)].mean(), _MEAN_WEIGHT + len(values)
        shift = (values - centre).sum() / weight
        squares = np.square(values - centre).sum() - weight * shift**2
        squares += _VARIANCE_WEIGHT * self.guessed_sd**2
        sd = np.sqrt(squares / random.chisquare(_VARIANCE_WEIGHT + len(values)))
        return np.array([random.normal(centre + shift, sd / np.sqrt(weight)), sd])

    def draw(self, parameters: Floats, count: int, random: np.random.Generator) -> Floats:
        """New members."""
        if self.classes is not None:
            return self.classes[np.searchsorted(parameters.cumsum()[:-1], random.random(count))]
        return self.from_normal(random.normal(parameters[0], parameters[1], count))

    def stand_ins(self, count: int, random: np.random.Generator) -> Floats:
        """Values like the known ones and within their range, to code a design and start a chain."""
        if self.classes is not None:
            return random.choice(self.known, count)
        return np.quantile(self.known, random.random(count))


def slots(trait: Trait, variables: Variables, end: int) -> Ints:
    """For each cell, its end's place in the flattened ``trait.index``, or -1 if it is auxiliary."""
    graph, cells = variables.constraints._graph_variables, variables.cells
    node = graph.items.ends[end][cells.item]
    place = node if len(trait.index) == 1 else node + cells.observation * np.int64(len(graph.nodes))
    if graph.auxiliary:
        place = np.where(np.any([*graph.auxiliary.values()], axis=0)[node], -1, place)
    return place


def present(places: list[Ints]) -> Ints:
    """The distinct slots among some."""
    return np.flatnonzero(np.bincount(np.concatenate(places) + 1)[1:])


def learn_populations(formula: Formula, variables: Variables) -> list[Population]:
    """A population for each trait that the terms use, in each role in which they use it."""
    ends: dict[str, set[int]] = defaultdict(set)
    as_classes, in_logs = set(), set()
    for factor in formula.factors.values():
        for name in factor.variables:
            origin = variables.origin(name)
            if origin is None or origin.kind == SHARED:
                continue
            ends[origin.trait] |= set(origin.ends)
            if origin.kind == "same" or name in factor.inside("C") | factor.matched:
                as_classes.add(origin.trait)
            if origin.kind != "gap" and name in factor.inside(*_LOGS):
                in_logs.add(origin.trait)
    return [
        population
        for trait, used in ends.items()
        for population in _of_trait(
            trait, sorted(used), variables, trait in as_classes, trait in in_logs
        )
    ]


def _of_trait(
    name: str, ends: list[int], variables: Variables, as_classes: bool, in_logs: bool
) -> list[Population]:
    assert variables.graph is not None
    trait, roles = variables.graph.trait(name, {}), variables.constraints.roles
    nodes = variables.constraints._items.ends
    apart = roles is not None and not np.isin(nodes[0], nodes[1], kind="table").any()
    groups = {roles[e]: (e,) for e in ends} if roles and apart else {"": tuple(ends)}
    known, gaps = {}, False
    for role, own in groups.items():
        places = present([slots(trait, variables, end) for end in own])
        values = taken(trait.values, trait.index.ravel()[places])
        known[role] = values[~lacking(values)].infer_objects()
        gaps |= len(known[role]) < len(values)
        if known[role].empty:
            return []  # The variable is then reported as absent or missing.
    everyone = pd.concat(known.values()).infer_objects()
    if everyone.dtype.kind in "mM":
        return []
    names, guessed_sd = None, 0.0
    if everyone.dtype.kind in "iuf":
        numbers = {role: values.to_numpy(float) for role, values in known.items()}
        distinct = np.unique(everyone.to_numpy(float))
        few = 1 < len(distinct) <= min(_MOST_CLASSES, len(everyone) / _SEEN_EACH)
        as_classes |= (few and not (distinct % 1).any()) or set(distinct) == {0, 1}
    else:
        names = sorted(everyone.unique().tolist(), key=level_name)
        numbers = {role: positions_in(names, values) for role, values in known.items()}
    as_classes |= names is not None
    logged = in_logs and not as_classes and bool((everyone > 0).all())
    if not as_classes:
        normal = [np.log(values) if logged else values for values in numbers.values()]
        within = np.concatenate([values - values.mean() for values in normal])
        guessed_sd = float(within.std() or np.concatenate(normal).std())
        if not guessed_sd > 1e-12 * abs(normal[0][0]):
            if gaps:
                raise CombgraphError(
                    f"{name} cannot be estimated: every known value is {everyone.iloc[0]:g}, which "
                    f"says nothing of its spread. Measure more, or take {name} out of the formula."
                )
            return []
    return [
        Population(
            name,
            role,
            groups[role],
            own,
            names,
            np.unique(own) if as_classes else None,
            logged,
            guessed_sd,
        )
        for role, own in numbers.items()
    ]


def positions_in(names: list[Any], values: pd.Series) -> Floats:
    """Each value's position among `names`, or NaN."""
    position = {name: k for k, name in enumerate(names)}
    return np.array([position.get(value, np.nan) for value in values.tolist()], float)
