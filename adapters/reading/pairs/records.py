"""What `read_pairs` returns."""

import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading import formulas
from adapters.reading.pairs.graph import Changing
from adapters.reading.records import Records

# The keys of the doubts that are about no one variable.
ANY_MODEL, DEFAULT_FORMULA = "any model", "the default formula"


class _AsRead:
    """The default of an argument for which None has a meaning of its own."""

    def __repr__(self) -> str:
        return "<as read>"


_AS_READ: Any = _AsRead()


@dataclass(frozen=True, eq=False, repr=False)
class PairRecords(Records):
    """Pair records as read by `read_pairs`. Printing them gives their `notes` and `warnings`.

    `responses` and `available` are (periods, pairs); NaN is a pair that may have existed. `b` and
    `tight` are (periods, rules), or None where `constraints` needs none. `formula` is the default.
    """

    available: NDArray[np.bool_]
    b: NDArray[np.float64] | None
    tight: NDArray[np.bool_] | None
    formula: str
    _rows: pd.DataFrame
    _changing: Changing
    _variables: frozenset[str]
    # By variable, a warning that matters only to a formula that uses it.
    _doubts: dict[str, str] = field(default_factory=dict, kw_only=True)

    @property
    def graph(self) -> nx.Graph:
        """The birds, with their sex and fixed traits, and every pair that could ever form."""
        return nx.Graph(self.constraints.graph)

    @property
    def rows(self) -> pd.DataFrame:
        """Every row of the pair file, by its number: time, male, female and what was done."""
        return self._rows.copy()

    def item_data(self, formula: str | None) -> dict[str, NDArray[Any]]:
        """The variables of `formula` that change by period, each as a (periods, pairs) array."""
        _, used = formulas.respell(formula, self._variables, self._faults)
        changing = self._changing
        return {name: changing.by_pair(name) for name in changing.variables if name in used}

    def model(
        self,
        formula: str | None = None,
        *,
        per_item: str | None = None,
        priors: Mapping[str, Any] | None = None,
        misreport: Any = None,
        data: pd.DataFrame | None = _AS_READ,
        item_data: Any = _AS_READ,
        available: Any = _AS_READ,
        b: Any = _AS_READ,
        tight: Any = _AS_READ,
        cautions: Iterable[str] = _AS_READ,
    ) -> "cg.Model":
        """The model of these records, with `formula` or else the default one.

        The other arguments are those of `combgraph.Model`. `data`, `item_data`, `available`, `b`,
        `tight` and `cautions` replace what was read. A doubt about the estimate, such as the order
        behind ``previous`` if the formula uses it, is warned of here, and joins the cautions.
        """
        keys = [ANY_MODEL, *([DEFAULT_FORMULA] if formula is None else [])]
        formula = self.formula if formula is None else formula
        formula, _ = formulas.respell(formula, self._variables, self._faults)
        for text in (formula, per_item):
            keys += sorted(formulas.respell(text, self._doubts, {})[1])
        doubts = list(dict.fromkeys(self._doubts[key] for key in keys if key in self._doubts))
        cautions = self.warnings if cautions is _AS_READ else cautions
        if available is _AS_READ:
            available = None if self.available.all() else self.available
        model = cg.Model(
            self.constraints,
            self.responses,
            formula,
            per_item=per_item,
            data=self.data if data is _AS_READ else data,
            item_data=(self.item_data(formula) or None) if item_data is _AS_READ else item_data,
            priors=priors,
            available=available,
            b=self.b if b is _AS_READ else b,
            tight=self.tight if tight is _AS_READ else tight,
            misreport=misreport,
            cautions=[*([cautions] if isinstance(cautions, str) else cautions), *doubts],
        )
        for doubt in doubts:
            warnings.warn(doubt, cg.CombgraphWarning, stacklevel=2)
        return model
