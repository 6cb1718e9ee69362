"""Columns are chosen by what they hold. The values in misleading/ are invented."""

import json
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from matplotlib.text import Text
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from typer.testing import CliRunner

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning, narrative
from cylgeo._conventions.directions import compass_bearing
from cylgeo.cli import app
from cylgeo.fit import Result
from cylgeo.io import using_columns

FOLDER = Path(__file__).with_name("misleading")
REAL = [
    "davis_downld02.txt",
    "fmi_waves_suomenlahti.csv",
    "jma_tokyo_daily.csv",
    "kma_2018_seoul.csv",
    "meteireann_dly575.csv",
    "noaa_lcd_v1.csv",
    "sensit_spod.csv",
]


def outcome(ds, linear, direction=None):
    """The count, mean and mean direction of the used records."""
    records = ds.cyl.prepare(direction=direction, linear=linear, calm=None)
    bearing = np.angle(np.nanmean(np.exp(1j * np.radians(records.direction.values))), deg=True) % 360
    return int(records.n_used), float(records.linear.mean()), bearing


@pytest.mark.filterwarnings("ignore::cylgeo.CylgeoWarning")
@pytest.mark.parametrize(
    ("name", "linear", "expected"),
    [
        ("wrong_column_as_direction.csv", "dust", (90, 13.1, 218.23)),
        ("direction_in_phrases.csv", "T", (63, 13.7635, 244.48)),
        ("direction_in_kanji.csv", "value", (60, 13.8933, 241.41)),
        ("time_of_maximum.csv", "mean", (60, 13.93, 247.62)),
        ("two_row_names.txt", "Temp Out", (60, 14.1233, 238.26)),
        ("time_year_m_d.csv", "hs", (60, 14.0083, 256.19)),
        ("time_compact_unknown_name.csv", "pm10", (60, 13.3733, 252.14)),
        ("time_with_spaces.csv", "power", (60, 13.675, 235.11)),
        ("peak_direction.csv", "Hs", (60, 14.3417, 238.02)),
        ("direction_never_beside_value.csv", "HourlyTemp", (60, 14.3283, 239.85)),
        ("seconds_cut_off.csv", "voc", (120, 14.2108, 228.31)),
        ("noise_about_other_columns.csv", "pm10", (60, 13.7417, 237.33)),
    ],
)
def test_a_file_whose_names_mislead_opens_unaided(name, linear, expected):
    ds = cylgeo.open_dataset(FOLDER / name)
    assert outcome(ds, linear) == pytest.approx(expected, abs=0.006)
    assert ds.time.values[0] == np.datetime64("2031-03-19" if name.endswith(".txt") else "2031-03-10")


@pytest.mark.filterwarnings("ignore::cylgeo.CylgeoWarning")
@pytest.mark.parametrize("name", REAL)
def test_real_files_whose_names_mislead(real_file, name):
    expected = json.loads(real_file("by_content/expected.json").read_text(encoding="utf-8"))[name]
    ds = cylgeo.open_dataset(real_file(f"by_content/{name}"), **expected.get("options", {}))
    wanted = (expected["n_used"], expected["mean"], expected["mean_direction"])
    assert outcome(ds, expected["linear"], expected["direction"]) == pytest.approx(wanted, abs=1e-3)
    assert ds.time.values[0] == np.datetime64(expected["first_time"])


def test_a_direction_under_an_unknown_name_is_suggested():
    ds = cylgeo.open_dataset(FOLDER / "direction_name_unknown.csv")
    with pytest.raises(CylgeoError, match="direction='MASTWD_DEG'"):
        outcome(ds, "so2_ppm")


def test_a_vane_that_never_moves_is_still_the_direction(frame):
    ds = cylgeo.from_dataframe(frame.drop(columns="wd").assign(Ch7_Vane_10m_SSE_Avg=345.0))
    assert outcome(ds, "nox")[2] == pytest.approx(345)


