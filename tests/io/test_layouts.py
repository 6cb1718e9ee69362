"""Wide, long and side-by-side tables, from text, workbooks, Parquet and data frames."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning

LAYOUTS = {
    "stacked": """
        site,date,wd,no2
        B,2021-01-01,30,3
        A,2021-01-01,10,1
        A,2021-01-02,20,2
        B,2021-01-02,40,
        """,
    "stacked under an unusual name": """
        town,date,wd,no2
        A,2021-01-01,10,1
        A,2021-01-02,20,2
        B,2021-01-01,30,3
        B,2021-01-02,40,
        """,
    "long": """
        date,station,parameter,value,unit
        2021-01-01,A,wd,10,deg
        2021-01-02,A,wd,NNE,deg
        2021-01-01,B,wd,30,deg
        2021-01-02,B,wd,40,deg
        2021-01-01,A,no2,1,ug/m3
        2021-01-02,A,no2,2,µg m-3
        2021-01-01,B,no2,3,ug/m3
        """,
    "long beside the wind": """
        date,site,wd,pollutant,value
        2021-01-01,A,10,no2,1
        2021-01-01,A,10,o3,9
        2021-01-02,A,20,no2,2
        2021-01-01,B,30,no2,3
        2021-01-02,B,40,o3,9
        """,
    "side by side": """
        Date,A,A,B,B
        ,wd,no2,wd,no2
        ,Deg,ppb,Deg,ppb
        2021-01-01,10,1,30,3
        2021-01-02,20,2,40,NoData
        """,
    "side by side under merged cells": """
        ,A,,B,
        date,wd,no2,wd,no2
        2021-01-01,10,1,30,3
        2021-01-02,20,2,40,
        """,
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_give_stations_by_times(read, layout):
    ds = read(LAYOUTS[layout])
    assert ds.station.values.tolist() == ["A", "B"]
    assert ds.wd.dims == ("station", "time")
    assert_array_equal(ds.wd, [[10, 22.5 if layout == "long" else 20], [30, 40]])
    assert_array_equal(ds.no2, [[1, 2], [3, np.nan]])


def test_a_long_table_with_unusual_names(read):
    table = "date,what,amount\n2021-01-01,wd,10\n2021-01-01,no2,1\n2021-01-02,wd,20\n2021-01-02,no2,2\n"
    assert read(table).no2.values.tolist() == [1, 2]
    assert read(table.replace("wd", "x"), parameter="what", value="amount").x.values.tolist() == [10, 20]


def test_spellings_of_a_parameter_are_one_unless_they_occur_together(read):
    ds = read("""
        date,parameter,value
        2021-01-01,NOx,1
        2021-01-02,NOX,2
        2021-01-03,NOx,3
        2021-01-01,CO,4
        2021-01-01,Co,5
        """)
    assert (list(ds), ds.NOx.values.tolist()) == (["CO", "Co", "NOx"], [1, 2, 3])


def test_units_are_never_mixed(read):
    with pytest.warns(CylgeoWarning, match="'no2' comes in the units"):
        ds = read("date,parameter,value,unit\n2021-01-01,no2,0.02,ppm\n2021-01-02,no2,38,ug/m3\n")
    assert {name: float(ds[name].max()) for name in ds} == {"no2 (ppm)": 0.02, "no2 (ug/m3)": 38}


def test_a_repeated_name_loses_no_column(read):
    with pytest.warns(CylgeoWarning, match="Two columns are named 'no2'"):
        ds = read("date,no2,no2\n2021-01-01,1,2\n")
    assert (ds["no2"].item(), ds["no2 (2)"].item()) == (1, 2)


def test_positions_become_coordinates_unless_they_move(read):
    ds = read("date,station,Lat,Lon,wd\n2021-01-01,01,51.5,-1,10\n2021-01-02,01,51.5,-3,20\n")
    assert (ds.station.item(), ds.latitude.item(), ds.Lon.dims) == ("01", 51.5, ("time",))


def test_stations_with_disjoint_times_keep_their_own():
    time = pd.date_range("2000", periods=200 * 30, freq="h")
    frame = pd.DataFrame({"date": time, "site": np.arange(6000) // 30 + 1000, "wd": np.arange(6000) % 360})
    ds = cylgeo.from_dataframe(frame.iloc[:-1].sample(frac=1, random_state=0))
    assert ds.sizes == {"station": 200, "obs": 30}
    assert_array_equal(ds.time.values.ravel()[:-1], time[:-1])
    assert_array_equal(ds.wd.values.ravel(), [*frame.wd[:-1], np.nan])
    assert np.isnat(ds.time[-1, -1])


def test_data_frames(frame):
    plain = cylgeo.from_dataframe(frame)
    assert_array_equal(plain.nox, frame.nox)
    indexed = frame.set_index("date").rename_axis(None)
    assert cylgeo.from_dataframe(indexed).equals(plain)
    assert cylgeo.from_dataframe(indexed.tz_localize("UTC").tz_convert("Asia/Tokyo")).equals(plain)
    assert cylgeo.from_dataframe(frame.convert_dtypes()).equals(plain)
    assert cylgeo.from_dataframe(frame.astype(str)).equals(plain)
    for axis in (0, 1):
        two = cylgeo.from_dataframe(pd.concat({"A": indexed, "B": indexed}, axis=axis))
        assert two.sel(station="B", drop=True).equals(plain)
    assert cylgeo.from_dataframe(frame.drop(columns="date")).sizes == {"record": 200}
    with pytest.raises(CylgeoError, match="not Series"):
        cylgeo.from_dataframe(frame.wd)


def test_a_data_frame_is_not_modified_or_shared(frame):
    frame.loc[3, "nox"] = -999
    before = frame.copy()
    ds = cylgeo.from_dataframe(frame, na_values=-999)
    ds.ws.values[:] = 0
    assert frame.equals(before)
    assert ds.nox.count() == 199


def test_parquet(frame, tmp_path):
    frame.set_index("date").to_parquet(tmp_path / "data")
    assert cylgeo.open_dataset(tmp_path / "data").equals(cylgeo.from_dataframe(frame))


@pytest.fixture
def workbook(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return save


def test_a_workbook_with_notes_titles_and_totals(workbook, times):
    day = datetime.date(2021, 1, 31)
    rows = [
        [None, "Monthly report"],
        [],
        [None, "Date", "Time", "wd", "nox"],
        [None, None, None, "deg", "ppb"],
        [None, day, datetime.time(22, 59, 59, 999000), 10, "1,5"],
        [None, day, datetime.timedelta(days=1), "20", 2.5],
        [None, "Total", None, 30, 4],
    ]
    ds = cylgeo.open_dataset(workbook(Notes=[["Made by the lab"], ["Version", 2]], Data=rows))
    assert times(ds) == ["2021-01-31 22:00", "2021-01-31 23:00"]
    assert (ds.wd.values.tolist(), ds.nox.values.tolist(), ds.nox.units) == ([10, 20], [1.5, 2.5], "ppb")


def test_sheets_are_chosen_by_the_user_when_several_would_do(workbook):
    path = workbook(
        **{f"Y{year}": [["date", "wd"], [datetime.date(year, 1, 1), year - 2000]] for year in (2020, 2021)}
    )
    with pytest.raises(CylgeoError, match=r"'Y2020', 'Y2021'.*sheet="):
        cylgeo.open_dataset(path)
    assert cylgeo.open_dataset(path, sheet="y2021").wd == cylgeo.open_dataset(path, sheet=2).wd == 21
