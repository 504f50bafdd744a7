"""What verification answers with."""

from dataclasses import dataclass
from typing import Any

from combgraph._base.display import card

_WORDS = {True: "yes", False: "no", None: "undecided"}


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """An answer with its evidence.

    `holds` is True, False, or None for undecided, and `reason` says why in a sentence. The
    `witness` of a "no" is ``(rows, columns)`` of a square submatrix whose determinant is not
    -1, 0 or 1, or a fractional vertex. An empty polytope has no vertex: its witness is None, and
    `conflict` holds the rows that cannot all be kept.
    """

    holds: bool | None
    reason: str
    witness: Any = None
    conflict: tuple[int, ...] = ()

    def __bool__(self) -> bool:
        return self.holds is True

    def __str__(self) -> str:
        return f"{_WORDS[self.holds]}: {self.reason}"

    def __repr__(self) -> str:
        return f"Verdict({self})"


@dataclass(frozen=True, eq=False, repr=False)
class VerificationReport:
    """Whether `A` is totally unimodular, and whether the polytope of the rules is integral."""

    unimodular: Verdict
    integral: Verdict

    def _lines(self) -> dict[str, str]:
        return {"totally unimodular": str(self.unimodular), "integral": str(self.integral)}

    def __repr__(self) -> str:
        return "\n".join(f"{question}? {answer}" for question, answer in self._lines().items())

    def _repr_html_(self) -> str:
        return card("Verification", self._lines())
