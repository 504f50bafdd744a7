"""Advancing chains in turns, so that all of them have draws whenever the run is stopped."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from time import monotonic

from combgraph.samplers.running.stages import Stage
from combgraph.samplers.running.tracks import Track

_REFRESH_SECONDS = 0.1


def advance(
    tracks: Sequence[Track], stage: Stage, threads: int, seconds: float, refresh: Callable[[], None]
) -> None:
    """Give turns to the tracks until all have finished `stage` or `seconds` have passed.

    Only the pool's threads touch a track, and they have all stopped when this returns or raises.
    So Ctrl-C, which reaches the calling thread alone, never leaves a chain in mid-step.
    """
    idle = [track for track in tracks if track.steps < stage.end]
    lock, abandon = threading.Lock(), threading.Event()
    deadline = monotonic() + seconds

    def take_turns() -> None:
        while not abandon.is_set():
            with lock:
                if not idle:
                    return
                track = min(idle, key=lambda track: track.steps)
                idle.remove(track)
            track.turn(stage, abandon)
            if track.steps < stage.end:
                with lock:
                    idle.append(track)
            if monotonic() > deadline:
                return

    with ThreadPoolExecutor(threads, thread_name_prefix="combgraph-chain") as pool:
        try:
            running = {pool.submit(take_turns) for _ in range(threads)}
            while running:
                ended, running = wait(running, _REFRESH_SECONDS, FIRST_EXCEPTION)
                for task in ended:
                    task.result()
                refresh()
        finally:
            abandon.set()
