import datetime as dt
import json
import os
import subprocess
import sys
from pathlib import Path

import h5py
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import adapters
import combgraph as cg
from combgraph.constraints import families
from combgraph.results.saving import netcdf
from tests.pair_models import colony, pair_model, quick_fit

FORMULA = "female_weight + bs(rain, df=4) + previous + (1 | male)"


@pytest.fixture(scope="module")
def fit():
    return quick_fit(pair_model(FORMULA, unknown=2, misreport="estimate"))


@pytest.fixture
def path(fit, tmp_path):
    return fit.save(tmp_path / "fit.nc", notes={"columns": ["male", "female"]})


def predicted(fit, **options):
    return fit.predict(draws=20, noise=4, progress=False, **options).probability


def reloaded(model, folder, **settings):
    fit = quick_fit(model, **settings)
    loaded = cg.load(fit.save(folder / "fit.nc"))
    xr.testing.assert_identical(loaded.posterior, fit.posterior)
    xr.testing.assert_identical(loaded.sample_stats, fit.sample_stats)
    xr.testing.assert_identical(predicted(loaded), predicted(fit))
    return loaded


def test_all_of_a_fit_comes_back(fit, path):
    loaded = cg.load(path)
    assert loaded.settings == fit.settings and loaded.notes == {"columns": ["male", "female"]}
    assert str(loaded.model) == str(fit.model)
    pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    pd.testing.assert_frame_equal(loaded.unknown(), fit.unknown())
    assert nx.utils.graphs_equal(loaded.model.constraints.graph, fit.model.constraints.graph)
    new = {"graph": colony(males=["m0", "new"]), "data": pd.DataFrame({"rain": [0.0, 0.1]})}
    xr.testing.assert_identical(predicted(loaded, **new), predicted(fit, **new))
    assert cg.load(loaded.save(path)).notes == loaded.notes


def test_a_version_1_file_still_loads():
    """The file holds simulated data, and must never be made again. It came from:

    model = pair_model(FORMULA, per_item="0 + rain", unknown=2, misreport="estimate")
    fit = quick_fit(model)
    design = model.problem.design
    notes = {"summary": fit.summary(), "mean": design.mean(*fit.coefficients(50)[:3])}
    fit.save("version1.nc", notes=notes | {"records": model.problem.records})
    """
    fit = cg.load(Path(__file__).parents[2] / "saving" / "version1.nc")
    problem, columns = fit.model.problem, ["mean", "sd", "lower", "upper"]
    pd.testing.assert_frame_equal(fit.summary()[columns], fit.notes["summary"][columns])
    np.testing.assert_allclose(problem.design.mean(*fit.coefficients(50)[:3]), fit.notes["mean"])
    np.testing.assert_array_equal(problem.records, fit.notes["records"])
    assert fit.model.constraints.recipe.name == "matching"
    assert predicted(fit).shape == (12, 9)


def test_a_version_2_file_still_loads():
    """The file holds simulated data, and must never be made again.

    It is a fit of `study(0, males=4, females=4, years=8, survival=0.4, intercept=-0.5)`, with a
    quarter of the sizes unknown and up to two mates for a male. Its notes hold what it gave then.
    """
    path = Path(__file__).parents[2] / "saving" / "version2.nc"
    with h5py.File(path) as file:
        assert file.attrs["combgraph_format"] == 2
    fit, columns = cg.load(path), ["mean", "sd", "lower", "upper"]
    pd.testing.assert_frame_equal(fit.summary()[columns], fit.notes["summary"][columns])
    np.testing.assert_array_equal(fit.model.problem.records, fit.notes["records"])
    assert {"trait", "population"} <= set(fit.posterior)
    again = fit.predict(draws=40, noise=200, progress=False)
    error = np.abs(again.probability.to_numpy() - fit.notes["probability"])
    assert (error <= 5 * np.sqrt(2) * again.mc_error.to_numpy() + 1e-9).all()


def test_other_programs_can_read_the_draws(fit, path):
    with xr.open_dataset(path, group="posterior", engine="h5netcdf") as posterior:
        xr.testing.assert_equal(posterior, fit.posterior)


def test_odd_labels_give_the_same_predictions_in_a_new_process(tmp_path):
    males = [("ring", 7), 7, "007", frozenset("abcdef"), frozenset("abcdeg")]
    graph = colony(males, [dt.date(2020, 5, 1), 2.5, "a/b\0", frozenset("uvwxyz")])
    nx.set_node_attributes(graph, {7: np.array([0.5, 1.0])}, "pos")
    model = pair_model("female + (1 | male)", adapters.matching(graph), per_item="0 + rain")
    loaded = reloaded(model, tmp_path)
    assert loaded.model.constraints.items == model.constraints.items
    assert list(map(type, loaded.model.constraints.graph)) == list(map(type, graph))
    script = (
        "import combgraph as cg; fit = cg.load('fit.nc');"
        "print(fit.predict(draws=20, noise=4, progress=False).probability.values.tolist())"
    )
    # Another hash seed puts the members of a set in another order.
    env = os.environ | {"PYTHONHASHSEED": "12345"}
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=env)
    assert json.loads(output) == predicted(loaded).values.tolist()


def roads():
    graph = nx.MultiDiGraph([("a", "b"), ("a", "b"), ("b", "c"), ("a", "c")])
    nx.set_edge_attributes(graph, 2, "capacity")
    return adapters.flow(graph, "a", "c")


def with_an_extra_rule():
    pairs = adapters.matching(colony())
    return pairs & cg.Constraints([[1, 1, 1, 1, 1, 1, 1, 1, 1]], [2])


