"""The settings that decide a fit's draws, and the checks on them."""

import secrets
from dataclasses import dataclass
from typing import Any

import numpy as np

from combgraph._base.arguments import whole_number
from combgraph.errors import CombgraphError


def chosen_seed(seed: Any) -> int:
    """The given seed, or a fresh one for None."""
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)


@dataclass(frozen=True)
class Settings:
    """Each chain makes `warmup` steps and then `draws` more, of which it keeps every `thin`-th."""

    method: str
    seed: int
    draws: int
    warmup: int
    chains: int
    thin: int
    options: dict[str, Any]

    def __post_init__(self) -> None:
        for name, least in ("draws", 1), ("warmup", 0), ("chains", 1), ("thin", 1):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if self.thin > self.draws:
            raise CombgraphError(
                f"thin={self.thin} would keep none of the {self.draws} draws: a chain keeps "
                "draws // thin of them. Raise draws or lower thin."
            )

    @property
    def steps(self) -> int:
        """The steps of one whole chain."""
        return self.warmup + self.draws

    def kept(self, steps: int) -> int:
        """The draws that a chain has kept after so many steps."""
        return max(steps - self.warmup, 0) // self.thin

    def chain_seed(self, chain: int) -> np.random.SeedSequence:
        """A chain's own seed, which does not depend on the number of chains."""
        return np.random.SeedSequence(self.seed, spawn_key=(chain,))
