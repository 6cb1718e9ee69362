"""The report's figures, as images inside the page. Each is one panel, so that it stays legible on a phone."""

import base64
import contextlib
import io
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import xarray as xr
from matplotlib import style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image

from cylgeo import tables
from cylgeo._util.errors import CylgeoError
from cylgeo.analysis import stored_records
from cylgeo.fit import Fit, Result, one_variable
from cylgeo.narrative import Quantity
from cylgeo.plot.field import draw_field
from cylgeo.plot.fits.drift import draw_drift
from cylgeo.plot.fits.regions import draw_regions
from cylgeo.plot.fits.rose import draw_fit_rose, draw_wedges
from cylgeo.plot.fits.scatter import draw_fit_density, draw_scatter
from cylgeo.plot.fits.selection import draw_selection
from cylgeo.plot.fits.timeline import draw_profile, draw_timeline, varying_cycles
from cylgeo.plot.frame.canvas import SIMULATED_NOTE
from cylgeo.plot.frame.layout import Layout
from cylgeo.plot.maps import with_positions
from cylgeo.plot.records.percentile_rose import draw_percentile_rose
from cylgeo.plot.records.polar import draw_polar
from cylgeo.plot.records.rose import draw_band_rose
from cylgeo.plot.sources.locate import draw_location
from cylgeo.plot.sources.peaks import draw_peaks
from cylgeo.plot.sources.through_time import draw_exceedances, draw_trend
from cylgeo.prepare import DataOptions
from cylgeo.report._findings import ReportedGroup, full_group_name
from cylgeo.tables import group_positions

BRIEF, USUAL, FULL = range(3)
"""How many figures a group gets: the more groups a report has, the fewer."""
_DPI = 170
_FIGURE_INCHES = {"half": (4.4, 3.9), "wide": (7.6, 2.8), "third": (3.1, 2.6), "square": (5.2, 5.6)}


class Picture(NamedTuple):
    """A figure for the page. `source` is its data URL, `width` and `height` are in pixels."""

    source: str
    width: int
    height: int
    title: str
    notes: str
    size: str
    """`half`, `wide` or `third` of the page, or a larger `square`."""


def _picture(
    title: str, size: str, draw: Callable[[Layout], Any], legend: bool = False, height: float = 0, **more: Any
) -> Picture:
    """Draw one figure. The page has the legend to the regimes, so only other colours need a `legend`."""
    notes: list[str] = []
    figsize = None  # a map's own shape decides
    if size in _FIGURE_INCHES:
        figsize = (_FIGURE_INCHES[size][0] + 0.6 * legend, height or _FIGURE_INCHES[size][1])
    layout = Layout(figsize=figsize, title="", add_legend=legend, headless=True, notes=notes, **more)
    with style.context("default"):  # the sizes here leave no room for a user's larger fonts
        figure = draw(layout).figure
        figure.set_dpi(_DPI)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()  # once, where savefig would draw twice
    image = Image.frombuffer("RGBA", canvas.get_width_height(), canvas.buffer_rgba())  # type: ignore[arg-type]
    encoded = io.BytesIO()
    image.convert("RGB").save(encoded, "WEBP", quality=88, method=2)
    return Picture(
        source="data:image/webp;base64," + base64.b64encode(encoded.getvalue()).decode(),
        width=image.width,
        height=image.height,
        title=title,
        # The page says these two once.
        notes=" ".join(note for note in notes if note != SIMULATED_NOTE and "turned by 180°" not in note),
        size=size,
    )


def peaks_picture(found: xr.Dataset) -> Picture:
    """The result of `peaks` for one group."""
    title = f"Mean {Quantity.of(found).name} by direction, and its peaks"
    return _picture(title, "wide", partial(draw_peaks, Result(found), view="unrolled"), height=3.0)


def trend_picture(found: xr.Dataset) -> Picture:
    title = f"What each peak and the background add to the mean {Quantity.of(found).name}, by month"
    rows = int(found["mean_level"].count())
    return _picture(title, "wide", partial(draw_trend, Result(found)), height=1.75 * min(rows, 4) + 0.2)


def exceedances_picture(found: xr.Dataset) -> Picture:
    return _picture(
        "Exceedances by source, and their episodes", "wide", partial(draw_exceedances, Result(found))
    )


def location_picture(found: xr.Dataset) -> Picture:
    title = "The stations, their bearings, and how well a source at each place would explain them"
    return _picture(title, "square", partial(draw_location, Result(found)), legend=True)


