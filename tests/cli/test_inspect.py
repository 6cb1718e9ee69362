import pickle
import re

import pytest
import xarray as xr
from typer.testing import CliRunner

from cylgeo.cli import app
from cylgeo.cli._files import Reading

TABLE = "date;wd;ws;NO2 [red]\n01/02/2024 00:00;10;1;5\n01/02/2024 01:00;20;2;\n01/02/2024 03:00;30;3;7\n"


@pytest.fixture
def inspect(tmp_path):
    def run(*flags, table=TABLE):
        (tmp_path / "data.csv").write_text(table)
        return CliRunner().invoke(app, ["inspect", str(tmp_path / "data.csv"), *flags])

    return run


def test_it_shows_what_was_found_and_guessed(inspect):
    result = inspect("--dayfirst")
    assert result.exit_code == 0
    for line in (
        "Format +text, separated by semicolons",
        r"Time +2024-02-01 00:00 to 2024-02-01 03:00 as written \(zone unknown\)",
        "Step +1 hour",
        "Direction +wd",
        "Speed +ws",
        r"NO2 \[red\] +2 +50.0% +5 +7",
        "- Read dates with the day first.",
    ):
        assert re.search(f"^{line}", result.stdout, re.MULTILINE), line


def test_an_ambiguous_file_fails_with_the_flag_to_use(inspect):
    result = inspect()
    assert (result.exit_code, result.stdout) == (1, "")
    assert "--dayfirst or --monthfirst" in result.stderr


def test_a_bad_flag_is_bad_usage(inspect):
    assert inspect("--stamp", "middle").exit_code == 2


def test_tz_yields_to_the_file_and_file_tz_does_not(inspect):
    stated = TABLE.replace("date", "date UTC")
    assert "2024-01-31 15:00 to" in inspect("--dayfirst", "--tz", "Asia/Tokyo").stdout
    assert "2024-02-01 00:00 to" in inspect("--dayfirst", "--tz", "Asia/Tokyo", table=stated).stdout
    assert "2024-01-31 15:00 to" in inspect("--dayfirst", "--file-tz", "Asia/Tokyo", table=stated).stdout


def test_wind(inspect, tmp_path):
    (tmp_path / "airport.csv").write_text("date,drct\n2024-02-01 00:20,90\n2024-02-01 01:20,90\n")
    shown = inspect("--dayfirst", "--wind", str(tmp_path / "airport.csv")).stdout
    assert re.search("Direction +drct", shown)
    assert "66.7% of the records were matched" in shown


def test_a_network_and_a_saved_fit(tmp_path):
    assert re.search("Stations +4: Ashwick Kerb", CliRunner().invoke(app, ["inspect", "demo"]).stdout)
    xr.Dataset({"k": 2}, attrs={"cylgeo_format": 1, "method": "kmeans"}).to_netcdf(tmp_path / "fit.nc")
    assert "a saved cylgeo fit" in CliRunner().invoke(app, ["inspect", str(tmp_path / "fit.nc")]).stdout


def test_flags_become_arguments_that_pickle(tmp_path):
    options = Reading(catalog=tmp_path, tz="UTC", dayfirst=False, na_values=["-999"]).options()
    assert pickle.loads(pickle.dumps(options)) == {
        "catalog": str(tmp_path),
        "default_tz": "UTC",
        "dayfirst": False,
        "na_values": ["-999"],
    }
