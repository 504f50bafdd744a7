"""A marginal effect in words."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from combgraph._base.wording import percent
from combgraph.design.variables import PREVIOUS
from combgraph.results.marginal.comparisons import Comparison

_SMALL = 0.05  # Below this, a ratio of chances says more than their difference.


def sentence(one: Comparison, row: Mapping[str, Any], level: float) -> str:
    """The two chances, and how they differ."""
    first, second, of = percent(row["first"]), percent(row["second"]), row["of"]
    size = _size(row, f"{100 * level:g}% interval")
    if one.variable == PREVIOUS:
        if of == "pair":
            return (
                f"Former partners have a chance of {first} of being together again, against "
                f"{second} had they not been a pair: {size}."
            )
        return (
            f"An item that was on has a chance of {first} of staying on, against {second} had it "
            f"been off: {size}."
        )
    if one.likeness:
        return (
            f"Two individuals at the same quartile of {one.variable.replace(':', ' and ')} have a "
            f"chance of {first} of pairing, against {second} at opposite quartiles: {size}."
        )
    if row["item"]:
        subject = f"The chance of {row['title']}"
    elif of == "pair":
        subject = "The chance that " + (
            "former partners are together again" if one.after_on else "a given pair forms"
        )
    elif of == "item":
        subject = "The mean chance of an item"
    else:
        subject = f"The chance that {'an' if of[0] in 'aeiou' else 'a'} {of} is paired"
    return (
        f"{subject} is {first} when {one.variable} is {_value(one.first)}, against {second} when "
        f"it is {_value(one.second)}: {size}."
    )


def _size(row: Mapping[str, Any], interval: str) -> str:
    if 0 < max(row["first"], row["second"]) < _SMALL and min(row["first"], row["second"]) > 1e-9:
        ratio, lower, upper = (_two_digits(row[k]) for k in ("ratio", "ratio_lower", "ratio_upper"))
        return f"{ratio} times as likely ({interval} {lower} to {upper})"
    points = [100 * row[name] for name in ("difference", "lower", "upper")]
    width = points[2] - points[1]
    digits = min(max(0, math.ceil(math.log10(5 / width))), 3) if width > 0 else 1
    while digits < 3 and any(end and not round(end, digits) for end in points[1:]):
        digits += 1  # An end that rounds to zero would hide which side of zero it is on.
    difference, lower, upper = (f"{value:z.{digits}f}" for value in points)
    return f"a difference of {difference} percentage points ({interval} {lower} to {upper})"


def _two_digits(ratio: float) -> str:
    if 0.1 <= ratio < 10:
        return f"{ratio:.2f}"
    return f"{float(f'{ratio:.2g}'):,.10g}"


def _value(value: Any) -> str:
    if isinstance(value, pd.Timestamp):
        return str(value).removesuffix(" 00:00:00")
    return f"{value:z.6g}" if isinstance(value, float) else str(value)
