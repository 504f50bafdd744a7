"""The utilities of given responses, moved by the paper's update."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import scipy.sparse as sp

from combgraph._base.arguments import whole_number
from combgraph._base.arrays import Bools, Floats
from combgraph._base.random import new_stream
from combgraph.design.problem import Cells
from combgraph.errors import CombgraphError
from combgraph.samplers.duals import find_duals
from combgraph.samplers.hit_and_run import metropolis
from combgraph.samplers.hit_and_run.polyhedron import Settings

KERNELS = ("exponential", "half_gaussian")


@dataclass(frozen=True)
class Options:
    """The choices that the paper leaves open, with its defaults.

    Each iteration proposes new utilities for `block` items. An observation's duals follow the
    `kernel`. They are drawn by rejection where there are at most `rejection_up_to` of them, and by
    a walk of `steps` steps where there are more, or where as many tries all fail.
    """

    steps: int = 100
    block: int = 100
    kernel: str = "exponential"
    rejection_up_to: int = 4

    def __post_init__(self) -> None:
        if not isinstance(self.kernel, str) or self.kernel not in KERNELS:
            raise CombgraphError(
                f"there is no kernel {self.kernel!r}. Choose {' or '.join(KERNELS)}."
            )
        for name, least in ("steps", 1), ("block", 1), ("rejection_up_to", 0):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))

    @classmethod
    def named(cls, options: dict[str, Any]) -> "Options":
        """Options from a user's keywords."""
        known = [field.name for field in fields(cls)]
        for name in options:
            if name not in known:
                raise CombgraphError(
                    f'method="hit_and_run" has no option {name!r}. It has {", ".join(known)}.'
                )
        return cls(**options)


class Updater:
    """The update for one set of responses and options, which chains can share."""

    def __init__(
        self, A: sp.csr_array, b: Floats, Y: Bools, cells: Cells, options: Options
    ) -> None:
        half_gaussian = options.kernel == "half_gaussian"
        self._settings = Settings(options.steps, half_gaussian, options.rejection_up_to)
        self._block = options.block
        self._layout = metropolis.lay_out(find_duals(A, b, Y, cells), cells)

    def start(self, seed: np.random.SeedSequence, mean: Floats) -> metropolis.State:
        """Duals from the exponential kernel, and utilities that they certify."""
        u = np.random.default_rng(seed).exponential(size=self._layout.dual_start[-1])
        state = metropolis.new_state(self._layout, new_stream(seed), u)
        metropolis.draw_given_duals(self._layout, state, mean)
        return state

    def update(self, state: metropolis.State, mean: Floats) -> float:
        """Update one block of items; returns the share of observations that accepted it."""
        return metropolis.update(self._layout, state, self._settings, mean, self._block)
