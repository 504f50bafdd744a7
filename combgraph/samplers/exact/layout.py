"""What all the chains of an exact fit share: the order of the cells, their kernels, the prior."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats
from combgraph._base.sparse_rows import SparseRows
from combgraph.blocks.common.system import indices, starts
from combgraph.blocks.sorting import item_components, sort_cells
from combgraph.blocks.sweeping import make_jobs
from combgraph.design.identification import identify
from combgraph.design.identification.null_space import FLAT
from combgraph.design.problem import Problem
from combgraph.design.regression import Regression
from combgraph.samplers.exact.evidence import Records
from combgraph.samplers.exact.hamiltonian import Target
from combgraph.samplers.exact.quantiles import programs
from combgraph.samplers.exact.segments import make_segments
from combgraph.samplers.exact.traits_layout import TraitsLayout, with_columns


class Layout:
    """A problem arranged for sampling. Parts share neither a rule nor a coefficient.

    Cells are renumbered so that a part's are together, and so that the passes over them and the
    searches among them stay close in memory.
    """

    def __init__(self, problem: Problem) -> None:
        identification, cells = identify(problem), problem.design.cells
        self.groups = problem.design.groups
        # What only the prior informs is left out of the chain, unless an unknown entry needs it.
        silent = identification.silent
        left_out = () if silent.any() else identification.sd_notes
        informed = [group for k, group in enumerate(self.groups) if k not in left_out]
        # What the likelihood cannot see would still pin the coefficients to the held utilities.
        shared, unknown = identification.shared, problem.design.unknown
        if unknown is not None:
            varying = unknown.columns
            shared = with_columns(shared, varying.positions, varying.values(unknown.stand_ins))
        design = replace(problem.design, groups=tuple(informed), shared=shared)
        self.regression = regression = Regression(design)

        component = item_components(problem.plan)
        coupled = regression.size > regression.per_item
        part_of_item = np.zeros_like(component) if coupled else component
        self.parts = int(part_of_item.max()) + 1
        if regression.per_item:
            self.order = np.argsort(part_of_item[cells.item], kind="stable")
            run = cells.item[self.order]
        else:
            self.order = np.lexsort((cells.observation, component[cells.item]))
            run = component[cells.item[self.order]]
        self.part_of_cell = indices(part_of_item[cells.item[self.order]])
        self.segments = make_segments(regression, self.order, self.part_of_cell, run)

        self.records = Records(problem, self.order)
        # Where no entry is in doubt this never changes, and the chains share it.
        certain = self.records.certain.all()
        self.evidence = self.records.evidence(self.records.rates) if certain else None
        self.start = cells.take(problem.start)[self.order]
        cell_of = cells.as_table(self.in_design_order(np.arange(len(cells), dtype=np.int32)), -1)
        kinds = sort_cells(problem.plan, cell_of, self.start, self.records.certain)
        known = self.records.certain[kinds.single]
        per_item = bool(regression.per_item)
        # Traits move within a piece of the cone, and held quantiles name none.
        split = [t.by_quantiles(per_item) if unknown is None else ([], t) for t in kinds.tied]
        self.programs = list(programs([c for cases, _ in split for c in cases], self.part_of_cell))
        swept = kinds._replace(tied=[rest for _, rest in split if len(rest.cell)])
        self.jobs = make_jobs(swept, kinds.single[~known])
        # Each job's prices, with the columns numbered as all the cells are.
        self.prices = [
            SparseRows(indices(rows.indptr), job.structure.cell[rows.indices], rows.data)
            for job in self.jobs
            if (rows := job.prices) is not None
        ]
        self.traits = None
        if unknown is not None:
            places = regression.alpha.start, self.order, self.segments, self.jobs
            self.traits = TraitsLayout(unknown, *places)
        # These add nothing to the collapsed likelihood by themselves.
        self.unbounded = np.concatenate([kinds.fixed, *(each.cell for each in self.programs)])
        self.by_quantiles = np.zeros(self.parts, bool)
        for program in self.programs:
            self.by_quantiles[program.part] = True
        moving = self.by_quantiles.copy()
        for job in self.jobs:
            moving[self.part_of_cell[job.structure.cell]] = True

        # The intercept's place among the coefficients, unless quantiles are held against it.
        self.intercept = None
        if design.terms and not self.programs:
            first = design.shared[:, [0]].data
            fixed = unknown is None or 0 not in unknown.columns.positions
            if fixed and len(first) == len(cells) and (first == 1).all():
                self.intercept = regression.alpha.start

        self.null = self._with_effects(identification.directions)
        if silent.any() and self.null.shape[1]:
            still = self._squared_moves(silent.astype(float)) < FLAT
            self.null = self.null[:, still | identification.balanced]
        self.null_share = sp.csr_array(self.null.T @ regression.prior_precision)
        self.prior_precision = prior = self._pinned_prior()
        of_beta = np.repeat(part_of_item, len(problem.design.covariates))
        of_shared, parts = np.zeros(regression.size - regression.per_item), np.arange(self.parts)
        self.target = Target(
            part=indices(np.concatenate([of_beta, of_shared, parts, parts])),
            first_cell=starts(self.part_of_cell, self.parts),
            moving=moving,
            prior_mean=regression.prior_mean,
            first_entry=indices(prior.indptr),
            column=indices(prior.indices),
            precision=prior.data.astype(float),
            effect_precision=np.zeros(regression.size),
        )

    def in_design_order(self, values: np.ndarray) -> np.ndarray:
        """Values by cell, in the order of the design's cells."""
        restored = np.empty_like(values)
        restored[self.order] = values
        return restored

    def mean(self, coefficients: Floats) -> Floats:
        """The mean of each cell."""
        return self.regression.mean(coefficients)[self.order]

    def _with_effects(self, directions: sp.csr_array) -> sp.csr_array:
        beta, alpha = self.regression.per_item, self.regression.alpha.start
        effects = sp.csr_array((alpha - beta, directions.shape[1]))
        return sp.vstack([directions[:beta], effects, directions[beta:]], format="csr")

    def _squared_moves(self, weights: Floats) -> Floats:
        """For each null direction, the weighted sum of squares of what it adds to the means."""
        return (self.null * (self.regression.gram(weights) @ self.null)).sum(axis=0)

    def _pinned_prior(self) -> sp.csr_array:
        """The prior, made narrow along the directions that the data say nothing about.

        There a chain would only crawl, because the held utilities must follow it. Those directions
        are independent of the rest both before and after the data, so the rest is unchanged, and
        each draw gets a fresh value for them from their true prior.
        """
        prior = self.regression.prior_precision
        if not self.null.shape[1]:
            return prior
        stiffness = self._squared_moves(np.ones(len(self.order)))
        stiffness[stiffness < 1] = 0
        pin = self.null_share.T @ sp.diags_array(stiffness) @ self.null_share
        return sp.csr_array(prior + pin)
