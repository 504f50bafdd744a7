"""The focal contrast of every node or item at once.

An item's threshold does not depend on its own utility, nor a node's thresholds on those of its
items. So one simulation of the observations as they are serves every change to any one of them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph._base.arrays import Bools, Floats
from combgraph.blocks.responding import Responder
from combgraph.design.scenario import Scenario
from combgraph.results.prediction.engine import TermsOf, terms_of
from combgraph.results.prediction.estimates import Sampled
from combgraph.results.prediction.outcomes import Job, Noise, Totals
from combgraph.results.prediction.situations import plan_of
from combgraph.results.prediction.tally import Lines, add_chances, add_smooth_states
from combgraph.results.prediction.units import Units


class Target(NamedTuple):
    """Changed terms, and the (n, nodes) or (n, items) whose chances under them are averaged."""

    terms: TermsOf
    nodes: bool
    counted: Bools


class Focal:
    """The observations of a scenario, ready to give thresholds."""

    def __init__(self, scenario: Scenario, units: Units, keeps_rules: bool) -> None:
        plan, terms = plan_of(scenario, keeps_rules), terms_of(scenario)
        sets = sp.csc_array(units.sets)
        self._terms = [terms(i)[0] for i in range(len(scenario.observations))]
        self._responders = [Responder.of(plan, i, t.items) for i, t in enumerate(self._terms)]
        self._members = [sp.csr_array(sets[:, t.items]) for t in self._terms]
        self.planes = np.array(list(map(Responder.planes, self._responders, self._members)))
        self.has_thresholds = not any(len(one.counted()) for one in self._responders)

    def means(self, job: Job, targets: Sequence[Target]) -> Sampled:
        """The mean chance of each target."""
        totals = Totals(job.effort.counts(), len(targets))
        sizes = [target.counted.sum() for target in targets]
        for i, (plain, responder) in enumerate(zip(self._terms, self._responders, strict=True)):
            if not len(plain.items):
                continue
            members = Lines.of(self._members[i])
            changed = [target.terms(i)[0] for target in targets]
            noise = Noise(job, i, len(plain.items))
            for rows in noise.chunks():
                draws, slots = job.effort.draw[rows], job.effort.slot[rows]
                utilities = plain.means(job.coefficients, draws) + noise.of(rows)
                on, thresholds = responder.respond(utilities, thresholds=True)
                slot, height = slots - slots[0], slots[-1] - slots[0] + 1
                sums: list[Floats] = []
                for target, terms in zip(targets, changed, strict=True):
                    means = terms.means(job.coefficients, draws)
                    if target.nodes:
                        planes = self.planes[i] * target.counted[i]
                        total = np.zeros((height, 2 * len(planes)))
                        add_smooth_states(means, thresholds, members, planes, slot, total)
                        sums.append(total[:, : len(planes)].sum(axis=1))
                    else:
                        total = np.zeros((height, len(plain.items)))
                        add_chances(means, thresholds, on, slot, total)
                        sums.append(total @ target.counted[i, plain.items])
                totals.add(slots[0], slice(None), np.transpose(sums) / sizes)
        return totals.averages()
