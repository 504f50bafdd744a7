"""Pictures of fits, predictions and checks, in matplotlib.

Each plot takes ``ax=``: an Axes, several for a plot with panels, or an empty Figure to fill.
Without it a new pyplot figure is made. Each returns what it drew on, and changes no
global setting.
"""

from combgraph.plots.averages import items
from combgraph.plots.bonds import findings
from combgraph.plots.branching import branching
from combgraph.plots.checks import check
from combgraph.plots.coefficients import autocorrelation, forest, rank, trace, violin
from combgraph.plots.graphs import animate, graph
from combgraph.plots.heatmaps import heatmap
from combgraph.plots.marginal import effects
from combgraph.plots.seasons import season
from combgraph.plots.stacks import responses

__all__ = [
    "animate",
    "autocorrelation",
    "branching",
    "check",
    "effects",
    "findings",
    "forest",
    "graph",
    "heatmap",
    "items",
    "rank",
    "responses",
    "season",
    "trace",
    "violin",
]
