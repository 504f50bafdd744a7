"""Time verification on large matrices: ``python -m benchmarks.verification [--quick]``."""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp

from combgraph.verification import Verdict, feasible_responses, integrality, total_unimodularity


def network_matrix(
    m: int, d: int, rng: np.random.Generator, reach: int | None = None
) -> np.ndarray:
    """The paths of d random arcs in a random tree of m edges; a small `reach` makes it deep."""
    to_root = np.zeros((m + 1, m), np.int8)
    for node in range(1, m + 1):
        to_root[node] = to_root[rng.integers(max(node - (reach or m), 0), node)]
        to_root[node, node - 1] = 1
    tails, heads = rng.integers(m + 1, size=(2, d))
    return (to_root[heads] - to_root[tails]).T


def scrambled(A: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`A` with its rows and columns shuffled, and negated at random."""
    m, d = A.shape
    A = A[rng.permutation(m)][:, rng.permutation(d)]
    return A * rng.choice([-1, 1], (m, 1)) * rng.choice([-1, 1], d)


def incidence(tails: np.ndarray, heads: np.ndarray) -> sp.csr_array:
    """The node by edge matrix of an undirected graph."""
    edges = np.tile(np.arange(len(tails)), 2)
    return sp.csr_array((np.ones(len(edges)), (np.concatenate([tails, heads]), edges)))


def cases(quick: bool) -> Iterator[tuple[str, Callable[[], object]]]:
    """Each case's name, and the call to time."""
    rng = np.random.default_rng(0)
    for m, d in [(200, 500)] if quick else [(200, 500), (2000, 5000)]:
        A = scrambled(network_matrix(m, d, rng, reach=m // 10), rng)
        yield f"unimodular: shuffled network, {m} by {d}", partial(total_unimodularity, A)
        yield "unimodular: its transpose", partial(total_unimodularity, A.T)
        A[:3, :3] = [[1, 1, 0], [0, 1, 1], [1, 0, 1]]
        planted = scrambled(A, rng)
        yield "unimodular: with a bad 3 by 3 block", partial(total_unimodularity, planted)

    k = 200 if quick else 1000
    males, females = np.divmod(np.arange(k * k), k)
    A = incidence(males, females + k)
    size = f"{k * k:,} edges"
    yield f"unimodular: bipartite graph, {size}", partial(total_unimodularity, A)
    yield f"integral: its matchings, {size}", partial(integrality, A, 1)
    both, signs = sp.vstack([A, -A]), np.repeat([1, -1], 2 * k)
    yield f"integral: its perfect matchings, {size}", partial(integrality, both, signs)

    n = 200 if quick else 1414
    A = incidence(*np.triu_indices(n, 1))
    size = f"K{n}, {A.shape[1]:,} edges"
    yield f"integral: matchings of {size}", partial(integrality, A, 1)
    yield f"integral: capacity 2 on {size}", partial(integrality, A, 2)
    both, signs = sp.vstack([A, -A]), np.repeat([1, -1], n)
    yield f"integral: perfect matchings of {size}", partial(integrality, both, signs)

    feasible_responses([[1]], 1)  # Compiles the search.
    A = incidence(*np.triu_indices(200, 1))
    yield "list: matchings of K200", partial(feasible_responses, A, 1)
    A = incidence(*np.triu_indices(12, 1))
    both, signs = sp.vstack([A, -A]), np.repeat([1, -1], 12)
    yield "list: perfect matchings of K12", partial(feasible_responses, both, signs)


def main() -> None:
    """Print each case with its answer and its processor time."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="use smaller matrices")
    for name, call in cases(parser.parse_args().quick):
        start = time.process_time()
        result = call()
        seconds = time.process_time() - start
        if isinstance(result, Verdict):
            answer = str(result).partition(":")[0]
        else:
            answer = f"{len(result):,}" if isinstance(result, np.ndarray) else "too many"
        print(f"{name:<58}{answer:>10}{seconds:8.2f} s", flush=True)


if __name__ == "__main__":
    main()
