"""What the kernel needs of a solver."""

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats
from combgraph.blocks.common.protocol import Bounded

FAINT = 1e-9  # Rounding could hide so small a share of the largest utility in a total.


class Oracle:
    """An exact solver for the items of one block, in one situation."""

    method: str  # its name in a sentence
    cost: float  # the rough time of one call, as in `Piece.cost`
    written = True  # whether the block's rows say which responses are feasible

    def best(self, utilities: Floats, known: Bools | None = None) -> Bools:
        """The best response. A solver that is not trusted must do as well as a `known` one."""
        raise NotImplementedError

    def best_of_each(self, utilities: Floats, known: Bools | None = None) -> Bools:
        """The best response to each row."""
        rivals = [None] * len(utilities) if known is None else known
        return np.array(list(map(self.best, utilities, rivals))).reshape(utilities.shape)

    def exchanges(self, y: Bools) -> sp.csr_array | None:
        """The (sets, items) exchange sets of a response, or None if they have to be learned."""
        return None


def only_limits(rules: Bounded) -> bool:
    """Whether switching an item off can never break one of the rows."""
    return bool((rules.matrix.data >= 0).all() and (rules.lower < 0).all())
