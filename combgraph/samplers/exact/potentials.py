"""Compiled parts of `drift`: potentials as a smooth function of the shared coefficients.

A potential that the root's arcs confine to one sign is ``sign * softplus(sign * (anchor + shift))``,
any other is ``anchor + shift``, and one that is tied to the root stays at zero. The shift is linear
in the coefficients. With the anchors fixed, that keeps the utilities in their piece of the cone.
"""

import math
from typing import NamedTuple

from combgraph.arrays import Floats
from combgraph.compiling import kernel, vectorised
from combgraph.kernels.latent import Latent
from combgraph.kernels.network import Network, State
from combgraph.samplers.exact.segments import curvature

_SHARPNESS = 1.5


class Nodes(NamedTuple):
    """Values by node, for one network."""

    response: Floats  # (terms, nodes): the shift for a unit change in each coefficient
    origin: Floats  # (terms,): the coefficients at which the shift is zero
    anchor: Floats
    sign: Floats  # 0 where there is no limit
    slope: Floats  # of the potential in the shift; 0 where it is tied
    work: Floats


class Sums(NamedTuple):
    """Running totals of the curvature in the shifts."""

    at_node: Floats
    between: Floats  # by arc: in the shifts of its two ends
    at_tail: Floats  # by arc: in its mean and the shift of its tail
    at_head: Floats


@kernel
def set_anchors(network: Network, state: State, nodes: Nodes, alpha: Floats) -> None:
    """Anchor the potentials of a piece that has just been frozen."""
    for k in range(len(alpha)):
        nodes.origin[k] = alpha[k]
    for v in range(len(nodes.sign)):
        sign = 1.0 * (state.outflow[v] > network.lower[v]) - (state.outflow[v] < network.upper[v])
        nodes.sign[v], nodes.anchor[v] = sign, state.certificate[v]
        if state.parent[v] >= 0 and sign != 0.0:
            size = _SHARPNESS * max(sign * state.certificate[v], 1e-300)
            nodes.anchor[v] = sign * (size + math.log(-math.expm1(-size))) / _SHARPNESS


@vectorised
def place(network: Network, state: State, nodes: Nodes, latent: Latent, alpha: Floats) -> float:
    """Move the potentials and the arcs' bounds to these coefficients. Return the log Jacobian."""
    potential, log_jacobian = state.certificate, 0.0
    for v in range(len(potential)):
        potential[v] = nodes.anchor[v]
    for k in range(len(alpha)):
        change, response = alpha[k] - nodes.origin[k], nodes.response[k]
        for v in range(len(potential)):
            potential[v] += change * response[v]
    for v in range(len(potential)):
        if state.parent[v] < 0:
            potential[v], nodes.slope[v] = 0.0, 0.0
        elif nodes.sign[v] == 0.0:
            nodes.slope[v] = 1.0
        else:
            z = _SHARPNESS * nodes.sign[v] * potential[v]
            small = math.exp(-abs(z))
            excess = math.log(1.0 + small)
            potential[v] = nodes.sign[v] * (max(z, 0.0) + excess) / _SHARPNESS
            nodes.slope[v] = (1.0 if z > 0.0 else small) / (1.0 + small)
            log_jacobian += min(z, 0.0) - excess
    for arc in range(len(network.cell)):
        bound = potential[network.tail[arc]] - potential[network.head[arc]]
        latent.bound[network.cell[arc]] = bound
    return log_jacobian


@vectorised
def pull(network: Network, nodes: Nodes, residuals: Floats, gradient: Floats) -> None:
    """The gradient in the coefficients that comes by way of the potentials last placed."""
    for v in range(len(nodes.work)):
        nodes.work[v] = 0.0
    for arc in range(len(network.cell)):
        residual = residuals[network.cell[arc]]
        nodes.work[network.tail[arc]] -= residual
        nodes.work[network.head[arc]] += residual
    for v in range(len(nodes.work)):
        slope = nodes.slope[v]
        from_jacobian = _SHARPNESS * nodes.sign[v] * (1.0 - slope) * (slope > 0.0)
        nodes.work[v] = nodes.work[v] * slope + from_jacobian
    for k in range(len(gradient)):
        total, response = 0.0, nodes.response[k]
        for v in range(len(response)):
            total += response[v] * nodes.work[v]
        gradient[k] = total


@kernel
def add_curvature(network: Network, nodes: Nodes, latent: Latent, sums: Sums) -> None:
    """Add minus the second derivatives, with the softplus's share as it is on average."""
    for v in range(len(nodes.slope)):
        if nodes.slope[v] > 0.0:
            sums.at_node[v] += (_SHARPNESS * (1.0 - nodes.slope[v])) ** 2
    for arc in range(len(network.cell)):
        weight, tail, head = (
            curvature(latent, network.cell[arc]),
            network.tail[arc],
            network.head[arc],
        )
        sums.at_node[tail] += weight * nodes.slope[tail] ** 2
        sums.at_node[head] += weight * nodes.slope[head] ** 2
        sums.between[arc] -= weight * nodes.slope[tail] * nodes.slope[head]
        sums.at_tail[arc] += weight * nodes.slope[tail]
        sums.at_head[arc] -= weight * nodes.slope[head]
