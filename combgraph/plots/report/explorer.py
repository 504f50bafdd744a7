"""The data behind the report's slider and search, cut to a size that can be mailed.

explorer.js reads it. `nodes` have a name and a place; `items` are lists of one or two nodes; each
of `frames` has `rows` of [item, probability, lower, upper, recorded], likeliest first, and `totals`
of [node, probability, lower, upper]. Probabilities are in thousandths.
"""

from collections.abc import Hashable, Iterator
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd

from combgraph._base.arrays import Floats, Ints
from combgraph.plots import reading
from combgraph.plots.layout import Layout, lay_out_links, lay_out_nodes
from combgraph.plots.style import plain
from combgraph.results.prediction.core import Prediction
from combgraph.results.prediction.questionnaire import Questionnaire, account_of

MOST_ROWS = 40_000
_MOST_PERIODS = 200
_MOST_EXAMPLES = 30


def explorer(prediction: Prediction) -> tuple[dict[str, Any], list[str]]:
    """What explorer.js needs, and sentences on what had to be left out."""
    constraints = prediction.constraints
    pairs, n = reading.is_pairing(constraints), len(prediction.observations)
    links = reading.Links.of(constraints) if constraints.on == "edges" else None
    times = _times(prediction, _MOST_PERIODS if pairs else _MOST_EXAMPLES)
    room = MOST_ROWS // (len(times) + (not pairs))
    frames = []
    for caption, table in _tables(prediction, times, pairs):
        kept = table.iloc[_worth_keeping(table, links, room)]
        frames.append((caption, len(table), kept.sort_values("probability", ascending=False)))

    strength = pd.concat([table["probability"] for *_, table in frames]).groupby(level=0).max()
    items = strength.index.to_numpy()
    contents = _on_edges(prediction, links, strength) if links else _on_nodes(prediction, items)
    labels: list[Hashable] = contents.pop("labels")
    totals = _totals(prediction, times, labels) if pairs else {}
    ends = np.array(contents["items"], dtype=int)
    contents["frames"] = []
    for k, (caption, count, table) in enumerate(frames):
        numbers = np.searchsorted(items, table.index)
        rows = np.column_stack([numbers, _thousandths(table)]).tolist()
        for row, record in zip(rows, table.get("observed", ()), strict=False):
            row.append(None if np.isnan(record) else int(record))
        sums = totals.get(times[k], np.zeros((0, 4), int)) if pairs else np.zeros((0, 4), int)
        sums = sums[np.isin(sums[:, 0], ends[numbers])]
        frame = {"caption": caption, "count": count, "rows": rows, "totals": sums.tolist()}
        contents["frames"].append(frame)
    contents |= {
        "on": constraints.on,
        "directed": constraints.graph is not None and constraints.graph.is_directed(),
        "level": f"{100 * prediction.level:g}%",
        "strongest": max(1, round(1000 * strength.max())) if len(strength) else 1,
        "start": len(frames) // 2 if pairs else 0,
    }
    limits = [f"The slider stops at {len(times)} of the {n:,} observations, evenly spaced."]
    limits *= len(times) < n
    if not pairs and n > 1 and prediction.available is not None:
        limits.append("An item's mean is over the observations in which it is available.")
    if error := prediction._tables.gathered.items.values[3].max(initial=0):
        limits.append(f"The probabilities are simulated, with standard errors up to {error:.1g}.")
    if constraints.on == "edges" and not pairs:
        limits.append("A predicted flow or route may include a cycle that is apart from its path.")
    if any(len(table) < count for _, count, table in frames):
        limits.append(
            f"To keep this file small, it holds at most {room:,} items for each observation: the "
            + ("likeliest of each node, and those recorded." if pairs else "likeliest.")
            + " The search finds only those."
        )
    return contents, limits


def _times(prediction: Prediction, most: int) -> Ints:
    line = reading.timeline(prediction.data)
    rows = (line.sort_values(kind="stable") if reading.is_ordered(line) else line).index.to_numpy()
    return rows[np.linspace(0, len(rows) - 1, min(most, len(rows))).round().astype(int)]


