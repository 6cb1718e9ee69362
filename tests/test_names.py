import numpy as np
import pytest
import xarray as xr

from cylgeo import CylgeoError
from cylgeo._conventions.directions import (
    COMPASS_POINTS,
    compass_point,
    convention,
    from_components,
    parse_compass,
)
from cylgeo._conventions.variables import direction_candidates, is_wind, speed_candidates
from cylgeo._util.names import find_variable


def dataset(*names, **standard_names):
    variables = {name: ("time", [1.0]) for name in names}
    variables |= {name: ("time", [1.0], {"standard_name": value}) for name, value in standard_names.items()}
    return xr.Dataset(variables)


def test_names_match_regardless_of_case_and_outer_spaces():
    ds = dataset("NOx ", "MM", "mm")
    assert find_variable(ds, "nox", "linear") == "NOx "
    assert find_variable(ds, "mm", "linear") == "mm"
    with pytest.raises(CylgeoError, match="'MM', 'mm'"):
        find_variable(ds, "Mm", "linear")


def test_a_misspelt_name_lists_the_near_and_the_available():
    with pytest.raises(CylgeoError, match=r"linear='noxx'.*Did you mean 'nox'.*Available: 'wd', 'nox'"):
        find_variable(dataset("wd", "nox"), "noxx", "linear")


@pytest.mark.parametrize(
    ("direction", "speed", "others"),
    [
        ("wd", "ws", ["nox", "wd_sd", "ws_max", "wd_calm"]),
        ("wdir_vec_mean", "wspd_vec_mean", ["wdir_vec_std", "qc_wdir_vec_mean", "wspd_arith_mean"]),
        ("drct", "sknt", ["peak_wind_drct", "gust", "peak_wind_gust"]),
        ("DD", "FF", ["FH", "FX", "U", "VV"]),
        ("Modelled Wind Direction", "Modelled Wind Speed", ["Modelled Wind Direction Status"]),
        ("Wind Direction - Resultant", "Wind Speed - Resultant", ["Wind Speed - Scalar"]),
        ("VENTO, DIREÇÃO HORARIA (gr)", "VENTO, VELOCIDADE HORARIA (m/s)", ["VENTO, RAJADA MAXIMA (m/s)"]),
        ("Wind Dir (10s deg)", "Wind Spd (km/h)", ["Wind Dir Flag", "Wind Chill"]),
        ("HourlyWindDirection", "HourlyWindSpeed", ["HourlyWindGustSpeed"]),
        ("WindDir_D1_WVT", "WS_ms_S_WVT", ["WindDir_SD1_WVT"]),
        ("direction", "speed", ["direct_radiation", "traffic_speed", "u", "v"]),
        ("wd10", "ws10", ["ws80"]),
    ],
)
def test_usual_names_are_found_among_decoys(direction, speed, others):
    ds = dataset(*others, direction, speed)
    assert direction_candidates(ds) == [direction]
    assert speed_candidates(ds, direction) == [speed]


def test_standard_names_outrank_usual_names():
    ds = dataset("wd", "ws", a="wind_from_direction", b="wind_speed", gust="wind_speed")
    assert direction_candidates(ds) == ["a"]
    assert speed_candidates(ds, "a") == ["b"]


def test_wind_and_waves_are_both_candidates_and_waves_have_no_speed():
    ds = dataset("WDIR", "WSPD", theta="sea_surface_wind_wave_from_direction")
    assert direction_candidates(ds) == ["WDIR", "theta"]
    assert is_wind(ds, "WDIR")
    assert not is_wind(ds, "theta")
    assert speed_candidates(ds, "theta") == []


@pytest.mark.parametrize("name", ["MWD", "WvDir_instant__", "swell_direction", "current_dir", "hue"])
def test_other_flows_are_known_by_name(name):
    assert direction_candidates(dataset(name)) == [name]
    assert not is_wind(dataset(name), name)


@pytest.mark.parametrize("pair", [("u10", "v10"), ("U10M", "V10M"), ("uas", "vas"), ("wind_u", "wind_v")])
def test_components_are_the_last_resort(pair):
    assert direction_candidates(dataset(*pair, "sd")) == [pair]
    assert direction_candidates(dataset(*pair, "wd")) == ["wd"]


def test_compass_points_round_trip():
    degrees = parse_compass([point.lower() for point in COMPASS_POINTS])
    np.testing.assert_array_equal(degrees, np.arange(16) * 22.5)
    assert tuple(map(compass_point, (degrees - 11) % 360)) == COMPASS_POINTS


def test_other_text_in_a_direction():
    parsed = parse_compass(np.array([["12.5", " "], [None, "gusty"], ["North-East", b"W"]], dtype=object))
    np.testing.assert_array_equal(parsed, [[12.5, np.nan], [np.nan, np.inf], [45, 270]])


def test_components_give_where_the_wind_comes_from():
    degrees, speed = from_components([0, -2, 0, 3, 0, 1e-18], [-1, 0, 1, 0, 0, -1])
    np.testing.assert_array_equal(degrees, [0, 90, 180, 270, np.nan, 0])
    np.testing.assert_array_equal(speed, [1, 2, 1, 3, 0, 1])


def test_convention():
    assert convention({"units": "Radians"}) == (True, False)
    assert convention({"units": "degree", "standard_name": "wind_to_direction"}) == (False, True)
