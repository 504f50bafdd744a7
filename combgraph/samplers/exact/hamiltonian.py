"""Hamiltonian trajectories for many independent parts at once.

A step kicks by ``tan(angle / 2)`` and glides by ``sin(angle)``. For small angles that is leapfrog,
and for a normal target whose precision is the metric it is an exact rotation, so one step of about
a right angle gives an independent draw.
"""

import math
from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Bools, Floats, Ints, Stream
from combgraph._base.cholesky import Factor, solve_lower, solve_upper
from combgraph._base.compiling import inlined, kernel, subroutine
from combgraph._base.random import normal, uniform

# Given its piece, a coefficient is narrower than its posterior. Turning well past a right angle
# carries it to the far side, which offsets that.
_PLAIN_TURN, _OVER_RELAXED_TURN = 1.65, 2.4
MOST_STEPS = 32
# Some trajectories take small steps, to get out of places where the target is stiffer than usual.
_CAUTIOUS_SHARE, _LEAST_CAUTIOUS_ANGLE = 0.04, 0.05
# A posterior with a wall on one side, as for an option that nobody chose, would fling a chain far
# out and have every step refused. Any force that depends on the position alone keeps a step exact.
_STRONGEST = 4.0


class Target(NamedTuple):
    """The prior, and which part each coordinate and cell belongs to."""

    part: Ints  # for each coefficient, each h, and each log-likelihood
    first_cell: Ints  # by part
    moving: Bools  # by part: whether it has cells whose piece can change
    prior_mean: Floats
    first_entry: Ints  # the prior precision, by rows
    column: Ints
    precision: Floats
    effect_precision: Floats  # added to its diagonal


class Point(NamedTuple):
    """A position, with what `segments.evaluate` gives there."""

    position: Floats
    likelihood: Floats
    mean: Floats


class Trajectory(NamedTuple):
    """A trajectory under way. The metric is ``(L / scale) @ (L / scale)'``."""

    scale: Floats
    momentum: Floats  # whitened
    first_momentum: Floats
    work: Floats
    shares: Floats  # (shards, likelihood)
    wanted: Ints  # by part, as is all that follows: how many evaluations are still to come
    widest: Floats
    turn: Floats  # the shortest and the longest
    kick: Floats
    glide: Floats
    start_energy: Floats
    log_density: Floats
    chance: Floats
    accepted: Bools
    growth: Floats


def new_trajectory(coefficients: int, moving: Bools, shards: int) -> Trajectory:
    """Room for a trajectory, with every part waiting to be evaluated."""
    parts = len(moving)
    size = coefficients + parts
    return Trajectory(
        scale=np.ones(size),
        momentum=np.zeros(size),
        first_momentum=np.zeros(size),
        work=np.zeros(size),
        shares=np.zeros((shards, size + parts)),
        wanted=np.ones(parts, np.int64),
        widest=np.ones(parts),
        turn=np.outer(np.where(moving, _OVER_RELAXED_TURN, _PLAIN_TURN), [0.8, 1.2]),
        kick=np.zeros(parts),
        glide=np.zeros(parts),
        start_energy=np.zeros(parts),
        log_density=np.zeros(parts),
        chance=np.zeros(parts),
        accepted=np.zeros(parts, bool),
        growth=np.ones(parts),
    )


@kernel
def collect(target: Target, trajectory: Trajectory, point: Point) -> None:
    """Add up the shards for the wanted parts, then leave every part's log posterior in
    ``trajectory.log_density`` and its gradient in ``trajectory.work``."""
    for k in range(len(point.likelihood)):
        if trajectory.wanted[target.part[k]] > 0:
            total = 0.0
            for shard in range(len(trajectory.shares)):
                total += trajectory.shares[shard, k]
            point.likelihood[k] = total
    size = len(point.position)
    for k in range(size):
        trajectory.work[k] = point.likelihood[k]
    for part in range(len(trajectory.wanted)):
        trajectory.log_density[part] = point.likelihood[size + part]
    for k in range(len(target.prior_mean)):
        offset = point.position[k] - target.prior_mean[k]
        pull = target.effect_precision[k] * offset
        for e in range(target.first_entry[k], target.first_entry[k + 1]):
            j = target.column[e]
            pull += target.precision[e] * (point.position[j] - target.prior_mean[j])
        trajectory.work[k] -= pull
        trajectory.log_density[target.part[k]] -= 0.5 * offset * pull


