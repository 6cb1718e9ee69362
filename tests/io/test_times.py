import pandas as pd
import pytest

from cylgeo import CylgeoError, CylgeoWarning

TWO = ["2021-03-12 23:00", "2021-03-13 00:00"]


@pytest.fixture
def timestamps(read, times):
    def parse(header, *cells, **options):
        rows = "".join(f"{cell};{n}0;{n}.5\n" for n, cell in enumerate(cells, 1))
        return times(read(f"{header};wd;nox\n{rows}", **options))

    return parse


@pytest.mark.parametrize(
    "table",
    [
        ("date", "2021-03-12 23:00:00", "2021-03-13"),
        ("date", "2021-03-12T23:00Z", "2021-03-13T00:00Z"),
        ("date", "2021-03-13T00:00+01:00", "2021-03-12T18:30:00.000-0530"),
        ("date", "2021-03-13 00:00 CET", "2021-03-13 02:00 CEST"),
        ("date", "12/03/2021 23:00", "13/03/2021 0:00"),
        ("date", "3/12/21 11:00 PM", "3/13/21 12:00 AM"),
        ("date", "12.03.2021 23:00", "13.03.2021 00:00"),
        ("date", "12.03.2021 23.00", "13.03.2021 00.00"),
        ("date", "12-Mar-21 23:00", "13-Mar-21 00:00"),
        ("date", "March 12, 2021 23:00", "Sat Mar 13 00:00:00 2021"),
        ("date", "12MAR2021:23:00:00", "13 mars 2021 00h00"),
        ("date", "2021年3月12日 23:00", "2021/3/13 00:00"),
        ("date", "20210312T230000Z", "20210313T000000Z"),
        ("MESS_DATUM", "2021031223", "2021031300"),
        ("timestamp", "202103122300", "202103130000"),
        ("date", "44267.95833", "44268"),
        ("time", "1615590000", "1615593600"),
        ("time", "1615590000000", "1615593600000"),
        ("anything", "2021-03-12 23:00", "2021-03-13 00:00"),
        ("Date Time, GMT-05:00", "2021-03-12 18:00", "2021-03-12 19:00"),
        ("Date;Time", "2021-03-12;23:00", "2021-03-13;00:00"),
        ("Time;Date", "11 PM;2021-03-12", "12 AM;2021-03-13"),
        ("Date;Time", "2021-03-12 00:00:00;2300", "2021-03-13 00:00:00;0"),
        ("Date;Time", "2021-03-12;82800", "2021-03-13;0"),
        ("Date;Time", "44267;0.958333", "44268;0"),
        ("Date;Time", "2021-03-12;23:00 - 24:00", "2021-03-13;00:00 - 01:00"),
        ("date;hour;minute", "2021-03-12;23;0", "2021-03-13;0;0"),
        ("day;month;year;hour", "12;3;2021;23", "13;3;2021;0"),
        ("year;doy;hhmm", "2021;71;2300", "2021;72;0000"),
        ("End;Start", "2021-03-13 00:00;2021-03-12 23:00", "2021-03-13 01:00;2021-03-13 00:00"),
        ("local;utc", "2021-03-13 04:00;2021-03-12 23:00", "2021-03-13 05:00;2021-03-13 00:00"),
        ("Date;Time", "2021-03-12;24:00", "2021-03-13;01:00"),
        ("End Date", "2021-03-13 00:00", "2021-03-13 01:00"),
    ],
    ids=lambda table: f"{table[0]} {table[1]}",
)
def test_ways_of_writing_a_time(timestamps, table):
    assert timestamps(*table) == TWO


def test_quantities_named_like_parts_of_a_time_are_left_alone(timestamps):
    assert timestamps("year;month;day;hour;T;mm", "2021;3;12;23;4;2", "2021;3;13;0;4;7") == TWO
    assert timestamps("fecha;HR", "2021-03-12;85", "2021-03-13;70") == [
        "2021-03-12 00:00",
        "2021-03-13 00:00",
    ]


def test_dates_that_fit_both_orders_are_refused(timestamps):
    cells = ("01/02/2024 00:00", "02/02/2024 00:00")
    with pytest.raises(CylgeoError, match=r"'01/02/2024'.*dayfirst=True or dayfirst=False"):
        timestamps("date", *cells)
    assert timestamps("date", *cells, dayfirst=True)[0] == "2024-02-01 00:00"
    assert timestamps("date", *cells, dayfirst=False)[0] == "2024-01-02 00:00"
    assert timestamps("date (dd/mm/yyyy)", *cells)[0] == "2024-02-01 00:00"


