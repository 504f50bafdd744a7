"""From bytes to a clean table: encodings, separators, headers, dates, values and ids."""

from adapters.reading.tables.reader import read_table

__all__ = ["read_table"]
