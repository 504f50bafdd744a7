"""Observations to fit or to predict: their rules, their variables and their design."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from combgraph._base.arrays import Bools, Floats, Ints
from combgraph._base.observations import place
from combgraph._base.wording import counted
from combgraph.blocks.common.protocol import Plan
from combgraph.constraints import Constraints
from combgraph.design import forecast
from combgraph.design.clock import TIME_WORDS, Clock, find_clock, in_order_given
from combgraph.design.coding import Coding
from combgraph.design.conditions import Conditions
from combgraph.design.hints import did_you_mean
from combgraph.design.previous import History, States
from combgraph.design.problem import Design
from combgraph.design.unknown.traits import find_gaps
from combgraph.design.variables import PREVIOUS, Past
from combgraph.errors import CombgraphError, first_few, warn


class Forecast(NamedTuple):
    """How a scenario is reached through ``previous``, one period after another."""

    periods: "Scenario"  # in order of time, with those on the way
    row: Ints  # for each period, its row of the scenario, or -1 if it is only on the way
    restarts: dict[int, Bools]  # by period, the recorded state that it starts from


@dataclass(frozen=True, repr=False, eq=False)
class Scenario:
    """Observations to predict, coded exactly as the fitted ones were.

    In a forecast through ``previous``, `design` holds where an item was last off,
    `design_after_on` where it was last on, and `last_on` is the state to start from. Its
    observations are simulated as the periods of `forecast`.
    """

    constraints: Constraints
    data: pd.DataFrame
    available: Bools | None
    b: Floats
    plan: Plan
    design: Design
    records: Floats | None = None  # only for the fitted observations, unchanged
    design_after_on: Design | None = None
    last_on: Bools | None = None
    forecast: Forecast | None = None

    @classmethod
    def of(
        cls, conditions: Conditions, design: Design, design_after_on: Design | None = None
    ) -> "Scenario":
        """Some conditions with their design."""
        given = conditions.constraints, conditions.data.copy(), conditions.available, conditions.b
        return cls(*given, conditions.plan, design, None, design_after_on)

    @property
    def simulated(self) -> "Scenario":
        """The observations to simulate: these or, in a forecast, all its periods."""
        return self if self.forecast is None else self.forecast.periods

    @property
    def observations(self) -> pd.Index:
        """The observations' labels."""
        return self.data.index

    def __repr__(self) -> str:
        n, d = self.design.cells.shape
        return f"<Scenario: {counted(n, 'observation')} of {counted(d, 'item')}>"


def make_scenario(
    fitted: Conditions,
    new: Conditions,
    coding: Coding,
    states: States,
    change: Mapping[str, Any],
    forward: bool,
    consecutive: bool,
) -> Scenario:
    """The scenario for `new`. `states` is the fitted history of ``previous``, if that is used."""
    _check(fitted, new, coding, change)
    same_items = new.constraints.items == fitted.constraints.items
    assumed: list[str] = []
    ready = [name for name in coding.variables if fitted.variables(None).is_ready(name)]
    if ready and new.data is not fitted.data:
        clock = (in_order_given if consecutive else find_clock)(fitted.data, new.data)
        new = replace(new, past=_past(fitted, clock, clock.new))
    if states is None or (PREVIOUS in change and not forward):
        off = None if states is None else np.zeros((1, len(new.constraints.items)), bool)
        scenario = Scenario.of(new, coding.design(new.variables(off, change)))
    elif new.data is fitted.data and same_items and not forward:
        scenario = Scenario.of(new, coding.design(new.variables(states[:-1], change)))
    else:
        if new.data is fitted.data:
            times = np.arange(len(new.data), dtype=float)
            clock = Clock(times, times, new.data.index)
        else:
            clock = (in_order_given if consecutive else find_clock)(fitted.data, new.data)
        altered = _altered(fitted, new, coding, clock) | forward | (not same_items)
        scenario, assumed = _forecast(fitted, new, coding, states, change, clock, altered)
    assumed += _drawn_afresh(coding, fitted, scenario.simulated.design)
    if scenario.forecast is None:
        assumed += _assumed_of(ready, new)
    for slip in (*assumed, *_likely_slips(fitted, new, coding, change, scenario.design)):
        warn(slip)
    return scenario


