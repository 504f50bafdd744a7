"""From a model and the arguments of `Model.fit` to its draws, with their warnings."""

import os
import platform
from importlib.metadata import version
from typing import Any

from combgraph import __version__
from combgraph.design import notes
from combgraph.design.specification import Specification
from combgraph.errors import ConvergenceWarning, warn
from combgraph.results.draws import Draws
from combgraph.results.summary import convergence_problem
from combgraph.samplers.running.checkpoints import Checkpoint
from combgraph.samplers.running.methods import find_method
from combgraph.samplers.running.runner import run_chains
from combgraph.samplers.running.settings import Settings, chosen_seed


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
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 60.0,
    **options: Any,
) -> Draws:
    """Run the chains and warn of anything amiss; `Model.fit` describes the arguments."""
    if method != "unconstrained":
        model.problem.plan.require_exact()
    elif (note := notes.on_separation(model, method)) and note not in notes.when_made(model):
        warn(note)
    if note := notes.on_identification(model, method):
        warn(note)
    approximate = find_method(method, options).APPROXIMATE
    saved = None if checkpoint is None else Checkpoint(checkpoint, model.problem)
    if seed is None and saved:
        seed = saved.seed()
    settings = Settings(method, chosen_seed(seed), draws, warmup, chains, thin, options)
    run = run_chains(
        model.problem,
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
    fit = Draws(model, run.draws, run.on_probability, vars(settings) | outcome)
    if run.interrupted:
        warn(
            f"Interrupted: keeping the first {fit.n_draws // settings.chains:,} of "
            f"{settings.kept(settings.steps):,} draws of each chain."
        )
    try:
        # These are the defaults of `summary`, which then finds its table ready.
        problem = convergence_problem(fit.summary(workers=workers), method, fit.sample_stats)
    except KeyboardInterrupt:  # This takes seconds for a large model, and must not cost its draws.
        problem = "The check of convergence was interrupted; see fit.summary()."
    except Exception as error:
        problem = f"The check of convergence failed ({error!r}); see fit.summary()."
    if problem:
        warn(problem, ConvergenceWarning)
    return fit
