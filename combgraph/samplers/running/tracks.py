"""A track is a chain with its place in the run: how far it has come, and where its draws go."""

import pickle
import threading
from concurrent.futures import BrokenExecutor, Executor, wait
from functools import lru_cache
from time import monotonic
from typing import NamedTuple, Protocol

import numpy as np

from combgraph._base.arrays import Floats, Ints, Mapper
from combgraph.design.problem import Problem
from combgraph.errors import CombgraphError
from combgraph.samplers.protocol import Arrays, Chain, Sampler
from combgraph.samplers.running.methods import find_method
from combgraph.samplers.running.settings import Settings
from combgraph.samplers.running.stages import Stage
from combgraph.samplers.running.threads import single_threaded_blas

_LOCAL_TURN_SECONDS = 0.1
# A remote turn ships the model and a state. Turns start short, so that progress shows, and grow.
_FIRST_REMOTE_TURN_SECONDS = 0.25
_LONGEST_REMOTE_TURN_SECONDS = 15.0


class Trace:
    """The kept draws of all chains, in (chain, slot, ...) arrays made when the first arrives."""

    def __init__(self, settings: Settings) -> None:
        self.arrays: Arrays = {}
        self._shape = (settings.chains, settings.slots)
        self._lock = threading.Lock()

    def keep(self, chain: int, slot: int, draw: Arrays) -> None:
        """Copy in one draw."""
        if not self.arrays:
            self._allocate(draw)
        for name, array in self.arrays.items():
            array[chain, slot] = draw[name]

    def keep_many(self, chain: int, slots: list[int], draws: Arrays) -> None:
        """Copy in several draws, which lie along the first axis."""
        for name, values in draws.items():
            if not self.arrays:
                self._allocate({key: array[0] for key, array in draws.items()})
            self.arrays[name][chain, slots[: len(values)]] = values

    def in_order(self, slots: Ints) -> Arrays:
        """The draws in these slots. They are moved in place, so this ends the trace's use."""
        if (slots != np.arange(len(slots))).any():
            for array in self.arrays.values():
                for chain in array:
                    chain[: len(slots)] = chain[slots]
        return {name: array[:, : len(slots)] for name, array in self.arrays.items()}

    def _allocate(self, draw: Arrays) -> None:
        with self._lock:
            if not self.arrays:
                self.arrays = {
                    name: np.zeros(self._shape + np.shape(value), np.asarray(value).dtype)
                    for name, value in draw.items()
                }


class Snapshot(NamedTuple):
    """All that is known of a chain between turns, apart from its draws."""

    steps: int = 0
    state: Arrays | None = None
    on_probability: Floats | None = None


class Track(Protocol):
    """A chain that can be advanced a turn at a time."""

    steps: int

    def turn(self, stage: Stage, abandon: threading.Event) -> None:
        """Advance for a short while within a stage, keeping the draws that fall due."""

    def snapshot(self) -> Snapshot:
        """The chain as it stands."""

    def on_probability(self) -> Floats | None:
        """The chain's mean true response for each cell, if it samples that."""


def _resumed(sampler: Sampler, settings: Settings, index: int, start: Snapshot) -> Chain:
    chain = sampler.chain(settings.chain_seed(index), settings.warmup)
    if start.state is not None:
        chain.restore(_copied(start.state))  # An executor may run the same turn again.
    return chain


def _copied(arrays: Arrays) -> Arrays:
    return {name: np.array(value) for name, value in arrays.items()}


def _on_probability(chain: Chain, settings: Settings, steps: int) -> Floats | None:
    sampled = steps > settings.warmup and hasattr(chain, "on_probability")
    return chain.on_probability() if sampled else None  # type: ignore[attr-defined]


