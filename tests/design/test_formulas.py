import contextlib

import formulaic
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline

import adapters
import combgraph as cg
from tests.birds import WEEKS, colony, columns, free, model

rank = np.linalg.matrix_rank


def crossed():
    rng = np.random.default_rng(0)
    grid = pd.MultiIndex.from_product([list("pqr"), list("uv"), list("gh"), range(6)])
    table = grid.to_frame(index=False, name=["a", "b", "c", "k"])
    return table.assign(x=rng.normal(5, 2, len(table)), z=rng.normal(size=len(table)))


def single(formula, data, **options):
    return cg.Model(free(1), np.zeros((len(data), 1)), formula, data=data, **options)


@settings(max_examples=40)
@given(
    st.lists(
        st.sets(st.sampled_from(["a", "b", "c", "x", "z"]), min_size=1), min_size=1, max_size=4
    ),
    st.booleans(),
)
def test_any_terms_span_what_formulaic_spans_at_full_rank(terms, intercept):
    formula = " + ".join([str(int(intercept)), *(":".join(sorted(term)) for term in terms)])
    ours = single(formula, crossed()).problem.design.shared.toarray()
    theirs = np.asarray(formulaic.model_matrix(formula, crossed()), float)
    assert ours.shape[1] == rank(ours) == rank(theirs) == rank(np.hstack([ours, theirs]))


@pytest.mark.parametrize(
    "formula",
    [
        "a * x + np.log(x + 9) + I(z ** 2)",
        "0 + a + b:bs(x, df=5)",
        "poly(x, 3) + scale(z) + center(k)",
        "C(k) + a / z - 1",
        "(a + b + z) ** 2 + {x * z}",
        "cr(x, df=4, constraints='center')",
    ],
)
def test_names_and_values_equal_formulaic(formula):
    ours = columns(single(formula, crossed()).problem.design)
    theirs = formulaic.model_matrix(formula, crossed())
    assert set(ours) == set(theirs)
    np.testing.assert_allclose(ours, theirs[list(ours)].to_numpy(float), atol=1e-12)


def test_variables_of_every_source_meet_in_the_available_cells():
    rng = np.random.default_rng(2)
    graph, pairs = colony(), adapters.matching(colony())
    distance, available = rng.normal(size=(18, 18)), rng.random((18, 18)) < 0.7
    distance[~available] = np.nan
    fitted = cg.Model(
        pairs,
        np.zeros((18, 18)),
        "0 + species:rain:distance + I(male_weight - week * distance)",
        data=WEEKS,
        item_data={"distance": distance},
        available=available,
    )
    design = fitted.problem.design
    assert len(design.cells) == available.sum()
    for row, i, j in zip(
        design.shared.toarray(), design.cells.observation, design.cells.item, strict=True
    ):
        male, product = graph.nodes[pairs.items[j][0]], WEEKS.rain[i] * distance[i, j]
        by_species = [product * (male["species"] == kind) for kind in ("scaup", "teal")]
        np.testing.assert_allclose(row, [male["weight"] - (i + 1) * distance[i, j], *by_species])


def test_the_readme_formula_has_full_rank():
    design = model("male_weight + female_weight + species:bs(week, df=5)").problem.design
    assert len(design.terms) == 13 == rank(design.shared.toarray())


def test_the_papers_spline_has_five_functions_and_a_knot_in_the_middle():
    design = model("species:bs(week, df=5, include_intercept=True)").problem.design
    basis = BSpline.design_matrix(np.arange(1.0, 19), [1] * 4 + [9.5] + [18] * 4, 3).toarray()
    teal = columns(design).filter(like="teal").to_numpy()
    np.testing.assert_allclose(teal[:18], basis, atol=1e-12)
    np.testing.assert_allclose(design.shared.toarray()[:, 1:].sum(axis=1), 1)


@pytest.mark.parametrize("spline", ["cr(week, df=4)", "cc(week, df=4)"])
def test_cubic_splines_do_not_repeat_the_intercept(spline):
    assert rank(model(spline).problem.design.shared.toarray()) == 5


