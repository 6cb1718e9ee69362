"""The figure methods spell out their arguments. These tests keep each copy in step with its home."""

import inspect
from typing import get_args

import pytest
from made import station

from cylgeo import CylgeoError, tables
from cylgeo.plot import PlotMethods
from cylgeo.plot.fits.timeline import Cycle
from cylgeo.plot.frame.layout import Layout
from cylgeo.prepare import DataOptions

PANEL_ARGUMENTS = ("ax", "row", "col", "col_wrap", "figsize", "title", "add_legend")
FIGURES = [name for name in dir(PlotMethods) if not name.startswith("_")]


def defaults(name):
    parameters = inspect.signature(getattr(PlotMethods, name)).parameters.values()
    assert all(each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL) for each in parameters)
    return {each.name: each.default for each in parameters}


@pytest.mark.parametrize("name", FIGURES)
def test_every_figure_takes_the_panel_arguments(name):
    fewer = {"overview": ("title", "figsize"), "map": ("ax", "title", "figsize", "add_legend")}
    wanted = fewer.get(name, PANEL_ARGUMENTS)
    assert {each: getattr(Layout(), each) for each in wanted}.items() <= defaults(name).items()


@pytest.mark.parametrize("name", [name for name in FIGURES if "linear" in defaults(name)])
def test_figures_of_records_take_the_data_arguments_but_for_the_scaling(name):
    wanted = {each.name: each.default for each in DataOptions.described().values()}
    del wanted["standardize"], wanted["transform"]
    assert wanted.items() <= defaults(name).items()


@pytest.mark.parametrize("name", ["rose", "kde", "polar", "percentile_rose"])
def test_a_table_is_drawn_with_every_argument_at_its_default(name):
    table = getattr(station(200).cyl, name)("wd", "nox")
    assert getattr(table.cyl.plot, name)().figure.axes


def test_the_choices_are_those_of_the_tables():
    assert get_args(Cycle) == tuple(tables.CYCLES)


@pytest.mark.parametrize("name", FIGURES)
def test_a_misspelt_option_is_explained(name):
    with pytest.raises(CylgeoError, match="figsize"):
        getattr(station(50).cyl.plot, name)(figsise=(3, 3))