def test_json_by_columns_keeps_its_time_through_pandas():
    with pytest.raises(CylgeoError, match="from_dataframe"):
        cylgeo.open_dataset(FOLDER / "columns.json")
    with pytest.warns(CylgeoWarning, match="no readable time"):  # the row of identifiers
        ds = cylgeo.from_dataframe(pd.read_json(FOLDER / "columns.json"))
    assert outcome(ds, "speed") == pytest.approx((60, 14.245, 240.75), abs=0.006)
    assert ds.time.values[0] == np.datetime64("2031-03-10")


@pytest.mark.parametrize("n", [12, 60])
def test_tens_of_degrees_are_refused_at_any_length(n):
    ds = cylgeo.open_dataset(FOLDER / "tens_of_degrees.csv").isel(time=slice(n))
    with pytest.raises(CylgeoError, match="direction_units='tens'"):
        ds.cyl.kmeans(linear="pm10", k=1)


def test_direction_units_convert(frame):
    tens = cylgeo.open_dataset(FOLDER / "tens_of_degrees.csv", direction_units="tens")
    assert outcome(tens, "pm10") == pytest.approx((60, 14.1, 247.32), abs=0.006)
    expected = outcome(cylgeo.from_dataframe(frame), "nox")
    for units, size in (("points", 22.5), ("radians", 180 / np.pi)):
        ds = cylgeo.from_dataframe(frame.assign(wd=frame.wd / size), direction_units=units)
        assert outcome(ds, "nox") == pytest.approx(expected)


def test_a_short_spell_of_northerlies_is_not_taken_for_tens(frame):
    ds = cylgeo.from_dataframe(frame.assign(wd=np.where(frame.index < 20, frame.index + 3, frame.wd)))
    assert outcome(ds.isel(time=slice(20)), "nox")[2] == pytest.approx(12.5)


@pytest.mark.parametrize(
    ("text", "bearing"),
    [("Wind blowing from the north-east", 45), ("北北西", 337.5), ("东南", 135), ("남서", 225), ("雨", None)],
)
def test_compass_points_in_phrases_and_other_scripts(text, bearing):
    assert compass_bearing(text) == bearing


def test_a_direction_in_unknown_words_is_called_text():
    ds = xr.Dataset({"wd": ("time", ["pohjoinen", "etelä"] * 5), "nox": ("time", np.arange(10.0))})
    with pytest.raises(CylgeoError, match=r"is text .* such as 'pohjoinen'"):
        ds.cyl.kmeans("wd", "nox", k=1)


@pytest.mark.parametrize("command", ["fit", "peaks", "batch"])
def test_a_command_names_its_columns_and_warns_of_no_others(command, tmp_path):
    more = ["-o", str(tmp_path / "out"), "--workers", "1", "-k", "2"] if command == "batch" else []
    file = str(FOLDER / "noise_about_other_columns.csv")
    output = CliRunner().invoke(app, [command, file, "--linear", "pm10", *more]).output
    assert "as the direction, 'pm10' as the value" in output
    assert "'ind'" not in output
    assert "'rain'" not in output


def test_a_warning_names_its_station_and_its_variable(frame):
    stuck = frame.assign(site="Mill", wd=np.where(frame.index < 120, 200, frame.wd))
    ds = cylgeo.from_dataframe(pd.concat([frame.assign(site="Farm"), stuck]))
    with pytest.warns(CylgeoWarning, match="Mill") as said:
        ds.cyl.kmeans(linear="nox", k=2)
    assert "Farm" not in str(said[0].message)
    ds = cylgeo.from_dataframe(frame.assign(so2=frame.ws)).copy(deep=True)
    ds["so2"][::20] = -999
    with pytest.warns(CylgeoWarning, match="'so2'") as said:
        ds.cyl.kmeans(linear=["nox", "so2"], k=2)
    assert "'nox'" not in str(said[0].message)


