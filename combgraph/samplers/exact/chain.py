"""One chain of the exact sampler."""

import numpy as np

from combgraph._base.arrays import Floats, Mapper, for_each
from combgraph._base.random import fill_normal, new_stream
from combgraph.blocks.common.latent import NO_BOUND, new_latent
from combgraph.blocks.sweeping import Sweeper
from combgraph.samplers.exact.collapsed import Collapsed
from combgraph.samplers.exact.group_sds import GroupSds
from combgraph.samplers.exact.layout import Layout
from combgraph.samplers.exact.level import Level
from combgraph.samplers.exact.quantiles import Quantiles
from combgraph.samplers.exact.traits import Traits
from combgraph.samplers.protocol import Arrays

_CLIMBS, _FIRST_SWEPT, _FIRST_DOUBTED = 9, -5, -3  # The climbs are iterations -9 to 0.
_METRIC_RENEWALS = (0.08, 0.25, 0.6)  # as shares of the warm-up
_TURNS_CHOSEN = 0.9
_CURVATURES_PER_METRIC = 60


class ExactChain:
    """Alternates a sweep of the utilities with moves of the coefficients."""

    def __init__(self, layout: Layout, seed: np.random.SeedSequence, warmup: int) -> None:
        own, for_kernels, for_quantiles = np.random.SeedSequence(seed.generate_state(4)).spawn(3)
        self._layout, self._warmup, self._stream = layout, warmup, new_stream(own)
        records, regression = layout.records, layout.regression
        self._latent = new_latent(layout.start, records.misreported, self._stream)
        if layout.evidence is not None:
            self._latent = self._latent._replace(evidence=layout.evidence)
        self._latent.side[layout.unbounded], self._latent.bound[layout.unbounded] = 1, NO_BOUND
        self._sweeper = Sweeper(layout.jobs, self._latent, layout.part_of_cell, for_kernels)
        self._log_quantile = np.zeros(len(layout.order) * bool(layout.programs))
        self._quantiles = [
            Quantiles(program, self._latent, self._log_quantile, for_quantiles.spawn(1)[0])
            for program in layout.programs
        ]
        self._traits = None
        if layout.traits is not None:
            certificates = self._sweeper.certificates()
            self._traits = Traits(layout, layout.traits, certificates, self._latent, self._stream)
            layout = self._traits.layout
        self._collapsed = Collapsed(
            layout, self._sweeper, self._quantiles, self._latent, self._stream
        )
        self._level = Level(layout, self._sweeper.certificates(), self._latent, self._stream)
        self._moves_level = np.zeros(1, bool)
        self._sds = (
            GroupSds(regression, self._collapsed, self._stream) if regression.effects else None
        )
        self._rates, self._iteration = records.rates.copy(), 0
        self._times_on = np.zeros(0 if records.certain.all() else len(layout.order), np.int32)
        self._uninformed = [
            group for group in layout.groups if group.name not in regression.effects
        ]
        from_prior = layout.null.shape[1] + sum(len(g.levels) + 1 for g in self._uninformed)
        self._prior_noise = np.zeros(from_prior)
        self._renewals, self._observations = _schedule(warmup)

    def step(self, mapper: Mapper = map) -> None:
        """Make one iteration."""
        self._sweeper.adapt(self._iteration < self._warmup)
        if self._iteration == 0:
            self._find_start(mapper)
        self._iteration += 1
        self._renew_latent(self._iteration, mapper)
        self._update_rates()
        self._move_traits(mapper)
        if len(self._times_on) and self._iteration > self._warmup:
            self._times_on += self._latent.on
        self._sweeper.settle(self._move_coefficients(mapper), self._iteration, mapper)
        if len(self._prior_noise):
            fill_normal(self._stream, self._prior_noise)

    def draw(self) -> Arrays:
        """The present values, with what the data say nothing about drawn from its prior."""
        layout, coefficients = self._layout, self._collapsed.coefficients
        noise, used = self._prior_noise, layout.null.shape[1]
        if used:
            present = layout.null_share @ (coefficients - layout.regression.prior_mean)
            coefficients = coefficients + layout.null @ (noise[:used] - present)
        values: Arrays = layout.regression.unpack(coefficients)
        if layout.groups:
            informed = [group.name for group in layout.regression.design.groups]
            sd = dict(zip(informed, self._sds.sd, strict=True)) if self._sds else {}
            for group in self._uninformed:
                own, used = noise[used : used + len(group.levels) + 1], used + len(group.levels) + 1
                sd[group.name] = group.sd_scale * abs(own[0])
                values[f"effect:{group.name}"] = sd[group.name] * own[1:]
            values["sd"] = np.array([sd[group.name] for group in layout.groups])
        if layout.records.estimated:
            values["misreport"] = self._rates
        if self._traits:
            values |= self._traits.draw()
        values["stat:acceptance"] = self._collapsed.trajectory.chance.sum() / layout.parts
        return values

    def on_probability(self) -> Floats | None:
        """How often each cell has truly been on since warm-up, if any of them is in doubt."""
        if not len(self._times_on) or self._iteration <= self._warmup:
            return None
        return self._layout.in_design_order(self._times_on / (self._iteration - self._warmup))

    def state(self) -> Arrays:
        """Arrays from which a fresh chain with the same seed goes on bit for bit."""
        live = {name: array.copy() for name, array in self._arrays().items()}
        return {**live, **self._collapsed.metric(), "iteration": np.array(self._iteration)}

    def restore(self, state: Arrays) -> None:
        """Take up a `state`."""
        for name, array in self._arrays().items():
            array[:] = state[name]
        self._collapsed.restore_metric(state)
        self._iteration = int(state["iteration"])

    def _arrays(self) -> Arrays:
        cells = {k: v for k, v in self._latent._asdict().items() if isinstance(v, np.ndarray)}
        own = {"stream": self._stream, "rates": self._rates, "times_on": self._times_on}
        sds = self._sds.arrays() if self._sds else {}
        own |= self._traits.arrays() if self._traits else {}
        own |= {"log_quantile": self._log_quantile, "moves_level": self._moves_level}
        for k, each in enumerate(self._quantiles):
            own |= {f"quantile_{name}_{k}": array for name, array in each.arrays().items()}
        return {**own, **cells, **sds, **self._sweeper.arrays(), **self._collapsed.arrays()}

    def _find_start(self, mapper: Mapper) -> None:
        """Climb towards the posterior, at first taking the starting responses as certain."""
        self._weigh_records()
        self._sweeper.freeze(mapper)
        for climb in range(-_CLIMBS, 1):
            if climb == _FIRST_DOUBTED:
                self._latent.evidence[:] = self._layout.records.evidence(self._rates)
                self._update_rates()
                self._weigh_records()
            if climb >= _FIRST_SWEPT:  # Sweeps are slow while the means are far too high.
                self._renew_latent(climb, mapper)
            elif climb > -_CLIMBS:
                self._sweeper.renew(climb, mapper, sweeping=False)
            self._sweeper.settle(self._collapsed.climb(mapper), climb, mapper)
        self._moves_level[0] = self._level.pays()
        self._collapsed.scatter()
        self._refresh_means()

    def _renew_latent(self, iteration: int, mapper: Mapper) -> None:
        self._sweeper.renew(iteration, mapper)
        for_each(lambda each: each.refresh(iteration), self._quantiles, mapper)

    def _weigh_records(self) -> None:
        for each in self._quantiles:
            each.weigh_records()

    def _update_rates(self) -> None:
        records = self._layout.records
        if records.estimated:
            self._rates[:] = records.draw_rates(self._latent.on, self._stream)
            self._latent.evidence[:] = records.evidence(self._rates)
            self._weigh_records()

    def _move_traits(self, mapper: Mapper) -> None:
        if self._traits is None:
            return
        collapsed = self._collapsed
        if not self._layout.target.moving.all():  # A part that does not move keeps no means.
            collapsed.log_likelihood(collapsed.point, mapper)
        tuning = self._iteration <= self._warmup
        self._traits.update(collapsed.coefficients, (self._iteration + 2) ** -0.5 * tuning)
        collapsed.forget()

    def _move_coefficients(self, mapper: Mapper) -> Floats:
        collapsed, tuning = self._collapsed, self._iteration <= self._warmup
        if self._moves_level[0]:
            self._level.move(collapsed.coefficients)
        collapsed.anchor()
        if self._iteration in self._observations:
            collapsed.log_likelihood(collapsed.point, mapper)
            collapsed.observe_curvature()
            if self._traits:
                self._traits.observe_curvature()
            if self._iteration in self._renewals and self._traits:
                self._traits.with_average_design(collapsed.renew_metric)
            elif self._iteration in self._renewals:
                collapsed.renew_metric()
        if self._sds is None:
            collapsed.evaluate(collapsed.point, mapper)
        else:
            self._sds.update((self._iteration + 2) ** -0.6 if tuning else 0.0, mapper)
        growth = collapsed.move(mapper)
        if tuning:
            collapsed.tune()
            if self._iteration > _METRIC_RENEWALS[-1] * self._warmup:
                collapsed.observe_turn()
            if self._iteration == int(_TURNS_CHOSEN * self._warmup):
                collapsed.lengthen_turns()
        return growth

    def _refresh_means(self) -> None:
        self._latent.mean[:] = self._layout.mean(self._collapsed.coefficients)
        self._collapsed.forget()


def _schedule(warmup: int) -> tuple[set[int], set[int]]:
    """The iterations at which the metric is renewed, and at which curvature is observed for it."""
    ends = [int(share * warmup) for share in _METRIC_RENEWALS]
    spaced = [np.linspace(end, end // 2, _CURVATURES_PER_METRIC).astype(int) for end in ends]
    return set(ends), set(np.concatenate(spaced).tolist())
