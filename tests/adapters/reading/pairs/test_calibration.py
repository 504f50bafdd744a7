"""Calibration through the reader. The test of the benchmarks runs its quick version."""

import pytest

import adapters
from benchmarks import fieldwork, reading
from benchmarks.reading import SCENARIOS, Scenario

pytestmark = pytest.mark.filterwarnings("ignore::combgraph.CombgraphWarning")
CLEAN = ("complete", "turnover", "named seasons", "males unread", "birds unseen")
CLEAN += ("ready variables", "sizes unknown", "any sex")


@pytest.mark.parametrize(
    "name", [name for name, s in SCENARIOS.items() if not s.traceless and "48" not in name]
)
def test_the_biased_readings_warn_and_the_others_do_not(name):
    assert bool(reading.read(SCENARIOS[name], seed=0).notes) == (name not in CLEAN)


def test_a_reader_that_is_biased_in_silence_fails(monkeypatch):
    monkeypatch.setattr(
        adapters.PairRecords, "__post_init__", lambda self: vars(self).update(warnings=())
    )
    table = reading.calibrate({"chicks": Scenario({}, fieldwork.chicks_listed)}, range(5), 100)
    assert not table.passes["chicks", "Intercept"]


@pytest.mark.parametrize(
    ("ringed", "formula", "warns"),
    [(0.6, "male_size", True), (0.6, "1", False), (0.95, "male_size", False)],
)
def test_many_unringed_birds_make_the_intercept_rough_where_traits_matter(ringed, formula, warns):
    scenario = Scenario({"males": 30, "females": 30, "ringed": ringed}, formula=formula)
    assert any("too narrow" in note for note in reading.read(scenario, seed=0).notes) == warns
