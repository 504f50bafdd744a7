"""A test that anyone's adapter can be put through."""

from collections.abc import Callable, Hashable
from statistics import NormalDist

import numpy as np

from combgraph._base.arrays import Floats
from combgraph.constraints import Constraints
from combgraph.errors import CombgraphError, TooLarge
from combgraph.samplers.utilities import sample_utilities

__all__ = ["check_adapter"]

_MOST_ITEMS = 16
_FALSE_ALARM = 1e-6


def check_adapter(
    constraints: Constraints,
    is_valid: Callable[[set[Hashable]], bool],
    *,
    seed: int = 0,
    draws: int = 1000,
    sweeps: int = 60,
) -> None:
    """Raise `AssertionError` unless a small case of a family does what its definition says.

    `constraints` has at most 16 items, and may be from a solver. `is_valid` is the family's plain
    definition: it takes the set of the labels that are on, and says whether that is a possible
    response. The checks are:

    1. the feasible responses are exactly the valid ones, and `violations` explains the others;
    2. `decode` and `encode` undo each other, and `on_graph` gives the same rules again;
    3. `solve` finds the same responses as a search through all of them;
    4. utilities drawn given simulated responses, by `sweeps` sweeps of `sample_utilities`, give
       those responses, and have the same moments as the `draws` utilities that were simulated.

    A correct family fails the last check about once in a million seeds.
    """
    d = len(constraints.items)
    if d > _MOST_ITEMS:
        raise TooLarge(
            f"check_adapter lists all 2^{d} responses; use a case of at most {_MOST_ITEMS} items."
        )
    try:
        _check(constraints, is_valid, np.random.default_rng(seed), draws, sweeps)
    except CombgraphError as error:
        if constraints.written:
            raise
        raise AssertionError(str(error)) from error  # The solver was caught out on the way.


def _check(
    constraints: Constraints,
    is_valid: Callable[[set[Hashable]], bool],
    generator: np.random.Generator,
    draws: int,
    sweeps: int,
) -> None:
    d = len(constraints.items)
    feasible = _check_feasible_set(constraints, is_valid, generator)
    _check_round_trips(constraints, generator.permutation(feasible)[:20])
    mean = np.broadcast_to(generator.normal(scale=0.5, size=d), (draws, d))
    utilities = mean + generator.standard_normal(mean.shape)
    Y = _best(feasible, utilities)
    wrong = (constraints.solve(utilities) != Y).any(axis=1)
    _require(not wrong.any(), f"solve misses the best response to {utilities[wrong.argmax()]}")
    again = sample_utilities(constraints, Y, mean, sweeps, seed=int(generator.integers(2**32)))[-1]
    _require((_best(feasible, again) == Y).all(), "resampled utilities give another response")
    _check_moments(constraints, Y, utilities - mean, again - mean)


def _require(holds: bool | np.bool_, message: str) -> None:
    if not holds:
        raise AssertionError(message)


def _check_feasible_set(
    constraints: Constraints,
    is_valid: Callable[[set[Hashable]], bool],
    generator: np.random.Generator,
) -> Floats:
    items = constraints.items
    every = (np.arange(2 ** len(items))[:, None] >> np.arange(len(items)) & 1).astype(float)
    allowed = constraints.is_feasible(every)
    for y, feasible in zip(every.tolist(), allowed, strict=True):
        chosen = {item for item, on in zip(items, y, strict=True) if on}
        if bool(is_valid(set(chosen))) != feasible:
            why = "; ".join(constraints.violations(np.array(y)))
            raise AssertionError(
                f"the rules allow {chosen or '{}'}, which the definition does not"
                if feasible
                else f"the definition allows {chosen or '{}'}, which the rules do not: {why}"
            )
    _require(allowed.any(), "no response is feasible, so there is nothing to check")
    for y in generator.permutation(every[~allowed])[:20]:
        sentences = constraints.violations(y)
        _require(bool(sentences) and all(sentences), f"violations does not explain {y}")
    return every[allowed]


def _check_round_trips(constraints: Constraints, Y: Floats) -> None:
    back = constraints.encode(constraints.decode(Y))
    _require(np.array_equal(back, Y), "encode does not undo decode")
    if constraints.recipe is not None and constraints.graph is not None:
        again = constraints.on_graph(constraints.graph)
        same = again.items == constraints.items and np.array_equal(again.b, constraints.b)
        if same and constraints.written:
            same = (again.A != constraints.A).nnz == 0
        elif same:
            utilities = np.random.default_rng(0).normal(size=(50, Y.shape[1]))
            same = np.array_equal(again.solve(utilities), constraints.solve(utilities))
        _require(
            same,
            "the adapter gives other rules for constraints.graph; pass it the graph that it took",
        )


def _best(feasible: Floats, utilities: Floats) -> Floats:
    batches = np.array_split(utilities, len(utilities) // 100 + 1)
    return np.vstack([feasible[(batch @ feasible.T).argmax(axis=1)] for batch in batches])


def _check_moments(constraints: Constraints, Y: Floats, before: Floats, after: Floats) -> None:
    """Given its response each pair is exchangeable, so every difference is symmetric about 0."""
    sign = 2 * Y - 1
    differences = {
        "mean": after - before,
        "variance": after**2 - before**2,
        "lean towards its response": sign * (after - before),
    }
    limit = -NormalDist().inv_cdf(_FALSE_ALARM / (2 * len(differences) * Y.shape[1]))
    for moment, difference in differences.items():
        z = np.abs(difference.sum(axis=0)) / np.sqrt((difference**2).sum(axis=0))
        _require(
            z.max() < limit,
            f"resampling moves the {moment} of the utility of {constraints.item_names[z.argmax()]} "
            f"by {z.max():.1f} standard errors",
        )
