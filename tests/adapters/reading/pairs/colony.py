"""A clean study of ten birds from 2015 to 2020, and the small files that go wrong beside it."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import adapters
import combgraph as cg

CASES = Path(__file__).parent / "cases"


def case(name):
    """The cells of a file of the cases, exactly as written."""
    return pd.read_csv(CASES / name, dtype=str, keep_default_na=False)


P, BIRDS = case("colony/pairs.csv"), case("colony/individuals.csv")
ONCE = BIRDS.drop(columns="time").drop_duplicates()


def read(*tables, **options):
    """The records, having checked that their warnings are those that were raised."""
    with warnings.catch_warnings(record=True, action="always") as raised:
        records = adapters.read_pairs(*tables, **options)
    assert [str(w.message) for w in raised] == list(records.warnings)
    assert all(w.category is cg.CombgraphWarning and w.filename == __file__ for w in raised)
    return records


def cautions(records, formula=None):
    """The warnings about the records that a model of them carries."""
    with warnings.catch_warnings(record=True, action="always") as raised:
        found = records.model(formula).cautions
    assert set(found) - set(records.warnings) <= {str(w.message) for w in raised}
    return found


def named(records, *words):
    """The one warning that has all these words, or None."""
    found = [text for text in records.warnings if all(word in text for word in words)]
    assert len(found) <= 1, found
    return found[0] if found else None


def pairs_of(records):
    period, edge = np.nonzero(records.responses == 1)
    items = records.constraints.items
    birds = {bird for bird, anonymous in records.graph.nodes(data="anonymous") if not anonymous}
    found = zip(records.data.index[period], (items[j] for j in edge), strict=True)
    return {(time, *pair) for time, pair in found if birds.issuperset(pair)}


def assert_alike(records, clean, formula="male_size + female_size + time + previous"):
    """The two readings give the same model, and so the same fit."""
    assert records.constraints.items == clean.constraints.items
    np.testing.assert_array_equal(records.responses, clean.responses)
    np.testing.assert_array_equal(records.available, clean.available)
    ours, theirs = (r.model(formula).problem.design.shared.toarray() for r in (records, clean))
    np.testing.assert_array_equal(ours, theirs)


def quietly(function, *arguments, **options):
    with warnings.catch_warnings(action="ignore", category=cg.CombgraphWarning):
        return function(*arguments, **options)


def column(scenario, term):
    """A column of a design, by period and pair."""
    design, items = scenario.design, scenario.constraints.items
    values = design.shared[:, [design.terms.index(term)]].toarray().ravel()
    cells = zip(scenario.observations[design.cells.observation], design.cells.item, strict=True)
    return {(time, *items[j]): value for (time, j), value in zip(cells, values, strict=True)}


def variable(records, name):
    """A variable's value for each period and pair."""
    return column(quietly(records.model, f"0 + {name}").scenario(), name)
