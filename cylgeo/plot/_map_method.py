"""`ds.cyl.plot.map`, which has another of the figures drawn at each station."""

from collections.abc import Sequence
from typing import Literal, get_args

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Colormap

from cylgeo._util import checks
from cylgeo._util.errors import CylgeoError
from cylgeo._util.options import suggests_keywords
from cylgeo.fit import kind_of
from cylgeo.plot._layout import Colors, Layout
from cylgeo.plot._map import Chart, with_positions
from cylgeo.plot._record_methods import Direction
from cylgeo.prepare import DataOptions

MapKind = Literal["rose", "polar", "peaks"]

_OPTIONS = {
    "rose": ("statistic", "sectors", "bins", "cmap", "colors", "rmax"),
    "polar": (
        "statistic",
        "percentile",
        "threshold",
        "radial",
        "cmap",
        "colors",
        "levels",
        "vmin",
        "vmax",
        "rmax",
    ),
    "peaks": ("colors", "rmax"),
}
"""The arguments that each kind of glyph takes, besides those that choose the records."""


class MapFigure:
    _ds: xr.Dataset

    @suggests_keywords
    def map(
        self,
        direction: Direction = None,
        linear: str | None = None,
        *,
        kind: MapKind | None = None,
        size: float | None = None,
        labels: bool = True,
        statistic: str | None = None,
        sectors: int | None = None,
        bins: int | Sequence[float] | None = None,
        percentile: float | tuple[float, float] | None = None,
        threshold: float | None = None,
        radial: str | None = None,
        cmap: str | Colormap | None = None,
        colors: Colors | None = None,
        levels: int | Sequence[float] | None = None,
        vmin: float | None = None,
        vmax: float | None = None,
        rmax: float | None = None,
        bare: bool = False,
        ax: Axes | None = None,
        figsize: tuple[float, float] | None = None,
        title: str | None = None,
        add_legend: bool = True,
        daily: str | None = None,
        min_capture: float = 0.75,
        speed: str | None = None,
        calm: float | None = 0.0,
        dim: str | Sequence[str] | None = None,
        window: str | None = None,
        step: str | None = None,
        by: str | None = None,
        tz: str | None = None,
        wrap: bool = False,
        memory: int | str = "1GiB",
    ) -> Axes:
        """A rose, a polar plot or the peaks at each station's position, all on one scale.

        It draws records, a fit, or the table of one of those figures. Nothing is downloaded.

        Parameters
        ----------
        direction, linear
            As in `ds.cyl.kmeans`.
        kind
            `"rose"`, `"polar"` or `"peaks"`. By default a table's own kind, and otherwise a rose.
        size
            The diameter of a glyph in inches. Glyphs that would overlap are moved apart, and a line leads
            from each to its station.
        labels
            False leaves out the stations' names.
        statistic, sectors, bins, percentile, threshold, radial, cmap
            As in `rose` or `polar`. One that the `kind` does not take is refused.
        ax
            Your own map: axes in degrees of longitude and latitude, or cartopy's in any projection.
            Its limits are kept, so set them first.

        Returns
        -------
        Axes
            The map. The glyphs are its `child_axes`.
        """
        arguments = dict(locals())
        own_kind = kind_of(self._ds)
        chosen = str(
            checks.choice("kind", kind or (own_kind if own_kind in _OPTIONS else "rose"), get_args(MapKind))
        )
        options = {
            name: arguments[name]
            for names in _OPTIONS.values()
            for name in names
            if arguments[name] is not None
        }
        if idle := [name for name in options if name not in _OPTIONS[chosen]]:
            raise CylgeoError(f"{idle[0]}= does not apply to kind={chosen!r}: leave it out.")
        chart = Chart(Layout(ax=ax, figsize=figsize, title=title, bare=bare), size, labels)
        ds = with_positions(self._ds)
        data = DataOptions.among(arguments).given()
        if chosen == "peaks":
            if own_kind != "peaks":
                ds = ds.cyl.peaks(records=False, **data)
            elif data:
                raise CylgeoError(
                    f"These peaks are found already: give {next(iter(data))}= to ds.cyl.peaks instead."
                )
            data = {"view": "polar"}
        draw = getattr(ds.cyl.plot, chosen)
        return draw(ax=chart, add_legend=add_legend, bare=bare, **options, **data)
