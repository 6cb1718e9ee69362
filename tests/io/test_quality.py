"""What a table says is bad is left out: flags, declared and usual codes, and values below detection."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import cylgeo
from cylgeo import CylgeoWarning

NAN = np.nan
pytestmark = pytest.mark.filterwarnings("ignore:.*Left out")


def table(**columns):
    n = len(next(iter(columns.values())))
    return pd.DataFrame({"date": pd.date_range("2021-03-13", periods=n, freq="h"), **columns})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("Validity", [1, -1, 2]),
        ("valid", [True, False, True]),
        ("is_valid", ["Y", "N", "Y"]),
        ("invalid", [0, 1, 0]),
        ("Status", ["Valid", "Invalid", "Suspect"]),
        ("flag", ["", "Calibration", ""]),
        ("QC Code", [0, 9, 4]),
        ("Flag", ["V", "N", "V"]),
        ("numflag", [0, 0.147683, 0]),
        ("numflag", [0.247, 0.46, 0.456100]),
        ("qc", [1, 4, 3]),
        ("qc", [0, 4, 1]),
        ("qc_failed", [False, True, False]),
        ("Null Data Cd", ["", "AN", ""]),
    ],
)
def test_flags_in_long_and_wide_tables(read, name, flags):
    long = table(parameter=["no2"] * 3, value=[1, 2, 3], **{name: flags})
    wide = table(no2=[1, 2, 3], **{name: flags}, o3=[4, 5, 6])
    for frame in (long, wide):
        assert_array_equal(cylgeo.from_dataframe(frame).no2, [1, NAN, 3])
        assert_array_equal(read(frame.to_csv(index=False)).no2, [1, NAN, 3])
        assert cylgeo.from_dataframe(frame, quality_flags=False).no2.count() == 3
    assert cylgeo.from_dataframe(wide).o3.count() == 3


def test_a_flag_finds_its_column_by_name_or_speaks_for_the_row():
    values = {"NO2 (ppb)": [1, 2], "o3": [3, 4]}
    ds = cylgeo.from_dataframe(table(**values, no2_flag=["ok", "bad"], qc_o3=["failed", "ok"]))
    assert_array_equal([ds["NO2 (ppb)"], ds.o3], [[1, NAN], [NAN, 4]])
    ds = cylgeo.from_dataframe(table(**values, valid=[1, 0]))
    assert_array_equal([ds["NO2 (ppb)"], ds.o3], [[1, NAN], [3, NAN]])


@pytest.mark.parametrize(
    ("name", "flags"), [("qc_no2", [0, 1, 2]), ("status", ["V", "N", "P"]), ("valid", [0, 0, 0])]
)
def test_flags_of_unknown_meaning_remove_nothing(name, flags):
    assert cylgeo.from_dataframe(table(no2=[1, 2, 2], **{name: flags})).no2.count() == 3


def test_an_unknown_flag_on_wild_values_is_reported_and_can_be_named():
    frame = table(no2=[10, 12, 700, 11], no2_flag=["a", "a", "k", "a"])
    with pytest.warns(CylgeoWarning, match=r"Kept 1 value of 'no2'.*na_values=\{'no2_flag': \['k'\]\}"):
        cylgeo.from_dataframe(frame)
    assert_array_equal(cylgeo.from_dataframe(frame, na_values={"no2_flag": ["k"]}).no2, [10, 12, NAN, 11])


@pytest.mark.parametrize(
    "line", ["Missing value: 8888", "# 8888 = no data", "Missing data are coded as 8888."]
)
def test_declared_codes(read, line):
    assert_array_equal(read(f"{line}\n" + table(no2=[8000, 8888]).to_csv(index=False)).no2, [8000, NAN])


def test_a_count_of_missing_values_is_no_code(read):
    assert read("Missing values: 12\n" + table(no2=[12, 5]).to_csv(index=False)).no2.count() == 2


def test_a_file_draws_one_warning():
    columns = {f"x{number}": [1, -9999, "oops", 2, -999] for number in range(30)}
    with pytest.warns(CylgeoWarning) as caught:
        ds = cylgeo.from_dataframe(table(**columns))
    assert len(caught) == 1
    assert "Read -9999 as missing in 30 values" in ds.cylgeo_reading
    assert_array_equal(ds.x29, [1, NAN, NAN, 2, NAN])


def test_measurements_that_look_like_codes_stay():
    ds = cylgeo.from_dataframe(table(flux=[-99, -120, -80], length=[-999, -1010, -950], lon=[-99, -99, -99]))
    assert (ds.flux.count(), ds.length.count(), ds.longitude) == (3, 3, -99)


def test_a_pile_of_one_high_value_is_reported():
    with pytest.warns(CylgeoWarning, match="'pm' holds 1985 in 3 records"):
        cylgeo.from_dataframe(table(pm=[*range(20), 1985, 1985, 1985]))


@pytest.mark.parametrize(
    ("rule", "values"),
    [("half", [0.25, 1, 3]), ("limit", [0.5, 2, 3]), ("zero", [0, 0, 3]), ("missing", [NAN, NAN, 3])],
)
def test_below_detection(read, rule, values):
    for frame in (table(so2=["<0.5", "< 2", "3"]), table(parameter=["so2"] * 3, value=["<0,5", "≤2", "3"])):
        assert_array_equal(read(frame.to_csv(index=False, sep=";"), below_detection=rule).so2, values)


def test_values_below_detection_are_not_lost_in_silence():
    with pytest.warns(CylgeoWarning, match="below_detection="):
        assert cylgeo.from_dataframe(table(so2=["<1", "<1", "3"])).so2.count() == 1
    with pytest.warns(CylgeoWarning, match="'<LOD'"):
        assert cylgeo.from_dataframe(table(so2=["<LOD", "3"]), below_detection="half").so2.count() == 1


def test_a_qualifier_marks_values_below_detection():
    for frame in (table(so2=[2, 3]), table(parameter=["so2"] * 2, value=[2, 3])):
        ds = cylgeo.from_dataframe(frame.assign(qualifier=["<", ""]), below_detection="half")
        assert_array_equal(ds.so2, [1, 3])


@pytest.mark.parametrize(
    ("flag", "emptied"), [("no2_flag", {"no2_ppb"}), ("wind_flag", {"wd"}), ("flag", {"wd", "no2_ppb", "o3"})]
)
def test_the_columns_that_a_flag_describes(flag, emptied):
    columns = {"wd": [1, 2], "no2_ppb": [1, 2], "o3": [1, 2], flag: ["ok", "bad"], "remark": ["dry", "wet"]}
    ds = cylgeo.from_dataframe(table(**columns))
    assert {name for name in ("wd", "no2_ppb", "o3") if ds[name].count() == 1} == emptied


def test_an_ebas_flag_describes_the_columns_since_the_last():
    frame = table(a=[1, 2], b=[1, 2], numflag=[0, 0.456], c=[1, 2], **{"numflag (2)": [0.699, 0]})
    ds = cylgeo.from_dataframe(frame)
    assert_array_equal([ds.a, ds.b, ds.c], [[1, NAN], [1, NAN], [NAN, 2]])


def test_a_flag_that_names_no_column_is_reported():
    with pytest.warns(CylgeoWarning, match="'O3_flag' marks 1 row as not valid, but names no column"):
        assert cylgeo.from_dataframe(table(Ozone=[1, 2], O3_flag=["ok", "invalid"])).Ozone.count() == 2


def test_bad_air_and_good_visibility_are_measurements():
    frame = table(visibility=[200, 9999, 9999], no2=[10, 60, 180], quality=["Good", "Moderate", "Bad"])
    ds = cylgeo.from_dataframe(frame)
    assert (ds.visibility.count(), ds.no2.count()) == (3, 3)


def test_an_unusual_code_is_removed_if_declared_and_else_reported(read):
    text = table(no2=[*range(10, 22), -200, -200]).to_csv(index=False)
    assert read("# Missing values are denoted by -200\n" + text).no2.count() == 12
    with pytest.warns(CylgeoWarning, match="'no2' holds -200 in 2 records"):
        read(text)


def test_a_code_in_single_precision():
    with pytest.warns(CylgeoWarning, match="Read -999.9 as missing"):
        assert cylgeo.from_dataframe(table(no2=np.float32([1, -999.9, 2]))).no2.count() == 2


@pytest.mark.parametrize("opener", [cylgeo.open_dataset, xr.load_dataset])
@pytest.mark.filterwarnings("ignore:.*flags.* remove")
def test_a_mask_of_the_highest_bit(tmp_path, opener):
    ds = table(wd=[10.0] * 3, no2=[1.0, 50, 3]).set_index("date").to_xarray()
    meanings = {"flag_masks": np.uint64([1, 2**63]), "flag_meanings": "suspect bad"}
    ds["qc_no2"] = ("date", np.uint64([0, 2**63, 1]), meanings)
    ds.to_netcdf(tmp_path / "a.nc")
    records = opener(tmp_path / "a.nc").cyl.prepare(linear="no2", calm=None)
    assert records.linear.mean() == 2
