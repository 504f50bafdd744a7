"""The directions of the coefficients along which the likelihood is flat."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy import linalg

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.cholesky import factorise, solve_lower, solve_upper
from combgraph._base.rows import graph_components
from combgraph.design.identification.differences import Differences
from combgraph.design.regression import Regression

_RIDGE, _SMALL_PIVOT = 1e-10, 1e-6
# Flat means that even observed utilities would add less than this to the prior's precision.
FLAT = 1e-6
_MOST_ENTRIES = 20_000_000


class Flats(NamedTuple):
    """Flat directions among some coefficients, orthonormal in the prior's precision."""

    coefficients: Ints
    directions: Floats  # (coefficients, k)
    collinear: Bools  # (k,): whether the means themselves stay as they are


def flat_directions(regression: Regression, space: Differences) -> tuple[list[Flats], Bools]:
    """The flat directions, and the coefficients that are flat on their own.

    Small pivots only nominate directions, since squaring the design loses half the digits. Each is
    then judged by applying the design to it.
    """
    gram = regression.gram(space.informative.astype(float))
    revealed = gram - _absorbed(regression, space)
    size = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
    alone = revealed.diagonal() < 1e-12 * size**2
    unit = sp.diags_array(1 / size)
    factor = factorise(unit @ revealed @ unit + _RIDGE * sp.eye_array(len(size)))
    suspects = np.flatnonzero(factor.value[factor.start[:-1]] ** 2 < _SMALL_PIVOT)

    # Unrelated coefficients never meet below, so their k-th candidates can share a column.
    links = sp.coo_array(abs(gram) + abs(revealed) + abs(regression.prior_precision))
    cluster = graph_components(len(size), links.row, links.col)
    counts = np.bincount(cluster[suspects], minlength=cluster.max() + 1)
    if not len(suspects) or counts.max() * len(size) > _MOST_ENTRIES:
        return [], alone
    members = np.split(np.argsort(cluster, kind="stable"), np.cumsum(np.bincount(cluster))[:-1])
    clusters = [(members[c], counts[c]) for c in np.flatnonzero(counts)]
    candidates = np.zeros((counts.max(), len(size)))
    rank = np.concatenate([np.arange(count) for _, count in clusters])
    candidates[rank, suspects[np.argsort(cluster[suspects], kind="stable")]] = 1.0
    for refinement in range(4):
        for candidate in candidates:
            if refinement:
                solve_lower(factor, candidate)
            solve_upper(factor, candidate)
        for among, count in clusters:
            candidates[:count, among] = np.linalg.qr(candidates[:count, among].T)[0].T
    candidates /= size

    seen, moved = np.empty_like(candidates), np.empty_like(candidates)
    for k, candidate in enumerate(candidates):
        means = regression.mean(candidate) * space.informative
        seen[k], moved[k] = regression.cross(space.project(means)), regression.cross(means)
    prior = candidates @ regression.prior_precision
    found = []
    for among, count in clusters:
        basis = candidates[:count, among].T
        information, mix = linalg.eigh(seen[:count, among] @ basis, prior[:count, among] @ basis)
        if (flat := mix[:, information < FLAT]).size:
            movement, turn = np.linalg.eigh(flat.T @ moved[:count, among] @ basis @ flat)
            found.append(Flats(among, basis @ flat @ turn, movement < FLAT))
    return found, alone


def _absorbed(regression: Regression, space: Differences) -> sp.csr_array:
    """The share of the Gram matrix that the equalities take away."""
    sums = regression.times(space.equalities)
    touched = np.unique(sums.indices)
    sums = sums[:, touched]
    dense = np.zeros((len(touched), len(touched)))
    for first in range(0, len(touched), 64):
        dense[:, first : first + 64] = sums.T @ space.solve(sums[:, first : first + 64].toarray())
    row, column = np.nonzero(dense)
    entries = (dense[row, column], (touched[row], touched[column]))
    return sp.csr_array(entries, shape=(regression.size, regression.size))
