"""All that is learned from the fitted data to build a design: levels, knots, scales and priors."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints, frozen
from combgraph.design.auxiliary import Side, sides
from combgraph.design.centring import centring
from combgraph.design.columns import Column, lay_out, matrix
from combgraph.design.factors import Coded, State, code, code_group
from combgraph.design.formula import INTERCEPT, Formula, Term, parse
from combgraph.design.priors import DEFAULT_SD_SCALE, Marginals, choose, marginals
from combgraph.design.problem import Cells, Design, Group
from combgraph.design.unknown.populations import Population, learn_populations
from combgraph.design.unknown.traits import (
    UnknownTraits,
    find_gaps,
    require_estimable,
    varying_columns,
)
from combgraph.design.variables import Variables
from combgraph.errors import CombgraphError

# A formula's text, or the names of ready-made columns, or nothing.
Source = str | list[str] | None

# How many of its standard deviations from zero a column may lie with no intercept to absorb it.
_FAR = 3.0


def read(source: Source) -> Formula:
    """The terms of a source."""
    if source is None:
        return Formula()
    return Formula.of_columns(source) if isinstance(source, list) else parse(source)


@dataclass(frozen=True)
class Part:
    """The shared or the per-item half of a design."""

    source: Source
    states: dict[str, State]
    keeps_intercept: bool
    offsets: Floats  # subtracted from the columns
    prior: Marginals

    @cached_property
    def formula(self) -> Formula:
        """The terms, with the intercept even where its column is dropped."""
        return read(self.source)

    @cached_property
    def columns(self) -> list[Column]:
        """The columns that have coefficients."""
        return _columns(self.formula, self.states, self.keeps_intercept)

    def matrix(self, variables: Variables) -> sp.csc_array:
        """The columns in the cells of `variables`."""
        coded = _code(self.formula, variables, self.states)
        return _matrix(self.columns, coded, len(variables.cells), self.offsets)


@dataclass(frozen=True)
class Coding:
    """Turns variables into a design, in the same way for the fitted data and for any other."""

    shared: Part
    per_item: Part
    levels: dict[str, list[str]]  # of each random effect
    sd_scales: dict[str, float]
    populations: tuple[Population, ...] = ()  # of the traits that may be unknown

    @property
    def variables(self) -> tuple[str, ...]:
        """The names that the design needs."""
        return tuple(
            dict.fromkeys((*self.shared.formula.variables, *self.per_item.formula.variables))
        )

    def design(self, variables: Variables, shared: sp.csc_array | None = None) -> Design:
        """The design for these variables; `shared` saves work if its matrix is at hand."""
        gaps, formula = find_gaps(self.populations, variables), self.shared.formula
        require_estimable(formula, gaps)
        variables, rows = gaps.filled, _by_observation(variables)
        X = np.zeros((len(variables.data), len(self.per_item.columns)))
        X[rows.cells.observation] = self.per_item.matrix(rows).toarray()
        groups = []
        for term in formula.groups:
            levels, codes = _code_group(term, formula, variables, self.levels[term.label])
            groups.append(
                Group(term.label, tuple(levels), frozen(codes), self.sd_scales[term.label])
            )
        unknown, part = None, self.shared
        if gaps.keys:
            varying = varying_columns(formula, part.states, part.columns, part.offsets, gaps)
            unknown = UnknownTraits(gaps, varying)
        return Design(
            variables.cells,
            tuple(column.name for column in self.shared.columns),
            self.shared.matrix(variables) if shared is None else shared,
            self.shared.prior.gaussian(),
            tuple(column.name for column in self.per_item.columns),
            frozen(X),
            self.per_item.prior.gaussian(),
            tuple(groups),
            unknown,
        )

    def to_record(self) -> dict[str, Any]:
        """Plain values and arrays, for `from_record`."""
        parts = {
            name: {
                "source": part.source,
                "states": part.states,
                "keeps_intercept": part.keeps_intercept,
                "offsets": part.offsets,
                "prior": part.prior._asdict(),
            }
            for name, part in (("shared", self.shared), ("per_item", self.per_item))
        }
        record = {**parts, "levels": self.levels, "spreads": self.sd_scales}
        populations = [population._asdict() for population in self.populations]
        return record | ({"populations": populations} if populations else {})

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Coding":
        """Restore a coding. Its formulas pass the allow-list again when they are read."""
        shared, per_item = (
            Part(**{**record[name], "prior": Marginals(**record[name]["prior"])})
            for name in ("shared", "per_item")
        )
        populations = tuple(Population(**fields) for fields in record.get("populations", ()))
        return cls(shared, per_item, record["levels"], record["spreads"], populations)


def learn(
    formula: Source,
    per_item: Source,
    variables: Variables,
    priors: Mapping[str, Any] | None,
    estimate: bool,
) -> tuple[Coding, Design]:
    """Code the fitted data, and resolve the priors."""
    shared_terms, own_terms = read(formula), read(per_item)
    if own_terms.groups:
        raise CombgraphError("a random effect belongs in the formula, not in per_item.")
    # Items that each have an intercept leave nothing for a shared one to do.
    keeps_intercept = not own_terms.has_intercept
    populations = tuple(learn_populations(shared_terms, variables)) if estimate else ()
    gaps = find_gaps(populations, variables)
    require_estimable(shared_terms, gaps)
    states, columns, shared = _fit(shared_terms, gaps.filled, keeps_intercept)
    own_states, own_columns, X = _fit(own_terms, _by_observation(variables), True)
    levels = {
        term.label: _code_group(term, shared_terms, variables, [])[0]
        for term in shared_terms.groups
    }
    if not (columns or own_columns or levels):
        raise CombgraphError('the model has no terms. Use the formula "1" for an intercept alone.')
    chosen = choose(priors, columns, own_columns, list(levels))

    change, constants = centring(columns, states, _means(shared))
    prior = marginals(columns, change, chosen.shared)
    own_change, _ = centring(own_columns, own_states, _means(X))
    own_prior = marginals(own_columns, own_change, chosen.per_item)
    # The items' intercepts have priors of their own, which cannot follow a shared coefficient.
    offsets = np.zeros(len(columns))
    if own_terms.has_intercept and not own_prior.given[0] and isinstance(formula, str):
        far = abs(constants) > _FAR * np.array([column.scale for column in columns])
        offsets[far] = constants[far]
    coding = Coding(
        Part(formula, states, keeps_intercept, offsets, prior),
        Part(per_item, own_states, True, np.zeros(len(own_columns)), own_prior),
        levels,
        {name: chosen.sd_scales.get(name, DEFAULT_SD_SCALE) for name in levels},
        populations,
    )
    return coding, coding.design(variables, None if offsets.any() else shared)


def _fit(
    formula: Formula, variables: Variables, keeps_intercept: bool
) -> tuple[dict[str, State], list[Column], sp.csc_array]:
    states: dict[str, State] = {label: {} for label in formula.factors}
    coded = _code(formula, variables, states)
    columns = _columns(formula, states, keeps_intercept)
    names = [column.name for column in columns]
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise CombgraphError(f"two columns of the design are called {twice!r}. Rename a variable.")
    return states, columns, _matrix(columns, coded, len(variables.cells), np.zeros(len(columns)))


def _code(
    formula: Formula, variables: Variables, states: Mapping[str, State]
) -> list[tuple[Side, dict[str, Coded]]]:
    """The factors of each side's terms, in its cells."""
    found = []
    for side in sides(formula, variables):
        factors = {f.label: f for t in formula.terms if t.label in side.terms for f in t.factors}
        found.append((side, {k: code(f, side.variables, states[k]) for k, f in factors.items()}))
    return found


