"""From a model and the arguments of `Model.fit` to its draws, with their warnings."""

import math
import os
import platform
import sys
from importlib.metadata import version
from typing import Any

from combgraph import __version__
from combgraph._base.wording import counted
from combgraph.blocks.solver import cost
from combgraph.design import notes
from combgraph.design.problem import Problem
from combgraph.design.specification import Specification
from combgraph.errors import ConvergenceWarning, first_few, warn
from combgraph.results.draws import Draws
from combgraph.results.posterior import labelled
from combgraph.results.summary import row_labels
from combgraph.samplers.running.checkpoints import Checkpoint
from combgraph.samplers.running.methods import find_method
from combgraph.samplers.running.runner import Run, run_chains
from combgraph.samplers.running.settings import Settings, chosen_seed
from combgraph.samplers.running.stopping import TARGET_R_HAT

_LONG_SECONDS = 1800
_UNITS = (3600, "hour"), (60, "minute"), (1, "second")


def sample(
    model: Specification,
    *,
    draws: int,
    warmup: int,
    chains: int,
    seed: int | None,
    method: str,
    progress: bool,
    workers: int | None = None,
    executor: Any = None,
    thin: int,
    ess: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 60.0,
    **options: Any,
) -> Draws:
    """Run the chains and warn of anything amiss; `Model.fit` describes the arguments."""
    arrays = model.problem.stacked if method == "exact" else model.problem
    if method != "unconstrained":
        arrays.plan.require_exact()
    elif (note := notes.on_separation(model, method)) and note not in notes.when_made(model):
        warn(note)
    if note := notes.on_identification(model, method):
        warn(note)
    approximate = find_method(method, options).APPROXIMATE
    saved = None if checkpoint is None else Checkpoint(checkpoint, arrays)
    if seed is None and saved:
        seed = saved.seed()
    settings = Settings(method, chosen_seed(seed), draws, warmup, chains, thin, options, ess)
    settings = settings.suited_to(model.problem.design)
    if method == "exact":
        _say_cost(arrays, (warmup + draws) * chains, progress)
    run = run_chains(
        arrays,
        settings,
        progress=progress,
        workers=workers,
        executor=executor,
        checkpoint=saved,
        checkpoint_every=checkpoint_every,
    )
    versions = {"combgraph": __version__, "python": platform.python_version()}
    versions |= {name: version(name) for name in ("numpy", "scipy", "numba")}
    outcome = {"interrupted": run.interrupted, "approximate": approximate, "versions": versions}
    outcome |= {"steps": run.steps, "shortfall": _shortfall(model, settings, run)}
    given = {name: value for name, value in vars(settings).items() if name != "early"}
    fit = Draws(model, run.draws, run.on_probability, given | outcome)
    if run.interrupted:
        kept = fit.n_draws // settings.chains
        warn(
            f"Interrupted: keeping the first {kept:,} of {settings.slots:,} draws of each chain."
            if ess is None
            else f"Interrupted before the target ESS of {ess:,}: keeping {kept:,} draws of each "
            f"chain, from {run.steps:,} steps."
        )
    try:
        problem = fit.convergence_problem(workers)
    except KeyboardInterrupt:  # This takes seconds for a large model, and must not cost its draws.
        problem = "The check of convergence was interrupted; see fit.summary()."
    except Exception as error:
        problem = f"The check of convergence failed ({error!r}); see fit.summary()."
    if problem:
        warn(problem, ConvergenceWarning)
    return fit


def _say_cost(problem: Problem, steps: int, progress: bool) -> None:
    """Say how long a fit that calls solvers will take; as a warning, if that is long."""
    if not (solvers := cost.calls(problem.plan, len(problem.start))):
        return
    seconds = steps * cost.seconds_for_a_step(problem.plan, problem.start)
    size, unit = next(pair for pair in _UNITS if seconds >= 2 * pair[0] or pair[0] == 1)
    sentence = (
        f"These rules are fitted exactly through {solvers}. That will take roughly "
        f"{counted(math.ceil(seconds / size), unit)} for {steps:,} iterations over all chains."
    )
    if seconds > _LONG_SECONDS:
        warn(
            f"{sentence} Fewer observations or items would be quicker, and checkpoint= lets a long "
            "fit resume."
        )
    elif progress:
        print(sentence, file=sys.stderr)


def _shortfall(model: Specification, settings: Settings, run: Run) -> str | None:
    """Sentences on the terms that missed the target at the cap, and on what would help."""
    if run.shortfall is None:
        return None
    places, ess, r_hat = run.shortfall
    posterior = labelled(model, run.draws)[0]
    labels = {name: row_labels(posterior[name]) for name in {name for name, _ in places}}
    terms = first_few([labels[name][position] for name, position in places])
    reached = (
        "some draws never moved or are too few to judge"
        if math.isnan(ess + r_hat)
        else f"the least ESS is {ess:,.0f} and the largest R-hat {r_hat:.3f}"
    )
    return (
        f"The run stopped at its cap of {run.steps:,} steps a chain, short of an ESS of "
        f"{settings.ess:,} with R-hat at most {TARGET_R_HAT} for {terms}: {reached}. Do not rely "
        "on these estimates yet. A term mixes slowly where the records say little about it, so "
        "give it a narrower prior (priors=), or fit fewer terms. For a run up to ten times as "
        f"long, use ess={settings.ess} draws={10 * settings.draws} thin={10 * settings.thin}."
    )
