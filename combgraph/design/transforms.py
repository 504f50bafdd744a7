"""formulaic's splines, polynomials and rescalings, with what they learn kept as plain data."""

from typing import Any

import numpy as np
import pandas as pd

from combgraph._base.limits import require_memory
from combgraph.errors import CombgraphError

_RANGE = ("lower_bound", "upper_bound")
OPTIONS: dict[str, tuple[str, ...]] = {
    "bs": ("df", "knots", "degree", "include_intercept", *_RANGE, "extrapolation"),
    "cr": ("df", "knots", *_RANGE, "constraints", "extrapolation"),
    "cc": ("df", "knots", *_RANGE, "constraints"),
    "poly": ("degree", "raw"),
    "center": (),
    "scale": ("center", "scale", "ddof"),
    "C": ("reference", "levels"),
    "I": (),
}
SPLINES = ("bs", "cr", "cc")
BASES = (*SPLINES, "poly")
_MOST_FUNCTIONS = 200


def transform(
    name: str, label: str, x: pd.Series, options: dict[str, Any], state: dict[str, Any]
) -> Any:
    """Apply a transform, which fills an empty `state` and afterwards only reads it.

    A basis gives a dict of columns. Where `x` is not finite the result is NaN.
    """
    from formulaic.transforms import TRANSFORMS

    finite = np.isfinite(x.to_numpy())
    if not finite.all():
        return x.where(finite)
    if name in BASES:
        _check_size(label, len(x), options)
    if name == "poly" and not state and x.nunique() <= options.get("degree", 1):
        raise CombgraphError(f"{label} has only {x.nunique()} distinct values. Lower its degree.")
    if name in ("cr", "cc"):
        # Uncentred, these bases add up to one and so repeat the intercept.
        options = {"constraints": "center", **options}
    if name in ("bs", "cr") and options.get("extrapolation", "raise") == "raise":
        _check_range(label, x, {**options, **state})
    learned = dict(state)
    result = TRANSFORMS[name](x.to_numpy(), **options, _state=learned)
    if not state:
        state.update({key: _plain(value) for key, value in learned.items()})
    result = getattr(result, "__wrapped__", result)
    if name == "poly":
        return {k + 1: column for k, column in enumerate(result.T)}
    return result if name in SPLINES else pd.Series(result)


def held_in_range(
    name: str, label: str, x: pd.Series, options: dict[str, Any], state: dict[str, Any]
) -> Any:
    """A learned `transform` for sampled values: a spline keeps its end values beyond its range.

    The result is NaN where `x` is not finite, and only there.
    """
    finite = np.isfinite(x.to_numpy())
    x = x.where(finite, 0.0)
    if name in ("bs", "cr") and options.get("extrapolation", "raise") == "raise":
        x = x.clip(*(state.get(key, options.get(key)) for key in _RANGE))
    result = transform(name, label, x, options, state)
    if isinstance(result, dict):
        return {key: np.where(finite, column, np.nan) for key, column in result.items()}
    return result.where(finite)


def _check_size(label: str, rows: int, options: dict[str, Any]) -> None:
    sizes = [options.get("df") or 0, options.get("degree", 3), len(options.get("knots") or ())]
    if not all(isinstance(size, int) and 0 <= size <= _MOST_FUNCTIONS for size in sizes):
        raise CombgraphError(
            f"in {label}, df and degree must be whole numbers of at most {_MOST_FUNCTIONS}."
        )
    knots = list(options.get("knots") or ())
    if knots != sorted(knots):
        raise CombgraphError(f"in {label}, list the knots in increasing order.")
    require_memory(32 * rows * sum(sizes), label, "Use fewer basis functions.")


def _check_range(label: str, x: pd.Series, known: dict[str, Any]) -> None:
    lower, upper = (
        end if known.get(key) is None else known[key]
        for key, end in zip(_RANGE, (x.min(), x.max()), strict=True)
    )
    if lower == upper:
        raise CombgraphError(f"{label} needs a variable that varies, but it is always {lower:g}.")
    outside = x[(x < lower) | (x > upper)]
    if len(outside):
        raise CombgraphError(
            f"{label} covers {lower:g} to {upper:g}, and {outside.iloc[0]:g} is outside that "
            "range, where a spline says nothing. Stay within it, or fit again with "
            'extrapolation="clip" in the spline to hold its end values.'
        )
    if any(not lower <= knot <= upper for knot in known.get("knots") or ()):
        raise CombgraphError(f"the knots of {label} must lie between {lower:g} and {upper:g}.")


def _plain(value: Any) -> Any:
    """`value` as something that a saved file can hold."""
    if isinstance(value, dict):  # poly numbers its constants from 0
        return [float(value[k]) for k in range(len(value))]
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        return value.item()
    return value
