"""Move the unknown traits of nodes, with the free utilities integrated out.

Given all of a bird's utilities its trait is all but known, though the records say little about it.
So the move is made within the frozen piece of the cone, and the bird's own potential follows its
means as in `drift`. The manual's page on gaps in records gives the model.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints, Stream
from combgraph._base.random import uniform
from combgraph.blocks.common.latent import EITHER_SIGN, STILL, Latent
from combgraph.blocks.sweeping import Certificate
from combgraph.design.regression import Regression
from combgraph.samplers.exact import traits_kernels
from combgraph.samplers.exact.drift_kernels import SHARPNESS
from combgraph.samplers.exact.layout import Layout
from combgraph.samplers.exact.segments import add_curvature
from combgraph.samplers.exact.traits_balance import Balance
from combgraph.samplers.exact.traits_layout import Round, TraitsLayout, with_columns
from combgraph.samplers.protocol import Arrays

_WANTED_ACCEPTANCE = 0.45


class Traits:
    """One chain's unknown values. Its `layout` has its own segments, which hold their columns."""

    def __init__(
        self,
        layout: Layout,
        shared: TraitsLayout,
        certificates: list[Certificate],
        latent: Latent,
        stream: Stream,
    ) -> None:
        self._shared, self._certificates = shared, certificates
        self._latent, self._stream = latent, stream
        self._balances: list[Balance] | None = None
        self._implied: list[list[tuple[Ints, Ints]]] = []  # by round and balance
        self._stored = np.concatenate([shard.dense for shard in layout.segments])
        views = np.split(self._stored, np.cumsum([len(s.dense) for s in layout.segments])[:-1])
        self.layout = copy.copy(layout)
        self.layout.segments = [
            shard._replace(dense=view) for shard, view in zip(layout.segments, views, strict=True)
        ]
        unknown, columns = shared.unknown, len(shared.coefficients)
        self._values, self._steps = unknown.stand_ins.copy(), np.ones(len(unknown))
        self._parameters = np.zeros(len(unknown.parameters))
        # Sums over the curvatures observed: of each cell's weight, times one and two columns.
        self._weights, self._count = np.zeros(len(layout.order)), np.zeros(1)
        self._weighted = np.zeros((columns, len(layout.order)), np.float32)
        self._squares = np.zeros((columns, columns))

    def update(self, coefficients: Floats, tuning_rate: float) -> None:
        """Draw the populations, and move every value once. The cells' means must be current."""
        random = np.random.default_rng(int(uniform(self._stream) * 2**53))
        groups = self._shared.unknown.groups
        parameters = [each.draw_parameters(self._values[own], random) for each, own in groups]
        self._parameters[:] = np.concatenate(parameters)
        alpha = coefficients[self.layout.regression.alpha]
        if self._balances is None:
            self._balances = Balance.of_jobs(self._certificates)
            self._implied = [
                [balance.implied(each, len(self._weights)) for balance in self._balances]
                for each in self._shared.rounds
            ]
        for each, implied in zip(self._shared.rounds, self._implied, strict=True):
            proposed = self._propose(each, parameters[each.population], random)
            chance = self._try(each, proposed, alpha[each.columns.positions], implied, random)
            if tuning_rate:
                grown = self._steps[each.values] * np.exp(
                    tuning_rate * (chance - _WANTED_ACCEPTANCE)
                )
                self._steps[each.values] = grown.clip(1e-3, 1.0)
        own = coefficients[self._shared.coefficients]
        for balance in self._balances:
            balance.apply(self._shared, self._stored, own, self._latent)

    def draw(self) -> Arrays:
        """The present values, and the parameters of their populations."""
        return {"trait": self._values, "population": self._parameters}

    def observe_curvature(self) -> None:
        """Add the columns as they are now, weighted as the likelihood weighs their cells."""
        weight, idle = np.zeros((2, len(self._weights)))
        add_curvature(
            self._latent, self.layout.part_of_cell, weight, idle, np.zeros(self.layout.parts)
        )
        columns = self._stored[[self._shared.places(k) for k in range(len(self._squares))]]
        weight += 1e-9  # so that every cell has an average
        self._weights += weight
        self._weighted += columns * weight
        self._squares += (columns * weight) @ columns.T
        self._count += 1

    def with_average_design(self, renew_metric: Callable[[], None]) -> None:
        """Renew the metric for the columns as they have been, and not for their stand-ins."""
        layout, coefficients = self.layout, self._shared.coefficients
        regression, prior = layout.regression, layout.prior_precision
        average = self._weighted / self._weights
        scatter = (self._squares - (average * self._weights) @ average.T) / self._count
        sizes, axes = np.linalg.eigh(scatter)
        scatter = (axes * sizes.clip(min=0)) @ axes.T
        columns = np.array([layout.in_design_order(column) for column in average])
        shared = with_columns(
            regression.design.shared, self._shared.unknown.columns.positions, columns
        )
        layout.regression = Regression(replace(regression.design, shared=shared))
        places = np.repeat(coefficients, len(scatter)), np.tile(coefficients, len(scatter))
        layout.prior_precision = prior + sp.csr_array((scatter.ravel(), places), prior.shape)
        renew_metric()
        layout.regression, layout.prior_precision = regression, prior
        self._weights[:] = self._weighted[:] = self._squares[:] = self._count[:] = 0.0

    def arrays(self) -> Arrays:
        """The live arrays that carry over from one update to the next."""
        names = "values", "steps", "parameters", "stored", "weights", "weighted", "squares", "count"
        return {f"trait_{name}": getattr(self, f"_{name}") for name in names}

    def _propose(self, moved: Round, parameters: Floats, random: np.random.Generator) -> Floats:
        """Proposals that keep the population, so that only the likelihood judges them."""
        population = self._shared.unknown.groups[moved.population][0]
        if population.classes is not None:
            return population.draw(parameters, len(moved.values), random)
        (mean, sd), step = parameters, self._steps[moved.values]
        kept = np.sqrt(1 - step**2) * (population.to_normal(self._values[moved.values]) - mean)
        return population.from_normal(mean + kept + step * sd * random.standard_normal(len(step)))

    def _try(
        self,
        moved: Round,
        proposed: Floats,
        alpha: Floats,
        implied: list[tuple[Ints, Ints]],
        random: np.random.Generator,
    ) -> Floats:
        """Accept or reject each proposal on its own. Return their chances."""
        values, touched = self._values.copy(), moved.touched
        values[moved.values] = proposed
        new = moved.columns.values(values)
        if self._balances:  # The stored columns are projections, so only the change is added.
            new -= moved.columns.values(self._values)
            for (cells, node), column in product(implied, new):
                column[cells] -= (np.bincount(node, column[cells]) / np.bincount(node))[node]
            new += self._stored[touched.origin[touched.segment].T + touched.cell]
        change, pull = np.empty(len(touched.cell)), np.zeros(len(moved.weight) + 1)
        traits_kernels.change_means(touched, self._stored, new, alpha, change, pull)

        entries, freedom = np.zeros(len(moved.weight)), np.zeros(len(moved.weight), np.int8)
        for k, entry, place in moved.followers:
            entries[place] = self._certificates[k].values[entry]
            freedom[place] = self._certificates[k].freedom[entry]
        followed, log_jacobian = _follow(entries, freedom, pull[:-1] / moved.weight)
        shift = np.append(followed - entries, 0.0)
        gain = np.bincount(moved.leader, log_jacobian, len(proposed)).astype(float)
        traits_kernels.add_gains(touched, self._latent, change, shift, gain)

        chance = np.exp(np.minimum(np.where(np.isfinite(gain), gain, -np.inf), 0.0))
        accepted = random.random(len(chance)) < chance
        traits_kernels.commit(touched, self._latent, self._stored, new, change, shift, accepted)
        self._values[moved.values[accepted]] = proposed[accepted]
        entries = np.where(accepted[moved.leader], followed, entries)
        for k, entry, place in moved.followers:
            self._certificates[k].values[entry] = entries[place]
        return chance


def _follow(entries: Floats, freedom: Ints, shift: Floats) -> tuple[Floats, Floats]:
    """A certificate's entries after a shift, and the log Jacobians. The opposite shift undoes it.

    An entry that is confined to one sign is the softplus of what is shifted.
    """
    signed = (freedom != STILL) & (freedom != EITHER_SIGN)
    followed, log_jacobian = entries + shift * (freedom == EITHER_SIGN), np.zeros(len(entries))
    sign = freedom[signed] * SHARPNESS
    with np.errstate(all="ignore"):
        before = np.maximum(sign * entries[signed], 1e-300)
        log_slope = np.log(-np.expm1(-before))
        after = np.logaddexp(0.0, before + log_slope + sign * shift[signed])
        followed[signed], log_jacobian[signed] = after / sign, np.log(-np.expm1(-after)) - log_slope
    return followed, log_jacobian
