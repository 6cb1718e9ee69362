"""Directions are from true north, and of the same records as the value, in any Dataset."""

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import cylgeo
from cylgeo import CylgeoError, CylgeoWarning
from cylgeo._conventions.directions import convention
from cylgeo._conventions.true_north import grid_angle
from cylgeo._conventions.variables import direction_candidates, role_of, speed_candidates

TIME = {"time": pd.date_range("2021", periods=24, freq="h")}
GRID = ("time", "y", "x")
FROM = np.linspace(60, 120, 24)


def components(degrees):
    return -4 * np.sin(np.radians(degrees)), -4 * np.cos(np.radians(degrees))


def directions(ds, **options):
    return ds.cyl.prepare(**{"linear": "speed"} | options).direction.values


def series(**variables):
    return xr.Dataset({name: ("time", *rest) for name, rest in variables.items()}, TIME)


def lambert(lat, lon, first, second):
    low, high = np.radians([first, second])
    stretch = lambda angle: np.tan(np.pi / 4 + angle / 2)  # noqa: E731
    cone = np.log(np.cos(low) / np.cos(high)) / np.log(stretch(high) / stretch(low))
    radius = np.cos(low) * (stretch(low) / stretch(lat)) ** cone / cone
    return radius * np.sin(cone * lon), -radius * np.cos(cone * lon)


def stereographic(lat, lon, sign):
    radius = np.tan(np.pi / 4 - sign * lat / 2)
    return radius * np.sin(lon), -sign * radius * np.cos(lon)


def rotated(lat, lon):
    """With the grid's pole at 40 N, 180 E."""
    tilt = np.radians(50)
    x, y, z = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    grid_lat = np.arcsin(z * np.cos(tilt) - x * np.sin(tilt))
    grid_lon = np.arctan2(y, x * np.cos(tilt) + z * np.sin(tilt))
    return grid_lon, np.arctanh(np.sin(grid_lat))  # Mercator's y keeps angles.


def cone(*parallels):
    name = "lambert_conformal_conic"
    return {"grid_mapping_name": name, "standard_parallel": parallels, "longitude_of_central_meridian": 360}


def polar(pole):
    numbers = {"latitude_of_projection_origin": pole, "straight_vertical_longitude_from_pole": 0}
    return {"grid_mapping_name": "polar_stereographic", **numbers}


POLE = {
    "grid_mapping_name": "rotated_latitude_longitude",
    "grid_north_pole_latitude": 40,
    "grid_north_pole_longitude": 180,
}


@pytest.mark.parametrize(
    ("mapping", "project", "lat"),
    [
        (cone(30, 60), lambda *at: lambert(*at, 30, 60), 50),
        (cone(-30, -60), lambda *at: lambert(*at, -30, -60), -50),
        (polar(90), lambda *at: stereographic(*at, 1), 70),
        (polar(-90), lambda *at: stereographic(*at, -1), -70),
        (POLE, rotated, 55),
    ],
)
@pytest.mark.parametrize("lon", [-25, 40])
def test_a_west_wind_is_west_on_any_projection(mapping, project, lat, lon):
    here = np.radians([lat, lon])
    x, y = np.subtract(project(here[0], here[1] + 1e-7), project(*here)) * 1e8
    ds = series(
        a=(np.full(24, x), {"standard_name": "x_wind", "grid_mapping": "crs"}),
        b=(np.full(24, y), {"standard_name": "y_wind", "grid_mapping": "crs"}),
    ).assign(crs=((), 0, mapping), lat=lat, lon=lon)
    assert_allclose(directions(ds), 270, atol=1e-3)


def test_a_rotated_pole_needs_only_its_own_coordinates():
    ds = series(x_wind=(np.ones(24), {"grid_mapping": "crs"}), y_wind=(np.zeros(24),))
    ds = ds.assign(crs=((), 0, POLE))
    lon, y = rotated(*np.radians([55, 40]))
    own = ds.assign(rlon=np.degrees(lon), rlat=np.degrees(np.arcsin(np.tanh(y))))
    assert_allclose(directions(own), directions(ds.assign(lat=55, lon=40)))