def _forecast(
    fitted: Conditions,
    new: Conditions,
    coding: Coding,
    states: Bools | History,
    change: Mapping[str, Any],
    clock: Clock,
    altered: Bools,
) -> tuple[Scenario, list[str]]:
    """The scenario with its periods, and sentences on what was assumed of them."""

    def coded(conditions: Conditions, change: Mapping[str, Any]) -> Scenario:
        off = np.zeros((1, len(new.constraints.items)), bool)
        designs = (coding.design(conditions.variables(state, change)) for state in (off, ~off))
        return Scenario.of(conditions, *designs)

    steps = forecast.plan_steps(clock, altered)
    # Each step goes on from the records that its run of steps restarted from.
    starts = np.array(list(steps.restarts))
    start = starts[np.searchsorted(starts, np.arange(len(steps.row)), "right") - 1]
    recorded = _recorded(fitted)[[steps.restarts[k] for k in start.tolist()]]
    past = Past(recorded, start != np.arange(len(start)))
    own = np.flatnonzero(steps.asked)[np.argsort(steps.row[steps.asked])]
    new = replace(new, past=Past(past.recorded[own], past.simulated[own]))
    asked = periods = coded(new, change)
    held: list[str] = []
    if not steps.are_the_rows:
        data, held = forecast.data_on_the_way(fitted.data, new.data, clock, steps, coding.variables)
        by_row = [
            k
            for k in change
            if k in data and np.ndim(change[k]) and not isinstance(change[k], tuple)
        ]
        by_step = {name: np.asarray(change[name])[steps.row] for name in by_row}
        periods = coded(replace(new.subset(steps.row), data=data, past=past), {**change, **by_step})
        held = [name for name in held if name not in change or callable(change[name])]
        held += [*by_row, *_held_conditions(fitted, new, coding)]
    restarts = {step: _carried(states[k], fitted, new) for step, k in steps.restarts.items()}
    way = Forecast(periods, np.where(steps.asked, steps.row, -1), restarts)
    assumed = forecast.assumptions(clock, steps, held, place(fitted.data.index, -1))
    ready = [name for name in coding.variables if fitted.variables(None).is_ready(name)]
    said = [*assumed, *_assumed_of(ready, replace(new, past=past))]
    return replace(asked, last_on=restarts[0], forecast=way), said


def _recorded(fitted: Conditions) -> Ints:
    """How many records lie before each fitted observation, and after the last."""
    return np.append(fitted.before.recorded, fitted.before.recorded[-1] + 1)


def _past(fitted: Conditions, clock: Clock, times: Floats) -> Past:
    before = np.searchsorted(clock.fitted, times - forecast.SAME_TIME)
    return Past(_recorded(fitted)[before], times > clock.fitted[-1] + 1.5)


def _assumed_of(ready: list[str], new: Conditions) -> list[str]:
    """What a family says that its ready variables assume."""
    pasts = dict.fromkeys(zip(*(part.tolist() for part in new.before), strict=True))
    said = (new.constraints.ready.assumption(name, *past) for name in ready for past in pasts)
    return list(dict.fromkeys(filter(None, said)))


def _drawn_afresh(coding: Coding, fitted: Conditions, design: Design) -> list[str]:
    """A sentence on the unknown traits that the fit has not estimated."""
    if design.unknown is None:
        return []
    estimated = set(find_gaps(coding.populations, fitted.variables(None)).keys)
    new = [key for key in design.unknown.keys if key not in estimated]
    return [
        f"Nobody gave the {first_few(new, 3)}, and the fit has no estimate, so each is drawn from "
        "its population. The intervals allow for that."
    ] * bool(new)


def _altered(fitted: Conditions, new: Conditions, coding: Coding, clock: Clock) -> Bools:
    """The new observations whose variables differ from those of the fitted one at their time."""
    ours, theirs = forecast.with_labels(new.data), forecast.with_labels(fitted.data)
    names = [name for name in coding.variables if name in ours and name in theirs]
    then = theirs[names].iloc[forecast.fitted_rows(clock)]
    return np.any(ours[names].to_numpy(object) != then.to_numpy(object), axis=1)