class LocalTrack:
    """A chain that lives in this process."""

    def __init__(
        self,
        sampler: Sampler,
        settings: Settings,
        index: int,
        start: Snapshot,
        trace: Trace,
        mapper: Mapper,
    ) -> None:
        self.steps = start.steps
        self._chain = _resumed(sampler, settings, index, start)
        self._settings, self._index, self._trace, self._mapper = settings, index, trace, mapper

    def turn(self, stage: Stage, abandon: threading.Event) -> None:
        """Advance for a tenth of a second, or for one step if that takes longer."""
        chain, due, keep = self._chain, stage.due(self.steps), self._trace.keep
        deadline = monotonic() + _LOCAL_TURN_SECONDS
        for step in range(self.steps + 1, stage.end + 1):
            chain.step(self._mapper)
            if step in due:
                keep(self._index, due[step], chain.draw())
            self.steps = step
            if monotonic() > deadline:
                break

    def snapshot(self) -> Snapshot:
        """The chain as it stands."""
        return Snapshot(self.steps, self._chain.state(), self.on_probability())

    def on_probability(self) -> Floats | None:
        """The chain's mean true response for each cell, if it samples that."""
        return _on_probability(self._chain, self._settings, self.steps)


def pack(problem: Problem, settings: Settings) -> bytes:
    """A fit's problem and settings, serialised once for all of its turns on an executor."""
    return pickle.dumps((problem, settings), pickle.HIGHEST_PROTOCOL)


@lru_cache(maxsize=1)
def _prepared(job: bytes) -> tuple[Sampler, Settings]:
    problem, settings = pickle.loads(job)
    method = find_method(settings.method, settings.options)
    return method.prepare(problem, **settings.options), settings


def _remote_turn(
    job: bytes, index: int, start: Snapshot, stage: Stage, seconds: float
) -> tuple[Snapshot, Arrays]:
    """One turn on a worker. It depends on its arguments alone, so any worker can repeat it."""
    with single_threaded_blas():
        sampler, settings = _prepared(job)
        chain = _resumed(sampler, settings, index, start)
        deadline = monotonic() + seconds
        due, kept = stage.due(start.steps), []
        for step in range(start.steps + 1, stage.end + 1):
            chain.step(map)
            if step in due:
                kept.append(_copied(chain.draw()))
            if monotonic() > deadline:
                break
        end = Snapshot(step, chain.state(), _on_probability(chain, settings, step))
    names = kept[0] if kept else ()
    return end, {name: np.stack([draw[name] for draw in kept]) for name in names}


class RemoteTrack:
    """A chain whose turns are tasks of an executor, and whose state comes home after each."""

    def __init__(
        self,
        job: bytes,
        index: int,
        start: Snapshot,
        trace: Trace,
        executor: Executor,
    ) -> None:
        self.steps = start.steps
        self._latest = start
        self._seconds = _FIRST_REMOTE_TURN_SECONDS
        self._job, self._index = job, index
        self._trace, self._executor = trace, executor

    def turn(self, stage: Stage, abandon: threading.Event) -> None:
        """Submit a turn and wait for it, unless the run is abandoned first."""
        start = self._latest._replace(on_probability=None)
        try:
            task = self._executor.submit(
                _remote_turn, self._job, self._index, start, stage, self._seconds
            )
            while not wait([task], timeout=_LOCAL_TURN_SECONDS).done:
                if abandon.is_set():
                    task.cancel()
                    return
            end, draws = task.result()
        except BrokenExecutor as error:
            raise CombgraphError(
                f"the executor stopped working ({error}). Start a new one and fit again; "
                "with checkpoint= the fit goes on from where it was."
            ) from error
        self._trace.keep_many(self._index, list(stage.due(self.steps).values()), draws)
        self._latest, self.steps = end, end.steps
        self._seconds = min(1.5 * self._seconds, _LONGEST_REMOTE_TURN_SECONDS)

    def snapshot(self) -> Snapshot:
        """The chain as it stood after its last turn."""
        return self._latest

    def on_probability(self) -> Floats | None:
        """The chain's mean true response for each cell, if it samples that."""
        return self._latest.on_probability
