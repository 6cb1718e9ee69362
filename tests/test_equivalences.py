"""Inputs that mean the same give the same numbers and warnings, in every public analysis.

A new analysis is covered by adding it to `OF_DATA` or `OF_FIT`, and a test here fails until it is.
"""

import contextlib
import functools
import inspect
import json
import re
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning
from cylgeo.accessor import CylAccessor

pytestmark = pytest.mark.slow

SO2 = {"linear": "so2"}
SEARCH = {"linear": "so2", "k": 2, "n_init": 30}
EDGES = [0, 2, 4, 6, 9]
PERIODS = {"before": slice(None, "2023-02-09"), "after": slice("2023-02-10", None)}

OF_DATA = {
    "kmeans": lambda ds: ds.cyl.kmeans(**SEARCH),
    "fit": lambda ds: ds.cyl.fit("kmeans", **SEARCH, daily="mean", metric="chordal"),
    "mixture": lambda ds: ds.cyl.mixture(**SEARCH | {"n_init": 3}, model="shared"),
    "polar_cluster": lambda ds: ds.cyl.polar_cluster(**SEARCH),
    "sweep": lambda ds: ds.cyl.sweep(**SEARCH, radius=1)[["inertia", "n_used"]],
    "prepare": lambda ds: ds.cyl.prepare(**SO2),
    "predict": lambda ds: ds.cyl.predict(fitted(ds)).to_dataset(),
    "describe": lambda ds: ds.cyl.describe(**SO2),
    "rose": lambda ds: ds.cyl.rose(**SO2),
    "kde": lambda ds: ds.cyl.kde(**SO2),
    "polar": lambda ds: ds.cyl.polar(**SO2, bins=EDGES),
    "percentile_rose": lambda ds: ds.cyl.percentile_rose(**SO2, above=90),
    "peaks": lambda ds: ds.cyl.peaks(**SO2),
    "locate": lambda ds: ds.cyl.locate(**SO2),
    "change": lambda ds: ds.cyl.change(**SO2, **PERIODS),
    "trend": lambda ds: ds.cyl.trend(**SO2, period="W"),
    "exceedances": lambda ds: ds.cyl.exceedances(**SO2, limit=5, average="8h"),
}
OF_FIT = {
    "summary": lambda fit: (
        fit.cyl.summary().set_index(["station", "cluster"]).select_dtypes("number").to_xarray()
    ),
    "timeline": lambda fit: fit.cyl.timeline("MS"),
    "profile": lambda fit: fit.cyl.profile(),
    "bootstrap": lambda fit: fit.cyl.bootstrap(5),
    "align": lambda fit: fit.cyl.align("station").cyl.summary().select_dtypes("number").to_xarray(),
    "report": lambda fit: report_numbers(fit),
    "to_geojson": lambda fit: wedge_corners(fit),
    "explore": lambda fit: xr.Dataset(
        {"bounds": (("end", "axis"), fit.cyl.explore(tiles=None).get_bounds())}
    ),
    "describe": lambda fit: fit.cyl.describe(),
    "rose": lambda fit: fit.cyl.rose(),
    "kde": lambda fit: fit.cyl.kde(),
    "percentile_rose": lambda fit: fit.cyl.percentile_rose(above=90),
    "peaks": lambda fit: fit.cyl.peaks(),
    "locate": lambda fit: fit.cyl.locate(),
}


def fitted(ds):
    return ds.cyl.kmeans(**SEARCH)


def wedge_corners(fit):
    with tempfile.TemporaryDirectory() as folder:
        features = json.loads(fit.cyl.to_geojson(Path(folder, "a.geojson")).read_text("utf-8"))["features"]
    rings = [
        each["geometry"]["coordinates"][0] for each in features if each["properties"]["kind"] == "regime"
    ]
    return xr.Dataset({"corner": (("wedge", "axis"), sorted(ring[1] for ring in rings))})


def report_numbers(fit):
    """The numbers in the report's tables of peaks and regimes."""
    with tempfile.TemporaryDirectory() as folder:
        page = fit.cyl.report(Path(folder, "report.html"), n_boot=0, detail=0).read_text("utf-8")
    tables = [
        each for each in re.findall(r"(?s)<table.*?</table>", page) if "Regime" in each or "Peak" in each
    ]
    cells = re.sub(r"<[^>]*>", " ", " ".join(each for each in tables if "apture" not in each))
    numbers = [float(each) for each in re.findall(r"\d+(?:\.\d+)?", cells)]
    assert len(numbers) > 20
    return xr.Dataset({"number": ("place", numbers)})


