"""Let a certificate follow the coefficients through a collapsed move.

Where nearly every bird is paired, raising all the means only raises the potentials, and says little
about the records. Likewise where a question is nearly always pulled along by the ones it opens.
Held utilities would pin the coefficients there, so they are moved along. How far is learned in
warm-up; that affects the mixing, and never the distribution that is sampled.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints
from combgraph._base.rows import graph_components
from combgraph._base.sparse_rows import SparseRows
from combgraph.blocks.common.latent import Latent
from combgraph.blocks.common.system import indices
from combgraph.blocks.sweeping import Certificate
from combgraph.samplers.exact import drift_kernels
from combgraph.samplers.exact.drift_kernels import Drifting
from combgraph.samplers.exact.layout import Layout
from combgraph.samplers.protocol import Arrays

_RIDGE, _SOLVER_STEPS = 0.02, 30
_NEGLIGIBLE = 0.02
# A component follows all of its coefficients if they are this few, and otherwise the shared terms.
_MOST_FOLLOWED = 100
# Limits on cells times coefficients: in all, for the time, and at once, for the memory.
_MOST_NUMBERS, _NUMBERS_AT_ONCE = 40_000_000, 2_000_000


class Drift:
    """One kernel's certificate, in one chain."""

    def __init__(
        self, layout: Layout, certificate: Certificate, by_cell: SparseRows, latent: Latent
    ) -> None:
        self._layout, self._latent = layout, latent
        self._cell, self._prices = certificate.cell, certificate.prices
        count, prices = len(certificate.values), certificate.prices
        self._drifting = Drifting(
            certificate.values,
            certificate.freedom,
            certificate.part,
            by_cell,
            np.zeros(count + 1, np.uint32),
            *np.zeros((2, count)),
        )
        self.response = _rows(sp.csr_array((count, layout.regression.size)))
        self._own, self._mixed = np.zeros(count), np.zeros(prices.nnz, np.float32)

    def anchor(self, position: Floats) -> None:
        """Start from the piece that has just been frozen."""
        drift_kernels.set_anchors(self._drifting, self.response, position)

    def place(self, position: Floats, wanted: Ints, out: Floats) -> None:
        """Move the certificate and its cells' bounds to a position."""
        drift_kernels.place(
            self._drifting, self.response, position, wanted, self._latent.bound, out
        )

    def pull(self, wanted: Ints, residuals: Floats, out: Floats) -> None:
        """Add the gradient that comes by way of the certificate."""
        drift_kernels.pull(self._drifting, self.response, wanted, residuals, out)

    def observe_curvature(self) -> None:
        """Add the curvature at the position last placed."""
        drift_kernels.add_curvature(self._drifting, self._latent, self._own, self._mixed)

    def renew(self, count: float, in_mean: Floats) -> sp.csr_array:
        """Choose the shifts that flatten the target most, and return the curvature they remove.

        `count` curvatures were observed, and `in_mean` is their total in each cell's mean.
        """
        layout, prices = self._layout, self._prices
        mixed = sp.csr_array((self._mixed / count, prices.indices, prices.indptr), prices.shape)
        # The curvature between two entries is approximated from their averages with their cells.
        root = mixed @ sp.diags_array((in_mean[self._cell] / count + 1e-12) ** -0.5)
        own = self._own / count + _RIDGE
        rest = np.maximum(own - root.power(2).sum(axis=1), _RIDGE)[:, None]
        entries = (
            mixed.data,
            layout.order[self._cell].astype(mixed.indices.dtype)[mixed.indices],
            mixed.indptr,
        )
        right = layout.regression.times(sp.csr_array(entries, (len(own), len(layout.order))))

        packed, column = _packed(
            right, _components(prices), layout.regression.alpha.start, len(self._cell)
        )
        solution, width = np.zeros_like(packed), max(_NUMBERS_AT_ONCE // len(self._cell), 1)
        for first in range(0, packed.shape[1], width):
            some = np.s_[:, first : first + width]
            solution[some] = _nearly_solve(
                lambda x: root @ (root.T @ x) + rest * x, own[:, None], packed[some]
            )
        kept = (column >= 0) & (solution != 0)
        shifts = solution[kept], (kept.nonzero()[0], column[kept])
        response = _pruned(sp.csr_array(shifts, right.shape))
        self.response = _rows(response)
        self._own[:] = self._mixed[:] = 0.0
        gained, lost = right.T @ response, response.T @ (response * rest)
        by_cell, step = sp.csr_array(root.T), _NUMBERS_AT_ONCE // max(packed.shape[1], 1)
        for first in range(0, len(self._cell), step):
            through = by_cell[first : first + step] @ response
            lost = lost + through.T @ through
        return gained + gained.T - lost

    def arrays(self) -> Arrays:
        """The live arrays that carry over from one move to the next, apart from `response`."""
        return {"own": self._own, "mixed": self._mixed}


def _components(prices: sp.csr_array) -> Ints:
    """Number the entries so that those which share a cell share a number.

    `rows.components` would also number the cells, in over twice the memory.
    """
    entry = np.repeat(np.arange(prices.shape[0], dtype=np.int32), np.diff(prices.indptr))
    one_of_cell = np.zeros(prices.shape[1], np.int32)
    one_of_cell[prices.indices] = entry
    other = one_of_cell[prices.indices]
    return graph_components(prices.shape[0], entry[entry != other], other[entry != other])


def _pruned(response: sp.csr_array) -> sp.csr_array:
    """Drop the shifts that are small for their coefficient: they cost more time than they save."""
    squares, size = response.data**2, response.shape[1]
    total, weighted = (np.bincount(response.indices, x, size) for x in (squares, squares**2))
    response.data[
        squares * total[response.indices] < _NEGLIGIBLE**2 * weighted[response.indices]
    ] = 0
    response.eliminate_zeros()
    return response


def _rows(matrix: sp.csr_array) -> SparseRows:
    return SparseRows(indices(matrix.indptr), indices(matrix.indices), matrix.data)


def _packed(
    right: sp.csr_array, component: Ints, first_term: int, cells: int
) -> tuple[Floats, Ints]:
    """The followed columns of each component side by side, and which columns they are (or -1)."""
    entries, size = right.tocoo(), right.shape[1]
    keys = component[entries.row].astype(np.int64) * size + entries.col
    pairs, pair = np.unique(keys, return_inverse=True)
    owner, column = np.divmod(pairs, size)
    widest = _MOST_NUMBERS // max(cells, 4 * len(component))
    few = np.bincount(owner)[owner] <= min(_MOST_FOLLOWED, widest)
    followed = few | (column >= max(first_term, size - widest))
    before: Ints = np.cumsum(followed) - followed
    slot: Ints = before - before[np.searchsorted(owner, owner)]
    columns = np.full((component.max() + 1, slot[followed].max(initial=-1) + 1), -1)
    columns[owner[followed], slot[followed]] = column[followed]
    packed, chosen = np.zeros((len(component), columns.shape[1])), followed[pair]
    packed[entries.row[chosen], slot[pair[chosen]]] = entries.data[chosen]
    return packed, columns[component]


def _nearly_solve(times: Callable[[Floats], Floats], diagonal: Floats, right: Floats) -> Floats:
    """Some steps of conjugate gradients on all columns at once; a factor could fill in badly."""
    solution, residual = np.zeros_like(right), right.copy()
    direction = residual / diagonal
    size = (residual * direction).sum(axis=0)
    done = 1e-7 * size
    for _ in range(_SOLVER_STEPS):
        if not (going := size > done).any():
            break
        image, zeros = times(direction), np.zeros((2, len(size)))
        step = np.divide(size, (direction * image).sum(axis=0), out=zeros[0], where=going)
        solution += step * direction
        residual -= step * image
        before, size = size, (residual**2 / diagonal).sum(axis=0)
        direction = (
            residual / diagonal + np.divide(size, before, out=zeros[1], where=going) * direction
        )
    return solution
