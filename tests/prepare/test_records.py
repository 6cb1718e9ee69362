import numpy as np
import pandas as pd
import pytest
import xarray as xr
from made import network, series, station

from cylgeo import CylgeoError, CylgeoWarning

USED, NOT_SAMPLED, CALM, INVALID, MISSING = range(5)
nan, inf = np.nan, np.inf


def prepare(ds, **options):
    return ds.cyl.prepare(**{"linear": "nox"} | options)


def test_calm_comes_from_speed_and_both_norths_are_zero():
    clean = prepare(series([0, 360, 0], ws=[0, 3, 3]))
    assert clean.exclusion.values.tolist() == [CALM, USED, USED]
    np.testing.assert_array_equal(clean.direction, [nan, 0, 0])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_calm_threshold(dtype):
    ds = series([10] * 5, ws=np.array([0, 0.3, 0.5, 0.7, 2], dtype))
    assert prepare(ds, calm=0.5).n_calm == 2
    assert prepare(ds, calm=0.7).n_calm == 3
    assert prepare(ds, calm=None).n_calm == 0


def test_first_reason_that_applies():
    ds = series(
        [999, 999, nan, 10, 10, 10, -5, 10, inf],
        [1, nan, 1, inf, -0.5, 1, 1, 1, 1],
        [0, 2, 2, 2, 2, nan, 2, -1, 2],
    )
    with pytest.warns(CylgeoWarning, match="wrap=True"):
        clean = prepare(ds)
    expected = [CALM, INVALID, MISSING, INVALID, USED, MISSING, INVALID, INVALID, INVALID]
    assert clean.exclusion.values.tolist() == expected
    assert [clean[f"n_{r}"] for r in ("used", "calm", "invalid", "missing", "not_sampled")] == [1, 1, 5, 2, 0]


def test_wrap_accepts_negative_directions_but_not_codes():
    with pytest.warns(CylgeoWarning, match="invalid"):
        clean = prepare(series([-180, -90, -1e-15, 270, 999, -181]), wrap=True)
    np.testing.assert_array_equal(clean.direction, [180, 270, 0, 270, nan, nan])


def test_direction_conventions():
    ds = series(np.radians([90, 360]).astype(np.float32))
    ds.wd.attrs["units"] = "radians"
    np.testing.assert_allclose(prepare(ds).direction, [90, 0], atol=1e-4)
    ds = series([90, 180, 360])
    ds.wd.attrs["standard_name"] = "wind_to_direction"
    assert prepare(ds).direction.values.tolist() == [270, 0, 180]
    np.testing.assert_array_equal(prepare(series(["N", "nnw", " E", ""])).direction, [0, 337.5, 90, nan])


def test_components_give_direction_speed_and_calms():
    ds = xr.Dataset({"u10": ("time", [0, -3.0, 0]), "v10": ("time", [-2, 0, 0.0])})
    clean = ds.cyl.prepare(linear="speed", calm=None)
    np.testing.assert_array_equal(clean.direction, [0, 90, nan])
    np.testing.assert_array_equal(clean.linear, [2, 3, nan])
    assert clean.n_calm == 1


def test_radians_without_units_draw_a_warning():
    with pytest.warns(CylgeoWarning, match="look like radians"):
        prepare(series(np.linspace(0, 6.2, 50)))


def test_waves_are_not_filtered_by_wind_and_two_directions_are_an_error():
    ds = series([10, 20], ws=[0, 0]).assign(mwd=("time", [100, 200]))
    assert prepare(ds, direction="mwd").n_used == 2
    with pytest.raises(CylgeoError, match="'wd', 'mwd'"):
        prepare(ds)


def test_a_format_can_mark_calms():
    ds = series([nan, 10], ws=[0.2, 3]).assign(still=("time", np.int8([1, 0])))
    ds.wd.attrs["calm_flag"] = "still"
    assert prepare(ds).exclusion.values.tolist() == [CALM, USED]