@functools.cache
def data():
    """Three simulated stations round a source. One has a missing-value code, so that there is a warning."""
    ds = cylgeo.open_dataset("demo-source")[["wd", "ws", "so2"]].isel(station=slice(3), time=slice(1920))
    ds = ds.assign_coords(time=pd.date_range("2023-01-01", periods=1920, freq="h").as_unit("ns")).drop_attrs(
        deep=False
    )
    ds = ds.copy(deep=True)
    ds["ws"][2, 1000] = 999
    return ds


def kept(ds):
    return (ds["time"].dt.day < 24) | (ds["time"].dt.day > 27)


def reopened(ds, opener=xr.load_dataset):
    with tempfile.TemporaryDirectory() as folder:
        ds.to_netcdf(Path(folder, "saved.nc"))
        return opener(Path(folder, "saved.nc")).load()


def with_wind(wind):
    with tempfile.TemporaryDirectory() as folder:
        if wind.attrs.get("as_file"):
            wind.to_netcdf(Path(folder, "wind.nc"))
            wind = Path(folder, "wind.nc")
        data()[["so2"]].to_netcdf(Path(folder, "values.nc"))
        return cylgeo.open_dataset(Path(folder, "values.nc"), wind=wind).load()


def wind(**changes):
    return data()[["wd", "ws"]].assign(ws=data()["ws"].clip(max=30)).assign(changes)


def wind_with_range():
    return wind(ws=wind()["ws"].assign_attrs(valid_max=5.0))


def aware(ds):
    return ds.assign_coords(time=ds.indexes["time"].tz_localize("UTC"))


def logged_faster(ds):
    """The first twenty days with four records an hour, which repeat the hour's."""
    times = pd.date_range("2023-01-01", "2023-01-20 23:45", freq="15min").union(ds.indexes["time"])
    return ds.reindex(time=times, method="ffill")


def repeated_positions(ds):
    ds = ds.reset_coords(["latitude", "longitude"])
    return ds.assign({name: ds[name].broadcast_like(ds["so2"]) for name in ("latitude", "longitude")})


def off_north():
    """No direction is exactly north, which `peaks` rightly suspects of being a code."""
    return data().assign(wd=data()["wd"].copy(data=data()["wd"].values % 360 + 0.25))


def turned(ds):
    """The wind, and the network with it, a quarter turn clockwise."""
    shrink = np.cos(np.radians(float(ds["latitude"].mean())))
    north, east = (ds[name] - ds[name].mean() for name in ("latitude", "longitude"))
    ds = ds.assign_coords(
        latitude=ds["latitude"].mean() - east * shrink, longitude=ds["longitude"].mean() + north / shrink
    )
    return ds.assign(wd=ds["wd"].copy(data=(ds["wd"].values + 90) % 360))


def turned_back(result):
    for name, variable in result.variables.items():
        if re.match(r"(center_|mean_)?direction(_low|_high)?$|bearing|sector$|sector_", name):
            result = result.assign(
                {name: variable.to_base_variable().copy(data=(variable.values - 90) % 360)}
            )
    return result.sortby([dim for dim in ("direction", "sector") if dim in result.dims])


# Each is the first and the second of a pair.
DATA_PAIRS = {
    "masked": (lambda: masked("so2")(data()), lambda: selected(data())),
    "rows of NaN": (lambda: selected(data()), lambda: data().where(kept(data()))),
    "logged faster": (lambda: logged_faster(data()), data),
    "file": (data, lambda: reopened(data(), cylgeo.open_dataset)),
    "wind in memory": (lambda: with_wind(wind()), lambda: with_wind(wind().assign_attrs(as_file=1))),
    "wind with a range": (
        lambda: with_wind(wind_with_range()), lambda: with_wind(wind_with_range().assign_attrs(as_file=1))
    ),
    "zone-aware": (lambda: aware(data()), data),
    "valid_time": (lambda: data().rename(time="valid_time"), data),
    "positions as variables": (lambda: data().reset_coords(["latitude", "longitude"]), data),
    "positions repeated": (lambda: repeated_positions(data()), data),
    "turned": (lambda: turned(off_north()), off_north),
    "lazy": (lambda: data().chunk(station=2, time=700), data),
}  # fmt: skip


