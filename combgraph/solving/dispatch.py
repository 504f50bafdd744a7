"""Send each block to its solver, whatever the sizes of the utilities."""

import numpy as np

from combgraph.arrays import Bools, Floats, Ints
from combgraph.blocks import Block, Plan
from combgraph.errors import CombgraphError, InfeasibleResponse, first_few
from combgraph.solving import backends
from combgraph.solving.stacks import Stack, stack

_CELLS_AT_ONCE = 2**18
_COLUMNS_PER_CALL = {"network": 4000, "closure": 4000, "integral": 200, "unproven": 1}
# A utility that spans fewer of a solver's steps than this is decided again on a finer scale.
_ENOUGH_STEPS = 1e5


def solve(plan: Plan, utilities: Floats) -> Bools:
    """The feasible response of the largest total utility, for each row of `utilities` (n, d).

    The plan has one row or n. Raises `InfeasibleResponse` if an observation has no response.
    """
    n, d = utilities.shape
    if plan.n not in (1, n) or plan.open.shape[1] != d:
        raise CombgraphError(
            f"the utilities have shape {utilities.shape}, but the rules, b= and available= are for "
            f"{plan.open.shape}. Give a column for each item and a row for each observation."
        )
    unusable = ~np.isfinite(utilities) & plan.open
    if unusable.any():
        i, j = np.argwhere(unusable)[0]
        raise CombgraphError(
            f"the utility of item {j} in observation {i} (counting from 0) is {utilities[i, j]}. "
            "Utilities must be finite; to rule an item out, use available=."
        )
    on = plan.forced_on | (plan.free & (utilities > 0))
    for block in plan.blocks:
        observations = np.arange(n) if plan.n == 1 else block.observations
        widest = max(*block.matrix.shape, 0 if block.responses is None else len(block.responses))
        step = max(1, _CELLS_AT_ONCE // widest)
        for start in range(0, len(observations), step):
            some = observations[start : start + step]
            if block.responses is not None:
                cells = np.ix_(some, block.items)
                on[cells] = _best_listed(block.responses, utilities[cells])
                continue
            situations = np.arange(start, start + len(some)) * (plan.n > 1)
            is_open = plan.open[np.ix_(block.observations[situations], block.items)]
            problems = stack(block, is_open, some, situations)
            columns = problems.observation, block.items[problems.position]
            on[columns] = solve_stack(block, problems, utilities[columns])
    return on


def solve_stack(block: Block, problems: Stack, utilities: Floats) -> Bools:
    """The best response to each of a stack's problems, by the solver for the block's kind."""
    on = np.zeros(len(utilities), bool)
    for batch in problems.batches(_COLUMNS_PER_CALL[block.kind]):
        on[batch] = _coarse_to_fine(block, problems.columns(batch), utilities[batch])
    return on


def _coarse_to_fine(block: Block, problems: Stack, utilities: Floats) -> Bools:
    """Solve, keep the items whose utilities the solver could see, and solve again for the rest."""
    largest = problems.largest(np.abs(utilities))
    relative = utilities / np.where(largest > 0, largest, 1)
    answer = _call_solver(block, problems, relative)
    if answer is None:
        raise _infeasible(block, problems)
    on = answer.on
    faint = np.abs(relative) < min(1e-3, _ENOUGH_STEPS / answer.steps)
    faint &= problems.largest(np.where(faint, np.abs(utilities), 0)) > 0
    if faint.any():
        on[faint] = _coarse_to_fine(block, problems.given(on, faint), utilities[faint])
    return on


def _call_solver(block: Block, problems: Stack, utilities: Floats) -> backends.Answer | None:
    if block.flipped is not None:
        return backends.min_cut(problems, utilities, block.flipped[problems.position])
    if block.kind == "network":
        return backends.min_cost_flow(problems, utilities)
    if block.kind == "integral":
        return backends.simplex(problems, utilities)
    return backends.branch_and_bound(problems, utilities)


def _infeasible(block: Block, problems: Stack) -> InfeasibleResponse:
    singles = map(problems.columns, problems.batches(1))
    culprit = next(
        (one for one in singles if _call_solver(block, one, np.zeros(len(one.problem))) is None),
        problems,
    )
    return no_response(int(culprit.observation[0]), block.items[culprit.position])


def no_response(observation: int, items: Ints) -> InfeasibleResponse:
    """The error for an observation whose rules over some items cannot all be kept."""
    return InfeasibleResponse(
        f"no response can keep every rule in observation {observation}: the rules over items "
        f"{first_few(items)} (all counted from 0) conflict. Check the rules, b= and available=."
    )


def _best_listed(responses: np.ndarray, utilities: Floats) -> Bools:
    listed = responses.astype(float)
    utilities = np.ldexp(utilities, -np.frexp(np.abs(utilities).max(axis=1, keepdims=True))[1])
    best = (utilities @ listed.T).argmax(axis=1)
    # Rounding hides a faint utility in a total, but not in a difference where the others cancel.
    faint = (np.abs(utilities) < _ENOUGH_STEPS * np.finfo(float).eps) & (utilities != 0)
    for i in np.flatnonzero(faint.any(axis=1)):
        for _ in range(listed.shape[1]):
            gains = (listed - listed[best[i]]) @ utilities[i]
            if gains.max() <= 0:
                break
            best[i] = gains.argmax()
    return responses[best] > 0
