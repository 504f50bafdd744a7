"""Move the coefficients and the scale of the held utilities, with the free ones integrated out."""

import threading

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Floats, Ints, Mapper, Stream, for_each
from combgraph._base.cholesky import Factor, factorise, solve_lower, solve_upper
from combgraph._base.random import fill_normal
from combgraph._base.sparse_rows import SparseRows
from combgraph.blocks.common.latent import Latent
from combgraph.blocks.sweeping import Sweeper
from combgraph.samplers.exact import hamiltonian
from combgraph.samplers.exact.drift import Drift
from combgraph.samplers.exact.hamiltonian import Point, new_trajectory
from combgraph.samplers.exact.layout import Layout
from combgraph.samplers.exact.quantiles import Quantiles
from combgraph.samplers.exact.segments import LONGEST, add_curvature, evaluate
from combgraph.samplers.protocol import Arrays

_WANTED_ACCEPTANCE = 0.8
# With so few coefficients, refusals mean a wall, where a chain would stick. Shorter steps leave it.
_FEW_COEFFICIENTS, _WANTED_WITH_FEW = 2, 0.93
_FEWEST_TURNS, _NOTICEABLE_SHORTFALL = 35, 1.45
_NARROWEST, _WIDEST = 1e-3, 2.0
# Crossed effects fill a Cholesky factor in; beyond this many levels the metric ignores crossing.
_MOST_CROSSED_LEVELS = 500
# A renewal's working arrays are as large as a chain, so chains take turns at it.
_ONE_RENEWAL = threading.Lock()


