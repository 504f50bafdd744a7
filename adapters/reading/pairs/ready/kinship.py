"""Pedigrees, and the coefficient of kinship."""

import networkx as nx
import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading.pairs.census import Positions
from adapters.reading.pairs.marks import find_marks
from adapters.reading.tables import ids
from adapters.reading.tables.reader import Reader, Source, Table
from adapters.reading.wording import count, rows_named, some

_NAMES = {
    "id": "id animal individual ind bird ring band offspring child chick progeny iid name",
    "dam": "dam mother mum mom mat maternal female mid momid",
    "sire": "sire father dad pat paternal male dadid",
}
_PARENTS = ["dam", "sire"]


def read_pedigree(
    reader: Reader, source: Source, birds: pd.Index, id: str, unringed: tuple[str, ...]
) -> tuple[pd.DataFrame, Table]:
    """A row for each bird with a known parent: id, dam and sire, with "" for an unknown one."""
    usual = {
        k: [n + end for n in names.split() for end in ("", "id", "ring")]
        for k, names in _NAMES.items()
    }
    usual["id"].insert(1, id)
    table = reader.table(
        source, [n for names in usual.values() for n in names], role="the pedigree"
    )
    columns = {k: table.find(*names) or table.column(k) for k, names in usual.items()}
    rows = table.cells[list(columns.values())].set_axis(list(columns), axis=1)
    written = pd.unique(rows.to_numpy().ravel())
    known = {*birds, *rows.id}
    # Pedigree programs write 0 or * for a parent that is not known.
    nobody = {*find_marks(written, known, unringed), *({"0", "*"} - known)}
    spelling = ids.respell(set(written) - nobody, birds, table.notes) | dict.fromkeys(nobody, "")
    rows = rows.map(lambda text: spelling.get(text, text))
    if (nameless := rows.id == "").any():
        table.notes.append(
            f"Did not use {rows_named(rows.index[nameless])} of {table.name}, with no id."
        )
    rows = rows[~nameless]
    if not birds.isin(rows.to_numpy().ravel()).any():
        raise cg.CombgraphError(
            f"{table.name} names none of the birds. It has ids such as {some(rows.id, 3)}, and the "
            f"study has {some(birds, 3)}. Use the same ids in both."
        )
    parents = rows[_PARENTS].mask(rows[_PARENTS] == "").groupby(rows.id, sort=False)
    for role, several in (parents.nunique() > 1).items():
        if several.any():
            own = rows[rows.id == several.idxmax()]
            raise cg.CombgraphError(
                f"{table.name} gives {own.id.iloc[0]} more than one {columns[role]} "
                f"({rows_named(own.index)}; {count(several.sum(), 'such bird')}). Keep one."
            )
    pedigree = parents.first().dropna(how="all").fillna("").reset_index().astype(object)
    if not nx.is_directed_acyclic_graph(descent := _descent(pedigree)):
        loop = [parent for parent, _ in nx.find_cycle(descent)]
        raise cg.CombgraphError(
            f"{table.name} makes {loop[0]} its own ancestor "
            f"({rows_named(rows.index[rows.id.isin(loop)])}). Correct those rows."
        )
    if both := sorted(set(pedigree.dam) & set(pedigree.sire) - {""}):
        table.warnings.append(
            f"{table.name} has {some(both)} both as {columns['dam']} and as {columns['sire']}. "
            "Each is read as one bird, which makes kin of all its young. Correct the ids, or list "
            "a mark for any unringed parent in unringed=."
        )
    table.notes.append(
        f"{table.name} gives a parent for {birds.isin(pedigree.id).sum():,} of the "
        f"{count(len(birds), 'bird')}. Birds with no known ancestor in common have a kinship of 0."
    )
    return pedigree, table


def _descent(pedigree: pd.DataFrame) -> nx.DiGraph:
    links = (
        (p, bird) for role in _PARENTS for p, bird in zip(pedigree[role], pedigree.id, strict=True)
    )
    return nx.DiGraph([link for link in links if link[0]])


class Kinship:
    """Kinship among some birds, as half of T D T' (Henderson, 1976).

    A row of T has the share of a bird's genes that comes by way of each ancestor, itself included.
    D is the variance that each adds at conception, which its parents' inbreeding lowers.
    """

    def __init__(self, pedigree: pd.DataFrame, birds: pd.Index) -> None:
        descent = _descent(pedigree)
        descent.add_nodes_from(birds)
        needed = {
            n for layer in nx.bfs_layers(descent.reverse(copy=False), list(birds)) for n in layer
        }
        descent.remove_nodes_from(set(descent) - needed)
        generations = list(nx.topological_generations(descent))
        order = pd.Index([bird for generation in generations for bird in generation], dtype=object)
        # Place 0 is the unknown parent, whose row of T is empty.
        known = pedigree.set_index("id").reindex(order)
        dam, sire = (np.append(0, order.get_indexer(known[role]) + 1) for role in _PARENTS)
        size = len(order) + 1
        shares, variance, inbreeding = sp.csr_array((1, size)), np.zeros(size), np.full(size, -1.0)
        for generation in generations:
            at = shares.shape[0] + np.arange(len(generation))
            hers, his = shares[dam[at]], shares[sire[at]]
            cg.require_memory(
                36.0 * (shares.nnz + hers.nnz + his.nnz),
                f"kinship among {size - 1:,} birds and ancestors",
                "Leave the oldest generations out of the pedigree.",
            )
            inbreeding[at] = hers.multiply(his) @ variance / 2
            variance[at] = 0.5 - (inbreeding[dam[at]] + inbreeding[sire[at]]) / 4
            own = sp.eye_array(len(at), size, k=at[0])
            shares = sp.vstack([shares, (hers + his) / 2 + own], format="csr")
        self._weights = sp.csr_array(
            shares[order.get_indexer(birds) + 1].multiply(np.sqrt(variance / 2))
        )

    def between(self, first: Positions, second: Positions) -> NDArray[np.float64]:
        """The kinship of each pair, given as places among the birds."""
        if not len(first):
            return np.zeros(0)
        (males, i), (females, j) = (np.unique(end, return_inverse=True) for end in (first, second))
        table = sp.csr_array(self._weights[males] @ self._weights[females].T)
        table.sort_indices()
        return np.round(table[i, j], 12)
