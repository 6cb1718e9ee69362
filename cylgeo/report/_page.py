"""Putting the report together."""

import datetime
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import xarray as xr
from markupsafe import Markup

from cylgeo import narrative
from cylgeo._conventions.directions import compass_point
from cylgeo._runtime import progress
from cylgeo._util import checks
from cylgeo._util.arrays import Array
from cylgeo._util.errors import CylgeoError, Message, message_of
from cylgeo._util.files import atomic_write, check_not_inputs
from cylgeo._version import __version__
from cylgeo.analysis import validate_and_recount, validate_result
from cylgeo.fit import OK, Fit, Result, is_fit, one_variable
from cylgeo.narrative import day, location_sentence, method_title, regimes_title, suppress_warnings
from cylgeo.plot.frame.style import peak_color, regime_color
from cylgeo.prepare import Records
from cylgeo.registry import AVERAGE, LIMIT, method_of
from cylgeo.report import _figures, _map, _sentences
from cylgeo.report._code import literal, repeat_code
from cylgeo.report._findings import (
    Findings,
    in_memory,
    read_findings,
    read_result,
    read_spacing,
    reported_groups,
    warn_of_other_data,
)
from cylgeo.report._grid import ReportedGrid, read_grid
from cylgeo.report._highest import HighValues
from cylgeo.report._network import StationNetwork
from cylgeo.report._period import period_of, record_times
from cylgeo.report._through_time import exceedances_of, higher_unused, trend_of
from cylgeo.tables import group_positions

MOST_REPORTED_GROUPS = 1000
_COMPUTED_BYTES = 2**28
_MOST_DRIFTS = 4
_CREDITS = ("citation", "references", "licence", "license")


@dataclass
class _PageContents:
    """What a report shows, gathered from its fits one at a time."""

    data: xr.Dataset | None
    n_boot: int
    detail: int
    """The number of groups, from the first, that get figures and intervals."""
    failures: dict[str, str]
    exceedances: dict[str, Any]
    """The `limit` and `average`, or nothing if no limit was given."""
    groups: list[Findings] = field(default_factory=list)
    total: int = 0
    """The groups in the fits that were opened, of which `groups` may be only the first."""
    unread: int = 0
    """Fits that were not opened, because the report was full."""
    first: Result | None = None
    """The first group, for what all the groups share."""
    noun: str = "station"
    """What the page calls a group."""
    drifts: list[_figures.Picture] = field(default_factory=list)
    location: str = ""
    """Where the stations point to, or why they fix no place; empty if they are no local network."""
    location_figure: _figures.Picture | None = None
    whole: Result | None = None
    """The result, if there is only one."""
    grid: ReportedGrid | None = None
    times: list[Array] = field(default_factory=list)
    """The distinct times of each fit's records."""


