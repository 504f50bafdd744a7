"""Pair studies: who was present in each period, and who was paired with whom."""

from adapters.reading.pairs.reader import read_pairs
from adapters.reading.pairs.records import PairRecords

__all__ = ["PairRecords", "read_pairs"]
