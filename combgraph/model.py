"""A regression of responses on covariates, checked and ready to fit."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from combgraph._base.display import card
from combgraph.constraints import Constraints
from combgraph.design import describing, notes
from combgraph.design.counts import split_off
from combgraph.design.identification import Identification, identify
from combgraph.design.priors import by_column
from combgraph.design.problem import Problem
from combgraph.design.scenario import Scenario
from combgraph.design.specification import Specification, specify
from combgraph.design.tables import read_arrays
from combgraph.errors import CombgraphError, warn

if TYPE_CHECKING:
    from combgraph.fit import Fit


class Model:
    """The responses are the best feasible ones for normal utilities with a linear mean.

    `responses` is anything that ``constraints.encode`` takes, with NaN for an unknown entry.

    `formula` has the coefficients that all items share. Its variables are the columns of `data`
    (a row for each observation), the graph's attributes, those of `item_data` (by observation and
    item) and ``previous``; ``(1 | male)`` is a random effect. `per_item` gives each item its own
    coefficients on columns of `data`, and its intercept replaces the shared one. With neither,
    the model is a shared intercept. `priors` maps a term or a column to a `Normal` or an sd.

    `available` (n, d) marks the items that exist in each observation. `b` gives each observation
    its own right side, as an (n, m) array or the name of a column of `data`. `tight` (n, m) marks
    the rules that the true response is known to meet exactly. `misreport` is the chance that an
    entry is recorded wrongly: one rate, a pair (false yes, false no), or ``"estimate"``.

    `counts`, an array or the name of a column, says how many observations each row stands for. The
    model is that of the rows written out. They are not sampling weights.

    With ``missing="estimate"``, a trait of a node that is unknown is sampled with the model, from a
    population that is learned for each role. The default is an error that names the node.

    `cautions` are warnings about the records, such as those of a reader. They stay with the model,
    and are repeated by its fits, their saved files and their reports.
    """

    _specification: Specification

    def __init__(
        self,
        constraints: Constraints,
        responses: Any,
        formula: str | None = None,
        *,
        per_item: str | None = None,
        data: pd.DataFrame | None = None,
        item_data: Any = None,
        priors: Mapping[str, Any] | None = None,
        available: Any = None,
        b: Any = None,
        tight: Any = None,
        misreport: Any = None,
        counts: Any = None,
        missing: str = "error",
        cautions: Iterable[str] = (),
    ) -> None:
        _require_constraints(constraints)
        for name, text in (("formula", formula), ("per_item", per_item)):
            if not isinstance(text, str | None):
                raise CombgraphError(f'{name} must be text, such as "age + sex"; got {text!r:.60}.')
        formula = "1" if formula is None and per_item is None else formula
        specification = specify(
            constraints, responses, formula, per_item, data=data, item_data=item_data,
            priors=priors, available=available, b=b, tight=tight, misreport=misreport,
            counts=counts,
            missing=missing,
        )  # fmt: skip
        cautions = (cautions,) if isinstance(cautions, str) else tuple(map(str, cautions))
        vars(self)["_specification"] = replace(specification, cautions=cautions)
        for note in notes.when_made(self._specification):
            warn(note)

    @classmethod
    def from_arrays(
        cls,
        constraints: Constraints,
        Y: Any,
        *,
        X: Any = None,
        W: Any = None,
        X_sd: Any = 10**0.5,
        W_sd: Any = 10**0.5,
        available: Any = None,
        b: Any = None,
        tight: Any = None,
        misreport: Any = None,
        counts: Any = None,
    ) -> "Model":
        """The same model from matrices: `X` (n, p) is per item, and `W` (n, d, q) is shared.

        The priors are zero-mean normals with standard deviations `X_sd` and `W_sd`, each one
        number or one for each column. The columns are named x0, x1, ... (or as in a DataFrame)
        and w0, w1, ... No intercept is added, unless there is neither `X` nor `W`.
        `counts` says how many observations each row stands for.
        """
        _require_constraints(constraints)
        data, shared = read_arrays(X, W)
        Y, counts = split_off(Y, counts)
        records = constraints.encode(Y)
        if data is not None and len(data) != len(records):
            raise CombgraphError(
                f"X has {len(data)} rows and Y has {len(records)}; make them equal."
            )
        own = [] if data is None else list(data.columns)
        priors = by_column("shared", list(shared), W_sd, "W_sd")
        priors |= by_column("per_item", own, X_sd, "X_sd")
        formula: Any = list(shared) or None
        if not priors:
            formula, priors = "1", by_column("shared", ["Intercept"], W_sd, "W_sd")
        specification = specify(
            constraints, records, formula, own or None, data=data, item_data=shared,
            priors=priors, available=available, b=b, tight=tight, misreport=misreport,
            counts=counts,
        )  # fmt: skip
        model = cls._of(specification)
        for note in notes.when_made(specification):
            warn(note)
        return model

    @classmethod
    def _of(cls, specification: Specification) -> "Model":
        model = object.__new__(cls)
        vars(model)["_specification"] = specification
        return model

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a Model cannot be changed; build a new one to alter {name}.")

    @property
    def constraints(self) -> Constraints:
        """The rules that the responses keep."""
        return self._specification.constraints

    @property
    def problem(self) -> Problem:
        """The model as the arrays that a sampler takes."""
        return self._specification.problem

    @property
    def data(self) -> pd.DataFrame:
        """A row for each observation, indexed by its label."""
        return self._specification.conditions.data.copy()

    @property
    def observations(self) -> pd.Index:
        """The observations' labels."""
        return self._specification.observations

    @property
    def formula(self) -> str | None:
        """The formula of the shared terms, if there is one."""
        return self._specification.formula

    @property
    def per_item(self) -> str | None:
        """The formula of each item's own terms, if there is one."""
        return self._specification.per_item

    @property
    def cautions(self) -> tuple[str, ...]:
        """The warnings about the records that the model was given."""
        return self._specification.cautions

    @property
    def column_terms(self) -> tuple[str, ...]:
        """For each shared coefficient, the term of the formula that it belongs to."""
        return self._specification.column_terms

    @property
    def priors(self) -> pd.DataFrame:
        """The mean and sd of each coefficient's prior, and the scale of each random effect's."""
        return self._specification.priors

    @property
    def item_variables(self) -> pd.DataFrame:
        """A row for each item, and a column for each variable that the graph gives it."""
        return self._specification.conditions.item_table.copy()

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables that the model uses."""
        return self._specification.variables

    def variable(self, name: str) -> pd.Series:
        """A variable's fitted values: one for each observation, item or entry that it varies by."""
        return self._specification.variable(name)

    @property
    def identification(self) -> Identification:
        """The coefficients that the rules leave unidentified, or that are collinear."""
        return identify(self.problem)

    @property
    def notes(self) -> tuple[str, ...]:
        """Plain sentences on what needs care in reading the results."""
        return notes.all_notes(self._specification, "exact")

    def fit(
        self,
        draws: int = 1000,
        warmup: int = 500,
        chains: int = 4,
        seed: int | None = None,
        method: str = "exact",
        progress: bool = True,
        workers: int | None = None,
        executor: Any = None,
        *,
        thin: int = 1,
        ess: int | None = None,
        checkpoint: str | os.PathLike[str] | None = None,
        checkpoint_every: float = 60.0,
        **options: Any,
    ) -> "Fit":
        """Sample the posterior by MCMC. Ctrl-C keeps the draws so far.

        Parameters
        ----------
        draws, warmup, chains, thin
            Each chain makes `warmup` steps and then `draws` more, and keeps one in `thin`.
        ess
            Go on until every identified coefficient has this bulk and tail ESS and an R-hat of at
            most 1.01; 400 is usual. The draws are thinned on the way to the same number. At 100
            times `draws` the run stops with a warning. A large study may stop before `draws`.
        seed
            The same one gives the same draws, with any workers, executor or checkpoint.
        method, options
            "exact", "hit_and_run", "nuts", "pseudo_marginal" or "unconstrained", and its options.
        progress
            Whether to show the steps, the least ESS so far and the time left.
        workers, executor
            The number of threads, or a ``concurrent.futures`` executor or Dask client.
        checkpoint, checkpoint_every
            A file that the same call resumes from after a kill, and the seconds between writes.
        """
        from combgraph.fit import Fit
        from combgraph.results.sampling import sample

        sampled = sample(
            self._specification, draws=draws, warmup=warmup, chains=chains, seed=seed,
            method=method, progress=progress, workers=workers, executor=executor, thin=thin,
            ess=ess, checkpoint=checkpoint, checkpoint_every=checkpoint_every, **options,
        )  # fmt: skip
        return Fit(self, sampled)

    def scenario(
        self,
        data: pd.DataFrame | None = None,
        graph: Any = None,
        *,
        available: Any = None,
        b: Any = None,
        item_data: Any = None,
        change: Mapping[str, Any] | None = None,
        forward: bool = False,
        consecutive: bool = False,
        X: Any = None,
        W: Any = None,
    ) -> Scenario:
        """The design of the fitted observations, or of new `data` or a new `graph`, coded alike.

        `change` replaces variables, each by a value or by a function of its values. With
        `forward`, ``previous`` is left to be simulated for the fitted observations too. A forecast
        steps through the periods on the way to `data`, unless `consecutive` says that its rows are
        the next ones. A model from arrays takes `X` and `W` in place of `data` and `item_data`.
        """
        return self._specification.scenario(
            data, graph, available=available, b=b, item_data=item_data, change=change,
            forward=forward, consecutive=consecutive, X=X, W=W,
        )  # fmt: skip

    def subset(self, rows: Any) -> "Model":
        """The model of some observations, given as positions or a mask, coded as this one is.

        It keeps the priors, every level of the random effects, and ``previous`` as recorded.
        """
        n = len(self.observations)
        try:
            positions = np.arange(n)[rows if isinstance(rows, slice) else np.asarray(rows)]
        except IndexError:
            positions = np.zeros(0, int)
        if positions.ndim != 1 or not 0 < len(positions) == len(np.unique(positions)):
            raise CombgraphError(
                f"rows must be a mask of the {n} observations, or their positions from 0 to "
                f"{n - 1}: at least one, and none twice."
            )
        return self._of(self._specification.subset(positions))

    def to_record(self) -> dict[str, Any]:
        """All but the constraints, as nested dicts and lists of plain values, arrays and tables."""
        return self._specification.to_record()

    @classmethod
    def from_record(cls, constraints: Constraints, record: Mapping[str, Any]) -> "Model":
        """The model that `to_record` described. No code from the record is run."""
        return cls._of(Specification.from_record(constraints, record))

    def _facts(self) -> dict[str, str]:
        texts = {"formula": self.formula, "per_item": self.per_item}
        return {name: text for name, text in texts.items() if text} | describing.size(self.problem)

    def __repr__(self) -> str:
        facts = self._facts()
        terms = [f"{name}={facts[name]!r}" for name in ("formula", "per_item") if name in facts]
        return f"<Model {', '.join(terms) or 'from arrays'}: {facts['size']}>"

    def __str__(self) -> str:
        return describing.as_text(self._facts(), self.priors, self.notes)

    def _repr_html_(self) -> str:
        table = self.priors.rename(columns={"mean": "prior mean", "sd": "prior sd"})
        return card("Model", self._facts(), table=table, notes=self.notes)


def _require_constraints(constraints: Any) -> None:
    if not isinstance(constraints, Constraints):
        raise CombgraphError(
            f"the first argument is a {type(constraints).__name__}, not Constraints. Make them "
            "with an adapter, such as adapters.matching(G), or with cg.Constraints(A, b)."
        )
