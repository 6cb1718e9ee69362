"""The HTML report. Private: users reach it through `fit.cyl.report` and `cylgeo report`.

`_findings.py` reads each group of a fit as plain numbers, `_sentences.py` words them, `_figures.py` draws
them, and `_page.py` passes all that to `templates/page.html`.

To add a section, write it in `templates/sections/` and include it where it belongs in `page.html`. What it
needs to know of a group is a field of `Findings`, and what it says is a function in `_sentences.py`, which
templates call as `say.name(found)`. Anything about the whole report goes in `_page._page_variables`.
They call the functions of `cylgeo.narrative` as `words.name(...)`.
"""

import lazy_loader

# `__init__.pyi` lists the names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
