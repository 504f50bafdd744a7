"""Sets of small numbers, held as the bits of Python's integers."""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy.sparse as sp

_FEW = 24


def members(bits: int) -> list[int]:
    """The numbers in a set, in rising order."""
    if bits.bit_count() > _FEW:
        raw = np.frombuffer(bits.to_bytes((bits.bit_length() + 7) // 8, "little"), np.uint8)
        return np.flatnonzero(np.unpackbits(raw, bitorder="little").view(bool)).tolist()
    found = []
    while bits:
        found.append(bits.bit_length() - 1)
        bits ^= 1 << found[-1]
    return found[::-1]


def bitset(numbers: Sequence[int]) -> int:
    """The set of some distinct numbers."""
    if len(numbers) <= _FEW:
        return sum(1 << number for number in numbers)
    flags = np.zeros(max(numbers) + 1, bool)
    flags[numbers] = True
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def row_sets(A: sp.csr_array) -> list[int]:
    """The set of columns in which each row has an entry."""
    starts, columns = A.indptr.tolist(), A.indices.tolist()
    return [bitset(columns[starts[i] : starts[i + 1]]) for i in range(A.shape[0])]


def union(sets: Iterable[int]) -> int:
    """Everything that is in any of the sets."""
    whole = 0
    for bits in sets:
        whole |= bits
    return whole
