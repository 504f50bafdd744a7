"""Which pairs could have formed in each period, and which did."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import scipy.sparse as sp
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading.pairs.census import SMALLER, Census, Positions, State, markets
from adapters.reading.wording import count

# A networkx edge with its copy and labels, and the arrays that a model keeps for a cell.
_EDGE_BYTES, _CELL_BYTES = 900, 60


@dataclass(frozen=True)
class Candidates:
    """The pairs that could form in some period, in order of male and then female."""

    male: Positions
    female: Positions
    available: sp.csr_array  # (periods, pairs)
    responses: sp.csr_array  # (periods, pairs): 1, and NaN where nobody knows

    def transitions(self) -> tuple[int, int]:
        """How often a pair that could meet again stayed together, and how often it parted."""
        last = np.zeros(len(self.male), bool)
        stayed = parted = 0
        for period in range(self.available.shape[0]):
            here, recorded = self.available[[period]].indices, self.responses[[period]]
            on = recorded.indices[recorded.data == 1]
            stayed += int(last[on].sum())
            parted += int(last[here].sum() - last[recorded.indices].sum())
            last[here], last[on] = False, True
        return stayed, parted


def candidates(census: Census, members: pd.DataFrame) -> Candidates:
    """Every male with every female of its group, once the memory for that is known to be there."""
    n, size = census.state.shape
    groups = list(markets(census, members))
    _require_room(census, [(males, females) for _, _, males, females in groups])
    cells: list[list[Positions]] = [[np.empty(0, np.int64)] for _ in range(n)]
    unknown: list[list[Positions]] = [[np.empty(0, np.int64)] for _ in range(n)]
    for period, _, males, females in groups:
        codes, state = np.add.outer(males * size, females), census.state[period]
        possible = np.less.outer(males, females) | (not census.same_sex)
        cells[period].append(codes[possible])
        unknown[period].append(codes[possible & _IN_DOUBT[np.ix_(state[males], state[females])]])
    every = np.unique(np.concatenate([part for parts in cells for part in parts]))

    def marks(by_period: list[list[Positions]]) -> sp.csr_array:
        found = [np.searchsorted(every, np.unique(np.concatenate(parts))) for parts in by_period]
        starts = np.cumsum([0, *map(len, found)])
        return sp.csr_array(
            (np.ones(starts[-1], bool), np.concatenate(found), starts), (n, len(every))
        )

    pairs = census.pairs
    formed = pairs.period.to_numpy(), np.searchsorted(every, pairs.male * size + pairs.female)
    responses = (
        sp.csr_array((np.ones(len(pairs)), formed), (n, len(every))) + marks(unknown) * np.nan
    )
    return Candidates(*np.divmod(every, size), marks(cells), responses)


def _require_room(census: Census, groups: Sequence[tuple[Positions, Positions]]) -> None:
    n, size = census.state.shape
    share = 2 if census.same_sex else 1
    distinct = {(m.tobytes(), f.tobytes()): len(m) * len(f) for m, f in groups}.values()
    females = size if census.same_sex else int(census.second.sum())
    most = min(sum(distinct), females * (size if census.same_sex else size - females)) // share
    cg.require_memory(
        _EDGE_BYTES * float(most) + _CELL_BYTES * sum(len(m) * len(f) for m, f in groups) / share,
        f"{most:,} possible pairs among {size:,} birds in {count(n, 'period')}",
        SMALLER,
    )


def _in_doubt() -> NDArray[np.bool_]:
    """For the states of two birds, whether they may be a pair that nobody recorded."""
    table = np.zeros((len(State), len(State)), bool)
    table[State.UNSEEN, State.UNSEEN] = True
    partners = [State.UNIDENTIFIED, State.UNSEEN, State.NO_ROW, State.HAS_ROOM]
    table[State.UNIDENTIFIED, partners] = True
    return table | table.T


_IN_DOUBT = _in_doubt()
