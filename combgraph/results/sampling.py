"""From a model and the arguments of `Model.fit` to a `Fit`, with its warnings."""

import os
import platform
import warnings
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from combgraph import __version__
from combgraph.errors import CombgraphWarning, ConvergenceWarning
from combgraph.fit import Fit
from combgraph.samplers.running.checkpoints import Checkpoint
from combgraph.samplers.running.methods import find_method
from combgraph.samplers.running.runner import run_chains
from combgraph.samplers.running.settings import Settings, chosen_seed
from combgraph.results.summary import convergence_problem

if TYPE_CHECKING:
    from combgraph.model import Model


def fit_model(
    model: "Model",
    *,
    draws: int,
    warmup: int,
    chains: int,
    seed: int | None,
    method: str,
    progress: bool,
    workers: int | None,
    executor: Any,
    thin: int,
    checkpoint: str | os.PathLike[str] | None,
    checkpoint_every: float = 60.0,
    **options: Any,
) -> Fit:
    """Run the chains and warn of anything amiss; `Model.fit` describes the arguments."""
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
    fit = Fit(model, run, vars(settings) | outcome)
    if run.interrupted:
        warnings.warn(
            f"Interrupted: keeping the first {fit.n_draws // settings.chains:,} of "
            f"{settings.kept(settings.steps):,} draws of each chain.",
            CombgraphWarning,
            stacklevel=3,
        )
    try:
        # These are the defaults of `summary`, which then finds its table ready.
        problem = convergence_problem(fit._summary(0.95, False, workers), method, fit.sample_stats)
    except KeyboardInterrupt:  # This takes seconds for a large model, and must not cost its draws.
        problem = "The check of convergence was interrupted; see fit.summary()."
    except Exception as error:
        problem = f"The check of convergence failed ({error!r}); see fit.summary()."
    if problem:
        warnings.warn(problem, ConvergenceWarning, stacklevel=3)
    return fit