@pytest.mark.parametrize(
    "make",
    [
        roads,
        with_an_extra_rule,
        lambda: adapters.choice(["bus", "car", "train"]),
        lambda: adapters.skip_logic(nx.DiGraph([("a", "b"), ("a", "c", {"on": "no"})])),
        lambda: adapters.partial_order(nx.DiGraph([(1, 2), (2, 3)])),
        lambda: cg.Constraints([[1, 1, 0]], [1], A_eq=[[0, 1, 1]], b_eq=[1]),
    ],
)
@pytest.mark.filterwarnings("ignore:.*identif", "error:The family")
def test_every_kind_of_constraints_comes_back(make, tmp_path):
    rules = make()
    back = reloaded(pair_model("rain", rules), tmp_path).model.constraints
    assert type(back) is type(rules) and repr(back) == repr(rules) and back.rules == rules.rules


def test_a_model_from_arrays_comes_back_with_its_statistics(tmp_path):
    pytest.importorskip("nutpie")
    rng, rules = np.random.default_rng(0), cg.Constraints([[1, 1]], [1])
    Y = cg.simulate(rules, np.zeros((20, 2)), seed=0)
    model = cg.Model.from_arrays(rules, Y, X=rng.random((20, 2)), W=rng.random((20, 2, 1)))
    assert reloaded(model, tmp_path, method="nuts").sample_stats["diverging"].dtype == bool


@pytest.mark.parametrize("fate", ["gone", "changed"])
def test_the_stored_rules_stand_in_for_a_family_that_is_gone_or_changed(
    fate, tmp_path, monkeypatch
):
    class Squared(cg.Constraints):
        def item_table(self):
            return super().item_table().eval("square = weight ** 2")

    def at_most(limit):
        def few(graph):
            return Squared(np.ones((1, len(graph))), [limit], graph=graph, on="nodes")

        return cg.family(few)

    monkeypatch.setattr(families, "_REGISTRY", dict(families._REGISTRY))
    fit = quick_fit(pair_model("weight + square", at_most(1)(colony())))
    fit.save(tmp_path / "fit.nc")
    at_most(2) if fate == "changed" else families._REGISTRY.pop("few")
    with pytest.warns(cg.CombgraphWarning, match="family few could not be rebuilt"):
        loaded = cg.load(tmp_path / "fit.nc")
    xr.testing.assert_identical(predicted(loaded), predicted(fit))


def test_an_attribute_that_cannot_be_stored_is_named_and_can_be_left_out(path):
    before, graph = path.read_bytes(), colony()
    graph.nodes["m1"]["shape"] = object()
    fit = quick_fit(pair_model(rules=adapters.matching(graph)))
    with pytest.raises(cg.CombgraphError, match=r"attribute 'shape'.*omit=\['shape'\]"):
        fit.save(path)
    with pytest.raises(cg.CombgraphError, match="leaves out what the model needs"):
        fit.save(path, omit=["shape", "weight"])
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]
    loaded = cg.load(fit.save(path, omit=["shape"]))
    xr.testing.assert_identical(predicted(loaded), predicted(fit))
    assert "shape" in fit.model.constraints.graph.nodes["m1"]


def test_a_label_that_cannot_be_stored_is_refused(tmp_path):
    fit = quick_fit(pair_model(rules=adapters.matching(colony(males=[object(), "m1"]))))
    with pytest.raises(cg.CombgraphError, match=r"a label holds <object.*Nothing was written"):
        fit.save(tmp_path / "fit.nc")
    assert not os.listdir(tmp_path)


def test_a_write_that_fails_leaves_the_earlier_file(fit, path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    before = path.read_bytes()
    monkeypatch.setattr(netcdf, "_write_draws", full)
    with pytest.raises(cg.CombgraphError, match="No space left"):
        fit.save(path)
    assert path.read_bytes() == before and os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("share", [0, 0.0001, 0.5, 0.999])
def test_a_cut_off_file_is_refused(path, share):
    content = path.read_bytes()
    path.write_bytes(content[: int(share * len(content))])
    with pytest.raises(cg.CombgraphError, match="cut off or damaged"):
        cg.load(path)


def test_a_changed_byte_among_the_draws_is_noticed(fit, path):
    content = bytearray(path.read_bytes())
    content[content.index(fit.coefficients(5)[0].tobytes())] ^= 1
    path.write_bytes(content)
    with pytest.raises(cg.CombgraphError, match="damaged"):
        cg.load(path)


def test_foreign_absent_and_newer_files_are_told_apart(path):
    folder = path.parent
    (folder / "pairs.csv").write_text("male,female\n")
    xr.Dataset({"a": 1}).to_netcdf(folder / "other.nc", engine="h5netcdf")
    with h5py.File(path, "r+") as file:
        file.attrs["combgraph_format"] = 3
    for name, words in {
        "pairs.csv": "not a saved combgraph fit",
        "other.nc": "not a saved combgraph fit",
        "absent.nc": "cannot read",
        ".": "cannot read",
        "fit.nc": "format version 3, from a newer",
    }.items():
        with pytest.raises(cg.CombgraphError, match=words):
            cg.load(folder / name)


def test_a_formula_in_a_file_is_not_run_as_code(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    with h5py.File(path, "r+") as file:
        text = file["record/json"][()].tobytes()
        changed = text.replace(b"bs(rain, df=4)", b"open('ran', 'w')")
        del file["record/json"]
        file["record/json"] = np.frombuffer(changed, np.uint8)
    assert changed != text
    with pytest.raises(cg.CombgraphError):
        cg.load(path)
    assert not Path("ran").exists()