@pytest.mark.parametrize(
    ("formula", "per_item", "terms", "covariates"),
    [
        (None, None, ("Intercept",), ()),
        (None, "rain", (), ("Intercept", "rain")),
        ("species", "rain", ("species[T.teal]",), ("Intercept", "rain")),
        ("species", "0 + rain", ("Intercept", "species[T.teal]"), ("rain",)),
    ],
)
def test_there_is_one_intercept(formula, per_item, terms, covariates):
    design = model(formula, per_item=per_item).problem.design
    assert (design.terms, design.covariates) == (terms, covariates)
    if "rain" in covariates:
        np.testing.assert_array_equal(design.X[:, -1], WEEKS.rain)


def test_random_effects_and_their_interactions():
    data = WEEKS.assign(year=[2010] * 9 + [2011] * 9)
    design = model("(1 | male) + rain + (1|species:year) - 1", data=data).problem.design
    male, both = design.groups
    assert design.terms == ("rain",)
    assert (male.name, both.name) == ("male", "species:year")
    items = adapters.matching(colony()).items
    assert [male.levels[k] for k in male.codes] == [items[j][0] for j in design.cells.item]
    cells = zip(design.cells.observation, design.cells.item, strict=True)
    expected = [f"{items[j][0].split('-')[0]}:{data.year[i]}" for i, j in cells]
    assert [both.levels[k] for k in both.codes] == expected


def test_awkward_column_names_are_never_run(tmp_path):
    hostile = f"open({str(tmp_path / 'ran')!r}, 'w')"
    data = pd.DataFrame({"a b": [1.0, 2, 4], "a b c": [3.0, 1, 2], hostile: [0.0, 1, 5], "p.q": 2})
    design = single(f"0 + `{hostile}` + I(`a b` * `a b c`) + log(p.q)", data).problem.design
    assert design.terms == (hostile, "I(`a b` * `a b c`)", "log(p.q)")
    np.testing.assert_allclose(design.shared.toarray().T, [[0, 1, 5], [3, 2, 8], [np.log(2)] * 3])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("print(week)", "not allowed"),
        ("np.save('x', week)", "not allowed"),
        ("I(week.sum())", "not allowed"),
        ("I([w for w in week])", "not allowed"),
        ("I((lambda: 1)())", "not allowed"),
        ("I(week[0])", "not allowed"),
        ("I(week.__class__)", "no variable"),
        ("np.log(week, week)", "takes 1"),
        ("bs(week, df=len('abcd'))", "write its options out"),
        ("bs(week, _state={})", r"bs\(\) takes"),
        ("bs(week, df=10000000)", "at most 200"),
        ("bs(week, df=2)", "df"),
        ("bs(week, knots=[40])", "between 1 and 18"),
        ("log(bs(week, df=4))", "inside another"),
        ("I(week ** 9 ** 9 ** 9)", "not a finite number for row 1"),
        ("log(week - 1)", "row 0 of data, where week is 1"),
        ("scale(log(week - 1))", "row 0 of data, where week is 1"),
        ("y ~ week", "no left side"),
        ("(week | male)", "Random slopes"),
        ("1 | male", "its own parentheses"),
        ("week ** 2", r"poly\(x, 2\)"),
        ("week^2", r"poly\(x, 2\)"),
        ("(week + rain) ** 99", "power"),
        ("*".join(f"v{k}" for k in range(30)), "crosses more"),
        ("week +", "cannot read"),
        ("bs(week", "cannot read"),
        ("male weight", "backticks"),
        ("0", "no terms"),
        ("", "a formula is text"),
        ("male_wieght", "Did you mean 'male_weight'"),
        ("weight", "write male_weight or female_weight"),
        ("log(species)", "uses species as a number"),
        ("I(species == 1)", "compares text with a number"),
        ("C(species, reference='duck')", "not among scaup, teal"),
        ("C(species, levels=['teal'])", "'scaup'"),
    ],
)
def test_a_bad_formula_gets_one_clear_error(formula, message):
    with pytest.raises(cg.CombgraphError, match=message):
        model(formula)


