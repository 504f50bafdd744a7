"""The settings that decide a fit's draws, and the checks on them."""

import secrets
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from combgraph._base.arguments import whole_number
from combgraph.design.problem import Design
from combgraph.errors import CombgraphError

DRAWS, WARMUP = 1000, 500
CAP = 100  # times `draws`: the most steps after warm-up that the stopping rule may take
# Steps cost most where many cells inform a few shared coefficients, and few are needed there.
_MANY_CELLS = 250_000


def chosen_seed(seed: Any) -> int:
    """The given seed, or a fresh one for None."""
    return secrets.randbits(32) if seed is None else whole_number("seed", seed, 0)


@dataclass(frozen=True)
class Settings:
    """Each chain makes `warmup` steps and then `draws` more, of which it keeps every `thin`-th.

    With `ess`, it goes on until the draws are worth so many independent ones, and keeps no more
    of them than before. With `early`, it may also stop before it has made `draws`.
    """

    method: str
    seed: int
    draws: int
    warmup: int
    chains: int
    thin: int
    options: dict[str, Any]
    ess: int | None = None
    early: bool = False

    def __post_init__(self) -> None:
        for name, least in ("draws", 1), ("warmup", 0), ("chains", 1), ("thin", 1):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least))
        if self.ess is not None:
            object.__setattr__(self, "ess", whole_number("ess", self.ess, 1))
        if self.thin > self.draws:
            raise CombgraphError(
                f"thin={self.thin} would keep none of the {self.draws} draws: a chain keeps "
                "draws // thin of them. Raise draws or lower thin."
            )

    def suited_to(self, design: Design) -> "Settings":
        """These settings, with default lengths shortened where a large study has a target."""
        if self.ess is None or design.covariates or len(design.cells) < _MANY_CELLS:
            return self
        warmup = WARMUP // 2 if self.warmup == WARMUP else self.warmup
        return replace(self, warmup=warmup, early=self.draws == DRAWS)

    @property
    def most_draws(self) -> int:
        """The most steps that a chain makes after warm-up."""
        return self.draws if self.ess is None else CAP * self.draws

    @property
    def slots(self) -> int:
        """The draws that a chain has room for. To be worth `ess`, they must outnumber it."""
        needed = -(-2 * (self.ess or 0) // self.chains)
        return min(max(self.draws // self.thin, needed), self.most_draws // self.thin)

    def filled(self, steps: int) -> int:
        """The slots that a chain has used after so many steps."""
        return min(max(steps - self.warmup, 0) // self.thin, self.slots)

    def chain_seed(self, chain: int) -> np.random.SeedSequence:
        """A chain's own seed, which does not depend on the number of chains."""
        return np.random.SeedSequence(self.seed, spawn_key=(chain,))
