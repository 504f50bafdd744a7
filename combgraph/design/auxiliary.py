"""Items that stand for no choice of their own, such as the right to a second mate.

An edge is auxiliary if one of its nodes has the attribute ``auxiliary="name"`` and the formula uses
that name. Only the terms with the name apply to it, and they apply to nothing else.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Ints
from combgraph.design.formula import Formula
from combgraph.design.variables import Variables


class Side(NamedTuple):
    """The terms that apply to some cells."""

    terms: frozenset[str]
    cells: Ints | None  # None for all
    variables: Variables


def auxiliary_items(formula: Formula, variables: Variables) -> dict[str, Bools]:
    """For each name of auxiliary nodes that the formula uses, the items that touch one."""
    if variables.graph is None or variables.per_item:
        return {}
    return {k: items for k, items in variables.graph.auxiliary().items() if k in formula.variables}


def sides(formula: Formula, variables: Variables) -> Iterator[Side]:
    """The ordinary cells, and then the auxiliary ones if the formula has terms for them."""
    labels = frozenset(term.label for term in formula.terms)
    if not (items := auxiliary_items(formula, variables)):
        yield Side(labels, None, variables)
        return
    own = frozenset(
        term.label
        for term in formula.terms
        if any(name in items for factor in term.factors for name in factor.variables)
    )
    marked = np.any([*items.values()], axis=0)[variables.cells.item]
    yield Side(labels - own, np.flatnonzero(~marked).astype(np.int32), variables.only(~marked))
    if marked.any():
        yield Side(own, np.flatnonzero(marked).astype(np.int32), variables.only(marked))
    else:  # Its columns are zero, but their factors still have to be learned.
        yield Side(own, None, variables)