@pytest.mark.parametrize(("transform", "expected"), [("sqrt", [-2, 0, 3]), ("log1p", np.log([1 / 5, 1, 10]))])
def test_transforms_keep_negative_readings(transform, expected):
    ds = series([10, 20, 30], [-4, 0, 9])
    np.testing.assert_allclose(prepare(ds, transform=transform, standardize=False).scaled, expected)
    clean = prepare(ds, transform=transform)
    assert (clean.offset, clean.scale) == pytest.approx((np.mean(expected), np.std(expected, ddof=1)))


def test_daily_keeps_the_nearest_record_within_half_an_hour():
    time = pd.to_datetime(["2021-01-01 11:50", "2021-01-01 12:10", "2021-01-02 12:30", "2021-01-03 12:31"])
    clean = prepare(series([10] * 4, time=time), daily="12:00")
    assert clean.exclusion.values.tolist() == [USED, NOT_SAMPLED, USED, NOT_SAMPLED]


def test_daily_midnight_looks_at_both_sides():
    time = pd.to_datetime(["2021-01-01 23:55", "2021-01-02 00:20", "2021-01-02 23:50"])
    assert prepare(series([10] * 3, time=time), daily="00:00").exclusion.values.tolist() == [0, 1, 0]


def test_daily_skips_stamps_that_belong_to_other_stations():
    time = pd.to_datetime(["2021-01-01 11:55", "2021-01-01 12:12"])
    clean = prepare(series([nan, 10], [nan, 1], time=time), daily="12:00")
    assert clean.exclusion.values.tolist() == [NOT_SAMPLED, USED]


def test_daily_time_is_read_in_the_zone():
    clean = prepare(series([10] * 24, start="2021-07-01"), daily="12:00", tz="Europe/London")
    assert clean.time[clean.exclusion == 0].dt.hour.values.tolist() == [11]


def test_daily_means_average_vectors():
    clean = prepare(series([350, 10, 90, 270], [1, 3, 5, 7], freq="12h"), daily="mean")
    np.testing.assert_array_equal(clean.direction, [0, nan])
    np.testing.assert_array_equal(clean.linear, [2, nan])
    assert clean.exclusion.values.tolist() == [USED, MISSING]


def test_daily_means_need_enough_records():
    value, ws = np.ones(72), np.ones(72)
    value[:6] = value[24:31] = nan
    ws[48:60] = 0
    ds = series([10] * 72, value, ws)
    assert prepare(ds, daily="mean").exclusion.values.tolist() == [USED, MISSING, CALM]
    assert prepare(ds, daily="mean", min_capture=0.5).n_used == 3


def test_hourly_values_in_a_ten_minute_file_make_whole_days():
    hourly = np.where(np.arange(288) % 6 == 1, 50.0, nan)
    assert prepare(series(hourly, hourly, freq="10min"), daily="mean").n_used == 2


@pytest.mark.parametrize(("day", "hours"), [("2021-03-28", 23), ("2021-10-31", 25)])
def test_days_on_which_clocks_change(day, hours):
    ds = series([10] * 96, start=pd.Timestamp(day) - pd.Timedelta("1D"))
    midnight = pd.Timestamp(day, tz="Europe/London").tz_convert(None)
    assert prepare(ds, window="D", tz="Europe/London").n_used.sel(window=midnight) == hours
    means = prepare(ds, daily="mean", min_capture=1, tz="Europe/London")
    assert means.linear.sel(time=midnight) == ds.nox.sel(time=midnight) + (hours - 1) / 2


def test_a_winter_is_one_window():
    clean = prepare(series([10] * 90, freq="D", start="2020-12-01"), window="QS-DEC")
    assert clean.n_used.values.tolist() == [90]
    assert clean.window_end.values[0] == np.datetime64("2021-03-01")


@pytest.mark.parametrize("window", ["YS", "2YS", "YS-APR", "QS", "MS", "30D", "W", "36h"])
def test_windows_count_as_pandas_does(window):
    ds = series([10] * 3000, freq="7h", start="2020-02-11 05:00")
    expected = ds.nox.to_series().resample(window).count()
    assert prepare(ds, window=window).n_used.values.tolist() == expected.tolist()


