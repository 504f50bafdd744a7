"""The findings of a pair study, as one figure for a paper."""

from string import ascii_lowercase
from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, PercentFormatter

from combgraph._base.arguments import whole_number
from combgraph.errors import CombgraphError, warn
from combgraph.plots import style
from combgraph.plots.style import Canvas, Panels
from combgraph.results.bonds.findings import Findings
from combgraph.results.bonds.measures import CORRELATION, DISTANCE, DIVORCE, KINSHIP, SAME
from combgraph.results.bonds.sentences import has_repeats

_WORDS = {
    DIVORCE: ("Divorce", "Divorce rate"),
    CORRELATION: ("Likeness in {}", "Correlation of partners"),
    SAME: ("Same {}", "Share of pairs"),
    KINSHIP: ("Kinship", "Mean coefficient of kinship"),
    DISTANCE: ("Distance", "Mean distance"),
}
# The two ranges differ in lightness and in width, so that they can be told apart in grey print.
_RANDOM: dict[str, Any] = {"color": "#b8b8b8", "linewidth": 8, "solid_capstyle": "butt"}
_FITTED: dict[str, Any] = {"color": style.colour(0), "linewidth": 4, "solid_capstyle": "butt"}
_OBSERVED: dict[str, Any] = {"color": style.colour(1), "linewidth": 1.8}


def findings(findings: Findings, *, max_panels: int = 24, ax: Canvas = None) -> Panels:
    """The result of ``fit.findings``: each statistic beside random pairing and the fitted model.

    Where pairs last, a further row counts each pair only once.
    """
    table = findings.to_frame()
    if table.empty:
        raise CombgraphError(f"there is nothing to draw. {findings!r}")
    if len(table) > whole_number("max_panels", max_panels, 1):
        warn(f"Only {max_panels} of the {len(table)} findings are drawn. Raise max_panels=.")
    rows = list(table.head(max_panels).itertuples())
    repeats = any(map(has_repeats, rows))
    size = (2.4 if len(rows) > 2 else 3.0 if len(rows) > 1 else 4.6, 1.45 + 0.2 * repeats)
    axes = style.panels(ax, len(rows), size, margin=0.35, sharey=True)
    for k, (panel, row) in enumerate(zip(axes, rows, strict=True)):
        _draw(panel, row)
        title, label = _WORDS[row.statistic]
        letter = f"({ascii_lowercase[k]}) " if 1 < len(rows) <= len(ascii_lowercase) else ""
        panel.set_title(letter + title.format(style.text(row.trait, 16)), loc="left", size=9.5)
        panel.set_xlabel(label, size="small")
        style.name_rows(panel, ["Random", "Model", *["New pairs\nonly"] * repeats])
    if style.is_ours(ax):
        axes[0].figure.figure.set_layout_engine("constrained", wspace=0.06, hspace=0.08)
    within = f"{100 * findings.level:g}% range"
    entries = [
        (Line2D([], [], **_OBSERVED, marker="|", ms=11, mew=1.8, linestyle=""), "observed"),
        (Line2D([], [], **_RANDOM), f"random pairing, {within}"),
        (Line2D([], [], **_FITTED), f"fitted model, {within}"),
    ]
    style.legend(ax, axes[0], entries, columns=3 if len(rows) > 1 else 2)
    return style.drawn_on(axes)


def _draw(panel: Axes, row: Any) -> None:
    def bar(name: str, height: int, look: dict[str, Any]) -> None:
        lower, mean, upper = (getattr(row, f"{name}_{end}") for end in ("lower", "mean", "upper"))
        panel.plot([lower, upper], [height] * 2, **look)
        # A range may have no width, so its mean is marked too.
        panel.plot(mean, height, "|", color=look["color"], ms=look["linewidth"] + 4, mew=1.5)

    bar("random", 0, _RANDOM)
    bar("fitted", 1, _FITTED)
    panel.plot([row.observed] * 2, [-0.4, 1.35], **_OBSERVED)
    if has_repeats(row):
        bar("new_random", 2, _RANDOM)
        panel.plot([row.new_observed] * 2, [1.68, 2.32], **_OBSERVED)
    panel.margins(x=0.08)
    panel.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    if row.statistic in (DIVORCE, SAME):
        panel.xaxis.set_major_formatter(PercentFormatter(1, decimals=None))
    if row.statistic == DIVORCE:
        panel.set_xlim(-0.03, 1.03)
