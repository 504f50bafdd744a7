"""A fit as one HTML file that works offline."""

from combgraph.report.page import write_report

__all__ = ["write_report"]
