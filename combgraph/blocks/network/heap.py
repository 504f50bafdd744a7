"""The frontier of a Dijkstra search: a binary heap of nodes, keyed by distance."""

from typing import NamedTuple

import numpy as np

from combgraph._base.arrays import Floats, Ints
from combgraph._base.compiling import inlined, signed


class Frontier(NamedTuple):
    """Between searches every distance is infinite. The caller keeps the heap's size."""

    distance: Floats  # by node
    place: Ints  # by node: where it stands in the heap
    heap: Ints


def new_frontier(nodes: int) -> Frontier:
    """An empty frontier."""
    return Frontier(np.full(nodes, np.inf), np.zeros(nodes, np.uint32), np.zeros(nodes, np.uint32))


@inlined
def offer(frontier: Frontier, size: int, node: int, distance: float) -> int:
    """Add a node, or bring it nearer. Return the new size."""
    if frontier.distance[node] == np.inf:
        place, size = size, size + 1
    else:
        place = signed(frontier.place[node])
    frontier.distance[node] = distance
    while place > 0:
        above = frontier.heap[(place - 1) >> 1]
        if frontier.distance[above] <= distance:
            break
        frontier.heap[place], frontier.place[above] = above, place
        place = (place - 1) >> 1
    frontier.heap[place], frontier.place[node] = node, place
    return size


@inlined
def drop_nearest(frontier: Frontier, size: int) -> int:
    """Remove ``heap[0]``, leaving its distance set. Return the new size."""
    size -= 1
    last, place = frontier.heap[size], 0
    while 2 * place + 1 < size:
        child = 2 * place + 1
        if child + 1 < size:
            left, right = frontier.heap[child], frontier.heap[child + 1]
            child += frontier.distance[right] < frontier.distance[left]
        below = frontier.heap[child]
        if frontier.distance[last] <= frontier.distance[below]:
            break
        frontier.heap[place], frontier.place[below] = below, place
        place = child
    frontier.heap[place], frontier.place[last] = last, place
    return size
