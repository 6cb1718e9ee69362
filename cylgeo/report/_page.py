"""Putting the report together."""

import datetime
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from markupsafe import Markup

from cylgeo import narrative
from cylgeo._conventions.directions import compass_point
from cylgeo._runtime import progress
from cylgeo._util import checks
from cylgeo._util.errors import CylgeoError, Message, message_of
from cylgeo._util.files import atomic_write, check_not_inputs
from cylgeo._version import __version__
from cylgeo.analysis import validate_and_recount, validate_result
from cylgeo.fit import OK, Fit, Result, is_fit, one_variable
from cylgeo.narrative import day, location_sentence, method_title, regimes_title, suppress_warnings
from cylgeo.plot.frame.style import peak_color, regime_color
from cylgeo.prepare import Records
from cylgeo.registry import AVERAGE, LIMIT, Request, call_text, method_of
from cylgeo.report import _figures, _map, _sentences
from cylgeo.report._findings import Findings, read_findings, read_result, reported_groups
from cylgeo.report._network import StationNetwork
from cylgeo.report._through_time import exceedances_of, trend_of
from cylgeo.tables import group_positions

MOST_REPORTED_GROUPS = 1000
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
    opened_with: tuple[Any, Mapping[str, Any]] | None = None,
) -> Path:
    """Write the report of a fit, or of several that are read one at a time.

    `failures` gives the reason for each station that has no fit, and `opened_with` the source and
    options of `open_dataset`, where they are known.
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
    contents = _PageContents(data, n_boot, checks.integer("detail", detail, 0), dict(failures or {}), over)
    _gather(contents, fits)
    if contents.first is None:
        first = [Message("{}: {}", *failure) for failure in list(contents.failures.items())[:1]]
        raise CylgeoError(
            "There is no fit to report on.", Message.joined(["Mend what failed, and fit again.", *first])
        )
    page = _template().render(_page_variables(contents, contents.first, title, opened_with))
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
            if method_of(fit).item == "part":  # which also refuses a method that this version lacks
                cause = f"No report is made from a result of {fit.method}:"
                raise CylgeoError(cause, "report on the data, a fit or peaks, which gives it as a section.")
            fit = Fit(validate_and_recount(fit.ds)) if is_fit(fit.ds) else Result(validate_result(fit.ds))
        except CylgeoError as error:  # one damaged file must not cost the report of the others
            if alone:
                raise
            contents.failures[name] = message_of(error)
            continue
        n_groups = math.prod(fit.ds.sizes[dim] for dim in fit.group_dims)
        contents.total += n_groups
        progress.expect(min(max(contents.total, n_groups * len(named)), MOST_REPORTED_GROUPS))
        if fit.group_dims not in ((), ("station",)):
            contents.noun = "window" if fit.group_dims == ("window",) and alone else "group"
        if isinstance(fit, Fit):
            read = _fit_groups(contents, fit, _figures.level_for(n_groups * len(named)))
        else:
            read = _peak_groups(contents, fit)
        for group, found in read:
            contents.first = contents.first or group
            contents.groups.append(found)
            progress.advance()
        network.add(Fit(one_variable(fit.ds)) if isinstance(fit, Fit) else fit)
    if not contents.unread and (located := network.locate()) is not None:
        contents.location = location_sentence(located)
        if located["status"] == OK and contents.detail:
            contents.location_figure = _figures.location_picture(located)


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
        if group.peaks is not None and found.has_result:
            data, records = (group.data.ds, group.data.records_at(group.at)) if group.data else (None, None)
            _add_through_time(contents, found, group.fit, group.peaks, data, records)
        yield group.fit, found


def _peak_groups(contents: _PageContents, result: Result) -> Iterator[tuple[Result, Findings]]:
    """Read as many groups of the result of `peaks` as there is room for."""
    dims = result.group_dims
    table = result.table.assign_coords({dim: result.ds[dim] for dim in dims}).compute()
    for at in group_positions(table, dims, MOST_REPORTED_GROUPS - len(contents.groups)):
        group = Result(table.isel(at))
        found = read_result(group, dims, group.ds)
        if len(contents.groups) < contents.detail and found.has_result:
            found.answer_figure = _figures.peaks_picture(group.ds)
        if found.has_result:
            _add_through_time(contents, found, group, group.ds, contents.data, contents.data)
        yield group, found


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
        over = exceedances_of(group, peaks, data, **contents.exceedances)
        figure = _figures.exceedances_picture(over) if is_detailed and over["count"].any() else None
        found.through_time.append(
            ("Exceedances", narrative.exceedance_sentences(over, found.quantity), figure)
        )


def _page_variables(
    contents: _PageContents, fit: Result, title: str | None, opened_with: Any
) -> dict[str, Any]:
    """What the templates know of the report as a whole, by the names that they use."""
    quantity = contents.groups[0].quantity
    single = contents.total == 1 and not contents.failures
    of_data = {} if contents.data is None else contents.data.attrs
    attrs = {"references": fit.ds.attrs.get("references")} | of_data
    source = fit.source if len({each.source for each in contents.groups}) == 1 else ""
    peaks_title = f"Peaks of {quantity.name} by {quantity.direction_label.lower()}"
    simulated = fit.is_simulated
    return {
        "contents": contents,
        "groups": contents.groups,
        "map": _map.station_map_layout(contents.groups),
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
        "reading": str(attrs.get("cylgeo_reading", "")).splitlines(),
        "options": {name: _literal(value) for name, value in fit.options.items()},
        "code": _code(fit, opened_with or (fit.source or "your file", {})),
        "fit_version": fit.version,
        "version": __version__,
        "today": day(datetime.date.today()),
    }


def _literal(value: Any) -> str:
    """A value as Python code."""
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_literal, value)) + "]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str) else repr(value)


def _code(fit: Result, opened_with: tuple[Any, Mapping[str, Any]]) -> str:
    """Python that repeats the fit, with only the arguments that differ from their defaults."""
    source, reading = opened_with
    usual = {name: _literal(value) for name, value in Request.by_name(fit.method, {}).arguments.items()}
    given = {name: _literal(value) for name, value in fit.options.items()}
    arguments = ", ".join(f"{name}={value}" for name, value in given.items() if value != usual.get(name))
    opening = ", ".join([_literal(source), *(f"{name}={_literal(value)}" for name, value in reading.items())])
    return f"import cylgeo\n\nds = cylgeo.open_dataset({opening})\nfit = {call_text(fit.method, arguments)}"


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
