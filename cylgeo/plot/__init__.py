"""Figures. Most are methods of `ds.cyl.plot`; the functions here take fits as arguments."""

# To add a figure:
#
# 1. Write `draw_x(result, layout)` in `records/`, `fits/` or `sources/`; `draw_wedges` in `fits/rose.py` is a
#    short one to copy. It computes nothing: the numbers come from a table or a fit. `layout.split` divides
#    them into groups, a `Canvas` gives each group its axes, `frame/axes.py` styles those, and
#    `canvas.finish()` is what it returns.
# 2. Give it a method in `_record_methods.py`, `_fit_methods.py` or `_source_methods.py`, with the panel
#    arguments spelt out.
# 3. If the report shows it, add a line to `report/_figures.py`.

import lazy_loader

# `__init__.pyi` lists the names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