def test_unsorted_times_fall_in_the_same_windows():
    ds = station(n=3000)
    shuffled = ds.isel(time=np.random.default_rng(0).permutation(3000))
    for options in ({"window": "MS"}, {"daily": "12:00", "by": "time.month"}, {"daily": "mean"}):
        xr.testing.assert_allclose(prepare(shuffled, **options).sortby("time"), prepare(ds, **options))


def test_by_season_and_by_variable():
    ds = series([10] * 365, freq="D").assign(kind=("time", np.array(["a", "b", None, "b", "b"] * 73, object)))
    seasons = prepare(ds, by="time.season")
    assert seasons.n_used.to_series().to_dict() == {"DJF": 90, "MAM": 92, "JJA": 92, "SON": 91}
    kinds = prepare(ds, by="KIND")
    assert kinds.n_used.to_series().to_dict() == {"a": 73, "b": 219}
    assert kinds.exclusion[2] == MISSING


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
def test_other_calendars(calendar):
    days = {"360_day": 360, "noleap": 365}[calendar]
    time = xr.date_range("2000-01-01", periods=days * 8, freq="6h", calendar=calendar, use_cftime=True)
    ds = series([10] * len(time), time=time)
    assert prepare(ds, window="YS", daily="12:00").n_used.values.tolist() == [days, days]
    assert prepare(ds, daily="mean", by="time.month").n_used.sel(month=2) == (60 if days == 360 else 56)


def test_long_tables_and_ragged_arrays_are_not_pooled_by_accident():
    stacked = network().stack(row=("station", "time"))
    long = stacked.reset_index("row")
    for ds in (stacked, long, long.drop_vars("station")):
        with pytest.raises(CylgeoError, match="on purpose with dim='row'"):
            prepare(ds)
    np.testing.assert_array_equal(prepare(long, by="station").n_used, prepare(network()).n_used)
    assert prepare(long, dim="row").n_used == prepare(network()).n_used.sum()
    ragged = series([10] * 4).assign(size=("site", [2, 2], {"sample_dimension": "time"}))
    with pytest.raises(CylgeoError, match="ragged"):
        prepare(ragged)


def test_stations_with_their_own_times():
    time = np.array([pd.date_range(start, periods=48, freq="h") for start in ("2020-01-01", "2021-01-01")])
    time[1, 24:] = np.datetime64("NaT", "ns")
    wd = (("station", "obs"), np.where(np.isnat(time), nan, 10))
    ds = xr.Dataset({"wd": wd, "nox": wd}, {"time": (("station", "obs"), time)})
    assert prepare(ds, window="YS").n_used.values.tolist() == [[48, 0], [0, 24]]
    assert prepare(ds, daily="12:00").n_used.values.tolist() == [2, 1]
    assert prepare(ds, daily="mean").n_used.values.tolist() == [2, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"linear": "nxo"}, "Did you mean 'nox'"),
        ({"linear": None}, "linear is required"),
        ({"daily": "noon"}, "daily='noon'"),
        ({"transform": "log"}, "'log1p'"),
        ({"window": "ME"}, "marks starts"),
        ({"step": "MS"}, "give window="),
        ({"tz": "London"}, "Europe/London"),
        ({"dim": "tiem"}, "Did you mean 'time'"),
        ({"by": "time.seson"}, "'time.season'"),
        ({"by": "ws"}, "bands"),
        ({"dayly": "mean"}, "Did you mean 'daily'"),
        ({"calm": -1}, "calm=-1"),
        ({"memory": "lots"}, "'500MB'"),
        ({"direction": ("wd",)}, "a pair"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(CylgeoError, match=message):
        prepare(station(), **options)


def test_text_in_a_numeric_variable():
    assert prepare(series([10, 20, 30], np.array([1, None, "2.5"], object))).n_used == 2
    with pytest.raises(CylgeoError, match=r"'nox' should hold numbers.*'No data'"):
        prepare(series([10, 20], ["1", "No data"]))