def _tables(prediction: Prediction, times: Ints, pairs: bool) -> Iterator[tuple[str, pd.DataFrame]]:
    """For each stop of the slider, its caption and its items, indexed by position."""
    exists, captions = reading.existing(prediction), reading.captions(prediction)
    columns = ["probability", "lower", "upper"]
    if not pairs and len(exists) > 1:
        means = prediction.average().set_axis(np.flatnonzero(exists.any(axis=0)))
        yield f"mean of {len(exists):,} observations", means[columns]
    # A report is for sharing, so it does not list what single respondents answered.
    tables = prediction._tables
    with_records = pairs and tables.run.scenario.records is not None
    for row in times:
        items = np.flatnonzero(exists[row])
        estimates = tables.gathered.items
        table = pd.DataFrame(estimates.values[:3, estimates.place(row, items)].T, items, columns)
        if with_records:
            table["observed"] = tables.records(False)[row, items]
        yield captions[row], table


def _worth_keeping(table: pd.DataFrame, links: reading.Links | None, room: int) -> Ints:
    """Rows to keep: what was recorded, then every node's best edge before any node's second."""
    chance = table["probability"]
    if links is None or len(table) <= room:
        return reading.strongest(chance.to_numpy(), room)
    ranks = [
        chance.groupby(end[links.of_item[table.index]]).rank(method="first", ascending=False)
        for end in (links.first, links.second)
    ]
    worth = chance - 2 * np.minimum(*ranks) * (table.get("observed", 0) != 1)
    return reading.strongest(worth.to_numpy(), room)


def _thousandths(table: pd.DataFrame) -> Floats:
    return (1000 * table[["probability", "lower", "upper"]].to_numpy()).round().astype(int)


def _placed(layout: Layout, labels: list[Hashable]) -> list[dict[str, Any]]:
    xy = np.array([layout.places[label] for label in labels], dtype=float).reshape(-1, 2)
    if layout.kind == "map":  # degrees or metres: only the shape matters
        xy = 100 * (xy - xy.min(axis=0)) / (np.ptp(xy, axis=0).max() or 1)
    return [
        {"name": plain(label), "x": x, "y": y}
        for label, (x, y) in zip(labels, xy.round(2).tolist(), strict=True)
    ]


def _on_edges(prediction: Prediction, links: reading.Links, strength: pd.Series) -> dict[str, Any]:
    constraints = prediction.constraints
    of_item = links.of_item[strength.index]
    of_link = strength.groupby(of_item).max()
    layout = lay_out_links(constraints, links, of_link.index.to_numpy(), of_link.to_numpy())
    used, ends = np.unique([links.first[of_item], links.second[of_item]], return_inverse=True)
    labels, items = [links.nodes[k] for k in used], ends.reshape(2, -1).T.tolist()
    nodes = _placed(layout, labels)
    if layout.kind == "columns":
        for piece, members in enumerate(nx.connected_components(nx.Graph(items))):
            for k in members:
                nodes[k]["piece"] = piece
    columns = list(constraints.roles or ("between", "and"))
    return {
        "labels": labels,
        "nodes": nodes,
        "items": items,
        "columns": columns,
        "layout": layout.kind,
    }


def _on_nodes(prediction: Prediction, items: Ints) -> dict[str, Any]:
    constraints = prediction.constraints
    labels = [constraints.items[j] for j in items]
    contents = {"labels": labels, "items": [[k] for k in range(len(items))], "columns": ["item"]}
    if constraints.on is None:
        return contents | {"nodes": [{"name": constraints.item_names[j]} for j in items]}
    if account_of(constraints):  # The report draws a form's branching in a section of its own.
        titles, names = Questionnaire(constraints).titles, constraints.item_names
        return contents | {"nodes": [{"name": f"{titles[j]} ({names[j]})"} for j in items]}
    part, layout = lay_out_nodes(constraints, labels)
    number = {label: k for k, label in enumerate(labels)}
    arcs = [[number[u], number[v]] for u, v in part.edges()][:MOST_ROWS]
    return contents | {"nodes": _placed(layout, labels), "arcs": arcs, "layout": layout.kind}


def _totals(prediction: Prediction, times: Ints, labels: list[Hashable]) -> dict[int, Ints]:
    """For each observation, rows of (node, its chance of being paired, lower, upper)."""
    table = prediction.nodes().dropna(subset="probability")
    number = {label: k for k, label in enumerate(labels)}
    rows = prediction.observations.to_flat_index().get_indexer(table.iloc[:, 0])
    nodes = np.array([number.get(node, -1) for node in table.iloc[:, 1]], dtype=int)
    values = np.column_stack([nodes, _thousandths(table)])
    return {row: values[rows == row] for row in times}
