"""A sampling method whose steps can be watched and slowed: the exact one, with a pause."""

import time
from dataclasses import dataclass

from combgraph.samplers import exact

APPROXIMATE = None
watchers = []


@dataclass
class Slowed:
    inner: object
    pause: float
    steps: int = 0

    def chain(self, seed, warmup):
        return Slowed(self.inner.chain(seed, warmup), self.pause)

    def step(self, mapper=map):
        time.sleep(self.pause)
        self.inner.step(mapper)
        self.steps += 1
        for watch in watchers:
            watch(self.steps, mapper)

    def __getattr__(self, name):
        return getattr(self.inner, name)


def prepare(problem, *, pause=0.002):
    return Slowed(exact.prepare(problem), pause)