def _held_conditions(fitted: Conditions, new: Conditions, coding: Coding) -> Iterator[str]:
    """What else differs between periods, and is not known for those on the way."""
    for name in coding.variables:
        if name in fitted.item_data and len(fitted.item_data[name].index) > 1:
            yield name
    variables = fitted.variables(None)
    for name in dict.fromkeys(s for used in coding.variables for s in variables.sources(used)):
        if name in fitted.node_data and fitted.node_data[name].observations is not None:
            yield name
    if new.constraints.items != fitted.constraints.items:
        yield "the new graph"
        return
    available = True if new.available is None else new.available
    if new.availability_given and np.any(available != _last_available(fitted)):
        yield "what is available"
    usual = (new.constraints.b, fitted.b[-1])
    if not any(b.shape == new.b[0].shape and (new.b == b).all() for b in usual):
        yield "the right side of the rules"


def _last_available(fitted: Conditions) -> Bools:
    cells = fitted.cells
    last = cells.item[cells.observation == cells.observation.max()]
    return np.bincount(last, minlength=cells.shape[1]) > 0


def _check(fitted: Conditions, new: Conditions, coding: Coding, change: Mapping[str, Any]) -> None:
    if not isinstance(change, Mapping):
        raise CombgraphError('change must be a dict by variable, such as {"week": 6}.')
    variables = fitted.variables(None)
    sources = {source for name in coding.variables for source in variables.sources(name)}
    if strangers := [name for name in change if name not in sources]:
        raise CombgraphError(
            f"cannot change {strangers[0]!r}, which the model does not use. "
            f"{did_you_mean(str(strangers[0]), sorted(sources))}Its variables are "
            f"{first_few(coding.variables, 15) or 'none'}."
        )
    if callable(change.get(PREVIOUS)):
        raise CombgraphError("previous can be changed to 0 or to 1, not by a function.")
    if coding.per_item.columns and new.constraints.items != fitted.constraints.items:
        raise CombgraphError(
            "per_item coefficients belong to the fitted items, so a new graph must have the same "
            "items in the same order. Leave items out with available=, or fit shared terms only."
        )
    lost = (fitted.item_data.keys() - new.item_data.keys()) | (
        fitted.node_data.keys() - new.node_data.keys()
    )
    not_given = (name for name in coding.variables if name not in new.item_data)
    for name in sorted(lost & {s for used in not_given for s in variables.sources(used)}):
        if name not in new.variables(None).names() and name not in new.traits:
            raise CombgraphError(
                f"{name} was given for the fitted observations and items only. Pass "
                f"{'item_data' if new.uses_graph else 'W'}= for the new ones."
            )


def _likely_slips(
    fitted: Conditions, new: Conditions, coding: Coding, change: Mapping[str, Any], design: Design
) -> Iterator[str]:
    """Sentences on values that have a meaning, but seldom the one intended."""
    for name in coding.variables:
        if name in fitted.data and fitted.data[name].dtype.kind == "M":
            values = new.variables(None, change).lookup(name).values
            if values.dtype.kind in "iuf":
                yield (
                    f"{name} was fitted as dates, so the number {values.iloc[0]:g} is read as that "
                    "many days after 1 January 1970. Give a date."
                )
    in_time = PREVIOUS in coding.variables or fitted.data.index.name in TIME_WORDS
    if in_time and new.constraints is fitted.constraints and new.data is not fitted.data:
        gone = np.flatnonzero(~_last_available(fitted))
        if len(gone) and not new.availability_given:
            yield (
                "No available= was given, so every item is assumed to be available. That includes "
                f"{len(gone):,} that were not in the last fitted period, such as "
                f"{new.constraints.item_names[gone[0]]}. To keep to those that were, pass "
                "available=fit.model.scenario().available[-1]."
            )
    for term, group in zip(coding.shared.formula.groups, design.groups, strict=True):
        unseen = group.levels[len(coding.levels[group.name]) :]
        if unseen and any(name in change for factor in term.factors for name in factor.variables):
            yield (
                f"{first_few(map(repr, unseen))} is not among the fitted levels of {group.name} "
                f"({first_few(coding.levels[group.name])}), so its effect is drawn afresh, as for "
                "a stranger. Check the spelling."
            )


def _carried(state: Bools, fitted: Conditions, new: Conditions) -> Bools:
    """A state of the fitted items, as one of the new items."""
    if new.constraints.items == fitted.constraints.items:
        return state
    was_on = [fitted.constraints.items[j] for j in np.flatnonzero(state)]
    on = set(was_on)
    if new.constraints.on == "edges" and not new.constraints.graph.is_directed():
        on |= {(v, u, *rest) for u, v, *rest in was_on}
    return np.array([item in on for item in new.constraints.items], bool)
