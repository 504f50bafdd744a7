"""What a run shows as it goes: its steps, the least ESS so far and the time left."""

from bisect import bisect_left
from collections.abc import Callable
from time import monotonic

import numpy as np

from combgraph._base.progress import progress_bar
from combgraph.samplers.running.settings import Settings
from combgraph.samplers.running.stages import ends
from combgraph.samplers.running.stopping import Look

# A glance at the draws is for the display alone, so it may go by the clock.
_GLANCE_SECONDS, _GLANCE_SHARE, _FEWEST_DRAWS = 2.0, 0.02, 50


class Display:
    """Under the stopping rule, the total is a forecast from the latest diagnostics."""

    def __init__(self, settings: Settings, made: int, shown: bool) -> None:
        self._settings, self._ends, self._shown = settings, ends(settings), shown
        self._forecast = 0.0
        total = settings.chains * self._ends[bisect_left(self._ends, made // settings.chains)]
        self._bar = progress_bar("Warming up", total, shown, unit=" steps", initial=made)
        self._next_glance = monotonic() + _GLANCE_SECONDS

    def update(self, steps: list[int], glance: Callable[[int], Look]) -> None:
        """Show where the chains stand. `glance` judges the draws of so many first steps."""
        if not self._shown:
            return
        least, began = min(steps), monotonic()
        if began > self._next_glance and self._settings.filled(least) >= _FEWEST_DRAWS:
            self.tell(glance(least), least)
            ended = monotonic()
            self._next_glance = ended + max(_GLANCE_SECONDS, (ended - began) / _GLANCE_SHARE)
        stage = bisect_left(self._ends, min(max(self._forecast, *steps), self._ends[-1]))
        self._bar.total = len(steps) * self._ends[stage]
        doing = "Warming up" if least < self._settings.warmup else "Sampling"
        self._bar.set_description_str(doing, refresh=False)
        self._bar.update(sum(steps) - self._bar.n)

    def tell(self, look: Look, steps: int) -> None:
        """Take in the diagnostics of the first `steps` steps."""
        if len(look.ess) and np.isfinite(look.factor).all():
            warmup, target = self._settings.warmup, self._settings.ess
            self._forecast = warmup + (steps - warmup) * float(look.factor[0])
            ess = f"least ESS {look.ess.min():.0f}" + (f" of {target}" if target else "")
            self._bar.set_postfix_str(f"{ess}, R-hat {look.r_hat.max():.3f}", refresh=False)

    def close(self, finished: bool) -> None:
        """Leave the last state on the screen."""
        if finished:
            self._bar.total = self._bar.n
        self._bar.close()
