"""Our reading of random forms, against a slow walk through each."""

import itertools
import os
import random

import numpy as np
import pytest

import adapters
import combgraph as cg
from tests.forms import RandomForm

ROUNDS = int(os.environ.get("COMBGRAPH_FUZZ_ROUNDS", 15))
pytestmark = [
    pytest.mark.filterwarnings("ignore::combgraph.CombgraphWarning"),
    pytest.mark.parametrize("redcap", [False, True]),
]


def readings(folder, redcap, gaps=0.0, **shape):
    for seed in range(ROUNDS):
        form = RandomForm(random.Random(seed), redcap, **shape)
        given, asked = zip(*(form.interview(gaps) for _ in range(25)), strict=True)
        selects = seed % 3 > 0 or "yn" not in form.kinds.values()
        records = adapters.read_survey(form.export(given), form.source(folder), selects=selects)
        names = [item.replace("___", "/").partition("/")[0] for item in records.constraints.items]
        asked = np.array([[one[name] for name in names] for one in asked])
        if asked.any():
            yield form, given, asked, records


def test_who_was_asked_what(tmp_path, redcap):
    unavailable = 0
    for form, given, asked, records in readings(tmp_path, redcap):
        items = records.constraints.items
        np.testing.assert_array_equal(records.responses, [form.response(g, items) for g in given])
        there = np.ones_like(asked) if records.available is None else records.available
        # With misreports, just the questions that were skipped become unknown.
        skipped = np.isnan(records.model(misreport=0.01).problem.records)
        np.testing.assert_array_equal(there & ~skipped, asked)
        records.model()
        if (~there).any():
            unavailable += 1
            available, b = records.constraints.for_observations(records.data)
            np.testing.assert_array_equal(available, there)
            np.testing.assert_array_equal(b, records.b)
    assert unavailable > ROUNDS / 5


def test_blanks_and_refusals_lose_no_answer_and_break_no_rule(tmp_path, redcap):
    for form, given, asked, records in readings(tmp_path, redcap, gaps=0.2):
        items = records.constraints.items
        truth = np.array([form.response(g, items) for g in given])
        assert (records.responses[truth == 1] == 1).all()
        assert not (records.responses[~asked] == 1).any()
        for j in (j for j, item in enumerate(items) if form.kinds.get(item) == "yn"):
            said = np.array([g[items[j]] for g in given])
            assert (records.responses[said == "1", j] == 0).all()
        try:
            records.model()
        except cg.InfeasibleResponse as error:
            error.add_note(repr(form.rows))
            raise


def test_the_rules_allow_exactly_the_interviews_that_the_form_does(tmp_path, redcap):
    compared = 0
    for form, given, _, records in readings(tmp_path, redcap, size=6, numbers_first=True):
        items, rules = records.constraints.items, records.constraints
        whole = {item.replace("___", "/").partition("/")[0] for item in items}
        if len(whole) < 4 or records.fields.use.str.contains("recorded").any():
            continue
        every = np.array(list(itertools.product((0, 1), repeat=len(items))))
        for i in range(3):
            start = {name: given[i][name] for name in ("q0", "q1")}
            keeps = (every @ rules.A.T <= (rules.b if records.b is None else records.b[i])).all(
                axis=1
            )
            if records.available is not None:
                keeps &= ~every[:, ~records.available[i]].any(axis=1)
            possible = {form.response(one, items) for one in form.interviews(start)}
            assert set(map(tuple, every[keeps])) == possible, form.rows
        compared += 1
    assert compared > ROUNDS / 4
