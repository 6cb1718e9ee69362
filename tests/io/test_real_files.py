"""Files as their networks publish them. The right values are in expected.json, beside them."""

import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest

import cylgeo
from cylgeo._conventions.variables import direction_candidates

pytestmark = pytest.mark.slow

_LIST = Path(os.environ.get("CYLGEO_DATA_DIR", "")) / "expected.json"
NAMES = list(json.loads(_LIST.read_text(encoding="utf-8"))) if _LIST.exists() else ["expected.json"]


@pytest.mark.filterwarnings("ignore:.*could not be fitted")
@pytest.mark.parametrize("name", NAMES)
def test_opens_with_no_options(real_file, name):
    path = real_file(name)
    expected = json.loads(_LIST.read_text(encoding="utf-8"))[name]
    direction = expected["direction"]
    direction = direction if isinstance(direction, str) else tuple(direction)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cylgeo.CylgeoWarning)
        ds = cylgeo.open_dataset(path)
    assert all("valid range" in str(w.message) for w in caught if w.category is cylgeo.CylgeoWarning)
    assert ds.sizes.get("station", 1) == expected["stations"]
    assert direction in direction_candidates(ds)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cylgeo.CylgeoWarning)  # Some stations have too few records.
        fit = ds.cyl.kmeans(direction=direction, linear=expected["linear"], calm=None, k=1, n_init=1)
    assert fit.n_used.sum() == expected["n_used"]
    assert float(fit.linear.where(fit.exclusion == 0).mean()) == pytest.approx(expected["mean"], abs=2e-6)


@pytest.mark.parametrize(
    ("name", "station", "first", "last"),
    [
        ("ukair_marylebone_2019.csv", "London Marylebone Road", "2019-01-01 00:00", "2019-12-31 23:00"),
        ("knmi_uurgeg_260_1991-2000.txt", "260", "2000-01-01 00:00", "2000-12-31 23:00"),
        ("aqs_hourly_wind_17_031_4201_2021.rda", "17-031-4201", "2021-06-04 17:00", "2022-01-01 05:00"),
        ("NOAA_NDBC_42035_2008met.nc", "42035", "2008-01-01 00:50", "2008-12-31 22:50"),
        ("laqn_BT5_0.csv", "BT5", "1993-01-01 00:00", "2022-12-31 00:00"),
    ],
)
def test_station_and_span(real_file, times, name, station, first, last):
    ds = cylgeo.open_dataset(real_file(name))
    assert (ds.station.item(), times(ds)[0], times(ds)[-1]) == (station, first, last)
    assert (ds.time.values == ds.time.values.astype("M8[m]")).all()


def test_knmi_calms(real_file):
    ds = cylgeo.open_dataset(real_file("knmi_uurgeg_260_1991-2000.txt"))
    assert ds[ds.DD.attrs["calm_flag"]].sum() == 112
    assert ds.DD.isnull().sum() == 112 + 522


def test_a_range_that_removes_much_is_reported_and_can_be_lifted(real_file):
    path = real_file("camps_reduced_nbd201305.nc")
    with pytest.warns(cylgeo.CylgeoWarning) as caught:
        assert cylgeo.open_dataset(path)["WSpd_instant_2_"].count() == 141_794
    assert any("56% of the values of 'WSpd_instant_2_'" in str(w.message) for w in caught)
    ds = cylgeo.open_dataset(path, valid_range=False)
    assert ds["WSpd_instant_2_"].count() == 319_693
    assert sum("9" in name for name in ds.station.values) == 25


def test_days_join_in_time_and_sites_as_stations(real_file):
    days = cylgeo.open_dataset([real_file(f"sgpmetE13.b1.2019010{day}.000000.cdf") for day in (2, 1)])
    assert days.sizes == {"time": 2880}
    assert (np.diff(days.time) == np.timedelta64(1, "m")).all()
    sites = [real_file(f"PRSA_Data_{site}_20130301-20170228.csv") for site in ("Dingling", "Dongsi")]
    assert cylgeo.open_dataset(sites).sizes == {"station": 2, "time": 35064}


def test_a_catalogued_file_is_known_by_its_content(real_file, marylebone, write):
    ds = cylgeo.open_dataset(write(real_file("mydata.rda").read_bytes(), "renamed.bin"))
    assert (ds.nox.units, ds.station.item(), ds.source) == ("ppb", "Marylebone Road", "renamed.bin")
    assert ds.equals(marylebone)
    assert ds.sizes == {"time": 65533}


_MORE = _LIST.parent / "more" / "expected.json"
MORE = json.loads(_MORE.read_text(encoding="utf-8")) if _MORE.exists() else {"expected.json": {}}


@pytest.mark.filterwarnings("ignore::cylgeo.CylgeoWarning")
@pytest.mark.parametrize("name", [name for name in MORE if not name.endswith((".nc", ".cdf"))])
def test_tables_from_the_rest_of_the_world(real_file, name):
    ds = cylgeo.open_dataset(real_file(f"more/{name}"))
    expected = MORE[name]
    values = ds[expected["linear"]]
    if not expected.get("no_wind"):
        records = ds.cyl.prepare(direction=expected["direction"], linear=expected["linear"], calm=None)
        values = records.linear.where(records.exclusion == 0)
    assert values.count() == expected["n_used"]
    assert float(values.mean()) == pytest.approx(expected["mean"], abs=1e-5)
    # The list gives the BAM's first timestamp as written, which ends its hour.
    hours = np.timedelta64(int(name == "metone_bam.csv"), "h")
    assert ds.time.values[0] == np.datetime64(expected["first_time"]) - hours