class Collapsed:
    """One chain's coefficients, and the tuning of the step that moves them."""

    def __init__(
        self,
        layout: Layout,
        sweeper: Sweeper,
        quantiles: list[Quantiles],
        latent: Latent,
        stream: Stream,
    ) -> None:
        self._quantiles, self._given = quantiles, np.zeros(len(latent.mean) * bool(quantiles))
        self._layout, self._latent, self._stream = layout, latent, stream
        size, parts, cells = layout.regression.size, layout.parts, len(latent.mean)
        self.target = layout.target._replace(effect_precision=np.zeros(size))
        position = np.concatenate([layout.regression.prior_mean, np.zeros(parts)])
        self.point = Point(position, np.zeros(size + 2 * parts), latent.mean)
        self.trial = Point(position.copy(), np.zeros(size + 2 * parts), np.zeros(cells))
        self.coefficients = position[:size]
        self._drifts = [
            Drift(layout, one, rows, latent)
            for one, rows in zip(sweeper.certificates(), layout.prices, strict=True)
        ]
        self._residuals = np.zeros(cells if self._drifts else 0)
        self.trajectory = new_trajectory(
            size, layout.target.moving, len(layout.segments) + len(quantiles) + len(self._drifts)
        )
        self._room = np.zeros((len(layout.segments), 2 * LONGEST))
        self._factor = factorise(sp.eye_array(size + parts))
        # Single precision is enough for what only shapes the metric.
        self._in_mean: np.ndarray = np.zeros(cells, np.float32)
        self._mixed: np.ndarray = np.zeros(cells, np.float32)
        self._in_h = np.zeros(parts)
        self._kept_going = np.zeros((2, size))
        few = np.bincount(self.target.part[:size], minlength=parts) <= _FEW_COEFFICIENTS
        self._acceptance = np.where(few, _WANTED_WITH_FEW, _WANTED_ACCEPTANCE)
        self._counts = np.zeros(2)  # curvatures added, and moves tuned, since the last metric
        self._from_data, self._in_metric = np.ones(size), np.zeros(size)

    def anchor(self) -> None:
        """Start from the piece that has just been frozen."""
        for drift in self._drifts:
            drift.anchor(self.point.position)

    def forget(self) -> None:
        """Note that the coefficients were changed from outside, so every part needs evaluating."""
        self.trajectory.wanted[:] = 1

    def evaluate(self, point: Point, mapper: Mapper) -> None:
        """Evaluate the wanted parts at a point. `hamiltonian.collect` adds the shards up."""
        segments, wanted, shares = (
            self._layout.segments,
            self.trajectory.wanted,
            self.trajectory.shares,
        )

        def run(k: int, parts: Ints, out: Floats) -> None:
            at = point.position, parts, point.mean, self._residuals, self._given, out, self._room[k]
            evaluate(segments[k], self._latent, *at)

        def hold(k: int) -> None:
            out = shares[len(segments) + k, -len(wanted) :]
            self._quantiles[k].evaluate(point.mean, wanted, self._given, out)

        def pull(k: int) -> None:
            self._drifts[k].pull(wanted, self._residuals, shares[-1 - k])

        self._place(point, mapper)
        if self._quantiles:
            held = wanted * self._layout.by_quantiles
            for_each(lambda k: run(k, held, shares[k, :0]), range(len(segments)), mapper)
            for_each(hold, range(len(self._quantiles)), mapper)
        for_each(lambda k: run(k, wanted, shares[k]), range(len(segments)), mapper)
        for_each(pull, range(len(self._drifts)), mapper)

    def _place(self, point: Point, mapper: Mapper) -> None:
        def place(k: int) -> None:
            self._drifts[k].place(
                point.position, self.trajectory.wanted, self.trajectory.shares[-1 - k]
            )

        for_each(place, range(len(self._drifts)), mapper)

    def log_likelihood(self, point: Point, mapper: Mapper) -> Floats:
        """Evaluate every part at a point."""
        self.forget()
        self.evaluate(point, mapper)
        hamiltonian.collect(self.target, self.trajectory, point)
        return point.likelihood[-self._layout.parts :]

    def move(self, mapper: Mapper) -> Floats:
        """Follow one trajectory from the point just evaluated. Return each part's growth."""
        arguments = self.target, self._factor, self.trajectory, self.point, self.trial, self._stream
        hamiltonian.launch(*arguments)
        self.evaluate(self.trial, mapper)
        while hamiltonian.advance(*arguments):
            self.evaluate(self.trial, mapper)
        if self._drifts and not self.trajectory.accepted.all():
            self._place(self.point, mapper)
        return self.trajectory.growth

    def climb(self, mapper: Mapper) -> Floats:
        """Take a Newton step, which keeps no distribution and only serves to find a start."""
        trajectory = self.trajectory
        self.anchor()
        self.log_likelihood(self.point, mapper)
        self._add_curvature()
        self._renew([])
        before, step = trajectory.log_density.copy(), trajectory.work.copy()
        solve_lower(self._factor, step)
        solve_upper(self._factor, step)
        for _ in range(6):
            self.trial.position[:] = self.point.position + step
            self.log_likelihood(self.trial, mapper)
            trajectory.accepted[:] = trajectory.log_density >= before - 1e-6
            if trajectory.accepted.all():
                break
            step[~trajectory.accepted[self.target.part[: len(step)]]] /= 2
        hamiltonian.commit(self.target, trajectory, self.point, self.trial)
        return trajectory.growth

    def scatter(self) -> None:
        """Push the coefficients off by twice their spread, so that chains start apart."""
        noise = np.empty(len(self.point.position))
        fill_normal(self._stream, noise)
        noise[len(self.coefficients) :] = 0.0
        solve_upper(self._factor, noise)
        self.coefficients += 2 * noise[: len(self.coefficients)]

    def tune(self) -> None:
        """Widen or narrow each part's steps, towards the wanted acceptance rate."""
        self._counts[1] += 1
        widest = self.trajectory.widest
        widest *= np.exp((self.trajectory.chance - self._acceptance) / (self._counts[1] + 2) ** 0.6)
        np.clip(widest, _NARROWEST, _WIDEST, out=widest)

    def observe_turn(self) -> None:
        """Note how much of its first momentum each coefficient had left when its move ended."""
        size, trajectory = len(self.coefficients), self.trajectory
        first = trajectory.first_momentum[:size] * trajectory.accepted[self.target.part[:size]]
        self._kept_going += first * trajectory.momentum[:size], first * first

    def lengthen_turns(self) -> None:
        """Go further in the parts that have a direction much flatter than the metric says.

        The average curvature of a posterior with a wall on one side is mostly that of the wall.
        """
        product, square = self._kept_going
        cosine, turn = np.full(self._layout.parts, -1.0), self.trajectory.turn
        seen = np.where(square > _FEWEST_TURNS, product / np.maximum(square, 1), -1.0)
        np.maximum.at(cosine, self.target.part[: len(seen)], seen)
        shortfall = turn.mean(axis=1) / np.arccos(cosine.clip(-1, 0.9))
        turn[:, 1] *= np.where(shortfall > _NOTICEABLE_SHORTFALL, 1.5 * shortfall, 1.0)

    def observe_curvature(self) -> None:
        """Add the curvature at the present point, where every part has just been evaluated."""
        self._add_curvature()
        for drift in self._drifts:
            drift.observe_curvature()

    def _add_curvature(self) -> None:
        part_of_cell = self._layout.part_of_cell
        add_curvature(self._latent, part_of_cell, self._in_mean, self._mixed, self._in_h)
        for each in self._quantiles:
            each.observe_curvature(self._layout.parts, self._given)
        self._counts[0] += 1

    def renew_metric(self) -> None:
        """Make the average of the curvatures observed since the last time the metric."""
        with _ONE_RENEWAL:
            self._renew(self._drifts)
        self.anchor()

    def _renew(self, drifts: list[Drift]) -> None:
        layout, count = self._layout, self._counts[0]
        regression, size = layout.regression, layout.regression.size
        curvature = regression.gram(layout.in_design_order(self._in_mean / count))
        mixed = regression.cross(layout.in_design_order(self._mixed / count))
        for each in self._quantiles:
            cells, among = each.curvature()
            picked = np.ones(len(cells)), layout.order[cells], np.arange(len(cells) + 1)
            design = regression.times(sp.csr_array(picked, (len(cells), len(layout.order))))
            curvature = curvature + design.T @ (among @ design) / count
        # Drift and scaling do not commute, so h is held still in a part that drifts.
        scales = np.ones(layout.parts, bool)
        for drift in drifts:
            curvature = curvature - drift.renew(count, self._in_mean)
            scales[self.target.part[drift.response.column]] = False
        mixed *= scales[self.target.part[:size]]
        crossed = np.zeros(size, bool)
        for levels in list(regression.effects.values())[1:]:
            crossed[levels] = True
        if crossed.sum() > _MOST_CROSSED_LEVELS:
            others = sp.diags_array(1.0 * ~crossed)
            curvature = others @ curvature @ others + sp.diags_array(curvature.diagonal() * crossed)
            mixed[crossed] = 0.0
        self._in_metric[:] = self.target.effect_precision
        curvature = curvature + layout.prior_precision
        self._from_data[:] = curvature.diagonal()
        entries = (mixed, (self.target.part[:size], np.arange(size)))
        border = sp.csr_array(entries, shape=(layout.parts, size))
        blocks = [
            [curvature + sp.diags_array(self._in_metric), border.T],
            [border, sp.diags_array(self._in_h / count + 0.5)],
        ]
        self._factor = factorise(sp.block_array(blocks, format="csc"))
        self._in_mean[:] = self._mixed[:] = self._in_h[:] = self._counts[:] = 0.0
        self.trajectory.scale[:size], self.trajectory.scale[size:] = 1.0, scales

    def follow_sds(self) -> None:
        """Rescale the metric for the effects' present prior, which is fixed along a trajectory."""
        ratio = (self._from_data + self._in_metric) / (
            self._from_data + self.target.effect_precision
        )
        self.trajectory.scale[: len(ratio)] = np.sqrt(ratio)

    def arrays(self) -> Arrays:
        """The live arrays that carry over from one move to the next, apart from the metric."""
        return {
            "position": self.point.position,
            "likelihood": self.point.likelihood,
            "effect_precision": self.target.effect_precision,
            **{name: getattr(self.trajectory, name) for name in ("scale", "wanted", "widest")},
            "turn": self.trajectory.turn,
            "kept_going": self._kept_going,
            "in_mean": self._in_mean,
            "mixed": self._mixed,
            "in_h": self._in_h,
            "counts": self._counts,
            "from_data": self._from_data,
            "in_metric": self._in_metric,
            **{
                f"{name}_{k}": array
                for k, drift in enumerate(self._drifts)
                for name, array in drift.arrays().items()
            },
        }

    def metric(self) -> Arrays:
        """The metric's factor and the drifts' responses, whose sizes change on renewal."""
        matrices = [self._factor, *(drift.response for drift in self._drifts)]
        return {
            f"metric_{k}_{j}": array
            for k, matrix in enumerate(matrices)
            for j, array in enumerate(matrix)
        }

    def restore_metric(self, state: Arrays) -> None:
        """Take up a `metric`."""

        def arrays(k: int) -> list[np.ndarray]:
            return [np.array(state[f"metric_{k}_{j}"]) for j in range(3)]

        self._factor = Factor(*arrays(0))
        for k, drift in enumerate(self._drifts, 1):
            drift.response = SparseRows(*arrays(k))
