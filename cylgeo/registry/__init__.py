"""Every method that runs by name, in `ds.cyl.fit`, on the command line and in batches. Not public."""

import lazy_loader

# `__init__.pyi` lists the names. Each is imported on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
