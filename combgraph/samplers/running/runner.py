"""From a problem and settings to draws."""

import math
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from combgraph._base.arrays import Floats, Mapper
from combgraph._base.compiling import on_first_compile
from combgraph._base.limits import require_memory
from combgraph.design.problem import Problem
from combgraph.errors import CombgraphError
from combgraph.samplers.protocol import Arrays
from combgraph.samplers.running.checkpoints import Checkpoint
from combgraph.samplers.running.methods import find_method
from combgraph.samplers.running.settings import Settings
from combgraph.samplers.running.threads import as_executor, single_threaded_blas, worker_count
from combgraph.samplers.running.tracks import LocalTrack, RemoteTrack, Snapshot, Trace, Track, pack
from combgraph.samplers.running.turns import advance

_COMPILING = "Compiling the sampler. This is done once; later fits start at once."


class Run(NamedTuple):
    """Draws as (chain, draw, ...) arrays, and each cell's mean true response if that is sampled."""

    draws: Arrays
    on_probability: Floats | None
    interrupted: bool


def run_chains(
    problem: Problem,
    settings: Settings,
    *,
    progress: bool = False,
    workers: int | None = None,
    executor: Any = None,
    checkpoint: Checkpoint | None = None,
    checkpoint_every: float = 60.0,
) -> Run:
    """Run a method's chains. Nothing but `problem` and `settings` affects the draws."""
    method = find_method(settings.method, settings.options)
    workers = worker_count(workers)
    if not isinstance(checkpoint_every, Real) or not checkpoint_every >= 0:
        raise CombgraphError(
            f"checkpoint_every must be a number of seconds, 0 or more; got {checkpoint_every!r}."
        )
    with ExitStack() as stack:
        stack.enter_context(single_threaded_blas())
        if progress:
            stack.enter_context(on_first_compile(lambda: tqdm.write(_COMPILING, file=sys.stderr)))
        if not hasattr(method, "prepare"):
            if executor is not None or checkpoint is not None:
                raise CombgraphError(
                    f"method={settings.method!r} runs its own chains, and takes neither executor= "
                    "nor checkpoint=. Leave them out, or use method='exact'."
                )
            return _run_whole(method, problem, settings, workers, progress)

        _require_room(problem, settings, settings.kept(settings.steps))
        trace = Trace(settings)
        starts = (
            checkpoint.resume(settings, trace) if checkpoint else [Snapshot()] * settings.chains
        )
        tracks: Sequence[Track]
        if executor is None:
            sampler = method.prepare(problem, **settings.options)
            mapper: Mapper = map
            if workers > settings.chains:
                mapper = stack.enter_context(ThreadPoolExecutor(workers, "combgraph-shard")).map
            tracks = [
                LocalTrack(sampler, settings, index, start, trace, mapper)
                for index, start in enumerate(starts)
            ]
        else:
            job, executor = pack(problem, settings), as_executor(executor)
            tracks = [
                RemoteTrack(job, settings, index, start, trace, executor)
                for index, start in enumerate(starts)
            ]
        threads = min(workers, settings.chains) if executor is None else settings.chains
        seconds = checkpoint_every if checkpoint else math.inf
        return _run_tracks(tracks, settings, trace, threads, progress, checkpoint, seconds)


def _run_tracks(
    tracks: Sequence[Track],
    settings: Settings,
    trace: Trace,
    threads: int,
    progress: bool,
    checkpoint: Checkpoint | None,
    seconds: float,
) -> Run:
    def made() -> int:
        return sum(track.steps for track in tracks)

    def save() -> None:
        if checkpoint:
            checkpoint.write(settings, [track.snapshot() for track in tracks], trace)

    def refresh() -> None:
        warming = any(track.steps < settings.warmup for track in tracks)
        bar.set_description("Warming up" if warming else "Sampling", refresh=False)
        bar.update(made() - bar.n)

    total = settings.chains * settings.steps
    with tqdm(total=total, initial=made(), unit=" steps", disable=not progress) as bar:
        try:
            while made() < total:
                advance(tracks, settings.steps, threads, seconds, refresh)
                save()
        except KeyboardInterrupt as interrupt:
            # A second Ctrl-C can cut short the wait for the chains, which may then be in mid-step.
            if isinstance(interrupt.__context__, KeyboardInterrupt):
                raise
            save()
            if not settings.kept(min(track.steps for track in tracks)):
                raise
    kept = settings.kept(min(track.steps for track in tracks))
    means = [mean for track in tracks if (mean := track.on_probability()) is not None]
    return Run(
        {name: values[:, :kept] for name, values in trace.arrays.items()},
        np.mean(means, axis=0) if means else None,
        interrupted=made() < total,
    )


def _run_whole(
    method: Any, problem: Problem, settings: Settings, workers: int, progress: bool
) -> Run:
    """Run a method that has its own loop, and thin its draws afterwards."""
    _require_room(problem, settings, settings.draws)
    draws = method.run(
        problem,
        draws=settings.draws,
        warmup=settings.warmup,
        chains=settings.chains,
        seed=settings.seed,
        workers=workers,
        progress=progress,
        **settings.options,
    )
    made = min(values.shape[1] for values in draws.values())
    if made < settings.thin:
        raise KeyboardInterrupt
    kept = slice(settings.thin - 1, made, settings.thin)
    thinned = {name: np.ascontiguousarray(values[:, kept]) for name, values in draws.items()}
    return Run(thinned, None, interrupted=made < settings.draws)


def _require_room(problem: Problem, settings: Settings, held: int) -> None:
    design = problem.design
    coefficients = len(design.terms) + len(design.covariates) * design.cells.shape[1]
    coefficients += sum(len(group.levels) + 1 for group in design.groups)
    require_memory(
        8 * coefficients * settings.chains * held,
        f"{settings.chains} chains of {held:,} draws of {coefficients:,} coefficients",
        f"Keep fewer of them, as with thin={10 * settings.thin}, or lower draws=.",
    )
