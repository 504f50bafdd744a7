import shutil

import numpy as np

from benchmarks import peer
from benchmarks.paper import published, two_items
from benchmarks.workloads import colony, survey


def test_the_closed_forms_of_two_items_match_simulation():
    means = np.array([[0, 0], [1, -0.5], [-1, 0.3], [0, 2], [-0.7, -0.7], [2, 3]])
    zeta = means + np.random.default_rng(0).standard_normal((100_000, *means.shape))
    chosen = {
        "exact": (zeta.argmax(axis=2) + 1) * (zeta.max(axis=2) > 0),
        "unconstrained": (zeta > 0) @ [1, 2],
    }
    for method, response in chosen.items():
        shares = [(response == k).mean(axis=0) for k in range(4)]
        assert abs(two_items.probabilities(means, method) - shares).max() < 4 * 0.5 / 100_000**0.5


def test_table_two_has_a_cell_for_each_size_with_more_items_than_rules():
    assert len(published.TABLE_2) == 33 and all(d > m for d, m in published.TABLE_2)
    assert published.TABLE_2[100, 50] == 0.209


def test_the_peer_says_why_it_did_not_run(monkeypatch):
    assert "cannot express" in peer.run_peer(colony(2, 2))
    monkeypatch.setattr(shutil, "which", lambda name: None)
    assert "R is not installed" in peer.run_peer(survey(2, 1, n=10))
