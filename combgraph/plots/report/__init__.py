"""A fit as one HTML file that works offline."""

from combgraph.plots.report.page import write_report

__all__ = ["write_report"]
