"""The ready variable `previous`: whether an item was on when it was last known."""

import numpy as np

from combgraph._base.arrays import Bools, Floats


def history(records: Floats, available: Bools | None) -> Bools:
    """(n + 1, d): each item's last known record before each observation, and after them all."""
    known = _known(records, available)
    states = np.zeros((len(records) + 1, records.shape[1]), bool)
    for i, (is_known, record) in enumerate(zip(known, records, strict=True)):
        states[i + 1] = np.where(is_known, record == 1, states[i])
    return states


def cautions(
    previous: Bools, records: Floats, available: Bools | None, misreported: bool
) -> list[str]:
    """What a user should know before reading the coefficient of `previous`."""
    notes = []
    after_on = records[previous & _known(records, available)]
    if len(after_on) and after_on.min() == after_on.max():
        outcome, direction = ("stayed on", "large") if after_on[0] else ("went off", "negative")
        notes.append(
            f"previous separates the data: in all {len(after_on):,} cases an item that was on "
            f"{outcome}. The records cannot say how {direction} its coefficient is, so its size "
            "comes from the prior. Report the direction only, or set a prior that you can defend."
        )
    gaps = int(np.isnan(records[:-1]).sum())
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
