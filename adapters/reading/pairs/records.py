"""What `read_pairs` returns."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading.pairs.family import EXTRA_MATE, birds_of
from adapters.reading.pairs.graph import Layout
from adapters.reading.pairs.individuals import ROLES
from adapters.reading.pairs.terms import ANY_MODEL, DEFAULT_FORMULA, Terms
from adapters.reading.records import Accounted

# Kin are so rare among possible pairs that a prior scaled to their spread would allow any effect.
# This gives full siblings the usual prior of a yes-or-no term.
_KINSHIP_SD = 10.0


class _AsRead:
    """The default of an argument for which None has a meaning of its own."""

    def __repr__(self) -> str:
        return "<as read>"


_AS_READ: Any = _AsRead()


@dataclass(frozen=True, eq=False, repr=False)
class PairRecords(Accounted):
    """Pair records as read by `read_pairs`. Printing them gives their `notes` and `warnings`.

    `formula` is the default one. With ``mates=``, the items of extra mates follow the pairs.
    """

    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    formula: str
    _data: pd.DataFrame
    _rows: pd.DataFrame
    _by_period: pd.DataFrame
    _terms: Terms
    _missing: str
    _layout: Layout
    _without_extra_mates: Callable[[nx.Graph], Layout] | None

    @property
    def constraints(self) -> cg.Constraints:
        """The rules, on every pair that could ever form."""
        return self._layout.constraints

    @cached_property
    def responses(self) -> NDArray[np.float64]:
        """(periods, pairs): 1 for a pair, and NaN for one that may have existed."""
        return _read_only(self._layout.responses.toarray())

    @cached_property
    def available(self) -> NDArray[np.bool_]:
        """(periods, pairs): whether both birds were present, and in one group."""
        return _read_only(self._layout.available.toarray())

    @property
    def b(self) -> NDArray[np.float64] | None:
        """(periods, rules): the right sides, or None where those of `constraints` always hold."""
        return _read_only(self._layout.b)

    @property
    def tight(self) -> NDArray[np.bool_] | None:
        """(periods, rules): the birds that have an unidentified partner, or None."""
        return _read_only(self._layout.tight)

    @property
    def graph(self) -> nx.Graph:
        """The birds, with their sex and fixed traits, and every pair that could ever form."""
        G = nx.Graph(birds_of(self.constraints.graph))
        G.graph.clear()
        return G

    @property
    def rows(self) -> pd.DataFrame:
        """Every row of the pair file, by its number: time, male, female and what was done."""
        return self._rows.copy()

    @property
    def by_period(self) -> pd.DataFrame:
        """The traits that change, by ``node`` and ``period``, as ``item_data=`` takes them."""
        return self._by_period.copy()

    @property
    def _ready(self) -> tuple[str, ...]:
        return tuple(self.constraints.ready.names)

    def item_data(self, formula: str | None) -> dict[str, NDArray[Any]]:
        """Each partner's traits in `formula` that change by period, as (periods, pairs) arrays."""
        _, used = self._terms.respell(formula)
        table, found = self._by_period.set_index(["period", "node"]), {}
        for trait, values in table.items():
            for name, end in ((trait, 0), *((f"{r}_{trait}", k) for k, r in enumerate(ROLES))):
                if name in used:
                    birds = [item[end] for item in self.constraints.items]
                    wide = values.unstack().reindex(self._data.index, columns=birds)
                    found[name] = wide.to_numpy(values.dtype)
        return found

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
        keys = {ANY_MODEL, *([DEFAULT_FORMULA] if formula is None else [])}
        formula, used = self._terms.respell(self.formula if formula is None else formula)
        doubts = self._terms.warnings(keys | used | self._terms.respell(per_item)[1])
        if "kinship" in map(str.strip, str(formula).split("+")) and "kinship" in self._ready:
            priors = {"kinship": _KINSHIP_SD, **(priors or {})}
        layout = self._layout
        if self._without_extra_mates and EXTRA_MATE not in used:
            layout = self._without_extra_mates(birds_of(layout.constraints.graph))
        cautions = self.warnings if cautions is _AS_READ else cautions
        if available is _AS_READ:
            available = layout.available
        if item_data is _AS_READ:
            item_data = self._by_period if self._by_period.shape[1] > 2 else None
        model = cg.Model(
            layout.constraints,
            layout.responses,
            formula,
            per_item=per_item,
            data=self.data if data is _AS_READ else data,
            item_data=item_data,
            priors=priors,
            available=available,
            b=layout.b if b is _AS_READ else b,
            tight=layout.tight if tight is _AS_READ else tight,
            misreport=misreport,
            cautions=[*([cautions] if isinstance(cautions, str) else cautions), *doubts],
            **({} if self._missing == "error" else {"missing": self._missing}),
        )
        for doubt in doubts:
            warnings.warn(doubt, cg.CombgraphWarning, stacklevel=2)
        return model


def _read_only(array: Any) -> Any:
    if array is not None:
        array.flags.writeable = False
    return array
