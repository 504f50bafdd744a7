"""Run a scenario's distinct observations on threads or an executor, as a stream of outcomes."""

import sys
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from tqdm import tqdm

from combgraph._base.arguments import credible_level
from combgraph._base.arrays import Mapper
from combgraph._base.compiling import on_first_compile
from combgraph._base.limits import require_memory
from combgraph._base.progress import progress_bar
from combgraph.design.scenario import Scenario
from combgraph.errors import warn
from combgraph.results.draws import Draws
from combgraph.results.prediction.effort import FEWER, NOISE_FOR_COUNTING, Effort, Size, plan_effort
from combgraph.results.prediction.means import Coefficients, Terms, TermsByObservation
from combgraph.results.prediction.outcomes import Case, Job, Outcome, simulate_case
from combgraph.results.prediction.situations import Situations, situation_key
from combgraph.samplers.running.threads import as_executor, worker_count

_COMPILING = "Compiling the solvers for prediction. This is done once."
_COST_OF_CLOSED_FORM = 0.1
_VALUES_PER_TASK, _REMOTE_TASKS = 2**21, 32


class Options(NamedTuple):
    """The arguments that `predict` and `contrast` share."""

    level: float
    draws: int | None
    noise: int | None
    seed: int | None
    workers: int | None
    executor: Any
    progress: bool


TermsOf = Callable[[int], tuple[Terms, Terms | None]]


def terms_of(scenario: Scenario) -> TermsOf:
    """Reads an observation's terms and, in a forecast, those of an item that was on."""
    scenario = scenario.simulated
    own = TermsByObservation(scenario.design)
    if scenario.design_after_on is None:
        return lambda i: (own[i], None)
    after_on = TermsByObservation(scenario.design_after_on)
    return lambda i: (own[i], after_on[i])


def cases_of(
    scenario: Scenario, sets: sp.csr_array, terms: TermsOf, with_rules: bool
) -> list[Case]:
    """Gather the observations that are identical. A forecast has none, and is in order of time."""
    situations = Situations(scenario.simulated, sets, with_rules)
    cases: dict[Hashable, Case] = {}
    if scenario.forecast is not None:
        way: list[Case] = []
        for i, row in enumerate(scenario.forecast.row.tolist()):
            (own, after_on), restart = terms(i), scenario.forecast.restarts.get(i)
            case = Case([], situations.of(i, own.items), own, i, after_on, restart)
            if row < 0:
                way.append(case)
            else:
                cases[row], way = case._replace(observations=[row], way=tuple(way)), []
        return list(cases.values())
    for i in range(len(scenario.observations)):
        own, _ = terms(i)
        key = own.key(), situation_key(scenario, i, own.items)
        if key not in cases:
            cases[key] = Case([], situations.of(i, own.items), own, i)
        cases[key].observations.append(i)
    return list(cases.values())


def size_of(cases: Sequence[Case]) -> Size:
    """How much there is to simulate."""
    situations = [step.situation for case in cases for step in (*case.way, case)]
    return Size(
        sum(s.responder.cost() + _COST_OF_CLOSED_FORM * len(s.independent) for s in situations),
        max((len(case.terms.items) for case in cases), default=0),
        any(len(s.simulated) for s in situations),
        any(len(s.responder.counted()) for s in situations),
    )


def choose_effort(fit: Draws, cases: Sequence[Case], options: Options) -> Effort:
    """The effort for some cases. Warns if it is too small for the bands."""
    level, size = credible_level(options.level), size_of(cases)
    effort = plan_effort(size, fit.n_draws, level, options.draws, options.noise)
    if size.counted and options.noise is None and effort.band_noise < NOISE_FOR_COUNTING // 2:
        warn(
            f"The bands of single items are rough: in so large or general a block they come from "
            f"counting, and each posterior draw has only {effort.band_noise} noise draws. The "
            f"means and their mc_error are sound. For better bands, at a cost in time, pass "
            f"noise={NOISE_FOR_COUNTING} or more."
        )
    return effort


class Run(NamedTuple):
    """Everything that decides a simulation, so that it can be repeated with the same result."""

    fit: Draws
    scenario: Scenario
    cases: list[Case]
    effort: Effort
    options: Options

    def outcomes(self, *, bands: bool) -> Iterator[tuple[Case, Outcome]]:
        """Each case with its outcome, in order. Only a few outcomes exist at any time."""
        options, seed = self.options, self.fit.seed(self.options.seed)
        draws, workers = self.effort.posterior_draws, worker_count(options.workers)
        coefficients = Coefficients.of(self.fit, self.scenario.simulated.design, draws, seed)
        job = Job(coefficients, self.effort, seed, options.level if bands else None)
        executor = None if options.executor is None else as_executor(options.executor)
        with ExitStack() as stack:
            if options.progress:
                stack.enter_context(
                    on_first_compile(lambda: tqdm.write(_COMPILING, file=sys.stderr))
                )
            threads = stack.enter_context(ThreadPoolExecutor(workers, "combgraph-predict"))
            mapper: Mapper = partial(_in_order, threads, 2 * workers) if workers > 1 else map
            slots = self.effort.slot[-1] + 1
            widest = slots * max((len(case.terms.items) for case in self.cases), default=0)
            if self.scenario.forecast is not None:
                outcomes: Iterable[Outcome] = self._forecast(job, mapper)
            elif executor is None and (len(self.cases) < 2 * workers or widest > _VALUES_PER_TASK):
                outcomes = (simulate_case(job, case, None, mapper) for case in self.cases)
            else:
                wanted = _REMOTE_TASKS if executor else 16 * workers
                step = max(1, min(len(self.cases) // wanted, _VALUES_PER_TASK // max(widest, 1)))
                tasks = (self.cases[k : k + step] for k in range(0, len(self.cases), step))
                if executor:
                    mapper = partial(_in_order, executor, _REMOTE_TASKS)
                outcomes = (one for some in mapper(partial(_task, job), tasks) for one in some)
            hidden = not options.progress
            bar = stack.enter_context(
                progress_bar("Predicting", len(self.cases), not hidden, delay=2)
            )
            for case, outcome in zip(self.cases, outcomes, strict=True):
                yield case, outcome
                bar.update()

    def _forecast(self, job: Job, mapper: Mapper) -> Iterator[Outcome]:
        """Carry each simulated response on from one observation to the next."""
        ever = np.unique(self.scenario.design.cells.item)
        responses = len(job.effort.draw)
        require_memory(2 * responses * len(ever), "a forecast through previous", FEWER)
        state = np.zeros((responses, len(ever)), bool)
        for case in self.cases:
            for step in (*case.way, case):
                if step.restart is not None:
                    state[:] = step.restart[ever]
                columns = np.searchsorted(ever, step.terms.items)
                was_on = state.take(columns, axis=1)
                own = job if step is case else job._replace(level=None)
                outcome = simulate_case(own, step, was_on, mapper)
                state[:, columns] = was_on
            yield outcome


def _task(job: Job, cases: list[Case]) -> list[Outcome]:
    return [simulate_case(job, case, None) for case in cases]


def _in_order(
    executor: Executor, ahead: int, function: Callable[[Any], Any], arguments: Iterable[Any]
) -> Iterator[Any]:
    """As `Executor.map`, but never more than so many results ahead of the reader."""
    pending: deque[Future[Any]] = deque()
    try:
        for argument in arguments:
            pending.append(executor.submit(function, argument))
            if len(pending) >= ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()