PIECES = [*"+-*:/()|,~^`'{}[].=<", "**", "1", "0", "2", "week", "species", "male", "previous"]
PIECES += ["bs(", "C(", "I(", "poly(", "cr(", "scale(", "log(", "df=4", " + (1|", "%in%", "None"]


@pytest.mark.filterwarnings("ignore")
def test_random_formulas_end_in_a_model_or_in_our_error():
    rng, built = np.random.default_rng(0), 0
    pairs = adapters.matching(colony())
    words = ["week", "species", "male", "rain", "week", "1"]
    for _ in range(500):
        parts = [rng.choice(PIECES) + rng.choice(["", "", *words]) for _ in range(rng.integers(4))]
        formula = rng.choice(["", *words]) + "".join(parts)
        formula += ")" * (formula.count("(") - formula.count(")"))
        with contextlib.suppress(cg.CombgraphError):
            built += bool(cg.Model(pairs, np.zeros((18, 18)), formula, data=WEEKS))
    assert built > 30


def test_a_missing_covariate_names_the_bird_or_the_row():
    graph = colony()
    del graph.nodes["teal-f1"]["weight"]
    with pytest.raises(cg.CombgraphError, match=r"female_weight is missing .* female teal-f1\."):
        model("I(female_weight > 800)", graph)
    data = WEEKS.set_index("week").assign(rain=lambda t: t.rain.mask(t.index == 7, np.inf))
    for options in ({"formula": "rain"}, {"per_item": "rain"}):
        with pytest.raises(cg.CombgraphError, match=r"rain is missing .* row 7 of data"):
            model(data=data, **options)


def test_a_missing_covariate_is_harmless_where_nothing_is_available():
    data, available = pd.DataFrame({"x": [1.0, np.nan, 3]}), [[True], [False], [True]]
    design = single("0 + x", data, per_item="x", available=available).problem.design
    assert design.shared.toarray().ravel().tolist() == [1, 3]
    assert design.X.tolist() == [[1, 1], [0, 0], [1, 3]]


def test_roles_are_never_guessed():
    graph = nx.Graph([(1, 2), (3, 4)])
    nx.set_node_attributes(graph, {1: 5, 2: 6, 3: 7, 4: 9}, "weight")
    with pytest.raises(cg.CombgraphError, match="sides="):
        cg.Model(adapters.matching(graph), [[1, 0]], "male_weight")


def test_ambiguous_and_misplaced_variables():
    with pytest.raises(cg.CombgraphError, match="it is in data and in the graph"):
        model("species", data=WEEKS.assign(species="x"))
    with pytest.raises(cg.CombgraphError, match="only columns of data"):
        model(per_item="male_weight")


def test_numbers_held_as_text_are_refused_unless_meant_as_categories():
    data = pd.DataFrame({"mass": ["1.5", "2,5", "3", "n/a"]})
    with pytest.raises(cg.CombgraphError, match=r"looks like numbers .* 'n/a'"):
        single("mass", data)
    assert len(single("C(mass)", data).problem.design.terms) == 4
    boxed = pd.DataFrame({"mass": pd.Series([1, 2.5, 3], dtype=object)})
    assert single("mass", boxed).problem.design.terms == ("Intercept", "mass")


def test_numbered_nodes_are_labels_and_dates_are_days():
    pairs = adapters.matching(nx.complete_bipartite_graph(2, 2))
    role = pairs.roles[0]
    assert cg.Model(pairs, [[1, 0, 0, 0]], role).problem.design.terms[1] == f"{role}[T.1]"
    dates = pd.DataFrame({"day": pd.to_datetime(["1970-01-03", "1970-01-10"])})
    assert columns(single("day", dates).problem.design).day.tolist() == [2, 9]


def test_the_reference_level_can_be_chosen():
    design = model("C(species, reference='teal')").problem.design
    assert design.terms[1].endswith("[T.scaup]")
    assert columns(design).iloc[:, 1].tolist() == [0] * 162 + [1] * 162


def test_too_many_columns_are_refused_before_they_are_made():
    data = pd.DataFrame({"a": [f"a{k}" for k in range(900)], "b": [f"b{k}" for k in range(900)]})
    with pytest.raises(cg.TooLarge, match="random effect"):
        single("a:b", data)