@inlined
def _whiten_force(factor: Factor, trajectory: Trajectory) -> None:
    for k in range(len(trajectory.work)):
        trajectory.work[k] *= trajectory.scale[k]
    solve_lower(factor, trajectory.work)
    for k in range(len(trajectory.work)):
        trajectory.work[k] = min(max(trajectory.work[k], -_STRONGEST), _STRONGEST)


@inlined
def _kick(target: Target, trajectory: Trajectory) -> None:
    for k in range(len(trajectory.work)):
        if trajectory.wanted[target.part[k]] > 0:
            trajectory.momentum[k] += trajectory.kick[target.part[k]] * trajectory.work[k]


@subroutine
def _kick_and_glide(target: Target, factor: Factor, trajectory: Trajectory, trial: Point) -> None:
    _kick(target, trajectory)
    for k in range(len(trajectory.work)):
        trajectory.work[k] = (
            trajectory.momentum[k] if trajectory.wanted[target.part[k]] > 0 else 0.0
        )
    solve_upper(factor, trajectory.work)
    for k in range(len(trajectory.work)):
        trial.position[k] += (
            trajectory.glide[target.part[k]] * trajectory.scale[k] * trajectory.work[k]
        )


@kernel
def launch(
    target: Target,
    factor: Factor,
    trajectory: Trajectory,
    point: Point,
    trial: Point,
    stream: Stream,
) -> None:
    """Start a trajectory from `point`, whose wanted parts have just been evaluated."""
    collect(target, trajectory, point)
    _whiten_force(factor, trajectory)
    caution = _LEAST_CAUTIOUS_ANGLE ** uniform(stream) if uniform(stream) < _CAUTIOUS_SHARE else 1.0
    for part in range(len(trajectory.wanted)):
        shortest, longest = trajectory.turn[part, 0], trajectory.turn[part, 1]
        turn = shortest + (longest - shortest) * uniform(stream)
        widest = caution * trajectory.widest[part]
        steps = min(math.ceil(turn / widest), MOST_STEPS)
        angle = min(turn / steps, widest)
        trajectory.wanted[part] = steps
        trajectory.kick[part], trajectory.glide[part] = math.tan(0.5 * angle), math.sin(angle)
        trajectory.start_energy[part] = -trajectory.log_density[part]
    for k in range(len(point.position)):
        trial.position[k], trajectory.momentum[k] = point.position[k], normal(stream)
        trajectory.first_momentum[k] = trajectory.momentum[k]
        trajectory.start_energy[target.part[k]] += 0.5 * trajectory.momentum[k] ** 2
    _kick_and_glide(target, factor, trajectory, trial)


@kernel
def commit(target: Target, trajectory: Trajectory, point: Point, trial: Point) -> None:
    """Move the accepted parts to the trial point, and hand their h over as `growth`."""
    coefficients = len(target.prior_mean)
    for k in range(len(point.likelihood)):
        if trajectory.accepted[target.part[k]]:
            point.likelihood[k] = trial.likelihood[k]
            if k < coefficients:
                point.position[k] = trial.position[k]
    for part in range(len(trajectory.wanted)):
        trajectory.growth[part], trajectory.wanted[part] = 1.0, target.moving[part]
        if trajectory.accepted[part] and target.moving[part]:
            trajectory.growth[part] = math.exp(trial.position[coefficients + part])
            for cell in range(target.first_cell[part], target.first_cell[part + 1]):
                point.mean[cell] = trial.mean[cell]


@kernel
def advance(
    target: Target,
    factor: Factor,
    trajectory: Trajectory,
    point: Point,
    trial: Point,
    stream: Stream,
) -> bool:
    """Go on from the trial point just evaluated. Return False once every part has landed."""
    collect(target, trajectory, trial)
    _whiten_force(factor, trajectory)
    _kick(target, trajectory)
    moving_on = False
    for part in range(len(trajectory.wanted)):
        trajectory.wanted[part] = max(trajectory.wanted[part] - 1, 0)
        moving_on |= trajectory.wanted[part] > 0
    if moving_on:
        _kick_and_glide(target, factor, trajectory, trial)
        return True
    for k in range(len(trajectory.momentum)):
        trajectory.log_density[target.part[k]] -= 0.5 * trajectory.momentum[k] ** 2
    for part in range(len(trajectory.wanted)):
        log_ratio = trajectory.start_energy[part] + trajectory.log_density[part]
        trajectory.chance[part] = math.exp(min(log_ratio, 0.0)) if math.isfinite(log_ratio) else 0.0
        trajectory.accepted[part] = uniform(stream) < trajectory.chance[part]
    commit(target, trajectory, point, trial)
    return False