def write_report(
    fits: xr.Dataset | Mapping[str, xr.Dataset],
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    data: xr.Dataset | None = None,
    n_boot: int = 200,
    detail: int = 12,
    limit: float | None = None,
    average: str | None = None,
    failures: Mapping[str, str] | None = None,
) -> Path:
    """Write the report of a fit, or of several that are read one at a time.

    `failures` gives the reason for each station that has no fit.
    """
    if not isinstance(path, str | os.PathLike) or Path(path).suffix.lower() not in (".html", ".htm"):
        raise checks.invalid_argument("path", str(path), "the name of a file that ends in .html")
    if checks.integer("n_boot", n_boot, 0) == 1:
        raise checks.invalid_argument("n_boot", n_boot, "0 for no intervals, or a whole number from 2")
    if data is not None and not isinstance(data, xr.Dataset):
        raise checks.invalid_argument("data", type(data), "the Dataset that was fitted")
    path = Path(path).expanduser()
    sources = (each.encoding.get("source", "") for each in (fits, data) if isinstance(each, xr.Dataset))
    check_not_inputs([path], sources)
    over = (
        {} if limit is average is None else {"limit": LIMIT.check(limit), "average": AVERAGE.check(average)}
    )
    if over and data is None:
        cause = Message("{limit} needs the data that was fitted, as a fit has no calms or gaps:", limit=...)
        raise CylgeoError(cause, "report on that data.")
    contents = _PageContents(data, n_boot, checks.integer("detail", detail, 0), dict(failures or {}), over)
    _gather(contents, fits)
    if contents.first is None:
        first = [Message("{}: {}", *failure) for failure in list(contents.failures.items())[:1]]
        raise CylgeoError(
            "There is no fit to report on.", Message.joined(["Mend what failed, and fit again.", *first])
        )
    page = _template().render(_page_variables(contents, contents.first, title))
    with atomic_write(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")
    return path


@progress.step("Reporting", noun="groups")
def _gather(contents: _PageContents, fits: xr.Dataset | Mapping[str, xr.Dataset]) -> None:
    """Read the fits into `contents` until the report is full."""
    alone = isinstance(fits, xr.Dataset)
    named: Any = {"": fits} if alone else fits
    network = StationNetwork()
    for name in named:
        if len(contents.groups) >= MOST_REPORTED_GROUPS:
            contents.unread += 1
            continue
        try:
            fit = Result(named[name])
            is_of_parts = method_of(fit).item == "part"  # which also refuses a method that this version lacks
            if fit.ds.nbytes < _COMPUTED_BYTES and fit.answered.size <= MOST_REPORTED_GROUPS:
                fit = Result(in_memory([fit.ds])[0])  # so that a lazy fit runs once, and not for each section
            fit = Fit(validate_and_recount(fit.ds)) if is_fit(fit.ds) else Result(validate_result(fit.ds))
        except CylgeoError as error:  # one damaged file must not cost the report of the others
            if alone:
                raise
            contents.failures[name] = message_of(error)
            continue
        if is_of_parts:
            cause = f"No report is made from a result of {fit.method}:"
            raise CylgeoError(cause, "report on the data, a fit or peaks, which gives it as a section.")
        if alone:
            contents.whole = fit
            if (grid := read_grid(fit)) is not None:
                fit, contents.grid = grid.listed, grid
                contents.whole = grid.aligned
        if (times := record_times(fit, contents.data)) is not None and not any(
            np.array_equal(times, each) for each in contents.times[-1:]
        ):
            contents.times.append(times)
        n_groups = math.prod(fit.ds.sizes[dim] for dim in fit.group_dims)
        contents.total += n_groups
        progress.expect(min(max(contents.total, n_groups * len(named)), MOST_REPORTED_GROUPS))
        if contents.grid is not None and len(fit.group_dims) == 2:
            contents.noun = "cell"
        elif fit.group_dims not in ((), ("station",)):
            contents.noun = "window" if fit.group_dims == ("window",) and alone else "group"
        if isinstance(fit, Fit):
            read = _fit_groups(contents, fit, _figures.level_for(n_groups * len(named)))
        else:
            read = _peak_groups(contents, fit)
        # If all the records are a part year, the page says so once.
        is_said_once = not fit.options["window"] and period_of(times, fit).part
        for group, found in read:
            contents.first = contents.first or group
            own = period_of(_between(times, found.span), group)
            found.period = own.dates
            found.part = "" if is_said_once else own.part
            contents.groups.append(found)
            progress.advance()
        network.add(Fit(one_variable(fit.ds)) if isinstance(fit, Fit) else _with_records(fit, contents.data))
    if not contents.unread and (located := network.locate()) is not None:
        is_sure = located["status"] == OK
        contents.location = location_sentence(located) if is_sure else _sentences.NO_LOCATION
        if is_sure and contents.detail:
            contents.location_figure = _figures.location_picture(located)


def _between(times: Array | None, span: Array | None) -> Array | None:
    if times is None or span is None or times.dtype.kind != span.dtype.kind:
        return times
    return times[(times >= span[0]) & (times <= span[1])]


def _with_records(peaks: Result, data: xr.Dataset | None) -> Result:
    """The clean records behind a result of `peaks`, which holds no directions, if they are at hand."""
    if data is None or peaks.group_dims != ("station",):
        return peaks
    with suppress_warnings():
        return Result(narrative.select_fitted_places(data, peaks).cyl.prepare(**peaks.data_options.given()))


def _fit_groups(contents: _PageContents, fit: Fit, level: int) -> Iterator[tuple[Result, Findings]]:
    """Read as many of a fit's groups as there is room for."""
    if contents.detail:
        contents.drifts += _figures.drifts(fit, _MOST_DRIFTS - len(contents.drifts))
    done = len(contents.groups)
    n_detailed = max(0, contents.detail - done)
    for group, detailed in reported_groups(fit.ds, MOST_REPORTED_GROUPS - done, n_detailed, contents.data):
        found = read_findings(group, contents.n_boot)
        if detailed and group.fit.ds["n_members"].any():
            if group.peaks is not None and found.answer is not None and found.answer.is_tested:
                found.answer_figure = _figures.peaks_picture(group.peaks)
            with suppress_warnings():  # the page's cautions cover the quality of the records
                found.figures = list(_figures.pictures(group, level))
        _add_highest(contents, found, group.fit, group.high, group.at, group.data.ds if group.data else None)
        if group.peaks is not None and found.has_result:
            data, records = (group.data.ds, group.data.records_at(group.at)) if group.data else (None, None)
            _add_through_time(contents, found, group.fit, group.peaks, data, records)
        yield group.fit, found


def _peak_groups(contents: _PageContents, result: Result) -> Iterator[tuple[Result, Findings]]:
    """Read as many groups of the result of `peaks` as there is room for."""
    dims = result.group_dims
    table = result.table.assign_coords({dim: result.ds[dim] for dim in dims}).compute()
    high = None
    if contents.data is not None:
        records = narrative.fitted_records(result, contents.data)
        with suppress_warnings():
            high = None if records is None else HighValues(records, narrative.Quantity.of(result.ds))
        if high is None or not np.array_equal(high.n_used, np.ravel(table["n_used"])):
            warn_of_other_data()
            high = contents.data = None
    for at in group_positions(table, dims, MOST_REPORTED_GROUPS - len(contents.groups)):
        group = Result(table.isel(at))
        found = read_result(group, dims, group.ds)
        whole = Result(result.ds.isel(at))
        found.spacing = read_spacing(whole, record_times(whole, contents.data))
        if len(contents.groups) < contents.detail and found.has_result:
            found.answer_figure = _figures.peaks_picture(group.ds)
        _add_highest(contents, found, group, high, at, contents.data)
        if found.has_result:
            _add_through_time(contents, found, group, group.ds, contents.data, contents.data)
        yield group, found


def _add_highest(
    contents: _PageContents,
    found: Findings,
    group: Result,
    high: HighValues | None,
    at: Mapping[str, int],
    data: xr.Dataset | None,
) -> None:
    """Every group gets the paragraph. A detailed one gets any table, and is searched for higher calms."""
    if high is None or not found.has_result:
        return
    found.span = high.span(at)
    found.maximum = high.maximum(at)
    found.highest = high.sentences(at, found.quantity)
    if len(contents.groups) < contents.detail:
        found.sectors = high.sectors(at)
        if data is not None and group.options["daily"] is None:
            found.highest += higher_unused(group, data, found.maximum, found.quantity)


def _add_through_time(
    contents: _PageContents,
    found: Findings,
    group: Result,
    peaks: xr.Dataset,
    data: xr.Dataset | None,
    records: Records | xr.Dataset | None,
) -> None:
    """A detailed group gets its trends. Every group gets any exceedances, and a detailed one their figure."""
    is_detailed = len(contents.groups) < contents.detail
    if is_detailed and (trend := trend_of(group, peaks, records)) is not None:
        text = narrative.trend_sentences(trend, found.quantity)
        found.through_time.append(("Trends and steps", text, _figures.trend_picture(trend)))
    if contents.exceedances:
        if data is None:
            raise CylgeoError(
                Message("{limit} needs the data that was fitted:", limit=...), "give that data."
            )
        over = exceedances_of(group, peaks, data, **contents.exceedances)
        figure = _figures.exceedances_picture(over) if is_detailed and over["count"].any() else None
        text = "These are counted from all the original records. " * bool(group.options["daily"])
        found.through_time.append(
            ("Exceedances", text + narrative.exceedance_sentences(over, found.quantity), figure)
        )


def _page_variables(contents: _PageContents, fit: Result, title: str | None) -> dict[str, Any]:
    """What the templates know of the report as a whole, by the names that they use."""
    quantity = contents.groups[0].quantity
    single = contents.total == 1 and not contents.failures
    of_data = {} if contents.data is None else contents.data.attrs
    attrs = {"references": fit.ds.attrs.get("references")} | of_data
    source = fit.source if len({each.source for each in contents.groups}) == 1 else ""
    peaks_title = f"Peaks of {quantity.name} by {quantity.direction_label.lower()}"
    simulated = fit.is_simulated
    times = np.concatenate(contents.times) if len({each.dtype.kind for each in contents.times}) == 1 else None
    first = contents.groups[0]
    whole = Result(fit.ds.drop_vars("window_end", errors="ignore"))
    period = period_of(_between(times, first.span) if single else times, whole)
    if single and fit.options["window"] and first.span is None:
        period = period_of(times, fit)
    if single:
        first.part = ""  # the page says it once
    reading = str(attrs.get("cylgeo_reading", "")).splitlines()
    options = {"title": title, "n_boot": contents.n_boot, "detail": contents.detail, **contents.exceedances}
    given = {key: each for key, each in options.items() if each != {"n_boot": 200, "detail": 12}.get(key)}
    return {
        "contents": contents,
        "groups": contents.groups,
        "map": None if contents.grid and contents.grid.figure else _map.station_map_layout(contents.groups),
        "period": period,
        "page_cautions": _sentences.page_cautions(period, fit.turned_note, reading),
        "n_boot": contents.n_boot,
        "detail": contents.detail,
        "single": single,
        "quantity": quantity,
        "is_fit": isinstance(fit, Fit),
        "title": title or (regimes_title(quantity) if isinstance(fit, Fit) else peaks_title),
        "place": contents.groups[0].name if single else "",
        "source": f"{fit.source}, a simulated network" if simulated else source,
        "described": "" if simulated else str(attrs.get("title", "")),
        "credits": [f"{key.capitalize()}: {attrs[key]}" for key in _CREDITS if attrs.get(key)],
        "method": method_title(fit),
        "sampling": _sentences.sampling(fit.options),
        "reading": reading,
        "options": {name: literal(value) for name, value in fit.options.items()},
        "code": repeat_code(contents.whole or fit, contents.data, given, contents.whole is not None),
        "fit_version": fit.version,
        "version": __version__,
        "today": day(datetime.date.today()),
    }


def _keep_amounts_together(text: str, units: str) -> Markup:
    """The text, escaped, with each amount and its units kept on one line."""
    parts = re.split(rf"((?:[−\d.,]+ |\(){re.escape(units)}\)?)(?!\w)", text) if units else [text]
    kept = Markup('<span class="amount">{}</span>')
    return Markup().join(kept.format(part) if index % 2 else part for index, part in enumerate(parts))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cylgeo.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.globals |= {"say": _sentences, "words": narrative, "compass": compass_point}
    environment.globals |= {"wedges": _map.wedges, "map_width": _map.WIDTH}
    environment.globals |= {"color": regime_color, "peak_color": peak_color}
    environment.filters["commas"] = "{:,}".format
    environment.filters["unbroken"] = _keep_amounts_together
    return environment.get_template("page.html")
