"""Which coefficients the data cannot inform, found before any sampling."""

from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from combgraph._base.arrays import Bools, Floats
from combgraph.design.identification.differences import Differences
from combgraph.design.identification.null_space import Flats, flat_directions
from combgraph.design.problem import Design, Gaussian, Problem
from combgraph.design.regression import Regression
from combgraph.errors import first_few

# Equalities tie per-item coefficients densely; beyond this many, only shared terms are checked.
_MOST_TIED = 3000
_ALONE = "unidentified: no feasible response depends on it, so this is its prior"


@dataclass(frozen=True)
class Identification:
    """A note for each coefficient that rests on its prior, and the directions that do."""

    alpha_notes: dict[int, str]
    beta_notes: dict[tuple[int, int], str]  # by (covariate, item)
    sd_notes: dict[int, str]
    directions: sp.csr_array  # (beta item by item and then alpha, k), orthonormal in the prior
    shared: sp.csc_array  # the shared columns, less what the equalities hide; the same likelihood
    silent: Bools  # by cell: unknown, and with no bearing on any record
    balanced: Bools  # by direction: equalities hide it from the silent cells too


# A model reports what is found, and its sampler acts on it.
_FOUND: WeakKeyDictionary[Problem, Identification] = WeakKeyDictionary()


def identify(problem: Problem) -> Identification:
    """Find the terms that the rules leave unidentified, and the columns that are collinear."""
    problem = problem.stacked
    if problem not in _FOUND:
        _FOUND[problem] = _identify(problem)
    return _FOUND[problem]


def _identify(problem: Problem) -> Identification:
    design, space = problem.design, Differences(problem)
    p, d = len(design.covariates), design.cells.shape[1]
    examined = replace(design, groups=())
    if p * len(np.unique(design.cells.item[space.equalities.indices])) > _MOST_TIED:
        nothing = Gaussian(np.zeros(0), np.zeros((0, 0)))
        examined = replace(examined, covariates=(), X=design.X[:, :0], beta_prior=nothing)
    regression = Regression(examined)
    skipped = p * d - regression.per_item
    flats, alone = (
        flat_directions(regression, space) if regression.size else ([], np.zeros(0, bool))
    )

    variance = _prior_variances(examined)
    notes = dict.fromkeys(np.flatnonzero(alone).tolist(), _ALONE) if not flats else {}
    for flat in flats:
        notes |= _notes(flat, alone, variance, examined)
    rng = np.random.default_rng(0)
    directions = _assembled(flats, skipped, p * d + len(design.terms))
    return Identification(
        alpha_notes={
            k + skipped - p * d: note for k, note in notes.items() if k + skipped >= p * d
        },
        beta_notes={(k % p, k // p): note for k, note in notes.items() if k + skipped < p * d},
        sd_notes={
            k: _ALONE
            for k, group in enumerate(design.groups)
            if abs(
                space.project(np.append(rng.normal(size=len(group.levels)), 0)[group.codes])
            ).max()
            < 1e-8
        },
        directions=directions,
        shared=space.visible(design.shared),
        silent=space.silent,
        balanced=_balanced(directions, design, space),
    )


def _balanced(directions: sp.csr_array, design: Design, space: Differences) -> Bools:
    """A blank record still has exactly one of a choice, so to raise them all changes nothing."""
    found = np.zeros(directions.shape[1], bool)
    rows = space.among_silent
    if rows.nnz:
        regression, columns = Regression(replace(design, groups=())), sp.csc_array(directions)
        for k in range(len(found)):
            move = regression.mean(columns[:, [k]].toarray().ravel()) * space.silent
            left = move - lsqr(rows.T, move, atol=1e-13, btol=1e-13)[0] @ rows
            found[k] = abs(left).max() <= 1e-9 * abs(move).max()
    return found


def _prior_variances(design: Design) -> Floats:
    beta, alpha = (
        np.diag(np.linalg.inv(x.precision)) for x in (design.beta_prior, design.alpha_prior)
    )
    return np.concatenate([np.tile(beta, design.cells.shape[1]), alpha])


def _notes(flat: Flats, alone: Bools, variance: Floats, design: Design) -> dict[int, str]:
    """Say of each coefficient in a flat direction what it cannot be told apart from."""
    p, per_item = len(design.covariates), len(design.covariates) * design.cells.shape[1]
    among = flat.coefficients
    # Orthonormal in units of prior sd, so that how the directions happen to be mixed is irrelevant.
    scaled = flat.directions / np.sqrt(variance[among, None])
    notes = {}
    for directions, wording in (
        (scaled, "unidentified: the rules confound it with"),
        (scaled[:, flat.collinear], "collinear with"),
    ):
        basis = np.linalg.qr(directions)[0]
        for j in np.flatnonzero(np.linalg.norm(basis, axis=1) > 1e-7):
            overlap = np.abs(basis @ basis[j]) > 1e-7 * np.linalg.norm(basis[j])
            partners = dict.fromkeys(
                f"{design.covariates[k % p]} (per item)"
                if k < per_item
                else design.terms[k - per_item]
                for k in among[overlap]
                if k != among[j]
            )
            note = f"{wording} {first_few(partners, 3)}; only the prior tells them apart"
            notes[int(among[j])] = _ALONE if alone[among[j]] or not partners else note
    return notes


def _assembled(flats: list[Flats], offset: int, size: int) -> sp.csr_array:
    columns = [sp.csc_array((size, 0))]
    for among, directions, _ in flats:
        count = directions.shape[1]
        entries = (
            directions.T.ravel(),
            np.tile(among + offset, count),
            np.arange(count + 1) * len(among),
        )
        columns.append(sp.csc_array(entries, shape=(size, count)))
    return sp.hstack(columns, format="csr")