@pytest.mark.parametrize(
    "arrange", [lambda ds: ds, xr.Dataset.transpose, lambda ds: ds.sortby("x", ascending=False)]
)
def test_without_a_projection_the_positions_give_the_angle(arrange):
    x, y = np.meshgrid([0.0, 0.01, 0.02], [0.0, 0.01])
    turn = np.radians(30)
    coords = {
        "lon": (("y", "x"), x * np.cos(turn) - y * np.sin(turn)),
        "lat": (("y", "x"), x * np.sin(turn) + y * np.cos(turn)),
        "x": [0, 1, 2],
    }
    ones = np.ones((24, 2, 3))
    ds = xr.Dataset({"x_wind": (GRID, ones), "y_wind": (GRID, 0 * ones)}, TIME | coords)
    assert_allclose(directions(arrange(ds)), 240, atol=0.01)


def test_a_grid_of_unknown_angle_is_refused_until_the_pair_is_named():
    ds = series(x_wind=(np.ones(24),), y_wind=(np.zeros(24),))
    with pytest.raises(CylgeoError, match=r"axes of a model's grid.*direction="):
        directions(ds)
    with pytest.warns(CylgeoWarning, match="taken as east and north"):
        assert_allclose(directions(ds, direction=("x_wind", "y_wind")), 270)


def fail_if_computed(*args, **kwargs):
    raise AssertionError("computed")


def test_wrf_winds_are_centred_and_rotated_lazily():
    u, v = components(60)
    ds = xr.Dataset(
        {
            "U": (("time", "y", "x_stag"), np.zeros((24, 2, 3)) + u + [-1, 1, -1]),
            "V": (("time", "y_stag", "x"), np.full((24, 3, 2), v)),
            "COSALPHA": (("y", "x"), np.full((2, 2), 0.75**0.5)),
            "SINALPHA": (("y", "x"), np.full((2, 2), -0.5)),
        },
        TIME,
    )
    with dask.config.set(scheduler=fail_if_computed):
        lazy = ds.chunk(time=5, x=1).cyl.prepare(linear="speed")
    assert lazy.direction.shape == (24, 2, 2)
    assert_allclose(lazy.direction, 90)


def test_variables_on_different_dimensions_are_not_crossed():
    ds = xr.Dataset(
        {"wd": (("time", "height"), np.full((24, 2), 90)), "no2": (("station", "time"), np.ones((3, 24)))},
        TIME,
    )
    with pytest.raises(CylgeoError, match="not of the same records"):
        directions(ds, linear="no2")
    assert directions(ds.isel(height=0), linear="no2").shape == (3, 24)


@pytest.fixture
def reversed_wind():
    u, v = components(FROM)
    return series(
        wd=(FROM + 180,), WU_1=(u, {"long_name": "WIND U"}), WV_2=(v, {"long_name": "WIND V"}), no2=(FROM,)
    )


def test_a_direction_opposite_to_its_components_is_refused_until_one_is_named(reversed_wind):
    with pytest.raises(CylgeoError, match="disagree by 180"):
        directions(reversed_wind, linear="no2")
    with pytest.warns(CylgeoWarning, match="disagree by 180"):
        assert_allclose(directions(reversed_wind, linear="no2", direction="wd"), FROM + 180)
    assert_allclose(directions(reversed_wind, direction=("WU_1", "WV_2")), FROM)


def test_lazy_data_are_compared_when_they_are_computed(reversed_wind):
    with dask.config.set(scheduler=fail_if_computed):
        lazy = reversed_wind.chunk(time=7).cyl.prepare(linear="no2")
    with pytest.raises(CylgeoError, match="disagree by 180"):
        lazy.compute()
    assert_allclose(directions(reversed_wind.assign(wd=("time", FROM)).chunk(time=7), linear="no2"), FROM)


@pytest.mark.parametrize("chunks", [None, {}])
def test_reading_turns_a_direction_that_described_components_show_to_be_reversed(
    reversed_wind, tmp_path, chunks
):
    reversed_wind.to_netcdf(tmp_path / "a.nc")
    with pytest.warns(CylgeoWarning, match="points where the flow goes"):
        ds = cylgeo.open_dataset(tmp_path / "a.nc", chunks=chunks)
    assert_allclose(directions(ds, linear="no2"), FROM)


