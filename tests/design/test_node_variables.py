"""Variables that come from the traits of nodes."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import adapters
import combgraph as cg

pytestmark = pytest.mark.filterwarnings("ignore::combgraph.CombgraphWarning")
YEARS = pd.DataFrame(index=pd.Index([2001, 2002, 2003], name="year"))
SIZE = {"M0": 3.0, "M1": 5.5, "F0": 4.0, "F1": 1.0, "F2": 2.5}


def colony(roles=True, **attributes):
    G = nx.Graph([(male, female) for male in ("M0", "M1") for female in ("F0", "F1", "F2")])
    for k, bird in enumerate(SIZE):
        G.add_node(bird, size=SIZE[bird], morph="ab"[k % 2], **({"sex": bird[0]} if roles else {}))
    for name, values in attributes.items():
        nx.set_node_attributes(G, values, name)
    return adapters.matching(G)


def ages(years=YEARS.index):
    rows = [(y, bird, (y - 2000) * k % 4) for y in years for k, bird in enumerate(SIZE)]
    return pd.DataFrame(rows, columns=["year", "node", "age"])


def model_of(rules, formula, **options):
    Y = cg.simulate(rules, np.zeros((3, len(rules.items))), seed=1)
    return cg.Model(rules, Y, formula, data=YEARS, **options)


def column(scenario, term):
    design = scenario.design
    return design.cells.as_table(design.shared[:, [design.terms.index(term)]].toarray().ravel())


@pytest.mark.parametrize("roles", [True, False])
def test_same_gap_and_sum_equal_a_loop_over_the_pairs(roles):
    rules, age = colony(roles), ages().set_index(["year", "node"]).age
    formula = "gap_size + sum_size + same_morph + gap_age + sum_age + same_age"
    scenario = model_of(rules, formula, item_data=ages()).scenario()
    morph = dict(rules.graph.nodes(data="morph"))
    slow = {
        "gap_size": lambda y, u, v: abs(SIZE[u] - SIZE[v]),
        "sum_size": lambda y, u, v: SIZE[u] + SIZE[v],
        "same_morph": lambda y, u, v: morph[u] == morph[v],
        "gap_age": lambda y, u, v: abs(age[y, u] - age[y, v]),
        "sum_age": lambda y, u, v: age[y, u] + age[y, v],
        "same_age": lambda y, u, v: age[y, u] == age[y, v],
    }
    for term, value in slow.items():
        expected = [[value(year, *item) for item in rules.items] for year in YEARS.index]
        assert np.array_equal(column(scenario, term), expected), term


def test_a_change_to_a_trait_reaches_what_is_derived_from_it():
    rules = colony()
    model = model_of(rules, "gap_size + sum_age + same_morph", item_data=ages())
    plain = model.scenario()
    bigger = model.scenario(change={"male_size": lambda size: size + 1, "age": lambda a: a + 2})
    assert column(bigger, "gap_size")[0].tolist() == [
        abs(SIZE[u] + 1 - SIZE[v]) for u, v in rules.items
    ]
    assert np.array_equal(column(bigger, "sum_age"), column(plain, "sum_age") + 4)
    assert column(model.scenario(change={"morph": "a"}), "same_morph").all()
    assert (column(model.scenario(change={"gap_size": 2}), "gap_size") == 2).all()
    with pytest.raises(cg.CombgraphError, match="Did you mean 'male_size'"):
        model.scenario(change={"male_sise": 1})


def test_the_ends_may_come_from_item_data_and_a_given_name_wins():
    fat = {"male_fat": np.arange(18.0).reshape(3, 6), "female_fat": np.full(6, 4.0)}
    own = {"gap_size": np.arange(6.0)}
    scenario = model_of(colony(), "gap_fat + gap_size", item_data=fat | own).scenario()
    assert np.array_equal(column(scenario, "gap_fat"), abs(fat["male_fat"] - 4))
    assert np.array_equal(column(scenario, "gap_size")[0], own["gap_size"])


def test_a_forecast_takes_a_table_of_nodes_and_a_fitted_year_keeps_its_own():
    model = model_of(colony(), "gap_age + previous", item_data=ages())
    later = pd.DataFrame({"year": [2004]})
    with pytest.raises(cg.CombgraphError, match="age was given for the fitted observations"):
        model.scenario(later)
    age = ages([2004]).set_index("node").age
    expected = [abs(age[u] - age[v]) for u, v in model.constraints.items]
    assert column(model.scenario(later, item_data=ages([2004])), "gap_age")[0].tolist() == expected
    again = model.scenario(pd.DataFrame({"year": [2002]}))
    assert np.array_equal(column(again, "gap_age")[0], column(model.scenario(), "gap_age")[1])
    restored = cg.Model.from_record(model.constraints, model.to_record())
    assert not (restored.problem.design.shared != model.problem.design.shared).nnz


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("gap_sise", "Did you mean 'gap_size'"),
        ("same_morf", "Did you mean 'same_morph'"),
        ("gap_morph", "gap_morph needs numbers.*same_morph"),
        ("gap_bib", "No female has a value of bib"),
        ("male_wing(mm)", r"no variable 'male_wing\(mm\)'. Did you mean 'male_wing_mm'"),
        ("gap_mas(g)", r"Did you mean 'gap_mass\(g\)'"),
        ("lg(male_size)", "not allowed"),
        ("gap_tail", 'female_tail is missing .* female F2.*missing="estimate"'),
    ],
)
def test_a_wrong_name_gets_the_nearest_or_the_reason(formula, message):
    tail = {bird: size for bird, size in SIZE.items() if bird != "F2"}
    rules = colony(bib={"M0": 1, "M1": 2}, wing_mm=SIZE, tail=tail, **{"mass(g)": SIZE})
    with pytest.raises(cg.CombgraphError, match=message):
        model_of(rules, formula)


def test_a_name_with_its_unit_needs_no_backticks():
    model = model_of(colony(**{"mass(g)": SIZE}), "male_mass(g) + log(sum_mass(g))")
    assert model.variables == ("male_mass(g)", "sum_mass(g)")


def test_an_auxiliary_item_has_its_own_terms_alone():
    G = nx.Graph(colony().graph)
    G.add_node("more", sex="F", auxiliary="extra")
    G.add_edges_from([("M0", "more"), ("M1", "more")])
    rules = adapters.matching(G)
    design = model_of(rules, "gap_size + extra + extra:male_size + (1 | female)").problem.design
    assert "more" not in design.groups[0].levels
    alpha = {"Intercept": 1, "gap_size": 10, "extra": 100, "extra:male_size": 1000}
    means = design.mean(np.array([alpha[t] for t in design.terms]), np.zeros((0, 8)), (np.ones(3),))
    assert design.cells.as_table(means)[0].tolist() == [
        100 + 1000 * SIZE[u] if v == "more" else 2 + 10 * abs(SIZE[u] - SIZE[v])
        for u, v in rules.items
    ]


def test_a_ready_variable_knows_what_lies_before_each_observation():
    class Ready:
        names = ("years", "previous_young")

        def values(self, name, items, recorded, simulated):
            return np.full(len(items), recorded + 0.5 * simulated)

        def assumption(self, name, recorded, simulated):
            return "Nobody counted them." * simulated

    rules = colony()
    rules.ready = Ready()
    model = model_of(rules, "years + previous_young")
    scenario, was_on = model.scenario(), model.problem.records[:-1]
    assert column(scenario, "years")[:, 0].tolist() == [0, 1, 2]
    assert np.array_equal(column(scenario, "previous_young")[1:], was_on * [[1], [2]])
    assert column(model.subset([2]).scenario(), "years")[0, 0] == 2
    with pytest.warns(cg.CombgraphWarning, match="Nobody counted them"):
        ahead = model.scenario(pd.DataFrame({"year": [2005, 2002]}))
    assert column(ahead, "years")[:, 0].tolist() == [3.5, 1]
