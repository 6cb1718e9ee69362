"""Random tables in random dialects read back exactly, and damaged files fail only with a message."""

import csv
import gzip
import io
import warnings

import numpy as np
import pandas as pd
import pyreadr
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import cylgeo

TIME_FORMS = [
    {"date": "%Y-%m-%d %H:%M:%S"},
    {"Timestamp": "%Y-%m-%dT%H:%MZ"},
    {"Date & Time": "%d/%m/%Y %H:%M"},
    {"DATE": "%m/%d/%Y %I:%M %p"},
    {"Datum": "%d.%m.%Y", "Zeit": "%H:%M"},
    {"date": "%d-%b-%Y", "time": "%H%M"},
    {"year": "%Y", "month": "%m", "day": "%d", "hour": "%H", "minute": "%M"},
    {"datetime": "%Y%m%d%H%M"},
]
DIALECTS = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 2**32),
        "n": st.sampled_from([4, 9, 60, 300]),
        "sep": st.sampled_from(",;\t|"),
        "decimal": st.sampled_from(".,"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "newline": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "time": st.sampled_from(TIME_FORMS),
        "missing": st.sampled_from(["", "NA", "No data", "n/a", "-", "NaN"]),
        "title": st.sampled_from([[], [["Hourly report"], []], [["Made", "2024-05-06"], ["Rows", "12"]]]),
        "footer": st.sampled_from([[], [[], ["End"]], [["Mean", "", "1", "2"]]]),
        "stations": st.sampled_from([["Zürich, Süd"], ["007", "7"]]),
        **dict.fromkeys(["units", "long", "shuffle", "gzip"], st.booleans()),
    }
)


def write_table(d):
    """The file's bytes, its times, and its values by variable as (station, time) arrays."""
    rng = np.random.default_rng(d["seed"])
    time = pd.date_range("2021-03-13 06:30", periods=d["n"], freq="7h")
    shape = (len(d["stations"]), d["n"])
    values = {"wd": rng.integers(0, 361, shape) * 1.0, "NO2": rng.normal(300, 400, shape).round(2)}
    values["NO2"][:, 1:][rng.random((shape[0], shape[1] - 1)) < 0.2] = np.nan
    units = {"wd": "deg", "NO2": "µg/m³"}

    def cell(value):
        return d["missing"] if np.isnan(value) else f"{value:g}".replace(".", d["decimal"])

    rows = []
    for (s, t), _ in np.ndenumerate(values["wd"]):
        start = [*(time[t].strftime(form) for form in d["time"].values()), d["stations"][s]]
        if d["long"]:
            rows += [[*start, name, cell(values[name][s, t]), units[name]] for name in values]
        else:
            rows.append([*start, *(cell(each[s, t]) for each in values.values())])
    head = [[*d["time"], "site", *(["parameter", "value", "unit"] if d["long"] else values)]]
    if d["units"] and not d["long"]:
        head.append([""] * (len(d["time"]) + 1) + list(units.values()))
    order = np.arange(len(head[0]))
    if d["shuffle"]:
        rng.shuffle(rows)
        rng.shuffle(order)
    text = io.StringIO()
    writer = csv.writer(text, delimiter=d["sep"], quoting=d["quoting"], lineterminator=d["newline"])
    writer.writerows([*d["title"], *([row[i] for i in order] for row in head + rows), *d["footer"]])
    data = text.getvalue().encode(d["encoding"])
    return gzip.compress(data) if d["gzip"] else data, time, values


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("scratch") / "file"


@settings(max_examples=120)
@given(dialect=DIALECTS)
def test_any_dialect_reads_back(scratch, dialect):
    data, time, values = write_table(dialect)
    scratch.write_bytes(data)
    ds = cylgeo.open_dataset(scratch)
    assert_array_equal(ds.time, time)
    assert np.atleast_1d(ds.station).tolist() == dialect["stations"]
    assert set(ds) == set(values)
    for name in values:
        assert_allclose(np.atleast_2d(ds[name]), values[name], rtol=1e-14)
    if dialect["units"] or dialect["long"]:
        assert ds.NO2.units == "µg/m³"


def damage(data, rng):
    at = int(rng.integers(len(data)))
    junk = rng.bytes(int(rng.choice([1, 4, 60])))
    return [data[:at], data[:at] + junk + data[at + len(junk) :], data[:at] + data[at + len(junk) :]][
        rng.integers(3)
    ]


def open_or_refuse(path, data):
    """The Dataset, or None after a CylgeoError that names the file. Anything else is a failure."""
    path.write_bytes(data)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cylgeo.CylgeoWarning)
        try:
            return cylgeo.open_dataset(path).load()
        except cylgeo.CylgeoError as error:
            assert str(error).startswith(f"{path.name}: ")
            return None


@pytest.mark.slow
@settings(max_examples=120)
@given(dialect=DIALECTS)
def test_damaged_text_is_refused_or_keeps_its_other_rows(scratch, dialect):
    data, time, _ = write_table(dialect)
    assert_array_equal(open_or_refuse(scratch, data).time, time)
    ds = open_or_refuse(scratch, damaged := damage(data, np.random.default_rng(dialect["seed"])))
    if ds is not None and len(damaged) >= len(data) - 60 and dialect["n"] >= 60 and "obs" not in ds.dims:
        assert np.isin(time.values.astype("M8[D]"), ds.time.values.astype("M8[D]")).mean() > 0.8


def test_one_garbled_value_costs_only_itself(scratch, frame):
    lines = frame.to_csv(index=False).splitlines()
    for row in np.random.default_rng(0).integers(len(frame), size=10):
        garbled = [*lines[: row + 1], lines[row + 1] + "q?", *lines[row + 2 :], ""]
        ds = open_or_refuse(scratch, "\n".join(garbled).encode())
        assert_array_equal(ds.nox, frame.nox.mask(frame.index == row))


@pytest.mark.parametrize("kind", ["xlsx", "parquet", "rds", "nc"])
def test_damaged_binary_files_are_refused(frame, tmp_path, kind):
    path, frame = tmp_path / f"data.{kind}", frame.iloc[:30]
    {
        "xlsx": lambda: frame.to_excel(path, index=False),
        "parquet": lambda: frame.to_parquet(path),
        "rds": lambda: pyreadr.write_rds(path, frame),
        "nc": lambda: frame.set_index("date").to_xarray().to_netcdf(path, format="NETCDF3_CLASSIC"),
    }[kind]()
    data, rng = path.read_bytes(), np.random.default_rng(0)
    assert open_or_refuse(path, data).sizes == {"time": 30}
    for tenth in range(10):
        assert open_or_refuse(path, data[: len(data) * tenth // 10]) is None
    for _ in range(20):
        open_or_refuse(path, damage(data, rng))