@pytest.mark.parametrize(
    ("name", "attrs", "towards"),
    [
        ("wind_dir_to", {}, True),
        ("Wind direction (towards)", {}, True),
        ("wd", {"long_name": "direction the wind is blowing to, clockwise from true north"}, True),
        ("c", {"standard_name": "sea_water_velocity_to_direction_due_to_tides"}, True),
        ("c", {"standard_name": "direction_of_sea_ice_displacement"}, True),
        ("wd", {"long_name": "wind direction, from north towards east"}, False),
        ("wd", {"long_name": "wind direction relative to true north"}, False),
        ("wd", {"long_name": "direction the wind comes from, not towards"}, False),
        ("wind_dir_to", {"standard_name": "wind_from_direction"}, False),
        ("wind_dir_to", {"cylgeo_points": "from"}, False),
    ],
)
def test_what_says_towards(name, attrs, towards):
    assert convention(attrs, name)[1] == towards


@pytest.mark.parametrize(
    ("direction", "speed", "others"),
    [
        ("W/D", "W/S", ["W/D flag", "S/N"]),
        ("WND", "WNS", []),
        ("61104", "61103", ["61101", "42602"]),
        ("Ch7_Vane_30m_W_Avg_Deg", "Ch1_Anem_30m_W_Avg_m/s", ["Ch7_Vane_30m_W_SD_Deg", "Anem_temp"]),
        ("Wdir", "Wspd", ["Wdir source", "wdir_q", "F_Wdir", "Wspd source", "WND"]),
        ("Rüzgar Yönü ( Derece )", "Rüzgar H\u0131z\u0131 ( m/s )", []),
        ("Amb WDirection", "Amb Wspeed", []),
    ],
)
def test_the_wind_is_found_among_its_flags(direction, speed, others):
    ds = series(**dict.fromkeys([*others, direction, speed], (FROM,)))
    assert direction_candidates(ds) == [direction]
    assert speed_candidates(ds, direction) == [speed]
    assert role_of(speed) == "speed"


def test_short_names_need_their_context():
    assert not direction_candidates(series(WND=(FROM, {"units": "m/s"}), Dp=(FROM,)))
    waves = series(Hs=(FROM,), Dp=(FROM,)).assign(MeanDirection=(("time", "f"), np.ones((24, 3))))
    assert direction_candidates(waves) == ["Dp"]


def test_statistics_that_share_a_standard_name_are_not_rivals():
    variables = {
        f"{letter}{suffix}": (FROM, {"standard_name": f"{way}_wind", "cell_methods": f"time: {method}"})
        for letter, way in (("U", "eastward"), ("V", "northward"))
        for suffix, method in (("", "mean"), ("2", "maximum"))
    }
    assert direction_candidates(series(**variables)) == [("U", "V")]


def test_descriptions_that_say_going_or_grid_relative():
    ones = np.ones(4)
    going = xr.Dataset({"wind_dir": ("time", 90 * ones, {"long_name": "direction the wind is going"})})
    assert (going.assign(x=("time", ones)).cyl.prepare(linear="x", calm=None).direction == 270).all()
    grid = xr.Dataset({name: ("time", ones, {"long_name": f"grid-relative {name} wind"}) for name in "uv"})
    with pytest.raises(cylgeo.CylgeoError, match="along the axes of a model's grid"):
        grid.assign(x=("time", ones)).cyl.prepare(linear="x")


def test_positions_give_the_angle_beside_a_pole():
    x, y = np.meshgrid(np.arange(-3, 4) * 25e3 + 3e3, np.arange(-3, 4) * 25e3 + 3e3)
    lon = np.degrees(np.arctan2(x, -y))
    lat = 90 - 2 * np.degrees(np.arctan(np.hypot(x, y) / (2 * 6371e3)))
    ds = xr.Dataset(
        {"x_wind": (("y", "x"), np.ones(x.shape))}, {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon)}
    )
    assert_allclose(
        np.exp(1j * grid_angle(ds, ds["x_wind"].variable).values), np.exp(-1j * np.radians(lon)), atol=0.02
    )