def test_a_bam_stamps_the_end_and_has_two_error_values(read, times):
    rows = "".join(f"03/15/21 {10 + i}:00,{value},0.701,30\n" for i, value in enumerate([7, 985, 9, 995]))
    ds = read("Time,Conc(ug/m3),Qtot(m3),RH(%)\n" + rows)
    assert times(ds)[0] == "2021-03-15 09:00"
    np.testing.assert_array_equal(ds["Conc(ug/m3)"], [7, np.nan, 9, np.nan])


def test_a_known_network_still_gets_the_general_checks(read):
    rows = "".join(f"03/15/21 {i}:00,{-9999 if i == 3 else 5 + i},0.701,30\n" for i in range(20))
    with pytest.warns(CylgeoWarning, match="-9999"):
        assert read("Time,Conc(ug/m3),Qtot(m3),RH(%)\n" + rows)["Conc(ug/m3)"].min() == 5


def test_eddypro_keeps_its_units_and_every_grade(read):
    head = (
        "file_info,,,fluxes,,rotated_wind,\nfilename,date,time,co2_flux,qc_co2_flux,wind_speed,wind_dir\n"
        ",[yyyy-mm-dd],[HH:MM],[umol+1s-1m-2],[#],[m+1s-1],[deg_from_north]\n"
    )
    ds = read(head + "".join(f"f{g}.ghg,2020-01-01,0{g}:30,{g}.5,{g},2.{g},1{g}0\n" for g in range(1, 10)))
    assert ds["co2_flux"].count() == 9
    assert (ds["co2_flux"].units, ds["wind_speed"].units) == ("umol s-1 m-2", "m s-1")


def test_the_name_of_a_loggers_program_does_not_set_its_step(read, times):
    head = '"TOA5","Farm","CR1000","1","OS","CPU:hourly.CR1","1","Daily"\n"TIMESTAMP","RECORD","WindDir"\n'
    head += '"TS","RN","Deg"\n"","","WVc"\n'
    ds = read(head + "".join(f'"2020-01-0{i + 2} 09:00:00",{i},{100 + i}\n' for i in range(5)))
    assert times(ds)[0] == "2020-01-01 09:00"


def test_a_station_named_once_holds_the_rows_under_it(read):
    rows = [f"{site if h == 0 else ''},2020-03-15 0{h}:00,{100 * h},{h}\n" for site in "AB" for h in range(3)]
    ds = read("site,time,wd,no2\n" + "".join(rows))
    assert ds.no2.count("time").to_series().to_dict() == {"A": 3, "B": 3}


def test_a_monitor_joined_to_an_airport_keeps_its_name(frame):
    ds = cylgeo.from_dataframe(frame.assign(site="Elm Road", station="AIRPORT"))
    assert ds.station.item() == "Elm Road"


def test_day_numbers_in_a_workbook_of_1904(tmp_path, times):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in (["date", "wd", "no2"], *([42443 + hour / 24, 100 * hour, hour] for hour in range(4))):
        book.active.append(row)
    book.save(tmp_path / "old.xlsx")
    assert times(cylgeo.open_dataset(tmp_path / "old.xlsx"))[0] == "2020-03-15 00:00"


def test_an_origin_written_without_colons(tmp_path, times):
    time = ("time", np.arange(3), {"units": "hours since 2020-01-01T063000"})
    xr.Dataset({"wd": ("time", [10.0, 100, 200])}, {"time": time}).to_netcdf(tmp_path / "a.nc")
    assert times(cylgeo.open_dataset(tmp_path / "a.nc"))[0] == "2020-01-01 06:30"


