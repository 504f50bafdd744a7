"""Pair studies: who was present in each period, and who was paired with whom."""

from adapters.reading.pairs.reader import PairRecords, read_pairs

__all__ = ["PairRecords", "read_pairs"]
