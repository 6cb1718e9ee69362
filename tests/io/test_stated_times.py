"""Zones and ends of intervals that a header or a network states, and the choice among time columns."""

import pandas as pd
import pytest

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning

ROWS = "2021-07-13 12:00,10\n2021-07-13 13:00,20\n"


@pytest.mark.parametrize(
    ("header", "first"),
    [
        ("Time Zone:,UTC-5:00\ntime,wd", "17:00"),
        ("Time zone: GMT+05:30 Delhi\ntime,wd", "06:30"),
        ("# timezone = Europe/Paris\ntime,wd", "10:00"),
        ("Time Zone,-7\ntime,wd", "19:00"),
        ("All times are in EST\ntime,wd", "17:00"),
        ("Time zone: Etc/GMT+5\ntime,wd", "17:00"),
        ("Time zone: 8 hours ahead of UTC\ntime,wd", "04:00"),
        ("Time zone: Europe/London (GMT)\ntime,wd", "11:00"),
        ("All times are GMT, with no summer time\ntime,wd", "12:00"),
        ("time_utc_plus_1,wd", "11:00"),
        ('latitude,longitude,utc_offset_seconds\n1.5,2.5,"28,800"\n\ntime,wd', "04:00"),
        ("latitude,longitude,utc_offset_seconds\ndeg,deg,s\n1.5,2.5,28800\n\ntime,wd", "04:00"),
        ("Time (PST),wd", "20:00"),
        ("latitude,longitude,utc_offset_seconds,timezone\n1.5,2.5,28800,Asia/Manila\n\ntime,wd", "04:00"),
    ],
)
def test_a_zone_in_the_header(read, times, header, first):
    assert times(read(f"{header}\n{ROWS}", default_tz="+02:00"))[0] == f"2021-07-13 {first}"
    assert times(read(f"{header}\n{ROWS}", tz="UTC"))[0] == "2021-07-13 12:00"


@pytest.mark.parametrize(
    "header",
    [
        "Times are EST/EDT",
        "Time zone: GMT/BST",
        "Time zone: UTC+1 (summer UTC+2)",
        "Time zone: CET with daylight saving",
        "Time zone: local (add 5 hours for UTC)",
        "Local standard time (UTC = LST + 5)",
        "UTC offset: -300",
        "id,latitude,longitude,utc_offset_seconds\n0,1.5,2.5,28800\n1,1.5,9.5,3600\n",
    ],
)
def test_a_zone_that_is_ambiguous_is_unknown(read, times, header):
    with pytest.warns(CylgeoWarning, match="does not settle it. Give it with tz="):
        ds = read(f"{header}\ntime,wd\n{ROWS}")
    assert (ds.time.time_zone, times(ds)[0]) == ("unknown", "2021-07-13 12:00")


def test_a_zone_as_windows_names_it_may_have_summer_time(read, times):
    with pytest.warns(CylgeoWarning, match="UTC-05:00 all year"):
        ds = read(f"Time zone: (UTC-05:00) Eastern Time (US & Canada)\ntime,wd\n{ROWS}")
    assert times(ds)[0] == "2021-07-13 17:00"


@pytest.mark.parametrize(
    ("heading", "zones", "clocks"),
    [
        ("time,tz_cd", ("EDT", "EST"), ["16:00", "18:00"]),
        ("time,utc_offset", (-5, -5), ["17:00", "18:00"]),
        ("time,timezone", ("Asia/Tokyo",) * 2, ["03:00", "04:00"]),
        ("time (UTC),timezone", ("Asia/Tokyo",) * 2, ["12:00", "13:00"]),
    ],
)
def test_a_zone_in_a_column(read, times, heading, zones, clocks):
    text = f"{heading},wd\n2021-07-13 12:00,{zones[0]},10\n2021-07-13 13:00,{zones[1]},20\n"
    assert times(read(text, default_tz="UTC")) == [f"2021-07-13 {clock}" for clock in clocks]


