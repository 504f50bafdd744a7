"""How many threads to use, and keeping those of BLAS out of their way."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from threadpoolctl import ThreadpoolController

from combgraph._base.arguments import whole_number
from combgraph.errors import CombgraphError

_lock = threading.Lock()
_users = 0
_limit: Any = None


def worker_count(workers: int | None) -> int:
    """The threads asked for; for None, one for each core that this process may use."""
    if workers is not None:
        return whole_number("workers", workers, 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_executor(executor: Any) -> Executor:
    """A `concurrent.futures` executor, from one or from a Dask client."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if isinstance(executor, type) or not callable(getattr(executor, "submit", None)):
        raise CombgraphError(
            f"executor must be a concurrent.futures executor or a Dask client; got {executor!r}. "
            "To set the number of threads, use workers=."
        )
    return executor


@cache
def _libraries() -> ThreadpoolController:
    import_module("scipy.linalg")  # SciPy has a BLAS of its own, which is found only once loaded.
    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Hold BLAS to one thread, which also fixes the order of its sums.

    The limit belongs to the process, so it is lifted when the last thread leaves.
    """
    global _users, _limit
    with _lock:
        if not _users:
            _limit = _libraries().limit(limits=1, user_api="blas")
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.restore_original_limits()
