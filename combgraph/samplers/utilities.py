"""The utilities behind given responses: a building block for people's own samplers."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from combgraph._base.arguments import seeded_generator, whole_number
from combgraph._base.arrays import Bools, Floats
from combgraph._base.limits import require_memory
from combgraph._base.random import new_stream
from combgraph.blocks.common.latent import NO_BOUND, new_latent, thaw
from combgraph.blocks.common.protocol import Plan
from combgraph.blocks.common.system import indices
from combgraph.blocks.sorting import sort_cells
from combgraph.blocks.sweeping import Sweeper, make_jobs
from combgraph.constraints import Constraints
from combgraph.constraints.by_label import item_numbers, read_available
from combgraph.errors import CombgraphError, InfeasibleResponse, first_few


def sample_utilities(
    constraints: Constraints,
    Y: Any,
    mean: ArrayLike,
    sweeps: int,
    seed: int | np.random.SeedSequence | np.random.Generator | None = None,
    method: str = "exact",
    *,
    warmup: int = 20,
    available: Any = None,
    b: Any = None,
    **options: Any,
) -> Floats:
    """Draws ``(sweeps, n, d)`` of utilities from N(mean, I), given that they lead to `Y`.

    The draws are successive states of a Markov chain, after `warmup` sweeps that are not
    returned. `mean` is a number, ``(d,)`` or ``(n, d)``. An unavailable item's utility is NaN.
    `method` is ``"exact"`` or ``"hit_and_run"``, which takes the same `options` as in a fit.
    """
    sweeps, warmup = whole_number("sweeps", sweeps, 1), whole_number("warmup", warmup, 0)
    on = _feasible(constraints, Y, b, available)
    means, marks = item_numbers(mean, "mean", constraints), read_available(available, constraints)
    if means.shape not in ((), on.shape[1:], (1, on.shape[1]), on.shape):
        raise CombgraphError(f"mean has shape {means.shape}; give {on.shape[1:]} or {on.shape}.")
    require_memory(8.0 * sweeps * on.size, f"{sweeps:,} sweeps", "Ask for fewer at a time.")
    entropy = np.random.SeedSequence(seeded_generator(seed).integers(2**63, size=4))
    means = np.broadcast_to(means, on.shape)

    if method == "hit_and_run":
        from combgraph.samplers import hit_and_run

        sides = constraints.right_sides(b)
        proof = constraints.declared_integral if b is None else None
        arguments = constraints.A, sides, on, means, warmup + sweeps, entropy
        return hit_and_run.sample_utilities(*arguments, available=marks, declared=proof, **options)[
            warmup:
        ]
    if method != "exact":
        raise CombgraphError(f'method is {method!r}; choose "exact" or "hit_and_run".')
    if options:
        raise CombgraphError(f"the exact method has no option {first_few(options)}; leave it out.")
    draws = _exact(constraints.plan(b, available), on, means, sweeps, warmup, entropy)
    if marks is not None:
        draws[:, ~np.broadcast_to(marks, on.shape)] = np.nan
    return draws


def _feasible(constraints: Constraints, Y: Any, b: Any, available: Any) -> Bools:
    responses = constraints.encode(Y)
    if np.isnan(responses).any():
        i, j = np.argwhere(np.isnan(responses))[0]
        raise CombgraphError(
            f"{constraints.item_names[j]} is unknown in observation {i}. Give whole responses "
            "here; Model takes unknown entries."
        )
    if broken := constraints.violations(responses, b=b, available=available):
        raise InfeasibleResponse(f"{first_few(broken, 3)}. No utilities lead to such a response.")
    return responses == 1


def _exact(
    plan: Plan, on: Bools, means: Floats, sweeps: int, warmup: int, seed: np.random.SeedSequence
) -> Floats:
    plan.require_exact()
    stream, flat = new_stream(seed), on.ravel()
    latent, one_part = new_latent(flat, False, stream), np.zeros(on.size, np.uint32)
    latent.mean[:] = means.ravel()
    cells = sort_cells(plan, np.arange(on.size).reshape(on.shape), flat, np.ones(on.size, bool))
    latent.side[cells.fixed], latent.bound[cells.fixed] = 1, NO_BOUND
    resting = indices(np.concatenate([cells.single, cells.fixed]))
    sweeper = Sweeper(make_jobs(cells, resting[:0]), latent, one_part, seed)
    draws = np.empty((sweeps, *on.shape))
    for sweep in range(-warmup, sweeps):
        thaw(resting, latent, np.ones(1), one_part, stream)
        sweeper.adapt(sweep < 0)
        sweeper.sweep()
        draws[max(sweep, 0)] = latent.utility.reshape(on.shape)
    return draws
