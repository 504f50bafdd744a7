"""Running a program: the likelihood, its gradient, and new quantiles and true responses."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from combgraph._base.arrays import Floats, Ints, Stream
from combgraph._base.compiling import inlined, kernel, subroutine
from combgraph._base.normal import log_cdf_and_slope, quantile_and_slope
from combgraph._base.random import fill_normal, normal, uniform
from combgraph.blocks.common.latent import Latent
from combgraph.blocks.quantiles.circuit import ADD, LEAST, MASS, STRENGTH
from combgraph.blocks.quantiles.program import Program

_NEGLIGIBLE = -40.0  # A true response with a lower log share adds nothing to a sum of doubles.


class State(NamedTuple):
    """One chain's quantiles, and room for one chunk."""

    score: Floats  # as `Program.cell`: the normal score of each quantile
    proposed: Floats
    log_quantile: Floats  # by cell
    evidence: Floats  # by possible true response: the record's log chance, less its best
    share: Floats
    value: Floats  # by operation of a chunk, as are the next two
    slope: Floats
    adjoint: Floats
    before: Floats  # by component


def start(program: Program, log_quantile: Floats, stream: Stream) -> State:
    """One chain's state. Jobs own their cells, so they can share `log_quantile`."""
    most = int(np.diff(program.first_operation[program.first_run]).max())
    score, proposed = np.zeros((2, len(program.cell)))
    fill_normal(stream, score)
    evidence, share = np.zeros((2, len(program.truth)))
    log_quantile[program.cell] = log_ndtr(score)
    before = np.zeros(len(program.first_cell) - 1)
    value, slope, adjoint = np.zeros((3, most))
    return State(score, proposed, log_quantile, evidence, share, value, slope, adjoint, before)


@kernel
def weigh_records(program: Program, state: State, latent: Latent) -> None:
    """Take up the cells' present evidence."""
    for component in range(len(state.before)):
        first, last = program.first_truth[component], program.first_truth[component + 1]
        if last - first == 1:
            continue
        cells = program.cell[program.first_cell[component] : program.first_cell[component + 1]]
        for t in range(first, last):
            state.evidence[t] = 0.0
        for j in range(len(cells)):
            odds = latent.evidence[cells[j]]
            if_on, if_off = min(odds, 0.0), min(-odds, 0.0)
            for t in range(first, last):
                state.evidence[t] += if_on if program.truth[t] >> j & 1 else if_off
        best = -np.inf
        for t in range(first, last):
            best = max(best, state.evidence[t])
        for t in range(first, last):
            state.evidence[t] -= best


@subroutine
def _forward(program: Program, state: State, mean: Floats, chunk: int) -> None:
    value, first, second = state.value, program.first, program.second
    base = program.first_operation[program.first_run[chunk]]
    for run in range(program.first_run[chunk], program.first_run[chunk + 1]):
        span = range(program.first_operation[run], program.first_operation[run + 1])
        kind = program.kind[run]
        if kind == ADD:
            for k in span:
                value[k - base] = value[first[k]] + value[second[k]]
        elif kind == LEAST:
            for k in span:
                value[k - base] = min(value[first[k]], value[second[k]])
        elif kind == MASS:
            for k in span:
                margin = program.side[k] * mean[second[k]] + value[first[k]]
                value[k - base], state.slope[k - base] = log_cdf_and_slope(margin)
        elif kind == STRENGTH:
            for k in span:
                log_chance = state.log_quantile[second[k]] + value[first[k]]
                shortfall, state.slope[k - base] = quantile_and_slope(program.quantiles, log_chance)
                value[k - base] = program.side[k] * mean[second[k]] - shortfall
        else:
            for k in span:
                value[k - base] = 0.0


@inlined
def _log_likelihood(program: Program, state: State, component: int) -> float:
    """After `_forward`. Leaves each true response's share of the likelihood."""
    first, last = program.first_truth[component], program.first_truth[component + 1]
    if last - first == 1:
        state.share[first] = 1.0
        return state.value[program.result[first]]
    best, total = -np.inf, 0.0
    for t in range(first, last):
        state.share[t] = state.value[program.result[t]] + state.evidence[t]
        best = max(best, state.share[t])
    for t in range(first, last):
        gap = state.share[t] - best
        state.share[t] = math.exp(gap) if gap > _NEGLIGIBLE else 0.0
        total += state.share[t]
    for t in range(first, last):
        state.share[t] *= 1.0 / total
    return best + math.log(total)


