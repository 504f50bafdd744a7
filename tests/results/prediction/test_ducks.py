import warnings

import pytest

import combgraph as cg
from benchmarks.ducks import duck_model


@pytest.fixture(scope="module")
def fit(public_data):
    with warnings.catch_warnings(action="ignore", category=cg.CombgraphWarning):
        model = duck_model(public_data / "waterfowl")
        return model.fit(draws=200, warmup=200, chains=1, seed=1, progress=False)


def test_the_check_of_kept_pairs_flags_the_model_without_previous(fit):
    kept = fit.check("kept", 60)
    assert kept.flagged and kept.observed > kept.replicates.max()


def test_dabbling_ducks_pair_before_diving_ducks(fit):
    dabbling, diving = ({"group": group, "week": 6} for group in ("dabbling", "diving"))
    table = fit.contrast(where=dabbling, versus=diving, draws=100, noise=10)
    assert table.loc["difference", "lower"] > 0


def test_competition_holds_back_the_sex_that_is_in_excess(fit):
    season = fit.predict(fit.model.data.loc[[18]], draws=100, noise=10)
    assert season.nodes()["expected"].max() < 1 + 1e-11
    scaup = season.groups(["species", "sex"]).query("species == 'Scaup'").set_index("sex")
    assert scaup.loc["female", "probability"] <= 6 / 7 < scaup.loc["female", "no_competition"]
    assert scaup.loc["male", "no_competition"] == pytest.approx(scaup.loc["male", "probability"])