def test_a_two_digit_year_may_come_first(timestamps):
    assert timestamps("date", "21-03-12", "21-03-13", "21-03-14")[0] == "2021-03-12 00:00"


@pytest.mark.parametrize(
    ("cells", "options", "cause"),
    [
        (("13/01/2024", "01/14/2024"), {}, "some dates have the day first"),
        (("13/01/2024", "14/01/2024"), {"dayfirst": False}, "does not fit the date '13/01/2024'"),
        (("2024-12-01", "13/01/2024", "14/01/2024"), {}, "swaps them"),
        (("2024-01-01 00:00Z", "2024-01-01 01:00"), {}, "give their zone"),
        (("2021-03-28 00:00", "2021-03-28 01:00"), {"tz": "Europe/London"}, "does not exist.*tz='UTC'"),
    ],
)
def test_contradictory_times_are_refused(timestamps, cells, options, cause):
    with pytest.raises(CylgeoError, match=cause):
        timestamps("date", *cells, **options)


def test_time_format(timestamps):
    assert (
        timestamps("when", "23|071|2021", "00|072|2021", time="when", time_format="%H|%j|%Y", sep=";") == TWO
    )


@pytest.mark.parametrize("position", [0, 2, 5])
@pytest.mark.parametrize("bad", ["2021-02-30 00:00", "20#1-0", "", "oops"])
def test_a_row_with_an_unreadable_time_is_counted_wherever_it_is(timestamps, position, bad):
    cells = [f"2021-01-0{day} 00:00" for day in range(1, 6)]
    cells.insert(position, bad)
    with pytest.warns(CylgeoWarning, match="1 row had no readable time"):
        assert len(timestamps("date", *cells)) == 5


def test_hour_ending_belongs_to_the_hour_before(read, times):
    table = "Date,Time,wd\n2021-01-31,23:00,10\n2021-02-01,00:00,20\n"
    for ds in (read("All data GMT hour ending\n" + table), read(table, stamp="end")):
        assert times(ds) == ["2021-01-31 22:00", "2021-01-31 23:00"]
        assert ds.time.shifted_by_seconds == -3600
        assert "moved back 1 hour" in ds.cylgeo_reading
    assert times(read(table.replace("02-01,00", "01-31,24"), stamp="start"))[1] == "2021-02-01 00:00"


def test_a_stated_zone_yields_to_tz_but_not_to_default_tz(timestamps):
    assert timestamps("time_utc", *TWO, default_tz="Asia/Tokyo") == TWO
    assert timestamps("time_utc", *TWO, tz="+09:00")[0] == "2021-03-12 14:00"
    assert timestamps("time", *TWO, default_tz="Asia/Tokyo")[0] == "2021-03-12 14:00"


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Dublin"])
def test_a_repeated_hour_loses_no_record(read, order, zone):
    utc = pd.date_range("2021-10-30 23:00", periods=8, freq="30min", tz="UTC")
    rows = [f"{time:%Y-%m-%d %H:%M},{n},7\n" for n, time in enumerate(utc.tz_convert(zone))]
    table = "date,wd,nox\n" + "".join(rows[::order])
    ds = read(table, tz=zone)
    assert (ds.time.values == utc.tz_localize(None)).all()
    assert ds.wd.values.tolist() == list(range(8))
    with pytest.warns(CylgeoWarning, match=r"2 records had the same time.*tz="):
        assert sorted(read(table).wd.values) == list(range(8))


def test_equal_rows_in_a_repeated_hour_are_not_duplicates(read):
    table = "date,wd\n" + "".join(f"2021-10-31 0{hour}:00,90\n" for hour in (0, 1, 1, 2))
    assert read(table, tz="Europe/London").sizes["time"] == 4


def test_exact_duplicates_are_dropped(read, times):
    with pytest.warns(CylgeoWarning, match="Dropped 1 exact duplicate row"):
        ds = read(f"date,wd,nox\n{TWO[1]},20,\n{TWO[0]},10,1\n{TWO[1]},20,\n")
    assert (times(ds), ds.wd.values.tolist()) == (TWO, [10, 20])
