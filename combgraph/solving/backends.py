"""One OR-Tools solver for each kind of block.

Each takes a stack and utilities of size at most 1. It returns None if the stack is infeasible.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from combgraph.arrays import Bools, Floats, Ints
from combgraph.errors import NotIntegral
from combgraph.solving.stacks import Network, Stack

_FINEST = 2.0**52
_GLOP_STEPS, _SAT_STEPS = 1e11, 2.0**40
_GLOP_SETTINGS = "use_preprocessing: false dual_feasibility_tolerance: 1e-12"
_SAT_SETTINGS = "num_workers: 1 absolute_gap_limit: 0 catch_sigint_signal: false"


class Answer(NamedTuple):
    """The best response, by a solver that tells so many `steps` apart between utility 0 and 1."""

    on: Bools
    steps: float


def _whole(utilities: Floats, steps: float) -> Ints:
    return np.rint(utilities * steps).astype(np.int64)


def _failure(solver: str, status: object) -> RuntimeError:
    return RuntimeError(f"OR-Tools' {solver} ended with {status}. Please report this as a bug.")


def min_cost_flow(problems: Stack, utilities: Floats) -> Answer | None:
    """Solve a network: an item is a unit arc, and each row draws its slack from the ground."""
    from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

    tail, head, least, most = network = Network.of(problems)
    if (least > most).any():
        return None
    ground = len(least)
    nodes = np.arange(ground + 1, dtype=np.int32)
    steps = min(_FINEST, 2.0**62 / (ground + 4) ** 2)
    arcs = np.flatnonzero((utilities > 0) | network.enabling())

    flow = SimpleMinCostFlow()
    added = flow.add_arcs_with_capacity_and_unit_cost(
        np.concatenate([tail[arcs], np.full(ground, ground, np.int32)]),
        np.concatenate([head[arcs], nodes[:ground]]),
        np.concatenate([np.ones(len(arcs), np.int64), most - least]),
        np.concatenate([-_whole(utilities[arcs], steps), np.zeros(ground, np.int64)]),
    )
    flow.set_nodes_supplies(nodes, np.append(least, -least.sum()))
    status = flow.solve()
    if status == flow.INFEASIBLE:
        return None
    if status != flow.OPTIMAL:
        raise _failure("min-cost flow", status)
    on = np.zeros(len(utilities), bool)
    on[arcs] = flow.flows(added[: len(arcs)]) > 0
    return Answer(on, steps)


def min_cut(problems: Stack, utilities: Floats, flipped: Bools) -> Answer | None:
    """Solve a closure: the items that are on, or off if `flipped`, are the source's side."""
    from ortools.graph.python.max_flow import SimpleMaxFlow

    k = len(utilities)
    source, sink = k, k + 1
    first, second, limit = problems.differences(flipped, missing=sink)
    implied, forced = limit == 0, limit < 0
    count = int(forced.sum())

    steps = min(_FINEST, 2.0**61 / ((k + 1) * (count + 1)))
    gain = _whole(np.where(flipped, -utilities, utilities), steps)
    items = np.arange(k)
    tails = [np.where(gain > 0, source, items), first[implied], first[forced], [source] * count]
    heads = [np.where(gain > 0, items, sink), second[implied], [sink] * count, second[forced]]
    never_cut = np.full(implied.sum() + 2 * count, np.abs(gain).sum() + 1)

    flow = SimpleMaxFlow()
    flow.add_arc_with_capacity(source, sink, 0)  # The solver knows only the nodes that have arcs.
    flow.add_arcs_with_capacity(
        np.concatenate(tails).astype(np.int32),
        np.concatenate(heads).astype(np.int32),
        np.concatenate([np.abs(gain), never_cut]),
    )
    status = flow.solve(source, sink)
    if status != flow.OPTIMAL:
        raise _failure("max flow", status)
    side = np.zeros(k + 2, bool)
    side[flow.get_source_side_min_cut()] = True
    on = side[:k] ^ flipped
    return Answer(on, steps) if problems.allows(on) else None


def simplex(problems: Stack, utilities: Floats) -> Answer | None:
    """Solve an integral block as a linear program, by GLOP."""
    values = _program("glop", _GLOP_SETTINGS, problems, utilities)
    if values is None:
        return None
    if np.abs(values - np.rint(values)).max() > 1e-6:
        raise NotIntegral(
            "the rules were declared to be integral, but the best point for some utilities is "
            "fractional. Remove declared_integral=, or correct the rules."
        )
    return Answer(values > 0.5, _GLOP_STEPS)


def branch_and_bound(problems: Stack, utilities: Floats) -> Answer | None:
    """Solve any block as an integer program, by CP-SAT."""
    values = _program("sat", _SAT_SETTINGS, problems, np.rint(utilities * _SAT_STEPS))
    return None if values is None else Answer(values > 0.5, _SAT_STEPS)


def _program(name: str, settings: str, problems: Stack, objective: Floats) -> Floats | None:
    from ortools.linear_solver.python import model_builder_helper as helper

    k = len(objective)
    model: Any = helper.ModelBuilderHelper()
    rows = sp.csr_matrix(problems.matrix)
    model.fill_model_from_sparse_data(
        np.zeros(k), np.ones(k), objective, problems.lower, problems.upper, rows
    )
    model.set_maximize(True)
    if name == "sat":
        for j in range(k):
            model.set_var_integrality(j, True)
    solver: Any = helper.ModelSolverHelper(name)
    solver.set_solver_specific_parameters(settings)
    solver.solve(model)
    if solver.status() == helper.SolveStatus.INFEASIBLE:
        return None
    if solver.status() != helper.SolveStatus.OPTIMAL:
        raise _failure(name, solver.status())
    return solver.variable_values()
