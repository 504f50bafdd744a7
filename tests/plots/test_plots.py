import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

import adapters
import combgraph as cg
from combgraph import plots
from tests import small_fits
from tests.small_fits import no_graph, pairs, perfect_pairs, routes, survey, visitors

pytestmark = pytest.mark.filterwarnings("error")

PLOTS = {
    "season": lambda fit, prediction, ax: prediction.plot(by="species", ax=ax),
    "graph": lambda fit, prediction, ax: plots.graph(prediction, 3, ax=ax),
    "heatmap": lambda fit, prediction, ax: plots.heatmap(prediction, ax=ax),
    "items": lambda fit, prediction, ax: plots.items(prediction, ax=ax),
    "responses": lambda fit, prediction, ax: plots.responses(fit, draws=20, ax=ax),
    "check": lambda fit, prediction, ax: fit.check("frequency", 40).plot(ax=ax),
    "forest": lambda fit, prediction, ax: plots.forest(fit, ax=ax),
    "violin": lambda fit, prediction, ax: plots.violin(fit, ax=ax),
    "trace": lambda fit, prediction, ax: plots.trace(fit, ax=ax),
    "rank": lambda fit, prediction, ax: plots.rank(fit, ax=ax),
    "autocorrelation": lambda fit, prediction, ax: plots.autocorrelation(fit, ax=ax),
}


def words(drawn):
    """Every text of a figure as it is shown. Drawing fails on a name read as bad mathematics."""
    figure = np.ravel(drawn)[0].figure
    figure.draw_without_rendering()
    return {text.get_text().replace(r"\$", "$") for text in figure.findobj(Text)}


def has_line(ax, x, y):
    return any(
        len(line.get_xdata()) == len(x)
        and np.allclose(line.get_xdata(), x)
        and np.allclose(line.get_ydata(), y)
        for line in ax.lines
    )


@pytest.mark.parametrize("name", PLOTS)
def test_a_plot_draws_on_the_given_axes_and_touches_nothing_else(name):
    ax, neighbour = Figure().subplots(2)
    settings, figures = matplotlib.rcParams.copy(), pyplot.get_fignums()
    assert PLOTS[name](*pairs(), ax) is ax
    assert words(ax) and ax.has_data() and not neighbour.has_data()
    assert matplotlib.rcParams.copy() == settings
    assert pyplot.get_fignums() == figures
    assert list(ax.figure.get_size_inches()) == list(settings["figure.figsize"])


def test_without_axes_a_plot_makes_a_pyplot_figure():
    ax = plots.forest(pairs()[0])
    assert ax.figure is pyplot.gcf()
    pyplot.close(ax.figure)


def test_the_season_shows_each_groups_own_numbers():
    prediction = pairs()[1]
    axes = prediction.plot(by="species", ax=Figure())
    assert {"_teal", "$a$ & <b>", "male", "female", "week", "without competition"} <= words(axes)
    nodes, bands = prediction.nodes(), prediction.groups(["species", "role"])
    weeks = np.arange(1, 13)
    for ax, species in zip(axes, ["_teal", "$a$ & <b>"], strict=True):
        for role, band in zip(["male", "female"], ax.collections, strict=True):
            group = f"species == {species!r} and role == {role!r}"
            means = nodes.query(group).groupby("observation")[["probability", "observed"]].mean()
            assert has_line(ax, weeks, means["probability"])
            assert has_line(ax, weeks, means["observed"])
            assert has_line(ax, weeks, bands.query(group)["no_competition"])
            ends = bands.query(group)[["lower", "upper"]].to_numpy()
            assert set(band.get_paths()[0].vertices[:, 1]) == set(ends.ravel())


def test_the_sexes_differ_by_more_than_colour():
    ax = pairs()[1].plot(observed=False, no_competition=False, bands=False, ax=Figure())
    male, female = ax.lines
    assert male.get_linestyle() != female.get_linestyle()
    assert not ax.collections


def test_a_legend_keeps_a_leading_underscore():
    ax = pairs()[1].plot(by="species", ax=Figure().subplots())
    assert "_teal, male" in [text.get_text() for text in ax.get_legend().get_texts()]


def test_new_weeks_are_drawn_in_order_with_no_records():
    prediction = pairs()[0].predict(pd.DataFrame({"week": [9, 1, 5]}), draws=20, progress=False)
    ax = prediction.plot(ax=Figure())
    assert list(ax.lines[0].get_xdata()) == [1, 5, 9]
    assert (np.diff(ax.lines[0].get_ydata()) > 0).all()
    assert "observed share" not in words(ax)


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (survey, {"daily $", "Mean probability over 150 observations"}),
        (routes, {"3, 2", "mean of 40 observations"}),
        (no_graph, {"_tea", "$coffee$", "dose"}),
        (visitors, {"date", "Probability of being paired"}),
    ],
)
def test_the_default_plot_suits_the_data(case, expected):
    assert expected <= words(case()[1].plot(ax=Figure()))


def test_a_curve_is_joined_only_where_nothing_else_varies():
    prediction = survey()[1]
    assert not prediction.plot(x="age", ax=Figure())[0].collections
    assert len(prediction.plot(by="sex", ax=Figure())[0].collections) == 2


def test_the_heat_map_holds_each_pair_under_its_names():
    prediction = pairs()[1]
    ax = plots.heatmap(prediction, week=7, ax=Figure())
    males, females = (
        [label.get_text().replace(r"\$", "$") for label in labels]
        for labels in (ax.get_yticklabels(), ax.get_xticklabels())
    )
    week = prediction.to_frame().query("observation == 6")
    expected = week.pivot(index="male", columns="female", values="probability").loc[males, females]
    np.testing.assert_allclose(ax.images[0].get_array().filled(np.nan), expected)
    dots = {(males[i], females[j]) for j, i in ax.lines[0].get_xydata().astype(int)}
    assert dots == set(week.query("observed == 1")[["male", "female"]].itertuples(index=False))


