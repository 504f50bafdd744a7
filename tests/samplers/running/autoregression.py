"""A sampling method that ignores the records: three AR(1) series, which mix at a known rate."""

import numpy as np

APPROXIMATE = None
watchers = []


class Series:
    def __init__(self, seed=None, warmup=0):
        self._key = seed and seed.generate_state(2, np.uint64)
        self._now = np.zeros(4)  # the steps made, and the values

    chain = classmethod(lambda cls, seed, warmup: cls(seed, warmup))

    def step(self, mapper=map):
        self._now[0] += 1
        stream = np.random.Philox(key=self._key, counter=[0, 0, 0, int(self._now[0])])
        noise = np.random.Generator(stream).normal(size=3)
        self._now[1:] = self._now[1:] * [0.0, 0.5, 0.8] + noise
        for watch in watchers:
            watch(self._now[0], mapper)

    def draw(self):
        return {"alpha": self._now[1:]}

    def state(self):
        return {"now": self._now.copy()}

    def restore(self, state):
        self._now[:] = state["now"]


def prepare(problem):
    return Series