def masked(name, fill=np.nan):
    return lambda fit: fit.assign({name: fit[name].where(kept(fit), fill)})


def regions():
    return cached_outcome("polar_cluster", data)[0]


def selected(fit):
    return fit.isel(time=kept(fit))


FIT_PAIRS = {
    "masked value": (masked("linear"), selected),
    "masked direction": (masked("direction"), selected),
    "masked label": (masked("label"), selected),
    "masked lazily": (lambda fit: masked("label", -1)(fit.chunk(station=1)), selected),
    "masked when lazy": (lambda _: masked("linear")(fitted(data().chunk(station=1))), selected),
    "masked speed": (lambda _: masked("speed")(regions()), lambda _: selected(regions())),
    "lazy": (lambda fit: fit.chunk(station=2, time=700), lambda fit: fit),
    "reopened": (reopened, lambda fit: fit),
    "own variables": (
        lambda fit: fit.assign(
            n_days=fit["n_members"] / 24, category=fit["label"] * 2, probability=fit["linear"]
        ),
        lambda fit: fit,
    ),
}

# What rightly differs within a pair: why records were left out, or numbers that are tied to north.
LEFT_OUT = "n_missing|n_not_sampled|n_calm|exclusion"
TIED_TO_NORTH = "wrap_ratio|slope_cos|slope_sin|surface|scale_east|scale_north|score|source_l.*|n_iter|x|y"
DIFFERING = {
    "masked": LEFT_OUT + "|calm",
    "rows of NaN": LEFT_OUT,
    # Four quarters of an hour lie a little closer to the middle of the day's circle than its own middle does.
    "logged faster": "n_(before|after|used|calm|missing|invalid)|hour_mismatch",
}

# The only refusals that are accepted in place of the same numbers, with the cause that each must name.
REFUSED = {
    **{(pair, "bootstrap"): "cut to some of its records" for pair in FIT_PAIRS if "masked" in pair},
}

MEANS_OVER_TIME = {"fit", "change"}
"""These weigh records by the time that they cover. The others count records, and must say so."""


