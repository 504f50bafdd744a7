"""What the studies share: the lengths of their chains, and their tables and pictures."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

import combgraph as cg

_QUICK_STEPS = 45
_LONGEST_WARMUP = 5000


@dataclass(frozen=True)
class Session:
    """One run of the command. Every chain is `longer` times its study's own length."""

    quick: bool
    longer: float
    data: Path | None
    out: Path

    def steps(self, full: int) -> int:
        """The iterations of a chain whose usual length is `full`."""
        return _QUICK_STEPS if self.quick else max(round(full * self.longer), _QUICK_STEPS)

    def fit(self, model: cg.Model, method: str, full: int, **options: Any) -> cg.Fit:
        """One chain, with a third as warm-up if it is short. The tables stand in for warnings."""
        steps = self.steps(full)
        warmup = min(steps // 3, _LONGEST_WARMUP)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", cg.CombgraphWarning)
            return model.fit(
                steps - warmup, warmup, 1, 1, method, progress=False, workers=1, **options
            )

    def save(self, figure: Figure, name: str) -> None:
        """Write a picture, and say where."""
        self.out.mkdir(parents=True, exist_ok=True)
        figure.savefig(self.out / f"{name}.png", dpi=80)
        print(f"Picture: {self.out / name}.png\n")


def print_table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print("| " + " | ".join(map(str, header)) + " |\n" + "|---" * len(header) + "|")
    for row in rows:
        cells = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
    print()
