"""The ready variable `previous`: whether an item was on when it was last known."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph.design.cells import Cells


def history(records: Floats, available: Bools | None) -> Bools:
    """(n + 1, d): each item's last known record before each observation, and after them all."""
    known = _known(records, available)
    states = np.zeros((len(records) + 1, records.shape[1]), bool)
    for i, (is_known, record) in enumerate(zip(known, records, strict=True)):
        states[i + 1] = np.where(is_known, record == 1, states[i])
    return states


@dataclass(frozen=True)
class History:
    """What `history` gives, kept as the known cells. It is read as that array is."""

    known: Cells
    on: Bools  # by known cell
    rows: Ints  # for each row, the observation that it comes just before

    @classmethod
    def of(cls, cells: Cells, recorded: Floats) -> "History":
        """The history of the cells' records."""
        known = ~np.isnan(recorded)
        return cls(cells.only(known), recorded[known] == 1, np.arange(cells.shape[0] + 1))

    @property
    def shape(self) -> tuple[int, int]:
        """(rows, d)."""
        return len(self.rows), self.known.shape[1]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, tuple):
            last = self.known.last_before(self.rows[key[0]], key[1])
            return np.append(self.on, False)[last].view(np.int8)
        if isinstance(key, int | np.integer):
            return self[key, np.arange(self.shape[1])].view(bool)
        return replace(self, rows=self.rows[key])


States = Bools | History | None


def cautions(previous: Bools, recorded: Floats, cells: Cells, misreported: bool) -> list[str]:
    """What a user should know before reading the coefficient of `previous`; all is by cell."""
    notes, unknown = [], np.isnan(recorded)
    after_on = recorded[previous & ~unknown]
    if len(after_on) and after_on.min() == after_on.max():
        outcome, direction = ("stayed on", "large") if after_on[0] else ("went off", "negative")
        notes.append(
            f"previous separates the data: in all {len(after_on):,} cases an item that was on "
            f"{outcome}. The records cannot say how {direction} its coefficient is, so its size "
            "comes from the prior. Report the direction only, or set a prior that you can defend."
        )
    gaps = int((unknown[:-1] & (np.diff(cells.item) == 0)).sum())  # those that have a later cell
    if gaps or misreported:
        cause = "records may be wrong" if misreported else f"{gaps:,} entries are unknown"
        notes.append(
            f"previous is the last known record, not the true state, and {cause}. Its coefficient "
            "may understate how strongly items persist."
        )
    return notes


def _known(records: Floats, available: Bools | None) -> Bools:
    known = ~np.isnan(records)
    return known if available is None else known & available