def _matrix(
    columns: list[Column], coded: list[tuple[Side, dict[str, Coded]]], size: int, offsets: Floats
) -> sp.csc_array:
    if len(coded) == 1:
        return matrix(columns, coded[0][1], size, offsets)
    parts, order = [], []
    for side, factors in coded:
        own = [k for k, column in enumerate(columns) if column.term in side.terms]
        part = matrix([columns[k] for k in own], factors, len(side.variables.cells), offsets[own])
        rows = part.indices if side.cells is None else side.cells[part.indices]
        parts.append(sp.csc_array((part.data, rows, part.indptr), shape=(size, len(own))))
        order += own
    return sp.hstack(parts, format="csc")[:, np.argsort(order)]


def _code_group(
    term: Term, formula: Formula, variables: Variables, known: list[str]
) -> tuple[list[str], Ints]:
    """As `code_group`, with no effect in an auxiliary cell."""
    side = next(sides(formula, variables))
    levels, codes = code_group(term, side.variables, known)
    everywhere = np.full(len(variables.cells), -1, np.int32)
    everywhere[slice(None) if side.cells is None else side.cells] = codes
    return levels, everywhere


def _columns(formula: Formula, states: Mapping[str, State], keeps_intercept: bool) -> list[Column]:
    columns = lay_out(formula, states)
    return [c for c in columns if keeps_intercept or c.factors or c.name != INTERCEPT]


def _means(columns: sp.csc_array) -> Floats:
    return np.asarray(columns.sum(axis=0)) / columns.shape[0]


def _by_observation(variables: Variables) -> Variables:
    """The columns of `data`, in the observations that have a cell."""
    present = np.zeros((len(variables.data), 1), bool)
    present[variables.cells.observation] = True
    return replace(variables, cells=Cells.of((len(present), 1), present), per_item=True)
