"""Tables laid out for people to read: blocks, hours across, a column for each station, and no names."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import cylgeo
from cylgeo import CylgeoError


def block(names, first, day=13):
    width = names.count(",")
    rows = (f"{day}/03/2022 0{hour}:00{f',{first + hour}' * width}\n" for hour in range(4))
    return f"{names}\n{''.join(rows)}"


@pytest.fixture(params=["csv", "xlsx", "html"])
def read_any(request, read):
    """Read comma-separated text as it is, as a workbook, or as a web page."""

    def convert(text, **options):
        rows = list(csv.reader(io.StringIO(text)))
        if request.param == "html":
            text = "<table>" + "".join("<tr><td>" + "<td>".join(row) for row in rows) + "</table>"
        elif request.param == "xlsx":
            pd.DataFrame(map(pd.Series, rows)).to_excel(stream := io.BytesIO(), header=False, index=False)
            text = stream.getvalue()
        return read(text, **options)

    return convert


def test_blocks_of_parameters(read_any):
    blocks = [block("Date,PM10,RH,NO2", 20), block("Date,BP,WD,WS", 100), block("Date,O3", 50)]
    ds = read_any("Report\nStation,Lotus\n" + "\nRemarks\n".join(blocks))
    assert (ds.station.item(), ds.sizes) == ("Lotus", {"time": 4})
    assert {name: ds[name].values[1] for name in ds} == {
        "PM10": 21,
        "RH": 21,
        "NO2": 21,
        "BP": 101,
        "WD": 101,
        "WS": 101,
        "O3": 51,
    }


@pytest.mark.parametrize("title", [",{},", "Station: {}", "Site,{}", "{}\nRemarks"])
def test_blocks_of_stations(read_any, title):
    firsts = {"Lotus": 20, "Mill": 80}
    ds = read_any("".join(f"{title.format(name)}\n{block('Date,no2,wd', firsts[name])}" for name in firsts))
    assert ds.no2.mean("time").to_series().to_dict() == {"Lotus": 21.5, "Mill": 81.5}


def test_blocks_of_periods_and_titled_parameters(read_any):
    ds = read_any(f"Week 1\n{block('Date,no2,wd', 1)}Week 2\n{block('Date,no2,wd', 5, day=20)}")
    assert ds.no2.values.tolist() == list(range(1, 9))
    ds = read_any(f"NO2\n{block('Date,Value', 1)}PM10\n{block('Date,Value', 5)}")
    assert (ds.NO2.values[0], ds.PM10.values[0]) == (1, 5)


def test_titles_over_successive_periods_draw_a_warning(read):
    text = f"Lotus\n{block('Date,no2', 1)}Restarted\n{block('Date,no2', 5, day=20)}"
    with pytest.warns(cylgeo.CylgeoWarning, match="share no time"):
        assert read(text).sizes["station"] == 2
    assert read(text, station="none").no2.values.tolist() == list(range(1, 9))


def test_each_block_has_its_own_zone_and_position(read):
    text = "".join(f"Station: S{n}\nTime zone: UTC+{n}\nLatitude: {n}\n{block('Date,wd', 1)}" for n in (1, 2))
    ds = read(text)
    assert ds.latitude.values.tolist() == [1, 2]
    assert_array_equal(ds.wd, [[np.nan, 1, 2, 3, 4], [1, 2, 3, 4, np.nan]])


def test_numbered_channels_are_not_hours(read):
    assert read(block("Date,wd," + ",".join(map(str, range(24))), 1)).sizes == {"time": 4}


def test_parameters_are_not_taken_for_stations(read):
    rows = "".join(f"2022-03-1{day},{name},1,2\n" for day in range(3) for name in ("no2", "wd"))
    with pytest.raises(CylgeoError, match="'what' names parameters"):
        read("date,what,am,pm\n" + rows)


def test_series_that_are_not_told_apart_are_refused(read):
    twice = block("Date,no2", 20) + block("Date,no2", 80)
    with pytest.raises(CylgeoError, match=r"layout was not understood.*station="):
        read(twice)
    with pytest.warns(cylgeo.CylgeoWarning, match="same time"):
        assert read(twice, station="none").sizes == {"time": 8}
    coded = "date,kind,x\n" + "".join(
        f"2022-03-1{day},{kind},{day}.{kind}\n" for day in range(4) for kind in (1, 2)
    )
    with pytest.raises(CylgeoError, match="'kind' may tell them apart"):
        read(coded)
    assert list(read(coded, parameter="kind", value="x")) == ["1", "2"]


@pytest.mark.parametrize(
    "hours",
    [range(24), [f"H{hour:02}" for hour in range(1, 25)], [f"{hour % 24:02}:00" for hour in range(1, 25)]],
)
def test_hours_across(read_any, times, hours):
    rows = [["site", "date", "parameter", *hours], ["---"] * 27]
    rows += [
        ["A", f"2022-03-1{day}", name, *np.arange(24) + 24 * day] for day in (0, 1) for name in ("no2", "wd")
    ]
    ds = read_any("".join(",".join(map(str, row)) + "\n" for row in rows))
    assert_array_equal([ds.no2, ds.wd], [range(48)] * 2)
    assert (times(ds)[0], times(ds)[-1]) == ("2022-03-10 00:00", "2022-03-11 23:00")


def test_hours_across_with_flags_and_coded_parameters(read):
    head = "provincia;municipio;estacion;magnitud;ano;mes;dia" + "".join(
        f";h{h:02};v{h:02}" for h in range(1, 25)
    )
    rows = [f"9;{town};1;{code};2022;3;13;500;N" + ";1,5;V" * 23 for town in (4, 5) for code in (8, 82)]
    ds = read("\n".join([head, *rows, ""]))
    assert ds.station.values.tolist() == ["004-001", "005-001"]
    assert_array_equal(ds["8"], [[np.nan] + [1.5] * 23] * 2)
    assert ds["82"].standard_name == "wind_from_direction"


def test_a_column_for_each_station(read, write):
    ds = read(block("Date,Lotus,Mill", 20), station="columns", value="no2")
    assert (ds.no2.dims, ds.station.values.tolist()) == (("station", "time"), ["Lotus", "Mill"])
    text = "FECHA,HORA,AAA,BBB\n2022-03-13,1,10,-99\n2022-03-13,24,12,40\n"
    assert_array_equal(cylgeo.open_dataset(write(text, "2022NO2.csv")).NO2, [[10, 12], [np.nan, 40]])
    assert list(read(text.replace("AAA", "NOX"), na_values=-99)) == ["NOX", "BBB"]


def test_names(read_any):
    named = block("a,b,c", 20)
    bare = named.partition("\n")[2]
    for text, options in ((bare, {}), (named, {}), (named, {"header": 1})):
        assert read_any(text, names="time, wd, no2", **options).no2.values.tolist() == [20, 21, 22, 23]
    with pytest.raises(CylgeoError, match="names="):
        read_any(bare)
    with pytest.raises(CylgeoError, match="2 names and the table has 3 columns"):
        read_any(bare, names=["time", "wd"])


@pytest.mark.parametrize(
    "text",
    [
        "Station: Reed Bay  Periodically: 13/03/2022 00:01-14/03/2022 00:00\n" + block("Date,so2,wd", 1),
        "Report: hourly  Site Name: Reed Bay Type: AVG\n" + block("Date,so2,wd", 1),
        "Tarih,Reed Bay,\n" + block(",so2,wd", 1),
        "測定局コード,日付,so2\nReed Bay,2022/03/13,1\n",
    ],
)
def test_where_a_station_is_named(read, text):
    assert read(text).station == "Reed Bay"


def test_blocks_whose_titles_name_the_parameter(read):
    block = "Parameter: {}\ntime,value\n2024-03-13 00:00,{}\n2024-03-13 01:00,2\n\n"
    ds = read(block.format("NO2", 1) + block.format("O3", 50))
    assert {name: ds[name].values.tolist() for name in ds} == {"NO2": [1, 2], "O3": [50, 2]}


def test_blocks_in_different_units_are_not_pooled(read):
    block = "time,no2,wd\n,{0},deg\n2024-03-{1} 00:00,1,10\n2024-03-{1} 01:00,2,20\n\n"
    assert read(block.format("ppb", 13) + block.format("ppb", 14)).no2.count() == 4
    with pytest.raises(CylgeoError, match="'ppb' in one place and in 'ug/m3' in another"):
        read(block.format("ppb", 13) + block.format("ug/m3", 14))


@pytest.mark.parametrize(
    "hours",
    [
        [f"{hour:02}-{hour + 1:02}" for hour in range(24)],
        [f"{hour % 12 or 12} {'AP'[hour // 12]}M" for hour in range(24)],
    ],
)
def test_hours_across_as_spans_or_on_a_twelve_hour_clock(read, hours):
    ds = read(f"date,parameter,{','.join(hours)}\n2024-03-13,NO2,{','.join(map(str, range(24)))}\n")
    assert ds.NO2.values.tolist() == ds.time.dt.hour.values.tolist() == list(range(24))


def test_a_station_merged_down_a_workbooks_column(tmp_path):
    index = pd.MultiIndex.from_product([["A", "B"], pd.date_range("2024-03-13", periods=3, freq="h")])
    pd.DataFrame({"no2": [1, 2, 3, 4, 5, 7]}, index.rename(["site", "time"])).to_excel(tmp_path / "a.xlsx")
    assert cylgeo.open_dataset(tmp_path / "a.xlsx").no2.sel(station="B").values.tolist() == [4, 5, 7]


def test_a_footnote_in_html_is_not_a_digit(read):
    cells = ["4", "5<sup>1</sup>", "6", "7"]
    rows = "".join(f"<tr><td>2024-03-13 0{hour}:00<td>{cell}" for hour, cell in enumerate(cells))
    with pytest.warns(cylgeo.CylgeoWarning, match="could not be read as a number"):
        assert read(f"<table><tr><th>time<th>no2{rows}</table>").no2.max() == 7
