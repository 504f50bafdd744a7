"""Numbers that lie far from all the others in their column."""

import re

import numpy as np
import pandas as pd

from adapters.reading.wording import rows_named

_NO_VALUE = re.compile(r"0|-1|-9+(\.9+)?|99+(\.9+)?")


def stray_values(columns: pd.DataFrame, file: str) -> dict[str, str]:
    """By column, a warning on a value that may be a code for "not measured", or a slip."""
    found = {}
    for name, values in columns.select_dtypes("number").items():
        distinct = np.unique(values.dropna())
        for end in (0, -1) if len(distinct) >= 4 else ():
            is_code = [bool(_NO_VALUE.fullmatch(f"{distinct[k]:g}")) for k in (end, -1 - end)]
            rest = np.delete(distinct, [end, -1 - end] if all(is_code) else [end])
            far = np.abs(rest - distinct[end]).min() / np.ptp(rest)
            if far > 1.5 if is_code[0] else far > 4 and len(distinct) >= 8:
                found[name] = (
                    f"{file} has {distinct[end]:g} under {name} "
                    f"({rows_named(values.index[values == distinct[end]].unique())}), where the "
                    f"others run from {rest[0]:g} to {rest[-1]:g}. It is used as it stands, and "
                    "can decide the estimate. If it is a slip or means no value, correct or "
                    "empty it."
                )
    return found
