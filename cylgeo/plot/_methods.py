"""`ds.cyl.plot`: the public methods, gathered from the files that hold each kind."""

import functools

import xarray as xr

from cylgeo.analysis import validate_and_recount
from cylgeo.fit import is_fit, one_variable
from cylgeo.plot._fit_methods import FitFigures
from cylgeo.plot._map_method import MapFigure
from cylgeo.plot._record_methods import RecordFigures
from cylgeo.plot._source_methods import SourceFigures


class PlotMethods(SourceFigures, RecordFigures, FitFigures, MapFigure):
    """The figures of a Dataset of records, or of a fit: `ds.cyl.plot`.

    Every method takes the arguments below, and returns the Axes of a single panel or the `Panels` of
    several. Both have a `figure`. Methods for records also take the data arguments of `ds.cyl.kmeans`,
    such as `daily`, `calm`, `by` and `window`. Those from `colors` on are taken where they have a meaning.

    Parameters
    ----------
    ax
        Axes to draw on, with the projection that the figure needs; a list for several views.
    row, col
        A dimension of groups to lay out as panels on one scale. Groups get panels even without it.
        For records, `"time.season"` or a variable's name also makes the groups; each may name one.
    col_wrap
        The number of columns at which to wrap.
    figsize
        Width and height in inches.
    title
        Replaces the name of the station; `""` for none.
    add_legend
        False leaves out the key or colour bar.
    colors
        A colour for each band, level, regime or peak. For regimes, also a dict by name, or a colour map.
        For a surface without `levels`, colours to blend.
    vmin, vmax, levels
        The ends of a surface's colour scale, and its steps: a number of them, or their edges.
    rmax
        The value at the rim; in an unrolled view, at the top.
    bare
        True draws the data alone, for an inset: no ground, rings, labels, key or notes.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._handed = ds

    @functools.cached_property
    def _ds(self) -> xr.Dataset:  # type: ignore[override]
        """The Dataset to draw. A fit is read as its user handed it in: sliced, sorted, named or joined.

        A fit of listed variables shows its first; `fit.sel(variable=...)` chooses another.
        """
        return one_variable(validate_and_recount(self._handed)) if is_fit(self._handed) else self._handed
