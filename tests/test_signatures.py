"""The Python API and the command line offer the same options, with the same defaults."""

import inspect
import typing

import pytest
import typer
from made import station

from cylgeo import CylgeoError
from cylgeo.accessor import CylAccessor
from cylgeo.cli import app
from cylgeo.prepare import TRANSFORMS, DataOptions
from cylgeo.registry import METHODS

DATA = {name: option.default for name, option in DataOptions.described().items()}
SCALING = {"standardize", "transform"}
PUBLIC = [name for name, _ in inspect.getmembers(CylAccessor, inspect.isfunction) if name[0] != "_"]


def defaults(name):
    parameters = inspect.signature(getattr(CylAccessor, name)).parameters
    return {key: each.default for key, each in parameters.items() if key != "self"}


def flags(command):
    return {each.name for each in typer.main.get_command(app).commands[command].params}


@pytest.mark.parametrize("name", [name for name in PUBLIC if name != "fit"])
def test_every_argument_is_spelt_out(name):
    kinds = {each.kind for each in inspect.signature(getattr(CylAccessor, name)).parameters.values()}
    assert inspect.Parameter.VAR_KEYWORD not in kinds


@pytest.mark.parametrize("name", [name for name in METHODS if name in PUBLIC])
def test_a_method_takes_the_registered_options(name):
    own = {option.name: option.default for option in METHODS[name].options}
    data = {key: default for key, default in DATA.items() if METHODS[name].scales or key not in SCALING}
    left_out = {"trend": {"window", "step"}, "exceedances": {"daily"}}.get(name, ())  # for period and average
    assert defaults(name) == {key: default for key, default in data.items() if key not in left_out} | own


@pytest.mark.parametrize(
    ("name", "left_out"),
    [
        ("sweep", set()),
        ("describe", set()),
        ("prepare", set()),
        ("rose", SCALING),
        ("kde", SCALING),
        ("polar", SCALING),
        ("percentile_rose", SCALING),
        ("locate", SCALING | {"dim"}),
        ("change", SCALING | {"window", "step"}),
    ],
)
def test_a_table_takes_the_data_options(name, left_out):
    taken = {key: default for key, default in defaults(name).items() if key in DATA}
    assert taken == {key: default for key, default in DATA.items() if key not in left_out}


@pytest.mark.parametrize("command", ["fit", "batch", "report"])
def test_every_option_has_a_flag(command):
    own = {option.name for method in METHODS.values() for option in method.options}
    assert flags(command) >= {"method", *DATA, *own}


def test_the_choices_in_a_signature_are_those_that_are_accepted():
    hints = typing.get_type_hints(CylAccessor.kmeans) | typing.get_type_hints(CylAccessor.mixture)
    assert set(typing.get_args(typing.get_args(hints["transform"])[0])) == set(TRANSFORMS)
    options = {option.name: option for method in METHODS.values() for option in method.options}
    for name in ("metric", "model", "init"):
        choices = typing.get_args(hints[name])
        assert [options[name].check(choice) for choice in choices] == list(choices)
        with pytest.raises(CylgeoError, match=", ".join(map(repr, choices))):
            options[name].check("other")


def test_a_misspelt_argument_is_offered_the_right_one():
    with pytest.raises(CylgeoError, match="Did you mean 'window'"):
        station().cyl.kmeans(linear="nox", windows="MS")


def test_a_method_runs_by_name():
    by_name = station().cyl.fit("kmeans", linear="nox", k=2)
    assert by_name.identical(station().cyl.kmeans(linear="nox", k=2))
    with pytest.raises(CylgeoError, match="model= belongs to method='mixture'"):
        station().cyl.fit("kmeans", linear="nox", model="full")
