"""A survey as it was read, and its model."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading import formulas
from adapters.reading.records import Records
from adapters.reading.wording import count, some


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Background:
    """What a model needs to know of how the answers were read."""

    fields: pd.DataFrame
    skipped: NDArray[np.bool_]  # (respondents, items) that have no record
    filled_in: bool  # skipped questions seem to be written as noes
    aliases: Mapping[str, str]  # a field's own name, where its column has the groups' too
    refusals: Mapping[str, list[str]]  # by column, the codes that stand for no answer
    answers: Mapping[str, str]  # the fitted question behind a column of the data
    for_conditions: tuple[str, ...]  # the columns that the conditions read
    # A question, the item that opens it, and the columns that say who is eligible, where that
    # goes with the item.
    confounded: tuple[tuple[str, str, tuple[str, ...]], ...]
    without: Callable[[Collection[str]], dict[str, Any]]  # the records if these are not fitted


@dataclass(frozen=True, eq=False, repr=False)
class SurveyRecords(Records):
    """Answers as read by `read_survey`. Printing them gives the account in `notes`.

    `responses` is (respondents, items): 1 for yes, 0 for no or not asked, NaN for unknown.
    `available` marks the items that exist for each respondent, and `b` gives each their own right
    side; either is None where the conditions do not need it.
    """

    available: NDArray[np.bool_] | None = field(kw_only=True)
    b: NDArray[np.float64] | None = field(kw_only=True)
    _background: Background = field(kw_only=True)

    @property
    def fields(self) -> pd.DataFrame:
        """A row for each field of the form: what became of it, and of its condition."""
        return self._background.fields.copy()

    def model(
        self,
        formula: str | None = None,
        *,
        per_item: str | None = None,
        drop_incomplete: bool = False,
        keep_unused: bool = True,
        misreport: Any = None,
        priors: Mapping[str, Any] | None = None,
        data: pd.DataFrame | None = None,
        item_data: Any = None,
        available: Any = None,
        b: Any = None,
        tight: Any = None,
        cautions: Iterable[str] = (),
    ) -> "cg.Model":
        """The model of these answers; by default each item has its own intercept.

        The terms of `per_item` get a coefficient for each item, and those of `formula` one for all.
        A question that they use is a covariate, and is not fitted. A respondent who lacks a
        covariate of either is an error, or with `drop_incomplete` is left out with a warning.
        Without `keep_unused`, the model and its saved fit hold only the columns that the formulas
        and the conditions use.

        With `misreport`, a skipped question is an unknown entry, since it has no record.
        `available` narrows what the form's conditions allow. The rest are as in `combgraph.Model`.
        """
        aliases, remarks = self._background.aliases, []
        known = [*self._data, *aliases]
        formula, shared = formulas.respell(formula, known, self._faults)
        per_item, own = formulas.respell(per_item or "1", known, self._faults)
        used = sorted(shared | own)
        records = self._without(aliases.get(name, name) for name in used)
        if records is not self:
            names = dict.fromkeys(self._background.answers.get(aliases.get(n, n)) for n in used)
            remarks.append(
                f"The formulas use {some(filter(None, names))}, so no chance is fitted for it."
            )
        table = records._table(used, keep_unused)
        kept = table[used if drop_incomplete else []].notna().all(axis=1).to_numpy(bool)
        if not kept.all():
            remarks.append(
                f"Left out {count((~kept).sum(), 'respondent')} of {len(kept):,} for a missing "
                f"{' or '.join(used)} ({some(table.index[~kept])})."
            )
        responses = records.responses
        if misreport is not None and np.any(np.not_equal(np.asarray(misreport, object), 0)):
            responses = np.where(records._background.skipped, np.nan, responses)
            remarks += [_FILLED_IN] * records._background.filled_in
        remarks += records._confounding({aliases.get(name, name) for name in own})
        for remark in remarks:
            warnings.warn(remark, cg.CombgraphWarning, stacklevel=2)
        if records.available is not None:
            available = records._narrowed(available, kept, table.index[kept])
        elif available is None:  # Said outright, so that the conditions are not read again.
            available = np.ones(responses.shape[1], bool)
        return cg.Model(
            records.constraints,
            responses[kept],
            formula,
            per_item=per_item,
            data=table[kept] if data is None else data,
            item_data=item_data,
            priors=priors,
            available=available,
            b=records.b[kept] if b is None and records.b is not None else b,
            tight=tight,
            misreport=misreport,
            cautions=[
                *records.warnings,
                *remarks,
                *([cautions] if isinstance(cautions, str) else cautions),
            ],
        )

    def _spellings(self, columns: Iterable[str]) -> dict[str, dict[str, list[str]]]:
        """For each of a model's columns, its other heading and its codes for no answer."""
        aliases, refusals = self._background.aliases, self._background.refusals
        other = {**aliases, **{column: name for name, column in aliases.items()}}
        own = {name: aliases.get(name, name) for name in columns}
        return {
            "headings": {name: [other[name]] for name in own if name in other},
            "refusals": {name: refusals[own[name]] for name in own if own[name] in refusals},
        }

    def _without(self, columns: Iterable[str]) -> "SurveyRecords":
        answers = self._background.answers
        if not (questions := {answers[name] for name in columns if name in answers}):
            return self
        with warnings.catch_warnings(action="ignore", category=cg.CombgraphWarning):
            return SurveyRecords(**self._background.without(questions))

    def _table(self, used: list[str], keep_unused: bool) -> pd.DataFrame:
        """The data. A column is renamed, not copied, so that a change reaches the conditions."""
        aliases, needed = self._background.aliases, self._background.for_conditions
        wanted = {aliases.get(name, name) for name in used}
        table = self._data[[c for c in self._data if keep_unused or c in wanted or c in needed]]
        table = table.assign(**{n: table[aliases[n]] for n in used if aliases.get(n) in used})
        return table.rename(
            columns={aliases[n]: n for n in used if n in aliases and n not in table}
        )

    def _confounding(self, adjusted: set[str]) -> Iterator[str]:
        for question, parent, columns in self._background.confounded:
            if adjusted.isdisjoint(columns):
                yield (
                    f"{question} is opened by {parent}, which is answered differently by those who "
                    f"are eligible for it and those who are not. That can bias both chances. Allow "
                    f'for it with per_item="{" + ".join(columns)}".'
                )

    def _narrowed(self, given: Any, kept: NDArray[np.bool_], labels: pd.Index) -> Any:
        assert self.available is not None
        own = self.available[kept]
        if kept.any() and not own.any():
            raise cg.CombgraphError(
                "by the form's conditions, nobody was asked any of the fitted questions. Check "
                "that the answers hold the values that the conditions test; see .fields for those."
            )
        if given is None:
            return own
        blank = pd.DataFrame(index=labels)
        with warnings.catch_warnings(action="ignore", category=cg.CombgraphWarning):
            free = cg.Constraints(np.zeros((0, own.shape[1])), [], items=self.constraints.items)
            read = (
                cg.Model(free, np.zeros(own.shape), data=blank, available=given)
                .scenario()
                .available
            )
        return own if read is None else own & read


_FILLED_IN = (
    "Closed questions hold noes and never a yes, as if skips were written as no. With misreport= "
    "they count as answers, which makes the records seem more exact than they are. If they were "
    "not asked, empty those cells."
)
