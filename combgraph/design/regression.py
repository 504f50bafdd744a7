"""The design as a linear map, and the conjugate draw of its coefficients."""

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints, Stream
from combgraph._base.cholesky import factorise, solve_lower, solve_upper
from combgraph._base.random import fill_normal
from combgraph.design.problem import Design


class Regression:
    """A design over one vector of coefficients: beta item by item, the effects, then alpha.

    That order, with the largest group of effects first, keeps Cholesky factors sparse.
    Values by cell are in the order of ``design.cells``.
    """

    def __init__(self, design: Design) -> None:
        self.design = design
        d = design.cells.shape[1]
        self.per_item = d * len(design.covariates)
        self.effects: dict[str, slice] = {}
        columns, end = [], self.per_item
        for group in sorted(design.groups, key=lambda group: -len(group.levels)):
            self.effects[group.name] = slice(end, end + len(group.levels))
            columns.append(_indicators(group.codes, len(group.levels)))
            end += len(group.levels)
        self.size = end + len(design.terms)
        self.alpha = slice(end, self.size)
        self.shared = (
            sp.hstack([*columns, design.shared], format="csc") if columns else design.shared
        )
        levels = end - self.per_item
        self.prior_mean = np.concatenate(
            [np.tile(design.beta_prior.mean, d), np.zeros(levels), design.alpha_prior.mean]
        )
        # The effects' share is left out, since it changes with their sd.
        self.prior_precision = sp.block_diag(
            [
                sp.kron(sp.eye_array(d), sp.csr_array(design.beta_prior.precision), format="csr"),
                sp.csr_array((levels, levels)),
                sp.csr_array(design.alpha_prior.precision),
            ],
            format="csr",
        )

    def beta(self, coefficients: Floats) -> Floats:
        """The per-item coefficients, as (covariate, item)."""
        shape = self.design.cells.shape[1], len(self.design.covariates)
        return coefficients[: self.per_item].reshape(shape).T

    def unpack(self, coefficients: Floats) -> dict[str, Floats]:
        """The parts that the design has, under the names that a chain's draw uses."""
        parts = {f"effect:{name}": coefficients[where] for name, where in self.effects.items()}
        if self.design.terms:
            parts["alpha"] = coefficients[self.alpha]
        if self.per_item:
            parts["beta"] = self.beta(coefficients)
        return parts

    def mean(self, coefficients: Floats) -> Floats:
        """The mean of each cell."""
        mean = self.shared @ coefficients[self.per_item : self.size]
        if self.per_item:
            by_item = self.beta(coefficients).T @ self.design.X.T
            everywhere = by_item.size == len(mean)
            mean += by_item.ravel() if everywhere else self.design.cells.take(by_item.T)
        return mean

    def cross(self, values: Floats) -> Floats:
        """The transposed design times `values`."""
        shared = values @ self.shared
        if not self.per_item:
            return shared
        return np.concatenate([(self._by_item(values) @ self.design.X).ravel(), shared])

    def gram(self, weights: Floats) -> sp.csr_array:
        """The transposed design times the design, with a weight for each cell."""
        shared = _gram(self.shared, weights)
        if not self.per_item:
            return shared
        X, d = self.design.X, self.design.cells.shape[1]
        by_item = self._by_item(weights)
        squares = np.stack([by_item @ (X * column[:, None]) for column in X.T], axis=1)
        own = sp.bsr_array((squares, np.arange(d), np.arange(d + 1)))
        mixed = self.times(self.shared.T @ sp.diags_array(weights))[:, : self.per_item]
        return sp.block_array([[own, mixed.T], [mixed, shared]], format="csr")

    def times(self, left: sp.sparray) -> sp.csr_array:
        """A sparse matrix with a column for each cell, times the design."""
        cells, (rows, _) = self.design.cells, left.shape
        shared = sp.csr_array((self.shared.T @ sp.csr_array(left.T)).T)  # copies only `left`
        if not self.per_item:
            return shared
        entries, p = sp.coo_array(left), len(self.design.covariates)
        item, observation = cells.item[entries.col], cells.observation[entries.col]
        per_item = sp.csr_array((rows, self.per_item))
        for k, column in enumerate(self.design.X.T):
            values = entries.data * column[observation]
            per_item += sp.csr_array((values, (entries.row, item * p + k)), shape=per_item.shape)
        return sp.hstack([per_item, shared], format="csr")

    def _by_item(self, values: Floats) -> Floats:
        n, d = self.design.cells.shape
        return (
            values.reshape(d, n) if len(values) == n * d else self.design.cells.as_table(values).T
        )


def _gram(columns: sp.csc_array, weights: Floats) -> sp.csr_array:
    """The weighted products of columns. A well filled one is quicker as a vector."""
    size = columns.shape[1]
    is_filled = 2 * np.diff(columns.indptr) > len(weights)
    filled, rest = np.flatnonzero(is_filled), np.flatnonzero(~is_filled)
    others = columns[:, rest]
    among = sp.coo_array(others.T @ (sp.diags_array(weights) @ others))
    products = np.zeros((len(filled), size))
    for row, k in zip(products, filled.tolist(), strict=True):
        row[:] = (dense_column(columns, k) * weights) @ columns
    own, other = np.nonzero(products)
    values, mirrored = products[own, other], ~is_filled[other]
    rows = np.concatenate([rest[among.row], filled[own], other[mirrored]])
    places = rows, np.concatenate([rest[among.col], other, filled[own][mirrored]])
    entries = np.concatenate([among.data, values, values[mirrored]])
    return sp.csr_array((entries, places), shape=(size, size))


def dense_column(columns: sp.csc_array, k: int) -> Floats:
    """One column as a vector."""
    own, column = slice(*columns.indptr[k : k + 2]), np.zeros(columns.shape[0])
    column[columns.indices[own]] = columns.data[own]
    return column


def _indicators(codes: Ints, width: int) -> sp.csc_array:
    own = codes >= 0
    entries = np.ones(own.sum()), codes[own], np.append(0, own.cumsum()).astype(codes.dtype)
    return sp.csr_array(entries, shape=(len(codes), width)).tocsc()


class Conjugate:
    """Draws the coefficients of a design without random effects, given every utility."""

    def __init__(self, regression: Regression, prior_precision: sp.csr_array | None = None) -> None:
        self.regression = regression
        prior = regression.prior_precision if prior_precision is None else prior_precision
        self._factor = factorise(regression.gram(np.ones(len(regression.design.cells))) + prior)
        self._pull = prior @ regression.prior_mean

    def draw(self, utilities: Floats, stream: Stream) -> Floats:
        """A draw from the full conditional."""
        whitened = self._whitened_centre(utilities) + self._noise(stream)
        solve_upper(self._factor, whitened)
        return whitened

    def _whitened_centre(self, utilities: Floats) -> Floats:
        centre = self.regression.cross(utilities) + self._pull
        solve_lower(self._factor, centre)
        return centre

    def _noise(self, stream: Stream) -> Floats:
        noise = np.empty(self.regression.size)
        fill_normal(stream, noise)
        return noise
