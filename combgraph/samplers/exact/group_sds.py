"""The sds of the random effects, moved both with and against their effects.

Drawing an sd given its effects works well when the data pin the effects down. Stretching it
together with them works well when they do not. Doing both works in either case.
"""

import math

import numpy as np
from scipy import special

from combgraph._base.arrays import Mapper, Stream
from combgraph._base.random import normal, uniform
from combgraph.design.regression import Regression
from combgraph.samplers.exact.collapsed import Collapsed
from combgraph.samplers.protocol import Arrays

_WANTED_ACCEPTANCE = 0.44


class GroupSds:
    """One chain's sds, in the order of the design's groups."""

    def __init__(self, regression: Regression, collapsed: Collapsed, stream: Stream) -> None:
        groups = regression.design.groups
        self._levels = [regression.effects[group.name] for group in groups]
        self._prior_scale = [group.sd_scale for group in groups]
        self._collapsed, self._stream = collapsed, stream
        self.sd = np.array(
            [min(scale, 1.0) * (0.25 + 0.5 * uniform(stream)) for scale in self._prior_scale]
        )
        self._stride = np.full(len(groups), 0.3)
        self._publish()

    def update(self, tuning_rate: float, mapper: Mapper) -> None:
        """Move every sd, leaving the collapsed step's point evaluated."""
        current = self._collapsed.log_likelihood(self._collapsed.point, mapper)
        for k in range(len(self.sd)):
            chance = self._stretch(k, float(current[0]), mapper)
            self._stride[k] *= math.exp(tuning_rate * (chance - _WANTED_ACCEPTANCE))
            self._draw_given_effects(k)
        self._collapsed.trajectory.wanted[:] = 0
        self._publish()

    def arrays(self) -> Arrays:
        """The live arrays that carry over from one update to the next."""
        return {"sd": self.sd, "stride": self._stride}

    def _stretch(self, k: int, log_likelihood: float, mapper: Mapper) -> float:
        """A random walk on the sd's signed value, with the standardised effects fixed."""
        point, trial = self._collapsed.point, self._collapsed.trial
        proposed = self.sd[k] + self._stride[k] * normal(self._stream)
        trial.position[:] = point.position
        trial.position[self._levels[k]] *= proposed / self.sd[k]
        log_ratio = self._collapsed.log_likelihood(trial, mapper)[0] - log_likelihood
        log_ratio += 0.5 * (self.sd[k] ** 2 - proposed**2) / self._prior_scale[k] ** 2
        chance = math.exp(min(log_ratio, 0.0))
        if uniform(self._stream) < chance:
            self.sd[k] = abs(proposed)
            for kept, new in zip(point, trial, strict=True):
                kept[:] = new
        return chance

    def _draw_given_effects(self, k: int) -> None:
        """Propose from the conditional under a prior of 1 / sd, then correct to the half-normal."""
        effects, sd = self._collapsed.coefficients[self._levels[k]], self.sd[k]
        gamma = special.gammaincinv(len(effects) / 2, uniform(self._stream))
        proposed = math.sqrt(np.square(effects).sum() / (2 * gamma))
        log_ratio = (
            math.log(proposed / sd) + 0.5 * (sd**2 - proposed**2) / self._prior_scale[k] ** 2
        )
        if math.log(uniform(self._stream)) < log_ratio:
            self.sd[k] = proposed

    def _publish(self) -> None:
        for levels, sd in zip(self._levels, self.sd, strict=True):
            self._collapsed.target.effect_precision[levels] = sd**-2
        self._collapsed.follow_sds()