def test_a_large_graph_shows_its_strongest_edges_and_says_so():
    prediction = pairs()[1]
    ax = plots.graph(prediction, 11, max_edges=3, ax=Figure())
    best = prediction.to_frame().query("observation == 11").nlargest(3, "probability")
    assert {text.get_text().replace(r"\$", "$") for text in ax.texts} == {*best.male, *best.female}
    assert "the 3 strongest of 24 edges" in words(ax)
    assert (np.diff(ax.collections[0].get_linewidths()) > 0).all()
    assert "the strongest 2 by 2 of 6 by 8" in words(
        plots.heatmap(prediction, max_nodes=2, ax=Figure())
    )
    assert "the 2 likeliest of 24 items" in words(plots.items(prediction, max_items=2, ax=Figure()))


def test_a_survey_graph_labels_its_questions_and_branches():
    prediction = survey()[1]
    chance = float(prediction.probability.sel(item="daily $").mean())
    assert {f"daily $\n{chance:.2f}", "on no"} <= words(plots.graph(prediction, ax=Figure()))


def test_a_graph_with_no_roles_and_one_observation():
    G = small_fits.colony(list("ab"), list("xy"))
    G.add_edge("a", "b")
    rules = adapters.matching(G)
    _, prediction = small_fits.fitted(rules, np.zeros((1, 5)), "1")
    assert "predicted" in words(prediction.plot(ax=Figure()))
    assert set("abxy") <= words(plots.graph(prediction, ax=Figure()))
    table = plots.heatmap(prediction, ax=Figure()).images[0].get_array().filled(-1)
    np.testing.assert_array_equal(table, table.T)


def test_the_animation_has_a_frame_for_each_observation(tmp_path):
    animation = plots.animate(visitors()[1], ax=Figure())
    animation.save(tmp_path / "season.gif", writer="pillow", dpi=30)
    with Image.open(tmp_path / "season.gif") as gif:
        assert gif.n_frames == 6


def test_whole_responses_stack_to_the_items_probabilities():
    fit, prediction = no_graph()
    draws = 200
    ax = plots.responses(fit, x="dose", draws=draws, ax=Figure())
    names = [text.get_text() for text in ax.figure.legends[0].get_texts()]
    heights = {name: bars.datavalues for name, bars in zip(names, ax.containers, strict=True)}
    np.testing.assert_allclose(sum(heights.values()), 1)
    # At most one item is on, so "_tea" alone is as likely as the item. Each bar has 20 rows.
    expected = prediction.probability.sel(item="_tea").to_numpy().reshape(20, 9).mean(axis=0)
    error = np.hypot(0.5 / np.sqrt(20 * draws), prediction.mc_error.max()) + 0.1 / np.sqrt(draws)
    np.testing.assert_allclose(heights["_tea"], expected, atol=4 * float(error))


def test_the_forest_sets_undetermined_terms_apart():
    fit = perfect_pairs()[0]
    ax = plots.forest(fit, ax=Figure())
    determined, others = ax.collections
    gap = fit.summary().loc["gap"]
    np.testing.assert_allclose(determined.get_segments(), [[[gap.lower, 2], [gap.upper, 2]]])
    assert len(others.get_segments()) == 2
    assert "not determined by the data" in words(ax)
    assert "not determined by the data" in words(plots.violin(fit, ax=Figure()))


def test_chain_plots_show_the_draws_of_the_named_term():
    fit = pairs()[0]
    draws = fit.draws("week").to_numpy()
    assert has_line(plots.trace(fit, "week", ax=Figure()), range(draws.shape[1]), draws[1])
    centred = draws[0] - draws[0].mean()
    first_lag = plots.autocorrelation(fit, "week", ax=Figure()).lines[0].get_ydata()[1]
    assert first_lag == pytest.approx(centred[1:] @ centred[:-1] / (centred @ centred))
    shares = [line.get_ydata() for line in plots.rank(fit, "week", ax=Figure()).lines[:2]]
    assert shares[0][0] == np.mean(draws[0] <= np.quantile(draws, 0.05))


def test_of_many_terms_the_worst_mixed_are_traced():
    fit = survey()[0]
    axes = plots.trace(fit, ax=Figure())
    assert all(isinstance(ax, Axes) for ax in axes) and len(axes) == 6
    assert fit.summary()["ess_bulk"].idxmin() in words(axes)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda ax: pairs()[1].plot(by="colour", ax=ax), "cannot group by 'colour'"),
        (lambda ax: pairs()[1].plot(x="day", ax=ax), "not a column"),
        (lambda ax: pairs()[1].plot(by="species", ax=[ax.subplots()]), "has 2 panels"),
        (lambda ax: plots.graph(pairs()[1], 99, ax=ax), "no observation has"),
        (lambda ax: plots.graph(pairs()[1], max_edges=0, ax=ax), "max_edges"),
        (lambda ax: plots.graph(no_graph()[1], ax=ax), "no graph"),
        (lambda ax: plots.heatmap(survey()[1], ax=ax), "edges"),
        (lambda ax: plots.forest(pairs()[0], "wing", ax=ax), "'wing'"),
        (lambda ax: plots.forest(pairs()[0], ax="left"), "takes a matplotlib Axes"),
    ],
)
def test_a_mistake_is_named(call, cause):
    with pytest.raises(cg.CombgraphError, match=cause):
        call(Figure())