@pytest.mark.parametrize(
    ("line", "first"),
    [
        ("Period ending: 2021-07-14", "12:00"),
        ("Report for the period ending 31 July 2021", "12:00"),
        ("Report for the period ending July 31", "12:00"),
        ("Stamps are period ending", "11:00"),
    ],
)
def test_the_end_of_a_report_is_not_that_of_each_record(read, times, line, first):
    assert times(read(f"{line}\ntime,wd\n{ROWS}"))[0] == f"2021-07-13 {first}"


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("STATIONS_ID;MESS_DATUM;F;D\n4;2019060111;3;270\n4;2019060112;3;270", "2019-06-01 10:00"),
        ("STATIONS_ID;MESS_DATUM;F;D\n4;1999060111;3;270\n4;1999060112;3;270", "1999-06-01 10:00"),
        ("STATIONS_ID;MESS_DATUM;DD_10\n4;199906011200;270\n4;199906011210;270", "1999-06-01 10:50"),
        ("STATIONS_ID;MESS_DATUM;DD_10\n4;200006011200;270\n4;200006011210;270", "2000-06-01 11:50"),
        ("STATIONS_ID;MESS_DATUM;FM\n4;19990601;3\n4;19990602;3", "1999-06-01 00:00"),
        ("Site,Species,ReadingDateTime,Value\nB,NO2,15/07/2023 12:00,1", "2023-07-15 12:00"),
        ("file_info,,\ndate,time,wind_dir\n2031-03-01,01:00,1\n2031-03-01,01:30,1", "2031-02-28 23:30"),
        ('999001,"A B",ZZ,-7.0,41.0,-106.0,15\nDate,Time,Wdir\n03/01/2031,01:00,80', "2031-03-01 07:00"),
    ],
)
def test_networks(read, times, text, first):
    assert times(read(text + "\n", default_tz="Europe/Berlin"))[0] == first


def test_a_loggers_daily_record_covers_the_day_before(read, times):
    text = (
        "TOA5,Mast,CR1000\nTIMESTAMP,RECORD,WindDir\n2019-03-08 00:00:00,1,180\n2019-03-09 00:00:00,2,180\n"
    )
    assert times(read(text)) == ["2019-03-07 00:00", "2019-03-08 00:00"]


@pytest.mark.parametrize(("step", "first"), [("h", "2023-06-30 23:00"), ("D", "2023-07-01 00:00")])
def test_eea_parquet(times, step, first):
    start = pd.date_range("2023-07-01", periods=3, freq=step)
    columns = {"Samplingpoint": "A", "Pollutant": 8, "Start": start, "Value": 2.5, "Validity": 1}
    ds = cylgeo.from_dataframe(pd.DataFrame(columns | {"Verification": 1}))
    assert (times(ds)[0], list(ds)) == (first, ["NO2"])


@pytest.mark.parametrize(
    "text",
    [
        "TimeStamp,Date/Time,wd\n3/13/2022 1:04:31 AM,3/13/2022 1:00:00 AM,1",
        "Received (UTC),Date,wd\n2022-03-13 01:04,2022-03-13 01:00,1",
        "FECHA (YYMMDD);HORA (HHMM);x\n220313;0100;1",
        "Date (DDMMYYYY),hour,x\n13032022,1,1",
    ],
)
def test_the_time_of_the_measurement(read, times, text):
    assert times(read(text + "\n")) == ["2022-03-13 01:00"]


def test_seconds_from_midnight_are_not_a_spreadsheets_days(read):
    with pytest.raises(CylgeoError, match="no column holds dates"):
        read("UTC,wd\n50400,10\n50460,20\n")


def test_a_start_at_midnight_is_preferred_to_an_end_with_a_time_of_day(read, times):
    text = "Start,End,pm10\n2021-01-14 00:00,2021-01-14 23:59,1\n2021-01-17 00:00,2021-01-17 23:59,2\n"
    assert times(read(text)) == ["2021-01-14 00:00", "2021-01-17 00:00"]


@pytest.mark.parametrize("units", ["", "deg,deg,m,s,\n"])
def test_a_table_of_positions_above_data_with_no_direction(read, times, units):
    above = f"latitude,longitude,elevation,utc_offset_seconds,timezone\n{units}1.5,2.5,5,28800,Asia/Manila\n"
    ds = read(f"{above}\ntime,dust\n{ROWS}")
    assert (list(ds), ds.latitude, times(ds)[0]) == (["dust"], 1.5, "2021-07-13 04:00")
