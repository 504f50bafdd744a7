"""Priors on coefficients: what the user set, and defaults that follow each variable's scale."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from combgraph._base.arrays import Floats
from combgraph.design.columns import Column
from combgraph.design.factors import level_name
from combgraph.design.formula import parse
from combgraph.design.problem import Gaussian
from combgraph.errors import CombgraphError, first_few

DEFAULT_SD = 2.5
DEFAULT_SD_SCALE = 1.0
# A precision matrix squares a column's mean over its sd, and a float has 16 digits.
_FARTHEST = 1e6


@dataclass(frozen=True)
class Normal:
    """A normal prior, in the variable's own units.

    `mean` and `sd` are each one number, or a list with one for each column of the term.
    """

    mean: ArrayLike
    sd: ArrayLike

    def __post_init__(self) -> None:
        for field in ("mean", "sd"):
            given = getattr(self, field)
            values = np.asarray(given)
            low = 1e-150 if field == "sd" else -1e150
            numeric = values.dtype.kind in "iuf" and values.ndim <= 1 and values.size
            if not (numeric and np.all((low < values) & (values < 1e150))):
                raise CombgraphError(
                    f"a prior's {field} must be a finite{' positive' * (field == 'sd')} number, "
                    f"or a list of them; got {given!r}."
                )
            plain = values.astype(float).tolist()
            object.__setattr__(self, field, tuple(plain) if values.ndim else plain)


class Marginals(NamedTuple):
    """Independent normal priors on ``centring @ coefficients``."""

    mean: Floats
    sd: Floats
    given: np.ndarray  # (k,) bool: set by the user
    centring: Floats  # (k, k), with the identity's row wherever the prior is given

    def gaussian(self) -> Gaussian:
        """The same prior, on the coefficients themselves."""
        root = self.centring / self.sd[:, None]
        mean = np.linalg.solve(self.centring, self.mean) if self.mean.any() else self.mean
        return Gaussian(np.asarray(mean, float), root.T @ root)


class Chosen(NamedTuple):
    """The user's priors: (mean, sd) by position of column, and each random effect's scale."""

    shared: dict[int, tuple[float, float]]
    per_item: dict[int, tuple[float, float]]
    sd_scales: dict[str, float]


def marginals(
    columns: Sequence[Column], centring: Floats, chosen: Mapping[int, tuple[float, float]]
) -> Marginals:
    """The priors of `columns`: those `chosen`, and the default for the rest."""
    k = len(columns)
    mean, given = np.zeros(k), np.zeros(k, bool)
    sd = DEFAULT_SD / np.array([column.scale for column in columns], float)
    for position, prior in chosen.items():
        (mean[position], sd[position]), given[position] = prior, True
    centring = np.where(given[:, None], np.eye(k), centring)
    _require_near_zero(columns, centring)
    return Marginals(mean, sd, given, centring)


def _require_near_zero(columns: Sequence[Column], centring: Floats) -> None:
    scale = np.array([column.scale for column in columns], float)
    distance = (abs(centring) * scale[:, None]).max(axis=0, initial=0) / scale
    for k in np.flatnonzero(distance > _FARTHEST).tolist():
        raise CombgraphError(
            f"{columns[k].name} lies over a million times its own sd from zero, so rounding "
            "would spoil its coefficient. Subtract a typical value, or wrap the variable in "
            "center()."
        )


def by_column(part: str, names: Sequence[str], sd: Any, argument: str) -> dict[str, Normal]:
    """Zero-mean priors for ready-made columns, from one sd or one for each."""
    if not names:
        return {}
    sds = _normal(argument, np.asarray(sd)).sd
    if np.shape(sds) not in ((), (len(names),)):
        raise CombgraphError(
            f"{argument} must be one number, or {len(names)}: one for each column."
        )
    pairs = zip(names, np.broadcast_to(sds, len(names)), strict=True)
    return {f"{part}({name})": Normal(0.0, value) for name, value in pairs}


def choose(
    priors: Mapping[str, Any] | None,
    shared: Sequence[Column],
    per_item: Sequence[Column],
    groups: Sequence[str],
) -> Chosen:
    """Match each key of `priors` to a term, a column or a random effect. Columns come last."""
    chosen = Chosen({}, {}, {})
    if priors is None:
        return chosen
    if not isinstance(priors, Mapping) or not all(isinstance(key, str) for key in priors):
        raise CombgraphError('priors must be a dict by term, such as {"weight": cg.Normal(0, 1)}.')
    settings = []
    for key, prior in priors.items():
        inner = re.fullmatch(r"\s*(per_item|shared)\((.*)\)\s*", key, re.DOTALL)
        part, name = inner.groups() if inner else (None, key)
        matches = [
            (found, columns, target)
            for side, columns, target in (
                ("shared", shared, chosen.shared),
                ("per_item", per_item, chosen.per_item),
            )
            if part in (None, side) and (found := _find(name, columns))
        ]
        if len(matches) > 1:
            raise CombgraphError(
                f"the prior for {key!r} could be for the formula or for per_item. "
                f'Write "shared({key})" or "per_item({key})".'
            )
        if matches:
            settings.append((key, prior, *matches[0]))
        else:
            known = [*(c.term for c in (*shared, *per_item)), *(f"sd[{g}]" for g in groups)]
            chosen.sd_scales[_group(key, groups, known)] = _sd_scale(key, prior)
    for key, prior, found, columns, target in sorted(settings, key=lambda s: -len(s[2])):
        target.update(_by_column(key, prior, found, columns))
    return chosen


def _find(name: str, columns: Sequence[Column]) -> list[int]:
    """The columns of the term called `name`, or the one column so called."""
    found = [k for k, column in enumerate(columns) if name in (column.term, column.name)]
    if found:
        return found
    try:
        terms = parse(name).terms
    except CombgraphError:
        return []
    if sum(bool(term.factors) for term in terms) > 1 or "|" in name or not terms:
        return []
    factors = {factor.label for factor in terms[-1].factors}
    return [k for k, column in enumerate(columns) if set(column.factors) == factors]


def _by_column(
    key: str, prior: Any, found: list[int], columns: Sequence[Column]
) -> dict[int, tuple[float, float]]:
    if hasattr(prior, "items"):
        settings = {}
        for level, part in prior.items():
            within = [k for k in found if columns[k].level == level_name(level)]
            if not within:
                levels = first_few(dict.fromkeys(columns[k].level for k in found), 12)
                raise CombgraphError(
                    f"the prior for {key!r} names the level {level!r}, which has no column. "
                    + (f"The levels that have one are {levels}." if levels else "Give one prior.")
                )
            settings.update(_by_column(key, part, within, columns))
        return settings
    normal = _normal(key, prior)
    if not {np.shape(normal.mean), np.shape(normal.sd)} <= {(), (len(found),)}:
        raise CombgraphError(
            f"the prior for {key!r} needs one value, or one for each of its {len(found)} columns: "
            f"{first_few(columns[k].name for k in found)}."
        )
    means, sds = (np.broadcast_to(part, len(found)).tolist() for part in (normal.mean, normal.sd))
    return dict(zip(found, zip(means, sds, strict=True), strict=True))


def _normal(key: str, prior: Any) -> Normal:
    if isinstance(prior, Normal):
        return prior
    if isinstance(prior, tuple | list):  # (1, 2) could be a mean and an sd, or two sds
        raise CombgraphError(f"write the prior for {key!r} as cg.Normal(mean, sd), or as one sd.")
    try:
        return Normal(0.0, prior)
    except CombgraphError as error:
        raise CombgraphError(f"for {key!r}, {error}") from None


def _group(key: str, groups: Sequence[str], known: list[str]) -> str:
    wanted = re.sub(r"[\s`]", "", key)
    for group in groups:
        name = re.sub(r"[\s`]", "", group)
        if wanted in (name, f"sd({name})", f"sd[{name}]", f"(1|{name})", f"1|{name}"):
            return group
    known = list(dict.fromkeys(known))
    near = difflib.get_close_matches(key, known, 1)
    raise CombgraphError(
        f"priors has the key {key!r}, which is not a term or a column of the model. "
        + (f"Did you mean {near[0]!r}? " if near else "")
        + f"The terms are {first_few(known, 12)}."
    )


def _sd_scale(key: str, prior: Any) -> float:
    normal = _normal(key, prior)
    if normal.mean != 0 or not isinstance(normal.sd, float):
        raise CombgraphError(
            f"the prior for the sd {key!r} is a half-normal: give its scale as one number."
        )
    return normal.sd