@pytest.mark.parametrize("is_mislabelled", [False, True])
def test_turned_waves_are_compared_with_the_wind(is_mislabelled):
    rng = np.random.default_rng(0)
    wind = rng.uniform(0, 360, 400)
    waves = (wind + rng.normal(0, 20, 400) + (0 if is_mislabelled else 180)) % 360
    ds = xr.Dataset(
        {
            "wd": ("time", wind),
            "ws": ("time", rng.gamma(3, 2, 400)),
            "waves": ("time", waves, {"standard_name": "sea_surface_wave_to_direction"}),
            "hs": ("time", rng.gamma(3, 0.5, 400)),
        }
    )
    with warnings.catch_warnings(record=True, action="always") as said:
        found = ds.cyl.kmeans("waves", "hs", k=1)
    assert ["probably wrong" in str(each.message) for each in said] == [True] * is_mislabelled
    assert "turned by 180" in narrative.columns_sentence(Result(found))
    assert "turned by 180" in " ".join(text.get_text() for text in found.cyl.plot.rose().figure.findobj(Text))


def steady(n=200):
    return np.random.default_rng(0).normal(80, 20, n).round()


def test_a_narrow_direction_is_still_a_candidate(frame):
    with pytest.raises(CylgeoError, match="wave_direction"):
        outcome(cylgeo.from_dataframe(frame.assign(wave_direction=steady())), "nox")
    ds = cylgeo.from_dataframe(frame.rename(columns={"wd": "peak_dir"}).assign(hilo_wd=steady()))
    assert outcome(ds, "nox")[2] == pytest.approx(80, abs=4)


@pytest.mark.parametrize("handle", [lambda ds: ds, xr.Dataset.chunk])
@pytest.mark.parametrize("top", [60, 220])
def test_an_amount_is_no_direction_in_any_dataset(frame, handle, top):
    ds = frame.drop(columns="wd").assign(smd_wd=np.linspace(0, top, 200)).to_xarray()
    with pytest.raises(CylgeoError, match=r"No (direction|variable)"):
        outcome(handle(ds), "nox")


@pytest.mark.parametrize("gap", [": ", " - ", "\t", ",", "   "])
def test_a_legend_outranks_a_name(read, frame, gap):
    legend = f"wd{gap}Water depth (cm)\nX7{gap}Wind direction (degrees)\n\n"
    ds = read(legend + frame.assign(X7=steady()).to_csv(index=False))
    assert outcome(ds, "nox")[2] == pytest.approx(80, abs=4)


@pytest.mark.parametrize(("name", "stray"), [("wd (deg)", 7), ("wd", 88), ("wd", 270), ("roof_wd", 7)])
def test_tens_are_refused_under_any_heading_and_with_a_code(frame, name, stray):
    tens = (frame.wd / 10).where(frame.index != 5, stray)
    with pytest.raises(CylgeoError, match="direction_units"):
        outcome(cylgeo.from_dataframe(frame.drop(columns="wd").assign(**{name: tens})[:60]), "nox")


@pytest.mark.parametrize("chunks", [None, {}])
def test_one_file_of_several_in_tens(frame, tmp_path, chunks):
    frame[:100].to_csv(tmp_path / "a.csv", index=False)
    frame[100:].eval("wd = wd / 10").to_csv(tmp_path / "b.csv", index=False)
    with pytest.raises(CylgeoError, match="tens of degrees"):
        cylgeo.open_dataset(tmp_path)
    ds = cylgeo.open_dataset(tmp_path, direction_units="tens", chunks=chunks)
    np.testing.assert_array_equal(ds.wd, frame.wd)


def test_direction_units_reach_only_what_fits_them(frame):
    tens = frame.assign(wd=frame.wd / 10, wave_direction=steady() + 150)
    ds = cylgeo.from_dataframe(tens, direction_units="tens")
    np.testing.assert_array_equal([ds.wd, ds.wave_direction], [frame.wd, tens.wave_direction])
    unnamed = tens.drop(columns="wave_direction").rename(columns={"wd": "kierunek"})
    ds = cylgeo.from_dataframe(unnamed, direction_units="tens")
    np.testing.assert_array_equal(ds.kierunek, frame.wd)


@pytest.mark.filterwarnings("ignore:.*looks like a code")
def test_99_among_tens_is_a_variable_wind(frame):
    ds = cylgeo.from_dataframe(
        frame.assign(wd=(frame.wd / 10).where(frame.index > 0, 99)), direction_units="tens"
    )
    np.testing.assert_array_equal(ds.wd, frame.wd.where(frame.index > 0))


