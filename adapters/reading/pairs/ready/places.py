"""Where birds were before they paired, and how far apart."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import combgraph as cg
from adapters.reading.pairs.census import Census, markets
from adapters.reading.pairs.individuals import ROLES, Individuals
from adapters.reading.pairs.marks import Mark
from adapters.reading.pairs.outcomes import NESTS, marked
from adapters.reading.tables.reader import Table, key, variable_name
from adapters.reading.tables.strays import stray_values
from adapters.reading.wording import count

_EARTH_RADIUS = 6371.0088  # km
_LATITUDE, _LONGITUDE = ("lat", "breitengrad"), ("lon", "lng", "langengrad", "längengrad")
_SAMPLE = 300  # birds of each sex, for the mean distance in a period


def distance(
    first: NDArray[np.float64], second: NDArray[np.float64], degrees: bool
) -> NDArray[np.float64]:
    """Between points (..., 2). Degrees of longitude and latitude give kilometres."""
    if not degrees:
        return np.linalg.norm(first - second, axis=-1)
    half = np.sin(np.radians(first - second) / 2) ** 2
    parallels = np.cos(np.radians(first[..., 1])) * np.cos(np.radians(second[..., 1]))
    return (
        2 * _EARTH_RADIUS * np.arcsin(np.sqrt(half[..., 1] + parallels * half[..., 0]).clip(0, 1))
    )


def read_places(
    names: tuple[str, str],
    table: Table,
    rows: pd.DataFrame,
    listed: Individuals | None,
    census: Census,
    members: pd.DataFrame,
) -> tuple[dict[str, Any], bool]:
    """The facts behind ``distance``, and whether any bird's location is ever unknown.

    Their table has a bird, x, y, and the first period for which that location holds.
    """
    names, degrees = _east_first(names)
    own = None
    if listed and all(listed.table.find(name) for name in names):
        own = listed.rows.join(_coordinates(listed.table, names, degrees)).dropna(subset=["x", "y"])
        own = own.groupby(["period", "bird"])[["x", "y"]].mean().reset_index()
        together = _of_partners(own, census, degrees, listed.by_period)
        if len(together) and (together == 0).mean() >= 0.5:
            if not all(table.find(name) for name in names):
                raise cg.CombgraphError(
                    f"partners have the same {names[0]} and {names[1]} in {listed.name}, so those "
                    "are nests. A nest is a result of the pairing, and cannot explain it. Give "
                    "locations from before it, such as where each bird wintered, or put the "
                    "nests in the pair file, where each bird's last earlier one is used."
                )
            own = None
    if of_nests := own is None:
        nests = rows[rows.outcome.isin(NESTS) & ~marked(rows, Mark.SINGLE)]
        nests = nests.join(_coordinates(table, names, degrees)).dropna(subset=["x", "y"])
        own = nests.melt(["period", "x", "y"], list(ROLES), value_name="bird", ignore_index=False)
        own = own[own.bird != ""].sort_index(kind="stable")
    assert own is not None
    own = own.assign(since=own.period + of_nests).sort_values("since", kind="stable")
    own = own[["bird", "since", "x", "y"]].astype({"bird": object}).reset_index(drop=True)
    usual, known = _usual_distance(own, census, members, degrees)
    if not known:
        raise cg.CombgraphError(
            "no two birds that could pair have a location from before that period."
            + " The nest of the same period is a result of the pairing, and cannot explain it. "
            "Give locations from before it in the individuals, or leave out location=." * of_nests
        )
    source = "its last nest in an earlier period, since a nest is a result of pairing"
    unit = "kilometres" if degrees else f"the units of {names[0]} and {names[1]}"
    table.notes.append(
        f"A bird's location is {source if of_nests else 'the latest in the individuals'}, and "
        f"distance is in {unit}. It is known for {known:.0%} of the possible pairs"
        + (known < 1) * f"; the others get the mean, {usual:.4g}, and a distance_unknown of 1"
        + "."
    )
    if not of_nests and len(together) >= 5 and np.median(together) < 0.02 * usual:
        table.warnings.append(
            f"Partners are far closer than other birds ({count(len(together), 'pair')}, with a "
            f"median of {np.median(together):.3g} against a mean of {usual:.3g}). If the locations "
            "were taken after they paired, distance is a result of the pairing, and its estimate "
            "means nothing. Give locations from before it."
        )
    columns = [variable_name(name).lower() for name in names]
    facts = {
        "table": own,
        "degrees": degrees,
        "of_nests": of_nests,
        "usual": usual,
        "columns": columns,
    }
    return facts, known < 1


def _east_first(names: tuple[str, str]) -> tuple[tuple[str, str], bool]:
    """The columns, with any longitude first, and whether they are degrees."""
    for east, north in (names, names[::-1]):
        if any(word in key(east) for word in _LONGITUDE) and any(
            w in key(north) for w in _LATITUDE
        ):
            return (east, north), True
    return names, False


def _coordinates(table: Table, names: tuple[str, str], degrees: bool) -> pd.DataFrame:
    found = {}
    for axis, name, limit in zip("xy", names, (360, 90), strict=True):
        column = table.column(name)
        numbers = table.numbers(column)
        if numbers is None and table.filled(column):
            raise table.refuse(
                column,
                table.filled(column)[0],
                "which is no coordinate. Write it as a plain number, such as -1.324.",
            )
        for text in (t for t, value in (numbers or {}).items() if degrees and abs(value) > limit):
            raise table.refuse(
                column,
                text,
                "which is not in degrees. Correct it, or call a column of metres x or y.",
            )
        found[axis] = table.cells[column].map(numbers or {}).astype(float)
    points = pd.DataFrame(found)
    table.warnings.extend(stray_values(points.set_axis(list(names), axis=1), table.name).values())
    largest, extent = points.abs().max(), points.max() - points.min()
    if not degrees and (largest <= 180).all() and (extent < 1).all() and largest.max() > 10:
        table.warnings.append(
            f"{names[0]} and {names[1]} in {table.name} may be degrees, and are read as a flat "
            "grid, which stretches distances from east to west. If they are, call the columns "
            "longitude and latitude."
        )
    return points


def _of_partners(
    own: pd.DataFrame, census: Census, degrees: bool, by_period: bool
) -> NDArray[np.float64]:
    """The distances between partners, where both are known."""
    pairs, at = census.pairs, own.set_index(["period", "bird"])
    ends = (
        at.reindex(pd.MultiIndex.from_arrays([pairs.period * by_period, census.birds[pairs[role]]]))
        for role in ROLES
    )
    first, second = (end.to_numpy(float) for end in ends)
    apart = distance(first, second, degrees)
    return apart[~np.isnan(apart)]


def _usual_distance(
    own: pd.DataFrame, census: Census, members: pd.DataFrame, degrees: bool
) -> tuple[float, float]:
    """The mean distance of possible pairs, and the share of them for which it is known."""
    total, known, possible = 0.0, 0, 0
    for period, _, *sides in markets(census, members):
        then = own[own.since <= period].drop_duplicates("bird", keep="last").set_index("bird")
        first, second = (
            then[["x", "y"]].reindex(census.birds[s]).dropna().to_numpy() for s in sides
        )
        possible += len(sides[0]) * (len(sides[1]) - census.same_sex)
        if pairs := len(first) * (len(second) - census.same_sex):
            first, second = (end[:: len(end) // _SAMPLE + 1] for end in (first, second))
            apart = distance(first[:, None], second[None], degrees)
            total += pairs * apart.sum() / (apart.size - census.same_sex * len(first))
            known += pairs
    return (float(total / known), known / possible) if known else (0.0, 0.0)
