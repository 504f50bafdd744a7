"""Let a network's potentials follow the shared coefficients through a collapsed move.

Where nearly every bird is paired, raising all the means only raises the potentials, and says little
about the records. Held utilities would pin the coefficients there, so they are moved along. How far
is learned in warm-up; it affects the mixing, and never the distribution that is sampled.
"""

import numpy as np
import scipy.sparse as sp

from combgraph.arrays import Floats
from combgraph.kernels.latent import Latent
from combgraph.kernels.network import Network, State
from combgraph.samplers.exact import potentials
from combgraph.samplers.exact.layout import Layout
from combgraph.samplers.protocol import Arrays

_RIDGE = 0.02
_SOLVER_STEPS = 40


class Drift:
    """The potentials of one network, in one chain."""

    def __init__(self, layout: Layout, network: Network, state: State, latent: Latent) -> None:
        self._layout, self._network, self._state, self._latent = layout, network, state, latent
        self._alpha, self._size = layout.regression.alpha, layout.regression.size
        terms, nodes = len(layout.regression.design.terms), len(network.lower)
        self._nodes = potentials.Nodes(
            np.zeros((terms, nodes)), np.zeros(terms), *np.zeros((4, nodes))
        )
        self._sums = potentials.Sums(np.zeros(nodes), *np.zeros((3, len(network.cell))))

    def anchor(self, position: Floats) -> None:
        """Start from the piece that has just been frozen."""
        potentials.set_anchors(self._network, self._state, self._nodes, position[self._alpha])

    def place(self, position: Floats) -> float:
        """Move the potentials and bounds to a position, and return the log Jacobian."""
        alpha = position[self._alpha]
        return potentials.place(self._network, self._state, self._nodes, self._latent, alpha)

    def pull(self, residuals: Floats, gradient: Floats) -> None:
        """Write the gradient that comes by way of the potentials."""
        potentials.pull(self._network, self._nodes, residuals, gradient[self._alpha])

    def observe_curvature(self) -> None:
        """Add the curvature at the position last placed."""
        potentials.add_curvature(self._network, self._nodes, self._latent, self._sums)

    def renew(self, count: float) -> sp.csr_array:
        """Choose the shifts that flatten the target most, and return the curvature they remove."""
        network, (at_node, between, at_tail, at_head) = self._network, self._sums
        nodes, cell = len(at_node), self._layout.order[network.cell]
        links = sp.csr_array((between, (network.tail, network.head)), shape=(nodes, nodes))
        stiffness = (links + links.T + sp.diags_array(at_node + _RIDGE * count)) / count
        ends = np.concatenate([network.tail, network.head]), np.tile(cell, 2)
        weights = np.concatenate([at_tail, at_head]) / count
        by_cell = sp.csr_array((weights, ends), shape=(nodes, len(self._layout.order)))
        mixed = by_cell @ self._layout.regression.shared
        response = _nearly_solve(stiffness, mixed[:, self._alpha].toarray())
        self._nodes.response[:] = response.T
        for total in self._sums:
            total[:] = 0.0
        removed = mixed.T @ response
        removed[self._alpha] -= 0.5 * response.T @ (stiffness @ response)
        others = sp.csr_array((self._size, self._alpha.start))
        half = sp.hstack([others, sp.csr_array(removed)], format="csr")
        return half + half.T

    def arrays(self) -> Arrays:
        """The live arrays that carry over from one move to the next."""
        return {"response": self._nodes.response, **self._sums._asdict()}


def _nearly_solve(matrix: sp.csr_array, right: Floats) -> Floats:
    """Some steps of conjugate gradients on all columns at once; a factor could fill in badly."""
    diagonal = matrix.diagonal()[:, None]
    solution, residual = np.zeros_like(right), right.copy()
    direction = residual / diagonal
    size = (residual * direction).sum(axis=0)
    done = 1e-12 * size
    for _ in range(_SOLVER_STEPS):
        going = size > done
        image = matrix @ direction
        step = np.divide(
            size, (direction * image).sum(axis=0), out=np.zeros_like(size), where=going
        )
        solution += step * direction
        residual -= step * image
        before, size = size, (residual**2 / diagonal).sum(axis=0)
        kept = np.divide(size, before, out=np.zeros_like(size), where=going)
        direction = residual / diagonal + kept * direction
    return solution