def field_picture(ds: xr.Dataset) -> Picture | None:
    """The map of a grid's regimes; None if that takes too many panels, or records that the fit lacks."""
    with contextlib.suppress(CylgeoError):
        return _picture(
            "Each regime across the grid", "field", partial(draw_field, with_positions(ds)), legend=True
        )
    return None


def level_for(n_groups: int) -> int:
    """`FULL`, `USUAL` or `BRIEF`, for a report of this many groups."""
    if n_groups == 1:
        return FULL
    return USUAL if n_groups <= 4 else BRIEF


def pictures(group: ReportedGroup, level: int) -> Iterator[Picture]:
    """Draw each figure of one group, in order."""
    further = [Fit(one_variable(group.fit.ds, name)) for name in group.fit.linear_names[1:]]
    fit = Fit(one_variable(group.fit.ds))
    if fit.has_regions:
        yield _picture("The regions of direction and speed", "half", partial(draw_regions, fit))
    if not fit.has_records:
        yield _picture("Regimes by direction and mean", "half", partial(draw_wedges, fit))
    else:
        yield _picture("How often each regime comes from each direction", "half", partial(draw_fit_rose, fit))
        for each in () if fit.has_regions else (fit, *further):
            title = f"Records by regime: {Quantity.of(each.ds).name}" if further else "Records by regime"
            # The highest waves are what matters, so none is cut off.
            top = 0 if fit.is_wind else 1.04 * float(each.ds["linear"].max())
            yield _picture(
                title, "half", partial(draw_scatter, each, view="unrolled"), rmax=max(top, 0) or None
            )
        if level != BRIEF:
            yield from _pictures_of_values(fit, _speed_surface(group), level)
    if level == FULL and fit.chose_k:
        yield _picture("Choice of k", "half", partial(draw_selection, fit))
    if level != BRIEF and fit.time_name is not None:
        yield _picture("Over time", "wide", partial(draw_timeline, fit))
        if level == FULL:
            for cycle in varying_cycles(fit, [tables.labelled_series(fit.ds)]):
                yield _picture(f"By {cycle}", "third", partial(draw_profile, fit, cycle=cycle))


def _pictures_of_values(fit: Fit, cells: xr.Dataset | None, level: int) -> Iterator[Picture]:
    """The figures whose colours are not the regimes'. `cells` is the table from `_speed_surface`."""
    name = Quantity.of(fit.ds).name
    rose = tables.rose(fit.ds, DataOptions())
    bands = partial(draw_band_rose, rose)
    yield _picture(f"How often each band of {name} comes from each direction", "half", bands, legend=True)
    if cells is not None:
        surface = partial(draw_polar, cells)
        yield _picture(f"Mean {name} by direction and speed", "half", surface, legend=True)
    if cells is None or level == FULL:
        density = partial(draw_fit_density, fit, kernels=tables.Kernels(None, None), view="polar")
        yield _picture("Density of the records", "half", density, legend=True)
    # Half-page figures come in pairs, and the percentiles fill the gap that one extra figure would leave.
    leaves_gap = (cells is not None) != fit.chose_k
    if level == FULL and leaves_gap:
        table = tables.sector_percentiles(stored_records(fit))
        levels = partial(draw_percentile_rose, table)
        yield _picture(f"Percentiles of {name} by direction", "half", levels, legend=True)


def _speed_surface(group: ReportedGroup) -> xr.Dataset | None:
    """The mean value by direction and speed, where the data has a speed that is not the value itself."""
    quantity = Quantity.of(group.fit.ds)
    if group.data is None or quantity.is_speed or not quantity.is_wind:
        return None
    with contextlib.suppress(CylgeoError, KeyError):  # no speed, or not the data behind this group
        records = group.data.records_with_speed(group.fit, group.at)
        cells = tables.polar_table(tables.Radial.speed_of(records)).compute()
        if cells["n_used"].size == 1 and cells["n_used"].any():
            return cells
    return None


def drifts(fit: Fit, most: int) -> Iterator[Picture]:
    """How the centres move across windows, for the first `most` series of a fit that has several windows."""
    if "window" not in fit.group_dims or fit.ds.sizes["window"] < 2:
        return
    dims = [dim for dim in fit.group_dims if dim != "window"]
    table = one_variable(fit.table).assign_coords({dim: fit.ds[dim] for dim in dims})
    for at in group_positions(table, dims, most):
        series = Fit(table.isel(at))
        title = ": ".join(filter(None, ["Centres across windows", full_group_name(series, dims)]))
        yield _picture(title, "wide", partial(draw_drift, series), legend=True)
