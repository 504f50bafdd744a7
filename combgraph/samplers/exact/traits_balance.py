"""Keep the varying columns free of what adds the same to every feasible response.

Where every bird pairs, a trait that raises all of one bird's means changes nothing. Left in a
column, that share would tie the column's coefficient to the potentials. The layout takes it out of
the fixed columns once; these columns change, so they are balanced after every move.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints
from combgraph._base.rows import components
from combgraph.blocks.common.latent import EITHER_SIGN, Latent
from combgraph.blocks.sweeping import Certificate
from combgraph.design.identification.differences import normal_solver
from combgraph.samplers.exact.traits_layout import Round, TraitsLayout


class Balance(NamedTuple):
    """The equalities of one job: the entries of its certificate that may have either sign."""

    certificate: Certificate
    entries: Ints
    prices: sp.csr_array
    solve: Callable[[Floats], Floats]

    @classmethod
    def of_jobs(cls, certificates: list[Certificate]) -> list["Balance"]:
        """Those of the jobs that have any. A piece must have been frozen; all have the same."""
        found = []
        for certificate in certificates:
            if len(entries := np.flatnonzero(certificate.freedom == EITHER_SIGN)):
                prices = certificate.prices[entries]
                solve = normal_solver(sp.csc_array(prices @ prices.T))
                found.append(cls(certificate, entries, prices, solve))
        return found

    def implied(self, moved: Round, size: int) -> tuple[Ints, Ints]:
        """A round's cells at the nodes whose equality follows from the others', and their nodes.

        One node of each component has no entry in the certificate to follow its means.
        """
        touched, cell = moved.touched, self.certificate.cell
        column = np.full(size, -1)
        column[cell] = np.arange(len(cell))
        own = np.flatnonzero((column[touched.cell] >= 0) & (touched.price == 0))
        at = column[touched.cell[own]]
        key = components(self.prices)[1][at] * np.int64(len(moved.values)) + touched.member[own]
        node, probe = np.unique(key, return_inverse=True)[1], np.zeros(len(cell))
        probe[at] = 1 + np.random.default_rng(0).random(len(own))[node]
        seen = probe - self.prices.T @ self.solve(self.prices @ probe)
        hidden = np.bincount(node, abs(seen[at]) > 1e-8)[node] == 0
        return own[hidden], np.unique(node[hidden], return_inverse=True)[1]

    def apply(self, shared: TraitsLayout, stored: Floats, alpha: Floats, latent: Latent) -> None:
        """Project the `stored` columns. Means and bounds move together, so no margin changes."""
        cell = self.certificate.cell
        shift, segment = np.zeros(len(self.entries)), shared.segment[cell]
        for k, coefficient in enumerate(alpha):
            places = shared.origin[segment, k] + cell
            hidden = self.solve(self.prices @ stored[places])
            stored[places] -= self.prices.T @ hidden
            shift += coefficient * hidden
        self.certificate.values[self.entries] -= shift
        by_cell = self.prices.T @ shift
        latent.mean[cell] -= by_cell
        latent.bound[cell] -= by_cell