@subroutine
def _backward(program: Program, state: State, chunk: int, residuals: Floats) -> None:
    adjoint, first, second = state.adjoint, program.first, program.second
    base = program.first_operation[program.first_run[chunk]]
    for back in range(program.first_run[chunk + 1] - program.first_run[chunk]):
        run = program.first_run[chunk + 1] - back - np.uint64(1)
        span = range(program.first_operation[run], program.first_operation[run + np.uint64(1)])
        kind = program.kind[run]
        if kind == ADD:
            for k in span:
                adjoint[first[k]] += adjoint[k - base]
                adjoint[second[k]] += adjoint[k - base]
        elif kind == LEAST:
            for k in span:
                is_first = state.value[first[k]] <= state.value[second[k]]
                adjoint[first[k] if is_first else second[k]] += adjoint[k - base]
        elif kind == MASS:
            for k in span:
                pull = adjoint[k - base] * state.slope[k - base]
                adjoint[first[k]] += pull
                residuals[second[k]] += program.side[k] * pull
        elif kind == STRENGTH:
            for k in span:
                adjoint[first[k]] -= adjoint[k - base] * state.slope[k - base]
                residuals[second[k]] += program.side[k] * adjoint[k - base]


@inlined
def _jolt(program: Program, state: State, mean: Floats, chunk: int, stream: Stream) -> None:
    """Seed each margin with noise whose variance is its term's curvature."""
    base = program.first_operation[program.first_run[chunk]]
    for run in range(program.first_run[chunk], program.first_run[chunk + 1]):
        if program.kind[run] == MASS:
            for k in range(program.first_operation[run], program.first_operation[run + 1]):
                slope = state.slope[k - base]
                margin = program.side[k] * mean[program.second[k]] + state.value[program.first[k]]
                size = math.sqrt(max(1.0 + margin / slope, 0.0)) if slope > 1e-12 else 0.0
                state.adjoint[k - base] = size if uniform(stream) < 0.5 else -size


@kernel
def evaluate(
    program: Program,
    state: State,
    mean: Floats,
    wanted: Ints,
    residuals: Floats,
    log_likelihood: Floats,
    noise: Stream,
) -> None:
    """Write each wanted part's log-likelihood, and its slope in each cell's mean to `residuals`.

    Given a stream of `noise`, the residuals are in their place random, with the Gauss-Newton
    curvature as their covariance.
    """
    for part in range(len(log_likelihood)):
        log_likelihood[part] = 0.0
    for chunk in range(len(program.part)):
        if wanted[program.part[chunk]] == 0:
            continue
        _forward(program, state, mean, chunk)
        runs = program.first_run[chunk], program.first_run[chunk + 1]
        for k in range(program.first_operation[runs[1]] - program.first_operation[runs[0]]):
            state.adjoint[k] = 0.0
        first, last = program.first_component[chunk], program.first_component[chunk + 1]
        total = 0.0
        for component in range(first, last):
            total += _log_likelihood(program, state, component)
        log_likelihood[program.part[chunk]] += total
        if len(noise):
            _jolt(program, state, mean, chunk, noise)
        else:
            for t in range(program.first_truth[first], program.first_truth[last]):
                state.adjoint[program.result[t]] += state.share[t]
        for k in range(program.first_cell[first], program.first_cell[last]):
            residuals[program.cell[k]] = 0.0
        _backward(program, state, chunk, residuals)


@inlined
def _draw_truth(
    program: Program, state: State, latent: Latent, stream: Stream, component: int
) -> None:
    t, last = program.first_truth[component], program.first_truth[component + 1]
    if last - t > 1:
        mark, chosen = uniform(stream), t
        for t in range(program.first_truth[component], last):
            if mark > 0.0 and state.share[t] > 0.0:
                mark, chosen = mark - state.share[t], t
        cells = program.cell[program.first_cell[component] : program.first_cell[component + 1]]
        for j in range(len(cells)):
            latent.on[cells[j]] = program.truth[chosen] >> j & 1


@kernel
def refresh(program: Program, state: State, latent: Latent, stream: Stream, kept: float) -> None:
    """A Metropolis step on each component's quantiles, and then a draw of its true response.

    The proposal keeps the share `kept` of each score and leaves their normal prior as it is.
    """
    fresh = math.sqrt(1.0 - kept * kept)
    for chunk in range(len(program.part)):
        first, last = program.first_component[chunk], program.first_component[chunk + 1]
        _forward(program, state, latent.mean, chunk)
        for component in range(first, last):
            state.before[component] = _log_likelihood(program, state, component)
            _draw_truth(program, state, latent, stream, component)
        for k in range(program.first_cell[first], program.first_cell[last]):
            state.proposed[k] = kept * state.score[k] + fresh * normal(stream)
            state.log_quantile[program.cell[k]] = log_cdf_and_slope(state.proposed[k])[0]
        _forward(program, state, latent.mean, chunk)
        for component in range(first, last):
            gain = _log_likelihood(program, state, component) - state.before[component]
            span = range(program.first_cell[component], program.first_cell[component + 1])
            if gain >= 0.0 or uniform(stream) < math.exp(gain):
                _draw_truth(program, state, latent, stream, component)
                for k in span:
                    state.score[k] = state.proposed[k]
            else:
                for k in span:
                    state.log_quantile[program.cell[k]] = log_cdf_and_slope(state.score[k])[0]
