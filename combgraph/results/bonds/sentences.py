"""A row of the findings, in words for a paper."""

import math
from collections.abc import Callable
from typing import Any

from combgraph._base.wording import counted, percent
from combgraph.results.bonds.measures import CORRELATION, DISTANCE, DIVORCE, KINSHIP, SAME

Spelling = Callable[[float], str]

# What partners were, if the statistic is lower than at random, not clearly different, and higher.
_CLAIMS = {
    CORRELATION: (
        "were less alike in {}",
        "were not clearly more or less alike in {}",
        "were more alike in {}",
    ),
    SAME: (
        "had the same {} less often",
        "did not clearly have the same {} more or less often",
        "had the same {} more often",
    ),
    KINSHIP: (
        "were less closely related",
        "were not clearly more or less related",
        "were more closely related",
    ),
    DISTANCE: (
        "came from closer together",
        "did not clearly come from closer or further apart",
        "came from further apart",
    ),
}
_VALUES = {
    CORRELATION: "r = {}",
    SAME: "{} alike",
    KINSHIP: "mean kinship {}",
    DISTANCE: "mean distance {}",
}


def spelling(row: Any) -> Spelling:
    """How the numbers of a row are written."""
    if row.statistic in (DIVORCE, SAME):
        return percent
    size = max(abs(row.observed), abs(row.random_upper)) or 1
    digits = 2 if row.statistic == CORRELATION else max(0, 2 - math.floor(math.log10(size)))
    return lambda value: f"{value:z,.{digits}f}"


def is_missed(row: Any) -> bool:
    """Whether the records lie outside the range of the fitted model."""
    rounding = 1e-9 * abs(row.observed)
    return bool(
        row.observed < row.fitted_lower - rounding or row.observed > row.fitted_upper + rounding
    )


def has_repeats(row: Any) -> bool:
    """Whether a pair counts more than once in a statistic of likeness, kinship or distance."""
    return bool(row.statistic != DIVORCE and row.new_pairs < row.pairs)


def sentence(row: Any, level: float) -> str:
    """What was found, against random pairing and then against the fit."""
    spell = spelling(row)

    def span(name: str) -> str:
        lower, upper = (spell(getattr(row, f"{name}_{end}")) for end in ("lower", "upper"))
        return lower if lower == upper else f"{lower} to {upper}"

    def figures(prefix: str, noun: str) -> str:
        value = _VALUES[row.statistic].format(spell(getattr(row, f"{prefix}observed")))
        return (
            f"{value} in {counted(getattr(row, f'{prefix}pairs'), noun)}; "
            f"{100 * level:g}% range at random {span(f'{prefix}random')}"
        )

    fitted = ""
    if not math.isnan(row.fitted_mean):
        verdict = "does not reproduce" if is_missed(row) else "reproduces"
        fitted = f" The fitted model {verdict} this ({span('fitted')})."
    if row.statistic == DIVORCE:
        than = ("lower than", "not clearly different from that", "higher than")
        return (
            f"The divorce rate was {spell(row.observed)}: partners parted in "
            f"{round(row.observed * row.pairs):,} of the {counted(row.pairs, 'case')} in which "
            f"both were present in the next period. That is "
            f"{than[_direction(row.observed, row.random_mean, row.p_value, level)]} under random "
            f"pairing ({100 * level:g}% range {span('random')}).{fitted}"
        )
    if math.isnan(row.p_value):
        return (
            f"Too few pairs formed at a time to compare partners' "
            f"{row.trait or row.statistic.removeprefix('mean ')} with random pairing "
            f"({figures('', 'pair-period')}).{fitted}"
        )
    direction = _direction(row.new_observed, row.new_random_mean, row.p_value, level)
    claim = f"{_CLAIMS[row.statistic][direction].format(row.trait)} than under random pairing"
    if not has_repeats(row):
        return f"Partners {claim} ({figures('', 'pair')}).{fitted}"
    # A lasting pair is one choice, so the claim rests on the new pairs.
    return (
        f"New partners {claim} ({figures('new_', 'pair')}). Counting a pair in every period: "
        f"{figures('', 'pair-period')}.{fitted}"
    )


def _direction(observed: float, expected: float, p_value: float, level: float) -> int:
    return 1 if not p_value < 1 - level else 0 if observed < expected else 2