def test_one_odd_flag_does_not_excuse_the_failed_values(frame):
    flags = np.select([frame.index == 0, frame.index < 41], [7, 4], 1)
    with pytest.warns(CylgeoWarning, match="nox_qc"):
        assert cylgeo.from_dataframe(frame.assign(nox_qc=flags)).nox.count() == 160


def test_rows_that_are_written_twice_lost_no_seconds(frame):
    minutes = frame.assign(date=pd.date_range("2021", periods=200, freq="min"))
    with pytest.warns(CylgeoWarning, match="duplicate|repeat"):
        assert cylgeo.from_dataframe(minutes.loc[minutes.index.repeat(2)]).sizes["time"] == 200


@pytest.mark.parametrize("clock", ["%H:%M", "%Y-%m-%d %H:%M"])
def test_the_time_of_a_gust_is_not_the_records(read, frame, clock):
    days = pd.date_range("2021-03-10", periods=200)
    gusts = (days + pd.to_timedelta(frame.nox % 1400, "min")).dt.strftime(clock)
    table = pd.concat([gusts.rename("gust_time"), frame.assign(date=days)], axis=1)
    np.testing.assert_array_equal(read(table.to_csv(index=False)).time, days)


def test_which_rows_above_the_names_are_joined(read):
    rows = "".join(f"2021-03-10 0{hour}:00,30,{100 * hour},1\n" for hour in range(4))
    ds = read("Date,Solar,Wind,PM10\nTime,Direction,Bearing,Conc\n" + rows)
    assert list(ds) == ["Solar Direction", "Wind Bearing", "PM10 Conc"]
    rows = "".join(f"2021-03-10 0{hour}:00 {100 * hour} V 3 V\n" for hour in range(4))
    with warnings.catch_warnings(action="ignore"):
        assert "wd" in read("Elm Road: NO2 and wind in March\ndate time wd flag no2 flag\n" + rows)


def test_a_command_warns_of_its_own_column_gravest_first(write, frame):
    low = frame.nox.astype(str).where(frame.index % 9 > 0, "<0.5")
    table = frame.assign(so2=low, no2=low, ws=frame.ws.where(frame.index % 20 > 0, 99))
    path = write(table.to_csv(index=False))
    with warnings.catch_warnings(record=True, action="always") as said, using_columns({"linear": "no2"}):
        cylgeo.open_dataset(path)
    text = str(said[0].message)
    assert "'so2'" not in text
    assert text.index("99") < text.index("Values of 'no2' below the detection limit")


def test_a_wrong_label_is_overridden_on_opening(frame):
    labelled = frame.rename(columns={"wd": "wind_to_direction"})
    as_written = outcome(cylgeo.from_dataframe(frame), "nox")
    assert outcome(cylgeo.from_dataframe(labelled, turn_directions=False), "nox") == as_written
    assert abs(outcome(cylgeo.from_dataframe(labelled), "nox")[2] - as_written[2]) == pytest.approx(180)


def test_a_date_order_that_changes_is_refused():
    with pytest.raises(CylgeoError, match=r"day.*month|month.*day"):
        cylgeo.open_dataset(FOLDER / "date_order_changes.csv")


@pytest.mark.parametrize("lines", [slice(0, 1), slice(1, 2), slice(None)], ids=["upper", "lower", "all"])
def test_a_terminals_colour_codes_are_no_part_of_a_table(tmp_path, lines):
    text = (FOLDER / "two_row_names.txt").read_text().splitlines()
    text[lines] = [f"\x1b[1;32m{line}\x1b(B\x1b[m\x0f\x1b[K" for line in text[lines]]
    (tmp_path / "two_row_names.txt").write_text("\n".join(text) + "\n")
    found, expected = (cylgeo.open_dataset(each / "two_row_names.txt") for each in (tmp_path, FOLDER))
    assert found.identical(expected)


