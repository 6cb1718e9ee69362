import dataclasses
import inspect
import re
import typing
from pathlib import Path

import pandas as pd
import pytest
import typer.main

import cylgeo
from cylgeo import CylgeoError
from cylgeo.cli import app
from cylgeo.io import Options

OPTIONS = [each.name for each in dataclasses.fields(Options)]
FOR_FILES_ONLY = {"encoding", "sep", "header", "sheet", "table", "valid_range", "join", "names", "group"}
CSV = "date,wd\n2024-03-01 00:00,10\n2024-03-01 01:00,20\n"


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each for each in parameters if each.kind == each.KEYWORD_ONLY}


def choices(annotation):
    literals = (each for each in typing.get_args(annotation) if typing.get_origin(each) is typing.Literal)
    return typing.get_args(next(literals, None))


def test_signatures_spell_out_every_option():
    assert list(keywords(cylgeo.open_dataset)) == ["chunks", "catalog", "wind", *OPTIONS]
    assert set(keywords(cylgeo.from_dataframe)) == {"wind", *OPTIONS} - FOR_FILES_ONLY
    for function in (cylgeo.open_dataset, cylgeo.from_dataframe):
        headings = " ".join(re.findall(r"(?m)^(\w[\w, ]*?)(?: :.*)?$", inspect.getdoc(function)))
        for name, parameter in keywords(function).items():
            assert parameter.default is None
            assert name in re.findall(r"\w+", headings)
            assert choices(parameter.annotation) == choices(Options.__annotations__.get(name))


def test_flags_are_the_options():
    flags = {each.name: each for each in typer.main.get_command(app).commands["inspect"].params}
    renamed = {"tz": "default_tz", "file_tz": "tz"}
    assert {renamed.get(name, name) for name in flags} == {
        "source",
        "catalog",
        "wind",
        "no_progress",
        *OPTIONS,
    }
    for name, annotation in Options.__annotations__.items():
        if choices(annotation):
            assert flags[name].metavar == "|".join(choices(annotation))


def test_the_manual_lists_every_option():
    manual = (Path(__file__).parents[2] / "docs" / "formats.md").read_text(encoding="utf-8")
    table = manual.partition("## Overrides")[2].partition("\n## ")[0]
    assert set(re.findall(r"`(\w+)`", table.partition("describes them")[2])) == set(OPTIONS)


@pytest.mark.parametrize("name", [name for name in OPTIONS if name != "na_values"])
def test_every_argument_reaches_its_check(name, read, frame):
    with pytest.raises(CylgeoError, match="is not understood"):
        read(CSV, **{name: []})
    with pytest.raises(CylgeoError, match="is not understood"):
        cylgeo.from_dataframe(frame, **{name: []})


def test_names_in_another_case_work_and_misspelt_ones_are_refused(read, frame, times):
    assert times(read(CSV, TZ="+01:00"))[0] == "2024-02-29 23:00"
    with pytest.warns(cylgeo.CylgeoWarning, match="encoding=.* had no effect"):
        assert times(cylgeo.from_dataframe(frame, Stamp="end", encoding="gbk"))[0] == "2021-03-09 23:00"
    with pytest.raises(CylgeoError, match=r"no such reading option\. Did you mean 'dayfirst'"):
        read(CSV, day_first=None)
    with pytest.raises(CylgeoError, match="Did you mean 'station'"):
        cylgeo.from_dataframe(frame, staton="site")


@pytest.mark.parametrize("name", OPTIONS)
def test_every_option_is_passed_on(name, monkeypatch):
    def stop(given):
        raise LookupError({key: value for key, value in given.items() if value is not None})

    monkeypatch.setattr(Options, "parse", stop)
    for function, source in ((cylgeo.open_dataset, __file__), (cylgeo.from_dataframe, pd.DataFrame())):
        with pytest.raises(LookupError) as raised:
            function(source, **{name: "given"})
        assert raised.value.args == ({name: "given"},)
