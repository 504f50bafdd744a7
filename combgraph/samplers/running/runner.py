"""From a problem and settings to draws."""

import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from numbers import Real
from time import monotonic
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
from combgraph.samplers.running.display import Display
from combgraph.samplers.running.methods import find_method
from combgraph.samplers.running.settings import Settings
from combgraph.samplers.running.stages import stages
from combgraph.samplers.running.stopping import SMALLEST_ESS, Look, Rule
from combgraph.samplers.running.threads import as_executor, single_threaded_blas, worker_count
from combgraph.samplers.running.tracks import LocalTrack, RemoteTrack, Snapshot, Trace, Track, pack
from combgraph.samplers.running.turns import advance

_COMPILING = "Compiling the sampler. This is done once; later fits start at once."
_FIRST_SAVE_SECONDS = 2.0


class Shortfall(NamedTuple):
    """How far the draws are from their target."""

    places: list[tuple[str, int]]  # of the coefficients that miss it, the worst first
    ess: float
    r_hat: float


class Run(NamedTuple):
    """Draws as (chain, draw, ...) arrays, and each cell's mean true response if that is sampled."""

    draws: Arrays
    on_probability: Floats | None
    interrupted: bool
    steps: int = 0  # that every chain made after warm-up
    shortfall: Shortfall | None = None  # if the stopping rule reached its cap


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
            if executor is not None or checkpoint is not None or settings.ess is not None:
                raise CombgraphError(
                    f"method={settings.method!r} runs its own chains, and takes none of ess=, "
                    "executor= and checkpoint=. Leave them out, or use method='exact'."
                )
            return _run_whole(method, problem, settings, workers, progress)

        _require_room(problem, settings, settings.slots)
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
                RemoteTrack(job, index, start, trace, executor)
                for index, start in enumerate(starts)
            ]
        threads = min(workers, settings.chains) if executor is None else settings.chains
        judged = problem.without_rules if settings.method == "unconstrained" else problem
        rule = Rule(judged, settings.ess or SMALLEST_ESS, workers)
        return _run_tracks(
            tracks, settings, trace, rule, threads, progress, checkpoint, checkpoint_every
        )


def _run_tracks(
    tracks: Sequence[Track],
    settings: Settings,
    trace: Trace,
    rule: Rule,
    threads: int,
    progress: bool,
    checkpoint: Checkpoint | None,
    checkpoint_every: float,
) -> Run:
    began, last = monotonic(), settings.warmup + settings.most_draws
    next_save = began + min(checkpoint_every, _FIRST_SAVE_SECONDS) if checkpoint else np.inf

    def steps() -> list[int]:
        return [track.steps for track in tracks]

    def save() -> None:
        nonlocal next_save
        if checkpoint:
            checkpoint.write(settings, [track.snapshot() for track in tracks], trace)
            next_save = monotonic() + min(checkpoint_every, monotonic() - began)

    def glance(made: int) -> Look:
        return rule.look(trace.arrays, stage.kept(made))

    # A chain that is past the end of a stage shows that the look there fell short.
    remaining = (stage for stage in stages(settings) if stage.end >= max(steps()))
    stage, look, finished = next(remaining), None, False
    display = Display(settings, sum(steps()), progress)
    try:
        while not finished:
            while min(steps()) < stage.end:
                seconds = next_save - monotonic()
                advance(tracks, stage, threads, seconds, lambda: display.update(steps(), glance))
                if monotonic() >= next_save:
                    save()
            if settings.ess is not None:
                look = rule.look(trace.arrays, stage.kept(stage.end), whole=stage.end == last)
                display.tell(look, stage.end)
            finished = look is None or look.met or stage.end == last
            stage = stage if finished else next(remaining)
        save()
    except KeyboardInterrupt as interrupt:
        # A second Ctrl-C can cut short the wait for the chains, which may then be in mid-step.
        if isinstance(interrupt.__context__, KeyboardInterrupt):
            raise
        save()
        if not settings.filled(min(steps())):
            raise
        finished |= settings.ess is None and min(steps()) == last
    finally:
        display.close(finished)
    shortfall = None
    if finished and look is not None and not look.met:
        places = [rule.place(which) for which in look.which[look.factor > 1]]
        shortfall = Shortfall(places, float(look.ess.min()), float(look.r_hat.max()))
    means = [mean for track in tracks if (mean := track.on_probability()) is not None]
    return Run(
        trace.in_order(stage.kept(min(steps()))),
        np.mean(means, axis=0) if means else None,
        not finished,
        min(steps()) - settings.warmup,
        shortfall,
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
    return Run(thinned, None, made < settings.draws, made)


def _require_room(problem: Problem, settings: Settings, held: int) -> None:
    design = problem.design
    coefficients = len(design.terms) + len(design.covariates) * design.cells.shape[1]
    coefficients += sum(len(group.levels) + 1 for group in design.groups)
    coefficients += len(design.unknown or ())
    require_memory(
        8 * coefficients * settings.chains * held,
        f"{settings.chains} chains of {held:,} draws of {coefficients:,} coefficients",
        f"Keep fewer of them, as with thin={10 * settings.thin}, or lower draws=.",
    )