@pytest.mark.parametrize(("other", "attrs"), [("a", {"long_name": "SO2", "units": "ppm"}), ("b", {})])
def test_a_loggers_channels_are_described_without_its_name_unless_there_are_two(tmp_path, other, attrs):
    (tmp_path / "a.csv").write_text(f"time,3.a.SO2_PPM,3.{other}.H2S_PPM\n2024-01-31 00:00,0.1,0.2\n")
    assert cylgeo.open_dataset(tmp_path / "a.csv")["3.a.SO2_PPM"].attrs == attrs


@pytest.mark.parametrize("names", ["NO2.mean_ppb,NO2.max_ppb", "a.WS_min,a.Solar_Rad"])
def test_a_statistic_is_neither_a_channel_nor_its_units(tmp_path, names):
    ds = cylgeo.open_dataset(written(tmp_path, f"time,{names}", "{time},1,2"))
    assert [each.attrs for each in ds.values()] == [{}, {}]


def written(tmp_path, header, row, name="a.csv"):
    """A table of 120 hours. In `row`, {wd} goes round the compass."""
    times = pd.date_range("2024-01-20" if name == "a.csv" else "2024-02-20", periods=120, freq="h")
    rows = [row.format(time=f"{time:%Y-%m-%d %H:%M}", wd=hour * 7 % 360) for hour, time in enumerate(times)]
    (tmp_path / name).write_text("\n".join([header, *rows, ""]))
    return tmp_path / name


def test_units_between_spaces_belong_to_the_names_above_them(tmp_path):
    header = "      Date  Time   NO2    CO    WD\n                   ppb   ppm   deg"
    ds = cylgeo.open_dataset(written(tmp_path, header, "{time}  19.5  0.39 {wd:5}"))
    assert [ds[name].units for name in ("NO2", "CO")] == ["ppb", "ppm"]


def test_too_few_units_that_are_not_aligned_are_left_out(tmp_path):
    with pytest.warns(CylgeoWarning, match="does not line up"):
        ds = cylgeo.open_dataset(
            written(tmp_path, "Date Time NO2 CO WD\nUTC ppb ppm deg", "{time} 19.5 0.39 {wd}")
        )
    assert "units" not in ds.NO2.attrs


@pytest.mark.parametrize(
    "header",
    [
        "time,wd_to,no2",
        "time,wind_dir_to_10m,no2",
        "time,Wind direction (deg to),no2",
        "time,wd,no2\n,deg (towards),ppb",
        "wd: Direction the wind blows towards (deg)\n\ntime,wd,no2",
    ],
)
def test_each_way_of_saying_towards_turns_the_direction(tmp_path, header):
    ds = cylgeo.open_dataset(written(tmp_path, header, "{time},{wd},5"))
    assert ds.cyl.prepare(linear="no2").direction.values[:2].tolist() == [180, 187]


def test_to_the_nearest_ten_degrees_is_neither_towards_nor_tens(tmp_path):
    ds = cylgeo.open_dataset(
        written(tmp_path, "time,Wind direction (to nearest 10 deg),no2", "{time},{wd},5")
    )
    assert ds.cyl.prepare(linear="no2").direction.values.tolist() == [hour * 7 % 360 for hour in range(120)]


def test_files_whose_legends_disagree_on_the_sense_are_not_joined(tmp_path):
    paths = [
        written(tmp_path, f"wd: {legend} (deg)\nno2: Nitrogen dioxide\n\ntime,wd,no2", "{time},{wd},5", name)
        for name, legend in (("a.csv", "Wind direction"), ("b.csv", "Direction the wind blows towards"))
    ]
    with pytest.raises(CylgeoError, match="with the flow in one file and against it in another"):
        cylgeo.open_dataset(paths)


