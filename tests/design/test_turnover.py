"""Studies in which most items exist in few observations, against the same ones as full tables."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp

import adapters
import combgraph as cg
from combgraph.design import stacking

pytestmark = pytest.mark.filterwarnings("ignore::combgraph.CombgraphWarning")
YEARS, FORMULA = 14, "gap_size + previous + distance"


@pytest.fixture(scope="module")
def study():
    """Bird k of each sex lives in the years k - 2 to k."""
    rng, G = np.random.default_rng(0), nx.Graph()
    for sex in "MF":
        G.add_nodes_from(
            (f"{sex}{k}", {"sex": sex, "size": rng.normal()}) for k in range(YEARS + 2)
        )
    pairs = [(k, j) for k in range(YEARS + 2) for j in range(YEARS + 2) if abs(k - j) < 3]
    G.add_edges_from((f"M{k}", f"F{j}") for k, j in pairs)
    rules = adapters.matching(G)
    born = np.array([[int(bird[1:]) for bird in item] for item in rules.items])
    year = np.arange(YEARS)[:, None]
    available = (born.max(axis=1) - 2 <= year) & (year <= born.min(axis=1))
    distance = rng.random(available.shape) * available
    Y = cg.simulate(rules, -distance, seed=1, available=available).astype(float)
    Y[3, available[3]] = np.nan
    paired = rules.A @ np.nan_to_num(Y[6]) == 1
    Y[6, (rules.A[[paired.argmax()]].toarray()[0] > 0) & available[6]] = np.nan
    tight = np.zeros((YEARS, len(rules.b)), bool)
    tight[6, paired.argmax()] = True
    return rules, Y, available, distance, tight


def model_of(study, form=np.array):
    rules, Y, available, distance, tight = study
    data = pd.DataFrame(index=pd.RangeIndex(YEARS, name="year"))
    given = {"available": form(available), "item_data": {"distance": form(distance)}}
    return cg.Model(rules, form(Y), FORMULA, data=data, tight=tight, **given)


def assert_alike(one, other):
    assert not (one.problem.design.shared != other.problem.design.shared).nnz
    assert np.array_equal(one.problem.records, other.problem.records, equal_nan=True)
    assert np.array_equal(one.identification.silent, other.identification.silent)
    assert one.notes == other.notes


def test_stacked_observations_give_the_model_of_the_full_table(study, monkeypatch):
    stacked = model_of(study, sp.csr_array)
    parts = (
        stacked.subset([9, 2, 3]),
        cg.Model.from_record(stacked.constraints, stacked.to_record()),
    )
    assert stacked.problem.stacked is not stacked.problem
    monkeypatch.setattr(stacking, "_FULLEST", 0)
    full = model_of(study)
    assert full.problem.stacked is full.problem
    assert_alike(stacked, full)
    assert_alike(parts[0], full.subset([9, 2, 3]))
    assert_alike(parts[1], full)
    later = {"data": pd.DataFrame({"year": [YEARS]}), "item_data": {"distance": study[3][-1]}}
    assert np.array_equal(stacked.scenario(**later).last_on, full.scenario(**later).last_on)


def test_a_fit_needs_no_full_table_and_has_its_posterior(study, monkeypatch, tmp_path):
    options = {"draws": 1500, "warmup": 200, "chains": 1, "seed": 1, "progress": False}
    model = model_of(study, sp.csr_array)
    fit = model.fit(**options)
    fit.save(tmp_path / "fit.nc")
    assert not {"records", "start", "plan"} & vars(model.problem).keys()
    assert not {"available", "plan"} & vars(model._specification.conditions).keys()
    assert cg.load(tmp_path / "fit.nc").unknown().equals(fit.unknown())
    monkeypatch.setattr(stacking, "_FULLEST", 0)
    one, other = fit.summary(), model_of(study).fit(**options).summary()
    error = np.sqrt(one["sd"] ** 2 / one["ess_bulk"] + other["sd"] ** 2 / other["ess_bulk"])
    assert (abs(one["mean"] - other["mean"]) < 4 * error).all()


def test_faults_in_sparse_records_are_named(study):
    rules, Y, available, *rest = study
    for year, wrong, message in (
        (5, available[5], "in year 5, male M5 is paired with"),
        (1, ~available[1], "in year 1, .* is recorded as on but is not available"),
    ):
        broken = Y.copy()
        broken[year, wrong] = 1
        with pytest.raises(cg.InfeasibleResponse, match=message):
            model_of((rules, broken, available, *rest), sp.csr_array)
