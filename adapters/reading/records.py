"""What the results of the readers have in common."""

import html
import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg


class Accounted:
    """A dataclass with an account of the reading.

    `notes` say what was read. `warnings` say that a number may be wrong, why, and what to type.
    """

    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _data: pd.DataFrame

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        for warning in self.warnings:
            warnings.warn(warning, cg.CombgraphWarning, stacklevel=4)  # at the call of the reader

    @property
    def data(self) -> pd.DataFrame:
        """A row for each observation, with the variables that a formula may use."""
        return self._data.copy()

    def _account(self) -> list[str]:
        return [*self.notes, *(f"warning: {warning}" for warning in self.warnings)]

    def __repr__(self) -> str:
        return "\n".join([type(self).__name__, *(f"  {note}" for note in self._account())])

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self._account())
        return f"<b>{type(self).__name__}</b><ul>{notes}</ul>"


@dataclass(frozen=True, eq=False, repr=False)
class Records(Accounted):
    """Responses with their rules, and an account of the reading."""

    constraints: cg.Constraints
    responses: NDArray[np.float64]
    notes: tuple[str, ...]
    _data: pd.DataFrame
    _faults: dict[str, str] = field(kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