def test_a_borrowed_direction_still_means_what_its_name_says(tmp_path):
    wind = cylgeo.open_dataset(written(tmp_path, "time,wind_to_direction", "{time},{wd}"))
    ds = cylgeo.open_dataset(written(tmp_path, "time,no2", "{time},5"), wind=wind)
    for each in (ds, cylgeo.from_dataframe(ds.to_dataframe())):
        assert each.cyl.prepare(linear="no2").direction.values[:2].tolist() == [180, 187]


def test_tens_of_degrees_are_refused_after_filling_gaps_and_doubted_after_averaging():
    tens = np.arange(200) * 7 % 36
    filled, averaged = (pd.DataFrame({"wd": tens + 0.5 * (np.arange(200) < n), "no2": 5.0}) for n in (9, 200))
    with pytest.raises(CylgeoError, match="like tens of degrees"):
        cylgeo.from_dataframe(filled).cyl.prepare(linear="no2")
    with pytest.warns(CylgeoWarning, match="numbers up to 36, and were read as degrees"):
        cylgeo.from_dataframe(averaged).cyl.prepare(linear="no2")


def test_the_units_of_directions_apply_to_a_gusts_too_and_to_nothing_else():
    frame = pd.DataFrame({name: np.arange(36) for name in ("wd", "gust_wd", "wd_sd", "sw_dir", "no2")})
    ds = cylgeo.from_dataframe(frame, direction_units="tens")
    assert [float(ds[name].max()) for name in frame] == [350, 350, 35, 35, 35]


@pytest.mark.parametrize(
    "header", ["wd: vane points towards the road\n\ntime,wd,no2", "time,wind direction (to 10 m),no2"]
)
def test_other_uses_of_to_and_towards_turn_nothing(tmp_path, header):
    ds = cylgeo.open_dataset(written(tmp_path, header, "{time},{wd},5"))
    assert ds.cyl.prepare(linear="no2").direction.values[:2].tolist() == [0, 7]


def test_a_merged_heading_does_not_take_over_a_column_of_units(tmp_path):
    path = written(tmp_path, ",NO2,,Wind Direction,\ntime,Value,Unit,Value,Unit", "{time},5,ppb,{wd},deg")
    assert cylgeo.open_dataset(path)["NO2 Value"].units == "ppb"


def test_a_standard_name_outranks_a_description_of_the_speed():
    ds = xr.Dataset({"wd": ("time", np.arange(0, 360, 3)), "no2": ("time", np.ones(120))})
    ds["ws"] = ds.no2.assign_attrs(standard_name="wind_speed", long_name="mean horizontal flow")
    ds["speed"] = (0 * ds.no2).assign_attrs(units="knots")
    assert int(ds.cyl.prepare(linear="no2").n_used) == 120


def test_the_speed_is_found_by_the_name_of_its_direction(tmp_path):
    ds = cylgeo.open_dataset(written(tmp_path, "time,SONICWD_DEG,SONICWS_MPH,no2", "{time},{wd},3,5"))
    assert int(ds.cyl.prepare("SONICWD_DEG", "no2", calm=4).n_calm) == 120


def test_a_legend_decides_which_column_is_the_speed(tmp_path):
    header = "v2: Wind speed (m/s)\nws: Wet sensor (0/1)\n\ntime,wd,v2,ws,no2"
    ds = cylgeo.open_dataset(written(tmp_path, header, "{time},{wd},3,0,5"))
    assert int(ds.cyl.prepare(linear="no2").n_used) == 120


@pytest.mark.parametrize(("first", "second"), [("10 m", "50 m"), ("Mean", "Gust"), ("Wind", "Gust")])
def test_heights_and_statistics_above_the_names_are_no_stations(tmp_path, first, second):
    path = written(tmp_path, f",{first},,{second},,\ntime,WS,WD,WS,WD,NO2", "{time},3,{wd},4,{wd},5")
    names = [f"{top} {name}" for top in (first, second) for name in ("WS", "WD")]
    assert list(cylgeo.open_dataset(path)) == [*names, "NO2"]