def outcome(analysis, make_input):
    """An analysis's result in memory, and its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = analysis(make_input()).compute()
    said = {str(each.message) for each in caught if each.category is CylgeoWarning}
    return result, said


@functools.cache
def cached_outcome(name, make_input):
    return outcome(OF_DATA[name], make_input)


@functools.cache
def fit():
    return cached_outcome("kmeans", data)[0]


def in_plain_time(result):
    result = result.rename({"valid_time": "time"} if "valid_time" in result.dims else {})
    if getattr(result.indexes.get("time"), "tz", None):
        result = result.assign_coords(time=result.indexes["time"].tz_convert(None))
    return result


def assert_same_numbers(first, second, differing="", rtol=1e-6, degrees=1e-4, stray_labels=0):
    """Variables of each record are compared at the times that both have."""
    first, second = in_plain_time(first), in_plain_time(second)
    if "time" in second.dims:
        times = first.indexes["time"].intersection(second.indexes["time"])
        assert len(times) > 0.8 * second.sizes["time"]
        first, second = first.sel(time=times), second.sel(time=times)
    names = [name for name in (*second.data_vars, *second.indexes) if not re.fullmatch(differing, name)]
    assert set(names) - set(second.indexes)
    for name in names:
        expected = second[name].values
        found = first[name].transpose(*second[name].dims).values
        if name == "label":
            assert np.mean(found != expected) <= stray_labels
        elif expected.dtype.kind not in "iuf":
            np.testing.assert_array_equal(found, expected, name)
        elif second[name].attrs.get("units") == "degree":
            np.testing.assert_allclose(found, expected, 0, degrees, err_msg=name)
        else:  # p-values come from random draws, in steps of 0.001
            scale = 1 if name.startswith("p_") else np.abs(expected[np.isfinite(expected)]).max(initial=0)
            np.testing.assert_allclose(found, expected, rtol, rtol * scale, err_msg=name)


def test_every_public_analysis_is_here():
    public = {name for name, _ in inspect.getmembers(CylAccessor, inspect.isfunction) if name[0] != "_"}
    assert public == {*OF_DATA, *OF_FIT}


@pytest.mark.parametrize("name", OF_DATA)
@pytest.mark.parametrize("pair", DATA_PAIRS)
def test_of_data(pair, name):
    make_first, make_second = DATA_PAIRS[pair]
    if (pair, name) in REFUSED:
        with pytest.raises(CylgeoError, match=REFUSED[pair, name]):
            outcome(OF_DATA[name], make_first)
        return
    first, first_warnings = cached_outcome(name, make_first)
    second, second_warnings = cached_outcome(name, make_second)
    if pair == "logged faster" and name not in MEANS_OVER_TIME:
        assert ["counts records" in each for each in first_warnings - second_warnings] == [True]
        return
    if pair == "turned":  # searches start elsewhere, and stop within their tolerance
        assert_same_numbers(
            turned_back(first), second, TIED_TO_NORTH, rtol=0.01, degrees=0.2, stray_labels=0.001
        )
    else:
        assert_same_numbers(first, second, DIFFERING.get(pair, ""))
    if pair == "wind with a range":  # the check warns of a Dataset's range, and the reader of a file's
        for own in (first_warnings - second_warnings, second_warnings - first_warnings):
            assert {"range" in each for each in own} == {True}
    else:
        assert first_warnings == second_warnings


@functools.cache
def outcome_of_fit(name, handle):
    return outcome(OF_FIT[name], lambda: handle(fit()))


@pytest.mark.parametrize("name", OF_FIT)
@pytest.mark.parametrize("pair", FIT_PAIRS)
def test_of_a_fit(pair, name):
    handle_first, handle_second = FIT_PAIRS[pair]
    if (pair, name) in REFUSED:
        with pytest.raises(CylgeoError, match=REFUSED[pair, name]):
            outcome_of_fit(name, handle_first)
        return
    first, first_warnings = outcome_of_fit(name, handle_first)
    second, second_warnings = outcome_of_fit(name, handle_second)
    assert_same_numbers(first, second, "n_not_sampled" if "masked" in pair else "")
    assert first_warnings - cached_outcome("kmeans", data)[1] == second_warnings  # a lazy fit warns late


@pytest.mark.parametrize("name", OF_DATA)
def test_naming_a_masked_fits_own_variables_respects_the_mask_or_is_refused(name, monkeypatch):
    fit()
    monkeypatch.setitem(SO2, "linear", "linear")
    monkeypatch.setitem(SEARCH, "linear", "linear")
    monkeypatch.setitem(SO2, "direction", "direction")
    monkeypatch.setitem(SEARCH, "direction", "direction")
    with contextlib.suppress(CylgeoError):
        first = outcome(OF_DATA[name], lambda: masked("label")(fit()))[0]
        second = outcome(OF_DATA[name], lambda: masked("linear")(fit()))[0]
        assert_same_numbers(first, second)
        assert name in (
            "kmeans",
            "fit",
            "mixture",
            "sweep",
            "prepare",
            "predict",
            "change",
            "trend",
            "exceedances",
        )


@pytest.mark.parametrize("name", OF_DATA)
def test_a_result_survives_netcdf(name):
    result = cached_outcome(name, data)[0]
    xr.testing.assert_equal(reopened(result), result)


@pytest.mark.parametrize(
    ("table", "name", "dim"),
    [
        (lambda ds: fitted(ds).cyl.profile("hour"), "contribution", "hour"),
        (lambda ds: ds.cyl.polar(**SO2, radial="time.hour", widths=(20, 2), min_days=1), "value", "radial"),
    ],
)  # fmt: skip
def test_hours_shifted_round(table, name, dim):
    later = data().assign_coords(time=data()["time"] + np.timedelta64(6, "h"))
    first, second = (outcome(table, lambda ds=ds: ds)[0][[name]] for ds in (later, data()))
    assert_same_numbers(first.roll({dim: -6}), second)


def test_months_shifted_round():
    """Three stretches of four weeks, which begin on the first of three months in a row."""

    def profile(months):
        starts = pd.to_datetime([f"{month}-01" for month in months]).values
        times = (starts[:, None] + np.arange(640) * np.timedelta64(1, "h")).ravel()
        return outcome(lambda ds: fitted(ds).cyl.profile("month"), lambda: data().assign_coords(time=times))[
            0
        ]

    later = profile(["2023-11", "2023-12", "2024-01"])
    assert_same_numbers(later.roll(month=-7), profile(["2023-04", "2023-05", "2023-06"]))
