"""Differences in probability, which are easier to read than coefficients under competition."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools
from combgraph.design.scenario import Scenario
from combgraph.design.variables import PREVIOUS
from combgraph.errors import CombgraphError, first_few, warn
from combgraph.results.draws import Fitted
from combgraph.results.prediction.engine import (
    Options,
    Run,
    TermsOf,
    cases_of,
    choose_effort,
    terms_of,
)
from combgraph.results.prediction.estimates import Sampled
from combgraph.results.prediction.means import Terms
from combgraph.results.prediction.outcomes import Case
from combgraph.results.prediction.settled import settled_nodes
from combgraph.results.prediction.units import Units, equal_to


class _Selection(NamedTuple):
    """The nodes or items, and the observations, that a side of a contrast averages over."""

    observations: Bools
    members: Bools
    counted: Bools  # (observations, members): those selected, present and not settled by the rules


def contrast(
    fit: Fitted,
    change: Mapping[str, Any] | None = None,
    *,
    baseline: Mapping[str, Any] | None = None,
    where: Mapping[str, Any] | None = None,
    versus: Mapping[str, Any] | None = None,
    focal: bool = False,
    of: str | None = None,
    data: Any = None,
    graph: Any = None,
    level: float = 0.95,
    draws: int | None = None,
    noise: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool = True,
    available: Any = None,
    b: Any = None,
    item_data: Any = None,
    forward: bool = False,
    consecutive: bool = False,
    X: Any = None,
    W: Any = None,
) -> pd.DataFrame:
    """Two mean probabilities and their difference; `Fit.contrast` describes the arguments."""
    if not change and not baseline and versus is None:
        raise CombgraphError(
            'there is nothing to compare. Give change={"weight": lambda w: w + 1}, or two '
            'selections, such as where={"sex": "F"}, versus={"sex": "M"}.'
        )
    options = Options(level, draws, noise, seed, workers, executor, progress)
    fitted = fit._draws
    observations = {
        "available": available, "b": b, "item_data": item_data, "forward": forward,
        "consecutive": consecutive, "X": X, "W": W,
    }  # fmt: skip
    plain = fitted.model.scenario(data, graph, **observations)
    units = Units(plain.constraints)
    nodes = units.of_nodes(of)
    wishes = where, where if versus is None else versus
    selections = [_select(plain, units, nodes, wish) for wish in wishes]
    if nodes:
        selections = _without_settled(selections, settled_nodes(plain, units, fitted.keeps_rules))
    if where and versus:
        _warn_of_omissions(where, versus, set(_by_observation(plain)))
    sets = units.sets[: len(units.nodes) * nodes]

    def side(replaced: Any, wanted: Bools) -> tuple[Scenario, list[Case]]:
        scenario = plain
        if replaced is not None:
            # The changed terms are needed for the same periods as those that they are mixed with.
            fixed = focal and plain.forecast is not None and PREVIOUS in replaced
            given = observations | ({"forward": True} if fixed else {})
            scenario = fitted.model.scenario(data, graph, change=replaced, **given)
        terms = terms_of(scenario)
        if focal and replaced:
            if not np.array_equal(_exists(scenario), _exists(plain)):
                raise CombgraphError(
                    "the change alters which items are available, so it cannot be made for some "
                    "of them alone. Pass focal=False."
                )
            traits = set(fitted.model.conditions.traits) - set(fitted.model.variables)
            if plain.constraints.on == "edges" and (both := sorted(traits & set(replaced))):
                raise CombgraphError(
                    f"a change of {both[0]} is made at both ends of an edge, so with focal=True it "
                    f"would reach the partners too. Name one end, as in male_{both[0]}."
                )
            chosen = selections[0].members
            terms = _only_for(sets.T @ chosen > 0 if nodes else chosen, terms, terms_of(plain))
            scenario = plain if plain.forecast is not None else scenario
        cases = cases_of(scenario, sets, terms, fitted.keeps_rules)
        needed = [k for k, case in enumerate(cases) if wanted[case.observations].any()]
        if scenario.forecast is not None:
            return scenario, cases[: needed[-1] + 1]
        return scenario, [cases[k] for k in needed]

    first, second = selections
    if change or baseline:
        sides = [side(change, first.observations), side(baseline, second.observations)]
        # An item that exists on one side only has the probability 0 on the other.
        either = _exists(sides[0][0]) | _exists(sides[1][0])
        if not np.array_equal(either, _exists(plain)):
            wider = replace(plain, available=either)
            first, second = selections = [_select(wider, units, nodes, wish) for wish in wishes]
        shares = [[first], [second]]
    else:
        sides, shares = [side(None, first.observations | second.observations)], [selections]
    effort = choose_effort(fitted, [case for _, cases in sides for case in cases], options)
    one, other = (
        mean
        for (scenario, cases), chosen in zip(sides, shares, strict=True)
        for mean in _means(Run(fitted, scenario, cases, effort, options), chosen, nodes)
    )
    estimates = [one.estimate(level, "ratio"), other.estimate(level, "ratio")]
    estimates.append(one.plus(other, -1).estimate(level, "difference"))
    empty = [not selection.counted.any() for selection in selections]
    return pd.DataFrame(
        np.where(np.c_[[*empty, any(empty)]], np.nan, np.array(estimates)[..., 0].clip(-1, 1)),
        pd.Index(["first", "second", "difference"], name="quantity"),
        ["mean", "lower", "upper", "mc_error"],
    )


def _exists(scenario: Scenario) -> Bools:
    marks = True if scenario.available is None else scenario.available
    return np.broadcast_to(marks, scenario.design.cells.shape)


def _without_settled(selections: list[_Selection], settled: Bools) -> list[_Selection]:
    chosen = selections[0].counted | selections[1].counted
    if (chosen & settled).any():
        warn(
            f"In {(chosen & settled).sum():,} of the {chosen.sum():,} cases selected, the rules "
            "decide whether the individual pairs. That is an assumption, so they are left out. To "
            "compare who pairs with whom, pass of='items'."
        )
    return [one._replace(counted=one.counted & ~settled) for one in selections]


def _only_for(items: Bools, changed: TermsOf, plain: TermsOf) -> TermsOf:
    def terms(observation: int) -> tuple[Terms, Terms | None]:
        (new, new_after), (old, old_after) = changed(observation), plain(observation)
        taken = items[old.items]
        return old.mixed(new, taken), old_after and old_after.mixed(new_after or new, taken)

    return terms


def _means(run: Run, selections: list[_Selection], nodes: bool) -> list[Sampled]:
    nothing = Sampled(np.zeros(1), np.zeros(1), np.zeros((len(run.effort.counts()), 1)))
    means = [nothing] * len(selections)
    sizes = [max(selection.counted.sum(), 1) for selection in selections]
    for case, outcome in run.outcomes(bands=False):
        sampled, which = (
            (outcome.busy, case.situation.sets) if nodes else (outcome.items, case.terms.items)
        )
        for k, (observations, _, counted) in enumerate(selections):
            if rows := [row for row in case.observations if observations[row]]:
                total = sampled.combined(counted[rows[0], which][None].astype(float))
                means[k] = means[k].plus(total, len(rows) / sizes[k])
    return means


def _by_observation(scenario: Scenario) -> dict[Any, pd.Series]:
    index = scenario.observations
    labels = {index.name or "observation": pd.Series(index.to_flat_index())}
    return labels | dict(scenario.data.items())


def _warn_of_omissions(where: Mapping[str, Any], versus: Mapping[str, Any], data: set[Any]) -> None:
    """A column is omitted if `versus` has no other of its kind, of data or of members, for it."""
    replaced = {name in data for name in versus if name not in where}
    if omitted := [name for name in where if name not in versus and (name in data) not in replaced]:
        warn(
            f"where selects by {first_few(omitted)} and versus does not, so the second mean is "
            f"over every {omitted[0]}. Repeat it in versus, or list all its values there."
        )


def _select(scenario: Scenario, units: Units, nodes: bool, wishes: Any) -> _Selection:
    if not isinstance(wishes, Mapping | None):
        raise CombgraphError('where and versus must be dicts by column, such as {"week": 6}.')
    index, data, table = scenario.observations, _by_observation(scenario), units.table(nodes)
    observations, members = np.ones(len(index), bool), np.ones(len(table), bool)
    for name, wish in (wishes or {}).items():
        if name in data:
            observations &= _matches(data[name], wish, name)
        elif name in table:
            members &= _matches(table[name], wish, name)
        else:
            raise CombgraphError(
                f"cannot select by {name!r}. Choose from {first_few([*data, *table], 15)}"
                + (", or pass of='items' for the variables of the items." if nodes else ".")
            )
    counted = units.present(nodes, scenario.available, len(index)) & np.outer(observations, members)
    if not counted.any():
        raise CombgraphError(f"nothing that is available matches all of {wishes}. Select more.")
    return _Selection(observations, members, counted)


def _matches(column: pd.Series, wish: Any, name: str) -> Bools:
    if callable(wish):
        mask = np.asarray(wish(column.copy()))
        if mask.shape != column.shape or mask.dtype != bool:
            raise CombgraphError(f"the function for {name!r} must give True or False for each row.")
        return mask
    is_label = isinstance(wish, tuple) and equal_to(column, wish).any()
    wanted = list(wish) if pd.api.types.is_list_like(wish) and not is_label else [wish]
    hits = [equal_to(column, value) for value in wanted]
    if name == "item":  # The table may hold an item's name in place of its label.
        hits = [hit | equal_to(column, str(value)) for value, hit in zip(wanted, hits, strict=True)]
    if absent := [repr(value) for value, hit in zip(wanted, hits, strict=True) if not hit.any()]:
        values = [repr(value) if isinstance(value, str) else value for value in column.unique()]
        raise CombgraphError(
            f"no {name} is {first_few(absent)}. Its values are {first_few(values, 10)}."
        )
    return np.any([np.zeros(len(column), bool), *hits], axis=0)
