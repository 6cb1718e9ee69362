"""The HTML report. Private: users reach it through `fit.cyl.report` and `cylgeo report`."""

from cylgeo.report._page import write_report

__all__ = ["write_report"]
